//! Carrying out a plan.

use super::state::Conductor;
use crate::{
    balance::{PLACES_A_RANK, Plan, PolicyKind, first_planes},
    vocabulary::{Change, Command, Question, Sampling, TileVote, Topology},
};
use lp::{Result, api::event::Place};
use std::{collections::BTreeSet, sync::Arc};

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
            self.observe()?;
            let plan = match self.decider.config().policy {
                PolicyKind::Hash => Some(Plan::hashing(&self.tree, rank)),
                _ => self.plan_by_places()?,
            };
            self.upkeep.awaits_places = plan.is_none() && !self.schema().spaces.is_empty();
            plan.map(|plan| self.carry_out(plan)).transpose()?;
            self.accounts.forget_done();
            self.readings.forget_done();
        }
        self.carry_out(Plan::starting_anew(&self.tree))
    }

    /// An LP that has no variable in a space gets its place by its first query. If all are such, they are dealt out now,
    /// after the first window, unless the balancer is about to place them.
    pub(super) fn take_late_places(&mut self) -> Result<()> {
        if self.readings.interval().windows == 0 || !std::mem::take(&mut self.upkeep.awaits_places) {
            return Ok(());
        }
        let config = self.decider.config();
        let is_free = matches!(config.policy, PolicyKind::Auto | PolicyKind::Spatial)
            && !config.is_frozen(self.tick)
            && !self.tracer.has_urgent_survey()
            && !self.attachments.hosting().contains(&true)
            && self.tree.ids().eq(0..self.ranks.count());
        let plan = if is_free { self.plan_by_places()? } else { None };
        plan.map_or(Ok(()), |plan| self.carry_out(plan))
    }

    /// This MPI rank's part in dealing all out by place, if any LP has one.
    fn plan_by_places(&mut self) -> Result<Option<Plan>> {
        let (rank, count) = self.ranks.place();
        let share = f64::from(PLACES_A_RANK * count) / self.readings.sums().size.lps.max(1) as f64;
        let own = self.ask_own::<Vec<Place>>(Question::Places(Sampling::share(share, 0)))?.concat();
        let planes = first_planes(self.ranks.gather(0, own)?.concat(), count, &self.seen().machines.classes);
        let alone = planes.as_ref().and_then(|_| Plan::starting_alone(self.decider.config(), self.seen()));
        let chosen = self.ranks.first(planes.map(|planes| (planes, alone)))?;
        Ok(chosen.map(|(planes, alone)| alone.unwrap_or_else(|| Plan::dealing_out(&self.tree, rank, planes))))
    }

    pub(super) fn carry_out(&mut self, mut plan: Plan) -> Result<()> {
        self.finish_applying()?;
        plan.keep_hosts(self.attachments.hosting());
        self.call_in(&plan.tree)?;
        self.phases.start_usage(&self.ranks);
        let before = self.totals().tally;
        // A lone CLP has no proxies or tiles, so there are none to keep.
        let starts_anew = plan.starts_anew || self.tree.size() == 1 || plan.tree.size() == 1;
        if starts_anew {
            self.directories.clear();
            self.choose_tiles(&plan.tree)?;
        }
        self.decider.follow(&plan);
        self.readings.note_change(&plan, starts_anew);
        let tree = Arc::new(plan.tree);
        let change = Arc::new(Change {
            before: std::mem::replace(&mut self.tree, tree.clone()),
            tree,
            starts_anew,
            shifts: self.tiles.shifts().to_vec(),
            directories: self.directories.clone(),
            spans_ranks: self.ranks.count() > 1,
        });
        self.phases.leave(change.before.clone());
        self.start_clps(&change)?;
        self.phase(|clp| Command::Reorganise(change.clone(), plan.departures.get(&clp).cloned()))?;
        self.stop_clps(&change)?;
        self.phase(|_| Command::FinishMoves(change.clone()))?;
        self.accounts.restart();
        self.reorganised = self.tick;
        self.upkeep.note_change(self.readings.seen().clock, !starts_anew && !change.shifts.is_empty());
        self.count()?;

        let after = self.totals().tally;
        let moves = (after.lp_moves - before.lp_moves).min(after.rank_moves - before.rank_moves);
        self.readings.note_moves(
            self.phases.end_usage(&mut self.ranks, false),
            moves / (self.ranks.working() as u64 / 2).max(1),
        );
        self.ranks.set_working(&self.tree.ranks())
    }

    /// Has the idle MPI ranks that get a CLP in the `next` tree take part again.
    pub(super) fn call_in(&mut self, next: &Topology) -> Result<()> {
        let both = BTreeSet::from_iter(self.tree.ranks().into_iter().chain(next.ranks()));
        self.ranks.set_working(&Vec::from_iter(both))
    }

    /// Starts this process's new CLPs, and moves those that change their threads.
    fn start_clps(&mut self, Change { before, tree, .. }: &Change) -> Result<()> {
        for clp in tree.ids().filter(|&clp| tree.worker(clp).rank == self.ranks.rank()) {
            if !before.contains(clp) {
                self.phases.start(self.prototype.empty_like(clp), tree.worker(clp).thread);
            } else if before.worker(clp) != tree.worker(clp) {
                self.phases.restart(clp, tree.worker(clp).thread, |_| ())?;
            }
        }
        Ok(())
    }

    /// Stops those that have ended.
    fn stop_clps(&mut self, Change { before, tree, .. }: &Change) -> Result<()> {
        for clp in before.ids().filter(|&clp| !tree.contains(clp) && before.worker(clp).rank == self.ranks.rank()) {
            self.phases.stop(clp)?;
            self.accounts.close(clp);
        }
        Ok(())
    }

    /// Chooses the size of tiles for the `next` tree, on which all proxies are found anew.
    fn choose_tiles(&mut self, next: &Topology) -> Result<()> {
        // A cut was priced with the tiles that its survey assumed.
        let are_assumed = self.tree.size() == 1 && !self.tiles.shifts().is_empty();
        if next.size() == 1 {
            self.tiles.set(Vec::new());
        } else if !are_assumed {
            self.best_shifts().map(|shifts| self.tiles.set(shifts))?;
        }
        Ok(())
    }

    /// Before a survey, gives a lone CLP the tiles that it would get if it split.
    pub(super) fn assume_tiles(&mut self) -> Result<()> {
        if self.tree.size() > 1 || self.schema().spaces.is_empty() {
            return Ok(());
        }
        self.best_shifts().map(|shifts| self.tiles.set(shifts))?;
        let shifts: Arc<[u32]> = self.tiles.shifts().into();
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
        if self.fitting_shifts()?.into_iter().zip(self.tiles.shifts()).any(is_unfit) {
            self.carry_out(Plan::starting_anew(&self.tree))?;
        }
        Ok(())
    }

    /// For each space that anything is in, the smallest size of tile that will do, and the best.
    fn fitting_shifts(&mut self) -> Result<Vec<Option<[u32; 2]>>> {
        self.tiles.note_check(self.readings.sums().size.variables);
        let spaces = 0..self.schema().spaces.len() as u16;
        let question = Question::TileSizes { is_link_slow: self.seen().machines.network.is_slow() };
        let votes = if spaces.is_empty() { Vec::new() } else { self.ask_and_merge(question, add_votes)? };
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
