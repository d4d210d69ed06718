//! Carrying out a plan.

use super::state::Conductor;
use crate::{
    balance::{PLACES_A_RANK, Plan, PolicyKind, first_planes},
    vocabulary::{Change, Command, Question, Sampling, Tally, TileVote},
};
use lp::{Result, api::event::Place};
use std::sync::Arc;

/// The size of tiles in a space that nothing is in yet, as a shift.
const FIRST_SHIFT: u32 = 2;

impl Conductor {
    /// Before the first window. Unless that `is_placed` already, the MPI ranks deal out by place what each has built or read,
    /// so that none starts by wanting proxies from all over the world.
    pub(super) fn take_first_places(&mut self, is_placed: bool) -> Result<()> {
        let (rank, count) = self.ranks.place();
        if count > 1 && !is_placed {
            self.phase(|_| Command::Resume)?;
            self.count()?;
            let plan = if self.balancer.config().policy == PolicyKind::Hash {
                Some(Plan::hashing(&self.tree, rank))
            } else {
                let share = f64::from(PLACES_A_RANK * count) / self.sums.size.lps.max(1) as f64;
                let own = self.ask_own::<Vec<Place>>(Question::Places(Sampling::share(share, 0)))?.concat();
                let planes = first_planes(self.ranks.gather(0, own)?.concat(), count);
                self.ranks.first(planes)?.map(|planes| Plan::dealing_out(&self.tree, rank, planes))
            };
            plan.map(|plan| self.carry_out(plan)).transpose()?;
            self.done = Tally::default();
        }
        self.carry_out(Plan::starting_anew(&self.tree))
    }

    pub(super) fn carry_out(&mut self, mut plan: Plan) -> Result<()> {
        self.finish_applying()?;
        plan.keep_hosts(&self.hosting);
        let Plan { tree, departures, splits, merges, subtree_moves, subtree_rank_moves, is_on_trial, .. } = plan;
        // A lone CLP has no proxies or tiles, so there are none to keep.
        let starts_anew = plan.starts_anew || self.tree.size() == 1 || tree.size() == 1;
        if starts_anew {
            self.directories.clear();
            // A cut was priced with the tiles that its survey assumed.
            let is_assumed = self.tree.size() == 1 && !self.shifts.is_empty();
            if tree.size() == 1 || !is_assumed {
                self.shifts = if tree.size() > 1 { self.best_shifts()? } else { Vec::new() };
            }
        }
        let (before, rank) = (std::mem::replace(&mut self.tree, Arc::new(tree)), self.ranks.rank());
        let tree = self.tree.clone();
        self.former_tree = before.clone();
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
        let (shifts, directories) = (self.shifts.clone(), self.directories.clone());
        let spans_ranks = self.ranks.count() > 1;
        let change = Arc::new(Change { before, tree, starts_anew, shifts, directories, spans_ranks, is_on_trial });
        let Change { before, tree, .. } = &*change;
        self.phase(|clp| Command::Reorganise(change.clone(), departures.get(&clp).cloned()))?;
        for clp in before.ids().filter(|&clp| !tree.contains(clp) && before.worker(clp).rank == rank) {
            self.driver.stop(clp)?;
            self.accounts.remove(&clp);
        }
        self.phase(|_| Command::FinishMoves(change.clone()))?;
        for account in self.accounts.values_mut() {
            (account.tally, account.remote) = (Tally::default(), None);
        }
        (self.reorganised, self.owes_trim) = (self.tick, !starts_anew && !self.shifts.is_empty());
        self.changed = self.seen.clock;
        self.settled = if starts_anew || splits + merges > 0 { 0 } else { self.settled };
        let totals = &mut self.totals;
        totals.splits += splits;
        totals.merges += merges;
        totals.subtree_moves += subtree_moves;
        totals.subtree_rank_moves += subtree_rank_moves;
        totals.depth_peak = tree.ids().map(|clp| tree.depth(clp)).fold(totals.depth_peak, usize::max);
        self.count()
    }

    /// Before a survey, gives a lone CLP the tiles that it would get if it split.
    pub(super) fn assume_tiles(&mut self) -> Result<()> {
        if self.tree.size() > 1 || self.schema().spaces.is_empty() {
            return Ok(());
        }
        self.shifts = self.best_shifts()?;
        let shifts: Arc<[u32]> = self.shifts.as_slice().into();
        self.phase(|_| Command::AssumeTiles(shifts.clone()))
    }

    fn best_shifts(&mut self) -> Result<Vec<u32>> {
        Ok(self.fitting_shifts()?.into_iter().map(|shifts| shifts.map_or(FIRST_SHIFT, |[_, best]| best)).collect())
    }

    /// Starts anew with tiles of another size, if those of some space no longer suit what is in it. While the world
    /// `is_filling`, none is too small.
    pub(super) fn refit_tiles(&mut self, is_filling: bool) -> Result<()> {
        if self.tree.size() == 1 {
            return Ok(());
        }
        let is_unfit = |(fitting, &now): (Option<[u32; 2]>, &u32)| {
            fitting.is_some_and(|[least, best]| now > best || (now < least && !is_filling))
        };
        if self.fitting_shifts()?.into_iter().zip(&self.shifts).any(is_unfit) {
            self.carry_out(Plan::starting_anew(&self.tree))?;
        }
        Ok(())
    }

    /// For each space that anything is in, the smallest size of tile that will do, and the best.
    fn fitting_shifts(&mut self) -> Result<Vec<Option<[u32; 2]>>> {
        self.tiled_for = self.sums.size.variables;
        let spaces = 0..self.schema().spaces.len() as u16;
        let votes = if spaces.is_empty() { Vec::new() } else { self.ask_and_merge(Question::TileSizes, add_votes)? };
        let fitting = |space| {
            let votes = votes.iter().filter(|vote| vote.space == space && vote.weight > 0);
            let [least, best] =
                [0, 1].map(|at| weighted_median(votes.clone().map(|vote| (vote.shifts[at], vote.weight)).collect()));
            Some([least?, best?])
        };
        Ok(spaces.map(fitting).collect())
    }
}

fn add_votes(all: &mut Vec<TileVote>, more: Vec<TileVote>) {
    for vote in more {
        match all.iter_mut().find(|same| (same.space, same.shifts) == (vote.space, vote.shifts)) {
            Some(same) => same.weight += vote.weight,
            None => all.push(vote),
        }
    }
}

fn weighted_median(mut votes: Vec<(u32, u64)>) -> Option<u32> {
    votes.sort_unstable();
    let mut left = votes.iter().map(|vote| vote.1).sum::<u64>().div_ceil(2);
    let median = votes.iter().find(|vote| {
        left = left.saturating_sub(vote.1);
        left == 0
    });
    median.map(|vote| vote.0)
}
