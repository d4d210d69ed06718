//! One attempt at one event: the state that its [`View`](crate::View) and its [`Effects`](crate::Effects) share.

use crate::{
    Data, LpId, Random, Tick,
    encoding::footprint,
    id::type_name,
    message::Inbox,
    random::hash,
    schema::SpaceInfo,
    slots::{Hint, NONE},
    space::{Coordinates, Probe, per_axis},
    storage::{
        placement::Placement,
        scratch::Scratch,
        store::Store,
        table::{HERE, Table},
    },
    touch::{Access, Touch},
};
use std::cell::Cell;

/// How an attempt stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attempt {
    /// Nothing has gone wrong.
    Running,
    /// It lacked something, so whatever it did afterwards does not count.
    Missed,
    /// It failed, and the store has the reason.
    Failed,
}

/// Roughly where an LP last looked or wrote. It guides placement and the order of events, never a result.
pub type Place = [f32; 3];

/// The place of an LP that has had nothing to do with a space.
pub const NO_PLACE: Place = [f32::NAN; 3];

pub(crate) const FOREIGN_MISS: &str = "`sense` returned a miss that is not from this event";

/// An event under way.
pub struct Event<'a> {
    pub(crate) store: &'a Store,
    pub(crate) scratch: &'a Scratch,
    pub(crate) tick: Tick,
    pub(crate) lp: LpId,
    pub(crate) inbox: Inbox<'a>,
    /// The slots that the LP's last event found its variables in, in the order in which it named them. Most LPs name
    /// the same ones each time, and so never search.
    hints: &'a [Hint],
    pub(crate) traced: bool,
    pub(crate) draws: Cell<u64>,
    /// How many variables it named by id, with a hint for each.
    pub named: Cell<usize>,
    /// How many others it touched.
    pub found: Cell<usize>,
    /// Where it looked.
    pub place: Cell<Option<Place>>,
    /// What it set its timer to.
    pub timer: Cell<Option<Tick>>,
    /// How it stands.
    pub attempt: Cell<Attempt>,
}

impl<'a> Event<'a> {
    /// An event of `lp` that is yet to run.
    #[inline]
    pub fn new(
        (store, scratch): (&'a Store, &'a Scratch),
        tick: Tick,
        lp: LpId,
        inbox: Inbox<'a>,
        hints: &'a [Hint],
        traced: bool,
    ) -> Self {
        Self {
            store,
            scratch,
            tick,
            lp,
            inbox,
            hints,
            traced,
            draws: Default::default(),
            named: Default::default(),
            found: Default::default(),
            place: Default::default(),
            timer: Default::default(),
            attempt: Cell::new(Attempt::Running),
        }
    }

    #[cold]
    pub(crate) fn fail(&self, cause: impl FnOnce() -> String) -> Miss {
        if self.attempt.get() == Attempt::Running {
            self.attempt.set(Attempt::Failed);
            self.scratch.fault.set(Some(cause()));
        }
        Miss(())
    }

    #[cold]
    pub(crate) fn miss(&self) -> Miss {
        if self.attempt.get() == Attempt::Running {
            self.attempt.set(Attempt::Missed);
        }
        Miss(())
    }

    #[cold]
    pub(crate) fn unregistered<T>(&self, role: &str) -> Miss {
        let name = type_name::<T>();
        self.fail(|| {
            format!("the model does not know {name}: call `model.register_{role}::<{name}>()` when setting it up")
        })
    }

    #[inline]
    pub(crate) fn table<V: Data>(&self) -> Result<&'a Table<V>, Miss> {
        self.store.table().ok_or_else(|| self.unregistered::<V>("variable"))
    }

    #[inline]
    pub(crate) fn space<V: Data>(&self, space: u16, table: &Table<V>) -> Result<&'a SpaceInfo, Miss> {
        let info = self.store.schema.spaces.get(usize::from(space)).filter(|info| info.kind == table.kind);
        info.ok_or_else(|| self.fail(|| "the space belongs to another model".into()))
    }

    /// The hints for the next `count` variables that the event names; there may be fewer.
    #[inline]
    pub(crate) fn next_hints(&self, count: usize) -> &'a [Hint] {
        let first = self.named.replace(self.named.get() + count);
        self.hints.get(first..).unwrap_or_default()
    }

    /// The slot of the variable `key`, or [`NONE`]: by its hint, by a guess, or by a search.
    #[inline]
    pub(crate) fn slot<V: Data>(&self, table: &Table<V>, key: u64, hint: Option<&Hint>, guess: u32) -> u32 {
        if let Some(hint) = hint.filter(|hint| table.holds(hint.get(), key)) {
            return hint.get();
        }
        let slot = if table.holds(guess, key) { guess } else { self.search(table, key) };
        hint.inspect(|hint| hint.set(slot));
        slot
    }

    /// LPs and their own variables tend to lie in the same order, so the next slot is tried first.
    #[inline(never)]
    fn search<V: Data>(&self, table: &Table<V>, key: u64) -> u32 {
        let last = &self.scratch.last_sought;
        let Some(slot) = table.find_near(key, last.get().wrapping_add(1)) else { return NONE };
        if table.is_idle(slot) {
            self.scratch.issued::<V>(table.kind).borrow_mut().used.push(slot);
        }
        last.set(slot);
        slot
    }

    /// The slot for an effect, which is most often on the variable that the event named first.
    #[inline]
    pub(crate) fn slot_to_write<V: Data>(&self, table: &Table<V>, key: u64) -> u32 {
        match self.hints.first().map(Hint::get) {
            Some(first) if self.named.get() > 0 && table.holds(first, key) => {
                self.found.set(self.found.get() + 1);
                first
            }
            _ => self.slot(table, key, self.next_hints(1).first(), NONE),
        }
    }

    #[inline(never)]
    pub(crate) fn trace<V: Data>(&self, table: &Table<V>, touched: impl Iterator<Item = (u64, u32)>, access: Access) {
        self.scratch.touches.borrow_mut().extend(touched.map(|(key, slot)| {
            let remote = slot != NONE && table.owner(slot) != HERE;
            Touch { key, kind: table.kind, access, remote, bytes: 0 }
        }));
    }

    /// Notes an effect on the variable in `slot`, and on the tiles that it lies in.
    #[inline(never)]
    pub(crate) fn trace_effect<V: Data>(&self, table: &Table<V>, key: u64, slot: u32) {
        self.trace(table, [(key, slot)].into_iter(), Access::Written);
        let placements = table.placements.iter().filter(|_| slot != NONE);
        self.trace_written_tiles(placements.map(|placement| (placement, placement.index.points().get(slot))));
    }

    /// Notes the value that the last effect has: its size, and its tiles if the variable is not at hand.
    #[inline(never)]
    pub(crate) fn trace_value<V: Data>(&self, table: &Table<V>, slot: u32, value: &V) {
        let points = table.placements.iter().zip(table.embed(value)).filter(|_| slot == NONE);
        self.trace_written_tiles(points.filter_map(|(placement, point)| Some((placement, point.ok()?))));
        let mut touches = self.scratch.touches.borrow_mut();
        let bytes = footprint(value).try_into().unwrap_or(u32::MAX);
        let first = touches.iter().rposition(Touch::is_of_variable).unwrap_or(0);
        touches[first..].iter_mut().for_each(|touch| touch.bytes = bytes);
    }

    fn trace_written_tiles<'p>(&self, points: impl Iterator<Item = (&'p Placement, Coordinates)>) {
        for (placement, point) in points.filter(|(_, point)| !point[0].is_nan()) {
            let tile = placement.coverage.tile(placement.index.shape(), point);
            self.scratch.touches.borrow_mut().push(Touch::of_tile(placement.space, tile, Access::Written));
        }
    }

    /// Notes a search, and the slots that it has found.
    #[inline(never)]
    pub(crate) fn trace_search<V: Data>(&self, table: &Table<V>, at: usize, probes: &[Probe], slots: &[u32]) {
        probes.iter().for_each(|probe| table.placements[at].trace_tiles(probe, &mut self.scratch.touches.borrow_mut()));
        self.trace(table, slots.iter().map(|&slot| (table.key(slot), slot)), Access::Found);
    }

    #[inline]
    pub(crate) fn note_place(&self, point: Coordinates) {
        if self.place.get().is_none() && !point[0].is_nan() {
            self.place.set(Some(per_axis(|axis| point[axis] as f32)));
        }
    }

    /// The slot of the model's steps that this is in.
    #[inline]
    pub(crate) fn slot_in_time(&self) -> u64 {
        self.tick / self.store.schema.lookahead
    }

    /// Bits that no other call, event or LP gets.
    #[inline]
    pub(crate) fn draw(&self) -> u64 {
        hash([self.store.schema.seed, self.lp.key(), self.tick, self.draws.replace(self.draws.get() + 1)])
    }

    #[inline]
    pub(crate) fn random(&self) -> Random {
        Random::new(self.draw())
    }
}

/// What [`Lp::sense`](crate::Lp::sense) and the reads inside it return.
pub type Sensed<T> = Result<T, Miss>;

/// This attempt at [`Lp::sense`](crate::Lp::sense) cannot go on. Pass it up with `?`: the attempt is void even if you do not.
#[derive(Debug)]
pub struct Miss(pub(crate) ());
