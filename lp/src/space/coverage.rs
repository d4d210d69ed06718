//! Which tiles of a space a CLP sees whole. A tile is a cube of cells, `2^shift` on a side.
//!
//! In a routing space it may see only what lies in some [`Bands`] there. Each pair of a tile and bands is a *want*, which is
//! taken up and given up by itself.

use super::{
    area::Cells,
    geometry::{Coordinates, NOWHERE, Shape, per_axis},
};
use ddm::routing::{Bands, BandsUnion};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicU64, Ordering::Relaxed},
};

/// The tile that stands for all of them.
pub const EVERYWHERE: u64 = u64::MAX;

/// A query that needs more tiles than this asks for the whole space.
const MOST_TILES: u128 = 512;

/// A tile with so many wants gets one that includes them all, and with twice as many one for everything.
const FEW_WANTS: usize = 4;

/// Wants, in groups with the same bands.
pub type Wants = Vec<(Bands, Vec<u64>)>;

fn grouped(wants: impl Iterator<Item = (u64, Bands)>) -> Wants {
    let mut groups = std::collections::BTreeMap::<Bands, Vec<u64>>::new();
    wants.for_each(|(tile, bands)| groups.entry(bands).or_default().push(tile));
    groups.into_iter().collect()
}

/// Boxes of tiles are remembered in so many places for each tile that is held, within these bounds.
const PLACES_A_TILE: usize = 16;
const PLACES: [usize; 2] = [1 << 10, 1 << 18];
const REFUSED: usize = 16;

/// The tile of an embedded position. Two tiles that share a number act as one, which costs traffic and no more.
#[inline]
pub fn tile_of(shape: &Shape, shift: u32, point: Coordinates) -> u64 {
    let cell = shape.cell(point);
    number(per_axis(|axis| cell[axis] >> shift))
}

/// The tiles of a block, 16 on a side, differ only in their lowest 12 bits. The others are the fraction of a sum of irrational
/// steps, which keeps blocks that lie near each other far apart.
#[inline]
fn number(tile: [i64; 3]) -> u64 {
    const STEPS: [u64; 3] = [0x609f_d4d4_8153_1000, 0x48f0_86d2_e3cf_3000, 0x3504_f333_f9de_7000];
    let [x, y, z] =
        per_axis(|axis| ((tile[axis] >> 4) as u64).wrapping_mul(STEPS[axis]) | (tile[axis] as u64 & 15) << (4 * axis));
    x.wrapping_add(y).wrapping_add(z) & u64::MAX >> 1
}

/// What decides who is sent a variable for its place in a space.
#[derive(Clone, Copy)]
pub struct Spot {
    /// Its embedded position.
    pub point: Coordinates,
    /// In a routing space, those of its regions.
    pub bands: Bands,
}

impl Spot {
    /// That of a variable that is not in the space.
    pub const NOWHERE: Self = Self { point: NOWHERE, bands: Bands::ALL };
}

/// The tiles of which every variable is at hand, and those that queries have missed.
pub struct Coverage {
    shift: u32,
    /// The wants of each, and what they were used for since the last sweep.
    held: HashMap<u64, SmallVec<[(Bands, BandsUnion); 1]>>,
    /// In order of tile.
    asked: Vec<(u64, Bands)>,
    missed: Mutex<HashMap<u64, Bands>>,
    /// Boxes of tiles that were found to be held, which spares most queries the map.
    remembered: Box<[AtomicU64]>,
    /// The last few whose misses were noted. On a new tree every query misses, and neighbours miss alike.
    refused: [AtomicU64; REFUSED],
}

impl Coverage {
    /// Holds nothing.
    pub fn new(shift: u32) -> Self {
        let remembered = empty_places(PLACES[0]);
        let refused = [const { AtomicU64::new(u64::MAX) }; REFUSED];
        Self { shift, held: HashMap::default(), asked: Vec::new(), missed: Mutex::default(), remembered, refused }
    }

    /// Whether all of `cells` is held. If not, the missing tiles are noted.
    #[inline(always)]
    pub fn covers(&self, shape: &Shape, cells: &Cells) -> bool {
        let Some((name, at)) = self.name(cells) else { return self.look_up(shape, *cells, &Bands::ALL) };
        if self.remembered[at].load(Relaxed) == name {
            return true;
        }
        let covered = self.refused[at % REFUSED].load(Relaxed) != name && self.look_up(shape, *cells, &Bands::ALL);
        if covered { &self.remembered[at] } else { &self.refused[at % REFUSED] }.store(name, Relaxed);
        covered
    }

    /// The same for only what lies in `bands`.
    pub fn covers_in(&self, shape: &Shape, cells: &Cells, bands: &Bands) -> bool {
        let name = self.name(cells);
        if name.is_some_and(|(name, at)| self.remembered[at].load(Relaxed) == name) {
            return true;
        }
        let mut is_covered = true;
        let mut is_whole = true;
        let few = self.each_tile(shape, cells, 0, |tile| match self.holding(tile, bands) {
            Some((_, used)) => is_whole &= used.add(bands),
            None => is_covered = false,
        });
        name.filter(|_| few && is_covered && is_whole).inspect(|&(name, at)| self.remembered[at].store(name, Relaxed));
        (few && is_covered) || self.look_up(shape, *cells, bands)
    }

    /// A word for the box of tiles under `cells`, and the place where it is remembered.
    #[inline(always)]
    fn name(&self, cells: &Cells) -> Option<(u64, usize)> {
        let shrink = |cell: [i64; 3]| per_axis(|axis| cell[axis] >> self.shift);
        let tiles = Cells { low: shrink(cells.low), high: shrink(cells.high), wraps: cells.wraps };
        let name = if cells.wraps { name_over_the_edge(&tiles, cells) } else { exact_name(&tiles) }?;
        Some((name, (name.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 46) as usize & (self.remembered.len() - 1)))
    }

    /// The latest want that has all of `bands` in `tile`.
    fn holding(&self, tile: u64, bands: &Bands) -> Option<&(Bands, BandsUnion)> {
        self.held.get(&tile)?.iter().rfind(|(held, _)| held.includes(bands))
    }

    /// It takes a copy, so that the caller's `cells` can stay in registers.
    #[inline(never)]
    fn look_up(&self, shape: &Shape, cells: Cells, bands: &Bands) -> bool {
        let is_held = |tile| self.holding(tile, bands).map(|(_, used)| used.add(bands)).is_some();
        let mut whole = true;
        let few = self.each_tile(shape, &cells, 0, |tile| whole &= is_held(tile));
        if few && whole {
            return true;
        }
        // Small queries that only lean on it do not keep the whole space from lapsing.
        let all_held = if few { self.holding(EVERYWHERE, bands).is_some() } else { is_held(EVERYWHERE) };
        if all_held {
            return true;
        }
        let mut missed = self.missed.lock().unwrap_or_else(PoisonError::into_inner);
        self.each_needed(shape, &cells, |tile| {
            if self.holding(tile, bands).is_none() {
                missed.entry(tile).and_modify(|all| *all = all.union(bands)).or_insert(*bands);
            }
        });
        false
    }

    /// Visits the tiles that are asked for on account of `cells`. A margin fetches what a moving LP is about to need.
    pub fn each_needed(&self, shape: &Shape, cells: &Cells, mut visit: impl FnMut(u64)) {
        let margin = if cells.wraps { 0 } else { (1 << self.shift) / 4 };
        if !self.each_tile(shape, cells, margin, &mut visit) {
            visit(EVERYWHERE);
        }
    }

    /// The tile of an embedded position.
    pub fn tile(&self, shape: &Shape, point: Coordinates) -> u64 {
        tile_of(shape, self.shift, point)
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
    pub fn ask(&mut self, wants_all: bool) -> Wants {
        let missed = self.missed.get_mut().unwrap_or_else(PoisonError::into_inner);
        missed.extend((wants_all && !missed.is_empty()).then_some((EVERYWHERE, Bands::ALL)));
        let widened = |(tile, bands): (u64, Bands)| match self.held.get(&tile).map_or(&[][..], |wants| wants) {
            wants if wants.len() < FEW_WANTS => (tile, bands),
            wants if wants.len() < 2 * FEW_WANTS => (tile, wants.iter().fold(bands, |all, want| all.union(&want.0))),
            _ => (tile, Bands::ALL),
        };
        let mut wants: Vec<_> = missed.drain().map(widened).collect();
        self.forget_misses();
        wants.sort_unstable();
        self.asked.extend(&wants);
        grouped(wants.into_iter())
    }

    /// Forgets the misses of an attempt that was given up.
    pub fn forget_misses(&mut self) {
        self.missed.get_mut().unwrap_or_else(PoisonError::into_inner).clear();
        self.refused.fill_with(|| u64::MAX.into());
    }

    /// Everything that was asked for has come.
    pub fn arrive(&mut self) {
        self.refused.fill_with(|| u64::MAX.into());
        for (tile, bands) in self.asked.drain(..) {
            let used = BandsUnion::default();
            used.add(&bands);
            self.held.entry(tile).or_default().push((bands, used));
        }
        let places = (PLACES_A_TILE * self.held.len()).next_power_of_two().min(PLACES[1]);
        if places > self.remembered.len() {
            self.remembered = empty_places(places);
        }
    }

    /// The bands that are held or asked for in `tile`.
    fn bands(&self, tile: u64) -> impl Iterator<Item = Bands> {
        let asked = self.asked.binary_search_by_key(&tile, |want| want.0).ok().map(|at| self.asked[at].1);
        self.held.get(&tile).into_iter().flatten().map(|want| want.0).chain(asked)
    }

    /// Whether anything is.
    pub fn is_wanted(&self, tile: u64) -> bool {
        self.bands(tile).next().is_some()
    }

    /// What is held or asked for in `tiles`.
    pub fn wants(&self, tiles: &[u64]) -> Wants {
        grouped(tiles.iter().flat_map(|&tile| self.bands(tile).map(move |bands| (tile, bands))))
    }

    /// Whether a variable at `spot` must be at hand.
    pub fn wants_at(&self, shape: &Shape, Spot { point, bands }: Spot) -> bool {
        !point[0].is_nan()
            && self.bands(self.tile(shape, point)).chain(self.bands(EVERYWHERE)).any(|wanted| wanted.meets(&bands))
    }

    /// All that is held or asked for.
    pub fn wanted(&self) -> Wants {
        let held = self.held.iter().flat_map(|(&tile, wants)| wants.iter().map(move |want| (tile, want.0)));
        grouped(held.chain(self.asked.iter().copied()))
    }

    /// Whether the whole space is held.
    pub fn holds_everything(&self) -> bool {
        self.held.contains_key(&EVERYWHERE)
    }

    /// Lets only use from now on count at the next sweep.
    pub fn forget_use(&mut self) {
        self.remembered.fill_with(|| u64::MAX.into());
        self.held.values_mut().flatten().for_each(|(_, used)| *used = BandsUnion::default());
    }

    /// Replaces each want by what it was used for since the last sweep. Returns those that are new, and those that have ended.
    pub fn sweep(&mut self) -> [Wants; 2] {
        self.remembered.fill_with(|| u64::MAX.into());
        let (mut new, mut ended) = (Vec::new(), Vec::new());
        self.held.retain(|&tile, wants| {
            let before: SmallVec<[Bands; 2]> = wants.iter().map(|want| want.0).collect();
            let mut after = SmallVec::<[Bands; 2]>::new();
            for bands in wants.drain(..).filter_map(|(_, mut used)| used.take()) {
                after.extend((!after.contains(&bands)).then_some(bands));
            }
            new.extend(after.iter().filter(|bands| !before.contains(bands)).map(|&bands| (tile, bands)));
            ended.extend(before.iter().filter(|bands| !after.contains(bands)).map(|&bands| (tile, bands)));
            wants.extend(after.into_iter().map(|bands| (bands, BandsUnion::default())));
            !wants.is_empty()
        });
        [new, ended].map(|wants| grouped(wants.into_iter()))
    }
}

fn empty_places(count: usize) -> Box<[AtomicU64]> {
    (0..count).map(|_| AtomicU64::new(u64::MAX)).collect()
}

/// One word that stands for a small box of tiles near the origin, and for no other.
#[inline(always)]
fn exact_name(tiles: &Cells) -> Option<u64> {
    let (mut name, mut excess) = (0, 0);
    for axis in 0..3 {
        let first = (tiles.low[axis] + (1 << 17)) as u64;
        let more = (tiles.high[axis] - tiles.low[axis]) as u64;
        excess |= first >> 18 | more >> 3;
        name = name << 21 | first << 3 | more;
    }
    (excess == 0).then_some(name)
}

/// The same for the `tiles` of `cells` that run over a torus's edge. The top bit tells such names from the others.
fn name_over_the_edge(tiles: &Cells, cells: &Cells) -> Option<u64> {
    (0..3).try_fold(1, |name: u64, axis| {
        let low = tiles.low[axis] as u64;
        let high = tiles.high[axis] as u64;
        (low.max(high) < 1023)
            .then(|| name << 21 | low << 11 | high << 1 | u64::from(cells.low[axis] > cells.high[axis]))
    })
}
