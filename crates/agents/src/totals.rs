//! A plan's totals and stops.

use crate::{
    plan::{Plan, Statistic, Total},
    share::Share,
    storage::{
        column::{Column, Value, with_values},
        selecting::are_met,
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
            Statistic::Count | Statistic::Sum => totals::Statistic::Sum,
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
        let flags = total.condition.as_ref().map(|condition| are_met(condition, values, &slots));
        if let Statistic::Count = total.statistic {
            let count = flags.map_or(slots.len(), |flags| flags.into_iter().map(u32::from).sum::<u32>() as usize);
            statistic.add(partial, [count as u64].into_iter());
            continue;
        }
        if let Column::Float(all) = &*values.columns[total.field.at as usize]
            && !total.skips_missing
            && flags.is_none()
        {
            statistic.add_floats(partial, &all[slots]);
            continue;
        }
        with_values!(&*values.columns[total.field.at as usize], all => {
            let counts = |(at, _): &(usize, _)| flags.as_ref().is_none_or(|flags| flags[*at]);
            let words = all[slots].iter().enumerate().filter(counts).map(|(_, value)| value.word());
            match total.field.sort.is_float() {
                true => statistic.add(partial, words.map(f64::from_bits).filter(|it| !(total.skips_missing && it.is_nan()))),
                false => statistic.add(partial, words.map(|word| word as i64)),
            }
        })
    }
}
