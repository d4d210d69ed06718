//! A share's one way in: what its CLP calls.

use super::{messages::Message, state::Share};
use crate::{
    storage::{digest::digest, table::Table},
    stored::{format3, logs, migration::Saved},
};
use clp::{
    stored::Row,
    tables::{Destination, Migrated, Post, Superstep, Tables},
    vocabulary::{Change, ClpId, Page, Payload, Size},
};
use lp::{Error, ErrorKind, Result, Tick, api::event::Place, random::hash};
use std::any::Any;

fn unreadable(flaw: String) -> Error {
    Error::new(ErrorKind::Model, flaw)
}

/// The tables in what a share has given as a copy, each after its number.
pub fn open_copy(copy: Payload) -> Result<Vec<(u32, Table)>> {
    copy.open().map_err(|_| Error::input("the agents or the layer belong to another model"))
}

impl Tables for Share {
    fn empty_like(&self) -> Box<dyn Tables> {
        Box::new(Self::new(self.world.clone(), self.program.clone()))
    }

    fn has_work(&self) -> bool {
        let plan = &self.world.plan;
        !plan.rules.is_empty() || plan.kinds.iter().any(|kind| !kind.structs.is_empty())
    }

    fn hear_lps(&mut self, requests: Vec<Box<dyn Any + Send>>, post: &mut Post) {
        self.take_from_lps(requests, post);
    }

    fn note_arrivals(&mut self) {
        self.add_ghosts();
        self.lps.answered.extend(self.lps.asked.drain(..));
    }

    fn superstep(&mut self, mut superstep: Superstep, post: &mut Post) -> Result<u32> {
        self.run_stage(&mut superstep, post).map_err(|flaw| self.phase.round.fail(flaw))
    }

    fn receive(&mut self, from: ClpId, message: Payload, post: &mut Post) -> Result<()> {
        match message.open()? {
            Message::Wanted { kind, regions } => self.supply_regions(from, kind, &regions, post),
            Message::WantedGroups { kind, column, keys } => self.supply_groups(from, (kind, column), &keys, post),
            Message::WantedAll(kind) => self.supply(from, kind, &Vec::from_iter(self.table(kind).rows()), post),
            Message::Nominees { mut ranks, mut census } => {
                self.inbox.ranks.append(&mut ranks);
                self.inbox.census.append(&mut census);
            }
            Message::Population { kind, mut ids } => self.inbox.populations.entry(kind).or_default().append(&mut ids),
            Message::Asked(wants) => self.supply_lps(from, &wants, post),
            Message::Ghosts { kind, mut values } => {
                values.open(&self.world.kind(kind).structs).map_err(unreadable)?;
                self.inbox.ghosts.push((from, kind, values))
            }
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
            Message::Rows { kind, mut table } => {
                table.open(&self.world.plan, kind).map_err(unreadable)?;
                self.inbox.rows.push((from, kind, *table))
            }
        }
        Ok(())
    }

    fn emigrate(&mut self, change: &Change, destination: Option<&Destination>, post: &mut Post) {
        self.send_away(change, destination, post);
    }

    fn finish_moves(&mut self, change: &Change, post: &mut Post) {
        self.take_in(change, post);
    }

    fn edit(&mut self, edit: &dyn Any) {
        edit.downcast_ref().into_iter().for_each(|edit| self.make_edit(edit));
        edit.downcast_ref().into_iter().for_each(|edit| self.edit_structs(edit));
    }

    fn each_row(&self, visit: &mut dyn FnMut(u64, Place)) {
        for (kind, table) in self.world.plan.kinds.iter().zip(&self.tables) {
            table.rows().zip(table.ids()).for_each(|(row, &id)| visit(kind.key_of(id), table.place(kind, row)));
        }
    }

    fn size(&self) -> Size {
        let rows = self.tables.iter().map(|table| table.ids().len() as u64).sum();
        let bytes = self.tables.iter().map(|table| table.bytes() as u64).sum();
        Size { lps: rows, variables: rows, proxies: self.ghost_count as u64, bytes, subscriptions: 0 }
    }

    fn digest(&self) -> u64 {
        let tables = (0..).zip(&self.tables).map(|(number, table)| digest(table, number, self.world.kind(number)));
        let births = (0..).zip(&self.births).map(|(number, count)| hash([number]).wrapping_mul(*count));
        tables.chain(births).fold(0, u64::wrapping_add)
    }

    fn copy(&self, tables: &[u32], page: Page) -> Payload {
        let copy = |&number: &u32| {
            let (kind, table) = (self.world.plan.kinds.get(number as usize)?, self.table(number));
            let is_on_it = |&row: &u32| (page.first..=page.last).contains(&kind.key_of(table.ids()[row as usize]));
            let is_whole = table.rows().all(|row| is_on_it(&row)) && table.ids().len() == table.values.ids.len();
            let part = || table.parts(&[table.rows().filter(is_on_it).collect()]).next();
            Some((number, if is_whole { table.copy() } else { part()? }))
        };
        Payload::new(Vec::from_iter(tables.iter().filter_map(copy)))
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

    fn save_logs(&self, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        logs::save(&self.world, sink)
    }

    fn restore_log(&self, bytes: &[u8]) -> Result<(), String> {
        logs::restore(&self.world, bytes)
    }

    fn comparable(&self, identities: [Vec<String>; 2]) -> [Vec<String>; 2] {
        self.program.migration.comparable(identities)
    }

    fn migrate(&mut self, identity: &[String], tick: Tick, rows: Vec<Row>) -> Result<Migrated, String> {
        self.program.migration.migrate(&self.world, Saved { identity, tick, rows }, &mut self.tables, &mut self.births)
    }
}
