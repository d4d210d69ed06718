//! Declaring a plan's totals and stops.

use super::{
    crowd::Crowd,
    plan::{Plan, Statistic, Storage, Total},
    row::Row,
    tile::Tile,
};
use clptree::{
    Model,
    kit::{Population, parts},
};

/// Returns the handles of the totals, with one for each bin of a histogram.
pub fn declare(plan: &Plan, model: &mut Model) -> Vec<clptree::Total> {
    let mut handles = Vec::new();
    for total in &plan.totals {
        let (group, at) = (total.group, total.field.at as usize);
        let of_row = parts(move |row: &Row| if row.group == group { &row.words[at..=at] } else { &[] });
        let of_tile = parts(move |tile: &Tile| if tile.group == group { tile.plane(at) } else { &[] });
        let of_crowd = parts(move |crowd: &Crowd| if crowd.group == group { crowd.plane(at) } else { &[] });
        handles.extend(match plan.groups[group as usize].storage {
            Storage::Rows => over(of_row, total, model),
            Storage::Tiles => over(of_tile, total, model),
            Storage::Crowds => over(of_crowd, total, model),
        });
    }
    for &(total, condition) in &plan.stops {
        model.stop_when(handles[total], move |value| condition.is_met_by(value));
    }
    handles
}

fn over(words: impl Population<Item = u64>, total: &Total, model: &mut Model) -> Vec<clptree::Total> {
    let (name, sort) = (&total.name, total.field.sort);
    let number = move |word: &u64| sort.real(*word);
    vec![match total.statistic {
        Statistic::Count(only) => {
            model.count(name, words, move |word| only.is_none_or(|only| only.is_met_by(number(word))))
        }
        Statistic::Sum => model.sum(name, words, number),
        Statistic::Mean => model.mean(name, words, number),
        Statistic::Min => model.min(name, words, number),
        Statistic::Max => model.max(name, words, number),
        Statistic::Histogram(ref bounds) => return model.histogram(name, words, bounds.iter().copied(), number),
    }]
}
