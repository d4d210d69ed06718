//! Declaring a plan's totals and stops.

use super::{
    condition::Condition,
    crowd::Crowd,
    plan::{Plan, Statistic, Storage, Total},
    row::Row,
    tile::Tile,
    values::DataType,
};
use clptree::{
    Model, Number,
    kit::{Population, only, parts, variables},
};

/// Returns the handles of the totals, with one for each bin of a histogram.
pub fn declare(plan: &Plan, model: &mut Model) -> Vec<clptree::Total> {
    let mut handles = Vec::new();
    for total in &plan.totals {
        let (group, at) = (total.group, total.field.at as usize);
        let storage = plan.groups[group as usize].storage;
        if let Statistic::Count(condition) = &total.statistic {
            handles.push(count(&total.name, (group, storage), condition.clone(), model));
            continue;
        }
        let of_row = parts(move |row: &Row| if row.group == group { &row.words[at..=at] } else { &[] });
        let of_tile = parts(move |tile: &Tile| if tile.group == group { tile.plane(at) } else { &[] });
        let of_crowd = parts(move |crowd: &Crowd| if crowd.group == group { crowd.plane(at) } else { &[] });
        handles.extend(match storage {
            Storage::Rows => over_words(of_row, total, model),
            Storage::Tiles => over_words(of_tile, total, model),
            Storage::Crowds => over_words(of_crowd, total, model),
        });
    }
    for (numbers, condition) in plan.stops.clone() {
        let totals = Vec::from_iter(numbers.into_iter().map(|number| handles[number]));
        model.stop_when_totals(&totals, move |figures| condition.is_met(&|field| figures[field.at as usize]));
    }
    handles
}

fn count(
    name: &str,
    (group, storage): (u32, Storage),
    condition: Option<Condition>,
    model: &mut Model,
) -> clptree::Total {
    /// How many of so many `rows` meet the condition. `word` gives a row's word at a place.
    fn among(condition: &Option<Condition>, rows: usize, word: impl Fn(usize, usize) -> u64) -> u64 {
        let Some(condition) = condition else { return rows as u64 };
        (0..rows).filter(|&row| condition.is_met(&|field| field.sort.figure(word(row, field.at as usize)))).count()
            as u64
    }
    match storage {
        Storage::Rows => model.sum(name, only(variables(), move |row: &Row| row.group == group), move |row| {
            among(&condition, 1, |_, at| row.words[at])
        }),
        Storage::Tiles => model.sum(name, only(variables(), move |tile: &Tile| tile.group == group), move |tile| {
            among(&condition, tile.cells as usize, |cell, at| tile.plane(at)[cell])
        }),
        Storage::Crowds => {
            model.sum(name, only(variables(), move |crowd: &Crowd| crowd.group == group), move |crowd| {
                among(&condition, crowd.ids().len(), |agent, at| crowd.plane(at)[agent])
            })
        }
    }
}

fn over_words(words: impl Population<Item = u64>, total: &Total, model: &mut Model) -> Vec<clptree::Total> {
    if total.field.sort != DataType::Float {
        return over(words, |&word| word as i64, total, model);
    }
    let skips_missing = total.skips_missing;
    let counted = only(words, move |&word| !(skips_missing && f64::from_bits(word).is_nan()));
    over(counted, |&word| f64::from_bits(word), total, model)
}

fn over<N: Number>(
    words: impl Population<Item = u64>,
    number: impl Fn(&u64) -> N + Send + Sync + 'static,
    Total { name, statistic, .. }: &Total,
    model: &mut Model,
) -> Vec<clptree::Total> {
    vec![match statistic {
        Statistic::Count(_) | Statistic::Sum => model.sum(name, words, number),
        Statistic::Mean => model.mean(name, words, number),
        Statistic::Min => model.min(name, words, number),
        Statistic::Max => model.max(name, words, number),
        Statistic::Histogram(bounds) => return model.histogram(name, words, bounds.iter().copied(), number),
    }]
}
