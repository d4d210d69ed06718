//! Starting, refreshing and ending proxies, at the owner and at the reader.

use super::parts::Column;
use crate::{
    machine::{
        routing::router::Router,
        variables::{
            readers::{Confirmed, PacketContents, Readers, Want},
            state::ColumnState,
        },
    },
    vocabulary::{ByClp, ClpId, Lookup, Packet, Topology},
};
use ddm::routing::Bands;
use lp::{
    Error, ErrorKind, LpId, Result, Tick,
    space::{Coverage, Spot, Wants},
    storage::{any_table::AnyTable, store::Store, table::NO_WRITER},
};

// The reader's side.
impl Column {
    /// Sends the effects held back, and asks for what events have missed, or if so and it `wants_all`, for everything.
    pub fn dispatch(&mut self, wants_all: bool, store: &mut Store, router: &mut Router) {
        let mut missed = self.effects.send_held(&mut self.state, store, router);
        if missed.is_empty() {
            return;
        }
        if wants_all {
            let kind = self.state.kind;
            let reader = router.me;
            router.broadcast(|| Packet::FetchAll { kind, reader });
            self.awaits_all = true;
        } else {
            missed.sort_unstable();
            missed.dedup();
            self.fetch(Lookup::Sender, router.me, missed, self.table(store), router);
        }
    }

    /// All that was asked for has come.
    pub fn note_arrivals(&mut self, store: &mut Store) {
        self.table_mut(store).absent().are_all = self.awaits_all;
    }

    /// Variables may have been born since it was told which do not exist.
    pub fn forget_absent(&mut self, store: &mut Store) {
        let absent = self.table_mut(store).absent();
        absent.keys.clear();
        absent.are_all = false;
        self.awaits_all = false;
    }

    /// Deals with a packet about its variables, at the tick `now`.
    pub fn receive(&mut self, packet: Packet, now: Tick, store: &mut Store, router: &mut Router) -> Result<()> {
        let table = self.table_mut(store);
        let state = &mut self.state;
        match packet {
            Packet::Fetch { lookup, reader, keys, .. } => self.fetch(lookup, reader, keys, table, router),
            Packet::FetchAll { reader, .. } if reader != router.me => self.fetch_all(reader, table, router),
            Packet::Release { reader, keys, .. } => self.release(reader, &keys, table, router),
            Packet::Effects { lookup, effects, kind } => self.effects.receive(kind, lookup, effects, table, router)?,
            Packet::Absent { keys, .. } => table.absent().keys.extend(keys),
            Packet::Proxies { owner, values, dropped, .. } => {
                self.values.take_proxies(table, state, owner, values, None, &dropped)?
            }
            Packet::Forecast { owner, values, .. } => _ = state.kept_forecasts.insert(owner, values),
            Packet::Confirm { owner, places, .. } => {
                let lost = || Error::new(ErrorKind::Internal, "a forecast was confirmed that had not come");
                let values = state.kept_forecasts.remove(&owner).ok_or_else(lost)?;
                self.values.take_proxies(table, state, owner, values, Some(&Confirmed(places)), &[])?
            }
            Packet::Replays { owner, effects, .. } => self.effects.take_replays(owner, effects, now, state, table)?,
            Packet::Updates { updates, .. } => self.values.update_proxies(table, &updates),
            Packet::NewOwners { owners, .. } => {
                for (key, owner) in owners {
                    table.find(key).inspect(|&slot| table.set_owner(slot, owner, NO_WRITER));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives up the proxies that went unused since the last sweep and the tiles that are empty, and adds to `readers` those
    /// that it has left.
    pub fn sweep(&mut self, readers: &mut Vec<ClpId>, store: &mut Store, router: &mut Router) {
        let table = self.table_mut(store);
        let mut idle = ByClp::<Vec<u64>>::default();
        for (slot, owner) in proxies(table) {
            if table.mark_idle(slot) {
                idle.to(owner).push(table.key(slot));
            }
        }
        for (owner, keys) in idle {
            router.send(owner, Packet::Release { kind: self.state.kind, reader: router.me, keys });
        }
        for (tiling, placement) in self.state.readers.tilings.iter_mut().zip(table.placements()) {
            let closed = tiling.sweep(|tile| router.spans_ranks && placement.coverage.is_wanted(tile));
            router.announce_held(false, placement.space, closed);
        }
        for reader in self.state.readers.all() {
            if !readers.contains(&reader) {
                readers.push(reader);
            }
        }
    }

    /// Forgets all proxies, here and elsewhere.
    pub fn isolate(&mut self, store: &mut Store) {
        self.forget_absent(store);
        let table = self.table_mut(store);
        for placement in table.placements_mut() {
            placement.index.expect(usize::MAX);
            placement.coverage = Coverage::new(0);
        }
        proxies(table).into_iter().for_each(|(slot, _)| table.remove(slot));
        self.state.readers = Default::default();
        self.state.large = Default::default();
    }
}

/// The slot and the owner of each proxy.
fn proxies(table: &dyn AnyTable) -> Vec<(u32, ClpId)> {
    let all = table.variables().filter(|variable| !variable.is_own()).take(table.proxy_count());
    all.map(|proxy| (proxy.slot, proxy.owner)).collect()
}

// The owner's side.
impl Column {
    /// Sends what waits in the outbox, and returns the number of values and effects.
    fn send_outbox(&mut self, table: &dyn AnyTable, router: &mut Router) -> u64 {
        let fill = |contents: PacketContents| match contents {
            PacketContents::TypedValues(slots) => self.values.copies(table, slots),
            PacketContents::Starts(entries) => self.effects.starts_of(entries),
            PacketContents::Effects(entries) => self.effects.effects_of(entries),
        };
        self.state.outbox.send(self.state.kind, &fill, router)
    }

    /// Sends what has changed to its readers, unless they know from the journal.
    #[inline]
    pub fn publish(&mut self, is_inside_window: bool, store: &mut Store, router: &mut Router) {
        if !(store.alone || is_inside_window) {
            self.refresh_proxies(self.table(store), router);
            self.announce_tiles(store, router);
        }
        self.effects.clear_changes(&mut self.state, store);
    }

    /// Sends the values that were written to their readers, one copy to each. No comparison of a model's values can show
    /// that a write changed nothing.
    fn refresh_proxies(&mut self, table: &dyn AnyTable, router: &mut Router) {
        let ColumnState { kind, changes, readers, outbox, large, forecasts, boundary, .. } = &mut self.state;
        let is_measured = !changes.listed().is_empty() && large.next_round() && self.values.value_type().may_be_large;
        if !changes.listed().is_empty() {
            boundary.clear();
        }
        let placements = table.placements();
        let spot = |at: usize, is_routed: bool, slot: u32| match is_routed {
            true => table.spot(at, slot),
            false => Spot { point: placements[at].index.points().get(slot), bands: Bands::ALL },
        };
        let mut before = Readers::new();
        let mut after = Readers::new();
        for slot in readers.without_private(changes.listed(), placements) {
            let mut has_moved = false;
            let mut is_read = readers.by_id.has(slot);
            for (at, tiling) in readers.tilings.iter().enumerate() {
                let is_read_there = tiling.is_read_at(slot, spot(at, tiling.is_routed(), slot));
                has_moved |= is_read_there.is_none();
                is_read |= is_read_there == Some(true);
            }
            if !(has_moved | is_read) {
                continue;
            }
            if is_measured {
                large.note(table.key(slot), self.values.footprint(table, slot));
            }
            before.clear();
            if has_moved {
                readers.list(slot, &mut before);
                for (at, tiling) in readers.tilings.iter_mut().enumerate() {
                    tiling.reindex_slot(slot, spot(at, tiling.is_routed(), slot));
                }
            }
            readers.list(slot, &mut after);
            for &reader in before.iter().filter(|reader| !after.contains(reader)) {
                outbox.drop_proxy(reader, table.key(slot));
            }
            if !large.is_empty() {
                router.tally.large_bytes += large.size(table.key(slot)) * after.len() as u64;
            }
            if after.iter().any(|&reader| router.is_remote(reader)) {
                boundary.extend(table.variable(slot).map(|variable| variable.writer));
            }
            outbox.refresh(&after, slot, router);
        }
        router.tally.proxies_refreshed += forecasts.confirm(*kind, outbox, router);
        router.tally.proxies_refreshed += self.send_outbox(table, router);
    }

    /// The LPs whose writes it has last sent to other MPI ranks.
    pub fn boundary(&self) -> &[LpId] {
        &self.state.boundary
    }

    /// Sends readers on other MPI ranks what LPs have so far written to their own variables for the next tick.
    pub fn send_forecasts(&mut self, store: &mut Store, router: &mut Router) {
        self.effects.send_forecasts(&mut self.state, store, router);
    }

    /// Before a window that ends at `end`: sends the effects due inside it to those who need them.
    pub fn open_journal(&mut self, end: Tick, store: &Store, router: &mut Router) {
        let table = self.table(store);
        self.effects.open_journal(end, store.schema.seed, &mut self.state, table);
        if self.state.journal.is_some() {
            router.tally.proxies_refreshed += self.send_outbox(table, router);
            self.announce_tiles(store, router);
        }
    }

    /// After that window: files the variables where they have ended up, and ends the proxies that nobody wants there.
    pub fn close_journal(&mut self, store: &Store, router: &mut Router) {
        let Some(journal) = self.state.journal.take() else { return };
        let table = self.table(store);
        self.effects.close_journal();
        router.register(self.state.kind, false, journal.removed().to_vec());
        for &(key, reader) in journal.fetched() {
            table.find(key).inspect(|&slot| self.state.readers.by_id.add(slot, reader));
        }
        for (key, told) in journal.told() {
            let Some(slot) = table.find(key) else { continue };
            for (at, tiling) in self.state.readers.tilings.iter_mut().enumerate() {
                let spot = table.spot(at, slot);
                if tiling.is_read_at(slot, spot).is_none() {
                    tiling.index_slot(slot, spot);
                }
            }
            told.iter().for_each(|&reader| self.end_proxy_unless_read(reader, slot, table));
        }
    }

    fn is_in_journal(&self, key: u64) -> bool {
        self.state.journal.as_ref().is_some_and(|journal| journal.has(key))
    }

    fn end_proxy_unless_read(&mut self, reader: ClpId, slot: u32, table: &dyn AnyTable) {
        if !self.state.readers.has(slot, reader) {
            self.state.outbox.drop_proxy(reader, table.key(slot));
        }
    }

    /// Takes a request for variables one step further, and answers the part that ends here.
    fn fetch(&mut self, lookup: Lookup, reader: ClpId, keys: Vec<u64>, table: &dyn AnyTable, router: &mut Router) {
        let kind = self.state.kind;
        let wrap = |lookup, keys| Packet::Fetch { kind, lookup, reader, keys };
        let mut absent = Vec::new();
        for key in router.forward((kind, lookup), keys, |&key| key, wrap) {
            let slot = table.find_own(key);
            let is_in_journal = self.is_in_journal(key);
            if slot.is_some() || is_in_journal {
                router.supply(reader);
            }
            if let Some(slot) = slot.filter(|_| !is_in_journal) {
                self.state.readers.by_id.add(slot, reader);
                self.state.outbox.start_proxy(reader, slot);
                continue;
            }
            if let Some(journal) = self.state.journal.as_mut().filter(|_| reader != router.me) {
                journal.tell_by_id(key, reader, &mut self.state.outbox);
            }
            absent.push(key);
        }
        router.tally.proxies_started += self.send_outbox(table, router);
        if !absent.is_empty() {
            router.send(reader, Packet::Absent { kind, keys: absent });
        }
    }

    /// Makes `reader` hold a proxy of every variable here.
    fn fetch_all(&mut self, reader: ClpId, table: &dyn AnyTable, router: &mut Router) {
        router.supply(reader);
        for variable in table.own() {
            if !self.is_in_journal(variable.key) && !self.state.readers.has(variable.slot, reader) {
                self.state.readers.by_id.add(variable.slot, reader);
                self.state.outbox.start_proxy(reader, variable.slot);
            }
        }
        if let Some(journal) = &mut self.state.journal {
            journal.tell_all(reader, &mut self.state.outbox);
        }
        router.tally.proxies_started += self.send_outbox(table, router);
    }

    fn release(&mut self, reader: ClpId, keys: &[u64], table: &dyn AnyTable, router: &mut Router) {
        for slot in keys.iter().filter_map(|&key| table.find(key)) {
            if self.state.readers.by_id.remove(slot, |other| other == reader) {
                self.end_proxy_unless_read(reader, slot, table);
            }
        }
        self.send_outbox(table, router);
    }

    /// Starts or stops sending what is wanted in these tiles of the placement `at`.
    pub fn set_reader(&mut self, at: usize, want: Want, tiles: &[u64], store: &Store, router: &mut Router) {
        let table = self.table(store);
        let mut slots = Vec::new();
        tiles.iter().for_each(|&tile| self.state.readers.tilings[at].set_reader(tile, want, &mut slots));
        if want.reads {
            router.supply(want.reader);
            if let Some(journal) = &mut self.state.journal {
                slots.retain(|&slot| !journal.has(table.key(slot)));
                tiles.iter().for_each(|&tile| journal.tell_by_tile(at, tile, want.reader, &mut self.state.outbox));
            }
            slots.into_iter().for_each(|slot| self.state.outbox.start_proxy(want.reader, slot));
        } else {
            slots.into_iter().for_each(|slot| self.end_proxy_unless_read(want.reader, slot, table));
        }
        router.tally.proxies_started += self.send_outbox(table, router);
    }

    /// Opens the tiles that are newly `wanted` in the placement `at`, if own variables move there. They tend to go where their
    /// LPs look, and then their readers are known, which spares all MPI ranks two meetings.
    pub fn expect_movers(&mut self, at: usize, wanted: &Wants, store: &Store, router: &mut Router) {
        self.state.readers.tilings[at].expect_movers(wanted.iter().flat_map(|(_, tiles)| tiles).copied());
        self.announce_tiles(store, router);
    }

    /// Announces the tiles that it has come to hold.
    pub fn announce_tiles(&mut self, store: &Store, router: &mut Router) {
        let placements = self.table(store).placements();
        for (tiling, placement) in self.state.readers.tilings.iter_mut().zip(placements) {
            router.announce_held(true, placement.space, tiling.take_opened());
        }
    }

    /// Files its variables in tiles, which in each space have `2^shift` cells on a side.
    pub fn open_tiles(&mut self, shifts: &[u32], store: &mut Store) {
        let table = self.table_mut(store);
        for at in 0..table.placements().len() {
            let shift = shifts[usize::from(table.placements()[at].space)];
            self.state.readers.add_tiling(table, shift);
            table.placements_mut()[at].coverage = Coverage::new(shift);
        }
    }

    /// Starts the counts of refreshes anew, and forgets the readers that are not in `tree`, if there may be any.
    pub fn forget_readers(&mut self, tree: Option<&Topology>) {
        self.state.outbox = Default::default();
        tree.inspect(|tree| self.state.readers.keep_to(tree));
    }
}
