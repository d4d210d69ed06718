//! The other agents around one.

use super::{
    crowd::{Crowd, NOBODY, STRIDE, SortedAgents},
    edits::Entry,
    frame::{Frame, Spot},
};
use std::ops::{Deref, Range};

/// Another agent, which derefs to its value.
pub struct Other<'a, A> {
    entry: &'a Entry<A>,
    pub(super) number: u32,
    frame: &'a Frame,
    from: Spot,
}

impl<A> Other<'_, A> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.entry.id
    }

    /// The shortest offset to it.
    #[inline]
    pub fn offset(&self) -> [i32; 2] {
        self.frame.grid.offset(self.frame.cell_of(self.from), self.entry.cell)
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
    crowd: Crowd<'a, A>,
    frame: &'a Frame,
    me: u32,
    spot: Spot,
    xs: [Range<u32>; 2],
    ys: [Range<u32>; 2],
    /// Where `next` has got to: what is left of a column, and the next agent in a cell.
    column: [Range<usize>; 2],
    agent: u32,
}

impl<'a, A> Square<'a, A> {
    #[inline(always)]
    pub fn new(crowd: Crowd<'a, A>, frame: &'a Frame, (me, spot): (u32, Spot), radius: u32) -> Self {
        let (xs, ys) = (frame.axes[0].around(spot[0], radius), frame.axes[1].around(spot[1], radius));
        Self { crowd, frame, me, spot, xs, ys, column: [0..0, 0..0], agent: NOBODY }
    }

    #[inline]
    fn other(&self, number: u32) -> Other<'a, A> {
        Other { entry: &self.crowd.entries[number as usize], number, frame: self.frame, from: self.spot }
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
            if let Some(&next) = self.crowd.chains.nexts.get(self.agent as usize) {
                let agent = std::mem::replace(&mut self.agent, next);
                if agent != self.me {
                    return Some(self.other(agent));
                }
            } else if let Some(spot) = self.column[0].next().or_else(|| self.column[1].next()) {
                self.agent = self.crowd.chains.firsts[spot];
            } else {
                self.column = self.next_column()?;
            }
        }
    }

    /// Which cells are taken cannot be foreseen, so where it can, this lists the agents first, with no branch for each cell.
    #[inline(always)]
    fn fold<B, F: FnMut(B, Self::Item) -> B>(self, mut sum: B, mut add: F) -> B {
        let mut found = [0; ROOM + STRIDE];
        if let Some(count) = self.list(&mut found) {
            return found[..count].iter().fold(sum, |sum, &agent| add(sum, self.other(agent)));
        }
        for other in self {
            sum = add(sum, other);
        }
        sum
    }
}

/// The most agents that are listed.
const ROOM: usize = 48;

impl<A> Square<'_, A> {
    /// Lists the agents, if none has been taken yet and the case is a simple one, and returns their number.
    #[inline(always)]
    fn list(&self, found: &mut [u32; ROOM + STRIDE]) -> Option<usize> {
        let (SortedAgents { starts, agents }, [xs, over_x], [ys, over_y]) = (self.crowd.sorted?, &self.xs, &self.ys);
        if self.agent != NOBODY
            || !(over_x.is_empty() & over_y.is_empty() & self.column[0].is_empty() & self.column[1].is_empty())
        {
            return None;
        }
        if ys.len() > STRIDE || xs.len() * ys.len() > ROOM + 1 {
            return None;
        }
        let (mut count, start) = (0, |spot| starts[self.frame.number(spot)] as usize);
        let mut copy = |first: usize, end: usize| {
            found[count..count + STRIDE].copy_from_slice(&agents[first..first + STRIDE]);
            count += end - first;
        };
        for x in xs.clone() {
            let (mut first, end) = (start([x, ys.start]), start([x, ys.end]));
            if x == self.spot[0] {
                let me = start(self.spot);
                copy(first, me);
                first = me + 1;
            }
            copy(first, end);
        }
        Some(count)
    }
}
