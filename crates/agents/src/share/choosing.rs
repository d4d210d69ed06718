//! Finding out who acts in a round, and whom samples are drawn from. Both may take a word with all other CLPs.

use super::{messages::Message, state::Share};
use crate::{
    plan::{Count, Query, Turns},
    storage::{
        population::{Census, Population},
        selecting::{Rank, first_in, rows_where},
    },
};
use clp::tables::Post;
use foldhash::HashSet;
use lp::Globals;
use std::ops::Range;

fn send_to_all(post: &mut Post, values: usize, message: impl Fn() -> Message) {
    post.clps().into_iter().for_each(|clp| message().send(clp, values, post));
}

impl Share {
    /// The tables that the rule draws samples from.
    pub(super) fn sampled_kinds(&self) -> Vec<u32> {
        let sampled = |query: &Query| query.target().filter(|_| matches!(query, Query::Sample { .. }));
        let mut kinds = Vec::from_iter(self.rule().queries.iter().filter_map(sampled));
        kinds.sort_unstable();
        kinds.dedup();
        kinds
    }

    /// Whether only the first few of all CLPs' agents act.
    pub(super) fn has_quota(&self) -> bool {
        self.rule().selection.as_ref().is_some_and(|selection| selection.first.is_some())
    }

    /// How many act in all, and this CLP's first so many.
    fn nominees(&self, globals: &Globals) -> Result<(usize, Vec<(Rank, u32)>), String> {
        let Some((_, count)) = self.rule().selection.as_ref().and_then(|it| it.first.as_ref()) else {
            return Ok((0, Vec::new()));
        };
        let quota = match *count {
            Count::Fixed(count) => count as usize,
            Count::Parameter(number) => match globals.parameters.get(number).copied().unwrap_or(f64::NAN) {
                count @ 0.0.. => count as usize,
                count => return Err(format!("{} is to choose {count} agents", self.rule().name)),
            },
        };
        Ok((quota, if quota == 0 { Vec::new() } else { self.first_among(self.table(self.rule().kind).rows(), quota) }))
    }

    fn meeting_conditions(&self, rows: Range<u32>) -> Vec<u32> {
        rows_where(self.rule().selection.as_ref(), &self.table(self.rule().kind).values, rows)
    }

    /// The first so many in the rule's order of those among some `rows`.
    fn first_among(&self, rows: Range<u32>, count: usize) -> Vec<(Rank, u32)> {
        let Some((order, _)) = self.rule().selection.as_ref().and_then(|it| it.first.as_ref()) else {
            return Vec::new();
        };
        // Not the rank itself, which gives the order of their turns.
        let random = |id| lp::random::mix(self.phase.round.rank_of(id));
        first_in(order, &self.table(self.rule().kind).values, &self.meeting_conditions(rows), count, random)
    }

    /// The ghosts that their owners have chosen, in ascending order. In a Rust model, their cellmates run them too.
    pub(super) fn chosen_ghosts(&self) -> Vec<u32> {
        let table = self.table(self.rule().kind);
        let ghosts = table.rows().end..table.values.ids.len() as u32;
        if !self.has_quota() {
            return self.meeting_conditions(ghosts);
        }
        let chosen = self.first_among(ghosts, usize::MAX).into_iter().filter(|it| Some(it.0) <= self.phase.last_chosen);
        chosen.map(|(_, row)| row).collect()
    }

    /// Tells all CLPs of its nominees, and how many agents it has to draw from.
    pub(super) fn nominate(&mut self, globals: &Globals, post: &mut Post) -> Result<(), String> {
        let nominees = self.nominees(globals)?;
        let ranks = Vec::from_iter(nominees.1.iter().map(|nominee| nominee.0));
        self.phase.nominees = Some(nominees);
        let census =
            Vec::from_iter(self.sampled_kinds().into_iter().map(|kind| (kind, Census::of(self.table(kind).ids()))));
        send_to_all(post, ranks.len(), || Message::Nominees { ranks: ranks.clone(), census: census.clone() });
        Ok(())
    }

    /// Tells them its ids of those kinds that have gaps.
    pub(super) fn list_populations(&mut self, post: &mut Post) {
        let census = std::mem::take(&mut self.inbox.census);
        for kind in self.sampled_kinds() {
            let table = &mut self.tables[kind as usize];
            table.lookups.population = Population::consecutive(census.iter().filter(|it| it.0 == kind).map(|it| it.1));
            if table.lookups.population.is_none() {
                send_to_all(post, table.ids().len(), || Message::Population { kind, ids: table.ids().to_vec() });
            }
        }
    }

    /// Sets the rows that act, unless all do.
    pub(super) fn choose(&mut self, globals: &Globals) -> Result<(), String> {
        for (kind, ids) in std::mem::take(&mut self.inbox.populations) {
            self.tables[kind as usize].lookups.population = Some(Population::listed(ids));
        }
        let (world, round) = (self.world.clone(), self.phase.round);
        let (rule, rounds) = (world.rule(&round), world.rule(&round).turns.ticks());
        if self.phase.actors.is_some() || (rule.selection.is_none() && rounds == 1) {
            return Ok(());
        }
        let mut rows = if self.has_quota() {
            let (quota, own) = self.phase.nominees.take().map_or_else(|| self.nominees(globals), Ok)?;
            let mut all = std::mem::take(&mut self.inbox.ranks);
            if all.is_empty() {
                all.extend(own.iter().map(|nominee| nominee.0));
            }
            self.phase.last_chosen = all.len().min(quota).checked_sub(1).map(|last| *all.select_nth_unstable(last).1);
            Vec::from_iter(own.into_iter().filter(|it| Some(it.0) <= self.phase.last_chosen).map(|it| it.1))
        } else {
            self.meeting_conditions(self.table(rule.kind).rows())
        };
        rows.sort_unstable();
        if let Turns::Rounds(2..) = rule.turns {
            let table = &mut self.tables[rule.kind as usize];
            let resting = HashSet::from_iter(table.resting.iter().copied());
            let acts = |id| round.rank_of(id) % rounds == round.number && !resting.contains(&id);
            rows.retain(|&row| acts(table.ids()[row as usize]));
            if round.number + 1 == rounds {
                table.resting.clear();
            }
        }
        self.phase.actors = Some(rows);
        Ok(())
    }

    /// Those rows, or else all.
    pub(super) fn actors(&self) -> impl Iterator<Item = u32> {
        let all = self.table(self.rule().kind).rows().take(if self.phase.actors.is_some() { 0 } else { usize::MAX });
        self.phase.actors.iter().flatten().copied().chain(all)
    }
}
