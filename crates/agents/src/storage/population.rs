//! The ids of all living agents of a kind, on all CLPs, to draw from.

use lp::Random;
use serde::{Deserialize, Serialize};

/// How many agents one CLP has, and their lowest and highest ids.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Census {
    count: u64,
    ends: [u64; 2],
}

impl Census {
    pub fn of(ids: &[u64]) -> Self {
        let ends = ids.iter().fold([u64::MAX, 0], |[low, high], &id| [low.min(id), high.max(id)]);
        Self { count: ids.len() as u64, ends }
    }
}

#[derive(Clone)]
pub enum Population {
    /// So many ids from the first on, as long as nobody has died or been born. No CLP needs the others' ids then.
    Consecutive { first: u64, count: u64 },
    /// In ascending order.
    Listed(Vec<u64>),
}

impl Population {
    /// That of which these are the `parts`, unless it must be listed.
    pub fn consecutive(parts: impl Iterator<Item = Census>) -> Option<Self> {
        let (mut count, mut first, mut last) = (0, u64::MAX, 0);
        parts.for_each(|part| {
            (count, first, last) = (count + part.count, first.min(part.ends[0]), last.max(part.ends[1]))
        });
        (count == 0 || last - first + 1 == count).then_some(Self::Consecutive { first, count })
    }

    pub fn listed(mut ids: Vec<u64>) -> Self {
        ids.sort_unstable();
        Self::Listed(ids)
    }

    /// Gives `take` different random ids, until it has taken so many or has seen all. It says whether it has taken each.
    pub fn draw(&self, wanted: usize, random: &mut Random, mut take: impl FnMut(u64) -> bool) {
        let (first, count, ids) = match self {
            Self::Consecutive { first, count } => (*first, *count, None),
            Self::Listed(ids) => (0, ids.len() as u64, Some(ids)),
        };
        // The start of a shuffle, of which only the swaps are kept.
        let (mut swaps, mut taken) = (smallvec::SmallVec::<[(u64, u64); 8]>::new(), 0);
        for next in 0..count {
            if taken == wanted {
                return;
            }
            let now_at = |place| swaps.iter().rfind(|swap| swap.0 == place).map_or(place, |swap| swap.1);
            let place = next + random.below(count - next);
            let (drawn, displaced) = (now_at(place), now_at(next));
            swaps.push((place, displaced));
            taken += usize::from(take(ids.map_or(first + drawn, |ids| ids[drawn as usize])));
        }
    }
}
