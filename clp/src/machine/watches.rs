//! The standing subscriptions of a CLP's LPs, and the news that they are due.

use ddm::RegionIndex;
use foldhash::HashMap;
use lp::{
    LpId, Notice, Tick,
    letter::Subscription,
    slots::put,
    space::{Coordinates, Shape},
    store::{Member, Store},
};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// One LP's subscription to one space, and what the LP has been told is inside it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Watch {
    pub(crate) lp: LpId,
    pub(crate) subscription: Subscription,
    members: Vec<Member>,
    /// Whether `members` has the hashes of their values.
    hashed: bool,
}

#[derive(Default)]
struct Watched {
    watches: Vec<Option<Watch>>,
    free: Vec<u32>,
    by_lp: HashMap<LpId, u32>,
    /// Finds the watches that a change may concern. It is kept only while changes are few enough to be looked up.
    regions: Option<RegionIndex<3>>,
    /// Those to look at again.
    stirred: Vec<u32>,
    all_stirred: bool,
}

fn boxes<'a>(shape: &'a Shape, watch: &'a Watch) -> impl Iterator<Item = (Coordinates, Coordinates)> + 'a {
    watch.subscription.zones.iter().filter_map(|zone| shape.probe(zone).ok()).flat_map(|probe| shape.boxes(&probe))
}

impl Watched {
    fn iter(&self) -> impl Iterator<Item = (u32, &Watch)> {
        (0..).zip(&self.watches).filter_map(|(at, watch)| Some((at, watch.as_ref()?)))
    }

    fn take(&mut self, shape: &Shape, lp: LpId) -> Option<Watch> {
        let at = self.by_lp.remove(&lp)?;
        let watch = self.watches[at as usize].take()?;
        self.free.push(at);
        if let Some(regions) = &mut self.regions {
            boxes(shape, &watch).for_each(|(low, high)| regions.remove(at, low, high));
        }
        Some(watch)
    }

    fn insert(&mut self, shape: &Shape, watch: Watch) {
        let at = self.free.pop().unwrap_or(self.watches.len() as u32);
        if let Some(regions) = &mut self.regions {
            boxes(shape, &watch).for_each(|(low, high)| regions.insert(at, low, high));
        }
        self.by_lp.insert(watch.lp, at);
        put(&mut self.watches, at, Some(watch));
        self.stirred.push(at);
    }

    fn stir(&mut self, shape: &Shape, changes: Option<impl Iterator<Item = Coordinates>>) {
        let Some(changes) = changes else {
            (self.all_stirred, self.regions) = (true, None);
            return;
        };
        for point in changes {
            if self.regions.is_none() {
                let mut regions = RegionIndex::default();
                self.iter()
                    .for_each(|(at, watch)| boxes(shape, watch).for_each(|(low, high)| regions.insert(at, low, high)));
                self.regions = Some(regions);
            }
            self.regions.iter().for_each(|regions| regions.containing(point, |at| self.stirred.push(at)));
        }
    }
}

/// The watches of all spaces, by their numbers.
#[derive(Default)]
pub(super) struct Watches {
    spaces: Vec<Watched>,
    /// What watches were before changes that may be undone.
    history: Vec<(Tick, u16, LpId, Option<Watch>)>,
}

fn shape(store: &Store, space: u16) -> &Shape {
    &store.schema.spaces[usize::from(space)].shape
}

impl Watches {
    pub fn is_empty(&self) -> bool {
        self.spaces.iter().all(|space| space.by_lp.is_empty())
    }

    pub fn iter(&self) -> impl Iterator<Item = &Watch> {
        self.spaces.iter().flat_map(|space| space.iter().map(|(_, watch)| watch))
    }

    fn space(&mut self, space: u16) -> &mut Watched {
        self.spaces.resize_with(self.spaces.len().max(usize::from(space) + 1), Watched::default);
        &mut self.spaces[usize::from(space)]
    }

    pub fn insert(&mut self, watch: Watch, store: &Store) {
        let space = watch.subscription.space;
        self.space(space).insert(shape(store, space), watch);
    }

    /// Replaces a subscription of `lp`. `undoable` is the tick, if that may be undone.
    pub fn subscribe(&mut self, lp: LpId, subscription: Subscription, undoable: Option<Tick>, store: &Store) {
        let space = subscription.space;
        let old = self.space(space).take(shape(store, space), lp);
        self.history.extend(undoable.map(|tick| (tick, space, lp, old.clone())));
        let (members, hashed) = old.map(|old| (old.members, old.hashed)).unwrap_or_default();
        self.insert(Watch { lp, subscription, members, hashed }, store);
    }

    /// Removes the watches of `lp`, and returns them.
    pub fn take(&mut self, lp: LpId, store: &Store) -> Vec<Watch> {
        (0..).zip(&mut self.spaces).filter_map(|(number, space)| space.take(shape(store, number), lp)).collect()
    }

    /// Marks the watches that what has moved since the indexes were refreshed may concern.
    pub fn stir(&mut self, store: &Store) {
        for (number, space) in (0..).zip(&mut self.spaces).filter(|(_, space)| !space.by_lp.is_empty()) {
            space.stir(shape(store, number), store.placement(number).index.changes());
        }
    }

    /// Before a sweep: keeps the tiles under all watches from lapsing. Some may have leant on an interest in the whole
    /// space, which can lapse all the same, so all are to be looked at again.
    pub fn keep_covered(&mut self, store: &Store) {
        self.spaces.iter_mut().for_each(|space| space.all_stirred = true);
        for Watch { subscription, .. } in self.iter() {
            let (shape, coverage) = (shape(store, subscription.space), &store.placement(subscription.space).coverage);
            for probe in subscription.zones.iter().filter_map(|zone| shape.probe(zone).ok()) {
                coverage.covers(shape, &shape.cells(&probe));
            }
        }
    }

    /// Looks at the marked watches and tells their news. Returns false if some must wait for what they missed.
    pub fn review(
        &mut self,
        undoable: Option<Tick>,
        store: &Store,
        mut tell: impl FnMut(LpId, u16, Notice<u64>),
    ) -> bool {
        let (mut now, mut whole) = (Vec::new(), true);
        for (number, space) in (0..).zip(&mut self.spaces) {
            let mut stirred = std::mem::take(&mut space.stirred);
            if std::mem::take(&mut space.all_stirred) {
                stirred = space.iter().map(|(at, _)| at).collect();
            }
            stirred.sort_unstable();
            stirred.dedup();
            for at in stirred {
                let Some(watch) = &mut space.watches[at as usize] else { continue };
                if !store.members(&watch.subscription, &mut now) {
                    space.stirred.push(at);
                    whole = false;
                    continue;
                }
                let (lp, changes) = (watch.lp, watch.subscription.changes);
                if now != watch.members || changes != watch.hashed {
                    self.history.extend(undoable.map(|tick| (tick, number, lp, Some(watch.clone()))));
                    compare(&watch.members, &now, changes && watch.hashed, |notice| tell(lp, number, notice));
                    watch.members.clone_from(&now);
                    watch.hashed = changes;
                }
                if watch.subscription.zones.is_empty() {
                    space.take(shape(store, number), lp);
                }
            }
        }
        whole
    }

    /// Undoes the changes from `first_void` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, first_void: Tick, store: &Store) {
        let history = std::mem::take(&mut self.history);
        for (_, space, lp, before) in history.into_iter().rev().take_while(|before| before.0 >= first_void) {
            self.space(space).take(shape(store, space), lp);
            before.into_iter().for_each(|watch| self.insert(watch, store));
        }
    }
}

/// Tells the differences between two lists of members, which are in order of key.
fn compare(mut old: &[Member], mut new: &[Member], changes: bool, mut tell: impl FnMut(Notice<u64>)) {
    while !(old.is_empty() && new.is_empty()) {
        let [before, after] = [old, new].map(|members| members.first().copied().unwrap_or((u64::MAX, 0)));
        let order = before.0.cmp(&after.0);
        match order {
            Ordering::Less => tell(Notice::Left(before.0)),
            Ordering::Greater => tell(Notice::Entered(after.0)),
            Ordering::Equal if changes && before.1 != after.1 => tell(Notice::Changed(after.0)),
            Ordering::Equal => {}
        }
        old = &old[usize::from(order.is_le())..];
        new = &new[usize::from(order.is_ge())..];
    }
}
