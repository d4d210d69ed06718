//! What agents that act at once leave behind, and what those in one cell share.
//!
//! Cellmates run one after another, so each learns at once what is left to take. A CLP runs all agents of any cell in which it
//! has one, ghosts too, and so all who do come to the same values.

use super::moment::structs_of;
use crate::{
    plan::structs::Structs,
    rules::{decisions::Intent, runner::Acted},
    storage::table::Table,
};
use foldhash::HashSet;
use lp::Data;
use std::any::Any;

/// New values for some slots of one column of structs.
struct Changes {
    kind: u32,
    column: u32,
    slots: Vec<u32>,
    values: Structs,
    /// Where those of the current cell begin.
    first: usize,
}

/// A change to a cellmate, which waits until all in the cell have acted.
type Deferred<A> = Box<dyn FnOnce(&mut Notes<A>, &[Table])>;

pub struct Notes<A> {
    /// The rule's table, and the new values of its rows.
    kind: u32,
    rows: Vec<u32>,
    values: Vec<A>,
    first: usize,
    /// Those of layers, and of other kinds.
    others: Vec<Changes>,
    deferred: Vec<Deferred<A>>,
    /// The tables and the rows of those in the current cell who have died or been removed.
    gone: HashSet<(u32, u32)>,
    is_shared: bool,
    pub intents: Vec<(u32, Intent)>,
}

/// The new value of `slot` among those from `first` on, which starts as its `old` one.
#[inline]
fn entry<'a, T: Clone>(slots: &mut Vec<u32>, values: &'a mut Vec<T>, first: usize, slot: u32, old: &T) -> &'a mut T {
    let at = slots[first..].iter().rposition(|&other| other == slot).map_or(slots.len(), |at| first + at);
    if at == slots.len() {
        slots.push(slot);
        values.push(old.clone());
    }
    &mut values[at]
}

impl<A: Data> Notes<A> {
    /// Those for so many `members` of the table `kind`.
    pub fn new(kind: u32, members: usize) -> Self {
        let (others, deferred, gone, intents) = Default::default();
        let (rows, values) = (Vec::with_capacity(members), Vec::with_capacity(members));
        Self { kind, rows, values, first: 0, others, deferred, gone, is_shared: false, intents }
    }

    /// Notes the new `value` of a member.
    #[inline(always)]
    pub fn set(&mut self, row: u32, value: A) {
        self.rows.push(row);
        self.values.push(value);
    }

    /// The value that the current cell has so far in a `slot` of some column. There is none if that is not of this type.
    pub fn value_mut<T: Data>(&mut self, tables: &[Table], [kind, column, slot]: [u32; 3]) -> Option<&mut T> {
        let old = structs_of::<T>(tables, kind, column).get(slot as usize)?;
        self.is_shared = true;
        if kind == self.kind {
            return Some(entry(
                &mut self.rows,
                (&mut self.values as &mut dyn Any).downcast_mut()?,
                self.first,
                slot,
                old,
            ));
        }
        let at = self.others.iter().position(|it| (it.kind, it.column) == (kind, column)).unwrap_or_else(|| {
            self.others.push(Changes {
                kind,
                column,
                slots: Vec::new(),
                values: Structs::of::<T>(Vec::new()),
                first: 0,
            });
            self.others.len() - 1
        });
        let Changes { slots, values, first, .. } = &mut self.others[at];
        Some(entry(slots, values.get_mut()?, *first, slot, old))
    }

    /// Has a cellmate changed once all in the cell have acted.
    pub fn defer<B: Data>(&mut self, kind: u32, row: u32, change: impl FnOnce(&mut B) + 'static) {
        self.is_shared = true;
        self.deferred.push(Box::new(move |notes, tables| _ = notes.value_mut(tables, [kind, 0, row]).map(change)));
    }

    /// Notes that one in the cell is gone, and says whether that is news.
    pub fn withdraw(&mut self, kind: u32, row: u32) -> bool {
        self.is_shared = true;
        self.gone.insert((kind, row))
    }

    #[inline(always)]
    pub fn end_cell(&mut self, tables: &[Table]) {
        if self.is_shared {
            self.end_sharing(tables);
        }
        self.first = self.rows.len();
    }

    fn end_sharing(&mut self, tables: &[Table]) {
        let mut deferred = std::mem::take(&mut self.deferred);
        deferred.drain(..).for_each(|change| change(self, tables));
        self.others.iter_mut().for_each(|changes| changes.first = changes.slots.len());
        self.gone.clear();
        self.gone.shrink_to(16);
        (self.deferred, self.is_shared) = (deferred, false);
    }

    /// Adds all that to what has come of the batch. The owner of a ghost that `acts` runs its cell too, and need not be told.
    pub fn finish(mut self, tables: &[Table], acts: impl Fn(u32) -> bool, acted: &mut Acted) {
        let own = tables[self.kind as usize].rows();
        self.intents.retain(|(row, _)| own.contains(row));
        acted.intents = self.intents;
        if tables[self.kind as usize].values.ids.len() > own.len() {
            let resting = self.rows.iter().filter(|&&row| !own.contains(&row) && !acts(row));
            acted.changed_ghosts.extend(resting.map(|&row| [self.kind, 0, row]));
        }
        for Changes { kind, column, slots, .. } in &self.others {
            let table = &tables[*kind as usize];
            let ghosts = slots.iter().filter(|&&slot| slot as usize >= table.ids().len() * table.values.span);
            acted.changed_ghosts.extend(ghosts.map(|&slot| [*kind, *column, slot]));
        }
        let values = Structs::of(self.values);
        self.others.push(Changes { kind: self.kind, column: 0, slots: self.rows, values, first: 0 });
        acted.writes.push(Box::new(move |tables: &mut [Table]| {
            for Changes { kind, column, slots, values, .. } in self.others {
                tables[kind as usize].values.structs[column as usize].write(&slots, values);
            }
        }));
    }
}
