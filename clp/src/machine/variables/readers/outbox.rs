//! What is about to be sent to the holders of proxies.

use super::by_id::Readers;
use crate::{
    machine::routing::router::Router,
    vocabulary::{ClpId, Packet, Payload},
};
use foldhash::HashMap;
use lp::encoding::Packed;

/// The sets of readers that one column gives a group, at most. Each costs a packet in every window.
const MOST_GROUPS: usize = 64;
/// The sets of readers whose traffic is counted as a connection. That of others counts reader by reader.
const MOST_CONNECTIONS: usize = 4096;

/// What a packet is to be filled with.
pub enum PacketContents<'a> {
    /// The values in these slots.
    TypedValues(&'a [u32]),
    /// The values at the window's start of these entries of the journal.
    Starts(&'a [u32]),
    /// The effects of these entries.
    Effects(&'a [u32]),
}

/// It holds slots, so it must be sent before the table changes.
#[derive(Default)]
pub struct Outbox {
    /// By the reader's number.
    by_reader: Vec<ForReader>,
    waiting: Vec<ClpId>,
    /// The sets of several readers that have wanted one value, in the order in which they first did.
    shared: Vec<SharedReaders>,
    by_readers: HashMap<Readers, usize>,
    groups: usize,
}

#[derive(Default)]
struct ForReader {
    is_waiting: bool,
    slots: Vec<u32>,
    dropped: Vec<u64>,
    updates: Vec<(u64, Packed)>,
    /// Entries of the journal, the number of their effects, and those of them whose first value is needed too.
    entries: Vec<u32>,
    effect_count: usize,
    starts: Vec<u32>,
    /// The refreshes that count for this reader alone.
    refreshes: u64,
}

struct SharedReaders {
    readers: Readers,
    refreshes: u64,
    /// The slots that wait, if these readers have a group.
    group: Option<Vec<u32>>,
}

impl Outbox {
    #[inline]
    fn to(&mut self, reader: ClpId) -> &mut ForReader {
        if self.by_reader.len() <= reader as usize {
            self.by_reader.resize_with(reader as usize + 1, ForReader::default);
        }
        let waiting = &mut self.by_reader[reader as usize];
        if !std::mem::replace(&mut waiting.is_waiting, true) {
            self.waiting.push(reader);
        }
        waiting
    }

    pub fn start_proxy(&mut self, reader: ClpId, slot: u32) {
        self.to(reader).slots.push(slot);
    }

    pub fn drop_proxy(&mut self, reader: ClpId, key: u64) {
        self.to(reader).dropped.push(key);
    }

    /// Takes back the slots for `reader` that pass `is_known`, and returns their number.
    pub fn withhold(&mut self, reader: ClpId, mut is_known: impl FnMut(u32) -> bool) -> usize {
        self.to(reader).slots.extract_if(.., |slot| is_known(*slot)).count()
    }

    /// Has a proxy undergo the `updates` that its variable has.
    pub fn pass_on(&mut self, reader: ClpId, updates: &[(u64, Packed)]) {
        self.to(reader).updates.extend_from_slice(updates);
    }

    /// Adds an entry of the journal, which has so many effects.
    pub fn tell_entry(&mut self, reader: ClpId, entry: u32, effect_count: usize, with_start: bool) {
        let waiting = self.to(reader);
        waiting.entries.push(entry);
        waiting.starts.extend(with_start.then_some(entry));
        waiting.effect_count += effect_count;
        waiting.refreshes += effect_count as u64;
    }

    /// Adds a changed value for all its readers.
    #[inline]
    pub fn refresh(&mut self, readers: &Readers, slot: u32, router: &Router) {
        let shared = if readers.len() > 1 { self.shared_by(readers, router) } else { None };
        let is_counted = shared.is_some();
        if let Some(shared) = shared {
            shared.refreshes += 1;
            if let Some(group) = &mut shared.group {
                return group.push(slot);
            }
        }
        for &reader in readers {
            let waiting = self.to(reader);
            waiting.slots.push(slot);
            waiting.refreshes += u64::from(!is_counted);
        }
    }

    /// A group has just the readers that want its values: a proxy that nobody asked for would never be dropped.
    fn shared_by(&mut self, readers: &Readers, router: &Router) -> Option<&mut SharedReaders> {
        let mut readers = readers.clone();
        readers.sort_unstable();
        if let Some(&at) = self.by_readers.get(&readers) {
            return self.shared.get_mut(at);
        }
        if self.shared.len() == MOST_CONNECTIONS {
            return None;
        }
        let remote = readers.iter().filter(|&&reader| router.is_remote(reader)).count();
        let has_group = router.multicasts && remote > 1 && self.groups < MOST_GROUPS;
        self.groups += usize::from(has_group);
        self.by_readers.insert(readers.clone(), self.shared.len());
        self.shared.push(SharedReaders { readers, refreshes: 0, group: has_group.then(Vec::new) });
        self.shared.last_mut()
    }

    /// Sends all that waits, and returns the number of values and effects.
    pub fn send(&mut self, kind: u16, fill: &dyn Fn(PacketContents) -> Payload, router: &mut Router) -> u64 {
        let mut count = 0;
        for reader in self.waiting.drain(..) {
            count += self.by_reader[reader as usize].send(kind, reader, fill, router);
        }
        let groups = self.shared.iter_mut().filter_map(|shared| Some((&shared.readers, shared.group.as_mut()?)));
        for (readers, slots) in groups.take(self.groups).filter(|(_, slots)| !slots.is_empty()) {
            count += slots.len() * readers.len();
            for (&reader, values) in readers.iter().zip(fill(PacketContents::TypedValues(slots)).copies()) {
                router.send(reader, Packet::Proxies { kind, owner: router.me, values, dropped: Vec::new() });
            }
            slots.clear();
        }
        count as u64
    }

    /// How many refreshes each set of readers has had.
    pub fn connections(&self) -> Vec<(Vec<ClpId>, u64)> {
        let single = (0..).zip(&self.by_reader).map(|(reader, waiting)| (vec![reader], waiting.refreshes));
        let shared = self.shared.iter().map(|shared| (shared.readers.to_vec(), shared.refreshes));
        single.chain(shared).filter(|(_, refreshes)| *refreshes > 0).collect()
    }
}

impl ForReader {
    fn send(
        &mut self,
        kind: u16,
        reader: ClpId,
        fill: &dyn Fn(PacketContents) -> Payload,
        router: &mut Router,
    ) -> usize {
        let owner = router.me;
        let count = self.slots.len() + self.starts.len() + self.updates.len() + self.effect_count;
        if !(self.slots.is_empty() && self.dropped.is_empty()) {
            let dropped = std::mem::take(&mut self.dropped);
            router.send(
                reader,
                Packet::Proxies { kind, owner, values: fill(PacketContents::TypedValues(&self.slots)), dropped },
            );
        }
        if !self.starts.is_empty() {
            let values = fill(PacketContents::Starts(&self.starts));
            router.send(reader, Packet::Proxies { kind, owner, values, dropped: Vec::new() });
        }
        if !self.updates.is_empty() {
            self.refreshes += self.updates.len() as u64;
            router.send(reader, Packet::Updates { kind, updates: std::mem::take(&mut self.updates) });
        }
        if !self.entries.is_empty() {
            router.send(reader, Packet::Replays { kind, owner, effects: fill(PacketContents::Effects(&self.entries)) });
        }
        self.slots.clear();
        self.starts.clear();
        self.entries.clear();
        self.effect_count = 0;
        self.is_waiting = false;
        count
    }
}
