//! A CLP's dealings with the variables of one type. Dispatch is dynamic once a column, and static inside it.

mod apply;
mod moving;
mod proxies;
mod readers;
mod saving;
mod shipments;

pub(crate) use apply::Rules;

use super::{migration::Destinations, post::Post, rows::Saving};
use crate::{
    cargo::Cargo,
    protocol::{Leg, Page, Parcel, Size},
    stored::{
        Row,
        format1::{Measure, measure},
    },
    topology::ClpId,
};
use foldhash::HashSet;
use lp::{
    Data, LpId, Result, Tick,
    encoding::{content_hash, digest_hash},
    id::NEVER,
    slots::{NONE, put},
    store::Store,
    table::{Action, Effect, HERE, Table},
};
use readers::{IdReaders, Tiling};
use std::{any::Any, collections::BTreeMap};

/// A variable as the invariants see it: its key, its owner if it is a proxy, and a hash of its value.
pub(crate) type Holding = (u64, Option<ClpId>, u64);

/// A [`Column`] of any type. Its table is in the store, where events can see it.
pub(crate) trait AnyColumn: Any + Send {
    fn empty(&self) -> Box<dyn AnyColumn>;
    /// The same variables for the reference simulator.
    fn plain(&self, store: &Store) -> Box<dyn crate::reference::AnyVariables>;
    fn next_due(&self) -> Tick;
    fn size(&self, store: &Store) -> Size;

    /// Applies the effects due at `tick`. With `undoable`, does so only if that is private to this CLP, and says
    /// whether it was.
    fn apply(&mut self, tick: Tick, undoable: bool, store: &mut Store, post: &mut Post) -> Result<bool>;
    /// Sends what has changed to its readers.
    fn publish(&mut self, store: &mut Store, post: &mut Post);
    /// Queues the effects that events issued for this CLP, and holds back the others. Returns whether it holds any.
    fn file(&mut self, due: Tick, store: &mut Store) -> bool;
    /// Sends the effects held back, and asks for what events missed.
    fn dispatch(&mut self, store: &mut Store, post: &mut Post);
    /// Undoes what was applied and issued from `tick` on, and forgets how to undo the rest.
    fn roll_back(&mut self, tick: Tick, store: &mut Store);
    fn forget_absent(&mut self, store: &mut Store);
    fn receive(&mut self, parcel: Parcel, store: &mut Store, post: &mut Post) -> Result<()>;
    /// Starts or stops sending `reader` all in these tiles of the placement `at`.
    fn set_reader(&mut self, at: usize, reader: ClpId, reads: bool, tiles: &[u64], store: &mut Store, post: &mut Post);
    fn sweep(&mut self, store: &mut Store, post: &mut Post);

    /// Forgets all proxies, here and elsewhere. Returns for each of its spaces the tile size that suits it.
    fn isolate(&mut self, store: &mut Store) -> Vec<(u16, u32)>;
    fn emigrate(&mut self, to: &Destinations, store: &mut Store, post: &mut Post) -> Vec<(ClpId, Cargo)>;
    fn immigrate(&mut self, cargo: Cargo, store: &mut Store) -> Result<()>;
    fn save(&self, store: &Store, saving: &mut Saving) -> Result<()>;
    /// Takes in a variable or an effect.
    fn restore(&mut self, row: Row, store: &mut Store) -> Result<(), String>;
    fn measure(&self) -> Measure;
    /// Puts memory in order, if that is worth it or if `now`.
    fn tidy(&mut self, now: bool, store: &mut Store);
    fn settle(&mut self, shifts: &[u32], store: &mut Store, post: &mut Post);

    /// The keys that live here, or soon will.
    fn keys(&self, store: &Store) -> Vec<u64>;
    fn digest(&self, store: &Store) -> u64;
    fn page(&self, page: Page, store: &Store) -> Cargo;
    fn holdings(&self, store: &Store) -> Vec<Holding>;
    /// How many refreshes each set of readers has had since the tree last changed.
    fn connections(&self) -> Vec<(Vec<ClpId>, u64)>;
}

/// What an owner knows of a variable besides its value.
#[derive(Clone, Copy)]
struct Record {
    /// The last LP to write it, which it follows when that moves.
    writer: LpId,
    /// The round of [`Column::apply`] that last touched it. A proxy has the slot of the one that last came after it here.
    round: u32,
    /// The head of its list in [`IdReaders`].
    readers: u32,
}

impl Record {
    const fn new(writer: LpId) -> Self {
        Self { writer, round: 0, readers: NONE }
    }
}

pub(super) const NO_WRITER: LpId = LpId::new(u64::MAX);

/// The effects due at one tick.
#[derive(Clone)]
struct Due<V> {
    effects: Vec<Effect<V>>,
    /// Whether any is more than a plain write.
    mixed: bool,
}

pub(crate) struct Column<V> {
    kind: u16,
    pub rules: Rules<V>,
    records: Vec<Record>,
    queue: BTreeMap<Tick, Due<V>>,
    /// Effects for other CLPs and births, by their due ticks.
    held: Vec<(Tick, Vec<Effect<V>>)>,
    /// Variables whose birth is queued here.
    unborn: HashSet<u64>,
    round: u32,
    /// What has changed and may concern an index or a reader.
    changed: Vec<u32>,
    history: Vec<apply::Applied<V>>,
    id_readers: IdReaders,
    /// One for each placement, unless the CLP is alone.
    tilings: Vec<Tiling>,
    shipments: shipments::Shipments<V>,
    proxies: u64,
    /// Changes since memory was last put in order.
    wear: usize,
}

fn table_of<V: Data>(store: &Store) -> &Table<V> {
    store.table().expect("a column is registered together with its table")
}

fn table_mut<V: Data>(store: &mut Store) -> &mut Table<V> {
    store.table_mut().expect("a column is registered together with its table")
}

/// A variable's term in the digest.
pub(crate) fn variable_hash<V: Data>(key: u64, value: &V) -> u64 {
    digest_hash(key, value)
}

impl<V: Data> Column<V> {
    pub fn new(kind: u16, rules: Rules<V>) -> Self {
        let (records, queue, held, unborn, changed, history, id_readers, tilings, shipments) = Default::default();
        let (round, proxies, wear) = (0, 0, 0);
        Self {
            kind,
            rules,
            records,
            queue,
            held,
            unborn,
            round,
            changed,
            history,
            id_readers,
            tilings,
            shipments,
            proxies,
            wear,
        }
    }

    /// Adds a variable of the initial state.
    pub fn add(&mut self, key: u64, value: V, store: &mut Store) -> Result<(), String> {
        let table = table_mut(store);
        if table.find(key).is_some() {
            return Err("its key is taken".into());
        }
        let slot = self.insert(table, key, value, HERE, NO_WRITER);
        table.relocate(slot)
    }

    #[inline]
    fn insert(&mut self, table: &mut Table<V>, key: u64, value: V, owner: ClpId, writer: LpId) -> u32 {
        let slot = table.insert(key, value, owner);
        put(&mut self.records, slot, Record::new(writer));
        slot
    }

    fn enqueue(&mut self, due: Tick, effects: Vec<Effect<V>>) {
        if !effects.is_empty() {
            let queued = self.queue.entry(due).or_insert(Due { effects: Vec::new(), mixed: false });
            queued.mixed |= effects.iter().any(|effect| !matches!(effect.action, Action::Write(_)));
            queued.effects.extend(effects);
        }
    }

    /// Takes effects one leg nearer to their variables. Those on variables that are gone are queued all the same,
    /// because a claimant must hear that it lost.
    fn forward(&mut self, leg: Leg, due: Tick, effects: Vec<Effect<V>>, post: &mut Post) {
        let kind = self.kind;
        let wrap = |leg, effects| Parcel::Effects { kind, leg, due, effects: Cargo::new::<Vec<Effect<V>>>(effects) };
        let here = post.forward((kind, leg), effects, |effect| effect.key, wrap);
        self.enqueue(due, here);
    }

    fn send_effects(&mut self, due: Tick, effects: Vec<Effect<V>>, table: &Table<V>, post: &mut Post) {
        let (mut by_owner, mut born) = (BTreeMap::<Option<ClpId>, Vec<Effect<V>>>::new(), Vec::new());
        for effect in effects {
            if matches!(effect.action, Action::Create(_)) {
                self.unborn.insert(effect.key);
                born.push(effect.key);
            }
            let owner = table.find_near(effect.key, effect.slot).map(|slot| table.owner(slot));
            by_owner
                .entry(owner.or_else(|| self.unborn.contains(&effect.key).then_some(HERE)))
                .or_default()
                .push(effect);
        }
        post.register(self.kind, true, born);
        for (owner, effects) in by_owner {
            post.tally.effects_sent += if owner == Some(HERE) { 0 } else { effects.len() as u64 };
            match owner {
                Some(HERE) => self.enqueue(due, effects),
                Some(owner) => {
                    post.send(
                        owner,
                        Parcel::Effects { kind: self.kind, leg: Leg::Owner, due, effects: Cargo::new(effects) },
                    );
                }
                None => self.forward(Leg::Start, due, effects, post),
            }
        }
    }
}

impl<V: Data> AnyColumn for Column<V> {
    fn empty(&self) -> Box<dyn AnyColumn> {
        Box::new(Self::new(self.kind, self.rules.clone()))
    }

    fn plain(&self, store: &Store) -> Box<dyn crate::reference::AnyVariables> {
        let table = table_of::<V>(store);
        let values = table.own().map(|slot| (table.key(slot), table.value(slot).clone())).collect();
        Box::new(crate::reference::Variables::new(self.kind, self.rules.clone(), values))
    }

    fn next_due(&self) -> Tick {
        self.queue.first_key_value().map_or(NEVER, |(&due, _)| due)
    }

    fn size(&self, store: &Store) -> Size {
        let table = table_of::<V>(store);
        let (used, slots) = table.occupancy();
        let per_slot = size_of::<V>() + size_of::<Effect<V>>() + size_of::<Record>() + 20 + 80 * table.placements.len();
        Size {
            lps: 0,
            subscriptions: 0,
            variables: used as u64 - self.proxies,
            proxies: self.proxies,
            bytes: (slots * per_slot) as u64,
        }
    }

    fn apply(&mut self, tick: Tick, undoable: bool, store: &mut Store, post: &mut Post) -> Result<bool> {
        if undoable {
            return Ok(self.apply_privately(tick, store, post));
        }
        self.apply_due(tick, store, post).map(|()| true)
    }

    fn publish(&mut self, store: &mut Store, post: &mut Post) {
        if !store.alone {
            self.refresh_proxies(table_of(store), post);
        }
        self.changed.clear();
    }

    fn file(&mut self, due: Tick, store: &mut Store) -> bool {
        let issued = table_mut::<V>(store).issued.get_mut();
        if !issued.own.is_empty() {
            let queued = self.queue.entry(due).or_insert(Due { effects: Vec::new(), mixed: false });
            queued.mixed |= std::mem::take(&mut issued.mixed);
            // Swapping spares the long list a copy; `apply_due` hands its memory back.
            if queued.effects.len() < issued.own.len() {
                std::mem::swap(&mut queued.effects, &mut issued.own);
            }
            queued.effects.append(&mut issued.own);
        }
        if !issued.other.is_empty() {
            self.held.push((due, std::mem::take(&mut issued.other)));
        }
        !self.held.is_empty()
    }

    fn dispatch(&mut self, store: &mut Store, post: &mut Post) {
        let table = table_mut::<V>(store);
        for (due, effects) in std::mem::take(&mut self.held) {
            self.send_effects(due, effects, table, post);
        }
        let mut keys = std::mem::take(table.missed.get_mut());
        if !keys.is_empty() {
            keys.sort_unstable();
            keys.dedup();
            self.fetch(Leg::Start, post.me, keys, table, post);
        }
    }

    fn roll_back(&mut self, tick: Tick, store: &mut Store) {
        let first_void = tick.saturating_add(store.schema.lookahead);
        let table = table_mut::<V>(store);
        self.undo(tick, table);
        table.missed.get_mut().clear();
        self.queue.split_off(&first_void);
        self.held.retain(|(due, _)| *due < first_void);
    }

    fn forget_absent(&mut self, store: &mut Store) {
        table_mut::<V>(store).absent.clear();
    }

    fn receive(&mut self, parcel: Parcel, store: &mut Store, post: &mut Post) -> Result<()> {
        let table = table_mut::<V>(store);
        match parcel {
            Parcel::Fetch { leg, reader, keys, .. } => self.fetch(leg, reader, keys, table, post),
            Parcel::Absent { keys, .. } => table.absent.extend(keys),
            Parcel::Proxies { owner, values, dropped, .. } => self.take_proxies(owner, values.open()?, &dropped, table),
            Parcel::Release { reader, keys, .. } => self.release(reader, &keys, table, post),
            Parcel::Effects { leg, due, effects, .. } => self.forward(leg, due, effects.open()?, post),
            _ => {}
        }
        Ok(())
    }

    fn set_reader(&mut self, at: usize, reader: ClpId, reads: bool, tiles: &[u64], store: &mut Store, post: &mut Post) {
        self.set_tile_reader(at, reader, reads, tiles, table_of(store), post);
    }

    fn sweep(&mut self, store: &mut Store, post: &mut Post) {
        self.let_lapse(table_mut(store), post);
    }

    fn isolate(&mut self, store: &mut Store) -> Vec<(u16, u32)> {
        self.drop_all_proxies(table_mut(store))
    }

    fn emigrate(&mut self, to: &Destinations, store: &mut Store, post: &mut Post) -> Vec<(ClpId, Cargo)> {
        self.send_away(to, table_mut(store), post)
    }

    fn immigrate(&mut self, cargo: Cargo, store: &mut Store) -> Result<()> {
        self.take_in(cargo.open()?, table_mut(store))
    }

    fn save(&self, store: &Store, saving: &mut Saving) -> Result<()> {
        self.save_rows(table_of(store), saving)
    }

    fn restore(&mut self, row: Row, store: &mut Store) -> Result<(), String> {
        self.restore_row(row, table_mut(store))
    }

    fn measure(&self) -> Measure {
        measure::<V>
    }

    fn tidy(&mut self, now: bool, store: &mut Store) {
        self.put_in_order(now, table_mut(store));
    }

    fn settle(&mut self, shifts: &[u32], store: &mut Store, post: &mut Post) {
        if !store.alone {
            self.open_tiles(shifts, table_mut(store), post);
        }
    }

    fn keys(&self, store: &Store) -> Vec<u64> {
        let table = table_of::<V>(store);
        table.own().map(|slot| table.key(slot)).chain(self.unborn.iter().copied()).collect()
    }

    fn digest(&self, store: &Store) -> u64 {
        let table = table_of::<V>(store);
        table.own().map(|slot| variable_hash(table.key(slot), table.value(slot))).fold(0, u64::wrapping_add)
    }

    fn page(&self, page: Page, store: &Store) -> Cargo {
        let table = table_of::<V>(store);
        let chosen = match page.first == page.last {
            true => Vec::from_iter(
                table.find(page.first).filter(|&slot| table.owner(slot) == HERE).map(|slot| (page.first, slot)),
            ),
            false => page.select(table.own().map(|slot| (table.key(slot), slot))),
        };
        Cargo::new(chosen.into_iter().map(|(key, slot)| (key, table.value(slot).clone())).collect::<Vec<_>>())
    }

    fn connections(&self) -> Vec<(Vec<ClpId>, u64)> {
        self.shipments.connections()
    }

    fn holdings(&self, store: &Store) -> Vec<Holding> {
        let table = table_of::<V>(store);
        let owner = |slot| Some(table.owner(slot)).filter(|&owner| owner != HERE);
        table.used().map(|slot| (table.key(slot), owner(slot), content_hash(0, table.value(slot)))).collect()
    }
}
