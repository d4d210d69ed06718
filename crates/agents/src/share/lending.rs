//! A phase in exact turns. It runs on the root, to which the other CLPs lend their rows.

use super::{messages::Message, state::Share};
use crate::plan::Query;
use crate::rules::{
    effects::{Effects, Log, living},
    lookups::{ready, ready_groups},
    mail::Mailbox,
};
use clp::{
    tables::{Post, Superstep},
    vocabulary::{ClpId, ROOT},
};
use std::collections::BTreeMap;

impl Share {
    /// The events count where their rows live.
    fn count_turns(&mut self, superstep: &mut Superstep, post: &mut Post) {
        let table = self.table(self.rule().kind);
        // Who is selected is known only once the root has all rows.
        let events = if self.rule().selection.is_some() { 0 } else { (table.ids().len() - table.resting.len()) as u64 };
        post.tally().events += events;
        post.tally().work += 2 * events;
        // Groups from an earlier phase may name rows that are gone.
        for query in &self.world.clone().rule(&self.phase.round).queries {
            if let Query::Same { kind, column, .. } = *query {
                ready_groups(self.world.kind(kind), &mut self.tables[kind as usize], column);
            }
        }
        self.trace(&self.traced_rows(None, superstep), &[], superstep, post);
    }

    pub(super) fn lend(&mut self, superstep: &mut Superstep, post: &mut Post) {
        self.count_turns(superstep, post);
        if post.me() == ROOT {
            return;
        }
        for (kind, table) in (0..).zip(&mut self.tables).filter(|(_, table)| !table.ids().is_empty()) {
            let (rows, table) = (table.ids().len(), Box::new(table.take()));
            post.tally().proxies_refreshed += rows as u64;
            Message::Rows { kind, table }.send(ROOT, rows, post);
        }
    }

    pub(super) fn take_turns(&mut self, superstep: &mut Superstep, post: &mut Post) -> Result<(), String> {
        if post.is_alone() {
            self.count_turns(superstep, post);
        } else if post.me() != ROOT {
            return Ok(());
        }
        // For each table, the first row that each CLP has lent.
        let mut lenders = vec![Vec::new(); self.tables.len()];
        for (lender, kind, table) in std::mem::take(&mut self.inbox.rows) {
            lenders[kind as usize].push((self.table(kind).rows().end, lender));
            self.tables[kind as usize].append(table);
        }
        let ends = Vec::from_iter(self.tables.iter().map(|table| table.rows().end));
        self.resolve_all_links()?;
        self.choose(superstep.globals)?;
        ready(&self.world.plan, self.world.rule(&self.phase.round), &mut self.tables, true)?;
        let actors = self.phase.actors.take();
        // No cut shares turns out, so the balancer must see them as one batch.
        post.tally().event_batches += 1;
        post.tally().events += actors.as_ref().map_or(0, Vec::len) as u64;
        let (world, round, own) = (&*self.world, &self.phase.round, self.rule().kind);
        let mail = Mailbox::take(world, round, &mut self.tables[own as usize], actors.as_deref());
        let (mut log, sign) = (Log::new(self.births.clone()), superstep.sign_of_life(world.kind(own).key_of(0)));
        log.actors = actors;
        let mut effects = Effects { world, round, tables: &mut self.tables, log: &mut log };
        self.program.runners[round.rule].in_turns(effects.lend(), superstep.globals, &mail, &sign)?;
        let dead = effects.finish()?;
        self.births = log.births;

        for ((kind, dead), (mut lenders, end)) in (0..).zip(dead).zip(lenders.into_iter().zip(ends)) {
            let table = self.table(kind);
            if lenders.is_empty() && dead.is_empty() && table.rows().end == end {
                continue;
            }
            let rows = living(table, &dead);
            self.forget_dead(kind, &dead[..dead.len().min(end as usize)], post);
            let newborns = rows.iter().filter(|&&row| row >= end).map(|&row| table.ids()[row as usize]);
            self.register(Some(ROOT), kind, &Vec::from_iter(newborns), post);
            if !(lenders.is_empty() && dead.is_empty()) {
                lenders.push((end, ROOT));
                self.give_back(kind, rows, &lenders, post);
            }
        }
        Ok(())
    }

    /// Keeps only those of the living `rows` that no other CLP has lent.
    fn give_back(&mut self, kind: u32, rows: Vec<u32>, lenders: &[(u32, ClpId)], post: &mut Post) {
        let mut by_lender = BTreeMap::<ClpId, Vec<u32>>::new();
        for row in rows {
            let lender =
                lenders.partition_point(|lender| lender.0 <= row).checked_sub(1).map_or(ROOT, |at| lenders[at].1);
            by_lender.entry(lender).or_default().push(row);
        }
        let own = by_lender.remove(&ROOT).unwrap_or_default();
        let (lenders, lists): (Vec<_>, Vec<_>) = by_lender.into_iter().unzip();
        let table = &mut self.tables[kind as usize];
        for (lender, part) in lenders.into_iter().zip(table.parts(&lists)) {
            let rows = part.ids().len();
            post.tally().proxies_refreshed += rows as u64;
            Message::Rows { kind, table: Box::new(part) }.send(lender, rows, post);
        }
        table.keep(&own);
    }
}
