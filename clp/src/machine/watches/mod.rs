//! The standing subscriptions of a CLP's LPs, and the news that they are due.

mod finder;

use finder::Finder;
use foldhash::HashMap;
use lp::{
    LpId, Notice, Tick,
    letter::{Multicast, Subscription},
    routed::MemberHash,
    slots::put,
    store::{Member, SpaceInfo, Store},
};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// One LP's subscription to one space, and what the LP has been told is inside it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Watch {
    pub(crate) lp: LpId,
    pub(crate) subscription: Subscription,
    pub(crate) members: Vec<Member>,
    /// What `members` has of their values.
    pub(crate) hash: MemberHash,
}

#[derive(Default)]
struct Watched {
    watches: Vec<Option<Watch>>,
    free: Vec<u32>,
    by_lp: HashMap<LpId, u32>,
    /// It is kept only while changes are few enough to be looked up.
    finder: Option<Finder>,
    /// Those to look at again.
    stirred: Vec<u32>,
    all_stirred: bool,
}

impl Watched {
    fn iter(&self) -> impl Iterator<Item = (u32, &Watch)> {
        (0..).zip(&self.watches).filter_map(|(at, watch)| Some((at, watch.as_ref()?)))
    }

    fn take(&mut self, info: &SpaceInfo, lp: LpId) -> Option<Watch> {
        let at = self.by_lp.remove(&lp)?;
        let watch = self.watches[at as usize].take()?;
        self.free.push(at);
        self.finder.iter_mut().for_each(|finder| finder.file(info, at, &watch, false));
        Some(watch)
    }

    fn insert(&mut self, info: &SpaceInfo, watch: Watch) {
        let at = self.free.pop().unwrap_or(self.watches.len() as u32);
        self.finder.iter_mut().for_each(|finder| finder.file(info, at, &watch, true));
        self.by_lp.insert(watch.lp, at);
        put(&mut self.watches, at, Some(watch));
        self.stirred.push(at);
    }

    fn take_finder(&mut self, info: &SpaceInfo) -> Finder {
        self.finder.take().unwrap_or_else(|| {
            let mut finder = Finder::new(info);
            self.iter().for_each(|(at, watch)| finder.file(info, at, watch, true));
            finder
        })
    }

    fn stir(&mut self, store: &Store, number: u16) {
        let Some(mut changes) = store.placement(number).index.changes() else {
            (self.all_stirred, self.finder) = (true, None);
            return;
        };
        if changes.next().is_some() {
            let finder = self.take_finder(info(store, number));
            finder.concerned(store, number, &self.watches, |at| self.stirred.push(at));
            self.finder = Some(finder);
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

fn info(store: &Store, space: u16) -> &SpaceInfo {
    &store.schema.spaces[usize::from(space)]
}

impl Watches {
    pub fn is_empty(&self) -> bool {
        self.spaces.iter().all(|space| space.by_lp.is_empty())
    }

    pub fn count(&self) -> usize {
        self.spaces.iter().map(|space| space.by_lp.len()).sum()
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
        self.space(space).insert(info(store, space), watch);
    }

    /// Replaces a subscription of `lp`. `undoable` is the tick, if that may be undone.
    pub fn subscribe(&mut self, lp: LpId, subscription: Subscription, undoable: Option<Tick>, store: &Store) {
        let space = subscription.space;
        let old = self.space(space).take(info(store, space), lp);
        self.history.extend(undoable.map(|tick| (tick, space, lp, old.clone())));
        let (members, hash) = old.map(|old| (old.members, old.hash)).unwrap_or_default();
        self.insert(Watch { lp, subscription, members, hash }, store);
    }

    /// Removes the watches of `lp`, and returns them.
    pub fn take(&mut self, lp: LpId, store: &Store) -> Vec<Watch> {
        (0..).zip(&mut self.spaces).filter_map(|(number, space)| space.take(info(store, number), lp)).collect()
    }

    /// Marks the watches that what has moved since the indexes were refreshed may concern.
    pub fn stir(&mut self, store: &Store) {
        for (number, space) in (0..).zip(&mut self.spaces).filter(|(_, space)| !space.by_lp.is_empty()) {
            space.stir(store, number);
        }
    }

    /// Before a sweep: keeps the tiles under all watches from lapsing. Some may have leant on an interest in the whole
    /// space, which can lapse all the same, and then all are to be looked at again.
    pub fn keep_covered(&mut self, store: &Store) {
        for (number, space) in (0..).zip(&mut self.spaces) {
            let (info, coverage) = (info(store, number), &store.placement(number).coverage);
            space.all_stirred |= coverage.holds_everything();
            for probe in space.iter().flat_map(|(_, watch)| watch.subscription.probes(info)) {
                coverage.covers(&info.shape, &info.shape.cells(&probe));
            }
        }
    }

    /// The LPs here that a message to a region is for.
    pub fn audience(&mut self, Multicast { space, region, .. }: &Multicast, store: &Store) -> Vec<LpId> {
        let (info, watched, mut lps) = (info(store, *space), self.space(*space), Vec::new());
        let finder = watched.take_finder(info);
        finder.overlapping(info, region, &watched.watches, |_, watch| lps.push(watch.lp));
        watched.finder = Some(finder);
        lps.sort_unstable();
        lps.dedup();
        lps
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
                let (lp, changes) = (watch.lp, watch.subscription.changes);
                let hash = if changes { MemberHash::Content } else { MemberHash::None };
                // Only like can be compared with like.
                let is_old = changes && watch.hash == MemberHash::Format1;
                if !store.members(&watch.subscription, if is_old { watch.hash } else { hash }, &mut now) {
                    space.stirred.push(at);
                    whole = false;
                    continue;
                }
                if now != watch.members || hash != watch.hash {
                    self.history.extend(undoable.map(|tick| (tick, number, lp, Some(watch.clone()))));
                    compare(&watch.members, &now, changes && watch.hash != MemberHash::None, |notice| {
                        tell(lp, number, notice)
                    });
                    if let Some(finder) = &mut space.finder {
                        compare(&watch.members, &now, false, |notice| finder.note(at, notice));
                    }
                    if is_old {
                        store.members(&watch.subscription, hash, &mut now);
                    }
                    watch.members.clone_from(&now);
                    watch.hash = hash;
                }
                if watch.subscription.is_empty() {
                    space.take(info(store, number), lp);
                }
            }
        }
        whole
    }

    /// Undoes the changes from `first_void` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, first_void: Tick, store: &Store) {
        let history = std::mem::take(&mut self.history);
        for (_, space, lp, before) in history.into_iter().rev().take_while(|before| before.0 >= first_void) {
            self.space(space).take(info(store, space), lp);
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
