//! A column without its type. Dispatch is dynamic once a column, and static inside it.

use super::{
    attributes::{Versioned, Versions},
    column::{Column, Record, table_mut, table_of},
    moving::Gone,
    tile_size,
    tiling::Want,
};
use crate::{
    machine::{checkpoint_rows::Saving, destinations::Destinations, routing::router::Router},
    stored::{
        Row,
        format1::{Measure, measure},
    },
    vocabulary::{
        ClpId, HeldVariable, Lookup, Packet, Page, Payload, Selection, Size, TileVote, Topology, variable_hash,
    },
};
use lp::{
    Data, Error, LpId, Result, Tick,
    drawing::{Drawing, Sketch, Wish},
    encoding::content_hash,
    figures::totals,
    schema::SpaceInfo,
    space::Wants,
    storage::{
        store::Store,
        table::{HERE, NO_WRITER},
    },
};
use std::any::Any;

/// A [`Column`] of any type. Its table is in the store, where events can see it.
pub(crate) trait AnyColumn: Any + Send + Versioned {
    fn empty(&self) -> Box<dyn AnyColumn>;
    fn next_due(&self) -> Tick;
    fn size(&self, store: &Store) -> Size;

    /// Applies the effects due at `tick`. With `undoable`, does so only if that is private to this CLP, and says
    /// whether it was.
    fn apply(&mut self, tick: Tick, undoable: bool, store: &mut Store, router: &mut Router) -> Result<bool>;
    /// For a column of attributes: queues what follows from those versions of their `source`.
    fn follow(&mut self, source: &dyn Versioned, which: Versions, store: &Store, router: &mut Router) -> Result<()>;
    /// Likewise: adds the attribute of a variable that has just been added.
    fn add_attribute(&mut self, key: u64, store: &mut Store) -> Result<(), String>;
    /// Adds a list of keys and values, and returns the keys.
    fn add_all(&mut self, values: Payload, store: &mut Store) -> Result<Vec<u64>>;
    /// Sends the effects that wait here for variables which do not exist yet to the `home` that each is about to have.
    fn redirect_effects(&mut self, home: &dyn Fn(u64) -> Option<ClpId>, router: &mut Router);
    /// Before a window that ends at `end`: sends the effects due inside it to those who need them.
    fn open_journal(&mut self, end: Tick, store: &mut Store, router: &mut Router);
    fn close_journal(&mut self, store: &mut Store, router: &mut Router);
    /// Sends what has changed to its readers, unless they know from the journal.
    fn publish(&mut self, is_inside_window: bool, store: &mut Store, router: &mut Router);
    /// Queues the effects that events issued for this CLP, and holds back the others. Returns whether it holds any.
    fn file(&mut self, due: Tick, store: &mut Store) -> bool;
    /// Sends the effects held back, and asks for what events missed, or if so and it `wants_all`, for everything.
    fn dispatch(&mut self, wants_all: bool, store: &mut Store, router: &mut Router);
    /// Before running ahead.
    fn queue_rewrites(&mut self, store: &mut Store);
    /// Undoes what was applied and issued from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, tick: Tick, store: &mut Store);
    fn forget_absent(&mut self, store: &mut Store);
    /// All that was asked for has come.
    fn note_arrivals(&mut self, store: &mut Store);
    fn receive(&mut self, packet: Packet, now: Tick, store: &mut Store, router: &mut Router) -> Result<()>;
    /// Starts or stops sending what is wanted in these tiles of the placement `at`.
    fn set_reader(&mut self, at: usize, want: Want, tiles: &[u64], store: &mut Store, router: &mut Router);
    /// Opens the tiles that are newly `wanted` in the placement `at`, if own variables move there. They tend to go where their
    /// LPs look, and then their readers are known, which spares all MPI ranks two meetings.
    fn expect_movers(&mut self, at: usize, wanted: &Wants, store: &Store, router: &mut Router);
    fn sweep(&mut self, readers: &mut Vec<ClpId>, store: &mut Store, router: &mut Router);

    /// Forgets all proxies, here and elsewhere.
    fn isolate(&mut self, store: &mut Store);
    fn forget_readers(&mut self, tree: Option<&Topology>);
    fn open_tiles(&mut self, shifts: &[u32], store: &mut Store);
    fn announce_tiles(&mut self, store: &Store, router: &mut Router);
    /// The tiles of the placement `at` that it holds.
    fn tiles(&self, at: usize) -> Vec<u64>;
    fn tile_votes(&self, store: &Store) -> Vec<TileVote>;
    /// Sends away what is to leave. If there are attributes, `gone` has where the variables of each type have gone.
    fn emigrate(
        &mut self,
        to: &Destinations,
        gone: &mut Gone,
        store: &mut Store,
        router: &mut Router,
    ) -> Vec<(ClpId, Payload)>;
    fn immigrate(&mut self, payload: Payload, store: &mut Store, router: &mut Router) -> Result<Vec<u64>>;
    fn save(&self, store: &Store, saving: &mut Saving) -> Result<()>;
    /// Takes in a variable or an effect.
    fn restore(&mut self, row: Row, store: &mut Store) -> Result<(), String>;
    fn measure(&self) -> Measure;
    /// Has a variable that has just been added move with `lp`, as if that had written it.
    fn tie(&mut self, key: u64, lp: LpId, store: &mut Store);
    /// Puts memory in order, if that is worth it or if `now`.
    fn tidy(&mut self, now: bool, store: &mut Store);

    /// The keys that live here, or soon will.
    fn keys(&self, store: &Store) -> Vec<u64>;
    fn digest(&self, store: &Store) -> u64;
    fn page(&self, page: Page, store: &Store) -> Payload;
    /// Like a page, but in no order.
    fn selected(&self, selection: Selection, store: &Store) -> Payload;
    fn total(&self, measure: &totals::Measure, store: &Store) -> totals::Partial;
    fn sketch(&self, drawing: &Drawing, when: (Tick, Wish), store: &Store) -> (Sketch, [Vec<Option<LpId>>; 2]);
    fn holdings(&self, store: &Store) -> Vec<HeldVariable>;
    /// How many refreshes each set of readers has had since the tree last changed.
    fn connections(&self) -> Vec<(Vec<ClpId>, u64)>;
}

impl<V: Data> AnyColumn for Column<V> {
    fn empty(&self) -> Box<dyn AnyColumn> {
        Box::new(Self::new(self.kind))
    }

    fn next_due(&self) -> Tick {
        self.queue.first().min(self.replays.first()).min(self.rewrites_due)
    }

    fn size(&self, store: &Store) -> Size {
        let table = table_of::<V>(store);
        let (used, slots) = table.occupancy();
        let per_slot = 2 * size_of::<V>() + size_of::<Record>() + 28 + 52 * table.placements.len();
        Size {
            lps: 0,
            subscriptions: 0,
            variables: used as u64 - self.proxies,
            proxies: self.proxies,
            bytes: (slots * per_slot) as u64,
        }
    }

    fn apply(&mut self, tick: Tick, undoable: bool, store: &mut Store, router: &mut Router) -> Result<bool> {
        if undoable {
            return Ok(self.apply_privately(tick, store, router));
        }
        if self.replays.first() == tick {
            self.replay_due(tick, table_mut(store));
        }
        self.apply_due(tick, store, router).map(|()| true)
    }

    fn follow(&mut self, source: &dyn Versioned, which: Versions, store: &Store, router: &mut Router) -> Result<()> {
        self.follow(source, which, store, router)
    }

    fn add_attribute(&mut self, key: u64, store: &mut Store) -> Result<(), String> {
        self.add_attribute(key, store)
    }

    fn add_all(&mut self, values: Payload, store: &mut Store) -> Result<Vec<u64>> {
        let add = |(key, value)| self.add(key, value, store).map(|()| key).map_err(Error::input);
        values.open::<Vec<(u64, V)>>()?.into_iter().map(add).collect()
    }

    fn redirect_effects(&mut self, home: &dyn Fn(u64) -> Option<ClpId>, router: &mut Router) {
        self.redirect_effects(home, router);
    }

    fn open_journal(&mut self, end: Tick, store: &mut Store, router: &mut Router) {
        self.open_journal(end, store.schema.seed, table_of(store), router);
    }

    fn close_journal(&mut self, store: &mut Store, router: &mut Router) {
        self.close_journal(table_of(store), router);
    }

    fn publish(&mut self, is_inside_window: bool, store: &mut Store, router: &mut Router) {
        if !(store.alone || is_inside_window) {
            self.refresh_proxies(table_of(store), router);
        }
        self.clear_changes(&mut store.table_and_issued(self.kind).1.rewrites);
    }

    fn file(&mut self, due: Tick, store: &mut Store) -> bool {
        let mut issued = store.scratch().issued::<V>(self.kind).borrow_mut();
        if !issued.used.is_empty() {
            drop(issued);
            let table;
            (table, issued) = store.table_and_issued::<V>(self.kind);
            issued.used.drain(..).for_each(|slot| table.mark_used(slot));
        }
        if !issued.rewrites.slots.is_empty() {
            self.rewrites_due = due;
        }
        if !issued.own.is_empty() {
            self.queue.append(due, &mut issued.own);
        }
        if !issued.other.is_empty() {
            self.held.extend(issued.other.drain(..).map(|effect| (due, effect)));
        }
        !self.held.is_empty()
    }

    fn dispatch(&mut self, wants_all: bool, store: &mut Store, router: &mut Router) {
        let (table, mut issued) = store.table_and_issued::<V>(self.kind);
        if !self.held.is_empty() {
            self.send_effects(table, router);
        }
        let mut keys = std::mem::take(&mut issued.missed);
        if wants_all && !keys.is_empty() {
            let (kind, reader) = (self.kind, router.me);
            router.broadcast(|| Packet::FetchAll { kind, reader });
            self.awaits_all = true;
        } else if !keys.is_empty() {
            keys.sort_unstable();
            keys.dedup();
            self.fetch(Lookup::Sender, router.me, keys, table, router);
        }
    }

    fn queue_rewrites(&mut self, store: &mut Store) {
        let (table, mut issued) = store.table_and_issued(self.kind);
        self.queue_rewrites(&mut issued.rewrites, table);
    }

    fn roll_back(&mut self, tick: Tick, store: &mut Store) {
        let first_void = tick.saturating_add(store.schema.lookahead);
        let (table, mut issued) = store.table_and_issued::<V>(self.kind);
        self.undo(tick, table);
        issued.missed.clear();
        self.queue.truncate(first_void);
        self.held.retain(|(due, _)| *due < first_void);
    }

    fn forget_absent(&mut self, store: &mut Store) {
        let table = table_mut::<V>(store);
        table.absent.clear();
        (table.is_complete, self.awaits_all) = (false, false);
    }

    fn note_arrivals(&mut self, store: &mut Store) {
        table_mut::<V>(store).is_complete = self.awaits_all;
    }

    fn receive(&mut self, packet: Packet, now: Tick, store: &mut Store, router: &mut Router) -> Result<()> {
        let table = table_mut::<V>(store);
        match packet {
            Packet::Fetch { lookup, reader, keys, .. } => self.fetch(lookup, reader, keys, table, router),
            Packet::FetchAll { reader, .. } if reader != router.me => self.fetch_all(reader, table, router),
            Packet::Replays { owner, effects, .. } => self.take_replays(owner, effects.open()?, now, table),
            Packet::Absent { keys, .. } => table.absent.extend(keys),
            Packet::Proxies { owner, values, dropped, .. } => self.take_proxies(owner, values.open()?, &dropped, table),
            Packet::Updates { updates, .. } => {
                // What fails here has failed at the owner too, which reports it.
                updates.iter().for_each(|(key, update)| _ = table.find(*key).map(|slot| table.update(slot, update)))
            }
            Packet::NewOwners { owners, .. } => {
                for (key, owner) in owners {
                    table.find(key).inspect(|&slot| table.set_owner(slot, owner, NO_WRITER));
                }
            }
            Packet::Release { reader, keys, .. } => self.release(reader, &keys, table, router),
            Packet::Effects { lookup, effects, .. } => self.take_effects(lookup, effects.open()?, table, router),
            _ => {}
        }
        Ok(())
    }

    fn set_reader(&mut self, at: usize, want: Want, tiles: &[u64], store: &mut Store, router: &mut Router) {
        self.set_reader(at, want, tiles, table_of(store), router);
    }

    fn expect_movers(&mut self, at: usize, wanted: &Wants, store: &Store, router: &mut Router) {
        self.tilings[at].expect_movers(wanted.iter().flat_map(|(_, tiles)| tiles).copied());
        self.announce_tiles(table_of(store), router);
    }

    fn sweep(&mut self, readers: &mut Vec<ClpId>, store: &mut Store, router: &mut Router) {
        self.sweep(readers, table_mut(store), router);
    }

    fn isolate(&mut self, store: &mut Store) {
        self.forget_absent(store);
        self.isolate(table_mut(store));
    }

    fn forget_readers(&mut self, tree: Option<&Topology>) {
        self.forget_readers(tree);
    }

    fn open_tiles(&mut self, shifts: &[u32], store: &mut Store) {
        self.open_tiles(shifts, table_mut(store));
    }

    fn announce_tiles(&mut self, store: &Store, router: &mut Router) {
        self.announce_tiles(table_of(store), router);
    }

    fn tiles(&self, at: usize) -> Vec<u64> {
        self.tilings[at].numbers()
    }

    fn tile_votes(&self, store: &Store) -> Vec<TileVote> {
        let table = table_of::<V>(store);
        table.placements.iter().map(|placement| tile_size::vote(table, placement)).collect()
    }

    fn emigrate(
        &mut self,
        to: &Destinations,
        gone: &mut Gone,
        store: &mut Store,
        router: &mut Router,
    ) -> Vec<(ClpId, Payload)> {
        let info = store.schema.variables[usize::from(self.kind)].clone();
        let (table, mut issued) = store.table_and_issued::<V>(self.kind);
        if to.is_large {
            (*issued, self.changed) = Default::default();
            table.placements.iter_mut().for_each(|placement| placement.index.shrink());
        }
        self.emigrate(to, (&info, gone), table, router)
    }

    fn immigrate(&mut self, payload: Payload, store: &mut Store, router: &mut Router) -> Result<Vec<u64>> {
        self.immigrate(payload.open()?, table_mut(store), router)
    }

    fn save(&self, store: &Store, saving: &mut Saving) -> Result<()> {
        self.save(table_of(store), saving)
    }

    fn restore(&mut self, row: Row, store: &mut Store) -> Result<(), String> {
        self.restore(row, table_mut(store))
    }

    fn measure(&self) -> Measure {
        measure::<V>
    }

    fn tie(&mut self, key: u64, lp: LpId, store: &mut Store) {
        let table = table_mut::<V>(store);
        table.find(key).inspect(|&slot| table.set_owner(slot, HERE, lp));
    }

    fn tidy(&mut self, now: bool, store: &mut Store) {
        self.tidy(now, table_mut(store));
    }

    fn keys(&self, store: &Store) -> Vec<u64> {
        let table = table_of::<V>(store);
        let removed = self.journal.iter().flat_map(|journal| &journal.removed);
        table.own().map(|slot| table.key(slot)).chain(self.unborn.iter().chain(removed).copied()).collect()
    }

    fn digest(&self, store: &Store) -> u64 {
        let table = table_of::<V>(store);
        if table.source.is_some() {
            return 0;
        }
        let term = |slot| if table.is_own(slot) { variable_hash(table.key(slot), table.value(slot)) } else { 0 };
        self.sums.borrow_mut().total(table.occupancy().1, &term)
    }

    fn page(&self, page: Page, store: &Store) -> Payload {
        let table = table_of::<V>(store);
        let chosen = match page.first == page.last {
            true => Vec::from_iter(
                table.find(page.first).filter(|&slot| table.owner(slot) == HERE).map(|slot| (page.first, slot)),
            ),
            false => page.select(table.own().map(|slot| (table.key(slot), slot))),
        };
        Payload::new(chosen.into_iter().map(|(key, slot)| (key, table.value(slot).clone())).collect::<Vec<_>>())
    }

    fn selected(&self, selection: Selection, store: &Store) -> Payload {
        let (table, class_of) = (table_of::<V>(store), store.schema.variables[usize::from(self.kind)].class_of);
        let is_selected = |value: &V| match selection {
            Selection::Class(class) => class_of.is_none_or(|class_of| class_of(value) == class),
            Selection::Inside(space, ref area) => {
                let SpaceInfo { at, shape, .. } = store.space(space);
                table.locators[*at].position(value).is_some_and(|position| shape.contains(area, position))
            }
        };
        let selected = table.own().filter(|&slot| is_selected(table.value(slot)));
        Payload::new(selected.map(|slot| (table.key(slot), table.value(slot).clone())).collect::<Vec<_>>())
    }

    fn total(&self, measure: &totals::Measure, store: &Store) -> totals::Partial {
        let table = table_of::<V>(store);
        let at = |slot| table.is_own(slot).then(|| (table.key(slot), table.value(slot) as &dyn Any));
        measure.take(table.occupancy().1, store.helpers.as_deref(), &at)
    }

    fn sketch(&self, drawing: &Drawing, when: (Tick, Wish), store: &Store) -> (Sketch, [Vec<Option<LpId>>; 2]) {
        let table = table_of::<V>(store);
        drawing
            .sketch(when, table.own().map(|slot| (table.key(slot), table.value(slot) as _, table.writer(slot), None)))
    }

    fn connections(&self) -> Vec<(Vec<ClpId>, u64)> {
        self.updates.connections()
    }

    fn holdings(&self, store: &Store) -> Vec<HeldVariable> {
        let table = table_of::<V>(store);
        let owner = |slot| Some(table.owner(slot)).filter(|&owner| owner != HERE);
        table.used().map(|slot| (table.key(slot), owner(slot), content_hash(0, table.value(slot)))).collect()
    }
}
