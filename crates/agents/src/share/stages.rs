//! The supersteps of a tick. All CLPs know what any of them needs, so all leave out the same ones.

use super::state::{Phase, Share, needs::*};
use crate::{
    plan::{Query, Turns},
    world::Round,
};
use clp::tables::{GOES_ON, Post, Superstep};
use lp::Tick;

#[derive(Clone, Copy)]
enum Stage {
    /// For exact turns, the root gets all rows, runs them, and gives them back.
    Lend,
    TakeTurns,
    TakeBack,
    /// Enter all agents in the directory.
    Register,
    /// Tell all CLPs of the agents that may be among the first few, and of those that samples are drawn from.
    Nominate,
    ListPopulations,
    /// Ask for ghosts, which come within the same superstep.
    Fetch,
    /// Run the rule, and make the changes that members make to themselves.
    Act,
    /// Send what they do to others.
    Send,
    /// As the owner of those others, carry that out.
    Settle,
    /// Take in what it has brought. The dead tell their links and their cells, and movers ask for room.
    Conclude,
    /// As the owner of cells, give places.
    Admit,
    /// Move, and give up the old places.
    Move,
    /// Count the free places, draw one for each who wants any, and as its owner, give it.
    Count,
    Draw,
    Place,
    /// Ask for the ids of newborns, and as the root, give them.
    Announce,
    Number,
    /// Change links, remove the dead, and add the newborns.
    Commit,
    /// Take in the wanderers who have come to its cells from other CLPs.
    Immigrate,
    /// With no rule, only learn what the others need.
    Rest,
    /// Send what LPs have done, and as the owner, carry out what of that falls due.
    SendChanges,
    MakeChanges,
}

use Stage::*;

const IN_TURNS: &[Stage] = &[Lend, TakeTurns, TakeBack];
const AT_ONCE: &[Stage] = &[
    Register,
    Nominate,
    ListPopulations,
    Fetch,
    Act,
    Register,
    Send,
    Settle,
    Register,
    Conclude,
    Admit,
    Move,
    Count,
    Draw,
    Place,
    Announce,
    Number,
    Commit,
    Immigrate,
];
const FOR_LPS: &[Stage] = &[Register, SendChanges, MakeChanges];

impl Share {
    fn is_needed(&self, stage: Stage, post: &Post) -> bool {
        let needs = |any: u32| self.phase.needs & any != 0;
        match stage {
            TakeTurns | Act | Rest => true,
            SendChanges | MakeChanges => needs(CHANGES),
            Lend | TakeBack => !post.is_alone(),
            Register => !post.is_alone() && needs(DIRECTORY) && !self.directory.has_agents,
            Nominate => !post.is_alone() && (self.has_quota() || !self.sampled_kinds().is_empty()),
            ListPopulations => !post.is_alone() && !self.sampled_kinds().is_empty(),
            Fetch => !post.is_alone() && self.rule().queries.iter().any(|query| query.target().is_some()),
            Send | Settle => needs(REQUESTS),
            Conclude => needs(REQUESTS | DEATHS | ROOM),
            Admit => needs(DEATHS | ROOM),
            Move | Count => needs(ROOM),
            Draw | Place => needs(VACANCIES),
            Immigrate => needs(VACANCIES) && !post.is_alone(),
            Announce | Number => needs(BIRTHS),
            Commit => needs(REQUESTS | DEATHS | VACANCIES | BIRTHS),
        }
    }

    /// The number of the next stage that is needed, and that stage.
    fn next_stage(&self, post: &Post) -> Option<(usize, Stage)> {
        let of_rule = match self.phase.has_rule {
            true if self.rule().turns == Turns::Exact => IN_TURNS,
            true => AT_ONCE,
            false => &[Rest],
        };
        let stages = of_rule.iter().chain(FOR_LPS).copied().enumerate();
        stages.skip(self.phase.stage).find(|&(_, stage)| self.is_needed(stage, post))
    }

    fn begin_tick(&mut self, tick: Tick, post: &mut Post) {
        let round = self.world.round_at(tick);
        let blank = Round { tick, ..Round::default() };
        self.phase = Phase { round: round.unwrap_or(blank), has_rule: round.is_some(), ..Phase::default() };
        self.drop_ghosts();
        self.hand_over_birth_counts(post);
        let Some(rule) = round.map(|round| self.world.rule(&round)) else { return };
        for kind in rule.queries.iter().filter_map(Query::searched) {
            self.tables[kind as usize].keep_sorted_by_place(self.world.kind(kind));
        }
        let is_by_id =
            |query: &Query| matches!(query, Query::Linked { .. } | Query::Named { .. } | Query::Sample { .. });
        self.phase.needs = if rule.turns != Turns::Exact && rule.queries.iter().any(is_by_id) { DIRECTORY } else { 0 };
    }

    /// Runs the next stage, and returns the flags for the one after.
    pub(super) fn run_stage(&mut self, superstep: &mut Superstep, post: &mut Post) -> Result<u32, String> {
        if superstep.flags == 0 {
            self.begin_tick(superstep.tick, post);
        }
        self.phase.needs |= superstep.flags & !GOES_ON;
        let Some((number, stage)) = self.next_stage(post) else { return Ok(0) };
        self.phase.stage = number + 1;
        // Before the first stage, which may lend the rows that changes wait in.
        let has_changes = superstep.flags == 0 && self.has_changes(superstep.tick);
        match stage {
            Lend => self.lend(superstep, post),
            TakeTurns => self.take_turns(superstep, post)?,
            TakeBack => self.take_rows(false, post),
            Register => self.register_agents(post),
            Nominate => self.nominate(superstep.globals, post)?,
            ListPopulations => self.list_populations(post),
            Fetch => self.fetch_ghosts(superstep, post)?,
            Act => self.act(superstep, post)?,
            Send => self.send_requests(post),
            Settle => self.settle(post)?,
            Conclude => self.conclude(post)?,
            Admit => self.admit(post),
            Move => self.make_moves(post),
            Count => self.count_vacancies(post),
            Draw => self.draw_vacancies(post),
            Place => self.give_vacancies(post),
            Announce => self.announce_births(post),
            Number => self.number_births(post)?,
            Commit => self.commit(post)?,
            Immigrate => self.take_rows(true, post),
            Rest => {}
            SendChanges => self.send_changes(post),
            MakeChanges => self.make_changes(superstep)?,
        }
        // Only now, since all CLPs must begin with the same stage.
        if has_changes {
            self.phase.needs |= CHANGES | DIRECTORY;
        }
        Ok(self.phase.needs | if self.next_stage(post).is_some() { GOES_ON } else { 0 })
    }
}
