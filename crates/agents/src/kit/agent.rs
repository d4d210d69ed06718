//! What an agent can do wherever it lives.

use super::{
    handles::Agents,
    moment::{Listed, Moment, Spare, Tables, structs_of},
    notes::Notes,
    places::{Grid, Place},
};
use crate::{
    plan::{
        lattice::{Lattice, Spans},
        structs::Structs,
        values::Who,
    },
    rules::{
        decisions::{Child, Claim, Intent},
        effects::Effects,
    },
    storage::table::Table,
};
use lp::{Data, Random, Total, slots::NONE};
use std::{
    cell::{Cell, RefCell},
    fmt::Display,
    ops::{Deref, DerefMut},
};

/// What the agents of one batch share.
pub struct Context<'a, A, P: Place> {
    pub moment: Moment<'a>,
    pub own: Agents<A, P>,
    pub lattice: Lattice,
    /// On a grid, the table of its cells.
    pub cells: u32,
    pub rows: Spare,
    /// What the agent whose turn it is does once that is over.
    pub deferred: RefCell<Vec<Intent>>,
}

pub enum Mode<'a, A> {
    /// With all tables, and the values of its own.
    AtOnce(&'a [Table], &'a [A], &'a mut Notes<A>),
    InTurns(Effects<'a>),
}

/// One kind, as an agent sees it.
pub struct Seen<'a, B> {
    pub kind: u32,
    pub table: &'a Table,
    pub values: &'a [B],
}

/// Where an agent that acts at once is to go.
#[derive(Clone, Copy)]
pub enum Destination<P: Place> {
    Position(P::Position),
    AnyEmptyCell,
}

/// The agent that a rule is run for. It derefs to its own value.
///
/// Where agents act in turns, all that it does takes effect immediately, and is seen by those after it. Where they act at
/// once, it sees the world as it was when the phase began, and stays where it is until that ends.
pub struct Agent<'a, A, P: Place = Grid> {
    pub(super) value: A,
    pub(super) is_changed: bool,
    pub(super) row: u32,
    id: u64,
    pub(super) position: P::Position,
    pub(super) destination: Option<Destination<P>>,
    /// On a grid, how far it has moved in its turn.
    pub(super) moved: [i32; 2],
    /// Once it has drawn any.
    random: Option<Random>,
    /// The agent that it has last picked, and its row.
    pub(super) picked: Option<(Who, u32)>,
    /// Whether it has read others by links or lookups, and whether it has changed what its cellmates share.
    has_looked_far: Cell<bool>,
    has_shared: bool,
    pub(super) context: &'a Context<'a, A, P>,
    pub(super) mode: Mode<'a, A>,
}

impl<A, P: Place> Deref for Agent<'_, A, P> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        &self.value
    }
}

impl<A, P: Place> DerefMut for Agent<'_, A, P> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut A {
        self.is_changed = true;
        &mut self.value
    }
}

impl<'a, A: Data, P: Place> Agent<'a, A, P> {
    /// The one in `row`, which has this id, position and value.
    #[inline(always)]
    pub(super) fn new(
        context: &'a Context<'a, A, P>,
        mode: Mode<'a, A>,
        row: u32,
        (id, position, value): (u64, P::Position, A),
    ) -> Self {
        context.moment.current.set(id);
        let (is_changed, destination, moved, random, picked, has_looked_far, has_shared) = Default::default();
        Self {
            value,
            is_changed,
            row,
            id,
            position,
            destination,
            moved,
            random,
            picked,
            has_looked_far,
            has_shared,
            context,
            mode,
        }
    }

    /// Its id. The first agents of a kind count from 0, and newborns from 2⁵² or more.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Its cell, or its point in the space.
    #[inline]
    pub fn position(&self) -> P::Position {
        self.position
    }

    /// Its random numbers, which depend on the seed, its id, the step and the phase's name alone.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        self.random.get_or_insert_with(|| self.context.moment.random(self.id))
    }

    /// The number of whole steps that are over.
    #[inline]
    pub fn steps_done(&self) -> u64 {
        self.context.moment.round.steps_done
    }

    /// The value of a total after the last of them.
    #[inline]
    pub fn total(&self, total: Total) -> f64 {
        self.context.moment.total(total)
    }

    /// The value that a parameter has in this step.
    #[inline]
    pub fn parameter<T: lp::Number>(&self, parameter: lp::Parameter<T>) -> T {
        self.context.moment.globals.parameter(parameter)
    }

    /// Ends the run with an error that names this agent, the phase and `cause`, once the rule has returned.
    #[inline]
    pub fn fail(&self, cause: impl Display) {
        self.context.moment.fail(cause);
    }

    /// Changes the agent `id` of its own kind, and says whether that is alive and, on a grid, in reach. At once, it must be in
    /// the same cell of a grid, and it changes when the phase ends.
    #[inline]
    pub fn change(&mut self, id: u64, change: impl FnOnce(&mut A) + 'static) -> bool {
        self.change_of(self.context.own, id, change)
    }

    /// The same for one of any `kind` that lives where it does.
    #[inline]
    pub fn change_of<B: Data>(&mut self, kind: Agents<B, P>, id: u64, change: impl FnOnce(&mut B) + 'static) -> bool {
        let Some(row) = self.row_to_change(kind, id) else { return false };
        self.note_sharing();
        match &mut self.mode {
            Mode::AtOnce(.., notes) => notes.defer(kind.kind, row, change),
            Mode::InTurns(effects) => {
                let values = effects.tables[kind.kind as usize].values.structs[0].get_mut::<B>();
                values.into_iter().zip([change]).for_each(|(values, change)| change(&mut values[row as usize]));
                effects.log.note_change(kind.kind, row);
            }
        }
        true
    }

    /// Removes the agent `id` of its own kind, and says whether that was this one's doing: of several that try, one succeeds.
    /// At once, it must be in the same cell of a grid.
    pub fn remove(&mut self, id: u64) -> bool {
        self.remove_of(self.context.own, id)
    }

    /// The same for one of any `kind` that lives where it does.
    pub fn remove_of<B: Data>(&mut self, kind: Agents<B, P>, id: u64) -> bool {
        let Some(row) = self.row_to_change(kind, id) else { return false };
        self.note_sharing();
        match &mut self.mode {
            Mode::AtOnce(.., notes) => {
                if !notes.withdraw(kind.kind, row) {
                    return false;
                }
                let of = Who { kind: kind.kind, id };
                notes.intents.push((self.row, Intent::Ask { of, claim: Claim::Remove, into: None, place: u64::MAX }));
            }
            Mode::InTurns(effects) => effects.die(kind.kind, row),
        }
        true
    }

    /// Removes this agent.
    pub fn die(&mut self) {
        match &mut self.mode {
            Mode::AtOnce(.., notes) => {
                if !self.has_looked_far.get() {
                    notes.withdraw(self.context.own.kind, self.row);
                }
                notes.intents.push((self.row, Intent::Die));
            }
            Mode::InTurns(effects) => effects.die(self.context.own.kind, self.row),
        }
    }

    #[inline(always)]
    pub(super) fn tables(&self) -> &[Table] {
        match &self.mode {
            Mode::AtOnce(tables, ..) => tables,
            Mode::InTurns(effects) => effects.tables,
        }
    }

    #[inline(always)]
    pub(super) fn moment(&self) -> &Moment<'a> {
        &self.context.moment
    }

    /// Whether it is another CLP's, and is run here only for what it does to its cell.
    #[inline]
    pub(super) fn is_ghost(&self) -> bool {
        !self.tables()[self.context.own.kind as usize].rows().contains(&self.row)
    }

    /// The tables, to follow links or lookups. A ghost has neither, so its rule ends here.
    #[inline]
    pub(super) fn distant_tables(&self) -> Tables<'_> {
        if self.is_ghost() {
            self.moment().skip();
        }
        self.has_looked_far.set(true);
        self.check_sharing();
        (self.tables(), if let Mode::InTurns(effects) = &self.mode { Some(&effects.log.dead[..]) } else { None })
    }

    #[inline]
    pub(super) fn note_sharing(&mut self) {
        self.has_shared = true;
        self.check_sharing();
    }

    /// Cellmates on other CLPs could not work out what an agent that does both has done to their cell.
    #[inline]
    fn check_sharing(&self) {
        let has_cellmates = || self.context.own.place.as_grid().is_some_and(|grid| grid.capacity != Some(1));
        if self.has_looked_far.get() && self.has_shared && matches!(self.mode, Mode::AtOnce(..)) && has_cellmates() {
            self.fail("at once, an agent that reads links or lookups cannot also change its cell or those in it: use two phases, or `in_turns`");
        }
    }

    /// Has an `intent` carried out when the phase or its turn ends.
    pub(super) fn defer(&mut self, intent: Intent) {
        match &mut self.mode {
            Mode::AtOnce(.., notes) => notes.intents.push((self.row, intent)),
            Mode::InTurns(_) => self.context.deferred.borrow_mut().push(intent),
        }
    }

    /// Whether it has left the world in its turn.
    #[inline(always)]
    pub(super) fn is_gone(&self) -> bool {
        matches!(&self.mode, Mode::InTurns(effects) if effects.is_dead(self.context.own.kind, self.row))
    }

    /// The table and the values of its own kind.
    #[inline(always)]
    pub(super) fn own_table(&self) -> Seen<'_, A> {
        let kind = self.context.own.kind;
        let values =
            if let Mode::AtOnce(_, values, _) = self.mode { values } else { structs_of(self.tables(), kind, 0) };
        Seen { kind, table: &self.tables()[kind as usize], values }
    }

    /// The same for any `kind`. Unless that lives where it does, the run fails.
    #[inline(always)]
    pub(super) fn table_of<B: Data>(&self, Agents { kind, place, .. }: Agents<B, P>) -> Option<Seen<'_, B>> {
        let (table, values) = (self.tables().get(kind as usize), structs_of::<B>(self.tables(), kind, 0));
        let table = table.filter(|table| place == self.context.own.place && table.values.ids.len() == values.len());
        if table.is_none() {
            fail_on_stranger(self.context, place);
        }
        table.map(|table| Seen { kind, table, values })
    }

    /// Its own row if it is of this `kind`, and while agents take turns, those of that kind who have died.
    #[inline(always)]
    pub(super) fn left_out(&self, kind: u32) -> (u32, Option<&[bool]>) {
        let dead =
            if let Mode::InTurns(effects) = &self.mode { Some(&effects.log.dead[kind as usize][..]) } else { None };
        (if kind == self.context.own.kind { self.row } else { NONE }, dead)
    }

    /// The rows that `search` adds to a list.
    #[inline(always)]
    pub(super) fn listed(&self, search: impl FnOnce(&mut Vec<u32>)) -> Listed<'a> {
        let mut rows = Listed::new(&self.context.rows);
        search(rows.list());
        self.context.moment.count_found(rows.list().len());
        rows
    }

    /// The rows of a `kind` but its own in some cells of that kind's `lattice`.
    pub(super) fn list(&self, kind: u32, lattice: &Lattice, spans: &Spans) -> Listed<'a> {
        let (own, dead) = self.left_out(kind);
        self.listed(|rows| self.tables()[kind as usize].list((lattice, spans), dead, own, rows))
    }

    /// The row of the agent `id`, if this one may change it.
    #[inline]
    fn row_to_change<B: Data>(&self, kind: Agents<B, P>, id: u64) -> Option<u32> {
        let picked = self.picked.filter(|picked| picked.0 == Who { kind: kind.kind, id });
        let table = self.table_of(kind)?.table;
        let row = picked.map(|picked| picked.1).or_else(|| self.search(kind.kind, table, id))?;
        match &self.mode {
            Mode::InTurns(effects) => Some(row).filter(|&row| !effects.is_dead(kind.kind, row)),
            _ if kind.place.as_grid().is_some() && P::position(&table.values, row) == self.position => Some(row),
            _ => {
                self.fail("at once, an agent can change only those in its own cell: use `in_turns`");
                None
            }
        }
    }

    /// The row of another with this `id`, which on a grid must be in reach of where this one began.
    fn search(&self, kind: u32, table: &Table, id: u64) -> Option<u32> {
        let Some(grid) = self.context.own.place.as_grid() else {
            let is_at_once = matches!(self.mode, Mode::AtOnce(..));
            let other = table.find(id).filter(|&row| (kind, row) != (self.context.own.kind, self.row));
            return if is_at_once { Some(NONE) } else { other };
        };
        let site = P::point(self.position).map(|along| along as i64);
        let start = grid.layout(0).admit([0, 1].map(|axis| site[axis] - i64::from(self.moved[axis])))?;
        let mut in_reach =
            self.list(kind, &self.context.lattice, &self.context.lattice.square(start, grid.reach.into()));
        in_reach.find(|&row| table.values.ids[row as usize] == id)
    }

    /// Has a child of this `kind` at a `position` that is in its place, and says whether there was room.
    pub(super) fn give_birth<B: Data>(&mut self, kind: Agents<B, P>, position: P::Position, value: B) -> bool {
        if self.table_of(kind).is_none() {
            return false;
        }
        let child = Child { kind: kind.kind, words: P::words(position), value: Some(Structs::of(vec![value])) };
        match &mut self.mode {
            Mode::AtOnce(.., notes) => {
                notes.intents.push((self.row, Intent::Spawn { child, is_linked: false }));
                true
            }
            Mode::InTurns(effects) => effects.spawn(child, None).unwrap_or_else(|flaw| {
                self.context.moment.fail(flaw);
                false
            }),
        }
    }
}

#[cold]
fn fail_on_stranger<A, P: Place>(context: &Context<A, P>, place: P) {
    match place == context.own.place {
        true => context.moment.fail("it uses agents of another model"),
        false => context.moment.fail(format_args!("it uses agents of {place}, but runs on {}", context.own.place)),
    }
}
