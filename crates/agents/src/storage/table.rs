//! All that one CLP holds of one kind of agent, or of one grid's cells.

use super::{
    groups::Groups,
    index::Index,
    indexes::{Indexes, NEAR_ROWS},
    links::{LinkChange, Links},
    population::Population,
    routes::Routes,
    sorted::Sorted,
    values::Values,
};
use crate::plan::{
    Kind, Plan,
    grid::{Cell, Grid},
    lattice::{Lattice, Spans},
    links::End,
    structs::Structs,
    values::{NOBODY, Words},
};
use clp::vocabulary::ClpId;
use foldhash::HashMap;
use lp::{
    Tick,
    api::event::{NO_PLACE, Place},
    slots::NONE,
};
use serde::{Deserialize, Serialize};
use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

/// The channel of a letter whose words are the bytes of a change that an LP has made.
pub const FROM_AN_LP: u32 = u32::MAX;

/// A message to an agent.
#[derive(Clone, Serialize, Deserialize)]
pub struct Letter {
    pub to: u64,
    pub from: u64,
    pub channel: u32,
    /// Its place among all that its sender did at that tick.
    pub order: u32,
    pub sent: Tick,
    /// The first tick at which it can be read.
    pub due: Tick,
    pub words: Words,
}

/// Rows may be in any order, which never reaches a result.
#[derive(Clone, Serialize, Deserialize)]
pub struct Table {
    /// Its own rows, and after those its *ghosts*: copies of other CLPs' rows, which last for one phase.
    pub values: Values,
    pub links: BTreeMap<End, Links>,
    pub letters: Vec<Letter>,
    /// The ids of those who do not act in the remaining rounds of this phase.
    pub resting: Vec<u64>,
    /// The row and the owner of each ghost.
    #[serde(skip)]
    ghosts: HashMap<u64, (u32, ClpId)>,
    /// It changes whenever an own row gets another number.
    #[serde(skip)]
    pub version: u64,
    /// The row of each id, once ids turn out not to count up with the rows.
    #[serde(skip)]
    rows: OnceLock<HashMap<u64, u32>>,
    #[serde(skip)]
    indexes: Indexes,
    /// What the queries of a phase look into, which is readied before that begins.
    #[serde(skip)]
    pub lookups: Lookups,
}

#[derive(Clone, Default)]
pub struct Lookups {
    pub groups: Vec<Groups>,
    pub population: Option<Population>,
    /// The first id of that, if each is in the row of its place. A random one is then found without reading memory.
    pub first_in_order: Option<u64>,
    pub routes: Vec<Arc<Routes>>,
}

impl Table {
    pub fn new(kind: &Kind) -> Self {
        Self::of(Values::of(kind))
    }

    pub fn of(values: Values) -> Self {
        let (links, letters, resting, ghosts, version, rows, indexes, lookups) = Default::default();
        Self { values, links, letters, resting, ghosts, version, rows, indexes, lookups }
    }

    /// A copy, without what can be worked out again.
    pub fn copy(&self) -> Self {
        Self { links: self.links.clone(), letters: self.letters.clone(), ..Self::of(self.values.clone()) }
    }

    /// Takes all its rows.
    pub fn take(&mut self) -> Self {
        let empty = Self { version: self.version + 1, ..Self::of(self.values.select(&[])) };
        std::mem::replace(self, empty)
    }

    /// The ids of its own rows.
    #[inline]
    pub fn ids(&self) -> &[u64] {
        &self.values.ids[..self.values.ids.len() - self.ghosts.len()]
    }

    #[inline]
    pub fn rows(&self) -> std::ops::Range<u32> {
        0..self.ids().len() as u32
    }

    /// The row of `id`, if it is its own.
    #[inline]
    pub fn find(&self, id: u64) -> Option<u32> {
        let ids = self.ids();
        let guess = id.wrapping_sub(*ids.first()?) as usize;
        if ids.get(guess) == Some(&id) {
            return Some(guess as u32);
        }
        self.rows.get_or_init(|| ids.iter().copied().zip(0..).collect()).get(&id).copied()
    }

    /// The row and the owner of a ghost.
    #[inline]
    pub fn ghost(&self, id: u64) -> Option<(u32, ClpId)> {
        self.ghosts.get(&id).copied()
    }

    /// The row of `id`, be it its own or a ghost.
    #[inline]
    pub fn find_any(&self, id: u64) -> Option<u32> {
        self.find(id).or_else(|| Some(self.ghost(id)?.0))
    }

    /// The slot of a `cell`, if these are the blocks of `grid` and it is among their own.
    #[inline]
    pub fn slot_of(&self, grid: &Grid, cell: Cell) -> Option<u32> {
        let (block, at) = grid.locate(cell);
        Some(self.find(block)? * self.values.span as u32 + at)
    }

    /// The slots of an own row that are agents or cells.
    #[inline]
    pub fn slots(&self, kind: &Kind, row: u32, slots: &mut Vec<u32>) {
        let Some(grid) = kind.as_cells() else { return slots.push(row) };
        let ([xs, ys], height) = (grid.extent(self.values.ids[row as usize]), grid.block_size()[1] as u32);
        if ys.end - ys.start == i64::from(height) {
            let first = row * self.values.span as u32;
            return slots.extend(first..first + (xs.end - xs.start) as u32 * height);
        }
        for first in (0..(xs.end - xs.start) as u32).map(|x| row * self.values.span as u32 + x * height) {
            slots.extend(first..first + (ys.end - ys.start) as u32);
        }
    }

    /// The id of the agent or the cell in `slot`.
    pub fn id_at(&self, kind: &Kind, slot: u32) -> u64 {
        match kind.as_cells() {
            Some(grid) => self.values.cells_at(grid, &[slot]).map(|cell| grid.id_of(cell)).sum(),
            None => self.values.ids[slot as usize],
        }
    }

    /// Where a row is, for the tree.
    pub fn place(&self, kind: &Kind, row: u32) -> Place {
        match (kind.as_cells(), kind.place.axes()) {
            (Some(grid), _) => {
                let [x, y] =
                    grid.extent(self.values.ids[row as usize]).map(|along| (along.start + along.end) as f32 / 2.0);
                [x, y, 0.0]
            }
            (None, 0) => {
                let group =
                    kind.group.map(|at| self.values.key(kind.keys.get(at), at, row)).filter(|&key| key != NOBODY);
                group.map_or(NO_PLACE, |key| [key as i64 as f32, 0.0, 0.0])
            }
            (None, axes) => self.values.point(axes, row).map(|along| along as f32),
        }
    }

    /// The index of its agents and its ghosts.
    pub fn index(&self, kind: &Kind) -> &Index {
        self.indexes.adaptive(&kind.place, &self.values)
    }

    /// The same by the cells of their `lattice`.
    #[inline]
    pub fn sorted(&self, lattice: &Lattice) -> &Sorted {
        self.indexes.sorted(lattice, &self.values)
    }

    /// Adds to `found` the rows but `own` in the cells of `spans`, by cell and then by id. While agents take turns, some are `dead`.
    pub fn list(&self, (lattice, spans): (&Lattice, &Spans), dead: Option<&[bool]>, own: u32, found: &mut Vec<u32>) {
        match dead {
            Some(dead) => self.indexes.chains(lattice, &self.values, dead).list(spans, own, &self.values.ids, found),
            None => self.sorted(lattice).list(spans, own, found),
        }
    }

    /// The same for the cells of a grid that are at most `radius` from the `cell` that `own` is in.
    #[inline(always)]
    pub fn list_around(
        &self,
        (lattice, cell, radius): (&Lattice, Cell, i64),
        dead: Option<&[bool]>,
        own: u32,
        found: &mut Vec<u32>,
    ) {
        match dead {
            None if self.sorted(lattice).list_few(cell, radius, own, found) => {}
            Some(dead) if radius == 0 => self.indexes.chains(lattice, &self.values, dead).list_cell(
                [cell[0], cell[1], 0],
                own,
                &self.values.ids,
                found,
            ),
            _ => self.list((lattice, &lattice.square(cell, radius)), dead, own, found),
        }
    }

    /// Starts to load what the turns of these `rows` will need, which lies all over the memory.
    pub fn prefetch(&self, lattice: &Lattice, rows: &[u32]) {
        rows.iter().for_each(|&row| ddm::prefetch(&self.values.ids[row as usize]));
        self.indexes.prefetch(lattice, &self.values, rows);
    }

    /// Its rows and its ghosts in order of place.
    pub fn in_order_of_place(&self, kind: &Kind) -> &[u32] {
        kind.place.lattice().map_or_else(|| &self.index(kind).rows[..], |lattice| self.sorted(&lattice).rows())
    }

    /// Notes that positions have changed, or may have.
    pub fn forget_index(&mut self) {
        self.indexes.forget();
    }

    /// Tells its indexes of a row's new position.
    #[inline]
    pub fn note_position(&mut self, kind: &Kind, row: u32) {
        self.indexes.note_position(&kind.place, &self.values, row);
    }

    pub fn note_death(&mut self, row: u32) {
        self.indexes.note_death(row);
    }

    /// Sets the first columns of a row, which are its position.
    #[inline]
    pub fn set_position(&mut self, row: u32, words: &[u64]) {
        words.iter().enumerate().for_each(|(axis, &word)| self.values.column_mut(axis).set_word(row, word));
    }

    /// Adds a newborn, and returns its row.
    pub fn push(&mut self, id: u64, words: &[u64], value: Option<Structs>) -> u32 {
        let row = self.rows().end;
        self.values.push(id, words);
        self.values.structs.iter_mut().zip(value).for_each(|(column, value)| column.append(value));
        self.rows.get_mut().map(|rows| rows.insert(id, row));
        row
    }

    /// Adds ghosts of those `values` of an `owner` that it has none of yet.
    pub fn add_ghosts(&mut self, kind: &Kind, owner: ClpId, values: &Values) {
        let first = self.values.ids.len() as u32;
        let new =
            Vec::from_iter((0..).zip(values.ids.iter()).filter(|(_, id)| self.ghost(**id).is_none()).map(|it| it.0));
        self.values.append(values.select(&new));
        let rows = first..self.values.ids.len() as u32;
        self.ghosts.extend(rows.clone().map(|row| (self.values.ids[row as usize], (row, owner))));
        // Many would make its leaves too large.
        if 4 * self.ghosts.len() > self.ids().len() {
            self.forget_index();
        }
        self.indexes.forget_sorted();
        rows.for_each(|row| self.note_position(kind, row));
    }

    /// Returns how many there were.
    pub fn drop_ghosts(&mut self) -> usize {
        let count = self.ghosts.len();
        if count > 0 {
            self.values.truncate(self.ids().len());
            self.ghosts.clear();
            self.forget_index();
        }
        count
    }

    /// Readies one that may have come from another process, and is the table `kind` of a `plan`.
    pub fn open(&mut self, plan: &Plan, kind: u32) -> Result<(), String> {
        self.values.open(&plan.kinds[kind as usize].structs)?;
        self.links
            .iter_mut()
            .try_for_each(|(&end, links)| links.list.open(plan.set_of(end).map_or(&[], |set| &set.structs)))
    }

    pub fn change_links(&mut self, plan: &Plan, end: End, changes: Vec<LinkChange>) -> Result<(), String> {
        self.links.entry(end).or_default().change(plan.set_of(end), changes)
    }

    /// Shows `visit` each of these ends that a `row` has: its place in their list, and the row among the `others`. While agents
    /// take turns, some of those are `dead`.
    #[inline(always)]
    pub fn each_link(
        &self,
        end: End,
        row: u32,
        (others, dead): (&Self, Option<&[bool]>),
        mut visit: impl FnMut(usize, u32),
    ) {
        let Some(links) = self.links.get(&end) else { return };
        let (places, dead) = (links.stretch(row), dead.unwrap_or_default());
        if let Some(resolved) = links.resolved(others.version).filter(|_| dead.is_empty()) {
            return places.clone().zip(&resolved.rows[places]).for_each(|(place, &other)| visit(place, other));
        }
        for place in places {
            let other = others.find_any(links.list.ids[place]).filter(|&other| dead.get(other as usize) != Some(&true));
            other.into_iter().for_each(|other| visit(place, other));
        }
    }

    /// Adds the rows of those others for some `rows` to `found`, and where those of each end to `ends`.
    pub fn list_links(
        &self,
        end: End,
        rows: &[u32],
        (others, dead): (&Self, Option<&[bool]>),
        (found, ends): (&mut Vec<u32>, &mut Vec<usize>),
    ) {
        let links = self.links.get(&end).filter(|_| dead.is_none_or(<[bool]>::is_empty));
        let Some((links, resolved)) = links.and_then(|links| Some((links, links.resolved(others.version)?))) else {
            for &row in rows {
                self.each_link(end, row, (others, dead), |_, other| found.push(other));
                ends.push(found.len());
            }
            return;
        };
        // The links of one row after another mostly lie side by side, and are then copied in one piece.
        let mut waiting = 0..0;
        for places in rows.iter().map(|&row| links.stretch(row)) {
            if places.start != waiting.end {
                found.extend_from_slice(&resolved.rows[waiting]);
                waiting = places.start..places.start;
            }
            waiting.end = places.end;
            ends.push(found.len() + waiting.len());
        }
        found.extend_from_slice(&resolved.rows[waiting]);
    }

    /// The ends that a row has, each with the id of the other.
    pub fn linked(&self, row: u32) -> impl Iterator<Item = (End, u64)> {
        self.links.iter().flat_map(move |(&end, links)| links.others(row).iter().map(move |&id| (end, id)))
    }

    /// A table for each list of rows, with all that belongs to those.
    pub fn parts(&self, lists: &[Vec<u32>]) -> impl Iterator<Item = Self> {
        let (mut letters, mut resting) = (vec![Vec::new(); lists.len()], vec![Vec::new(); lists.len()]);
        if !(self.letters.is_empty() && self.resting.is_empty()) {
            let mut parts = vec![NONE; self.ids().len()];
            (0..).zip(lists).for_each(|(part, rows)| rows.iter().for_each(|&row| parts[row as usize] = part));
            let part_of = |id| self.find(id).map(|row| parts[row as usize]).filter(|&part| part != NONE);
            for letter in &self.letters {
                part_of(letter.to).inspect(|&part| letters[part as usize].push(letter.clone()));
            }
            self.resting.iter().for_each(|&id| _ = part_of(id).inspect(|&part| resting[part as usize].push(id)));
        }
        lists.iter().zip(letters).zip(resting).map(|((rows, letters), resting)| {
            let links = self.links.iter().map(|(&kind, links)| (kind, links.select(rows.iter().copied()))).collect();
            Self { links, letters, resting, ..Self::of(self.values.select(rows)) }
        })
    }

    /// Keeps only these `rows`, in this order.
    pub fn keep(&mut self, rows: &[u32]) {
        self.values.keep(rows);
        self.links.values_mut().for_each(|links| *links = links.select(rows.iter().copied()));
        self.renumber();
        let (mut letters, mut resting) = (std::mem::take(&mut self.letters), std::mem::take(&mut self.resting));
        letters.retain(|letter| self.find(letter.to).is_some());
        resting.retain(|&id| self.find(id).is_some());
        (self.letters, self.resting) = (letters, resting);
    }

    pub fn append(&mut self, mut other: Self) {
        let first = self.rows().end;
        self.values.append(other.values);
        other.links.into_iter().for_each(|(kind, links)| self.links.entry(kind).or_default().append(first, links));
        self.letters.append(&mut other.letters);
        self.resting.append(&mut other.resting);
        self.renumber();
    }

    /// In a network, those with near ids are often linked.
    pub fn sort_by_id(&mut self) {
        if !self.ids().is_sorted() {
            let mut rows = Vec::from_iter(self.rows());
            rows.sort_by_key(|&row| self.values.ids[row as usize]);
            self.keep(&rows);
        }
    }

    /// Puts neighbours into near rows if many have drifted apart, since a search reads them together.
    pub fn keep_sorted_by_place(&mut self, kind: &Kind) {
        if self.indexes.are_rows_scattered() {
            self.sort_by_place(kind);
        }
    }

    /// Links prefer the order of ids.
    pub fn sort_by_place(&mut self, kind: &Kind) {
        if self.links.is_empty() && self.ids().len() > NEAR_ROWS as usize {
            let rows = self.in_order_of_place(kind).to_vec();
            self.indexes = Indexes::default();
            self.keep(&rows);
        }
    }

    fn renumber(&mut self) {
        self.version += 1;
        self.rows.take();
        self.forget_index();
    }

    pub fn bytes(&self) -> usize {
        let links = self.links.values().map(Links::bytes).sum::<usize>();
        self.ids().len() * self.values.row_bytes() + links + size_of_val(&self.letters[..])
    }
}
