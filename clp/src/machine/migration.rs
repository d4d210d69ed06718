//! A CLP's part in a reorganisation, which happens between windows, when nothing is in flight.
//!
//! Every proxy, interest and route is dropped first and found again on demand afterwards, so none can be stale, and a
//! variable can never arrive where a proxy of it is.

use super::{Clp, Population, post::Post, variables::NO_WRITER};
use crate::{
    balance::Exodus,
    cargo::Cargo,
    protocol::{Migrants, Parcel},
    topology::{ClpId, Topology},
};
use lp::{
    LpId, Result, VarId,
    slots::NONE,
    space::{Coordinates, Shape},
};
use std::{collections::BTreeMap, sync::Arc};

/// Where the LPs and variables of one CLP go. `None` is for what stays.
pub(crate) struct Destinations<'a> {
    me: ClpId,
    exodus: &'a Exodus,
    populations: &'a [Population],
    /// For each type of LP, the CLP that each slot goes to.
    lps: Vec<Vec<ClpId>>,
}

impl<'a> Destinations<'a> {
    fn new(post: &Post, exodus: &'a Exodus, populations: &'a [Population]) -> Self {
        let (me, tree) = (post.me, &post.tree);
        let is_near = |clp: &ClpId| tree.contains(*clp) && tree.worker(*clp).rank == post.rank;
        let refuge = [me].into_iter().chain(tree.ids()).find(is_near).unwrap_or(me);
        let plan = |population: &Population| {
            let homes = population.roster.heads.iter().map(|head| exodus.of_lp(head.key, head.place).unwrap_or(me));
            homes.map(|home| if population.is_attached && !is_near(&home) { refuge } else { home }).collect()
        };
        Self { me, exodus, populations, lps: populations.iter().map(plan).collect() }
    }

    /// Where `lp` will be, if it is here now, perhaps in the slot `guess`.
    fn home(&self, lp: LpId, guess: u32) -> Option<ClpId> {
        if lp == NO_WRITER {
            return None;
        }
        let mut populations = self.populations.iter().zip(&self.lps);
        populations.find_map(|(population, homes)| Some(homes[population.roster.find_near(lp, guess)? as usize]))
    }

    /// Where all goes if this CLP is to end, also what is due to things that are gone or unborn.
    pub fn of_everything(&self) -> Option<ClpId> {
        self.exodus.of_everything()
    }

    fn of_lp(&self, lp: LpId) -> Option<ClpId> {
        self.home(lp, NONE).or(self.of_everything()).filter(|&clp| clp != self.me)
    }

    pub fn of_variable(&self, variable: VarId, slot: u32, writer: LpId, point: Coordinates) -> Option<ClpId> {
        self.exodus.of_variable(variable, point, || self.home(writer, slot)).filter(|&clp| clp != self.me)
    }
}

pub(super) fn count_moves(post: &mut Post, to: ClpId, lps: usize, variables: usize) {
    post.tally.lp_moves += lps as u64;
    post.tally.variable_moves += variables as u64;
    if post.tree.worker(to).rank != post.rank {
        post.tally.rank_moves += (lps + variables) as u64;
    }
}

/// Sorts slots by the cells of their points, as far as some bits of each tell: only speed depends on it.
pub(super) fn locality(shape: &Shape, slots: Vec<u32>, point: impl Fn(u32) -> Coordinates) -> Vec<u32> {
    let bits = 64 / shape.dimensions() as u32;
    let key = |slot| {
        let cell = shape.cell(point(slot));
        let digits = cell[..shape.dimensions()].iter().rev();
        digits.fold(0u64, |key, &digit| key << bits | (digit + (1 << (bits - 1))) as u64 & ((1 << bits) - 1))
    };
    let mut keyed: Vec<(u64, u32)> = slots.into_iter().map(|slot| (key(slot), slot)).collect();
    keyed.sort_unstable_by_key(|item| item.0);
    keyed.iter().map(|item| item.1).collect()
}

impl Clp {
    pub(super) fn reorganise(&mut self, tree: Arc<Topology>, exodus: Option<&Exodus>) {
        self.store.alone = tree.size() == 1;
        self.post.reset(tree);
        self.summaries = Default::default();
        let mut shifts = Vec::new();
        for column in &mut self.columns {
            let fitting = column.isolate(&mut self.store);
            let weight = column.size(&self.store).variables;
            shifts.extend(fitting.into_iter().map(|(space, shift)| (space, shift, weight)));
        }
        self.answer = Some(Cargo::new(shifts));
        if let Some(exodus) = exodus {
            for (clp, migrants) in self.emigrate(exodus) {
                self.post.send(clp, Parcel::Migrants(Box::new(migrants)));
            }
            // Shrinking now, before the receivers grow, keeps the peak of memory down.
            self.tidy(false);
        }
    }

    fn emigrate(&mut self, exodus: &Exodus) -> BTreeMap<ClpId, Migrants> {
        let (me, mut parties) = (self.id(), BTreeMap::<ClpId, Migrants>::new());
        let to = Destinations::new(&self.post, exodus, &self.populations);
        for (kind, column) in (0..).zip(&mut self.columns) {
            for (clp, cargo) in column.emigrate(&to, &mut self.store, &mut self.post) {
                parties.entry(clp).or_default().variables.push((kind, cargo));
            }
        }
        for letter in self.mailbox.extract(|letter| to.of_lp(letter.to).is_some()) {
            parties.entry(to.of_lp(letter.to).unwrap_or(me)).or_default().letters.push(letter);
        }
        let (homes, watching) = (to.lps, !self.watches.is_empty());
        for ((kind, Population { roster, states, .. }), homes) in (0..).zip(&mut self.populations).zip(homes) {
            let mut leaving = BTreeMap::<ClpId, Vec<u32>>::new();
            let moved = roster.iter().map(|(_, slot)| (homes[slot as usize], slot)).filter(|&(clp, _)| clp != me);
            moved.for_each(|(clp, slot)| leaving.entry(clp).or_default().push(slot));
            for (clp, slots) in leaving {
                count_moves(&mut self.post, clp, slots.len(), 0);
                let party = parties.entry(clp).or_default();
                party.lps.push((kind, states.pack(roster, &slots)));
                for slot in slots {
                    if watching {
                        party.watches.extend(self.watches.take(LpId::new(roster.passport(slot).key), &self.store));
                    }
                    roster.remove(slot);
                }
            }
        }
        parties
    }

    pub(super) fn settle(&mut self, shifts: &[u32]) -> Result<()> {
        // In order of sender, so that memory is laid out the same whichever came first.
        self.arrivals.sort_by_key(|arrival| arrival.0);
        for (_, migrants) in std::mem::take(&mut self.arrivals) {
            self.immigrate(migrants)?;
        }
        self.tidy(false);
        self.columns.iter_mut().for_each(|column| column.settle(shifts, &mut self.store, &mut self.post));
        Ok(())
    }

    pub(super) fn immigrate(&mut self, Migrants { variables, lps, letters, watches }: Migrants) -> Result<()> {
        for (kind, cargo) in variables {
            self.columns[usize::from(kind)].immigrate(cargo, &mut self.store)?;
        }
        for (kind, cargo) in lps {
            let Population { roster, states, .. } = &mut self.populations[usize::from(kind)];
            let before = roster.count();
            states.unpack(roster, cargo)?;
            roster.wear += if before == 0 { 0 } else { 12 * (roster.count() - before) };
        }
        letters.into_iter().for_each(|letter| self.mailbox.queue(letter, false));
        watches.into_iter().for_each(|watch| self.watches.insert(watch, &self.store));
        Ok(())
    }

    /// Puts memory in order where that is worth it, or everywhere if `now`.
    pub(super) fn tidy(&mut self, now: bool) {
        self.columns.iter_mut().for_each(|column| column.tidy(now, &mut self.store));
        let space = self.store.schema.spaces.first().map(|space| &space.shape);
        for Population { roster, states, .. } in &mut self.populations {
            if let Some(order) = roster.put_in_order(now, space) {
                states.reorder(&order);
            }
        }
    }
}
