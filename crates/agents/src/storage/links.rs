//! The links from the rows of one table to the agents of one kind.

use lp::slots::NONE;
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

/// Each row has a stretch of one list, with its others in order of id. A stretch that changes is written anew at the end.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Links {
    /// The start and the end of each. Rows beyond these have none.
    stretches: Vec<[u32; 2]>,
    /// A clone shares it, until either changes.
    others: Arc<Vec<u64>>,
    /// The places in that list which no row uses any more.
    unused: usize,
    #[serde(skip)]
    resolved: Option<Resolved>,
}

/// Where the others are, while their table has this `version`.
#[derive(Clone)]
pub struct Resolved {
    version: u64,
    /// For each place in the list, the other's row, or that of its last ghost.
    pub rows: Vec<u32>,
    /// The ids of those that are not in that table, each once.
    pub foreign: Vec<u64>,
    /// The places that have those, each with its row and the number of that id.
    gaps: Vec<[u32; 3]>,
}

/// A link that is made or cut, at one of its ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkChange {
    pub row: u32,
    pub other: u64,
    pub is_cut: bool,
}

impl Links {
    /// The links of so many `rows`, from `ends` that may repeat. Each is a row and the id of its other.
    pub fn of(rows: usize, ends: impl Iterator<Item = (u32, u64)> + Clone) -> Self {
        let mut stretches = vec![[0; 2]; rows];
        ends.clone().for_each(|(row, _)| stretches[row as usize][1] += 1);
        let mut count = 0;
        for stretch in &mut stretches {
            (*stretch, count) = ([count; 2], count + stretch[1]);
        }
        let mut others = vec![0; count as usize];
        for (row, other) in ends {
            others[stretches[row as usize][1] as usize] = other;
            stretches[row as usize][1] += 1;
        }
        let mut kept = 0;
        for stretch in &mut stretches {
            let (first, end) = (stretch[0] as usize, stretch[1] as usize);
            others[first..end].sort_unstable();
            stretch[0] = kept as u32;
            for at in first..end {
                let is_new = at == first || others[at] != others[kept - 1];
                others[kept] = others[at];
                kept += usize::from(is_new);
            }
            stretch[1] = kept as u32;
        }
        others.truncate(kept);
        Self { stretches, others: Arc::new(others), ..Self::default() }
    }

    #[inline]
    pub fn stretch(&self, row: u32) -> Range<usize> {
        self.stretches.get(row as usize).map_or(0..0, |&[start, end]| start as usize..end as usize)
    }

    #[inline]
    pub fn others(&self, row: u32) -> &[u64] {
        &self.others[self.stretch(row)]
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.stretches[..]) + size_of_val(&self.others[..])
    }

    /// Sets the others of a `row` that has none.
    pub fn set(&mut self, row: u32, others: impl IntoIterator<Item = u64>) {
        let start = self.others.len() as u32;
        Arc::make_mut(&mut self.others).extend(others);
        self.stretches.resize(self.stretches.len().max(row as usize + 1), [0; 2]);
        self.stretches[row as usize] = [start, self.others.len() as u32];
        self.resolved = None;
    }

    /// A link that is both made and cut is cut.
    pub fn change(&mut self, changes: &mut [LinkChange]) {
        changes.sort_unstable();
        let mut merged = Vec::new();
        for of_row in changes.chunk_by(|a, b| a.row == b.row) {
            merge(self.others(of_row[0].row), of_row, &mut merged);
            self.unused += self.stretch(of_row[0].row).len();
            self.set(of_row[0].row, merged.drain(..));
        }
        if 2 * self.unused > self.others.len() + self.stretches.len() {
            *self = self.select(0..self.stretches.len() as u32);
        }
    }

    pub fn select(&self, rows: impl Iterator<Item = u32>) -> Self {
        let mut chosen = Self::default();
        (0..).zip(rows).for_each(|(new, old)| chosen.set(new, self.others(old).iter().copied()));
        chosen
    }

    /// Adds the links of rows that come from `first` on.
    pub fn append(&mut self, first: u32, other: Self) {
        if self.others.is_empty() && first == 0 {
            return *self = Self { resolved: None, ..other };
        }
        (0..other.stretches.len() as u32).for_each(|row| self.set(first + row, other.others(row).iter().copied()));
    }

    #[inline]
    pub fn resolved(&self, version: u64) -> Option<&Resolved> {
        self.resolved.as_ref().filter(|resolved| resolved.version == version)
    }

    /// Looks up all others in a table that has this `version`.
    pub fn resolve(&mut self, version: u64, find: impl Fn(u64) -> Option<u32>) {
        let (mut rows, mut gaps) = (vec![NONE; self.others.len()], Vec::new());
        for row in 0..self.stretches.len() as u32 {
            for at in self.stretch(row) {
                match find(self.others[at]) {
                    Some(other) => rows[at] = other,
                    None => gaps.push([at as u32, row, 0]),
                }
            }
        }
        let mut foreign = Vec::from_iter(gaps.iter().map(|gap| self.others[gap[0] as usize]));
        foreign.sort_unstable();
        foreign.dedup();
        for [at, _, number] in &mut gaps {
            *number = foreign.partition_point(|&id| id < self.others[*at as usize]) as u32;
        }
        self.resolved = Some(Resolved { version, rows, foreign, gaps });
    }

    /// Looks up the rows of the foreign others' ghosts, and returns the links to those who have none. Those go one way, to
    /// an agent that has died.
    pub fn resolve_ghosts(&mut self, find: impl Fn(u64) -> Option<u32>) -> Vec<LinkChange> {
        let Some(Resolved { rows, foreign, gaps, .. }) = &mut self.resolved else { return Vec::new() };
        let (ghosts, mut cuts) = (Vec::from_iter(foreign.iter().map(|&id| find(id))), Vec::new());
        for &[at, row, number] in &*gaps {
            match ghosts[number as usize] {
                Some(ghost) => rows[at as usize] = ghost,
                None => cuts.push(LinkChange { row, other: foreign[number as usize], is_cut: true }),
            }
        }
        cuts
    }
}

/// Adds to `merged` what the sorted `changes` of one row make of its `old` others.
fn merge(mut old: &[u64], changes: &[LinkChange], merged: &mut Vec<u64>) {
    for same in changes.chunk_by(|a, b| a.other == b.other) {
        let LinkChange { other, is_cut, .. } = same[same.len() - 1];
        let (before, rest) = old.split_at(old.partition_point(|&id| id < other));
        merged.extend_from_slice(before);
        merged.extend((!is_cut).then_some(other));
        old = rest.strip_prefix(&[other]).unwrap_or(rest);
    }
    merged.extend_from_slice(old);
}
