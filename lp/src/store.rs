//! All that events on one CLP read from and write to.

use crate::{
    Data, Tick, VarId,
    encoding::{Encoded, Packed, is_plain},
    id::type_name,
    letter::{Letter, Subscription},
    routed::MemberHash,
    space::{Coordinates, Hits, Shape},
    table::{Placement, Table},
};
use ddm::routing::{Levels, Region};
use std::{
    any::{Any, TypeId},
    cell::{Cell, RefCell},
    sync::{Arc, OnceLock},
};

/// What a model fixes before it runs.
#[derive(Clone, Default)]
pub struct Schema {
    /// The root of all random numbers.
    pub seed: u64,
    /// The ticks between an event and its effects.
    pub lookahead: Tick,
    /// The types in each role, by their numbers.
    pub variables: Vec<TypeInfo>,
    /// Likewise.
    pub lps: Vec<TypeInfo>,
    /// Likewise.
    pub messages: Vec<TypeInfo>,
    /// Likewise.
    pub updates: Vec<TypeInfo>,
    /// Likewise.
    pub claims: Vec<TypeInfo>,
    /// The spaces, by their numbers.
    pub spaces: Vec<SpaceInfo>,
}

/// One of a model's types.
#[derive(Clone, Debug)]
pub struct TypeInfo {
    /// Which it is.
    pub id: TypeId,
    /// For a type of variable, whether any type of claim bids for it.
    pub is_claimed: bool,
    is_plain: OnceLock<bool>,
}

impl TypeInfo {
    /// That of `T`.
    pub fn of<T: 'static>() -> Self {
        Self { id: TypeId::of::<T>(), is_claimed: false, is_plain: OnceLock::new() }
    }
}

/// Encodes a value of one of `types`, or returns `None` if its type is not there.
#[inline]
pub(crate) fn pack<T: Data>(types: &[TypeInfo], value: &T) -> Option<Result<Packed, String>> {
    let kind = number_of::<T>(types)?;
    let trusted = *types[usize::from(kind)].is_plain.get_or_init(is_plain::<T>);
    Some(Encoded::new(value, trusted).map(|value| Packed { kind, value }))
}

/// Something that a model does which is allowed, but is most likely a mistake.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Oddity {
    NoSuchMessage,
    NoSuchClaim,
    BeyondTime,
}

/// Where to find a space's placement.
#[derive(Clone)]
pub struct SpaceInfo {
    /// The type of its variables.
    pub kind: u16,
    /// Its position among that table's placements.
    pub at: usize,
    /// Its shape.
    pub shape: Shape,
    /// Its dimensions and their layout, if it is a routing space.
    pub levels: Option<Arc<Levels>>,
}

impl SpaceInfo {
    /// Checks that `region` belongs here, and returns where it lies, if that is somewhere in particular.
    pub fn check(&self, region: &Region) -> Result<Option<Coordinates>, String> {
        let levels = self.levels.as_ref().ok_or("the space belongs to another model")?;
        levels.space().check(region).map(|()| levels.place(region)).map_err(|flaw| flaw.to_string())
    }
}

/// The number of the type `T` in one of a schema's lists.
#[inline]
pub fn number_of<T: 'static>(types: &[TypeInfo]) -> Option<u16> {
    types.iter().position(|info| info.id == TypeId::of::<T>()).map(|number| number as u16)
}

/// One access of a traced event.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Touch {
    /// The variable's key. With `kind` beside it instead of a [`VarId`], a touch takes a third less memory.
    pub key: u64,
    /// Its type.
    pub kind: u16,
    /// Whether by an effect, and not by a read.
    pub written: bool,
    /// Whether another CLP owns it.
    pub remote: bool,
}

impl Touch {
    /// What was touched.
    pub fn variable(&self) -> VarId {
        VarId::new(self.kind, self.key)
    }
}

/// Stands in for a variable type in the [`Touch`] of an LP's mail, so that LPs that talk are placed together too.
pub const MAILBOX: u16 = u16::MAX;

/// A variable inside a subscription: its key, and a hash of its value if changes are news.
pub type Member = (u64, u64);

/// A [`Table`] of any type.
pub trait AnyTable: Any + Send {
    /// Its spaces.
    fn placements(&self) -> &[Placement];

    /// Its spaces, to change.
    fn placements_mut(&mut self) -> &mut [Placement];

    /// An empty table of the same type, in the same spaces.
    fn empty(&self) -> Box<dyn AnyTable>;

    /// Brings its indexes up to date, for a window's first attempt or for a retry.
    fn refresh(&mut self, is_retry: bool);

    /// Appends what lies in the zones of `subscription`, or returns false if not all of that is at hand.
    fn members(&self, store: &Store, subscription: &Subscription, hash: MemberHash, members: &mut Vec<Member>) -> bool;
    /// The publication regions of the variable `key` in the placement `at`.
    fn regions(&self, at: usize, key: u64) -> &[Region];
}

impl<V: Data> AnyTable for Table<V> {
    fn placements(&self) -> &[Placement] {
        &self.placements
    }

    fn placements_mut(&mut self) -> &mut [Placement] {
        &mut self.placements
    }

    fn empty(&self) -> Box<dyn AnyTable> {
        Box::new(self.empty_like())
    }

    fn refresh(&mut self, is_retry: bool) {
        for placement in &mut self.placements {
            placement.index.refresh(is_retry, |slot| self.entries[slot as usize].key());
            placement.republished.clear();
        }
    }

    fn members(&self, store: &Store, subscription: &Subscription, hash: MemberHash, members: &mut Vec<Member>) -> bool {
        let SpaceInfo { at, shape, .. } = &store.schema.spaces[usize::from(subscription.space)];
        let (mut hits, mut whole, mut slots) = (store.lend(), true, Vec::new());
        let news = |value| self.routing(*at).map_or_else(|| hash.of(value), |routing| (routing.news)(value, hash));
        let member = |&slot: &u32| (self.key(slot), news(self.value(slot)));
        for region in &subscription.regions {
            whole &= self.overlapping(*at, region, store.alone, &mut hits, &mut slots);
        }
        members.extend(slots.iter().map(member));
        for zone in &subscription.zones {
            // The zone was checked when the LP subscribed.
            let Ok(probe) = shape.probe(zone) else { continue };
            whole &= self.search(*at, zone, &probe, store.alone, &mut hits);
            members.extend(hits.slots().iter().map(member));
        }
        whole
    }

    fn regions(&self, at: usize, key: u64) -> &[Region] {
        self.routing(at).zip(self.find(key)).map_or(&[], |(routing, slot)| (routing.regions)(self.value(slot)))
    }
}

/// A table that knows its type, which spares each access of an event a call to ask for it.
pub struct Shelf {
    table: Box<dyn AnyTable>,
    table_type: TypeId,
}

impl Shelf {
    /// Puts `table` on one.
    pub fn new(table: Box<dyn AnyTable>) -> Self {
        Self { table_type: (&*table as &dyn Any).type_id(), table }
    }

    #[inline]
    #[allow(unsafe_code)]
    fn of_type<V: Data>(&self) -> Option<&Table<V>> {
        // SAFETY: `table_type` is the type of what is in the box, which is never replaced.
        (self.table_type == TypeId::of::<Table<V>>()).then(|| unsafe { &*std::ptr::from_ref(&*self.table).cast() })
    }
}

impl std::ops::Deref for Shelf {
    type Target = dyn AnyTable;

    fn deref(&self) -> &Self::Target {
        &*self.table
    }
}

impl std::ops::DerefMut for Shelf {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut *self.table
    }
}

/// The tables of one CLP, and what its events leave behind.
pub struct Store {
    /// The model's types and spaces.
    pub schema: Schema,
    /// One for each type of variable.
    pub tables: Vec<Shelf>,
    /// Whether the tree is this one CLP, so that what is not here does not exist.
    pub alone: bool,
    /// What events sent.
    pub letters: RefCell<Vec<Letter>>,
    /// What the running event touched, if it is traced.
    pub touches: RefCell<Vec<Touch>>,
    /// Why the running event failed.
    pub fault: Cell<Option<String>>,
    /// The warnings that are yet to be passed on.
    pub warnings: RefCell<Vec<String>>,
    warned: RefCell<Vec<(Oddity, TypeId)>>,
    spare: Cell<Option<Box<Buffer>>>,
}

/// Room for one query's hits. Idle ones form a list, so that queries may nest and none allocates.
#[derive(Default)]
struct Buffer {
    hits: Hits,
    next: Option<Box<Buffer>>,
}

impl Buffer {
    #[cold]
    fn first() -> Box<Self> {
        Box::default()
    }
}

/// Fills a link that is known to be empty, without the code that would drop what it held.
#[inline(always)]
fn replace_nothing(link: &Cell<Option<Box<Buffer>>>, buffer: Option<Box<Buffer>>) {
    std::mem::forget(link.replace(buffer));
}

impl Store {
    /// A store of these tables.
    pub fn new(schema: Schema, tables: Vec<Box<dyn AnyTable>>) -> Self {
        let (letters, touches, fault, warnings, warned, spare) = Default::default();
        Self {
            schema,
            tables: tables.into_iter().map(Shelf::new).collect(),
            alone: true,
            letters,
            touches,
            fault,
            warnings,
            warned,
            spare,
        }
    }

    /// A store of the same model with nothing in it.
    pub fn empty_like(&self) -> Self {
        Self::new(self.schema.clone(), self.tables.iter().map(|table| table.empty()).collect())
    }

    /// The table of the type `V`, if the model has that type.
    #[inline]
    pub fn table<V: Data>(&self) -> Option<&Table<V>> {
        self.tables.iter().find_map(Shelf::of_type)
    }

    /// The table of the type `V`, to change.
    pub fn table_mut<V: Data>(&mut self) -> Option<&mut Table<V>> {
        let kind = number_of::<V>(&self.schema.variables)?;
        (&mut *self.tables[usize::from(kind)] as &mut dyn Any).downcast_mut()
    }

    /// The placement of the space with this number.
    pub fn placement(&self, space: u16) -> &Placement {
        let SpaceInfo { kind, at, .. } = self.schema.spaces[usize::from(space)];
        &self.tables[usize::from(kind)].placements()[at]
    }

    /// The placement of the space with this number, to change.
    pub fn placement_mut(&mut self, space: u16) -> &mut Placement {
        let SpaceInfo { kind, at, .. } = self.schema.spaces[usize::from(space)];
        &mut self.tables[usize::from(kind)].placements_mut()[at]
    }

    /// Sets `members` to what lies inside `subscription`, in order of key, or returns false after a miss.
    pub fn members(&self, subscription: &Subscription, hash: MemberHash, members: &mut Vec<Member>) -> bool {
        members.clear();
        let kind = self.schema.spaces[usize::from(subscription.space)].kind;
        let whole = self.tables[usize::from(kind)].members(self, subscription, hash, members);
        members.sort_unstable();
        members.dedup();
        whole
    }

    /// Warns of an oddity with the type `T`, unless it has before.
    #[cold]
    pub(crate) fn warn<T: 'static>(&self, oddity: Oddity) {
        if self.warned.borrow().contains(&(oddity, TypeId::of::<T>())) {
            return;
        }
        self.warned.borrow_mut().push((oddity, TypeId::of::<T>()));
        let name = type_name::<T>();
        self.warnings.borrow_mut().push(match oddity {
            Oddity::NoSuchMessage => {
                format!("`messages::<{name}>()` is always empty: {name} is not registered as a type of message")
            }
            Oddity::NoSuchClaim => format!(
                "`outcomes::<{name}>()` is always empty: no registered claim has {name} as its target, which is the type to name"
            ),
            Oddity::BeyondTime => "a timer or a message is due after the last tick, 2^64 - 3, and will never come".into(),
        });
    }

    #[inline(always)]
    pub(crate) fn lend(&self) -> Lent<'_> {
        let mut buffer = self.spare.take().unwrap_or_else(Buffer::first);
        replace_nothing(&self.spare, buffer.next.take());
        buffer.hits.clear();
        Lent { store: self, buffer: Some(buffer) }
    }
}

/// A buffer that goes back to its store when dropped.
pub(crate) struct Lent<'a> {
    store: &'a Store,
    buffer: Option<Box<Buffer>>,
}

impl std::ops::Deref for Lent<'_> {
    type Target = Hits;

    #[inline]
    fn deref(&self) -> &Hits {
        &self.buffer.as_ref().expect("only `drop` takes the buffer").hits
    }
}

impl std::ops::DerefMut for Lent<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Hits {
        &mut self.buffer.as_mut().expect("only `drop` takes the buffer").hits
    }
}

impl Drop for Lent<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(mut buffer) = self.buffer.take() {
            replace_nothing(Cell::from_mut(&mut buffer.next), self.store.spare.take());
            replace_nothing(&self.store.spare, Some(buffer));
        }
    }
}
