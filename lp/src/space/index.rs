//! The index of one space on one CLP, over own variables and proxies alike.

use super::{
    area::{Cells, Probe},
    geometry::{Coordinates, NOWHERE, Shape},
    grid::Grid,
    kernel::{Ball, Hits, filter},
    points::{Points, PointsMut},
    recent::Recent,
};
use crate::{helpers::Helpers, slots::NONE};
use ddm::instructions::Instructions;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// More recent hits than this are sorted with the rest, and not put among them one by one.
const MOST_MERGED: usize = 64;

/// Finds the slots whose points lie near a centre, in order of cell and key.
///
/// When many points move it is rebuilt. When few do, they are struck out of the main grid and kept apart,
/// so that the cost follows what moved.
pub struct CellIndex {
    shape: Shape,
    instructions: Instructions,
    points: Points<f64>,
    main: Grid,
    recent: Recent,
    /// Slots that changed since the last refresh, each with the key that it had and where that was.
    moved: Vec<(u32, u64, Coordinates)>,
    /// Too many changed to list them.
    stale: bool,
    /// What searching `recent` has cost, in points rebuilt. Once that is a whole rebuild, one is due.
    debt: AtomicUsize,
}

impl CellIndex {
    /// An empty index.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            instructions: Instructions::best(),
            points: Points::default(),
            main: Default::default(),
            recent: Default::default(),
            moved: vec![],
            stale: true,
            debt: AtomicUsize::new(0),
        }
    }

    /// The shape of its space.
    #[inline]
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The embedded position in each slot.
    #[inline]
    pub fn points(&self) -> &Points<f64> {
        &self.points
    }

    /// Puts `key`, which is in `slot`, at `point`. Queries see it after [`Self::refresh`].
    #[inline]
    pub fn set(&mut self, slot: u32, key: u64, point: Coordinates) {
        if !self.stale {
            self.moved.push((slot, key, self.points.get(slot)));
            self.expect(self.moved.len());
        }
        self.points.set(slot, point);
    }

    /// The points to change in place, if the index is to be rebuilt anyway.
    pub(crate) fn stale_points(&mut self) -> Option<PointsMut<'_, f64>> {
        self.stale.then(|| self.points.all_mut())
    }

    /// Makes room for `count` more points.
    pub fn reserve(&mut self, count: usize) {
        self.points.reserve(count);
    }

    /// Says that `count` points are about to be set.
    #[inline]
    pub fn expect(&mut self, count: usize) {
        self.stale |= count > self.points.end() / 6 + 8;
    }

    /// Brings queries up to date with the points. Before a retry of a few events, which others wait for, it does no more
    /// than it must.
    #[inline]
    pub fn refresh(&mut self, is_retry: bool, helpers: Option<&dyn Helpers>, key_of: impl Fn(u32) -> u64 + Sync) {
        let is_overdue = !is_retry && *self.debt.get_mut() > self.points.end();
        if self.stale || is_overdue {
            self.rebuild(helpers, key_of);
        } else if !self.moved.is_empty() {
            self.patch(&key_of);
        }
    }

    #[inline(never)]
    fn rebuild(&mut self, helpers: Option<&dyn Helpers>, key_of: impl Fn(u32) -> u64 + Sync) {
        self.main.build(&self.shape, &self.points, helpers, key_of);
        self.recent.clear();
        self.moved.clear();
        self.stale = false;
        self.debt = AtomicUsize::new(0);
    }

    fn patch(&mut self, key_of: &dyn Fn(u32) -> u64) {
        let shape = &self.shape;
        let dimensions = self.shape.dimensions;
        self.moved.retain(|&(slot, key, old)| {
            let point = self.points.get(slot);
            let cell = shape.cell(old);
            if old[0].is_nan() || self.recent.remove(slot) {
                return true;
            }
            let Some(at) = self.main.find(slot, cell) else { return true };
            let stays = !point[0].is_nan() && shape.cell(point) == cell && key_of(slot) == key;
            let (slot, point) = if stays { (slot, point) } else { (NONE, NOWHERE) };
            self.main.points.set(at, slot, point, dimensions);
            !stays
        });
        for (slot, ..) in self.moved.drain(..) {
            let point = self.points.get(slot);
            // One that has changed several times may have kept its place.
            if !point[0].is_nan() && self.main.find(slot, shape.cell(point)).is_none() {
                self.recent.insert(slot, shape.cell(point), point);
            }
        }
    }

    /// Keeps the slots in `order`, under their positions in it. `renamed` is its inverse.
    pub fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        self.points.reorder(order, renamed.len());
        self.main.rename(|slot| renamed.get(slot as usize).copied().unwrap_or(NONE));
        if self.main.len() > order.len() + order.len() / 2 {
            self.main = Grid::default();
        }
        self.moved = Vec::new();
        self.stale = true;
    }

    /// Gives back the memory of all that the next refresh can work out again.
    pub fn shrink(&mut self) {
        self.main = Grid::default();
        self.recent = Recent::default();
        self.moved = Vec::new();
        self.stale = true;
    }

    /// Sets `hits` to what lies in the probe's ball and in `cells`, and perhaps more of the ball.
    #[inline(always)]
    pub fn search(&self, probe: &Probe, cells: &Cells, hits: &mut Hits, key_of: impl Fn(u32) -> u64) {
        let Shape { sides, dimensions, .. } = self.shape;
        let Probe { centre, squared_radius, .. } = *probe;
        let ball = Ball { centre, squared_radius, sides, dimensions, wraps: cells.wraps };
        hits.clear();
        let mut runs = std::mem::take(&mut hits.runs);
        let mut ordered = self.main.runs(cells, &mut runs);
        filter(self.instructions, &self.main.points, &runs, &ball, hits);
        hits.scanned_to = runs.last().map_or(0, |run| run.end);
        if !self.recent.is_empty() {
            ordered = self.search_recent(&ball, cells, (ordered, probe.exact), hits, &key_of);
        }
        hits.runs = runs;
        if !ordered && hits.count > 1 {
            self.sort(centre, hits, &key_of);
        }
    }

    /// Adds the recent points to the hits, and says whether those are in order.
    #[inline(never)]
    fn search_recent(
        &self,
        ball: &Ball,
        cells: &Cells,
        (is_ordered, is_exact): (bool, bool),
        hits: &mut Hits,
        key_of: &dyn Fn(u32) -> u64,
    ) -> bool {
        let before = hits.count;
        let mut gathered = std::mem::take(&mut hits.gathered);
        let mut count = 0;
        let looks = self.recent.each_in(&self.shape, cells, |slot, point| {
            gathered.make_room(count + 1, ball.dimensions);
            gathered.set(count, slot, point, ball.dimensions);
            count += 1;
        });
        if count > 0 {
            filter(self.instructions, &gathered, std::slice::from_ref(&(0..count as u32)), ball, hits);
        }
        hits.gathered = gathered;
        let found = hits.count - before;
        hits.debt += looks.div_ceil(4) + 2 * count + 10 * found;
        // In lumps, since other threads may be searching too.
        if hits.debt > self.points.end() / 16 {
            self.debt.fetch_add(std::mem::take(&mut hits.debt), Relaxed);
        }
        // A probe that is wider than its area lets through points from far cells, among which none can be placed.
        let may_merge = is_ordered && (found == 0 || (is_exact && found <= MOST_MERGED));
        if may_merge {
            (before..hits.count).for_each(|at| self.merge(at, hits, key_of));
        }
        may_merge
    }

    /// The same for a disc that does not wrap, if the index is in its simplest state. Says whether it was.
    #[inline(always)]
    pub fn search_disc(&self, [x, y]: [f64; 2], radius: f64, cells: &Cells, hits: &mut Hits) -> bool {
        let Some(runs) = self.main.few_runs(cells).filter(|_| self.recent.is_empty()) else { return false };
        let ball =
            Ball { centre: [x, y, 0.0], squared_radius: radius * radius, sides: [0.0; 3], dimensions: 2, wraps: false };
        hits.clear();
        hits.scanned_to = runs[2].end.max(runs[1].end);
        filter(self.instructions, &self.main.points, &runs, &ball, hits);
        true
    }

    /// A few slots that lie a little further along the last row that the search for `hits` scanned.
    #[inline]
    pub fn slots_after(&self, hits: &mut Hits) -> Option<&[u32; 3]> {
        hits.turn = (hits.turn + 3) % 16;
        self.main.points.slots.get(hits.scanned_to as usize + 8 + hits.turn..)?.first_chunk()
    }

    /// Moves the hit `at` to its place among those before it.
    fn merge(&self, at: usize, hits: &mut Hits, key_of: &dyn Fn(u32) -> u64) {
        let slot = hits.slots()[at];
        let (own, key) = self.shape.order(self.points.get(slot), key_of(slot));
        let place = hits.slots()[..at].partition_point(|&other| {
            let (cell, _) = self.shape.order(self.points.get(other), 0);
            cell.cmp(&own).then_with(|| key_of(other).cmp(&key)).is_lt()
        });
        insert_last(&mut hits.found.slots[place..=at]);
        hits.found.axes[..self.shape.dimensions].iter_mut().for_each(|axis| insert_last(&mut axis[place..=at]));
    }

    #[inline(never)]
    fn sort(&self, centre: Coordinates, hits: &mut Hits, key_of: &dyn Fn(u32) -> u64) {
        let ranked = hits.slots().iter().map(|&slot| (self.shape.order(self.points.get(slot), key_of(slot)), slot));
        let mut ranked: smallvec::SmallVec<[_; 64]> = ranked.collect();
        ranked.sort();
        ranked.dedup();
        hits.clear();
        ranked.into_iter().for_each(|(_, slot)| hits.push(slot, self.shape.offset(centre, self.points.get(slot))));
    }
}

/// `rotate_right(1)`, without its cost of setting up.
#[inline]
fn insert_last<T: Copy>(items: &mut [T]) {
    let last = items.len() - 1;
    let item = items[last];
    items.copy_within(..last, 1);
    items[0] = item;
}

#[cfg(test)]
mod tests {
    use super::super::{AnyArea, shape_of};
    use super::*;
    use crate::{Geometry, Random};

    #[test]
    fn finds_what_a_scan_finds_however_the_points_lie_and_move() {
        let (mut found, mut discs) = (0, 0);
        for seed in 0..400 {
            let mut random = Random::new(seed);
            let (side, cell) = ([10.0, 105.0, 1e4][seed as usize % 3], [0.5, 3.0, 10.0][random.below(3) as usize]);
            let shapes = [
                shape_of(Geometry::plane(cell)),
                shape_of(Geometry::volume(cell)),
                shape_of(Geometry::torus([side, side], cell)),
                shape_of(Geometry::torus([side, side, side], cell)),
            ];
            let shape = *random.pick(&shapes).unwrap().as_ref().unwrap();
            let anywhere = |random: &mut Random| {
                let scale = if random.chance(0.01) { 1e9 } else { 1.0 };
                let mut point = [(); 3].map(|()| (random.below(60) as f64 - 30.0) / 2.0 * scale);
                point[2] *= (shape.dimensions - 2) as f64;
                shape.embed(point).unwrap()
            };
            let mut index = CellIndex::new(shape);
            let mut keys: Vec<u64> = (0..1 + random.below(300)).map(|_| random.bits()).collect();
            (0..keys.len() as u32).for_each(|slot| index.set(slot, keys[slot as usize], anywhere(&mut random)));
            for _ in 0..30 {
                for _ in 0..random.below(12) {
                    let slot = random.below(keys.len() as u64) as usize;
                    let (old, new) = (index.points.get(slot as u32), anywhere(&mut random));
                    index.set(slot as u32, keys[slot], if random.chance(0.2) { NOWHERE } else { new });
                    match random.below(4) {
                        0 => index.set(slot as u32, keys[slot], old),
                        1 => {
                            index.set(slot as u32, keys[slot], NOWHERE);
                            keys[slot] = random.bits();
                            index.set(slot as u32, keys[slot], new);
                        }
                        _ => {}
                    }
                }
                let key_of = |slot: u32| keys[slot as usize];
                index.refresh(random.chance(0.3), None, key_of);
                let (centre, radius) = (anywhere(&mut random), random.below(8).pow(2) as f64 / 2.0);
                let area = match random.chance(0.5) {
                    true => AnyArea::Ball { centre, radius },
                    false => AnyArea::Box { low: centre, high: centre.map(|along| along + radius) },
                };
                let (probe, mut hits) = (shape.probe(&area).unwrap(), Hits::default());
                index.search(&probe, &shape.cells(&probe), &mut hits, key_of);
                let at = |slot: u32| index.points.get(slot);
                hits.retain(shape.dimensions, |slot| probe.exact || shape.contains(&area, at(slot)));
                let mut right: Vec<u32> = (0..keys.len() as u32)
                    .filter(|&slot| !at(slot)[0].is_nan() && shape.contains(&area, at(slot)))
                    .collect();
                right.sort_by_key(|&slot| shape.order(at(slot), key_of(slot)));
                assert_eq!(hits.slots(), right, "seed {seed}");
                if let AnyArea::Ball { centre: [x, y, _], .. } = area
                    && let Some(cells) = shape.cells_under_disc([x, y], radius)
                    && index.search_disc([x, y], radius, &cells, &mut hits)
                {
                    assert_eq!(hits.slots(), right, "seed {seed}");
                    discs += 1;
                }
                found += right.len();
            }
        }
        assert!(found > 50_000 && discs > 20, "{found} found, {discs} discs");
    }
}
