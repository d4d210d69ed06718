//! Finding rows by their cells of a lattice, while agents move one after another.

use crate::plan::lattice::{Lattice, Site, Spans};
use ddm::prefetch;
use lp::{random::mix, slots::NONE};

/// A row's place in its list.
#[derive(Clone, Copy)]
struct Link {
    /// The number of its cell, or [`NOWHERE`].
    cell: u64,
    before: u32,
    after: u32,
}

const NOWHERE: u64 = u64::MAX;

/// A list of rows for each cell, or for each hash of a cell where cells are many.
#[derive(Clone)]
pub struct Chains {
    size: Site,
    firsts: Vec<u32>,
    is_hashed: bool,
    links: Vec<Link>,
}

impl Chains {
    /// Empty lists, for about so many `rows`.
    pub fn new(lattice: &Lattice, rows: usize) -> Self {
        let (cells, most) = (lattice.size.iter().product::<i64>() as usize, (4 * rows + 4096).next_power_of_two());
        let (firsts, links) = (vec![NONE; cells.min(most)], Vec::with_capacity(rows));
        Self { size: lattice.size, firsts, is_hashed: cells > most, links }
    }

    #[inline]
    fn number(&self, [x, y, z]: Site) -> u64 {
        ((z * self.size[0] + x) * self.size[1] + y) as u64
    }

    #[inline]
    fn list_of(&self, cell: u64) -> usize {
        if self.is_hashed { mix(cell) as usize & (self.firsts.len() - 1) } else { cell as usize }
    }

    /// Starts to load the link of a `row` at `site`, and the heads of the lists around that.
    #[inline]
    pub fn prefetch(&self, row: u32, site: Site) {
        self.links.get(row as usize).inspect(|&link| prefetch(link));
        for shift in [-self.size[1], 0, self.size[1]] {
            self.firsts
                .get(self.list_of(self.number(site).wrapping_add_signed(shift)))
                .inspect(|&first| prefetch(first));
        }
    }

    /// The same for the links that it points to.
    #[inline]
    pub fn prefetch_neighbours(&self, row: u32) {
        let Some(link) = self.links.get(row as usize) else { return };
        for other in [link.before, link.after] {
            prefetch(&self.links[(other as usize).min(self.links.len() - 1)]);
        }
    }

    /// Takes a `row` out of its list, if it is in one.
    #[inline]
    pub fn remove(&mut self, row: u32) {
        let Some(link) = self.links.get_mut(row as usize).filter(|link| link.cell != NOWHERE) else { return };
        let Link { cell, before, after } = *link;
        link.cell = NOWHERE;
        let list = self.list_of(cell);
        *self.links.get_mut(before as usize).map_or(&mut self.firsts[list], |link| &mut link.after) = after;
        self.links.get_mut(after as usize).into_iter().for_each(|link| link.before = before);
    }

    /// Puts a `row` into the list of `site`, and out of any other.
    #[inline]
    pub fn put(&mut self, row: u32, site: Site) {
        self.remove(row);
        let (cell, count) = (self.number(site), self.links.len().max(row as usize + 1));
        let list = self.list_of(cell);
        let after = std::mem::replace(&mut self.firsts[list], row);
        self.links.resize(count, Link { cell: NOWHERE, before: NONE, after: NONE });
        self.links.get_mut(after as usize).into_iter().for_each(|link| link.before = row);
        self.links[row as usize] = Link { cell, before: NONE, after };
    }

    /// Adds to `found` the rows but `own` in the cells of `spans`, by cell and then by their `ids`.
    pub fn list(&self, spans: &Spans, own: u32, ids: &[u64], found: &mut Vec<u32>) {
        let along = |axis: usize| spans[axis][0].clone().chain(spans[axis][1].clone());
        if (0..3).map(|axis| along(axis).size_hint().0).product::<usize>() > 4 * self.links.len() {
            return self.scan(spans, own, ids, found);
        }
        for z in along(2) {
            for x in along(0) {
                along(1).for_each(|y| self.list_cell([x, y, z], own, ids, found));
            }
        }
    }

    /// The same for one cell.
    #[inline]
    pub fn list_cell(&self, site: Site, own: u32, ids: &[u64], found: &mut Vec<u32>) {
        let (cell, first) = (self.number(site), found.len());
        let mut row = self.firsts[self.list_of(cell)];
        while let Some(link) = self.links.get(row as usize) {
            if link.cell == cell && row != own {
                found.push(row);
            }
            row = link.after;
        }
        if found.len() > first + 1 {
            found[first..].sort_unstable_by_key(|&row| ids[row as usize]);
        }
    }

    /// Goes through the rows instead of the cells, which are more.
    fn scan(&self, spans: &Spans, own: u32, ids: &[u64], found: &mut Vec<u32>) {
        let [width, height, _] = self.size;
        let key = |(row, link): (u32, &Link)| {
            let cell = i64::try_from(link.cell).ok().filter(|_| row != own)?;
            let place = |axis: usize, at| spans[axis].iter().position(|span| span.contains(&at)).map(|part| (part, at));
            let [z, x, y] = [cell / height / width, cell / height % width, cell % height];
            Some(([place(2, z)?, place(0, x)?, place(1, y)?], ids[row as usize], row))
        };
        let mut keyed = Vec::from_iter((0..).zip(&self.links).filter_map(key));
        keyed.sort_unstable();
        found.extend(keyed.into_iter().map(|keyed| keyed.2));
    }
}
