//! Telling the balancer what rows touch, as it is told of any LP.

use super::state::Share;
use crate::{
    plan::{Query, Turns, place::Point, values::NOBODY},
    rules::{
        looking::{Looker, reach_of},
        runner::Acted,
    },
};
use clp::{
    tables::{Post, Superstep},
    vocabulary::Traced,
};
use foldhash::HashMap;
use lp::{
    LpId,
    random::hash,
    touch::{Access, TABLES, Touch},
};

/// A search is traced no further than so many tiles from its own.
const MOST_TILES: f64 = 2.0;

/// Of a large group, so many are traced. All its members name the same ones, which keeps them together.
const MOST_OF_A_GROUP: usize = 32;

impl Share {
    /// For each row, whether it is in the sample of the `actors`, or else of all. It is empty if no sample is taken.
    pub(super) fn traced_rows(&self, actors: Option<&[u32]>, superstep: &mut Superstep) -> Vec<bool> {
        let (ids, first_key) = (self.table(self.rule().kind).ids(), self.world.kind(self.rule().kind).key_of(0));
        let sampling = superstep.sampling.for_events(actors.map_or(ids.len(), <[u32]>::len));
        match actors {
            _ if !sampling.is_on() => Vec::new(),
            None => ids.iter().map(|id| sampling.includes(first_key + id)).collect(),
            Some(rows) => {
                let mut traced = vec![false; ids.len()];
                rows.iter().for_each(|&row| traced[row as usize] = sampling.includes(first_key + ids[row as usize]));
                traced
            }
        }
    }

    /// Traces those rows, with what they have found in these `batches` if there are any.
    pub(super) fn trace(&self, traced: &[bool], batches: &[Acted], superstep: &mut Superstep, post: &mut Post) {
        if traced.is_empty() {
            return;
        }
        let (own, sampling) = (self.rule().kind, superstep.sampling);
        let (kind, table) = (self.world.kind(own), self.table(own));
        let traced = Vec::from_iter(table.rows().filter(|&row| traced[row as usize]));
        let mut events = HashMap::from_iter(traced.iter().map(|&row| (row, (0u32, Vec::new()))));
        let span = table.values.span as u32;
        for (row, pairs) in batches.iter().flat_map(|acted| &acted.found) {
            events.get_mut(row).into_iter().for_each(|event| event.0 = event.0.saturating_add(*pairs));
        }
        for (_, request) in &self.phase.requests {
            let touch = || self.touch(request.kind, request.key, Access::Written);
            events.get_mut(&(request.from.slot / span)).into_iter().for_each(|event| event.1.push(touch()));
        }
        let looker = self.looker(superstep, &[]);
        for row in traced {
            let (pairs, mut touches) = events.remove(&row).unwrap_or_default();
            let (key, place) = (table.ids()[row as usize], table.place(kind, row));
            // Not by `touch`, whose search for the id may have to index all rows.
            let bytes = table.values.row_bytes() as u32;
            touches.push(Touch { key: kind.key_of(key), kind: TABLES, access: Access::Written, remote: false, bytes });
            self.rule().queries.iter().for_each(|query| self.trace_query(&looker, query, row, &mut touches));
            if sampling.watched == Some(kind.key_of(key)) && !kind.is_cells {
                self.trace_found(&looker, row, &mut touches);
            }
            let remote = touches.iter().filter(|touch| touch.remote).count();
            post.tally().remote_accesses += remote as u64;
            post.tally().local_accesses += (touches.len() - remote) as u64;
            if sampling.has_tiles {
                self.trace_tiles(&looker, row, place.map(f64::from), &mut touches);
            }
            let (lp, tick, clp, work) =
                (LpId::new(kind.key_of(key)), superstep.tick, post.me(), pairs.saturating_add(2 * span));
            superstep.trace.events.push(Traced {
                lp,
                tick,
                clp,
                work,
                nanos: 0,
                is_extra: false,
                place,
                touches: touches.len() as u32,
            });
            superstep.trace.touches.append(&mut touches);
        }
    }

    /// That of the row with this `id`.
    pub fn touch(&self, kind: u32, id: u64, access: Access) -> Touch {
        let (key, remote) = (self.world.kind(kind).key_of(id), self.table(kind).find(id).is_none());
        Touch { key, kind: TABLES, access, remote, bytes: 0 }
    }

    /// Adds the rows that `query` names for a `row`.
    fn trace_query(&self, looker: &Looker, query: &Query, row: u32, touches: &mut Vec<Touch>) {
        let (own, mut keys) = (self.rule().kind, Vec::new());
        let table = self.table(own);
        match *query {
            Query::Linked { end } => keys.extend(table.links.get(&end).into_iter().flat_map(|links| links.others(row))),
            Query::Named { at, .. } => {
                keys.extend(self.slots_of([row].into_iter()).into_iter().map(|slot| table.values.word(at, slot)))
            }
            // Samples and routes lead elsewhere each time, so they say nothing of where a row belongs.
            Query::Same { kind, column, at } if !self.world.kind(own).is_cells => {
                let mut rows = Vec::new();
                looker.list_group((kind, column), looker.key(at, row), row, &mut rows);
                keys.extend(rows.iter().take(MOST_OF_A_GROUP).map(|&row| self.table(kind).values.ids[row as usize]));
            }
            Query::Cells { kind, ref offsets } => {
                let Some(grid) = self.world.kind(kind).as_cells() else { return };
                let around = match kind == own {
                    true => grid.extent(table.ids()[row as usize]),
                    false => looker.cells(&[row])[0].map(|along| along..along.saturating_add(1)),
                };
                grid.blocks_near(around, reach_of(offsets), &mut keys);
            }
            _ => {}
        }
        let kind = query.target().unwrap_or(own);
        touches.extend(keys.into_iter().filter(|&key| key != NOBODY).map(|key| self.touch(kind, key, Access::Wanted)));
    }

    /// Adds the rows that the other queries find for a `row`. The balancer has no use for those, but the page shows them.
    fn trace_found(&self, looker: &Looker, row: u32, touches: &mut Vec<Touch>) {
        // Before exact turns, only an index by place can be had.
        let is_ready = |query: &&Query| match query {
            Query::Sample { .. } | Query::Route { .. } => self.rule().turns != Turns::Exact,
            _ => query.searched().is_some(),
        };
        for (query, kind) in self.rule().queries.iter().filter(is_ready).filter_map(|it| Some((it, it.target()?))) {
            let ids = looker.find(query, row).into_iter().map(|other| self.table(kind).values.ids[other as usize]);
            touches.extend(ids.map(|id| self.touch(kind, id, Access::Found)));
        }
    }

    /// Adds the tile that a `row` at `point` changes for those who search there, and the tiles that it searches itself.
    fn trace_tiles(&self, looker: &Looker, row: u32, point: Point, touches: &mut Vec<Touch>) {
        let (own, bytes) = (self.rule().kind, self.table(self.rule().kind).values.row_bytes() as u32);
        let axes = self.world.kind(own).place.axes();
        let mut add = |kind: u32, reach: f64, access| {
            let Some(side) = self.program.tile_sides[kind as usize] else { return };
            let [xs, ys, zs] = [0, 1, 2].map(|axis| {
                let reach = if axis < axes { (reach / side).min(MOST_TILES) } else { 0.0 };
                (point[axis] / side - reach).floor() as i64..=(point[axis] / side + reach).floor() as i64
            });
            for (x, y) in xs.flat_map(|x| ys.clone().map(move |y| (x, y))) {
                let tiles =
                    zs.clone().map(|z| Touch::of_tile(kind as u16, hash([x, y, z].map(|at| at as u64)), access));
                touches.extend(
                    tiles.map(|touch| Touch { bytes: if access == Access::Written { bytes } else { 0 }, ..touch }),
                );
            }
        };
        add(own, 0.0, Access::Written);
        let slot = row * self.table(own).values.span as u32;
        for query in &self.rule().queries {
            match *query {
                Query::Near { kind, radius, .. } => {
                    add(kind, looker.radius(radius, slot).unwrap_or(0.0), Access::Wanted)
                }
                Query::Nearest { kind, .. } => {
                    add(kind, self.program.tile_sides[kind as usize].unwrap_or(0.0) / 2.0, Access::Wanted)
                }
                _ => {}
            }
        }
    }
}
