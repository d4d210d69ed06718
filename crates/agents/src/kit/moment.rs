//! What the members of one batch share.

use crate::{
    storage::table::Table,
    world::{Round, World},
};
use lp::{Figure, Random, Total, figures::totals::column_of, random::hash, rules::guarded};
use std::{
    cell::{Cell, OnceCell},
    fmt::Display,
};

pub struct Moment<'a> {
    pub world: &'a World,
    pub round: &'a Round,
    totals: &'a [Figure],
    /// What errors call a member, and the id of the one whose turn it is.
    noun: &'static str,
    pub current: Cell<u64>,
    /// The first mistake that the rule has made.
    flaw: OnceCell<String>,
}

impl<'a> Moment<'a> {
    pub fn new(noun: &'static str, world: &'a World, round: &'a Round, totals: &'a [Figure]) -> Self {
        Self { world, round, totals, noun, current: 0.into(), flaw: OnceCell::new() }
    }

    /// The random numbers of the member `id`.
    #[inline]
    pub fn random(&self, id: u64) -> Random {
        Random::new(hash([self.round.seed, id]))
    }

    #[inline]
    pub fn total(&self, total: Total) -> f64 {
        self.totals.get(column_of(total)).map_or(f64::NAN, |figure| figure.real())
    }

    /// Blames the current member.
    #[cold]
    pub fn fail(&self, cause: impl Display) {
        self.fail_as(format_args!("{} {}", self.noun, self.current.get()), cause);
    }

    #[cold]
    pub fn fail_as(&self, who: impl Display, cause: impl Display) {
        self.flaw.get_or_init(|| format!("{who} in {}: {cause}", self.world.rule(self.round).name));
    }

    /// Runs the rule for some members. A mistake comes before a panic, since it is often its cause.
    #[inline]
    pub fn guard(&self, run: impl FnOnce()) -> Result<(), String> {
        let ran = guarded("its rule", || {
            run();
            Ok(())
        });
        ran.unwrap_or_else(|panic| self.fail(panic));
        self.flaw.get().cloned().map_or(Ok(()), Err)
    }
}

/// The values in a `column` of structs of the table `kind`, or none if that has another type or is missing.
#[inline]
pub fn structs_of<T: 'static>(tables: &[Table], kind: u32, column: u32) -> &[T] {
    let column = tables.get(kind as usize).and_then(|table| table.values.structs.get(column as usize));
    column.map_or(&[], |column| column.get())
}

/// What a search has found, in a list that goes back `home` for the next search.
pub struct Listed<'a, T> {
    list: Vec<T>,
    next: usize,
    home: &'a Cell<Vec<T>>,
}

impl<'a, T> Listed<'a, T> {
    /// What `search` adds to the emptied list from `home`.
    #[inline(always)]
    pub fn of(home: &'a Cell<Vec<T>>, search: impl FnOnce(&mut Vec<T>)) -> Self {
        let mut list = home.take();
        list.clear();
        search(&mut list);
        Self { list, next: 0, home }
    }

    #[inline]
    pub fn items(&mut self) -> &mut Vec<T> {
        &mut self.list
    }
}

impl<T: Copy> Iterator for Listed<'_, T> {
    type Item = T;

    #[inline(always)]
    fn next(&mut self) -> Option<T> {
        self.list.get(self.next).copied().inspect(|_| self.next += 1)
    }

    #[inline(always)]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.list.len() - self.next, Some(self.list.len() - self.next))
    }

    #[inline(always)]
    fn fold<B, F: FnMut(B, T) -> B>(self, first: B, step: F) -> B {
        self.list[self.next..].iter().copied().fold(first, step)
    }
}

impl<T> Drop for Listed<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.home.set(std::mem::take(&mut self.list));
    }
}
