//! The agents in one frame, found by their spots.

use super::{
    edits::{Entry, Residents},
    frame::{Frame, OWN, Spot},
};

pub(super) const NOBODY: u32 = u32::MAX;

/// The patch's own agents come first, in their order.
pub(super) struct Crowd<A> {
    pub entries: Vec<Entry<A>>,
    /// For each of the others, its part and the number of its entry there.
    pub origins: Vec<(usize, u32)>,
    /// The first agent at each spot, and after each agent the next.
    pub firsts: Vec<u32>,
    pub nexts: Vec<u32>,
}

/// The numbers of a crowd's agents in the order of [`Crowd::firsts`] and [`Crowd::nexts`], so that those of a stretch of a column
/// lie side by side. It serves only while nobody moves.
pub(super) struct Lineup {
    /// For each spot, and for the end.
    pub starts: Vec<u32>,
    /// It goes on for a [`STRIDE`] after the last.
    pub agents: Vec<u32>,
}

/// So many are copied at a time.
pub(super) const STRIDE: usize = 8;

impl Lineup {
    pub fn new<A>(crowd: &Crowd<A>) -> Self {
        let (mut agents, mut count) = (vec![0; crowd.entries.len() + STRIDE], 0);
        let line_up = |&first: &u32| {
            let (start, mut agent) = (count as u32, crowd.nexts.get(first as usize).copied().unwrap_or(NOBODY));
            (agents[count], count) = (first, count + usize::from(first != NOBODY));
            while agent != NOBODY {
                (agents[count], count, agent) = (agent, count + 1, crowd.nexts[agent as usize]);
            }
            start
        };
        Self { starts: crowd.firsts.iter().chain(&[NOBODY]).map(line_up).collect(), agents }
    }
}

impl<A: Clone> Crowd<A> {
    pub fn new(frame: &Frame, parts: &[Option<&Residents<A>>; 9]) -> Self {
        let own = parts[OWN].map_or(0, |own| own.entries.len());
        let (mut entries, mut origins) = (Vec::with_capacity(own + own / 4), Vec::new());
        parts[OWN].inspect(|own| entries.extend(own.living().cloned()));
        for (part, residents) in parts.iter().enumerate().filter(|(part, _)| *part != OWN) {
            for (at, entry) in (0..).zip(residents.map_or(&[][..], |residents| &residents.entries)) {
                let spot = frame.spot_of(entry.cell);
                // On a short wrapped axis, one patch is the neighbour on both sides.
                if frame.contains(spot) && frame.locate(spot).0 == part {
                    entries.push(entry.clone());
                    origins.push((part, at));
                }
            }
        }
        let (mut firsts, mut nexts) = (vec![NOBODY; frame.spots()], Vec::with_capacity(entries.capacity()));
        let link =
            |(at, entry): (u32, &Entry<A>)| std::mem::replace(&mut firsts[frame.number(frame.spot_of(entry.cell))], at);
        nexts.extend((0..).zip(&entries).map(link));
        Self { entries, origins, firsts, nexts }
    }

    #[inline]
    pub fn link(&mut self, frame: &Frame, agent: u32, spot: Spot) {
        self.nexts[agent as usize] = std::mem::replace(&mut self.firsts[frame.number(spot)], agent);
        self.entries[agent as usize].cell = frame.cell_of(spot);
    }

    #[inline]
    pub fn unlink(&mut self, frame: &Frame, agent: u32) {
        let (spot, next) = (frame.spot_of(self.entries[agent as usize].cell), self.nexts[agent as usize]);
        let mut link = &mut self.firsts[frame.number(spot)];
        while *link != agent {
            let other = *link as usize;
            link = &mut self.nexts[other];
        }
        *link = next;
    }
}
