//! What the members of one batch share.

use crate::{
    storage::table::Table,
    world::{Round, World},
};
use lp::{Globals, Random, Total, random::hash, rules::guarded};
use std::{
    cell::{Cell, OnceCell},
    fmt::Display,
    sync::Arc,
};

pub struct Moment<'a> {
    pub world: &'a World,
    pub round: &'a Round,
    pub globals: &'a Arc<Globals>,
    /// What errors call a member, and the id of the one whose turn it is.
    noun: &'static str,
    pub current: Cell<u64>,
    /// The first mistake that the rule has made.
    flaw: OnceCell<String>,
    /// How many others the members have found since this was last taken.
    pub found: Cell<u32>,
    /// Whether the rule has been left for the current member.
    pub is_skipped: Cell<bool>,
}

/// All tables, and while members take turns, the rows that have died.
pub type Tables<'a> = (&'a [Table], Option<&'a [Vec<bool>]>);

impl<'a> Moment<'a> {
    pub fn new(noun: &'static str, world: &'a World, round: &'a Round, globals: &'a Arc<Globals>) -> Self {
        Self {
            world,
            round,
            globals,
            noun,
            current: 0.into(),
            flaw: OnceCell::new(),
            found: 0.into(),
            is_skipped: false.into(),
        }
    }

    /// The random numbers of the member `id`.
    #[inline]
    pub fn random(&self, id: u64) -> Random {
        Random::new(hash([self.round.seed, id]))
    }

    #[inline]
    pub fn total(&self, total: Total) -> f64 {
        self.globals.total(total).real()
    }

    /// Blames the current member.
    #[cold]
    pub fn fail(&self, cause: impl Display) {
        self.fail_as(format_args!("{} {}", self.noun, self.current.get()), cause);
    }

    #[cold]
    pub fn fail_as(&self, who: impl Display, cause: impl Display) {
        self.fail_with(format!("{who} in {}: {cause}", self.world.rule(self.round).name));
    }

    #[cold]
    pub fn fail_with(&self, flaw: String) {
        self.flaw.get_or_init(|| flaw);
    }

    #[inline(always)]
    pub fn count_found(&self, count: usize) {
        self.found.update(|found| found.wrapping_add(count as u32));
    }

    /// Leaves the rule and the [`guard`](Self::guard) around it. Unlike a panic, this prints nothing.
    #[cold]
    pub fn skip(&self) -> ! {
        self.is_skipped.set(true);
        std::panic::resume_unwind(Box::new(()))
    }

    /// Runs the rule for some members. A mistake comes before a panic, since it is often its cause.
    #[inline]
    pub fn guard(&self, run: impl FnOnce()) -> Result<(), String> {
        let ran = guarded("its rule", || {
            run();
            Ok(())
        });
        ran.err().filter(|_| !self.is_skipped.get()).inspect(|panic| self.fail(panic));
        self.flaw.get().cloned().map_or(Ok(()), Err)
    }
}

/// The values in a `column` of structs of the table `kind`, or none if that has another type or is missing.
#[inline]
pub fn structs_of<T: 'static>(tables: &[Table], kind: u32, column: u32) -> &[T] {
    let column = tables.get(kind as usize).and_then(|table| table.values.structs.get(column as usize));
    column.map_or(&[], |column| column.get())
}

/// Memory for what searches find. It is boxed, since moving a whole `Vec` that has just changed stalls the processor.
#[allow(clippy::box_collection)]
pub type Spare = Cell<Option<Box<Vec<u32>>>>;

/// The rows that a search has found, in a list that goes back `home` for the next search.
pub struct Listed<'a> {
    #[allow(clippy::box_collection)]
    list: Option<Box<Vec<u32>>>,
    next: usize,
    home: &'a Spare,
}

impl<'a> Listed<'a> {
    #[inline(always)]
    pub fn new(home: &'a Spare) -> Self {
        let mut listed = Self { list: home.take(), next: 0, home };
        listed.list().clear();
        listed
    }

    #[inline(always)]
    pub fn list(&mut self) -> &mut Vec<u32> {
        self.list.get_or_insert_default()
    }
}

impl Iterator for Listed<'_> {
    type Item = u32;

    #[inline(always)]
    fn next(&mut self) -> Option<u32> {
        let next = self.next;
        self.list().get(next).copied().inspect(|_| self.next += 1)
    }

    #[inline(always)]
    fn fold<B, F: FnMut(B, u32) -> B>(mut self, mut sum: B, mut add: F) -> B {
        let (list, next, home) = (self.list.take(), self.next, self.home);
        std::mem::forget(self);
        for &row in list.as_ref().map_or(&[][..], |list| &list[next..]) {
            sum = add(sum, row);
        }
        home.set(list);
        sum
    }
}

impl Drop for Listed<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.home.set(self.list.take());
    }
}
