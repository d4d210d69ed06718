//! The agents of one patch, and the changes that other patches make to them.

use lp::{Data, Update};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// The cell of an agent that a neighbouring patch has removed. Its entry stays, so that the others keep their numbers.
const GONE: [u32; 2] = [u32::MAX >> 1; 2];

/// One agent.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry<A> {
    pub id: u64,
    pub cell: [u32; 2],
    pub value: A,
}

impl<A> Entry<A> {
    #[inline]
    pub fn is_alive(&self) -> bool {
        self.cell != GONE
    }
}

/// The wish for a cell that has room for one.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Bid<A> {
    pub cell: [u32; 2],
    /// The lowest wins.
    pub rank: u64,
    pub bidder: Bidder<A>,
}

impl<A> Bid<A> {
    /// The same once entries have these `numbers`, unless its bidder has none.
    pub fn renumbered(self, numbers: &[Option<u32>]) -> Option<Self> {
        let Bidder::Mover(number) = self.bidder else { return Some(self) };
        Some(Self { bidder: Bidder::Mover(numbers[number as usize]?), ..self })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Bidder<A> {
    /// By the number of its entry.
    Mover(u32),
    Newborn(u64, A),
}

/// The variable of one patch. All but `entries` only matters within a phase.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Residents<A> {
    /// They are shared, so that a proxy within a process costs no copy.
    pub entries: Arc<Vec<Entry<A>>>,
    /// The first slot of a round, and the agents that have come here after their turn in it.
    pub latecomers: (u64, Vec<u64>),
    pub bids: Vec<Bid<A>>,
    /// Those that are on their way to any empty cell.
    pub leaving: Vec<Entry<A>>,
    /// The cells that such agents may get here.
    pub vacancies: Vec<[u32; 2]>,
}

impl<A> Residents<A> {
    pub fn new(entries: impl Into<Arc<Vec<Entry<A>>>>) -> Self {
        let (latecomers, bids, leaving, vacancies) = Default::default();
        Self { entries: entries.into(), latecomers, bids, leaving, vacancies }
    }

    pub fn living(&self) -> impl Iterator<Item = &Entry<A>> {
        self.entries.iter().filter(|entry| entry.is_alive())
    }
}

/// What one patch does to another.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Edits<A> {
    /// New values, or none for those that are removed, by the numbers of their entries.
    pub changes: Vec<(u32, Option<A>)>,
    pub arrivals: Vec<Entry<A>>,
    /// The first slot of the round, if those have had their turn in it.
    pub round: Option<u64>,
    /// Further arrivals, each with its id and the number of its vacancy.
    pub settlers: Vec<(u64, u32, A)>,
}

impl<A> Default for Edits<A> {
    fn default() -> Self {
        Self { changes: Vec::new(), arrivals: Vec::new(), round: None, settlers: Vec::new() }
    }
}

impl<A: Data> Update for Edits<A> {
    type Target = Residents<A>;

    fn apply(&self, Residents { entries, latecomers, vacancies, .. }: &mut Residents<A>) {
        let entries = Arc::make_mut(entries);
        for (at, change) in &self.changes {
            match change {
                Some(value) => entries[*at as usize].value = value.clone(),
                None => entries[*at as usize].cell = GONE,
            }
        }
        let more = self.arrivals.len() + self.settlers.len();
        if entries.capacity() - entries.len() < more {
            // Doubling would leave most of the room unused.
            entries.reserve_exact(more + entries.len() / 16);
        }
        entries.extend_from_slice(&self.arrivals);
        let settled = |(id, vacancy, value): &(u64, u32, A)| Entry {
            id: *id,
            cell: vacancies[*vacancy as usize],
            value: value.clone(),
        };
        entries.extend(self.settlers.iter().map(settled));
        if let Some(round) = self.round {
            if latecomers.0 != round {
                *latecomers = (round, Vec::new());
            }
            latecomers.1.extend(self.arrivals.iter().map(|entry| entry.id));
        }
    }
}
