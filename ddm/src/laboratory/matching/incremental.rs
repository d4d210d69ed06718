//! Matching regions that come, move and go, at a cost that follows what changed.

use super::{
    matches::ones,
    regions::{Coordinate, Ends, Interval, append_keys, check_dimensions, overlap},
};
use crate::{
    Result,
    bag::Identified,
    loose_grid::{Corners, LooseGrid},
    prefetch,
};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::{cmp::Ordering, marker::PhantomData};

/// The kind of a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// It publishes.
    Update,
    /// It subscribes.
    Subscription,
}

/// The pairs of an update and a subscription that began or ceased to overlap, each list in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Those that overlap now, and did not before.
    pub gained: Vec<(u32, u32)>,
    /// The reverse.
    pub lost: Vec<(u32, u32)>,
}

/// Changes wait until there are so many, and then take each step together, so that their waits for memory overlap.
const BATCH: usize = 32;

type Keys = SmallVec<[Interval; 2]>;
/// A box around a region, on its first two dimensions.
type Hull = [Interval; 2];

#[derive(Clone, Copy)]
struct Filed {
    hull: Hull,
    id: u32,
    /// Whether the hull is the region itself.
    is_exact: bool,
}

impl Identified for Filed {
    fn id(&self) -> u32 {
        self.id
    }
}

/// A region's extents, of which it has none before it comes and after it goes.
#[derive(Default)]
struct Shape {
    keys: Keys,
    filed: Option<Filed>,
}

#[derive(Default)]
struct Kept {
    regions: HashMap<u32, Keys>,
    grid: LooseGrid<2, Filed>,
    /// The regions that are yet to change, each with its old and its new shape.
    waiting: Vec<(u32, [Shape; 2])>,
    /// The sum of the binary exponents of the hulls' widths, and the number of hulls that have one.
    exponents: (i64, i64),
}

impl Kept {
    fn count_width(&mut self, (low, high): Corners<2>, sign: i64) {
        let width = (high[0] - low[0]).max(high[1] - low[1]);
        if width > 0.0 {
            self.exponents = (self.exponents.0 + sign * i64::from(libm::ilogb(width)), self.exponents.1 + sign);
        }
    }
}

/// An exact matcher that keeps its regions, and tells what their changes gain and lose.
///
/// ```
/// use clptree_ddm::matching::{Ends, Incremental, Side};
///
/// let mut matcher = Incremental::new(1, Ends::HalfOpen)?;
/// matcher.set(Side::Subscription, 7, &[[0.0, 10.0]])?;
/// matcher.set(Side::Update, 3, &[[9.0, 11.0]])?;
/// assert_eq!(matcher.take_changes().gained, [(3, 7)]);
/// matcher.set(Side::Update, 3, &[[10.0, 12.0]])?;
/// assert_eq!(matcher.take_changes().lost, [(3, 7)]);
/// # Ok::<(), clptree_ddm::Error>(())
/// ```
pub struct Incremental<T> {
    dimensions: usize,
    ends: Ends,
    sides: [Kept; 2],
    /// The binary exponent of the indexes' least cell.
    exponent: Option<i64>,
    /// The pairs lost and those gained, with the update in the high half.
    logs: [Vec<u64>; 2],
    coordinate: PhantomData<T>,
}

impl<T: Coordinate> Incremental<T> {
    /// A matcher with no regions.
    pub fn new(dimensions: usize, ends: Ends) -> Result<Self> {
        check_dimensions(dimensions)?;
        Ok(Self {
            dimensions,
            ends,
            sides: Default::default(),
            exponent: None,
            logs: Default::default(),
            coordinate: PhantomData,
        })
    }

    /// Adds or moves a region. `bounds` is as for [`Regions::push`](super::Regions::push).
    pub fn set(&mut self, side: Side, id: u32, bounds: &[[T; 2]]) -> Result<()> {
        let mut keys = Keys::new();
        append_keys(bounds, self.dimensions, self.ends, &mut keys)?;
        self.replace(side, id, keys);
        Ok(())
    }

    /// Removes a region, if it is there.
    pub fn remove(&mut self, side: Side, id: u32) {
        self.replace(side, id, Keys::new());
    }

    /// What has changed since the last call. A pair that came and went in between is in neither list.
    pub fn take_changes(&mut self) -> Changes {
        self.work_off(Side::Update);
        self.work_off(Side::Subscription);
        self.logs.iter_mut().for_each(|log| log.sort_unstable());
        let [lost, gained] = &self.logs;
        let changes = Changes { gained: without(gained, lost), lost: without(lost, gained) };
        self.logs.iter_mut().for_each(Vec::clear);
        changes
    }

    fn replace(&mut self, side: Side, id: u32, keys: Keys) {
        let waiting = &mut self.sides[side as usize].waiting;
        waiting.push((id, [Shape::default(), Shape { filed: file(id, &keys, self.dimensions), keys }]));
        if waiting.len() >= BATCH {
            self.work_off(side);
        }
    }

    fn corners(hull: Hull) -> Corners<2> {
        ([T::position(hull[0][0]), T::position(hull[1][0])], [T::position(hull[0][1]), T::position(hull[1][1])])
    }

    fn work_off(&mut self, side: Side) {
        let ours = &mut self.sides[side as usize];
        let mut waiting = std::mem::take(&mut ours.waiting);
        waiting.iter().filter_map(|(id, _)| ours.regions.get(id)).for_each(prefetch);
        for (id, [old, new]) in &mut waiting {
            let keys =
                if new.keys.is_empty() { ours.regions.remove(id) } else { ours.regions.insert(*id, new.keys.clone()) };
            old.keys = keys.unwrap_or_default();
            old.filed = file(*id, &old.keys, self.dimensions);
        }
        for filed in waiting.iter().flat_map(|(_, shapes)| shapes).filter_map(|shape| shape.filed) {
            prefetch_all(ours.grid.home(Self::corners(filed.hull)));
        }
        self.log_changes(side, &waiting);
        let ours = &mut self.sides[side as usize];
        for (id, [old, new]) in waiting.drain(..) {
            if let Some(corners) = old.filed.map(|filed| Self::corners(filed.hull)) {
                ours.grid.remove(corners, id, |_| true);
                ours.count_width(corners, -1);
            }
            if let Some(filed) = new.filed {
                let corners = Self::corners(filed.hull);
                ours.grid.insert(corners, filed);
                ours.count_width(corners, 1);
            }
        }
        ours.waiting = waiting;
        self.fit_cells();
    }

    fn log_changes(&mut self, side: Side, moves: &[(u32, [Shape; 2])]) {
        let theirs = &self.sides[1 - side as usize];
        let dimensions = self.dimensions;
        // Each cell to look in, for which move, and whether losses and gains count there.
        let mut visits = Vec::with_capacity(8 * moves.len());
        for one in moves {
            let mut look = |hull, counts| {
                theirs.grid.cells_near(Self::corners(hull), |cell| {
                    prefetch_all(cell);
                    visits.push((cell, one, counts));
                });
            };
            match one.1.each_ref().map(|shape| shape.filed.map(|filed| filed.hull)) {
                // A short move needs only one search.
                [Some(before), Some(after)] if overlap(&before, &after) => look(union(before, after), [true; 2]),
                [before, after] => {
                    before.into_iter().for_each(|hull| look(hull, [true, false]));
                    after.into_iter().for_each(|hull| look(hull, [false, true]));
                }
            }
        }
        let shifts = if side == Side::Update { [32, 0] } else { [0, 32] };
        for (cell, (id, shapes), counts) in visits {
            let is_there = shapes.each_ref().map(|shape| shape.filed.is_some());
            let hulls = shapes.each_ref().map(|shape| shape.filed.map_or(Hull::default(), |filed| filed.hull));
            let is_exact = shapes.iter().flat_map(|shape| shape.filed).all(|filed| filed.is_exact);
            for chunk in cell.chunks(64) {
                // Bits, so that no branch depends on a hull.
                let mut meets = [0u64; 2];
                let mut inexact = 0u64;
                for other in chunk.iter().rev() {
                    meets = [0, 1].map(|k| meets[k] << 1 | u64::from(overlap(&hulls[k], &other.hull)));
                    inexact = inexact << 1 | u64::from(!(is_exact & other.is_exact));
                }
                meets = [0, 1].map(|k| if is_there[k] { meets[k] } else { 0 });
                for at in ones(&[(meets[0] | meets[1]) & inexact]) {
                    let keys = &theirs.regions[&chunk[at as usize].id];
                    meets = [0, 1].map(|k| meets[k] & !(u64::from(!meet(&shapes[k].keys, keys, dimensions)) << at));
                }
                for k in [0, 1].into_iter().filter(|&k| counts[k]) {
                    let pair = |at: u32| u64::from(*id) << shifts[0] | u64::from(chunk[at as usize].id) << shifts[1];
                    self.logs[k].extend(ones(&[meets[k] & !meets[1 - k]]).map(pair));
                }
            }
        }
    }

    /// Files everything anew once the usual region is far from the least cell in size.
    fn fit_cells(&mut self) {
        let usual = self.sides.iter().filter_map(|side| side.exponents.0.checked_div(side.exponents.1)).max();
        let Some(usual) = usual.filter(|usual| self.exponent.is_none_or(|exponent| exponent.abs_diff(*usual) > 1))
        else {
            return;
        };
        self.exponent = Some(usual);
        for side in &mut self.sides {
            side.grid = LooseGrid::with_least_cell(libm::exp2(usual as f64 + 1.0));
            let all = side.regions.iter().filter_map(|(&id, keys)| file(id, keys, self.dimensions));
            all.for_each(|filed| side.grid.insert(Self::corners(filed.hull), filed));
        }
    }
}

#[inline]
fn file(id: u32, keys: &[Interval], dimensions: usize) -> Option<Filed> {
    let hulls = keys.chunks_exact(dimensions).map(|extent| [extent[0], extent.get(1).copied().unwrap_or_default()]);
    Some(Filed { hull: hulls.reduce(union)?, id, is_exact: dimensions <= 2 && keys.len() == dimensions })
}

#[inline]
fn union(a: Hull, b: Hull) -> Hull {
    [0, 1].map(|k| [a[k][0].min(b[k][0]), a[k][1].max(b[k][1])])
}

fn meet(a: &[Interval], b: &[Interval], dimensions: usize) -> bool {
    a.chunks(dimensions).any(|a| b.chunks(dimensions).any(|b| overlap(a, b)))
}

/// As much of a cell as a batch has room for in the cache.
#[inline]
fn prefetch_all(cell: &[Filed]) {
    cell.iter().take(32).for_each(prefetch);
}

/// What is left of the sorted `pairs` once each of the sorted `others` has cancelled one.
fn without(pairs: &[u64], others: &[u64]) -> Vec<(u32, u32)> {
    let mut left = vec![(0, 0); pairs.len()];
    let mut at = 0;
    let mut other = 0;
    let mut kept = 0;
    while let Some(&pair) = pairs.get(at) {
        let order = others.get(other).map_or(Ordering::Less, |other| pair.cmp(other));
        left[kept] = ((pair >> 32) as u32, pair as u32);
        kept += usize::from(order.is_lt());
        at += usize::from(order.is_le());
        other += usize::from(order.is_ge());
    }
    left.truncate(kept);
    left
}
