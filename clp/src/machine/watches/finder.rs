//! Finding the watches that a change may concern, without looking at them all.

use super::{Watch, info};
use ddm::{
    RegionIndex,
    routing::{HiGrid, Region},
};
use foldhash::HashMap;
use lp::{
    Notice,
    store::{SpaceInfo, Store},
};
use smallvec::SmallVec;

/// An index of one space's watches, by their slots.
pub(super) enum Finder {
    /// A change concerns the watches around its old and its new point.
    Boxes(RegionIndex<3>),
    /// A change concerns the watches that overlap its new regions, and those that have it as a member.
    Regions { grid: HiGrid, watchers: HashMap<u64, SmallVec<[u32; 4]>> },
}

impl Finder {
    pub fn new(info: &SpaceInfo) -> Self {
        match &info.levels {
            Some(levels) => Self::Regions { grid: HiGrid::new(levels.space().clone()), watchers: HashMap::default() },
            None => Self::Boxes(RegionIndex::default()),
        }
    }

    /// Adds or removes a watch.
    pub fn file(&mut self, info: &SpaceInfo, at: u32, watch: &Watch, adds: bool) {
        match self {
            Self::Boxes(index) => {
                let file = if adds { RegionIndex::insert } else { RegionIndex::remove };
                let boxes = watch.subscription.probes(info).flat_map(|probe| info.shape.boxes(&probe));
                boxes.for_each(|(low, high)| file(index, at, low, high));
            }
            Self::Regions { grid, .. } => {
                let file = if adds { HiGrid::insert } else { HiGrid::remove };
                watch.subscription.regions.iter().for_each(|region| file(grid, at, region));
                watch
                    .members
                    .iter()
                    .for_each(|&(key, _)| self.note(at, if adds { Notice::Entered(key) } else { Notice::Left(key) }));
            }
        }
    }

    /// Follows a change in the members of a watch.
    pub fn note(&mut self, at: u32, notice: Notice<u64>) {
        let Self::Regions { watchers, .. } = self else { return };
        let of_variable = watchers.entry(notice.variable()).or_default();
        if let Notice::Entered(_) = notice {
            return of_variable.push(at);
        }
        if let Some(place) = of_variable.iter().position(|&other| other == at) {
            of_variable.swap_remove(place);
        }
        if of_variable.is_empty() {
            watchers.remove(&notice.variable());
        }
    }

    /// Shows `found` the watches that overlap a region of a routing space, some perhaps twice.
    pub fn overlapping(
        &self,
        info: &SpaceInfo,
        region: &Region,
        watches: &[Option<Watch>],
        mut found: impl FnMut(u32, &Watch),
    ) {
        let (Self::Regions { grid, .. }, Some(levels)) = (self, &info.levels) else { return };
        let overlaps =
            |watch: &&Watch| watch.subscription.regions.iter().any(|wanted| levels.space().overlap(region, wanted));
        grid.candidates(region, |at| watches[at as usize].iter().filter(overlaps).for_each(|watch| found(at, watch)));
    }

    /// Shows `found` the watches that the changes since the last refresh may concern.
    pub fn concerned(&self, store: &Store, space: u16, watches: &[Option<Watch>], mut found: impl FnMut(u32)) {
        let (info, placement) = (info(store, space), store.placement(space));
        match self {
            Self::Boxes(index) => {
                placement
                    .index
                    .changes()
                    .into_iter()
                    .flatten()
                    .for_each(|point| index.overlapping(point, point, &mut found));
            }
            Self::Regions { watchers, .. } => {
                for key in &placement.republished {
                    watchers.get(key).into_iter().flatten().copied().for_each(&mut found);
                    for region in store.tables[usize::from(info.kind)].regions(info.at, *key) {
                        self.overlapping(info, region, watches, |at, _| found(at));
                    }
                }
            }
        }
    }
}
