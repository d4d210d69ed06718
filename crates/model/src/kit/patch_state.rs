//! What the agents of one patch work on in one phase, and what comes of it.
//!
//! At once, each changes a copy of itself and sees the crowd as it was. In turns, all work on the crowd itself.

use super::{
    crowd::{Chains, Crowd, NOBODY, Origin, SortedAgents, add_rim, own},
    edits::{Bid, Edits, Entry, Residents},
    frame::Spot,
    patch::PatchRound,
    surroundings::Windows,
};
use lp::Data;
use std::{any::Any, cell::OnceCell, collections::BTreeMap};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum AgentOutcome {
    Stays,
    /// Another patch's agent has been changed.
    IsChanged,
    IsGone,
    /// For any empty cell.
    Leaves,
}

/// A change to a cellmate, which waits for the end of the phase.
type Change<A> = (u32, Box<dyn FnOnce(&mut A)>);

type EditsByPatch<A> = BTreeMap<u32, Edits<A>>;

/// The agents as they were when a phase began.
struct PhaseStart<A> {
    entries: Vec<Entry<A>>,
    chains: Chains,
    sorted: Option<SortedAgents>,
}

pub(super) struct PatchState<'a, A> {
    pub patch_round: &'a PatchRound<'a>,
    pub in_turns: bool,
    parts: [Option<&'a Residents<A>>; 9],
    /// What agents change: the patch's own come first, in turns those of the rim next, and newborns last.
    pub entries: Vec<Entry<A>>,
    /// In turns, where the rim's come from, and where all are.
    origins: Vec<Origin>,
    pub chains: Chains,
    /// At once, what they see. It is made only if anybody looks around.
    phase_start: OnceCell<PhaseStart<A>>,
    /// Whether any of the patch's own agents may have a new value, and whether more has happened.
    pub has_changes: bool,
    pub has_events: bool,
    /// The number of the patch's own agents.
    pub count: u32,
    pub outcomes: Vec<AgentOutcome>,
    pub changes: Vec<Change<A>>,
    pub bids: Vec<Bid<A>>,
    pub windows: Windows,
    /// The first mistake that a rule has made, and what it was given to go on with.
    pub flaw: OnceCell<String>,
    pub spare: Box<dyn Any>,
}

impl<'a, A: Data> PatchState<'a, A> {
    pub fn new(
        patch_round: &'a PatchRound,
        in_turns: bool,
        parts: [Option<&'a Residents<A>>; 9],
        windows: Windows,
    ) -> Self {
        let (frame, mut entries) = (&patch_round.frame, own(&parts));
        let (count, spare) = (entries.len() as u32, Box::new(()));
        let origins = if in_turns { add_rim(frame, &parts, &mut entries) } else { Vec::new() };
        let chains = if in_turns { Chains::new(frame, &entries) } else { Chains::default() };
        let (outcomes, (changes, bids, flaw, phase_start, has_changes, has_events)) =
            (vec![AgentOutcome::Stays; entries.len()], Default::default());
        Self {
            patch_round,
            in_turns,
            parts,
            entries,
            origins,
            chains,
            phase_start,
            has_changes,
            has_events,
            count,
            outcomes,
            changes,
            bids,
            windows,
            flaw,
            spare,
        }
    }

    #[inline(always)]
    pub fn crowd(&self) -> Crowd<'_, A> {
        if self.in_turns {
            return Crowd { entries: &self.entries, chains: &self.chains, sorted: None };
        }
        let PhaseStart { entries, chains, sorted } = self.phase_start.get_or_init(|| self.phase_start());
        Crowd { entries, chains, sorted: sorted.as_ref() }
    }

    #[cold]
    fn phase_start(&self) -> PhaseStart<A> {
        let (frame, mut entries) = (&self.patch_round.frame, own(&self.parts));
        add_rim(frame, &self.parts, &mut entries);
        let chains = Chains::new(frame, &entries);
        PhaseStart { sorted: frame.grid.is_exclusive.then(|| SortedAgents::new(&chains)), entries, chains }
    }

    /// Adds a newborn at `spot`.
    pub fn add(&mut self, id: u64, value: A, spot: Spot) {
        let (frame, number) = (&self.patch_round.frame, self.outcomes.len() as u32);
        self.has_events = true;
        self.outcomes.push(AgentOutcome::Stays);
        self.entries.push(Entry { id, cell: frame.cell_of(spot), value });
        if self.in_turns {
            self.chains.nexts.push(NOBODY);
            self.chains.link(frame, number, spot);
        }
    }

    /// Takes an agent off the grid, and says whether it was still on it.
    pub fn withdraw(&mut self, agent: u32, outcome: AgentOutcome) -> bool {
        let (frame, before) = (&self.patch_round.frame, self.outcomes[agent as usize]);
        if self.in_turns && matches!(before, AgentOutcome::Stays | AgentOutcome::IsChanged) {
            self.chains.unlink(frame, agent, frame.spot_of(self.entries[agent as usize].cell));
        }
        self.has_events = true;
        if before != AgentOutcome::IsGone {
            self.outcomes[agent as usize] = outcome;
        }
        before != AgentOutcome::IsGone
    }

    /// The patch's new variable, and the edits for other patches by their numbers, unless nothing has happened.
    pub fn finish(&mut self) -> Option<(Residents<A>, EditsByPatch<A>)> {
        let (mut entries, frame) = (std::mem::take(&mut self.entries), &self.patch_round.frame);
        if !self.has_events {
            entries.truncate(self.count as usize);
            return self.has_changes.then(|| (Residents::new(entries), BTreeMap::new()));
        }
        self.changes.drain(..).for_each(|(agent, change)| change(&mut entries[agent as usize].value));
        let (mut edits, mut leaving) = (EditsByPatch::<A>::new(), Vec::new());
        let (find_patch, round) = (frame.grid.patch_finder(), self.in_turns.then_some(self.patch_round.round.start));
        // Bids name entries by number, and those of the agents that stay close up.
        let (mut numbers, mut kept) = (Vec::with_capacity(if self.bids.is_empty() { 0 } else { entries.len() }), 0);
        let mut outcomes = (0u32..).zip(&self.outcomes);
        entries.retain(|entry| {
            let Some((at, &outcome)) = outcomes.next() else { return false };
            let origin = at.checked_sub(self.count).and_then(|at| self.origins.get(at as usize));
            let stays = match (origin, outcome) {
                (None, AgentOutcome::Stays | AgentOutcome::IsChanged) if frame.owns(frame.spot_of(entry.cell)) => true,
                (None, AgentOutcome::IsGone) | (Some(_), AgentOutcome::Stays) => false,
                (None, AgentOutcome::Leaves) => {
                    leaving.push(entry.clone());
                    false
                }
                (None, _) => {
                    let edits = edits.entry(find_patch(entry.cell)).or_default();
                    edits.arrivals.push(entry.clone());
                    edits.round = round;
                    false
                }
                (Some(&(part, at)), _) => {
                    let change = (at, (outcome == AgentOutcome::IsChanged).then(|| entry.value.clone()));
                    edits.entry(frame.patches[part].unwrap_or_default()).or_default().changes.push(change);
                    false
                }
            };
            if !self.bids.is_empty() {
                numbers.push(stays.then_some(kept));
            }
            kept += u32::from(stays);
            stays
        });
        let bids = self.bids.drain(..).filter_map(|bid| bid.renumbered(&numbers)).collect();
        entries.shrink_to(entries.len() + entries.len() / 8);
        leaving.shrink_to_fit();
        Some((Residents { bids, leaving, ..Residents::new(entries) }, edits))
    }
}
