//! Finding the subscriptions that a change may concern, without looking at them all.

use crate::vocabulary::Subscriber;
use ddm::{
    Bag, RegionIndex,
    routing::{HiGrid, Outline, Region},
};
use foldhash::HashMap;
use lp::{
    Notice,
    schema::SpaceInfo,
    storage::{placement::Change, store::Store},
    subscription::Subscription,
};

/// An index of one space's subscriptions, by their slots.
pub(super) enum SubscriberIndex {
    /// A change concerns the subscriptions around its old and its new point.
    Boxes(RegionIndex<3>),
    /// A change concerns the subscriptions that overlap its new regions, and those that have it as a member.
    Regions { grid: HiGrid, outlines: Vec<Outline>, watchers: HashMap<u64, Bag<u32>> },
}

impl SubscriberIndex {
    pub fn new(info: &SpaceInfo) -> Self {
        match &info.levels {
            Some(levels) => Self::Regions {
                grid: HiGrid::new(levels.space().clone()),
                outlines: Vec::new(),
                watchers: HashMap::default(),
            },
            None => Self::Boxes(RegionIndex::default()),
        }
    }

    /// Adds or removes a subscription.
    pub fn update(&mut self, info: &SpaceInfo, at: u32, subscriber: &Subscriber, adds: bool) {
        self.file_areas(info, at, &subscriber.subscription, adds);
        if let Self::Regions { .. } = self {
            for (key, _) in subscriber.members.to_list() {
                self.note(at, if adds { Notice::Entered(key) } else { Notice::Left(key) });
            }
        }
    }

    fn file_areas(&mut self, info: &SpaceInfo, at: u32, subscription: &Subscription, adds: bool) {
        match self {
            Self::Boxes(index) => {
                let update = if adds { RegionIndex::insert } else { RegionIndex::remove };
                let boxes = subscription.probes(info).flat_map(|(probe, _)| info.shape.boxes(&probe));
                boxes.for_each(|(low, high)| update(index, at, low, high));
            }
            Self::Regions { grid, outlines, .. } => {
                outlines.resize(outlines.len().max(at as usize + 1), Outline::default());
                outlines[at as usize] = Outline::of(&subscription.regions);
                let update = if adds { HiGrid::insert } else { HiGrid::remove };
                subscription.regions.iter().for_each(|region| update(grid, at, region));
            }
        }
    }

    /// Follows the replacement of the subscription `at`, which keeps its members.
    pub fn replace(&mut self, info: &SpaceInfo, at: u32, old: &Subscription, new: &Subscription) {
        if let (Self::Regions { grid, outlines, .. }, [from], [to]) = (&mut *self, &old.regions[..], &new.regions[..]) {
            outlines[at as usize] = Outline::of(&new.regions);
            return grid.replace(at, from, to);
        }
        self.file_areas(info, at, old, false);
        self.file_areas(info, at, new, true);
    }

    /// Follows a change in the members of a subscription.
    pub fn note(&mut self, at: u32, notice: Notice<u64>) {
        let (Self::Regions { watchers, .. }, false) = (self, matches!(notice, Notice::Changed(_))) else { return };
        let of_variable = watchers.entry(notice.variable()).or_default();
        if let Notice::Entered(_) = notice {
            return of_variable.push(at);
        }
        of_variable.remove(at, |_| true);
        if of_variable.is_empty() {
            watchers.remove(&notice.variable());
        }
    }

    /// Shows `found` the subscriptions that overlap a region of a routing space, some perhaps twice.
    pub fn overlapping(
        &self,
        info: &SpaceInfo,
        region: &Region,
        subscribers: &[Option<Subscriber>],
        mut found: impl FnMut(u32, &Subscriber),
    ) {
        let (Self::Regions { grid, outlines, .. }, Some(levels)) = (self, &info.levels) else { return };
        let overlaps = |subscriber: &&Subscriber| {
            subscriber.subscription.regions.iter().any(|wanted| levels.space().overlap(region, wanted))
        };
        let outline = Outline::of(std::slice::from_ref(region));
        grid.candidates(region, |at| {
            if outlines[at as usize].may_meet(&outline) {
                subscribers[at as usize].iter().filter(overlaps).for_each(|subscriber| found(at, subscriber));
            }
        });
    }

    /// Shows `found` the subscriptions that a change may concern, some perhaps twice.
    pub fn concerned(
        &self,
        (store, space): (&Store, u16),
        &(key, before, after): &Change,
        subscribers: &[Option<Subscriber>],
        mut found: impl FnMut(u32),
    ) {
        match self {
            Self::Boxes(index) => {
                let points = [Some(before), Some(after).filter(|&after| after != before)];
                for point in points.into_iter().flatten().filter(|point| !point[0].is_nan()) {
                    index.overlapping(point, point, &mut found);
                }
            }
            Self::Regions { watchers, .. } => {
                let info = store.space(space);
                watchers.get(&key).into_iter().flat_map(|watchers| watchers.iter()).copied().for_each(&mut found);
                for region in store.tables[usize::from(info.kind)].regions(info.at, key) {
                    self.overlapping(info, region, subscribers, |at, _| found(at));
                }
            }
        }
    }
}
