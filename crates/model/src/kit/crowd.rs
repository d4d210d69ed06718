//! The agents in one frame, found by their spots.

use super::{
    edits::{Entry, Residents},
    frame::{Frame, OWN, Spot},
};

pub(super) const NOBODY: u32 = u32::MAX;

/// So many of a [`SortedAgents`] are copied at a time.
pub(super) const STRIDE: usize = 8;

/// An agent of another patch: its part, and the number of its entry there.
pub(super) type Origin = (usize, u32);

/// The patch's own agents.
pub(super) fn own<A: Clone>(parts: &[Option<&Residents<A>>; 9]) -> Vec<Entry<A>> {
    let mut entries = parts[OWN].map_or_else(Vec::new, |own| own.entries.to_vec());
    entries.retain(Entry::is_alive);
    entries
}

/// Adds those of the other patches that are in the frame.
pub(super) fn add_rim<A: Clone>(
    frame: &Frame,
    parts: &[Option<&Residents<A>>; 9],
    entries: &mut Vec<Entry<A>>,
) -> Vec<Origin> {
    let mut origins = Vec::new();
    for (part, residents) in parts.iter().enumerate().filter(|(part, _)| *part != OWN) {
        // On a short wrapped axis, one patch is the neighbour on both sides.
        let [xs, ys] = frame.cells_from(part);
        for (at, entry) in (0..).zip(residents.map_or(&[][..], |residents| &residents.entries)) {
            if (entry.cell[0].wrapping_sub(xs.start) < xs.end - xs.start)
                & (entry.cell[1].wrapping_sub(ys.start) < ys.end - ys.start)
            {
                entries.push(entry.clone());
                origins.push((part, at));
            }
        }
    }
    origins
}

/// The agents at each spot, as lists of their numbers.
#[derive(Default)]
pub(super) struct Chains {
    /// The first agent at each spot, and after each agent the next.
    pub firsts: Vec<u32>,
    pub nexts: Vec<u32>,
}

impl Chains {
    pub fn new<A>(frame: &Frame, entries: &[Entry<A>]) -> Self {
        let mut firsts = vec![NOBODY; frame.spots()];
        let link = |(at, entry): (usize, &Entry<A>)| {
            std::mem::replace(&mut firsts[frame.number(frame.spot_of(entry.cell))], at as u32)
        };
        Self { nexts: entries.iter().enumerate().map(link).collect(), firsts }
    }

    #[inline]
    pub fn link(&mut self, frame: &Frame, agent: u32, spot: Spot) {
        self.nexts[agent as usize] = std::mem::replace(&mut self.firsts[frame.number(spot)], agent);
    }

    #[inline]
    pub fn unlink(&mut self, frame: &Frame, agent: u32, spot: Spot) {
        let (next, mut link) = (self.nexts[agent as usize], &mut self.firsts[frame.number(spot)]);
        while *link != agent {
            let other = *link as usize;
            link = &mut self.nexts[other];
        }
        *link = next;
    }
}

/// The same numbers in the same order, so that those of a stretch of a column lie side by side. It serves while nobody moves.
pub(super) struct SortedAgents {
    /// For each spot, and for the end.
    pub starts: Vec<u32>,
    /// It goes on for a [`STRIDE`] after the last.
    pub agents: Vec<u32>,
}

impl SortedAgents {
    /// For a grid with one agent a cell.
    pub fn new(chains: &Chains) -> Self {
        let (mut agents, mut starts) = (vec![0; chains.nexts.len() + STRIDE], vec![0; chains.firsts.len() + 1]);
        let mut count = 0;
        for (&agent, end) in chains.firsts.iter().zip(&mut starts[1..]) {
            (agents[count as usize], count) = (agent, count + u32::from(agent != NOBODY));
            *end = count;
        }
        Self { starts, agents }
    }
}

/// All that an agent sees of the others.
pub(super) struct Crowd<'a, A> {
    pub entries: &'a [Entry<A>],
    pub chains: &'a Chains,
    pub sorted: Option<&'a SortedAgents>,
}
