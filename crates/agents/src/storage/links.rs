//! The ends that the rows of one table have of some links.

use super::values::Values;
use crate::plan::links::{LinkSet, LinkValue, Relink};
use lp::slots::NONE;
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

const PARALLEL: &str = "it gives a value to a link that has parallel ones, so it is unclear which is meant";

/// Each row has a stretch of one list, with its others in order of id. A stretch that changes is written anew at the end.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Links {
    /// The start and the end of each. Rows beyond these have none.
    stretches: Vec<[u32; 2]>,
    /// The list: the ids of the others, and the values of the links. It may lack its columns while it is empty.
    pub list: Values,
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
    foreign: Vec<u64>,
    /// The places that have those, each with its row and the number of that id.
    gaps: Vec<[u32; 3]>,
}

impl Resolved {
    /// The gaps of some `rows` that are in ascending order, or else of all.
    fn gaps_of<'a>(gaps: &'a [[u32; 3]], rows: Option<&'a [u32]>) -> impl Iterator<Item = [u32; 3]> {
        let of_row = move |&row: &u32| {
            gaps[gaps.partition_point(|gap| gap[1] < row)..].iter().take_while(move |gap| gap[1] == row)
        };
        let rows = rows.map(|rows| if gaps.is_empty() { &[] } else { rows });
        rows.into_iter().flatten().flat_map(of_row).chain(if rows.is_none() { gaps } else { &[] }).copied()
    }

    /// The ids of the others of those rows that are not in their table, perhaps several times.
    pub fn foreign_of(&self, rows: Option<&[u32]>) -> Vec<u64> {
        match rows {
            None => self.foreign.clone(),
            _ => Self::gaps_of(&self.gaps, rows).map(|gap| self.foreign[gap[2] as usize]).collect(),
        }
    }
}

/// A link that is made or cut, at one of its ends.
pub struct LinkChange {
    pub row: u32,
    pub other: u64,
    pub relink: Relink,
    /// Who has made it, and which of its deeds that was. Of several values for one link, the last by that counts.
    pub maker: (u64, u32),
}

impl LinkChange {
    pub fn cut(row: u32, other: u64) -> Self {
        Self { row, other, relink: Relink::Cut, maker: (0, 0) }
    }
}

/// Empty stretches for so many `rows`, with room for their `ends`, and the length of their list.
fn make_room(rows: usize, ends: impl Iterator<Item = u32>) -> (Vec<[u32; 2]>, usize) {
    let mut stretches = vec![[0; 2]; rows];
    ends.for_each(|row| stretches[row as usize][1] += 1);
    let mut count = 0;
    for stretch in &mut stretches {
        (*stretch, count) = ([count; 2], count + stretch[1]);
    }
    (stretches, count as usize)
}

/// Lengthens a `stretch`, and returns its new place.
#[inline]
fn next_place(stretch: &mut [u32; 2]) -> usize {
    stretch[1] += 1;
    stretch[1] as usize - 1
}

impl Links {
    /// Links without values for so many `rows`, from `ends` that are each a row and the id of its other. Repeats count once.
    pub fn of(rows: usize, ends: impl Iterator<Item = (u32, u64)> + Clone) -> Self {
        let (mut stretches, count) = make_room(rows, ends.clone().map(|end| end.0));
        let (mut others, mut kept) = (vec![0; count], 0);
        ends.for_each(|(row, other)| others[next_place(&mut stretches[row as usize])] = other);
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
        Self { stretches, list: Values { ids: Arc::new(others), ..Values::default() }, ..Self::default() }
    }

    /// The same for links that have `values`, each after the number of its row there. Repeats stay, as parallel links.
    pub fn with_values(rows: usize, ends: impl Iterator<Item = (u32, (u64, u32))> + Clone, values: &Values) -> Self {
        let (mut stretches, count) = make_room(rows, ends.clone().map(|end| end.0));
        // A list of pairs, and then its two halves, would take over twice the memory.
        let (mut others, mut links, mut own) = (vec![0; count], vec![0; count], Vec::new());
        for (row, end) in ends {
            let at = next_place(&mut stretches[row as usize]);
            (others[at], links[at]) = end;
        }
        for places in stretches.iter().map(|&[first, end]| first as usize..end as usize) {
            own.extend(places.clone().map(|at| (others[at], links[at])));
            own.sort_unstable();
            places.zip(own.drain(..)).for_each(|(at, end)| (others[at], links[at]) = end);
        }
        Self { stretches, list: values.select_as(&links, others), ..Self::default() }
    }

    /// Those whose `list` has so many links for one row after another.
    pub fn of_counts(counts: impl Iterator<Item = u32>, list: Values) -> Self {
        let stretch = |end: &mut u32, count| Some([std::mem::replace(end, *end + count), *end]);
        Self { stretches: counts.scan(0, stretch).collect(), list, ..Self::default() }
    }

    #[inline]
    pub fn stretch(&self, row: u32) -> Range<usize> {
        self.stretches.get(row as usize).map_or(0..0, |&[start, end]| start as usize..end as usize)
    }

    #[inline]
    pub fn others(&self, row: u32) -> &[u64] {
        &self.list.ids[self.stretch(row)]
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.stretches[..]) + self.list.ids.len() * self.list.row_bytes()
    }

    /// Gives a `row` that has no links those without values to these `others`.
    pub fn set(&mut self, row: u32, others: impl IntoIterator<Item = u64>) {
        let start = self.list.ids.len();
        Arc::make_mut(&mut self.list.ids).extend(others);
        self.set_stretch(row, start..self.list.ids.len());
    }

    fn set_stretch(&mut self, row: u32, stretch: Range<usize>) {
        self.stretches.resize(self.stretches.len().max(row as usize + 1), [0; 2]);
        self.stretches[row as usize] = [stretch.start as u32, stretch.end as u32];
        self.resolved = None;
    }

    /// Makes `changes` to the links of a `set`. One that is both made and cut is cut.
    pub fn change(&mut self, set: Option<&LinkSet>, mut changes: Vec<LinkChange>) -> Result<(), String> {
        changes.sort_unstable_by_key(|it| (it.row, it.other, it.relink == Relink::Cut, it.maker));
        if self.list.ids.is_empty() {
            self.list = Values::of_links(set);
        }
        // The new links go to the end of the list at first, so that each row's can be chosen from there.
        let (length, mut chosen, mut rows) = (self.list.ids.len(), Vec::new(), Vec::new());
        for of_row in changes.chunk_by_mut(|a, b| a.row == b.row) {
            let (row, first) = (of_row[0].row, chosen.len());
            let mut old = self.stretch(row);
            self.unused += old.len();
            for same in of_row.chunk_by_mut(|a, b| a.other == b.other) {
                let LinkChange { other, relink, .. } = &mut same[same.len() - 1];
                let others = &self.list.ids[old.clone()];
                let [before, up_to] =
                    [others.partition_point(|id| id < other), others.partition_point(|id| id <= other)];
                let is_kept = before < up_to && *relink == Relink::Make(None);
                chosen.extend(old.start as u32..(old.start + if is_kept { up_to } else { before }) as u32);
                old.start += up_to;
                match relink {
                    Relink::Make(Some(_)) if up_to - before > 1 => return Err(PARALLEL.into()),
                    Relink::Make(value) if !is_kept => {
                        chosen.push(self.list.ids.len() as u32);
                        self.push(*other, value.take())?;
                    }
                    _ => {}
                }
            }
            chosen.extend(old.start as u32..old.end as u32);
            rows.push((row, length + first..length + chosen.len()));
        }
        let new = self.list.select(&chosen);
        self.list.truncate(length);
        self.list.append(new);
        rows.into_iter().for_each(|(row, stretch)| self.set_stretch(row, stretch));
        if 2 * self.unused > self.list.ids.len() + self.stretches.len() {
            *self = self.select(0..self.stretches.len() as u32);
        }
        Ok(())
    }

    fn push(&mut self, other: u64, value: Option<Box<LinkValue>>) -> Result<(), String> {
        let LinkValue { words, value } = value.map_or(LinkValue { words: [][..].into(), value: None }, |value| *value);
        if (words.len(), value.iter().len()) != (self.list.columns.len(), self.list.structs.len()) {
            return Err("a link's values are not those of its set".into());
        }
        self.list.push(other, &words);
        self.list
            .structs
            .iter_mut()
            .zip(value)
            .try_for_each(|(column, mut value)| value.open(column).map(|()| column.append(value)))
    }

    pub fn select(&self, rows: impl Iterator<Item = u32> + Clone) -> Self {
        let places = rows.clone().flat_map(|row| self.stretch(row)).map(|place| place as u32);
        Self::of_counts(rows.map(|row| self.stretch(row).len() as u32), self.list.select(&Vec::from_iter(places)))
    }

    /// Adds the links of rows that come from `first` on.
    pub fn append(&mut self, first: u32, other: Self) {
        let shift = self.list.ids.len() as u32;
        self.stretches.resize(first as usize, [0; 2]);
        self.stretches.extend(other.stretches.iter().map(|[start, end]| [start + shift, end + shift]));
        self.list.append(other.list);
        (self.unused, self.resolved) = (self.unused + other.unused, None);
    }

    #[inline]
    pub fn resolved(&self, version: u64) -> Option<&Resolved> {
        self.resolved.as_ref().filter(|resolved| resolved.version == version)
    }

    /// Looks up all others in a table that has this `version`.
    pub fn resolve(&mut self, version: u64, find: impl Fn(u64) -> Option<u32>) {
        let (mut rows, mut gaps) = (vec![NONE; self.list.ids.len()], Vec::new());
        for row in 0..self.stretches.len() as u32 {
            for at in self.stretch(row) {
                match find(self.list.ids[at]) {
                    Some(other) => rows[at] = other,
                    None => gaps.push([at as u32, row, 0]),
                }
            }
        }
        let mut foreign = Vec::from_iter(gaps.iter().map(|gap| self.list.ids[gap[0] as usize]));
        foreign.sort_unstable();
        foreign.dedup();
        for [at, _, number] in &mut gaps {
            *number = foreign.partition_point(|&id| id < self.list.ids[*at as usize]) as u32;
        }
        self.resolved = Some(Resolved { version, rows, foreign, gaps });
    }

    /// Looks up the rows of the foreign others' ghosts, and returns the links to those who have none. Those go one way, to
    /// an agent that has died. It does so only for the `actors`, if there are any.
    pub fn resolve_ghosts(&mut self, actors: Option<&[u32]>, find: impl Fn(u64) -> Option<u32>) -> Vec<LinkChange> {
        let Some(Resolved { rows, foreign, gaps, .. }) = &mut self.resolved else { return Vec::new() };
        let (ghosts, mut cuts) =
            (Vec::from_iter(foreign.iter().filter(|_| actors.is_none()).map(|&id| find(id))), Vec::new());
        for [at, row, number] in Resolved::gaps_of(gaps, actors) {
            match ghosts.get(number as usize).copied().unwrap_or_else(|| find(foreign[number as usize])) {
                Some(ghost) => rows[at as usize] = ghost,
                None => cuts.push(LinkChange::cut(row, foreign[number as usize])),
            }
        }
        cuts
    }
}
