//! The hierarchical grid.

use super::{dimension::nearest_level, region::Region, space::RoutingSpace};
use crate::{EARTH_RADIUS, bag::Bag};
use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

/// A region is filed in so many nodes at most. A dimension that would take more is left undivided.
const MOST_NODES: usize = 256;

/// A level for the theaters, and then for each other dimension. At level 0 a dimension is undivided.
type Levels = SmallVec<[u8; 8]>;
/// Nodes are named by a hash of their bins. Two that share one only add candidates.
type Names = SmallVec<[u64; 16]>;

/// Files regions in nodes of about their own size on each dimension, and finds those near another region, whatever the
/// resolutions of the two. Only nodes that hold something exist.
#[derive(Clone, Debug)]
pub struct HiGrid {
    space: RoutingSpace,
    layers: Vec<(Levels, HashMap<u64, Bag<u32>>)>,
}

fn extend(name: u64, bin: u64) -> u64 {
    (name.rotate_left(29) ^ bin).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl HiGrid {
    /// An empty grid.
    pub fn new(space: RoutingSpace) -> Self {
        Self { space, layers: Vec::new() }
    }

    /// Adds a region. Several may share an id.
    pub fn insert(&mut self, id: u32, region: &Region) {
        let (levels, names) = self.filing(region);
        self.add(id, levels, &names);
    }

    fn add(&mut self, id: u32, levels: Levels, names: &[u64]) {
        let at = self.layers.iter().position(|layer| layer.0 == levels).unwrap_or_else(|| {
            self.layers.push((levels, HashMap::default()));
            self.layers.len() - 1
        });
        names.iter().for_each(|&name| self.layers[at].1.entry(name).or_default().push(id));
    }

    /// Removes a region that was added with this id.
    pub fn remove(&mut self, id: u32, region: &Region) {
        let (levels, names) = self.filing(region);
        self.take(id, &levels, &names);
    }

    /// [`remove`](Self::remove) and [`insert`](Self::insert), for a region that has most likely stayed in its nodes.
    #[doc(hidden)]
    pub fn replace(&mut self, id: u32, old: &Region, new: &Region) {
        let old = self.filing(old);
        let new = self.filing(new);
        if old != new {
            self.take(id, &old.0, &old.1);
            self.add(id, new.0, &new.1);
        }
    }

    fn take(&mut self, id: u32, levels: &Levels, names: &[u64]) {
        let Some((_, nodes)) = self.layers.iter_mut().find(|layer| layer.0 == *levels) else { return };
        for &name in names {
            let Some(ids) = nodes.get_mut(&name) else { continue };
            ids.remove(id, |_| true);
            if ids.is_empty() {
                nodes.remove(&name);
            }
        }
        self.layers.retain(|(_, nodes)| !nodes.is_empty());
    }

    /// Calls `found` with the id of every region that overlaps `region`, some more than once, and of some others nearby.
    pub fn candidates(&self, region: &Region, mut found: impl FnMut(u32)) {
        for (levels, nodes) in &self.layers {
            let mut dimensions = levels.iter().enumerate();
            match dimensions
                .try_fold(smallvec![0], |names, (at, &level)| self.divide(&names, region, at, level, nodes.len()))
            {
                Some(names) => {
                    names.iter().filter_map(|name| nodes.get(name)).flat_map(|ids| ids.iter()).for_each(|&id| found(id))
                }
                None => nodes.values().flat_map(|ids| ids.iter()).for_each(|&id| found(id)),
            }
        }
    }

    /// The number of nodes that exist.
    pub fn nodes(&self) -> usize {
        self.layers.iter().map(|(_, nodes)| nodes.len()).sum()
    }

    /// For each dimension that is no theater, the intervals of the nodes that `region` is filed in.
    pub fn intervals(&self, region: &Region) -> Vec<Vec<[f64; 2]>> {
        let (levels, _) = self.filing(region);
        let scales = (1..).zip(&self.space.0.scales).zip(&levels[1..]);
        let intervals = scales.map(|((dimension, scale), &level)| {
            self.bins(region, dimension, level, MOST_NODES)
                .into_iter()
                .flatten()
                .map(|bin| scale.interval(level, bin))
                .collect()
        });
        intervals.collect()
    }

    fn filing(&self, region: &Region) -> (Levels, Names) {
        let parts = &*self.space.0;
        let in_theaters = region.sphere.and_then(|sphere| {
            let theater = parts.theaters.iter().find(|theater| theater.touches(&sphere)).or(parts.theaters.first())?;
            Some(nearest_level(4.0 * EARTH_RADIUS, &theater.resolutions, 2.0 * sphere.radius))
        });
        let others = (0..parts.scales.len()).map(|scale| region.on(scale).map(|bound| bound.level).min());
        let mut levels: Levels = [in_theaters].into_iter().chain(others).map(|level| level.unwrap_or(0)).collect();
        let mut names: Names = smallvec![0];
        for (dimension, level) in levels.iter_mut().enumerate() {
            let divided = self.divide(&names, region, dimension, *level, MOST_NODES);
            *level = if divided.is_some() { *level } else { 0 };
            names = divided.unwrap_or(names);
        }
        (levels, names)
    }

    /// The nodes below `names` that `region` lies in along one more dimension, unless they are more than `most`.
    fn divide(&self, names: &Names, region: &Region, dimension: usize, level: u8, most: usize) -> Option<Names> {
        if level == 0 {
            return Some(names.clone());
        }
        let bins = self.bins(region, dimension, level, most / names.len().max(1))?;
        Some(names.iter().flat_map(|&name| bins.iter().map(move |&bin| extend(name, bin))).collect())
    }

    fn bins(&self, region: &Region, dimension: usize, level: u8, most: usize) -> Option<Names> {
        let parts = &*self.space.0;
        let bins: Names = match dimension.checked_sub(1) {
            None => {
                let sphere = region.sphere.as_ref()?;
                let touched = (0..).zip(&parts.theaters).filter(|(_, theater)| theater.touches(sphere));
                let cells = touched.flat_map(|(number, theater)| {
                    let cells = theater.cells(level).under(sphere);
                    let layers = theater.layers(level, sphere);
                    cells.flat_map(move |(band, cell)| {
                        layers.clone().map(move |layer| [band, cell, layer].into_iter().fold(number, extend))
                    })
                });
                cells.take(most + 1).collect()
            }
            Some(at) => {
                let scale = &parts.scales[at];
                let mut bounds = region.on(at).peekable();
                let whole = bounds.peek().is_none().then_some((scale.low, scale.high));
                let intervals = bounds.map(|bound| (bound.low, bound.high)).chain(whole);
                intervals.flat_map(|(low, high)| scale.bins_between(level, low, high)).take(most + 1).collect()
            }
        };
        (bins.len() <= most).then_some(bins)
    }
}
