//! Starting, refreshing and ending proxies, at the owner and at the reader.

use super::{
    Column, NO_WRITER,
    readers::{Readers, Tiling, fitting_shift},
};
use crate::{
    machine::post::Post,
    protocol::{Leg, Parcel, Role},
    topology::ClpId,
};
use lp::{
    Data,
    slots::NONE,
    space::{Coverage, NOWHERE},
    table::{HERE, Table},
};
use std::collections::BTreeMap;

impl<V: Data> Column<V> {
    /// The CLPs that hold a proxy of `slot`, some perhaps twice.
    #[inline]
    pub(super) fn readers(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        let by_tile = self.tilings.iter().flat_map(move |tiling| tiling.readers(slot));
        self.id_readers.iter(self.records[slot as usize].readers).chain(by_tile)
    }

    #[inline]
    fn list_readers(&self, slot: u32, list: &mut Readers) {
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
    pub(super) fn refresh_proxies(&mut self, table: &Table<V>, post: &mut Post) {
        let (changed, mut before, mut after) = (std::mem::take(&mut self.changed), Readers::new(), Readers::new());
        for &slot in &changed {
            let point = |at: usize| table.placements[at].index.points()[slot as usize];
            let (mut moved, mut is_read) = (false, self.records[slot as usize].readers != NONE);
            for (at, tiling) in self.tilings.iter().enumerate() {
                let seated = tiling.is_read_at(slot, point(at));
                (moved, is_read) = (moved | seated.is_none(), is_read | (seated == Some(true)));
            }
            if !(moved | is_read) {
                continue;
            }
            let (key, value) = (table.key(slot), table.value(slot));
            before.clear();
            if moved {
                self.list_readers(slot, &mut before);
                self.tilings.iter_mut().enumerate().for_each(|(at, tiling)| tiling.seat(slot, point(at)));
            }
            self.list_readers(slot, &mut after);
            before
                .iter()
                .filter(|reader| !after.contains(reader))
                .for_each(|&reader| self.shipments.to(reader).dropped.push(key));
            self.shipments.refresh(&after, key, value, post);
        }
        self.changed = changed;
        post.tally.proxies_refreshed +=
            self.shipments.send(self.kind, post) + self.shipments.send_to_groups(self.kind, post);
        self.announce_tiles(table, post);
    }

    fn announce_tiles(&mut self, table: &Table<V>, post: &mut Post) {
        for (tiling, placement) in self.tilings.iter_mut().zip(&table.placements) {
            post.announce(Role::Holds, true, placement.space, std::mem::take(&mut tiling.opened));
        }
    }

    /// Removes an own variable, and has its proxies dropped.
    pub(super) fn withdraw(&mut self, slot: u32, table: &mut Table<V>) {
        let mut readers = Readers::new();
        self.list_readers(slot, &mut readers);
        readers.into_iter().for_each(|reader| self.shipments.to(reader).dropped.push(table.key(slot)));
        self.id_readers.remove(&mut self.records[slot as usize].readers, |_| true);
        self.tilings.iter_mut().for_each(|tiling| tiling.seat(slot, NOWHERE));
        table.remove(slot);
    }

    fn start_proxy(&mut self, reader: ClpId, slot: u32, table: &Table<V>) {
        self.shipments.to(reader).push(table.key(slot), table.value(slot).clone());
    }

    fn end_proxy_unless_read(&mut self, reader: ClpId, slot: u32, table: &Table<V>) {
        if !self.readers(slot).any(|other| other == reader) {
            self.shipments.to(reader).dropped.push(table.key(slot));
        }
    }

    /// Takes a request for variables one leg further, and answers the part that ends here.
    pub(super) fn fetch(&mut self, leg: Leg, reader: ClpId, keys: Vec<u64>, table: &Table<V>, post: &mut Post) {
        let (kind, mut absent) = (self.kind, Vec::new());
        for key in post.forward((kind, leg), keys, |&key| key, |leg, keys| Parcel::Fetch { kind, leg, reader, keys }) {
            match table.find(key).filter(|&slot| table.owner(slot) == HERE) {
                Some(slot) => {
                    self.id_readers.add(&mut self.records[slot as usize].readers, reader);
                    self.start_proxy(reader, slot, table);
                }
                None => absent.push(key),
            }
        }
        post.tally.proxies_started += self.shipments.send(kind, post);
        if !absent.is_empty() {
            post.send(reader, Parcel::Absent { kind, keys: absent });
        }
    }

    pub(super) fn release(&mut self, reader: ClpId, keys: &[u64], table: &Table<V>, post: &mut Post) {
        for slot in keys.iter().filter_map(|&key| table.find(key)) {
            if self.id_readers.remove(&mut self.records[slot as usize].readers, |other| other == reader) {
                self.end_proxy_unless_read(reader, slot, table);
            }
        }
        self.shipments.send(self.kind, post);
    }

    pub(super) fn set_tile_reader(
        &mut self,
        at: usize,
        reader: ClpId,
        reads: bool,
        tiles: &[u64],
        table: &Table<V>,
        post: &mut Post,
    ) {
        let mut slots = Vec::new();
        tiles.iter().for_each(|&tile| self.tilings[at].set_reader(tile, reader, reads, &mut slots));
        for slot in slots {
            if reads {
                self.start_proxy(reader, slot, table);
            } else {
                self.end_proxy_unless_read(reader, slot, table);
            }
        }
        post.tally.proxies_started += self.shipments.send(self.kind, post);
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

    /// Gives up the proxies and tiles that went unused since the last sweep.
    pub(super) fn let_lapse(&mut self, table: &mut Table<V>, post: &mut Post) {
        let mut idle = BTreeMap::<ClpId, Vec<u64>>::new();
        for slot in table.used().filter(|&slot| table.owner(slot) != HERE).collect::<Vec<_>>() {
            if table.mark_idle(slot) {
                idle.entry(table.owner(slot)).or_default().push(table.key(slot));
            }
        }
        for (owner, keys) in idle {
            post.send(owner, Parcel::Release { kind: self.kind, reader: post.me, keys });
        }
        for (tiling, placement) in self.tilings.iter_mut().zip(&mut table.placements) {
            post.announce(Role::Holds, false, placement.space, tiling.sweep());
            post.announce(Role::Wants, false, placement.space, placement.coverage.sweep());
        }
    }

    pub(super) fn drop_all_proxies(&mut self, table: &mut Table<V>) -> Vec<(u16, u32)> {
        for placement in &mut table.placements {
            placement.index.expect(usize::MAX);
            // Now, because others may announce their tiles before this CLP is told their size.
            placement.coverage = Coverage::new(0);
        }
        let proxies: Vec<u32> = table.used().filter(|&slot| table.owner(slot) != HERE).collect();
        proxies.into_iter().for_each(|slot| table.remove(slot));
        self.records.iter_mut().for_each(|record| record.readers = NONE);
        (self.proxies, self.id_readers, self.tilings, self.shipments) = Default::default();
        let fit = |index: &lp::space::CellIndex| fitting_shift(index.shape(), index.points());
        table
            .placements
            .iter()
            .map(|placement| (placement.space, fit(&placement.index).max(placement.least_shift())))
            .collect()
    }

    pub(super) fn open_tiles(&mut self, shifts: &[u32], table: &mut Table<V>, post: &mut Post) {
        for placement in &mut table.placements {
            let shift = shifts[usize::from(placement.space)];
            let mut tiling = Tiling::new(*placement.index.shape(), shift);
            (0..).zip(placement.index.points()).for_each(|(slot, &point)| tiling.seat(slot, point));
            placement.coverage = Coverage::new(shift);
            self.tilings.push(tiling);
        }
        self.announce_tiles(table, post);
    }
}
