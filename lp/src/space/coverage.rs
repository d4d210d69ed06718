//! Which tiles of a space a CLP sees whole. A tile is a cube of cells, `2^shift` on a side.

use super::{
    area::Cells,
    geometry::{Coordinates, Shape, per_axis},
};
use foldhash::{HashMap, HashSet};
use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

/// The tile that stands for all of them.
pub const EVERYWHERE: u64 = u64::MAX;

/// A query that needs more tiles than this asks for the whole space.
const MOST_TILES: u128 = 512;

const REMEMBERED: usize = 4096;
const REFUSED: usize = 16;

/// The tile of an embedded position. Two tiles that share a number act as one, which costs traffic and no more.
#[inline]
pub fn tile_of(shape: &Shape, shift: u32, point: Coordinates) -> u64 {
    let cell = shape.cell(point);
    number(per_axis(|axis| cell[axis] >> shift))
}

#[inline]
fn number(tile: [i64; 3]) -> u64 {
    let [x, y, z] = per_axis(|axis| tile[axis] as u64);
    let sum = x.wrapping_add(y.wrapping_mul(0x4f1b_bcdc_bfa5_3e0b)).wrapping_add(z.wrapping_mul(0x2545_f491_4f6c_dd1d));
    sum & u64::MAX >> 1
}

/// The tiles of which every variable is at hand, and those that queries have missed.
pub struct Coverage {
    shift: u32,
    /// For each, whether it was used since the last sweep.
    held: HashMap<u64, AtomicBool>,
    asked: Vec<u64>,
    missed: Mutex<HashSet<u64>>,
    /// Boxes of tiles that were found to be held, which spares most queries the map.
    remembered: Box<[AtomicU64; REMEMBERED]>,
    /// The last few whose misses were noted. On a new tree every query misses, and neighbours miss alike.
    refused: [AtomicU64; REFUSED],
}

impl Coverage {
    /// Holds nothing.
    pub fn new(shift: u32) -> Self {
        let remembered = Box::new([const { AtomicU64::new(u64::MAX) }; REMEMBERED]);
        let refused = [const { AtomicU64::new(u64::MAX) }; REFUSED];
        Self { shift, held: HashMap::default(), asked: Vec::new(), missed: Mutex::default(), remembered, refused }
    }

    /// Whether all of `cells` is held. If not, the missing tiles are noted.
    #[inline(always)]
    pub fn covers(&self, shape: &Shape, cells: &Cells) -> bool {
        let shrink = |cell: [i64; 3]| per_axis(|axis| cell[axis] >> self.shift);
        let tiles = Cells { low: shrink(cells.low), high: shrink(cells.high), wraps: cells.wraps };
        let name = if cells.wraps { name_over_the_edge(&tiles, cells) } else { exact_name(&tiles) };
        let Some(name) = name else { return self.look_up(shape, *cells) };
        let at = (name.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 52) as usize;
        if self.remembered[at].load(Relaxed) == name {
            return true;
        }
        let covered = self.refused[at % REFUSED].load(Relaxed) != name && self.look_up(shape, *cells);
        if covered { &self.remembered[at] } else { &self.refused[at % REFUSED] }.store(name, Relaxed);
        covered
    }

    /// It takes a copy, so that the caller's `cells` can stay in registers.
    #[inline(never)]
    fn look_up(&self, shape: &Shape, cells: Cells) -> bool {
        let cells = &cells;
        let is_held = |tile| self.held.get(&tile).inspect(|used| mark(used)).is_some();
        let mut whole = true;
        let few = self.each_tile(shape, cells, 0, |tile| whole &= is_held(tile));
        if few && whole {
            return true;
        }
        // Small queries that only lean on it do not keep the whole space from lapsing.
        let all_held = if few { self.held.contains_key(&EVERYWHERE) } else { is_held(EVERYWHERE) };
        if all_held {
            return true;
        }
        let mut missed = self.missed.lock().unwrap_or_else(PoisonError::into_inner);
        // The margin fetches what a moving LP is about to need.
        let margin = if cells.wraps { 0 } else { (1 << self.shift) / 4 };
        if !self
            .each_tile(shape, cells, margin, |tile| missed.extend(Some(tile).filter(|t| !self.held.contains_key(t))))
        {
            missed.insert(EVERYWHERE);
        }
        false
    }

    /// Visits the tiles of `cells`, unless they are too many.
    fn each_tile(&self, shape: &Shape, cells: &Cells, margin: i64, mut visit: impl FnMut(u64)) -> bool {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let margin = if axis < shape.dimensions { margin } else { 0 };
            let first = if cells.wraps { 0 } else { i64::MIN };
            cells.along(axis, first, shape.last[axis]).map(|range| match range.is_empty() {
                true => 0..0,
                false => (range.start() - margin) >> self.shift..((range.end() + margin) >> self.shift) + 1,
            })
        });
        let count = |ranges: &[std::ops::Range<i64>; 2]| ranges.iter().map(|r| (r.end - r.start) as u128).sum::<u128>();
        if (count(&xs) * count(&ys)).saturating_mul(count(&zs)) > MOST_TILES {
            return false;
        }
        for z in zs.into_iter().flatten() {
            for y in ys.clone().into_iter().flatten() {
                xs.clone().into_iter().flatten().for_each(|x| visit(number([x, y, z])));
            }
        }
        true
    }

    /// The tiles missed since the last call, and with `wants_all` the whole space besides, if any was. They count as
    /// wanted from now on, and as held after [`Self::arrive`].
    pub fn ask(&mut self, wants_all: bool) -> Vec<u64> {
        let missed = self.missed.get_mut().unwrap_or_else(PoisonError::into_inner);
        missed.extend((wants_all && !missed.is_empty()).then_some(EVERYWHERE));
        let mut tiles: Vec<u64> = missed.drain().collect();
        self.forget_misses();
        tiles.sort_unstable();
        self.asked.extend(&tiles);
        tiles
    }

    /// Forgets the misses of an attempt that was given up.
    pub fn forget_misses(&mut self) {
        self.missed.get_mut().unwrap_or_else(PoisonError::into_inner).clear();
        self.refused.fill_with(|| u64::MAX.into());
    }

    /// Everything that was asked for has come.
    pub fn arrive(&mut self) {
        self.refused.fill_with(|| u64::MAX.into());
        self.held.extend(self.asked.drain(..).map(|tile| (tile, true.into())));
    }

    /// Whether `tile` is held or asked for.
    pub fn wants(&self, tile: u64) -> bool {
        self.held.contains_key(&tile) || self.asked.binary_search(&tile).is_ok()
    }

    /// Whether a variable at `point` must be at hand.
    pub fn wants_at(&self, shape: &Shape, point: Coordinates) -> bool {
        !point[0].is_nan() && (self.wants(tile_of(shape, self.shift, point)) || self.wants(EVERYWHERE))
    }

    /// The tiles that are held or asked for.
    pub fn wanted(&self) -> Vec<u64> {
        self.held.keys().chain(&self.asked).copied().collect()
    }

    /// Whether the whole space is held.
    pub fn holds_everything(&self) -> bool {
        self.held.contains_key(&EVERYWHERE)
    }

    /// Gives up the tiles that went unused since the last sweep, and returns them.
    pub fn sweep(&mut self) -> Vec<u64> {
        self.remembered.fill_with(|| u64::MAX.into());
        self.held.extract_if(|_, used| !std::mem::take(used.get_mut())).map(|(tile, _)| tile).collect()
    }
}

/// Setting a flag that is set would take its cache line from the other threads.
fn mark(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}

/// One word that stands for a small box of tiles near the origin, and for no other.
#[inline(always)]
fn exact_name(tiles: &Cells) -> Option<u64> {
    let (mut name, mut excess) = (0, 0);
    for axis in 0..3 {
        let (first, more) = ((tiles.low[axis] + (1 << 17)) as u64, (tiles.high[axis] - tiles.low[axis]) as u64);
        excess |= first >> 18 | more >> 3;
        name = name << 21 | first << 3 | more;
    }
    (excess == 0).then_some(name)
}

/// The same for the `tiles` of `cells` that run over a torus's edge. The top bit tells such names from the others.
fn name_over_the_edge(tiles: &Cells, cells: &Cells) -> Option<u64> {
    (0..3).try_fold(1, |name: u64, axis| {
        let (low, high) = (tiles.low[axis] as u64, tiles.high[axis] as u64);
        (low.max(high) < 1023)
            .then(|| name << 21 | low << 11 | high << 1 | u64::from(cells.low[axis] > cells.high[axis]))
    })
}
