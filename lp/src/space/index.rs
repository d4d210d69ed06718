//! The index of one space on one CLP, over own variables and proxies alike.

use super::{
    area::{Cells, Probe},
    geometry::{Coordinates, NOWHERE, Shape},
    grid::Grid,
    kernel::{Ball, Hits, filter},
};
use crate::slots::{NONE, make_room, put, reorder};
use ddm::instructions::Instructions;
use std::cell::Cell;

/// Finds the slots whose points lie near a centre, in order of cell and key.
///
/// When many points move it is rebuilt. When few do, they are struck out of the main grid and filed in a small second
/// one, so that the cost follows what moved.
pub struct CellIndex {
    shape: Shape,
    instructions: Instructions,
    points: Vec<Coordinates>,
    main: Grid,
    recent: Grid,
    recent_slots: Vec<u32>,
    /// Slots that changed since the last refresh, and where they were.
    moved: Vec<(u32, Coordinates)>,
    /// Too many changed to list them.
    stale: bool,
    /// What filing in `recent` and searching it have cost, in points rebuilt. Once that is a whole rebuild, one is due.
    debt: Cell<usize>,
    /// Makes queries in one cell look ahead at different slots.
    turn: Cell<usize>,
}

impl CellIndex {
    /// An empty index.
    pub fn new(shape: Shape) -> Self {
        let (main, recent) = Default::default();
        Self {
            shape,
            instructions: Instructions::best(),
            points: vec![],
            main,
            recent,
            recent_slots: vec![],
            moved: vec![],
            stale: true,
            debt: Cell::new(0),
            turn: Cell::new(0),
        }
    }

    /// The shape of its space.
    #[inline]
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The embedded position in each slot.
    #[inline]
    pub fn points(&self) -> &[Coordinates] {
        &self.points
    }

    /// Puts `slot`, which is at most one past the end, at `point`. Queries see it after [`Self::refresh`].
    #[inline]
    pub fn set(&mut self, slot: u32, point: Coordinates) {
        if !self.stale {
            self.moved.push((slot, self.points.get(slot as usize).copied().unwrap_or(NOWHERE)));
            self.expect(self.moved.len());
        }
        put(&mut self.points, slot, point);
    }

    /// Makes room for `count` more points.
    pub fn reserve(&mut self, count: usize) {
        make_room(&mut self.points, count);
    }

    /// Says that `count` points are about to be set.
    #[inline]
    pub fn expect(&mut self, count: usize) {
        self.stale |= count > self.points.len() / 6 + 8;
    }

    /// Every position that something came to, left or changed at since the last refresh, unless they are too many.
    pub fn changes(&self) -> Option<impl Iterator<Item = Coordinates>> {
        let both = self.moved.iter().flat_map(|&(slot, old)| [old, self.points[slot as usize]]);
        (!self.stale).then(|| both.filter(|point| !point[0].is_nan()))
    }

    /// Brings queries up to date with the points. Before a retry of a few events, which others wait for, it does no more
    /// than it must.
    pub fn refresh(&mut self, is_retry: bool, key_of: impl Fn(u32) -> u64) {
        let is_overdue = !is_retry && self.debt.get() > self.points.len();
        if !self.stale && self.moved.is_empty() && !is_overdue {
            return;
        }
        if self.stale || is_overdue {
            self.main.build(&self.shape, &self.points, key_of);
            self.recent.clear();
            self.recent_slots.clear();
            (self.stale, self.debt) = (false, Cell::new(0));
        } else {
            self.patch(key_of);
        }
        self.moved.clear();
    }

    fn patch(&mut self, key_of: impl Fn(u32) -> u64) {
        let mut refile = false;
        for &(slot, old) in &self.moved {
            let (new, cell) = (self.points[slot as usize], self.shape.cell(old));
            if let Some((at, key)) = self.main.find(slot, cell).filter(|_| !old[0].is_nan()) {
                let stays = !new[0].is_nan() && key == key_of(slot) && cell == self.shape.cell(new);
                let filed = if stays { new } else { NOWHERE };
                (0..self.shape.dimensions).for_each(|axis| self.main.points.axes[axis][at] = filed[axis]);
                if stays {
                    continue;
                }
            }
            self.recent_slots.push(slot);
            refile = true;
        }
        if !refile {
            return;
        }
        self.recent_slots.sort();
        self.recent_slots.dedup();
        // A slot that left its cell and came back within one refresh is still in the main grid.
        self.recent_slots.retain(|&slot| {
            let point = self.points[slot as usize];
            !point[0].is_nan() && self.main.find(slot, self.shape.cell(point)).is_none()
        });
        let points: Vec<_> = self.recent_slots.iter().map(|&slot| self.points[slot as usize]).collect();
        self.recent.clear();
        self.recent.build(&self.shape, &points, |at| key_of(self.recent_slots[at as usize]));
        self.recent.rename(|at| self.recent_slots[at as usize]);
        *self.debt.get_mut() += 3 * points.len();
    }

    /// Keeps the slots in `order`, under their positions in it. `renamed` is its inverse.
    pub fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        reorder(&mut self.points, order);
        self.main.rename(|slot| renamed.get(slot as usize).copied().unwrap_or(NONE));
        if self.main.len() > order.len() + order.len() / 2 {
            self.main = Grid::default();
        }
        (self.moved, self.stale) = (Vec::new(), true);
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
        if self.recent.len() > 0 {
            let before = hits.count;
            ordered &= self.recent.runs(cells, &mut runs);
            filter(self.instructions, &self.recent.points, &runs, &ball, hits);
            self.debt.set(self.debt.get() + 1 + 4 * (hits.count - before));
            // A probe that is wider than its area lets through points from far cells, among which none can be placed.
            ordered &= probe.exact || hits.count == before;
            if ordered && hits.count > before {
                self.merge(before, hits, &key_of);
            }
        }
        hits.runs = runs;
        if !ordered && hits.count > 1 {
            self.sort(centre, hits, &key_of);
        }
    }

    /// The same for a disc that does not wrap, if the index is in its simplest state. Says whether it was.
    #[inline(always)]
    pub fn search_disc(&self, [x, y]: [f64; 2], radius: f64, cells: &Cells, hits: &mut Hits) -> bool {
        let Some(runs) = self.main.few_runs(cells).filter(|_| self.recent.len() == 0) else { return false };
        let ball =
            Ball { centre: [x, y, 0.0], squared_radius: radius * radius, sides: [0.0; 3], dimensions: 2, wraps: false };
        hits.clear();
        hits.scanned_to = runs[2].end.max(runs[1].end);
        filter(self.instructions, &self.main.points, &runs, &ball, hits);
        true
    }

    /// A few slots that lie a little further along the last row that the search for `hits` scanned.
    #[inline]
    pub fn slots_after(&self, hits: &Hits) -> Option<&[u32; 3]> {
        let turn = self.turn.replace(self.turn.get().wrapping_add(3)) % 16;
        self.main.points.slots.get(hits.scanned_to as usize + 8 + turn..)?.first_chunk()
    }

    /// Moves each hit from `first` on to its place among those before it.
    #[inline(never)]
    fn merge(&self, first: usize, hits: &mut Hits, key_of: &impl Fn(u32) -> u64) {
        let order = |slot: u32| self.shape.order(self.points[slot as usize], key_of(slot));
        // They are in order among themselves, so each belongs after the last.
        let mut least = 0;
        for at in first..hits.count {
            let own = order(hits.slots()[at]);
            let place = least + hits.slots()[least..at].partition_point(|&slot| precedes(order(slot), own));
            least = place + 1;
            insert_last(&mut hits.found.slots[place..=at]);
            hits.found.axes[..self.shape.dimensions].iter_mut().for_each(|axis| insert_last(&mut axis[place..=at]));
        }
    }

    #[inline(never)]
    fn sort(&self, centre: Coordinates, hits: &mut Hits, key_of: &dyn Fn(u32) -> u64) {
        let ranked =
            hits.slots().iter().map(|&slot| (self.shape.order(self.points[slot as usize], key_of(slot)), slot));
        let mut ranked: smallvec::SmallVec<[_; 64]> = ranked.collect();
        ranked.sort();
        ranked.dedup();
        hits.clear();
        ranked.into_iter().for_each(|(_, slot)| hits.push(slot, self.shape.offset(centre, self.points[slot as usize])));
    }
}

/// `<`, without branches that would be mispredicted.
#[inline(always)]
fn precedes((cell, key): ([i64; 3], u64), (other_cell, other_key): ([i64; 3], u64)) -> bool {
    (0..3).rev().fold(key < other_key, |less, k| (cell[k] < other_cell[k]) | ((cell[k] == other_cell[k]) & less))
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
    use super::*;
    use crate::{Geometry, Random, space::AnyArea, space::shape_of};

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
            (0..keys.len() as u32).for_each(|slot| index.set(slot, anywhere(&mut random)));
            for _ in 0..30 {
                for _ in 0..random.below(12) {
                    let slot = random.below(keys.len() as u64) as usize;
                    let (old, new) = (index.points[slot], anywhere(&mut random));
                    index.set(slot as u32, if random.chance(0.2) { NOWHERE } else { new });
                    match random.below(4) {
                        0 => index.set(slot as u32, old),
                        1 => keys[slot] = random.bits(),
                        _ => {}
                    }
                }
                let key_of = |slot: u32| keys[slot as usize];
                index.refresh(random.chance(0.3), key_of);
                let (centre, radius) = (anywhere(&mut random), random.below(8).pow(2) as f64 / 2.0);
                let area = match random.chance(0.5) {
                    true => AnyArea::Ball { centre, radius },
                    false => AnyArea::Box { low: centre, high: centre.map(|along| along + radius) },
                };
                let (probe, mut hits) = (shape.probe(&area).unwrap(), Hits::default());
                index.search(&probe, &shape.cells(&probe), &mut hits, key_of);
                let at = |slot: u32| index.points[slot as usize];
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
