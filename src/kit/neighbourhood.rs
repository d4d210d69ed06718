//! The other agents around one.

use super::{
    crowd::{Crowd, NOBODY},
    edits::Entry,
    frame::{Frame, Spot},
    grid::Grid,
};
use std::ops::{Deref, Range};

/// Another agent, which derefs to its value.
pub struct Other<'a, A> {
    entry: &'a Entry<A>,
    pub(super) number: u32,
    grid: &'a Grid,
    from: [u32; 2],
}

impl<A> Other<'_, A> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.entry.id
    }

    /// The shortest way to it.
    #[inline]
    pub fn way(&self) -> [i32; 2] {
        self.grid.way(self.from, self.entry.cell)
    }
}

impl<A> Deref for Other<'_, A> {
    type Target = A;

    #[inline]
    fn deref(&self) -> &A {
        &self.entry.value
    }
}

/// The agents but one in a square of cells, column by column.
pub(super) struct Square<'a, A> {
    crowd: &'a Crowd<A>,
    frame: &'a Frame,
    me: u32,
    from: [u32; 2],
    xs: [Range<u32>; 2],
    ys: [Range<u32>; 2],
    /// Where `next` has got to: what is left of a column, and the next agent in a cell.
    column: [Range<usize>; 2],
    agent: u32,
}

impl<'a, A> Square<'a, A> {
    #[inline]
    pub fn new(crowd: &'a Crowd<A>, frame: &'a Frame, (me, spot): (u32, Spot), radius: u32) -> Self {
        let (xs, ys) = (frame.axes[0].around(spot[0], radius), frame.axes[1].around(spot[1], radius));
        Self { crowd, frame, me, from: frame.cell_of(spot), xs, ys, column: [0..0, 0..0], agent: NOBODY }
    }

    #[inline]
    fn other(&self, number: u32) -> Other<'a, A> {
        Other { entry: &self.crowd.entries[number as usize], number, grid: &self.frame.grid, from: self.from }
    }

    #[inline]
    fn next_column(&mut self) -> Option<[Range<usize>; 2]> {
        let first = self.frame.number([self.xs[0].next().or_else(|| self.xs[1].next())?, 0]);
        Some(self.ys.clone().map(|ys| first + ys.start as usize..first + ys.end as usize))
    }
}

impl<'a, A> Iterator for Square<'a, A> {
    type Item = Other<'a, A>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(&next) = self.crowd.nexts.get(self.agent as usize) {
                let agent = std::mem::replace(&mut self.agent, next);
                if agent != self.me {
                    return Some(self.other(agent));
                }
            } else if let Some(spot) = self.column[0].next().or_else(|| self.column[1].next()) {
                self.agent = self.crowd.firsts[spot];
            } else {
                self.column = self.next_column()?;
            }
        }
    }

    /// Which cells are taken cannot be foreseen. So where each has one agent at most, those are listed with no branch.
    #[inline]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(mut self, mut sum: B, mut add: F) -> B {
        const ROOM: usize = 64;
        let cells = (self.xs[0].len() + self.xs[1].len()) * (self.ys[0].len() + self.ys[1].len());
        let is_fresh = self.agent == NOBODY && self.column.iter().all(Range::is_empty);
        if !(self.frame.grid.is_exclusive && is_fresh && cells < ROOM) {
            for other in self {
                sum = add(sum, other);
            }
            return sum;
        }
        let (mut found, mut count) = ([0; ROOM], 0);
        while let Some(column) = self.next_column() {
            for spots in column {
                for &agent in &self.crowd.firsts[spots] {
                    found[count % ROOM] = agent;
                    count += usize::from((agent != NOBODY) & (agent != self.me));
                }
            }
        }
        found[..count].iter().fold(sum, |sum, &agent| add(sum, self.other(agent)))
    }
}
