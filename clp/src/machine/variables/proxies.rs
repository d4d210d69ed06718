//! Starting, refreshing and ending proxies, at the owner and at the reader.

use super::{
    column::Column,
    readers::Readers,
    tiling::{Tiling, Want},
};
use crate::{
    machine::routing::router::Router,
    vocabulary::{ByClp, ClpId, Lookup, Packet, Topology},
};
use lp::{
    Data,
    effect::{Action, Effect, Turn},
    slots::NONE,
    space::{Coverage, Spot},
    storage::table::{HERE, NO_WRITER, Table},
};

impl<V: Data> Column<V> {
    /// The CLPs that hold a proxy of `slot`, some perhaps twice.
    #[inline]
    pub(super) fn readers(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        let by_tile = self.tilings.iter().flat_map(move |tiling| tiling.readers(slot));
        self.id_readers.iter(self.records[slot as usize].readers).chain(by_tile)
    }

    #[inline]
    pub(super) fn list_readers(&self, slot: u32, list: &mut Readers) {
        list.clear();
        self.id_readers.iter(self.records[slot as usize].readers).for_each(|reader| list.push(reader));
        for tiling in &self.tilings {
            tiling.readers(slot).for_each(|reader| {
                if !list.contains(&reader) {
                    list.push(reader);
                }
            });
        }
    }

    /// Sends the values that were written to their readers, one copy to each. No comparison of a model's values can show
    /// that a write changed nothing.
    pub(super) fn refresh_proxies(&mut self, table: &Table<V>, router: &mut Router) {
        let (changed, mut before, mut after) = (std::mem::take(&mut self.changed), Readers::new(), Readers::new());
        let is_measured = !changed.is_empty() && self.large.next_round::<V>();
        for &slot in &changed {
            let (mut moved, mut is_read) = (false, self.records[slot as usize].readers != NONE);
            for (at, tiling) in self.tilings.iter().enumerate() {
                let filed = tiling.is_read_at(slot, table.spot(at, slot));
                (moved, is_read) = (moved | filed.is_none(), is_read | (filed == Some(true)));
            }
            if !(moved | is_read) {
                continue;
            }
            let (key, value) = (table.key(slot), table.value(slot));
            if is_measured {
                self.large.measure(key, value);
            }
            before.clear();
            if moved {
                self.list_readers(slot, &mut before);
                self.tilings.iter_mut().enumerate().for_each(|(at, tiling)| tiling.refile(slot, table.spot(at, slot)));
            }
            self.list_readers(slot, &mut after);
            before
                .iter()
                .filter(|reader| !after.contains(reader))
                .for_each(|&reader| self.updates.to(reader).dropped.push(key));
            router.tally.large_bytes += self.large.size(key) * after.len() as u64;
            self.updates.refresh(&after, key, value, router);
        }
        self.changed = changed;
        router.tally.proxies_refreshed +=
            self.updates.send(self.kind, router) + self.updates.send_to_groups(self.kind, router);
        self.announce_tiles(table, router);
    }

    /// Passes the effects that have just been applied to `slot` on to its readers, if they are a few updates to a large
    /// value, and says whether it did.
    #[inline]
    pub(super) fn pass_on_updates(&mut self, slot: u32, effects: &[Effect<V>], turns: &[Turn]) -> bool {
        let key = effects[turns[0].1 as usize].key;
        if !self.large.outweighs(key, turns.len()) || self.journal.is_some() {
            return false;
        }
        let update = |turn: &Turn| match &effects[turn.1 as usize].action {
            Action::Update(update) => Some((key, update.clone())),
            _ => None,
        };
        let Some(updates) = turns.iter().map(update).collect::<Option<Vec<_>>>() else { return false };
        for reader in self.id_readers.iter(self.records[slot as usize].readers) {
            self.updates.to(reader).updates.extend_from_slice(&updates);
        }
        true
    }

    pub(super) fn announce_tiles(&mut self, table: &Table<V>, router: &mut Router) {
        for (tiling, placement) in self.tilings.iter_mut().zip(&table.placements) {
            router.announce_held(true, placement.space, std::mem::take(&mut tiling.opened));
        }
    }

    /// Removes an own variable, and has its proxies dropped, unless their holders know from the journal.
    pub(super) fn withdraw(&mut self, slot: u32, table: &mut Table<V>) {
        let mut readers = Readers::new();
        if self.journal.is_none() {
            self.list_readers(slot, &mut readers);
        }
        readers.into_iter().for_each(|reader| self.updates.to(reader).dropped.push(table.key(slot)));
        self.disown(slot, table);
        table.remove(slot);
    }

    /// Forgets all that only the owner of `slot` knows.
    pub(super) fn disown(&mut self, slot: u32, table: &Table<V>) {
        self.id_readers.remove(&mut self.records[slot as usize].readers, |_| true);
        self.tilings.iter_mut().for_each(|tiling| tiling.file(slot, Spot::NOWHERE));
        self.large.forget(table.key(slot));
        self.sums.get_mut().touch(slot);
    }

    fn start_proxy(&mut self, reader: ClpId, slot: u32, table: &Table<V>) {
        self.updates.to(reader).push(table.key(slot), table.value(slot).clone());
    }

    pub(super) fn end_proxy_unless_read(&mut self, reader: ClpId, slot: u32, table: &Table<V>) {
        if !self.readers(slot).any(|other| other == reader) {
            self.updates.to(reader).dropped.push(table.key(slot));
        }
    }

    /// Takes a request for variables one step further, and answers the part that ends here.
    pub(super) fn fetch(
        &mut self,
        lookup: Lookup,
        reader: ClpId,
        keys: Vec<u64>,
        table: &Table<V>,
        router: &mut Router,
    ) {
        let (kind, mut absent) = (self.kind, Vec::new());
        for key in router.forward(
            (kind, lookup),
            keys,
            |&key| key,
            |lookup, keys| Packet::Fetch { kind, lookup, reader, keys },
        ) {
            let slot = table.find(key).filter(|&slot| table.owner(slot) == HERE);
            if slot.is_some() || self.is_in_journal(key) {
                router.supply(reader);
            }
            match slot.filter(|_| !self.is_in_journal(key)) {
                Some(slot) => {
                    self.id_readers.add(&mut self.records[slot as usize].readers, reader);
                    self.start_proxy(reader, slot, table);
                }
                None => {
                    if reader != router.me {
                        self.tell_by_id(key, reader);
                    }
                    absent.push(key);
                }
            }
        }
        router.tally.proxies_started += self.updates.send(kind, router);
        if !absent.is_empty() {
            router.send(reader, Packet::Absent { kind, keys: absent });
        }
    }

    /// Makes `reader` hold a proxy of every variable here.
    pub(super) fn fetch_all(&mut self, reader: ClpId, table: &Table<V>, router: &mut Router) {
        router.supply(reader);
        for slot in table.own() {
            if !self.is_in_journal(table.key(slot)) && !self.readers(slot).any(|other| other == reader) {
                self.id_readers.add(&mut self.records[slot as usize].readers, reader);
                self.start_proxy(reader, slot, table);
            }
        }
        let stories = self.journal.iter().flat_map(|journal| &journal.stories);
        for key in Vec::from_iter(stories.map(|story| story.key)) {
            self.tell_by_id(key, reader);
        }
        router.tally.proxies_started += self.updates.send(self.kind, router);
    }

    fn is_in_journal(&self, key: u64) -> bool {
        self.journal.as_ref().is_some_and(|journal| journal.find(key).is_some())
    }

    fn tell_by_id(&mut self, key: u64, reader: ClpId) {
        if let Some(journal) = &mut self.journal
            && let Some(story) = journal.find(key)
        {
            self.updates.tell(journal, story, reader, true);
            journal.fetched.push((key, reader));
        }
    }

    pub(super) fn release(&mut self, reader: ClpId, keys: &[u64], table: &Table<V>, router: &mut Router) {
        for slot in keys.iter().filter_map(|&key| table.find(key)) {
            if self.id_readers.remove(&mut self.records[slot as usize].readers, |other| other == reader) {
                self.end_proxy_unless_read(reader, slot, table);
            }
        }
        self.updates.send(self.kind, router);
    }

    pub(super) fn set_reader(&mut self, at: usize, want: Want, tiles: &[u64], table: &Table<V>, router: &mut Router) {
        let (Want { reader, reads, .. }, mut slots) = (want, Vec::new());
        if reads {
            router.supply(reader);
        }
        tiles.iter().for_each(|&tile| self.tilings[at].set_reader(tile, want, &mut slots));
        if let Some(journal) = self.journal.as_mut().filter(|_| reads) {
            slots.retain(|&slot| journal.find(table.key(slot)).is_none());
            for &tile in tiles {
                journal
                    .visitors(at, tile)
                    .into_iter()
                    .for_each(|story| self.updates.tell(journal, story, reader, true));
            }
        }
        for slot in slots {
            if reads {
                self.start_proxy(reader, slot, table);
            } else {
                self.end_proxy_unless_read(reader, slot, table);
            }
        }
        router.tally.proxies_started += self.updates.send(self.kind, router);
    }

    pub(super) fn take_proxies(&mut self, owner: ClpId, values: Vec<(u64, V)>, dropped: &[u64], table: &mut Table<V>) {
        table.placements.iter_mut().for_each(|placement| placement.index.expect(values.len()));
        for &key in dropped {
            if let Some(slot) = table.find(key) {
                table.remove(slot);
                self.proxies -= 1;
            }
        }
        // A steady owner sends the same variables in the same order, so their slots need no search.
        let mut last = NONE;
        for (key, value) in values {
            let after = |slot: u32| self.records.get(slot as usize).map_or(NONE, |record| record.round);
            // One may have dropped out of the order.
            let guess = if table.is_at(key, after(last)) { after(last) } else { after(after(last)) };
            let slot = match table.find_near(key, guess) {
                Some(slot) => {
                    *table.value_mut(slot) = value;
                    slot
                }
                None => {
                    self.proxies += 1;
                    self.insert(table, key, value, owner, NO_WRITER)
                }
            };
            // The owner has checked the position.
            let _ = table.relocate(slot);
            if let Some(record) = self.records.get_mut(std::mem::replace(&mut last, slot) as usize) {
                record.round = slot;
            }
        }
    }

    /// Gives up the proxies that went unused since the last sweep and the tiles that are empty, and adds to `readers` those
    /// that it has left.
    pub(super) fn sweep(&mut self, readers: &mut Vec<ClpId>, table: &mut Table<V>, router: &mut Router) {
        let mut idle = ByClp::<Vec<u64>>::default();
        for slot in table.used().filter(|&slot| table.owner(slot) != HERE).collect::<Vec<_>>() {
            if table.mark_idle(slot) {
                idle.to(table.owner(slot)).push(table.key(slot));
            }
        }
        for (owner, keys) in idle {
            router.send(owner, Packet::Release { kind: self.kind, reader: router.me, keys });
        }
        for (tiling, placement) in self.tilings.iter_mut().zip(&table.placements) {
            let closed = tiling.sweep(|tile| router.spans_ranks && placement.coverage.is_wanted(tile));
            router.announce_held(false, placement.space, closed);
        }
        for reader in self.id_readers.all().chain(self.tilings.iter().flat_map(Tiling::all_readers)) {
            if !readers.contains(&reader) {
                readers.push(reader);
            }
        }
    }

    /// Forgets all proxies, here and elsewhere.
    pub(super) fn isolate(&mut self, table: &mut Table<V>) {
        for placement in &mut table.placements {
            placement.index.expect(usize::MAX);
            placement.coverage = Coverage::new(0);
        }
        let proxies: Vec<u32> = table.used().filter(|&slot| table.owner(slot) != HERE).collect();
        proxies.into_iter().for_each(|slot| table.remove(slot));
        self.records.iter_mut().for_each(|record| record.readers = NONE);
        (self.proxies, self.id_readers, self.tilings, self.large) = Default::default();
    }

    /// Starts the counts of refreshes anew, and forgets the readers that are not in `tree`, if there may be any.
    pub(super) fn forget_readers(&mut self, tree: Option<&Topology>) {
        self.updates = Default::default();
        let Some(tree) = tree else { return };
        self.tilings.iter_mut().for_each(|tiling| tiling.keep_readers(|reader| tree.contains(reader)));
        if self.id_readers.all().any(|reader| !tree.contains(reader)) {
            for record in self.records.iter_mut().filter(|record| record.readers != NONE) {
                self.id_readers.remove(&mut record.readers, |reader| !tree.contains(reader));
            }
        }
    }

    pub(super) fn open_tiles(&mut self, shifts: &[u32], table: &mut Table<V>) {
        for at in 0..table.placements.len() {
            let placement = &table.placements[at];
            let shift = shifts[usize::from(placement.space)];
            let mut tiling = Tiling::new(*placement.index.shape(), shift, table.routing(at).is_some());
            table.used().for_each(|slot| tiling.file(slot, table.spot(at, slot)));
            table.placements[at].coverage = Coverage::new(shift);
            self.tilings.push(tiling);
        }
    }
}
