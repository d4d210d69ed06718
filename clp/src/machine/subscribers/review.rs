//! Keeping a CLP's subscriptions, and working out the notices that they are due.

use super::index::SubscriberIndex;
use crate::vocabulary::Subscriber;
use foldhash::HashMap;
use lp::{
    LpId, Notice, Tick,
    message::Multicast,
    routed::MemberHash,
    schema::SpaceInfo,
    slots::put,
    storage::store::Store,
    subscription::{Member, Subscription},
};
use std::cmp::Ordering;

#[derive(Default)]
struct SpaceSubscribers {
    subscribers: Vec<Option<Subscriber>>,
    free: Vec<u32>,
    by_lp: HashMap<LpId, u32>,
    /// It is kept only while changes are few enough to be looked up.
    index: Option<SubscriberIndex>,
    /// Those to look at again.
    affected: Vec<u32>,
    are_all_affected: bool,
    /// Subscriptions, each with a variable that may have come, gone or changed.
    suspects: Vec<(u32, u64)>,
}

impl SpaceSubscribers {
    fn iter(&self) -> impl Iterator<Item = (u32, &Subscriber)> {
        (0..).zip(&self.subscribers).filter_map(|(at, subscriber)| Some((at, subscriber.as_ref()?)))
    }

    fn take(&mut self, info: &SpaceInfo, lp: LpId) -> Option<Subscriber> {
        let at = self.by_lp.remove(&lp)?;
        let subscriber = self.subscribers[at as usize].take()?;
        self.free.push(at);
        self.index.iter_mut().for_each(|index| index.update(info, at, &subscriber, false));
        Some(subscriber)
    }

    fn insert(&mut self, info: &SpaceInfo, subscriber: Subscriber) {
        let at = self.free.pop().unwrap_or(self.subscribers.len() as u32);
        self.index.iter_mut().for_each(|index| index.update(info, at, &subscriber, true));
        self.by_lp.insert(subscriber.lp, at);
        put(&mut self.subscribers, at, Some(subscriber));
        self.affected.push(at);
    }

    fn take_index(&mut self, info: &SpaceInfo) -> SubscriberIndex {
        self.index.take().unwrap_or_else(|| {
            let mut index = SubscriberIndex::new(info);
            self.iter().for_each(|(at, subscriber)| index.update(info, at, subscriber, true));
            index
        })
    }

    fn mark_affected(&mut self, store: &mut Store, number: u16) {
        match store.placement(number).changes.all() {
            None => (self.are_all_affected, self.index) = (true, None),
            Some([]) => {}
            Some(changes) => {
                let index = self.take_index(store.space(number));
                for change in changes {
                    let suspect = |at| self.suspects.push((at, change.0));
                    index.concerned((store, number), change, &self.subscribers, suspect);
                }
                self.index = Some(index);
            }
        }
        // With more changes than this, looking at every subscription is cheaper.
        let placement = store.placement_mut(number);
        placement.changes.restart((placement.index.points().end() / 6 + 8).max(self.by_lp.len() / 4));
    }
}

/// What a change has replaced.
enum ReplacedState {
    Whole(Option<Subscriber>),
    Member(u64, Option<u64>),
}

/// The subscriptions of all spaces, by their numbers.
#[derive(Default)]
pub(crate) struct Subscribers {
    spaces: Vec<SpaceSubscribers>,
    /// What subscriptions were before changes that may be undone.
    history: Vec<(Tick, u16, LpId, ReplacedState)>,
}

impl Subscribers {
    pub fn is_empty(&self) -> bool {
        self.spaces.iter().all(|space| space.by_lp.is_empty())
    }

    pub fn has(&self, lp: LpId) -> bool {
        self.spaces.iter().any(|space| space.by_lp.contains_key(&lp))
    }

    /// The subscriptions of `lp`.
    pub fn of(&self, lp: LpId) -> impl Iterator<Item = &Subscription> {
        let subscribers =
            self.spaces.iter().filter_map(move |all| all.subscribers[*all.by_lp.get(&lp)? as usize].as_ref());
        subscribers.map(|subscriber| &subscriber.subscription)
    }

    pub fn count(&self) -> usize {
        self.spaces.iter().map(|space| space.by_lp.len()).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Subscriber> {
        self.spaces.iter().flat_map(|space| space.iter().map(|(_, subscriber)| subscriber))
    }

    fn space(&mut self, space: u16) -> &mut SpaceSubscribers {
        self.spaces.resize_with(self.spaces.len().max(usize::from(space) + 1), SpaceSubscribers::default);
        &mut self.spaces[usize::from(space)]
    }

    pub fn insert(&mut self, subscriber: Subscriber, store: &Store) {
        let space = subscriber.subscription.space;
        self.space(space).insert(store.space(space), subscriber);
    }

    /// Says that so many subscriptions are about to be added, replaced or removed. If they are most of all, it is cheaper to
    /// index them anew when that is needed.
    pub fn expect(&mut self, count: usize) {
        if count > 64 && count > self.count() / 2 {
            self.spaces.iter_mut().for_each(|space| space.index = None);
        }
    }

    /// Replaces a subscription of `lp`. `undoable` is the tick, if that may be undone.
    pub fn subscribe(&mut self, lp: LpId, subscription: Subscription, undoable: Option<Tick>, store: &Store) {
        let number = subscription.space;
        let info = store.space(subscription.space);
        let space = self.space(number);
        let old = space.by_lp.get(&lp).and_then(|&at| Some((at, space.subscribers[at as usize].as_mut()?)));
        let before =
            undoable.map(|tick| (tick, number, lp, ReplacedState::Whole(old.as_ref().map(|old| old.1.clone()))));
        match old {
            Some((at, old)) => {
                space.index.iter_mut().for_each(|index| index.replace(info, at, &old.subscription, &subscription));
                old.subscription = subscription;
                space.affected.push(at);
            }
            None => {
                space.insert(info, Subscriber { lp, subscription, members: Default::default(), hash: MemberHash::None })
            }
        }
        self.history.extend(before);
    }

    /// Removes the subscriptions of `lp`, and returns them.
    pub fn take(&mut self, lp: LpId, store: &Store) -> Vec<Subscriber> {
        (0..).zip(&mut self.spaces).filter_map(|(number, space)| space.take(store.space(number), lp)).collect()
    }

    /// Marks the subscriptions that what has changed since the last call may concern.
    pub fn mark_affected(&mut self, store: &mut Store) {
        for (number, space) in (0..).zip(&mut self.spaces).filter(|(_, space)| !space.by_lp.is_empty()) {
            space.mark_affected(store, number);
        }
    }

    /// Whether a review will search the spaces.
    pub fn needs_indexes(&self) -> bool {
        self.spaces.iter().any(|space| space.are_all_affected || !space.affected.is_empty())
    }

    /// Has all subscriptions looked at again, which fetches what lies in them.
    pub fn review_all_again(&mut self) {
        self.spaces.iter_mut().for_each(|space| space.are_all_affected = true);
    }

    /// Before a sweep: keeps the tiles under all subscriptions from lapsing. Some may have relied on an interest in the whole
    /// space, which can lapse all the same, and then all are to be looked at again.
    pub fn keep_covered(&mut self, store: &Store) {
        for (number, space) in (0..).zip(&mut self.spaces) {
            let info = store.space(number);
            let coverage = &store.placement(number).coverage;
            space.are_all_affected |= coverage.holds_everything();
            for (probe, bands) in space.iter().flat_map(|(_, subscriber)| subscriber.subscription.probes(info)) {
                coverage.covers_in(&info.shape, &info.shape.cells(&probe), &bands);
            }
        }
    }

    /// The LPs here that a message to a region is for.
    pub fn audience(&mut self, Multicast { space, region, .. }: &Multicast, store: &Store) -> Vec<LpId> {
        let info = store.space(*space);
        let subscribers = self.space(*space);
        let mut lps = Vec::new();
        let index = subscribers.take_index(info);
        index.overlapping(info, region, &subscribers.subscribers, |_, subscriber| lps.push(subscriber.lp));
        subscribers.index = Some(index);
        lps.sort_unstable();
        lps.dedup();
        lps
    }

    /// Looks at the marked subscriptions and tells their news. Returns false if some must wait for what they missed.
    pub fn review(
        &mut self,
        undoable: Option<Tick>,
        store: &Store,
        tell: &mut dyn FnMut(LpId, u16, Notice<u64>),
    ) -> bool {
        let mut now = Vec::new();
        let mut whole = true;
        for (number, space) in (0..).zip(&mut self.spaces) {
            let mut affected = std::mem::take(&mut space.affected);
            if std::mem::take(&mut space.are_all_affected) {
                affected = space.iter().map(|(at, _)| at).collect();
            }
            affected.sort_unstable();
            affected.dedup();
            for (at, key) in space.suspects.drain(..).filter(|(at, _)| affected.binary_search(at).is_err()) {
                let Some(subscriber) = &mut space.subscribers[at as usize] else { continue };
                let hash = store.member(&subscriber.subscription, subscriber.hash, key).map(|member| member.1);
                let notice = match (subscriber.members.get(key), hash) {
                    (before, now) if before == now => continue,
                    (None, _) => Notice::Entered(key),
                    (_, None) => Notice::Left(key),
                    _ => Notice::Changed(key),
                };
                if let Some(tick) = undoable {
                    self.history.push((
                        tick,
                        number,
                        subscriber.lp,
                        ReplacedState::Member(key, subscriber.members.get(key)),
                    ));
                }
                subscriber.members.set(key, hash);
                space.index.iter_mut().for_each(|index| index.note(at, notice));
                tell(subscriber.lp, number, notice);
            }
            for at in affected {
                let Some(subscriber) = &mut space.subscribers[at as usize] else { continue };
                let lp = subscriber.lp;
                let changes = subscriber.subscription.changes;
                let hash = if changes { MemberHash::Content } else { MemberHash::None };
                // Only like can be compared with like.
                let is_old = changes && subscriber.hash == MemberHash::Format1;
                if !store.members(&subscriber.subscription, if is_old { subscriber.hash } else { hash }, &mut now) {
                    space.affected.push(at);
                    whole = false;
                    continue;
                }
                if now != *subscriber.members.as_list() || hash != subscriber.hash {
                    self.history.extend(
                        undoable.map(|tick| (tick, number, lp, ReplacedState::Whole(Some(subscriber.clone())))),
                    );
                    let has_hashes = subscriber.hash != MemberHash::None;
                    let members = subscriber.members.as_list();
                    compare(members, &now, changes && has_hashes, |notice| tell(lp, number, notice));
                    if let Some(index) = &mut space.index {
                        compare(members, &now, false, |notice| index.note(at, notice));
                    }
                    if is_old {
                        store.members(&subscriber.subscription, hash, &mut now);
                    }
                    members.clone_from(&now);
                    subscriber.hash = hash;
                }
                if subscriber.subscription.is_empty() {
                    space.take(store.space(number), lp);
                }
            }
        }
        whole
    }

    /// Undoes the changes from `rollback_tick` on, and forgets how to undo the rest.
    pub fn roll_back(&mut self, rollback_tick: Tick, store: &Store) {
        let history = std::mem::take(&mut self.history);
        for (_, space, lp, before) in history.into_iter().rev().take_while(|before| before.0 >= rollback_tick) {
            match (before, self.space(space).take(store.space(space), lp)) {
                (ReplacedState::Whole(Some(subscriber)), _) => self.insert(subscriber, store),
                (ReplacedState::Member(key, hash), Some(mut subscriber)) => {
                    subscriber.members.set(key, hash);
                    self.insert(subscriber, store);
                }
                _ => {}
            }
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
