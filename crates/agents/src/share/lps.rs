//! What plain LPs read of the tables, and do to them.
//!
//! They run before the tables' supersteps of a tick. One that reads what is not at hand misses, and its CLP asks the others for
//! ghosts, which last until those supersteps. A change goes to its row as a letter, and waits there until it falls due.

use super::{
    messages::{Message, Request, Sender, Want, Wish},
    state::Share,
};
use crate::{
    plan::{
        lattice::{Lattice, Site, Spans},
        structs::Structs,
    },
    storage::table::{FROM_AN_LP, Letter},
};
use clp::{
    tables::{Post, Superstep},
    vocabulary::{ClpId, decode, encode},
};
use lp::{
    Tick,
    encoding::{Encoded, Packed},
    random::hash,
    slots::NONE,
};
use serde::{Deserialize, Serialize};
use std::{any::Any, collections::BTreeMap};

/// LPs ask for the agents of a lattice by so many parts along each axis.
const PARTS: i64 = 64;

/// What an LP does to the value in one slot of a row. Checkpoints hold it.
#[derive(Serialize, Deserialize)]
pub struct Change {
    /// The number of the column of structs, and the place of a cell in its block.
    pub column: u32,
    pub at: u32,
    pub action: Action,
}

#[derive(Serialize, Deserialize)]
pub enum Action {
    Write(Structs),
    /// One of the type with this number.
    Update(u16, Encoded),
}

/// What an event leaves for the tables.
pub enum FromLp {
    Wants(Vec<Want>),
    /// A change to the row `to` of the table `kind`, by the LP `from` at this `tick`.
    Change {
        kind: u32,
        to: u64,
        from: u64,
        tick: Tick,
        change: Change,
    },
}

/// The cells along each axis of one part of a `lattice`.
fn part_size(lattice: &Lattice) -> Site {
    lattice.size.map(|cells| (cells + PARTS - 1) / PARTS)
}

impl Share {
    /// What must still be fetched before the row `id` of a table is known to be here or nowhere.
    pub fn lacks_row(&self, kind: u32, id: u64) -> Vec<Want> {
        let is_known = self.table(kind).find_any(id).is_some() || self.lps.answered.contains(&Want::Row(kind, id));
        if is_known { Vec::new() } else { vec![Want::Row(kind, id)] }
    }

    /// The same for all its agents in the cells of `spans`.
    pub fn lacks_cells(&self, kind: u32, lattice: &Lattice, spans: &Spans) -> Vec<Want> {
        let size = part_size(lattice);
        let along = |axis: usize| {
            let spans = spans[axis].iter().filter(|span| !span.is_empty());
            spans.flat_map(move |span| span.start / size[axis]..=(span.end - 1) / size[axis])
        };
        let parts = along(0).flat_map(|x| along(1).flat_map(move |y| along(2).map(move |z| [x, y, z])));
        parts.map(|part| Want::Part(kind, part)).filter(|want| !self.lps.answered.contains(want)).collect()
    }

    pub(super) fn take_from_lps(&mut self, requests: Vec<Box<dyn Any + Send>>, post: &mut Post) {
        let mut wants = foldhash::HashSet::default();
        for request in requests.into_iter().filter_map(|request| request.downcast().ok()) {
            match *request {
                FromLp::Wants(more) => wants.extend(more),
                FromLp::Change { kind, to, from, tick: sent, change } => {
                    // Those of one event come together.
                    let before = self.lps.changes.last().filter(|(_, last)| last.from == from);
                    let (order, due) =
                        (before.map_or(0, |it| it.1.order + 1), sent.saturating_add(self.world.lookahead));
                    let words = encode(&change).unwrap_or_default().into_iter().map(u64::from).collect();
                    self.lps.changes.push((kind, Letter { to, from, channel: FROM_AN_LP, order, sent, due, words }));
                }
            }
        }
        let (wants, me) = (Vec::from_iter(wants), post.me());
        for clp in post.clps().into_iter().filter(|&clp| clp != me && !wants.is_empty()) {
            Message::Asked(wants.clone()).send(clp, 0, post);
        }
        self.lps.asked.extend(wants);
    }

    pub(super) fn supply_lps(&self, reader: ClpId, wants: &[Want], post: &mut Post) {
        let mut by_kind = BTreeMap::<u32, Vec<u32>>::new();
        for &want in wants {
            match want {
                Want::Row(kind, id) => by_kind.entry(kind).or_default().extend(self.table(kind).find(id)),
                Want::Part(kind, part) => {
                    let Some(lattice) = self.world.kind(kind).place.lattice() else { continue };
                    let size = part_size(&lattice);
                    let spans = [0, 1, 2].map(|axis| [part[axis] * size[axis]..(part[axis] + 1) * size[axis], 0..0]);
                    self.table(kind).sorted(&lattice).list(&spans, NONE, by_kind.entry(kind).or_default());
                }
            }
        }
        for (kind, mut rows) in by_kind {
            rows.retain(|row| self.table(kind).rows().contains(row));
            rows.sort_unstable();
            rows.dedup();
            self.supply(reader, kind, &rows, post);
        }
    }

    /// Whether LPs have made changes at `tick`, or any fall due at the next.
    pub(super) fn has_changes(&self, tick: Tick) -> bool {
        let of_rust = self.tables.iter().filter(|table| !table.values.structs.is_empty());
        !self.lps.changes.is_empty() || of_rust.flat_map(|table| &table.letters).any(|letter| letter.due <= tick + 1)
    }

    pub(super) fn send_changes(&mut self, post: &mut Post) {
        for (kind, letter) in std::mem::take(&mut self.lps.changes) {
            let (key, from) = (letter.to, Sender { id: letter.from, order: letter.order, home: post.me(), slot: 0 });
            self.request_of_row(Request { kind, key, at: 0, from, wish: Wish::Letter(Box::new(letter)) }, post);
        }
        self.send_requests(post);
    }

    /// As on a variable, whole writes come first and then partial ones, with the LPs in a random order.
    pub(super) fn make_changes(&mut self, superstep: &Superstep) -> Result<(), String> {
        for Request { kind, key, wish, .. } in std::mem::take(&mut self.inbox.requests) {
            let table = &mut self.tables[kind as usize];
            if let (Wish::Letter(letter), Some(_)) = (wish, table.find(key)) {
                table.letters.push(*letter);
            }
        }
        let (tick, seed) = (superstep.tick, superstep.store.schema.seed);
        for table in &mut self.tables {
            let mut changes = Vec::new();
            for letter in table.letters.extract_if(.., |letter| letter.channel == FROM_AN_LP && letter.due <= tick + 1)
            {
                let bytes = Vec::from_iter(letter.words.iter().map(|&byte| byte as u8));
                let change: Change = decode(&bytes).map_err(|flaw| flaw.to_string())?;
                let column = table.values.structs.get(change.column as usize);
                let stage = match change.action {
                    Action::Write(_) => 0,
                    Action::Update(kind, _) if column.is_some_and(|it| it.is_partial_write(kind, superstep.store)) => 1,
                    Action::Update(..) => 2,
                };
                let order = (stage, hash([seed, tick, letter.from]), letter.order);
                changes.push((order, letter.to, letter.from, change));
            }
            changes.sort_unstable_by_key(|change| change.0);
            for (_, to, from, Change { column, at, action }) in changes {
                let (row, span) = (table.find(to), table.values.span as u32);
                let column = table.values.structs.get_mut(column as usize).filter(|_| at < span);
                let (Some(column), Some(slot)) = (column, row.map(|row| row * span + at)) else { continue };
                let made = match action {
                    Action::Write(mut value) => value.open(column).map(|()| column.write(&[slot], value)),
                    Action::Update(kind, update) => column.update(slot, &Packed::new(kind, update), superstep.store),
                };
                made.map_err(|flaw| format!("a change by LP {from}: {flaw}"))?;
            }
        }
        Ok(())
    }
}
