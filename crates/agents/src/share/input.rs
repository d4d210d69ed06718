//! A share's one way in: what its CLP calls.

use super::{messages::Message, state::Share};
use crate::stored::{format2, format3};
use clp::{
    stored::Row,
    tables::{Destination, Post, Superstep, Tables},
    vocabulary::{Change, ClpId, Payload, Size},
};
use lp::{Result, Tick, api::event::Place, random::hash};

impl Tables for Share {
    fn empty_like(&self) -> Box<dyn Tables> {
        Box::new(Self::new(self.world.clone(), self.rules.clone(), self.tile_sides.clone()))
    }

    fn has_rules(&self) -> bool {
        !self.world.plan.rules.is_empty()
    }

    fn superstep(&mut self, mut superstep: Superstep, post: &mut Post) -> Result<u32> {
        self.run_stage(&mut superstep, post).map_err(|flaw| self.phase.round.fail(flaw))
    }

    fn receive(&mut self, from: ClpId, message: Payload, post: &mut Post) -> Result<()> {
        match message.open()? {
            Message::Wanted { kind, regions } => self.supply_regions(from, kind, &regions, post),
            Message::Ghosts { kind, values } => self.inbox.ghosts.push((from, kind, values)),
            Message::Requests { are_at_owner: true, requests } => self.take_requests(requests, post),
            Message::Requests { requests, .. } => self.pass_on(requests, post),
            Message::Answers(mut answers) => self.inbox.answers.append(&mut answers),
            Message::Register { owner: Some(owner), keys } => {
                self.directory.owners.extend(keys.into_iter().map(|key| (key, owner)))
            }
            Message::Register { owner: None, keys } => {
                keys.iter().for_each(|key| _ = self.directory.owners.remove(key))
            }
            Message::Vacancies(mut counts) => self.inbox.vacancies.append(&mut counts),
            Message::Births(births) => self.inbox.births.push((from, births)),
            Message::Ids(ids) => self.inbox.ids = ids,
            Message::BirthCounts(counts) => self.births.iter_mut().zip(counts).for_each(|(own, more)| *own += more),
            Message::Rows { kind, table } => self.inbox.rows.push((from, kind, *table)),
        }
        Ok(())
    }

    fn emigrate(&mut self, change: &Change, destination: Option<&Destination>, post: &mut Post) {
        self.send_away(change, destination, post);
    }

    fn finish_moves(&mut self, change: &Change, post: &mut Post) {
        self.take_in(change, post);
    }

    fn each_row(&self, visit: &mut dyn FnMut(u64, Place)) {
        for (kind, table) in self.world.plan.kinds.iter().zip(&self.tables) {
            table.rows().zip(table.ids()).for_each(|(row, &key)| visit(key, table.place(kind, row)));
        }
    }

    fn size(&self) -> Size {
        let rows = self.tables.iter().map(|table| table.ids().len() as u64).sum();
        let bytes = self.tables.iter().map(|table| table.bytes() as u64).sum();
        Size { lps: rows, variables: rows, proxies: self.ghost_count as u64, bytes, subscriptions: 0 }
    }

    fn digest(&self) -> u64 {
        let tables = (0..).zip(&self.tables).map(|(number, table)| table.digest(number, self.world.kind(number)));
        let births = (0..).zip(&self.births).map(|(number, count)| hash([number]).wrapping_mul(*count));
        tables.chain(births).fold(0, u64::wrapping_add)
    }

    fn copy(&self, tables: &[u32]) -> Payload {
        Payload::new(Vec::from_iter(
            tables.iter().filter_map(|&kind| Some((kind, self.tables.get(kind as usize)?.copy()))),
        ))
    }

    fn save(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        (0..)
            .zip(&self.tables)
            .zip(&self.births)
            .try_for_each(|((kind, table), &births)| format3::save(kind, table, births, sink))
    }

    fn restore(&mut self, bytes: &[u8]) -> Result<(), String> {
        format3::restore(&self.world.plan, bytes, &mut self.tables, &mut self.births)
    }

    fn migrate(&mut self, identity: &[String], tick: Tick, rows: Vec<Row>) -> Result<Tick, String> {
        format2::migrate(&self.world, (identity, tick), rows, &mut self.tables, &mut self.births)
    }
}
