//! Values on their way to proxies.

use super::{
    journal::{Journal, Replay},
    readers::Readers,
};
use crate::{
    machine::routing::router::Router,
    vocabulary::{ClpId, Packet, Payload},
};
use foldhash::HashMap;
use lp::{Data, encoding::Packed};

/// The sets of readers that one column gives a group, at most. Each costs a packet in every window.
const MOST_GROUPS: usize = 64;
/// The sets of readers whose traffic is counted as a connection. That of others counts reader by reader.
const MOST_CONNECTIONS: usize = 4096;

/// What is about to be sent to each reader, by its number, and to each group of readers.
pub(super) struct ProxyUpdates<V> {
    by_reader: Vec<ReaderUpdates<V>>,
    waiting: Vec<ClpId>,
    /// The sets of several readers that have wanted one value, in the order in which they first did.
    shared: Vec<Shared<V>>,
    by_readers: HashMap<Readers, usize>,
    groups: usize,
}

pub(super) struct ReaderUpdates<V> {
    values: Vec<(u64, V)>,
    pub dropped: Vec<u64>,
    pub updates: Vec<(u64, Packed)>,
    replays: Vec<Replay<V>>,
    usual_length: usize,
    /// The refreshes that count for this reader alone.
    refreshes: u64,
}

struct Shared<V> {
    readers: Readers,
    refreshes: u64,
    /// What waits, if these readers have a group.
    group: Option<Vec<(u64, V)>>,
}

impl<V> Default for ProxyUpdates<V> {
    fn default() -> Self {
        Self {
            by_reader: Vec::new(),
            waiting: Vec::new(),
            shared: Vec::new(),
            by_readers: HashMap::default(),
            groups: 0,
        }
    }
}

impl<V: Data> ProxyUpdates<V> {
    #[inline]
    pub fn to(&mut self, reader: ClpId) -> &mut ReaderUpdates<V> {
        if self.by_reader.len() <= reader as usize {
            let empty = || ReaderUpdates {
                values: vec![],
                dropped: vec![],
                updates: vec![],
                replays: vec![],
                usual_length: 0,
                refreshes: 0,
            };
            self.by_reader.resize_with(reader as usize + 1, empty);
        }
        let updates = &mut self.by_reader[reader as usize];
        if updates.values.is_empty()
            && updates.dropped.is_empty()
            && updates.updates.is_empty()
            && updates.replays.is_empty()
        {
            self.waiting.push(reader);
        }
        updates
    }

    /// Adds a story for `reader`, unless it has been told. One that `is_new` to the variable gets its first value too.
    pub fn tell(&mut self, journal: &mut Journal<V>, story: u32, reader: ClpId, is_new: bool) {
        let Some((key, start, replays)) = journal.tell(story, reader) else { return };
        let updates = self.to(reader);
        start.filter(|_| is_new).inspect(|&start| updates.push(key, start.clone()));
        let before = updates.replays.len();
        updates.replays.extend(replays);
        updates.refreshes += (updates.replays.len() - before) as u64;
    }

    /// Adds a changed value for all its readers.
    #[inline]
    pub fn refresh(&mut self, readers: &Readers, key: u64, value: &V, router: &Router) {
        let shared = if readers.len() > 1 { self.shared_by(readers, router) } else { None };
        let is_counted = shared.is_some();
        if let Some(shared) = shared {
            shared.refreshes += 1;
            if let Some(group) = &mut shared.group {
                return group.push((key, value.clone()));
            }
        }
        for &reader in readers {
            let updates = self.to(reader);
            updates.push(key, value.clone());
            updates.refreshes += u64::from(!is_counted);
        }
    }

    /// A group has just the readers that want its values: a proxy that nobody asked for would never be dropped.
    fn shared_by(&mut self, readers: &Readers, router: &Router) -> Option<&mut Shared<V>> {
        let mut readers = readers.clone();
        readers.sort_unstable();
        if let Some(&at) = self.by_readers.get(&readers) {
            return self.shared.get_mut(at);
        }
        if self.shared.len() == MOST_CONNECTIONS {
            return None;
        }
        let remote = readers.iter().filter(|&&reader| router.tree.worker(reader).rank != router.rank).count();
        let has_group = router.multicasts && remote > 1 && self.groups < MOST_GROUPS;
        self.groups += usize::from(has_group);
        self.by_readers.insert(readers.clone(), self.shared.len());
        self.shared.push(Shared { readers, refreshes: 0, group: has_group.then(Vec::new) });
        self.shared.last_mut()
    }

    /// Sends all that waits for single readers, and returns the number of values.
    pub fn send(&mut self, kind: u16, router: &mut Router) -> u64 {
        let mut count = 0;
        for reader in self.waiting.drain(..) {
            let updates = &mut self.by_reader[reader as usize];
            let (values, dropped) = (std::mem::take(&mut updates.values), std::mem::take(&mut updates.dropped));
            updates.usual_length = values.len();
            count += (values.len() + updates.replays.len()) as u64;
            if !(values.is_empty() && dropped.is_empty()) {
                router.send(reader, Packet::Proxies { kind, owner: router.me, values: Payload::new(values), dropped });
            }
            if !updates.updates.is_empty() {
                let passed_on = std::mem::take(&mut updates.updates);
                count += passed_on.len() as u64;
                updates.refreshes += passed_on.len() as u64;
                router.send(reader, Packet::Updates { kind, updates: passed_on });
            }
            if !updates.replays.is_empty() {
                let effects = Payload::new(std::mem::take(&mut updates.replays));
                router.send(reader, Packet::Replays { kind, owner: router.me, effects });
            }
        }
        count
    }

    /// The same for the groups, whose values are encoded once for all their readers.
    pub fn send_to_groups(&mut self, kind: u16, router: &mut Router) -> u64 {
        let mut count = 0;
        let groups = self.shared.iter_mut().filter_map(|shared| Some((&shared.readers, shared.group.as_mut()?)));
        for (readers, values) in groups.take(self.groups).filter(|(_, values)| !values.is_empty()) {
            count += (values.len() * readers.len()) as u64;
            for (&reader, values) in readers.iter().zip(Payload::copies(values)) {
                router.send(reader, Packet::Proxies { kind, owner: router.me, values, dropped: Vec::new() });
            }
            values.clear();
        }
        count
    }

    /// How many refreshes each set of readers has had.
    pub fn connections(&self) -> Vec<(Vec<ClpId>, u64)> {
        let single = (0..).zip(&self.by_reader).map(|(reader, updates)| (vec![reader], updates.refreshes));
        let shared = self.shared.iter().map(|shared| (shared.readers.to_vec(), shared.refreshes));
        single.chain(shared).filter(|(_, refreshes)| *refreshes > 0).collect()
    }
}

impl<V> ReaderUpdates<V> {
    #[inline]
    pub fn push(&mut self, key: u64, value: V) {
        if self.values.is_empty() {
            self.values.reserve(self.usual_length + self.usual_length / 8);
        }
        self.values.push((key, value));
    }
}
