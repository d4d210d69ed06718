//! A plan's totals and stops.

use crate::{
    plan::{Plan, Statistic, Total, condition::Condition},
    share::Share,
    storage::{
        column::{Column, Value, with_values},
        values::Values,
    },
};
use clp::{Blueprint, tables::part_in};
use lp::{
    Result,
    figures::totals::{self, Measure, Partial},
    touch::TABLES,
};
use std::{any::Any, ops::Range, sync::Arc};

/// About so many, for each part of the tables that a total is taken of.
pub const VALUES_OF_A_PART: usize = 1 << 13;

pub fn declare(plan: &Arc<Plan>, blueprint: &mut Blueprint) -> Result<()> {
    for (number, total) in plan.totals.iter().enumerate() {
        let statistic = match &total.statistic {
            Statistic::Count(_) | Statistic::Sum => totals::Statistic::Sum,
            Statistic::Mean => totals::Statistic::Mean,
            Statistic::Min => totals::Statistic::Least,
            Statistic::Max => totals::Statistic::Most,
            Statistic::Histogram(bounds) => totals::Statistic::Histogram(bounds.clone()),
        };
        let (own, plan) = (statistic.clone(), plan.clone());
        let fold = move |part, share: &dyn Any, partial: &mut Partial| {
            share
                .downcast_ref()
                .into_iter()
                .for_each(|share| measure((share, part), &plan.totals[number], &own, partial))
        };
        let measure =
            Measure { is_of_lps: false, kind: TABLES, weight: VALUES_OF_A_PART, statistic, fold: Arc::new(fold) };
        blueprint.add_measure(total.names.clone(), measure)?;
    }
    for (columns, condition) in plan.stops.clone() {
        blueprint.add_stop(columns, move |figures| condition.is_met(&|field| figures[field.at as usize]))?;
    }
    Ok(())
}

/// The stretches of slots that are agents or cells, in the `part` of a table that a total is given.
pub fn stretches(share: &Share, kind: u32, part: u64) -> Vec<Range<usize>> {
    let (table, (part, parts)) = (&share.tables[kind as usize], part_in(part));
    let rows = table.ids().len() * part / parts..table.ids().len() * (part + 1) / parts;
    let Some(grid) = share.world.kind(kind).as_cells() else { return std::iter::once(rows).collect() };
    let (height, mut stretches) = (grid.block_size()[1] as usize, Vec::<Range<usize>>::new());
    for (row, &block) in rows.clone().zip(&table.ids()[rows]) {
        let [width, used] = grid.extent(block).map(|along| (along.end - along.start) as usize);
        let (count, used) = if used == height { (1, width * used) } else { (width, used) };
        for first in (0..count).map(|x| row * table.values.span + x * height) {
            match stretches.last_mut().filter(|last| last.end == first) {
                Some(last) => last.end += used,
                None => stretches.push(first..first + used),
            }
        }
    }
    stretches
}

fn measure((share, part): (&Share, u64), total: &Total, statistic: &totals::Statistic, partial: &mut Partial) {
    let values = &share.tables[total.kind as usize].values;
    for slots in stretches(share, total.kind, part) {
        if let Statistic::Count(condition) = &total.statistic {
            let count = condition.as_ref().map_or(slots.len(), |condition| {
                are_met(condition, values, &slots).into_iter().map(u32::from).sum::<u32>() as usize
            });
            statistic.add(partial, [count as u64].into_iter());
            continue;
        }
        if let (Column::Float(all), false) = (&*values.columns[total.field.at as usize], total.skips_missing) {
            statistic.add_floats(partial, &all[slots]);
            continue;
        }
        with_values!(&*values.columns[total.field.at as usize], all => {
            let words = all[slots].iter().map(|value| value.word());
            match total.field.sort.is_float() {
                true => statistic.add(partial, words.map(f64::from_bits).filter(|it| !(total.skips_missing && it.is_nan()))),
                false => statistic.add(partial, words.map(|word| word as i64)),
            }
        })
    }
}

/// Whether each of some `slots` meets a `condition`.
fn are_met(condition: &Condition, values: &Values, slots: &Range<usize>) -> Vec<bool> {
    let joined = |parts: &[Condition], start: bool| {
        let mut all = vec![start; slots.len()];
        for own in parts.iter().map(|part| are_met(part, values, slots)) {
            all.iter_mut().zip(own).for_each(|(all, own)| *all = if start { *all & own } else { *all | own });
        }
        all
    };
    match *condition {
        Condition::Not(ref inner) => are_met(inner, values, slots).into_iter().map(|is_met| !is_met).collect(),
        Condition::All(ref parts) => joined(parts, true),
        Condition::Any(ref parts) => joined(parts, false),
        Condition::Compare { field, .. } | Condition::Missing(field) => {
            with_values!(&*values.columns[field.at as usize], all => {
                let words = all[slots.clone()].iter().map(|value| value.word());
                match *condition {
                    // Most conditions compare an int or a bool with a small int, which needs no exact figures.
                    Condition::Compare { bound, holds: [below, at, above], .. }
                        if let Some(Ok(bound)) = bound.whole().filter(|_| !field.sort.is_float()).map(i64::try_from) =>
                    {
                        let ints = words.map(|word| word as i64);
                        ints.map(|int| (int < bound) & below | (int == bound) & at | (int > bound) & above).collect()
                    }
                    _ => words.map(|word| condition.is_met(&|field| field.sort.figure(word))).collect(),
                }
            })
        }
    }
}
