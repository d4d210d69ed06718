//! The variables of one type that a CLP has at hand: its own, and proxies of others'.

use super::placement::{Locator, Placement};
use crate::{
    Data, LpId,
    attribute::Source,
    effect::Action,
    encoding::Packed,
    routed::Routing,
    rules::{ApplyResult, Rules},
    slots::{NONE, Slots, VACANT, inverse, make_room, put, reorder},
    space::{Coordinates, NOWHERE, Shape, Spot},
};
use ddm::prefetch;
use foldhash::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The owner of a variable that is no proxy.
pub const HERE: u32 = u32::MAX;

/// The last writer of a variable that has had none.
pub const NO_WRITER: LpId = LpId::new(u64::MAX);

const PROXY: u64 = u64::MAX << 32;

fn origin(owner: u32, writer: LpId) -> AtomicU64 {
    AtomicU64::new(if owner == HERE { writer.key() } else { PROXY | u64::from(owner) })
}

/// Set in the key of a proxy that has not been read by id since the last sweep. It makes the reader's hint fail, and
/// the slow path has it cleared, so noticing use costs the fast path nothing.
const IDLE: u64 = 1 << 63;

/// A variable.
pub struct Entry<V> {
    key: u64,
    /// Its value; in a vacant slot, the last one there.
    pub value: V,
}

impl<V> Entry<V> {
    /// Its key.
    #[inline]
    pub fn key(&self) -> u64 {
        self.key & !IDLE
    }

    /// Whether it has this key, and is not an idle proxy.
    #[inline]
    pub(crate) fn is_in_use_as(&self, key: u64) -> bool {
        self.key == key
    }
}

/// The keys that are known to name nothing in this window, unless they are in the table.
#[derive(Default)]
pub struct Absent {
    /// Those that have been asked for.
    pub keys: HashSet<u64>,
    /// Whether all keys are, because every variable of the type is at hand.
    pub are_all: bool,
}

impl Absent {
    /// Whether `key` is one of them.
    pub fn contains(&self, key: u64) -> bool {
        self.are_all || self.keys.contains(&key)
    }
}

/// A column of variables, found by key and by position.
pub struct Table<V> {
    pub(crate) kind: u16,
    pub(crate) entries: Vec<Entry<V>>,
    /// For an own variable, the key of the last LP to write it, which it follows when that moves. For a proxy, its owner
    /// with all higher bits set, which is no LP's key.
    writers: Vec<AtomicU64>,
    slots: Slots,
    proxy_count: usize,
    may_have_idle: bool,
    /// How each of its spaces finds a value.
    pub locators: Vec<Locator<V>>,
    /// One for each space that these variables lie in.
    pub placements: Vec<Placement>,
    /// What is known not to exist.
    pub absent: Absent,
    /// How to apply updates and claims.
    pub rules: Rules<V>,
    /// Where its values come from, if they are attributes.
    pub source: Option<Source<V>>,
}

impl<V: Data> Table<V> {
    /// An empty table for the variable type with this number.
    pub fn new(kind: u16) -> Self {
        Self {
            kind,
            entries: Vec::new(),
            writers: Vec::new(),
            slots: Slots::default(),
            proxy_count: 0,
            may_have_idle: false,
            locators: Vec::new(),
            placements: Vec::new(),
            absent: Absent::default(),
            rules: Rules::default(),
            source: None,
        }
    }

    /// Places the variables in a space. An error is the key of one that has an impossible position, and its flaw.
    pub fn add_space(&mut self, space: u16, shape: Shape, locate: Locator<V>) -> Result<(), (u64, String)> {
        self.locators.push(locate);
        self.placements.push(Placement::new(space, shape));
        for slot in 0..self.slot_count() {
            if self.is_used(slot) {
                self.relocate_rarely(slot).map_err(|flaw| (self.key(slot), flaw))?;
            }
        }
        Ok(())
    }

    /// An empty table in the same spaces.
    pub fn empty_like(&self) -> Self {
        let placements =
            self.placements.iter().map(|placement| Placement::new(placement.space, *placement.index.shape()));
        Self {
            locators: self.locators.clone(),
            rules: self.rules.clone(),
            source: self.source.clone(),
            placements: placements.collect(),
            ..Self::new(self.kind)
        }
    }

    /// The embedded position of `value` in each space.
    pub fn embed(&self, value: &V) -> impl Iterator<Item = Result<Coordinates, String>> {
        let spaces = self.placements.iter().zip(&self.locators);
        spaces.map(|(placement, locator)| locator.embed(placement.index.shape(), value))
    }

    /// Where the variable in `slot` lies in the placement `at`.
    #[inline(always)]
    pub fn spot(&self, at: usize, slot: u32) -> Spot {
        let bands = self.locators[at].bands(self.value(slot));
        Spot { point: self.placements[at].index.points().get(slot), bands }
    }

    /// Where an LP that writes `value` is taken to be: at its place in the first space.
    pub fn place_of(&self, value: &V) -> Option<Coordinates> {
        let point = self.embed(value).next()?.ok()?;
        self.routing(0).map_or(Some(point), |routing| routing.levels.place((routing.regions)(value).first()?))
    }

    /// The routing space of the placement `at`, if it is one.
    #[inline]
    pub fn routing(&self, at: usize) -> Option<&Routing<V>> {
        if let Some(Locator::Regions(routing)) = self.locators.get(at) { Some(routing) } else { None }
    }

    /// The slot of `key`.
    #[inline]
    pub fn find(&self, key: u64) -> Option<u32> {
        self.slots.find(key, |slot| self.key(slot))
    }

    /// The slot of `key`, which is probably `guess`.
    #[inline]
    pub fn find_near(&self, key: u64, guess: u32) -> Option<u32> {
        if self.is_at(key, guess) { Some(guess) } else { self.find(key) }
    }

    /// The same without a look at the slot, where the key alone tells.
    #[inline]
    pub fn find_soon(&self, key: u64, guess: u32) -> Option<u32> {
        self.slots.find_listed(key).map_or_else(|| self.find_near(key, guess), |slot| (slot != NONE).then_some(slot))
    }

    /// Whether `key` is in `slot`.
    #[inline]
    pub fn is_at(&self, key: u64, slot: u32) -> bool {
        self.entries.get(slot as usize).is_some_and(|entry| entry.key() == key)
    }

    /// Whether `key` is in `slot`, and not an idle proxy.
    #[inline]
    pub(crate) fn holds(&self, slot: u32, key: u64) -> bool {
        self.entries.get(slot as usize).is_some_and(|entry| entry.is_in_use_as(key))
    }

    /// Whether `slot` has a proxy that is marked as idle.
    #[inline]
    pub(crate) fn is_idle(&self, slot: u32) -> bool {
        self.may_have_idle && self.entries[slot as usize].key & IDLE != 0
    }

    /// Takes that mark off, since an event has named it.
    pub fn mark_used(&mut self, slot: u32) {
        self.entries[slot as usize].key &= !IDLE;
    }

    /// The key in `slot`.
    #[inline]
    pub fn key(&self, slot: u32) -> u64 {
        self.entries[slot as usize].key()
    }

    /// The value in `slot`.
    #[inline]
    pub fn value(&self, slot: u32) -> &V {
        &self.entries[slot as usize].value
    }

    /// The value in `slot`, to change. [`Self::relocate`] must follow.
    #[inline]
    pub fn value_mut(&mut self, slot: u32) -> &mut V {
        &mut self.entries[slot as usize].value
    }

    /// [Applies](Rules::apply) an effect to the value in `slot`. [`Self::relocate`] must follow.
    #[inline(always)]
    pub fn apply(&mut self, slot: u32, action: Action<V>, is_claimed: &mut bool) -> ApplyResult {
        self.rules.apply(action, &mut self.entries[slot as usize].value, is_claimed)
    }

    /// The same for an update.
    #[inline(always)]
    pub fn update(&mut self, slot: u32, update: &Packed) -> ApplyResult {
        self.rules.update(update, &mut self.entries[slot as usize].value)
    }

    /// Starts to load `slot`, which will soon be needed.
    #[inline]
    pub fn prefetch(&self, slot: u32) {
        let Some(entry) = self.entries.get(slot as usize) else { return };
        prefetch(entry);
        if size_of::<Entry<V>>() > 64 {
            prefetch(&entry.key);
        }
    }

    /// The same with its points.
    #[inline]
    pub fn prefetch_to_move(&self, slot: u32) {
        self.prefetch(slot);
        let points = self.placements.iter().map(|placement| placement.index.points().columns().0);
        points.filter_map(|points| points.get(slot as usize)).for_each(prefetch);
    }

    /// The CLP that owns the variable in `slot`, or [`HERE`].
    #[inline]
    pub fn owner(&self, slot: u32) -> u32 {
        let word = self.writers[slot as usize].load(Relaxed);
        if word >= PROXY { word as u32 } else { HERE }
    }

    /// Makes `owner` the CLP that owns the variable in `slot`, and `writer` the last LP to have written it.
    pub fn set_owner(&mut self, slot: u32, owner: u32, writer: LpId) {
        self.proxy_count += usize::from(owner != HERE);
        self.proxy_count -= usize::from(self.owner(slot) != HERE);
        self.writers[slot as usize] = origin(owner, writer);
        self.mark_used(slot);
    }

    /// The last LP to write the own variable in `slot`.
    #[inline]
    pub fn writer(&self, slot: u32) -> LpId {
        LpId::new(self.writers[slot as usize].load(Relaxed))
    }

    /// Makes that `writer`.
    #[inline]
    pub fn set_writer(&mut self, slot: u32, writer: LpId) {
        *self.writers[slot as usize].get_mut() = writer.key();
    }

    /// Whether `slot` has an own variable that `lp` was the last to write, or is the first to.
    #[inline]
    pub(crate) fn is_usual_writer(&self, slot: u32, lp: LpId) -> bool {
        let Some(writer) = self.writers.get(slot as usize) else { return false };
        let last = writer.load(Relaxed);
        let nobody = NO_WRITER.key();
        last == lp.key() || (last == nobody && writer.compare_exchange(nobody, lp.key(), Relaxed, Relaxed).is_ok())
    }

    /// Starts to load the last writer.
    #[inline]
    pub fn prefetch_writer(&self, slot: u32) {
        self.writers.get(slot as usize).inspect(|&writer| prefetch(writer));
    }

    /// The number of its slots, vacant ones too.
    #[inline]
    pub fn slot_count(&self) -> u32 {
        self.entries.len() as u32
    }

    /// Whether `slot` holds a variable.
    #[inline]
    pub fn is_used(&self, slot: u32) -> bool {
        self.entries.get(slot as usize).is_some_and(|entry| entry.key != VACANT)
    }

    /// Whether it holds one of this CLP's own.
    #[inline]
    pub fn is_own(&self, slot: u32) -> bool {
        self.is_used(slot) && self.owner(slot) == HERE
    }

    /// How many of its variables are proxies.
    pub fn proxy_count(&self) -> usize {
        self.proxy_count
    }

    /// How many slots are in use, and how many there are.
    pub fn occupancy(&self) -> (usize, usize) {
        (self.slots.used(), self.entries.len())
    }

    /// Makes room for `count` more variables.
    pub fn reserve(&mut self, count: usize) {
        make_room(&mut self.entries, count);
        make_room(&mut self.writers, count);
        self.placements.iter_mut().for_each(|placement| placement.index.reserve(count));
    }

    /// Adds a variable whose key is new here. [`Self::relocate`] must follow.
    #[inline]
    pub fn insert(&mut self, key: u64, value: V, owner: u32, writer: LpId) -> u32 {
        let slot = self.slots.take(key, |slot| self.entries[slot as usize].key());
        put(&mut self.entries, slot, Entry { key, value });
        put(&mut self.writers, slot, origin(owner, writer));
        self.proxy_count += usize::from(owner != HERE);
        slot
    }

    /// Empties `slot`.
    pub fn remove(&mut self, slot: u32) {
        self.slots.release(self.key(slot), slot);
        self.proxy_count -= usize::from(self.owner(slot) != HERE);
        let entry = &self.entries[slot as usize];
        self.placements.iter_mut().for_each(|placement| placement.set(slot, entry.key(), NOWHERE));
        self.entries[slot as usize].key = VACANT;
    }

    /// Works out where the value in `slot` lies in each space.
    #[inline(always)]
    pub fn relocate(&mut self, slot: u32) -> Result<(), String> {
        let entry = &self.entries[slot as usize];
        for (placement, locator) in self.placements.iter_mut().zip(&self.locators) {
            placement.set(slot, entry.key(), locator.embed(placement.index.shape(), &entry.value)?);
            if let Locator::Regions(routing) = locator {
                placement.set_outline(slot, (routing.regions)(&entry.value));
            }
        }
        Ok(())
    }

    /// The same outside the hot loops, where a call costs less than compiling another copy.
    #[inline(never)]
    pub fn relocate_rarely(&mut self, slot: u32) -> Result<(), String> {
        self.relocate(slot)
    }

    /// Marks a proxy as idle, and says whether it was so already.
    pub fn mark_idle(&mut self, slot: u32) -> bool {
        self.may_have_idle = true;
        let key = &mut self.entries[slot as usize].key;
        std::mem::replace(key, *key | IDLE) & IDLE != 0
    }

    /// Keeps the slots in `order`, under their positions in it, and returns the new name of each old slot.
    pub fn reorder(&mut self, order: &[u32]) -> Vec<u32> {
        let renamed = inverse(order, self.entries.len());
        reorder(&mut self.entries, order);
        reorder(&mut self.writers, order);
        self.placements.iter_mut().for_each(|placement| placement.reorder(order, &renamed));
        self.slots.rebuild(order.len(), |slot| self.entries[slot as usize].key());
        renamed
    }
}
