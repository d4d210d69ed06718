//! The end of a tick, at which rows come and go.
//!
//! The newborns of a kind get the next ids in the order of their parents, so that ids are the same on any tree and none is
//! used twice. The root counts them.

use super::{messages::Message, state::Share};
use crate::{
    plan::links::{End, Relink},
    rules::effects::{living, number_newborns},
    storage::links::LinkChange,
};
use clp::{tables::Post, vocabulary::ROOT};
use std::collections::BTreeMap;

impl Share {
    /// Gives the root the counts that a checkpoint has brought to this CLP.
    pub(super) fn hand_over_birth_counts(&mut self, post: &mut Post) {
        if post.me() != ROOT && self.births.iter().any(|&count| count > 0) {
            Message::BirthCounts(std::mem::replace(&mut self.births, vec![0; self.tables.len()])).send(ROOT, 0, post);
        }
    }

    pub(super) fn announce_births(&mut self, post: &mut Post) {
        self.phase.births.retain(|birth| birth.has_room);
        self.phase.births.sort_unstable_by_key(|birth| birth.order);
        if !self.phase.births.is_empty() {
            Message::Births(self.phase.births.iter().map(|birth| birth.order).collect()).send(ROOT, 0, post);
        }
    }

    pub(super) fn number_births(&mut self, post: &mut Post) -> Result<(), String> {
        let announced = std::mem::take(&mut self.inbox.births);
        let mut all =
            Vec::from_iter(announced.iter().flat_map(|(clp, births)| births.iter().map(|&birth| (birth, *clp))));
        all.sort();
        let mut by_clp = BTreeMap::<_, Vec<u64>>::new();
        for of_kind in all.chunk_by(|a, b| a.0.kind == b.0.kind) {
            let kind = of_kind[0].0.kind;
            let first = number_newborns(&self.world, kind, &mut self.births[kind as usize], of_kind.len())?;
            (first..).zip(of_kind).for_each(|(id, (_, clp))| by_clp.entry(*clp).or_default().push(id));
        }
        by_clp.into_iter().for_each(|(clp, ids)| Message::Ids(ids).send(clp, 0, post));
        Ok(())
    }

    pub(super) fn commit(&mut self, post: &mut Post) -> Result<(), String> {
        self.arrive_as_answered();
        self.add_newborns(post);
        for ((kind, end), changes) in std::mem::take(&mut self.phase.link_changes) {
            self.tables[kind as usize].change_links(&self.world.plan, end, changes)?;
        }
        self.phase.dead.iter().for_each(|(&kind, dead)| self.forget_dead(kind, dead, post));
        self.send_emigrants(post);
        for (kind, gone) in std::mem::take(&mut self.phase.dead) {
            let table = &mut self.tables[kind as usize];
            table.keep(&living(table, &gone));
        }
        Ok(())
    }

    /// Counts the rows of a table that are `dead`, and takes them out of the directory.
    pub(super) fn forget_dead(&self, kind: u32, dead: &[bool], post: &mut Post) {
        let ids =
            Vec::from_iter(self.table(kind).ids().iter().zip(dead).filter(|(_, is_dead)| **is_dead).map(|(&id, _)| id));
        post.tally().deaths += ids.len() as u64;
        self.register(None, kind, &ids, post);
    }

    fn add_newborns(&mut self, post: &mut Post) {
        let (own, ids) = (self.rule().kind, std::mem::take(&mut self.inbox.ids));
        let has_more_rounds = self.phase.round.number + 1 < self.rule().turns.ticks();
        let (births, mut rest) = (std::mem::take(&mut self.phase.births), &ids[..]);
        for of_kind in births.chunk_by(|a, b| a.order.kind == b.order.kind) {
            self.register(Some(post.me()), of_kind[0].order.kind, rest.split_off(..of_kind.len()).unwrap_or(&[]), post);
        }
        for (birth, &id) in births.into_iter().zip(&ids) {
            let kind = birth.order.kind;
            let table = &mut self.tables[kind as usize];
            let row = table.push(id, &birth.child.words, birth.child.value);
            table.forget_index();
            table.resting.extend((has_more_rounds && kind == own).then_some(id));
            if let Some(parent) = birth.linked_row.filter(|&parent| !self.phase.is_dead(own, parent)) {
                let made = |row, other| LinkChange { row, other, relink: Relink::Make(None), maker: (0, 0) };
                self.phase.change_link(own, End::plain(kind), made(parent, id));
                self.phase.change_link(kind, End::plain(own), made(row, birth.order.parent));
            }
        }
    }
}
