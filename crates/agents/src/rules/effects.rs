//! Carrying out at once what one agent has decided, on whole tables.

use super::decisions::{Claim, Intent};
use crate::{
    plan::{
        grid::{Cell, Grid},
        ids::newborns,
        values::{Who, Words},
    },
    storage::{
        links::LinkChange,
        occupancy::Occupancy,
        table::{Letter, Table},
    },
    world::{Round, World},
};
use foldhash::HashSet;
use lp::Random;
use std::collections::BTreeMap;

/// After so many random cells that were full, the cells with room are listed.
const GUESSES: usize = 64;

/// Makes the changes. The dead keep their rows until it is [finished](Self::finish), and no row gets another number.
pub struct Effects<'a> {
    pub world: &'a World,
    pub round: &'a Round,
    pub tables: &'a mut [Table],
    /// For each table, how many have been born so far.
    pub births: &'a mut [u64],
    /// For each table, the rows that have died.
    pub dead: Vec<Vec<bool>>,
    /// The tables and the slots that have changed since the caller last emptied it.
    pub changed: HashSet<(u32, u32)>,
    /// The same for tables in which any agent has moved or been born.
    pub rearranged: HashSet<u32>,
    /// For the table of a crowded grid, the id of a cell for each free place.
    vacancies: BTreeMap<u32, Vec<u64>>,
}

/// The first id for so many newborns of a `kind`, of which `births` have been born before.
pub fn number_newborns(world: &World, kind: u32, births: &mut u64, count: usize) -> Result<u64, String> {
    let first = newborns(kind).start + *births;
    *births += count as u64;
    let is_left = first + count as u64 <= newborns(kind).end;
    is_left.then_some(first).ok_or_else(|| format!("{} has used up all ids for newborns", world.kind(kind).name))
}

/// The words of a newborn, with its position wrapped.
pub fn admitted(world: &World, round: &Round, kind: u32, words: &Words) -> Result<Words, String> {
    let mut words = words.clone();
    let admitted = world.kind(kind).place.admit(&mut words);
    admitted.map(|()| words).map_err(|flaw| format!("{} spawns an agent, but {flaw}", world.rule(round).name))
}

/// Refuses the id of an agent that `tables` have, but not as one of the kind that `who` says.
pub fn check_kind(world: &World, tables: &[Table], who: Who) -> Result<(), String> {
    let Some(other) = tables.iter().position(|table| table.find(who.id).is_some()) else { return Ok(()) };
    let [other, meant] = [other as u32, who.kind].map(|kind| &world.kind(kind).name);
    Err(format!("the agent {} is of another kind: it is one of {other}, and not of {meant}", who.id))
}

pub fn impossible_move(world: &World, round: &Round, id: u64, flaw: String) -> String {
    format!("{} moves the agent {id}, but {flaw}", world.rule(round).name)
}

/// The letter of an `Intent::Send` that is the deed of `from` with this `order`.
pub fn letter(
    world: &World,
    round: &Round,
    (from, order): (u64, u32),
    (to, channel, steps): (u64, u32, u64),
    words: &Words,
) -> Letter {
    let due = steps.saturating_mul(world.steps.length()).saturating_add(round.tick + 1);
    Letter { to, from, channel, order, sent: round.tick, due, words: words.clone() }
}

impl<'a> Effects<'a> {
    pub fn new(world: &'a World, round: &'a Round, tables: &'a mut [Table], births: &'a mut [u64]) -> Self {
        let (dead, (changed, rearranged, vacancies)) = (vec![Vec::new(); tables.len()], Default::default());
        Self { world, round, tables, births, dead, changed, rearranged, vacancies }
    }

    pub fn is_dead(&self, kind: u32, slot: u32) -> bool {
        self.dead[kind as usize].get(slot as usize) == Some(&true)
    }

    /// The slot of `who`, unless it has died.
    pub fn find(&self, who: Who) -> Result<Option<u32>, String> {
        let table = &self.tables[who.kind as usize];
        if let Some(grid) = self.world.kind(who.kind).as_cells() {
            return Ok(table.slot_of(grid, grid.cell_of(who.id)));
        }
        match table.find(who.id) {
            Some(row) => Ok(Some(row).filter(|&row| !self.is_dead(who.kind, row))),
            None => check_kind(self.world, self.tables, who).map(|()| None),
        }
    }

    /// Carries out what `me`, which is in `slot`, does to others, and its births. It is its deed with this `order`.
    pub fn act(&mut self, (me, slot): (Who, u32), order: u32, intent: &Intent) -> Result<(), String> {
        let other = match *intent {
            Intent::Die | Intent::MoveToEmpty => return Ok(()),
            Intent::Spawn { kind, ref words, is_linked } => {
                return self.spawn(kind, words, is_linked.then_some((me, slot)));
            }
            Intent::Add { to, .. } | Intent::Ask { of: to, .. } | Intent::Link { to, .. } => to,
            Intent::Send { to, channel, .. } => Who { kind: self.world.plan.channels[channel as usize].kind, id: to },
        };
        let Some(theirs) = self.find(other)? else { return Ok(()) };
        let table = &mut self.tables[other.kind as usize];
        match *intent {
            Intent::Send { to, channel, ref words, steps } => {
                table.letters.push(letter(self.world, self.round, (me.id, order), (to, channel, steps), words));
                return Ok(());
            }
            Intent::Add { field, amount, .. } => table.values.add(field, theirs, amount)?,
            Intent::Ask { claim, into, .. } => {
                if let Some((field, gain)) = claim.grant(me.id, into, &mut table.values, theirs) {
                    self.tables[me.kind as usize].values.add(field, slot, gain)?;
                    self.changed.insert((me.kind, slot));
                }
                if claim == Claim::Remove {
                    self.die(other.kind, theirs);
                }
            }
            Intent::Link { is_cut, .. } if other != me => self.link([(me, slot), (other, theirs)], is_cut),
            _ => {}
        }
        self.changed.insert((other.kind, theirs));
        Ok(())
    }

    fn link(&mut self, ends: [(Who, u32); 2], is_cut: bool) {
        for [(one, row), (other, _)] in [ends, [ends[1], ends[0]]] {
            self.tables[one.kind as usize].change_link(row, other, is_cut);
            self.changed.insert((one.kind, row));
        }
    }

    /// Adds an agent if there is room for it, with a link to its `parent` if that is given.
    pub fn spawn(&mut self, kind: u32, words: &Words, parent: Option<(Who, u32)>) -> Result<(), String> {
        let (words, place) = (admitted(self.world, self.round, kind, words)?, &self.world.kind(kind).place);
        if place.limited_grid().is_some_and(|grid| !self.enter(grid, [words[0] as i64, words[1] as i64])) {
            return Ok(());
        }
        let id = number_newborns(self.world, kind, &mut self.births[kind as usize], 1)?;
        let row = self.tables[kind as usize].push(id, &words);
        self.note_position(kind, row);
        parent.into_iter().for_each(|parent| self.link([parent, (Who { kind, id }, row)], false));
        Ok(())
    }

    fn note_position(&mut self, kind: u32, row: u32) {
        let (table, axes) = (&mut self.tables[kind as usize], self.world.kind(kind).place.axes());
        if axes > 0 {
            table.note_position(row, table.values.point(axes, row));
        }
        self.changed.insert((kind, row));
        self.rearranged.insert(kind);
    }

    pub fn die(&mut self, kind: u32, row: u32) {
        if self.is_dead(kind, row) {
            return;
        }
        let (dead, table) = (&mut self.dead[kind as usize], &self.tables[kind as usize]);
        dead.resize(table.ids().len(), false);
        dead[row as usize] = true;
        self.changed.insert((kind, row));
        if let Some(grid) = self.world.kind(kind).place.limited_grid() {
            self.leave(grid, table.values.cell(row));
        }
    }

    /// Moves an agent to the position in `words`, if there is room.
    pub fn move_to(&mut self, kind: u32, row: u32, mut words: Words) -> Result<(), String> {
        let (place, table) = (&self.world.kind(kind).place, &self.tables[kind as usize]);
        place
            .admit(&mut words)
            .map_err(|flaw| impossible_move(self.world, self.round, table.ids()[row as usize], flaw))?;
        if words.iter().enumerate().all(|(axis, &word)| table.values.word(axis, row) == word) {
            return Ok(());
        }
        let before = table.values.point(place.axes(), row);
        if let Some(grid) = place.limited_grid() {
            let from = table.values.cell(row);
            if !self.enter(grid, [words[0] as i64, words[1] as i64]) {
                return Ok(());
            }
            self.leave(grid, from);
        }
        self.tables[kind as usize].set_position(row, &words);
        // Zero and its negative are one point, which must not be in the index twice.
        if self.tables[kind as usize].values.point(place.axes(), row) != before {
            self.note_position(kind, row);
        }
        self.changed.insert((kind, row));
        Ok(())
    }

    /// Moves an agent to a random free place, which may be its own.
    pub fn move_to_empty(&mut self, kind: u32, row: u32) {
        let Some(grid) = self.world.kind(kind).place.limited_grid() else { return };
        let table = &self.tables[kind as usize];
        let (from, mut random) = (table.values.cell(row), Random::new(!self.round.rank_of(table.ids()[row as usize])));
        self.leave(grid, from);
        let to = self.free_place(grid, &mut random).unwrap_or(from);
        self.enter(grid, to);
        if to != from {
            self.tables[kind as usize].set_position(row, &to.map(|along| along as u64));
            self.note_position(kind, row);
        }
    }

    fn room(&mut self, grid: &Grid, cell: Cell) -> u64 {
        let cells = &mut self.tables[grid.cells as usize];
        cells.slot_of(grid, cell).map_or(0, |slot| Occupancy::of(grid, cells).room(slot))
    }

    fn free_place(&mut self, grid: &Grid, random: &mut Random) -> Option<Cell> {
        if !self.vacancies.contains_key(&grid.cells) {
            for _ in 0..GUESSES {
                let cell = grid.cell_of(random.below(grid.cell_count()));
                if random.below(grid.capacity?.into()) < self.room(grid, cell) {
                    return Some(cell);
                }
            }
            let places = |id| std::iter::repeat_n(id, self.room(grid, grid.cell_of(id)) as usize);
            let all = (0..grid.cell_count()).flat_map(places).collect();
            self.vacancies.insert(grid.cells, all);
        }
        let vacancies = self.vacancies.get_mut(&grid.cells)?;
        // `enter` looks for it from the end.
        let (chosen, last) = (random.below(vacancies.len() as u64) as usize, vacancies.len().checked_sub(1)?);
        vacancies.swap(chosen, last);
        Some(grid.cell_of(vacancies[last]))
    }

    fn enter(&mut self, grid: &Grid, cell: Cell) -> bool {
        let cells = &mut self.tables[grid.cells as usize];
        let has_entered = cells.slot_of(grid, cell).is_some_and(|slot| Occupancy::of(grid, cells).enter(slot));
        if let Some(vacancies) = self.vacancies.get_mut(&grid.cells).filter(|_| has_entered) {
            vacancies.iter().rposition(|&id| id == grid.id_of(cell)).map(|at| vacancies.swap_remove(at));
        }
        has_entered
    }

    fn leave(&mut self, grid: &Grid, cell: Cell) {
        let cells = &mut self.tables[grid.cells as usize];
        cells.slot_of(grid, cell).into_iter().for_each(|slot| Occupancy::of(grid, cells).leave(slot));
        self.vacancies.get_mut(&grid.cells).into_iter().for_each(|vacancies| vacancies.push(grid.id_of(cell)));
    }

    /// Cuts the links to the dead, and returns their rows, which the caller is to remove.
    pub fn finish(self) -> Vec<Vec<bool>> {
        let mut cuts = BTreeMap::<(u32, u32), Vec<LinkChange>>::new();
        for ((kind, table), dead) in (0..).zip(&*self.tables).zip(&self.dead) {
            for (row, _) in (0..).zip(dead).filter(|(_, is_dead)| **is_dead) {
                for other in table.linked(row) {
                    let cut = |theirs| LinkChange { row: theirs, other: table.ids()[row as usize], is_cut: true };
                    cuts.entry((other.kind, kind))
                        .or_default()
                        .extend(self.tables[other.kind as usize].find(other.id).map(cut));
                }
            }
        }
        for ((kind, other), mut changes) in cuts {
            self.tables[kind as usize].links.entry(other).or_default().change(&mut changes);
        }
        self.tables.iter_mut().for_each(Table::forget_index);
        self.dead
    }
}

/// The rows of `table` that are not `dead`.
pub fn living(table: &Table, dead: &[bool]) -> Vec<u32> {
    table.rows().filter(|&row| dead.get(row as usize) != Some(&true)).collect()
}
