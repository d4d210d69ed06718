//! What the agents of one patch work on in one phase, and what comes of it.
//!
//! At once, each changes a copy of itself and sees the crowd as it was. In turns, all work on the crowd itself.

use super::{
    crowd::{Crowd, Lineup, NOBODY},
    edits::{Bid, Edits, Entry, Residents},
    frame::{OWN, Spot},
    patch::Occasion,
    surroundings::Windows,
};
use lp::Data;
use std::{any::Any, cell::OnceCell, collections::BTreeMap};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Stays,
    /// Another patch's agent has been changed.
    IsChanged,
    IsGone,
    /// For any empty cell.
    Leaves,
}

/// A change to a cellmate, which waits for the end of the phase.
type Change<A> = (u32, Box<dyn FnOnce(&mut A)>);

pub(super) struct Workshop<'a, A> {
    pub occasion: &'a Occasion<'a>,
    pub in_turns: bool,
    parts: [Option<&'a Residents<A>>; 9],
    /// At once, it is made only if anybody looks around.
    crowd: OnceCell<Crowd<A>>,
    lineup: OnceCell<Lineup>,
    /// Whether any of the patch's own agents may have a new value, and whether more has happened.
    pub has_changes: bool,
    pub has_events: bool,
    /// At once, the copies.
    copies: Vec<Entry<A>>,
    /// The number of the patch's own agents.
    pub count: u32,
    pub fates: Vec<Fate>,
    pub changes: Vec<Change<A>>,
    pub bids: Vec<Bid<A>>,
    pub windows: Windows,
    /// The first mistake that a rule has made, and what it was given to go on with.
    pub flaw: OnceCell<String>,
    pub spare: Box<dyn Any>,
}

impl<'a, A: Data> Workshop<'a, A> {
    pub fn new(occasion: &'a Occasion, in_turns: bool, parts: [Option<&'a Residents<A>>; 9], windows: Windows) -> Self {
        let (crowd, mut copies) = (OnceCell::new(), Vec::new());
        let (count, all) = if in_turns {
            let Crowd { entries, origins, .. } = crowd.get_or_init(|| Crowd::new(&occasion.frame, &parts));
            (entries.len() - origins.len(), entries.len())
        } else {
            parts[OWN].inspect(|own| {
                copies.reserve_exact(own.entries.len());
                copies.extend(own.living().cloned())
            });
            (copies.len(), copies.len())
        };
        let (fates, (changes, bids, flaw, lineup, has_changes, has_events)) =
            (vec![Fate::Stays; all], Default::default());
        let (count, spare) = (count as u32, Box::new(()));
        Self {
            occasion,
            in_turns,
            parts,
            crowd,
            lineup,
            has_changes,
            has_events,
            copies,
            count,
            fates,
            changes,
            bids,
            windows,
            flaw,
            spare,
        }
    }

    #[inline]
    pub fn crowd(&self) -> &Crowd<A> {
        self.crowd.get_or_init(|| Crowd::new(&self.occasion.frame, &self.parts))
    }

    /// That, and unless agents take turns, its lineup.
    #[inline]
    pub fn crowd_in_line(&self) -> (&Crowd<A>, Option<&Lineup>) {
        let crowd = self.crowd();
        (crowd, (!self.in_turns).then(|| self.lineup.get_or_init(|| Lineup::new(crowd))))
    }

    /// The crowd, if agents take turns.
    #[inline]
    pub fn live_crowd(&mut self) -> Option<&mut Crowd<A>> {
        self.crowd.get_mut().filter(|_| self.in_turns)
    }

    /// The entries that agents change.
    #[inline]
    pub fn entries(&self) -> &[Entry<A>] {
        self.crowd.get().filter(|_| self.in_turns).map_or(&self.copies, |crowd| &crowd.entries)
    }

    #[inline]
    pub fn entries_mut(&mut self) -> &mut Vec<Entry<A>> {
        self.crowd.get_mut().filter(|_| self.in_turns).map_or(&mut self.copies, |crowd| &mut crowd.entries)
    }

    /// Adds a newborn at `spot`.
    pub fn add(&mut self, id: u64, value: A, spot: Spot) {
        let (frame, number) = (&self.occasion.frame, self.fates.len() as u32);
        self.has_events = true;
        self.fates.push(Fate::Stays);
        self.entries_mut().push(Entry { id, cell: frame.cell_of(spot), value });
        if let Some(crowd) = self.live_crowd() {
            crowd.nexts.push(NOBODY);
            crowd.link(frame, number, spot);
        }
    }

    /// Takes an agent off the grid, and says whether it was still on it.
    pub fn withdraw(&mut self, agent: u32, fate: Fate) -> bool {
        let (frame, before) = (&self.occasion.frame, self.fates[agent as usize]);
        if matches!(before, Fate::Stays | Fate::IsChanged) {
            self.live_crowd().into_iter().for_each(|crowd| crowd.unlink(frame, agent));
        }
        self.has_events = true;
        if before != Fate::IsGone {
            self.fates[agent as usize] = fate;
        }
        before != Fate::IsGone
    }

    /// The patch's new variable, and the edits for other patches by their numbers, unless nothing has happened.
    pub fn finish(&mut self) -> Option<(Residents<A>, BTreeMap<u32, Edits<A>>)> {
        let (mut entries, frame) = (std::mem::take(self.entries_mut()), &self.occasion.frame);
        if !self.has_events {
            entries.truncate(self.count as usize);
            return self.has_changes.then(|| (Residents::new(entries), BTreeMap::new()));
        }
        self.changes.drain(..).for_each(|(agent, change)| change(&mut entries[agent as usize].value));
        let origins = self.live_crowd().map(|crowd| std::mem::take(&mut crowd.origins)).unwrap_or_default();
        let (mut edits, mut leaving) = (BTreeMap::<u32, Edits<A>>::new(), Vec::new());
        let (find_patch, round) = (frame.grid.patch_finder(), self.in_turns.then_some(self.occasion.round.start));
        // Bids name entries by number, and those of the agents that stay close up.
        let (mut numbers, mut kept) = (Vec::with_capacity(if self.bids.is_empty() { 0 } else { entries.len() }), 0);
        let mut fates = (0u32..).zip(&self.fates);
        entries.retain(|entry| {
            let Some((at, &fate)) = fates.next() else { return false };
            let origin = at.checked_sub(self.count).and_then(|at| origins.get(at as usize));
            let stays = match (origin, fate) {
                (None, Fate::Stays | Fate::IsChanged) if frame.owns(frame.spot_of(entry.cell)) => true,
                (None, Fate::IsGone) | (Some(_), Fate::Stays) => false,
                (None, Fate::Leaves) => {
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
                    let change = (at, (fate == Fate::IsChanged).then(|| entry.value.clone()));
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
