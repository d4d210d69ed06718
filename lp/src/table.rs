//! The variables of one type that a CLP has at hand: its own, and proxies of others'.

use crate::{
    Data, LpId,
    encoding::Packed,
    routed::Routing,
    slots::{NONE, Slots, VACANT, inverse, make_room, put, reorder},
    space::{CellIndex, Cells, Coordinates, Coverage, Hits, NOWHERE, Probe, Shape, Zone},
};
use ddm::prefetch;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use std::{
    cell::{Cell, RefCell},
    sync::Arc,
};

/// The owner of a variable that is no proxy.
pub const HERE: u32 = u32::MAX;

/// Set in the key of a proxy that has not been read by id since the last sweep. It makes the reader's hint fail, and
/// the slow path clears it, so noticing use costs the fast path nothing.
const IDLE: u64 = 1 << 63;

/// A variable.
pub struct Entry<V> {
    key: Cell<u64>,
    /// Its value; in a vacant slot, the last one there.
    pub value: V,
}

impl<V> Entry<V> {
    /// Its key.
    #[inline]
    pub fn key(&self) -> u64 {
        self.key.get() & !IDLE
    }
}

/// What an event does to a variable.
#[derive(Clone, Serialize, Deserialize)]
pub struct Effect<V> {
    /// The variable.
    pub key: u64,
    /// The LP whose event it was.
    pub writer: LpId,
    /// Where the variable probably is.
    #[serde(skip)]
    pub slot: u32,
    /// What happens to it.
    pub action: Action<V>,
}

/// The kinds of [`Effect`].
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the methods of `Effects`")]
pub enum Action<V> {
    Write(V),
    Create(V),
    Remove,
    Update(Box<Packed>),
    Claim(Box<Packed>),
}

/// Moves the updates among one variable's `effects`, which are in order, behind the last write, so that none is lost.
pub fn put_updates_after_writes<V>(effects: &mut [Effect<V>]) {
    let alive = effects.iter().position(|effect| matches!(effect.action, Action::Remove)).unwrap_or(effects.len());
    if let Some(last) = effects[..alive].iter().rposition(|effect| matches!(effect.action, Action::Write(_))) {
        effects[..=last].sort_by_key(|effect| matches!(effect.action, Action::Update(_)));
    }
}

/// The effects of the events run so far.
pub struct Issued<V> {
    /// Those on this CLP's own variables.
    pub own: Vec<Effect<V>>,
    /// Whether any of those is more than a plain write.
    pub mixed: bool,
    /// All others, births among them.
    pub other: Vec<Effect<V>>,
}

/// Gives a value's position in a space's own coordinates, if it has one.
pub type Locate<V> = Arc<dyn Fn(&V) -> Option<Coordinates> + Send + Sync>;

/// How a space finds a value's point.
#[derive(Clone)]
pub enum Locator<V> {
    /// By its position.
    Position(Locate<V>),
    /// By its publication regions.
    Regions(Routing<V>),
}

impl<V> Locator<V> {
    #[inline(always)]
    fn embed(&self, shape: &Shape, value: &V) -> Result<Coordinates, String> {
        match self {
            Self::Position(locate) => match locate(value) {
                Some(position) => shape.embed(position),
                None => Ok(NOWHERE),
            },
            Self::Regions(routing) => Ok(routing.point(value)?.unwrap_or(NOWHERE)),
        }
    }

    fn position(&self, value: &V) -> Option<Coordinates> {
        if let Self::Position(locate) = self { locate(value) } else { None }
    }
}

/// A table's part in one space.
pub struct Placement {
    /// The space's number in the model.
    pub space: u16,
    /// Where the variables are.
    pub index: CellIndex,
    /// Which parts of the space are at hand.
    pub coverage: Coverage,
    /// In a routing space, the keys that changed since the last refresh, while the index lists its own changes.
    pub republished: Vec<u64>,
    /// A running mean of the logarithm of the width of queries, in cells, times 256.
    query_width: Cell<u32>,
}

impl Placement {
    fn new(space: u16, shape: Shape) -> Self {
        Self {
            space,
            index: CellIndex::new(shape),
            coverage: Coverage::new(0),
            republished: Vec::new(),
            query_width: Cell::new(0),
        }
    }

    #[inline(always)]
    fn set<V>(&mut self, locator: &Locator<V>, entry: &Entry<V>, slot: u32, point: Coordinates) {
        self.index.set(slot, point);
        if matches!(locator, Locator::Regions(_)) && self.index.changes().is_some() {
            self.republished.push(entry.key());
        }
    }

    /// Notes a query of `cells`, and says whether all in them is at hand.
    #[inline(always)]
    fn admits(&self, cells: &Cells, alone: bool) -> bool {
        let width = ((cells.high[0] - cells.low[0]).clamp(1, 1 << 12) as u32).ilog2();
        self.query_width.set(self.query_width.get() - self.query_width.get() / 16 + 16 * width);
        alone || self.coverage.covers(self.index.shape(), cells)
    }

    /// The smallest tile size, as a shift, at which a usual query spans only a few tiles.
    pub fn least_shift(&self) -> u32 {
        (self.query_width.get() / 256).saturating_sub(1)
    }
}

/// A column of variables, found by key and by position.
pub struct Table<V> {
    pub(crate) kind: u16,
    pub(crate) entries: Vec<Entry<V>>,
    owners: Vec<u32>,
    slots: Slots,
    last_sought: Cell<u32>,
    /// The reference simulator keeps its entries in order of key and has no index.
    pub(crate) plain: bool,
    pub(crate) locators: Vec<Locator<V>>,
    /// One for each space that these variables lie in.
    pub placements: Vec<Placement>,
    /// Keys that are known to name nothing at this tick.
    pub absent: HashSet<u64>,
    /// Keys that events could not read.
    pub missed: RefCell<Vec<u64>>,
    /// What events did.
    pub issued: RefCell<Issued<V>>,
}

impl<V: Data> Table<V> {
    /// An empty table for the variable type with this number.
    pub fn new(kind: u16) -> Self {
        let issued = RefCell::new(Issued { own: Vec::new(), mixed: false, other: Vec::new() });
        let (entries, owners, slots, last_sought, locators, placements, absent, missed) = Default::default();
        Self { kind, entries, owners, slots, last_sought, plain: false, locators, placements, absent, missed, issued }
    }

    /// Places the variables in a space. An error is the key of one that has an impossible position, and its flaw.
    pub fn add_space(&mut self, space: u16, shape: Shape, locate: Locator<V>) -> Result<(), (u64, String)> {
        self.locators.push(locate);
        self.placements.push(Placement::new(space, shape));
        (0..self.entries.len() as u32).try_for_each(|slot| self.relocate(slot).map_err(|flaw| (self.key(slot), flaw)))
    }

    /// An empty table in the same spaces.
    pub fn empty_like(&self) -> Self {
        let placements =
            self.placements.iter().map(|placement| Placement::new(placement.space, *placement.index.shape()));
        Self { locators: self.locators.clone(), placements: placements.collect(), ..Self::new(self.kind) }
    }

    /// The embedded position of `value` in each space.
    pub fn embed(&self, value: &V) -> impl Iterator<Item = Result<Coordinates, String>> {
        let spaces = self.placements.iter().zip(&self.locators);
        spaces.map(|(placement, locator)| locator.embed(placement.index.shape(), value))
    }

    /// Where an LP that writes `value` is taken to be: at its place in the first space.
    pub fn place_of(&self, value: &V) -> Option<Coordinates> {
        let point = self.embed(value).next()?.ok()?;
        self.routing(0).map_or(Some(point), |routing| routing.levels.place((routing.regions)(value).first()?))
    }

    /// The routing space of the placement `at`, if it is one.
    #[inline]
    pub(crate) fn routing(&self, at: usize) -> Option<&Routing<V>> {
        if let Some(Locator::Regions(routing)) = self.locators.get(at) { Some(routing) } else { None }
    }

    /// Makes this a table of the reference simulator, with these contents in order of key.
    pub fn fill_plainly(&mut self, sorted: impl Iterator<Item = (u64, V)>) {
        self.plain = true;
        self.entries = sorted.map(|(key, value)| Entry { key: Cell::new(key), value }).collect();
        self.owners = vec![HERE; self.entries.len()];
    }

    /// The slot of `key`.
    #[inline]
    pub fn find(&self, key: u64) -> Option<u32> {
        if self.plain {
            return self.entries.binary_search_by_key(&key, Entry::key).ok().map(|slot| slot as u32);
        }
        self.slots.find(key, |slot| self.key(slot))
    }

    /// The slot of `key`, which is probably `guess`.
    #[inline]
    pub fn find_near(&self, key: u64, guess: u32) -> Option<u32> {
        if self.is_at(key, guess) { Some(guess) } else { self.find(key) }
    }

    /// Whether `key` is in `slot`.
    #[inline]
    pub fn is_at(&self, key: u64, slot: u32) -> bool {
        self.entries.get(slot as usize).is_some_and(|entry| entry.key() == key)
    }

    /// Whether `key` is in `slot`, and not an idle proxy.
    #[inline]
    pub(crate) fn holds(&self, slot: u32, key: u64) -> bool {
        self.entries.get(slot as usize).is_some_and(|entry| entry.key.get() == key)
    }

    /// The slot of `key`, or [`NONE`], for an event that names it.
    #[inline(never)]
    pub(crate) fn find_for_use(&self, key: u64) -> u32 {
        // LPs and their own variables tend to lie in the same order.
        let Some(slot) = self.find_near(key, self.last_sought.get().wrapping_add(1)) else { return NONE };
        self.entries[slot as usize].key.set(key);
        self.last_sought.set(slot);
        slot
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

    /// Starts to load `slot`, which will soon be needed.
    #[inline]
    pub fn prefetch(&self, slot: u32) {
        self.entries.get(slot as usize).inspect(|&entry| prefetch(entry));
    }

    /// The CLP that owns the variable in `slot`, or [`HERE`].
    #[inline]
    pub fn owner(&self, slot: u32) -> u32 {
        self.owners[slot as usize]
    }

    /// The slots in use.
    pub fn used(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.entries).filter(|(_, entry)| entry.key.get() != VACANT).map(|(slot, _)| slot)
    }

    /// The slots of this CLP's own variables.
    pub fn own(&self) -> impl Iterator<Item = u32> {
        self.used().filter(|&slot| self.owner(slot) == HERE)
    }

    /// How many slots are in use, and how many there are.
    pub fn occupancy(&self) -> (usize, usize) {
        (self.slots.used(), self.entries.len())
    }

    /// Makes room for `count` more variables, and for a write to each.
    pub fn reserve(&mut self, count: usize) {
        self.slots.reserve(count, |slot| self.entries[slot as usize].key());
        make_room(&mut self.entries, count);
        make_room(&mut self.owners, count);
        make_room(&mut self.issued.get_mut().own, count);
        self.placements.iter_mut().for_each(|placement| placement.index.reserve(count));
    }

    /// Adds a variable whose key is new here. [`Self::relocate`] must follow.
    #[inline]
    pub fn insert(&mut self, key: u64, value: V, owner: u32) -> u32 {
        let slot = self.slots.take(key, |slot| self.entries[slot as usize].key());
        put(&mut self.entries, slot, Entry { key: Cell::new(key), value });
        put(&mut self.owners, slot, owner);
        self.placements.iter_mut().for_each(|placement| placement.index.set(slot, NOWHERE));
        slot
    }

    /// Empties `slot`.
    pub fn remove(&mut self, slot: u32) {
        self.slots.release(self.key(slot), slot);
        let entry = &self.entries[slot as usize];
        self.placements
            .iter_mut()
            .zip(&self.locators)
            .for_each(|(placement, locator)| placement.set(locator, entry, slot, NOWHERE));
        entry.key.set(VACANT);
    }

    /// Works out where the value in `slot` lies in each space.
    #[inline(always)]
    pub fn relocate(&mut self, slot: u32) -> Result<(), String> {
        let entry = &self.entries[slot as usize];
        for (placement, locator) in self.placements.iter_mut().zip(&self.locators) {
            placement.set(locator, entry, slot, locator.embed(placement.index.shape(), &entry.value)?);
        }
        Ok(())
    }

    /// Marks a proxy as idle, and says whether it was so already.
    pub fn mark_idle(&mut self, slot: u32) -> bool {
        let key = &self.entries[slot as usize].key;
        key.replace(key.get() | IDLE) & IDLE != 0
    }

    /// Keeps the slots in `order`, under their positions in it, and returns the new name of each old slot.
    pub fn reorder(&mut self, order: &[u32]) -> Vec<u32> {
        let renamed = inverse(order, self.entries.len());
        reorder(&mut self.entries, order);
        reorder(&mut self.owners, order);
        self.placements.iter_mut().for_each(|placement| placement.index.reorder(order, &renamed));
        self.slots.rebuild(order.len(), |slot| self.entries[slot as usize].key());
        renamed
    }

    /// Sets `hits` to what lies in `zone` of the placement `at`, or returns false if not all of that is at hand.
    #[inline(always)]
    pub(crate) fn search(&self, at: usize, zone: &Zone, probe: &Probe, alone: bool, hits: &mut Hits) -> bool {
        if self.plain {
            self.scan(at, zone, probe, hits);
            return true;
        }
        let placement = &self.placements[at];
        let cells = placement.index.shape().cells(probe);
        if !placement.admits(&cells, alone) {
            return false;
        }
        placement.index.search(probe, &cells, hits, |slot| self.key(slot));
        self.look_ahead(&placement.index, hits);
        if !probe.exact {
            self.refine(at, zone, hits);
        }
        true
    }

    /// A short way for the usual query: a small disc, clear of all edges. If it returns false, [`Self::search`] must do.
    #[inline(always)]
    pub(crate) fn search_disc(&self, at: usize, centre: [f64; 2], radius: f64, alone: bool, hits: &mut Hits) -> bool {
        let placement = &self.placements[at];
        let Some(cells) = placement.index.shape().cells_under_disc(centre, radius) else { return false };
        let is_done =
            !self.plain && placement.index.search_disc(centre, radius, &cells, hits) && placement.admits(&cells, alone);
        if is_done {
            self.look_ahead(&placement.index, hits);
        }
        is_done
    }

    /// LPs run in the order of the index, so the next queries will reach the values just past this one's last.
    #[inline(always)]
    fn look_ahead(&self, index: &CellIndex, hits: &Hits) {
        index.slots_after(hits).into_iter().flatten().for_each(|&slot| self.prefetch(slot));
    }

    #[inline(never)]
    fn refine(&self, at: usize, zone: &Zone, hits: &mut Hits) {
        let (shape, locate) = (self.placements[at].index.shape(), &self.locators[at]);
        let inside = |slot| locate.position(self.value(slot)).is_some_and(|position| shape.contains(zone, position));
        hits.retain(shape.dimensions(), inside);
    }

    /// The reference simulator's search: it looks at every variable.
    #[cold]
    fn scan(&self, at: usize, zone: &Zone, probe: &Probe, hits: &mut Hits) {
        let shape = self.placements[at].index.shape();
        let mut inside: Vec<(u32, Coordinates)> = (0..self.entries.len() as u32)
            .filter_map(|slot| Some((slot, self.locators[at].position(self.value(slot))?)))
            .filter(|&(_, position)| shape.contains(zone, position))
            .filter_map(|(slot, position)| Some((slot, shape.embed(position).ok()?)))
            .collect();
        inside.sort_by_key(|&(slot, point)| shape.order(point, self.key(slot)));
        hits.clear();
        inside.into_iter().for_each(|(slot, point)| hits.push(slot, shape.offset(probe.centre, point)));
    }
}
