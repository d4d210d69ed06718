//! Choosing the size of tiles.

use crate::vocabulary::TileVote;
use lp::{
    random::mix,
    space::tile_of,
    storage::{any_table::AnyTable, placement::Placement},
};

/// A variable should typically share its tile with at least so many others. Smaller tiles would mean more announcements,
/// and larger ones more proxies.
const CROWD: f64 = 14.0;

/// The same where proxies take long to travel.
const CROWD_ON_A_SLOW_LINK: f64 = 5.0;

/// A size that is in use stays while it would suit a crowd that is so many times smaller. One that is too large gets no
/// leeway, since it costs twice the proxies.
const LEEWAY: f64 = 1.5;

const LARGEST_SHIFT: u32 = 40;

/// Judges by the pairs of a sample that share a tile. The sample goes by key, so that the order of memory has no say.
pub fn vote(table: &dyn AnyTable, placement: &Placement, is_link_slow: bool) -> TileVote {
    let crowd = if is_link_slow { CROWD_ON_A_SLOW_LINK } else { CROWD };
    let shape = placement.index.shape();
    let count = table.occupancy().0 as f64;
    let share = ((4.0 * count.sqrt() + 64.0) / count).min(1.0);
    let is_drawn = |key: u64| mix(key) >> 11 <= (share * (1u64 << 53) as f64) as u64;
    let sample = table.own().filter(|variable| is_drawn(variable.key)).map(|variable| variable.slot);
    let sample: Vec<_> = sample.map(|slot| placement.index.points().get(slot)).filter(|at| !at[0].is_nan()).collect();
    let size = sample.len() as f64;
    let population = sample.len() as f64 / share;
    let mut crowds = (0..LARGEST_SHIFT).map(|shift| {
        let mut tiles: Vec<u64> = sample.iter().map(|&point| tile_of(shape, shift, point)).collect();
        tiles.sort_unstable();
        let pairs: usize = tiles.chunk_by(|a, b| a == b).map(|same| same.len() * (same.len() - 1)).sum();
        (shift, pairs as f64 * population)
    });
    let mut last = crowds.next();
    let shifts = [crowd / LEEWAY, crowd].map(|crowd| {
        let is_enough = |&(_, found): &(u32, f64)| found >= crowd.min(population / 8.0) * size * (size - 1.0);
        last = last.filter(is_enough).or_else(|| crowds.find(is_enough));
        last.map_or(LARGEST_SHIFT, |(shift, _)| shift).max(placement.least_shift())
    });
    TileVote { space: placement.space, shifts, weight: population as u64 }
}
