//! Carrying out a plan.

use super::state::Conductor;
use crate::{
    balance::Plan,
    vocabulary::{Command, Tally},
};
use lp::Result;
use std::sync::Arc;

impl Conductor {
    pub(super) fn carry_out(&mut self, mut plan: Plan) -> Result<()> {
        plan.keep_hosts(&self.hosting);
        let Plan { tree, departures, splits, merges, subtree_moves, subtree_rank_moves, .. } = plan;
        let (before, rank) = (std::mem::replace(&mut self.tree, Arc::new(tree)), self.ranks.rank());
        let tree = self.tree.clone();
        (self.reorganised, self.settled) = (self.tick, 0);
        for clp in tree.ids().filter(|&clp| tree.worker(clp).rank == rank) {
            if !before.contains(clp) {
                let mut new = Box::new(self.prototype.empty_like(clp));
                new.show_in(&self.activity);
                self.driver.start(new, tree.worker(clp).thread);
            } else if before.worker(clp) != tree.worker(clp) {
                let moved = self.driver.stop(clp)?;
                self.driver.start(moved, tree.worker(clp).thread);
            }
        }
        self.phase(|clp| Command::Reorganise(tree.clone(), departures.get(&clp).cloned()))?;
        let mut votes: Vec<(u16, u32, u64)> = self.answers::<Vec<_>>()?.into_iter().flatten().collect();
        for clp in before.ids().filter(|&clp| !tree.contains(clp) && before.worker(clp).rank == rank) {
            self.driver.stop(clp)?;
            self.accounts.remove(&clp);
        }
        votes.sort_unstable();
        let shifts: Vec<u32> = votes.chunk_by(|a, b| a.0 == b.0).map(weighted_median).collect();
        self.phase(|_| Command::FinishMoves(shifts.clone()))?;
        for account in self.accounts.values_mut() {
            (account.tally, account.remote) = (Tally::default(), None);
        }
        let totals = &mut self.totals;
        totals.splits += splits;
        totals.merges += merges;
        totals.subtree_moves += subtree_moves;
        totals.subtree_rank_moves += subtree_rank_moves;
        totals.depth_peak = tree.ids().map(|clp| tree.depth(clp)).fold(totals.depth_peak, usize::max);
        self.count()
    }
}

/// The tile size of one space that suits the most variables, from each CLP's choice and its number of variables.
fn weighted_median(votes: &[(u16, u32, u64)]) -> u32 {
    let mut left = votes.iter().map(|vote| vote.2).sum::<u64>().div_ceil(2);
    let median = votes.iter().find(|vote| {
        left = left.saturating_sub(vote.2);
        left == 0 && vote.2 > 0
    });
    median.map_or(2, |vote| vote.1)
}
