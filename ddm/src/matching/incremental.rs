//! Matching regions that come, move and go, at a cost that follows what changed.

use super::{
    Coordinate, Ends,
    regions::{Interval, append_keys, check_dimensions, overlap},
};
use crate::{RegionIndex, Result};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::marker::PhantomData;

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

type Keys = SmallVec<[Interval; 2]>;
/// A box around a region, on its first two dimensions.
type Hull = ([f64; 2], [f64; 2]);

#[derive(Default)]
struct Kept {
    slots: HashMap<u32, u32>,
    /// By slot. A vacant one has no extents.
    regions: Vec<(u32, Keys)>,
    vacant: Vec<u32>,
    index: RegionIndex<2>,
    /// The sum of the binary exponents of the hulls' widths, and the number of hulls that have one.
    exponents: (i64, i64),
}

impl Kept {
    fn count_width(&mut self, (low, high): Hull, sign: i64) {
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
    /// Each pair that changed, and whether it was gained.
    log: Vec<((u32, u32), bool)>,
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
            log: Vec::new(),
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
        self.log.sort_unstable_by_key(|&((update, subscription), _)| u64::from(update) << 32 | u64::from(subscription));
        let mut changes = Changes::default();
        for same in self.log.chunk_by(|a, b| a.0 == b.0).filter(|same| same.len() % 2 == 1) {
            let is_gained = 2 * same.iter().filter(|change| change.1).count() > same.len();
            if is_gained { &mut changes.gained } else { &mut changes.lost }.push(same[0].0);
        }
        self.log.clear();
        changes
    }

    fn hull(keys: &[Interval], dimensions: usize) -> Option<Hull> {
        let corner = |extent: &[Interval], end: usize| {
            [0, 1].map(|k| extent.get(k).map_or(0.0, |bounds| T::position(bounds[end])))
        };
        keys.chunks_exact(dimensions).map(|extent| (corner(extent, 0), corner(extent, 1))).reduce(union)
    }

    fn replace(&mut self, side: Side, id: u32, new: Keys) {
        let ([updates, subscriptions], dimensions) = (&mut self.sides, self.dimensions);
        let (ours, theirs) = if side == Side::Update { (updates, &*subscriptions) } else { (subscriptions, &*updates) };
        let slot = *ours.slots.entry(id).or_insert_with(|| ours.vacant.pop().unwrap_or(ours.regions.len() as u32));
        ours.regions.resize_with(ours.regions.len().max(slot as usize + 1), Default::default);
        let (_, old) = std::mem::take(&mut ours.regions[slot as usize]);
        let [before, after] = [&old, &new].map(|keys| Self::hull(keys, dimensions));

        let meet = |a: &[Interval], b: &[Interval]| match a.len() == dimensions && b.len() == dimensions {
            true => overlap(a, b),
            false => a.chunks(dimensions).any(|a| b.chunks(dimensions).any(|b| overlap(a, b))),
        };
        let mut look = |(low, high): Hull, counts: &dyn Fn(bool) -> bool| {
            theirs.index.overlapping(low, high, |other| {
                let (other, keys) = &theirs.regions[other as usize];
                let is_gained = meet(&new, keys);
                if is_gained != meet(&old, keys) && counts(is_gained) {
                    self.log.push((if side == Side::Update { (id, *other) } else { (*other, id) }, is_gained));
                }
            });
        };
        match before.zip(after).filter(|(a, b)| (0..2).all(|k| a.0[k] <= b.1[k] && b.0[k] <= a.1[k])) {
            // A short move needs only one search.
            Some((before, after)) => look(union(before, after), &|_| true),
            None => {
                before.inspect(|&hull| look(hull, &|is_gained| !is_gained));
                after.inspect(|&hull| look(hull, &|is_gained| is_gained));
            }
        }

        if let Some(hull) = before {
            ours.index.remove(slot, hull.0, hull.1);
            ours.count_width(hull, -1);
        }
        if let Some(hull) = after {
            ours.index.insert(slot, hull.0, hull.1);
            ours.count_width(hull, 1);
            ours.regions[slot as usize] = (id, new);
            self.fit_cells();
        } else {
            ours.vacant.extend(ours.slots.remove(&id));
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
            side.index = RegionIndex::with_least_cell(libm::exp2(usual as f64 + 1.0));
            for (slot, (_, keys)) in (0..).zip(&side.regions) {
                Self::hull(keys, self.dimensions).inspect(|hull| side.index.insert(slot, hull.0, hull.1));
            }
        }
    }
}

fn union(a: Hull, b: Hull) -> Hull {
    ([0, 1].map(|k| a.0[k].min(b.0[k])), [0, 1].map(|k| a.1[k].max(b.1[k])))
}
