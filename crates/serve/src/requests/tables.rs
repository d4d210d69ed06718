//! Types whose values are a host's agents, nodes or cells. Clients' LPs reach them as any LP does.

use super::{
    access::{Access, Watched},
    acting::{Change, Writer},
    frames::FrameColumns,
    reading::{Query, Range, ReadKind, Reader},
};
use crate::{
    data::{
        columns::{Values, Wanted},
        exposed::Exposed,
        layout::Layout,
        record::{Fields, Increment, Patch},
        rows::Rows,
    },
    protocol::{limits::LONG_SEARCH, wire},
};
use agents::kit::{Addressed, Region};
use engine::{
    attach::{Observer, Snapshot},
    pending::Pending,
};
use lp::{Effects, Result, Sensed, View};
use std::{marker::PhantomData, sync::atomic::Ordering::Relaxed};

pub(crate) struct Table<H> {
    pub handle: H,
    /// The distance after which each axis repeats.
    pub periods: [f64; 3],
}

impl<H: Addressed<Item: Exposed>> Table<H> {
    fn search(&self, query: &Query, range: &Range, row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()> {
        let (me, slots, first) = (world.me().key(), &query.wanted.slots, answer.len());
        answer.resize(first + 1 + if range.sums { range.offsets + slots.len() } else { 0 }, 0);
        let centre = match range.areas.are_around_own() {
            true => self.handle.find(world, me)?.map(|own| own.position),
            false => Some([0.0; 3]),
        };
        let Some(centre) = centre else { return Ok(()) };
        let region = Region::new(range.areas.of(row, centre), self.periods);
        let mut found = self.handle.inside(world, &region)?;
        if found.len() >= LONG_SEARCH {
            query.visited.fetch_add(found.len() as u64, Relaxed);
        }
        found.retain(|it| !range.others_only || it.id != me);
        answer[first] = found.len() as u64;
        for it in &found {
            let offset = region.offset(it.position).unwrap_or_default();
            if range.sums {
                let (ways, sums) = answer[first + 1..].split_at_mut(range.offsets);
                ways.iter_mut().zip(offset).for_each(|(sum, way)| *sum = (f64::from_bits(*sum) + way).to_bits());
                sums.iter_mut().zip(slots).for_each(|(sum, slot)| *sum = slot.sort.add(*sum, it.word(slot.at)));
            } else {
                answer.push(it.id);
                answer.extend(offset[..range.offsets].iter().map(|way| way.to_bits()));
                query.wanted.write(Some(it), |word| answer.push(word));
            }
        }
        Ok(())
    }
}

/// Steps are checked, so only gets, ranges, writes and adds come here.
impl<H: Addressed<Item: Exposed>> Reader for Table<H> {
    fn read(&self, group: &[Query], row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()> {
        let query = &group[0];
        match &query.what {
            ReadKind::Range(range) => self.search(query, range, row, world, answer)?,
            ReadKind::Get(ids) => {
                let found = self.handle.find(world, ids.of(row, world.me()))?;
                answer.push(found.is_some().into());
                if let Some(it) = found {
                    answer.push(it.id);
                    query.wanted.write(Some(&it), |word| answer.push(word));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl<H: Addressed<Item: Exposed>> Writer for Table<H> {
    fn act(&self, change: &Change, layout: &Layout, (rows, member): (&Rows, usize), effects: &mut Effects) {
        let me = effects.me();
        let patch =
            |values: &Values, row| Patch { tag: layout.form.tag, cells: values.cells(row), target: PhantomData };
        for row in rows.of(member) {
            match change {
                Change::Write(ids, values) => self.handle.update_id(effects, ids.of(row, me), patch(values, row)),
                Change::Add(ids, values) => {
                    self.handle.update_id(effects, ids.of(row, me), Increment(patch(values, row)))
                }
                _ => {}
            }
        }
    }
}

impl<H: Addressed<Item: Exposed>> Access for Table<H> {
    fn snapshot(&self, observer: Observer, _: &Layout, _: Watched) -> Pending<Snapshot> {
        observer.with_table(self.handle.column().0).snapshot()
    }

    fn frame(&self, snapshot: Snapshot, _: &Layout, wanted: &Wanted, watched: Watched) -> Result<wire::Frame> {
        let region = watched.map(|(_, area)| Region::new(area, self.periods));
        let (tick, mut columns) = (snapshot.tick(), FrameColumns::new(wanted));
        self.handle.each(snapshot.into_tables(), |it| {
            if region.as_ref().is_none_or(|region| region.offset(it.position).is_some()) {
                columns.add(it.id, &it);
            }
            Ok(())
        })?;
        Ok(columns.finish(tick))
    }
}
