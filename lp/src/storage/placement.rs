//! A table's part in one space.

use crate::{
    routed::Routing,
    slots::reorder,
    space::{CellIndex, Cells, Coordinates, Coverage, NOWHERE, PointsMut, Probe, Shape},
    touch::{Access, Touch},
};
use ddm::routing::{Bands, Outline, Region};
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

/// One narrow query in so many is counted.
const NARROW: u64 = 128;

/// Gives a value's position in a space's own coordinates, if it has one.
pub type Locate<V> = Arc<dyn Fn(&V) -> Option<Coordinates> + Send + Sync>;

/// How a space finds a value's point.
#[derive(Clone)]
pub enum Locator<V> {
    /// By its position.
    Position(Locate<V>),
    /// By its publication regions.
    Regions(Routing<V>),
}

impl<V> Locator<V> {
    #[inline(always)]
    pub(crate) fn embed(&self, shape: &Shape, value: &V) -> Result<Coordinates, String> {
        match self {
            Self::Position(locate) => match locate(value) {
                Some(position) => shape.embed(position),
                None => Ok(NOWHERE),
            },
            Self::Regions(routing) => Ok(routing.point(value)?.unwrap_or(NOWHERE)),
        }
    }

    /// The bands of `value`.
    #[inline]
    pub fn bands(&self, value: &V) -> Bands {
        match self {
            Self::Position(_) => Bands::ALL,
            Self::Regions(routing) => Bands::of(routing.levels.space(), (routing.regions)(value)),
        }
    }

    /// The position of `value` in the space's own coordinates, if it has one.
    pub fn position(&self, value: &V) -> Option<Coordinates> {
        if let Self::Position(locate) = self { locate(value) } else { None }
    }
}

/// A variable that has changed: its key, where it was, and where it is.
pub type Change = (u64, Coordinates, Coordinates);

/// The variables that have changed in a space, as long as they are few.
#[derive(Default)]
pub struct Changes {
    list: Vec<Change>,
    room: usize,
}

impl Changes {
    /// Those since the last restart, unless they are too many.
    #[inline]
    pub fn all(&self) -> Option<&[Change]> {
        (self.list.len() < self.room).then_some(&self.list)
    }

    /// Forgets them, and lists fewer than `room` from now on.
    #[inline]
    pub fn restart(&mut self, room: usize) {
        self.list.clear();
        self.room = room;
    }
}

/// A table's part in one space.
pub struct Placement {
    /// The space's number in the model.
    pub space: u16,
    /// Where the variables are.
    pub index: CellIndex,
    /// In a routing space, one for each slot. It spares a look at most values that a search comes upon.
    pub(crate) outlines: Vec<Outline>,
    /// Which parts of the space are at hand.
    pub coverage: Coverage,
    /// What subscriptions have yet to be told.
    pub changes: Changes,
    /// The number of queries, and the sum of the logarithms of their widths in cells. Narrow ones are only sampled.
    query_widths: [AtomicU64; 2],
}

impl Placement {
    pub(crate) fn new(space: u16, shape: Shape) -> Self {
        Self {
            space,
            index: CellIndex::new(shape),
            outlines: Vec::new(),
            coverage: Coverage::new(0),
            changes: Changes::default(),
            query_widths: Default::default(),
        }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, slot: u32, key: u64, point: Coordinates) {
        if self.changes.list.len() < self.changes.room {
            self.changes.list.push((key, self.index.points().get(slot), point));
        }
        self.index.set(slot, key, point);
    }

    #[inline(never)]
    pub(crate) fn set_outline(&mut self, slot: u32, regions: &[Region]) {
        self.outlines.resize(self.outlines.len().max(slot as usize + 1), Outline::default());
        self.outlines[slot as usize] = Outline::of(regions);
    }

    /// Keeps the slots in `order`, under their positions in it. `renamed` is its inverse.
    pub(crate) fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        self.index.reorder(order, renamed);
        if !self.outlines.is_empty() {
            self.outlines.resize(renamed.len(), Outline::default());
            reorder(&mut self.outlines, order);
        }
    }

    /// The points to change in place, if nobody needs to know which ones change.
    pub(crate) fn unwatched_points(&mut self) -> Option<PointsMut<'_, f64>> {
        self.index.stale_points().filter(|_| self.changes.all().is_none() && self.outlines.is_empty())
    }

    /// Notes a query of `cells`, and says whether all in them, or in those `bands` of them, is at hand.
    #[inline(always)]
    pub(crate) fn admits(&self, cells: &Cells, bands: Option<&Bands>, alone: bool) -> bool {
        let width = ((cells.high[0] - cells.low[0]).clamp(1, 1 << 12) as u32).ilog2();
        if width > 1 || ((cells.low[0] + 17 * cells.low[1]) as u64).is_multiple_of(NARROW) {
            let weight = if width > 1 { 1 } else { NARROW };
            self.query_widths[0].fetch_add(weight, Relaxed);
            self.query_widths[1].fetch_add(weight * u64::from(width), Relaxed);
        }
        let coverage = &self.coverage;
        let shape = self.index.shape();
        alone || bands.map_or_else(|| coverage.covers(shape, cells), |bands| coverage.covers_in(shape, cells, bands))
    }

    /// Adds the tiles that `probe` needs to `touches`.
    pub fn trace_tiles(&self, probe: &Probe, touches: &mut Vec<Touch>) {
        let shape = self.index.shape();
        let wanted = |tile| Touch::of_tile(self.space, tile, Access::Wanted);
        self.coverage.each_needed(shape, &shape.cells(probe), |tile| touches.push(wanted(tile)));
    }

    /// The smallest tile size, as a shift, at which a usual query spans only a few tiles.
    pub fn least_shift(&self) -> u32 {
        let [count, sum] = self.query_widths.each_ref().map(|figure| figure.load(Relaxed));
        ((sum / count.max(1)) as u32).saturating_sub(1)
    }

    /// Lets the queries so far count half as much for that.
    pub fn age_queries(&mut self) {
        let [count, sum] = self.query_widths.each_mut().map(AtomicU64::get_mut);
        if *count > 1 << 12 {
            *count /= 2;
            *sum /= 2;
        }
    }
}
