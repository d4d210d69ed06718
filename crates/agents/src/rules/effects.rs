//! Carrying out at once what one agent has decided, on whole tables.

use super::decisions::{Child, Claim, Intent, set};
use crate::{
    plan::{
        Query,
        grid::{Cell, Grid},
        ids::newborns,
        links::{End, Relink},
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
    pub log: &'a mut Log,
}

/// What has happened in a phase so far.
pub struct Log {
    /// For each table, how many have been born since the run began.
    pub births: Vec<u64>,
    /// For each table, the rows that have died.
    pub dead: Vec<Vec<bool>>,
    /// The rows that act, unless all do.
    pub actors: Option<Vec<u32>>,
    /// It is kept up once there is one.
    pub changes: Option<Changes>,
    /// For the table of a crowded grid, the id of a cell for each free place.
    vacancies: BTreeMap<u32, Vec<u64>>,
}

#[derive(Default)]
pub struct Changes {
    /// The tables and the slots that have changed.
    slots: Vec<(u32, u32)>,
    /// The same as a bit for each slot of each table.
    bits: Vec<Vec<u64>>,
    /// The tables in which any agent has moved or been born.
    pub rearranged: Vec<u32>,
}

impl Changes {
    #[inline]
    fn insert(&mut self, kind: u32, slot: u32) {
        if self.bits.len() <= kind as usize {
            self.bits.resize(kind as usize + 1, Vec::new());
        }
        let (bits, word) = (&mut self.bits[kind as usize], slot as usize / 64);
        if bits.len() <= word {
            bits.resize(word + 1, 0);
        }
        bits[word] |= 1 << (slot % 64);
        self.slots.push((kind, slot));
    }

    #[inline]
    pub fn has(&self, kind: u32, slot: u32) -> bool {
        let word = self.bits.get(kind as usize).and_then(|bits| bits.get(slot as usize / 64));
        word.is_some_and(|word| word >> (slot % 64) & 1 == 1)
    }

    /// Tells the groups of `tables` of the changes from the one with the number `first` on.
    pub fn regroup(&mut self, first: usize, tables: &mut [Table]) {
        for &(kind, row) in &self.slots[first..] {
            let Table { values, lookups, .. } = &mut tables[kind as usize];
            let has_moved =
                lookups.groups.iter_mut().fold(false, |has_moved, groups| groups.note(values, row) | has_moved);
            if has_moved && !self.rearranged.contains(&kind) {
                self.rearranged.push(kind);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.slots.len()
    }

    pub fn clear(&mut self) {
        self.slots.drain(..).for_each(|(kind, slot)| self.bits[kind as usize][slot as usize / 64] = 0);
        self.rearranged.clear();
    }
}

impl Log {
    pub fn new(births: Vec<u64>) -> Self {
        Self { dead: vec![Vec::new(); births.len()], births, actors: None, changes: None, vacancies: BTreeMap::new() }
    }

    #[inline]
    pub fn note_change(&mut self, kind: u32, slot: u32) {
        self.changes.iter_mut().for_each(|changes| changes.insert(kind, slot));
    }
}

/// The first id for so many newborns of a `kind`, of which `births` have been born before.
pub fn number_newborns(world: &World, kind: u32, births: &mut u64, count: usize) -> Result<u64, String> {
    let first = newborns(kind).start + *births;
    *births += count as u64;
    let is_left = first + count as u64 <= newborns(kind).end;
    if world.kind(kind).first_ids.is_some_and(|[_, end]| end > first) {
        return Err(format!("{} cannot have newborns, since it has ids from 2^52 on", world.kind(kind).name));
    }
    is_left.then_some(first).ok_or_else(|| format!("{} has used up all ids for newborns", world.kind(kind).name))
}

/// A `child` with its position wrapped.
pub fn admitted(world: &World, round: &Round, mut child: Child) -> Result<Child, String> {
    let admitted = world.kind(child.kind).place.admit(&mut child.words);
    admitted.map(|()| child).map_err(|flaw| format!("{} spawns an agent, but {flaw}", world.rule(round).name))
}

/// Refuses the id of an agent that `tables` have, but not as one of the kind that `who` says.
pub fn check_kind(world: &World, tables: &[Table], who: Who) -> Result<(), String> {
    let has_it = |table: &Table| world.kind(who.kind).first_key.is_none() && table.find(who.id).is_some();
    let Some(other) = tables.iter().position(has_it) else { return Ok(()) };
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

impl Effects<'_> {
    /// The same for a while.
    #[inline]
    pub fn lend(&mut self) -> Effects<'_> {
        Effects { world: self.world, round: self.round, tables: self.tables, log: self.log }
    }

    /// The rows of the rule's table in the order of their turns, without those that rest.
    pub fn order(&mut self) -> Vec<u32> {
        let table = &mut self.tables[self.world.rule(self.round).kind as usize];
        let resting = HashSet::from_iter(std::mem::take(&mut table.resting));
        let rows = self.log.actors.take().unwrap_or_else(|| table.rows().collect());
        let acting = rows
            .into_iter()
            .map(|row| (&table.ids()[row as usize], u64::from(row)))
            .filter(|(id, _)| !resting.contains(id));
        // No two ids have one rank. Its upper half nearly always decides, and sorts fast in one word with the row.
        let mut order = Vec::from_iter(acting.map(|(&id, row)| self.round.rank_of(id) >> 32 << 32 | row));
        order.sort_unstable();
        for tied in order.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|&turn| self.round.rank_of(table.ids()[turn as u32 as usize]));
        }
        order.iter().map(|&turn| turn as u32).collect()
    }

    #[inline]
    pub fn is_dead(&self, kind: u32, slot: u32) -> bool {
        self.log.dead[kind as usize].get(slot as usize) == Some(&true)
    }

    /// Has changes noted from now on, if the rule finds groups.
    pub fn watch_groups(&mut self) {
        let has_groups = self.world.rule(self.round).queries.iter().any(|query| matches!(query, Query::Same { .. }));
        self.log.changes = has_groups.then(Changes::default);
    }

    /// Tells those groups of the changes in the turn of the member in `row`.
    #[inline]
    pub fn regroup(&mut self, row: u32) {
        if let Some(changes) = &mut self.log.changes {
            changes.insert(self.world.rule(self.round).kind, row);
            changes.regroup(0, self.tables);
            changes.clear();
        }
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

    /// Carries out all `intents` of one turn. As when all act at once, additions come before claims, and a link that is made and
    /// cut is cut.
    pub fn act_all<'i>(
        &mut self,
        me: (Who, u32),
        intents: impl Iterator<Item = &'i Intent> + Clone,
    ) -> Result<(), String> {
        let is_late = |intent: &Intent| {
            matches!(intent, Intent::Ask { .. } | Intent::Set { .. } | Intent::Link { relink: Relink::Cut, .. })
        };
        for late in [false, true] {
            for (order, intent) in (0..).zip(intents.clone()).filter(|(_, intent)| is_late(intent) == late) {
                self.act(me, order, intent)?;
            }
        }
        Ok(())
    }

    /// Carries out and clears the `intents` of one turn in a Rust model: in the order of the calls, and then requests in theirs.
    pub fn act_in_order(&mut self, me: (Who, u32), intents: &mut Vec<Intent>) -> Result<(), String> {
        intents.sort_by_key(|intent| if let Intent::Request { place, .. } = intent { Some(*place) } else { None });
        intents.drain(..).try_for_each(|intent| self.act(me, 0, &intent))
    }

    /// Carries out what `me`, which is in `slot`, does to others, and its births. It is its deed with this `order`.
    pub fn act(&mut self, (me, slot): (Who, u32), order: u32, intent: &Intent) -> Result<(), String> {
        let other = match *intent {
            Intent::Die | Intent::MoveToEmpty | Intent::Again => return Ok(()),
            Intent::Record(log, ref words) => {
                self.world.log(log).at(self.round.tick, self.round.step).push(me.id, words);
                return Ok(());
            }
            Intent::Spawn { ref child, is_linked } => {
                return self.spawn(child.clone(), is_linked.then_some((me, slot))).map(drop);
            }
            Intent::Add { to, .. }
            | Intent::Ask { of: to, .. }
            | Intent::Set { of: to, .. }
            | Intent::Request { of: to, .. } => to,
            Intent::Link { end, to, .. } => Who { kind: end.other, id: to },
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
                    self.log.note_change(me.kind, slot);
                }
                if claim == Claim::Remove {
                    self.die(other.kind, theirs);
                }
            }
            Intent::Set { ref words, into, .. } => {
                if let Some((field, gain)) = set(words, into, &mut table.values, theirs) {
                    self.tables[me.kind as usize].values.add(field, slot, gain)?;
                    self.log.note_change(me.kind, slot);
                }
            }
            Intent::Request { ref request, .. } => {
                let handler = &self.world.plan.handlers[request.0 as usize];
                if let Some(reply) = handler.serve(&mut table.values.structs[0], theirs, request.1.clone())? {
                    handler.take_reply(&mut self.tables[me.kind as usize].values.structs[0], slot, reply)?;
                    self.log.note_change(me.kind, slot);
                }
            }
            Intent::Link { end, ref relink, .. } if other != me => {
                self.link(end, [(me, slot), (other, theirs)], relink)?
            }
            _ => {}
        }
        self.log.note_change(other.kind, theirs);
        Ok(())
    }

    /// Changes the link between two agents, each with its row. The first has this `end`.
    fn link(&mut self, end: End, [one, other]: [(Who, u32); 2], relink: &Relink) -> Result<(), String> {
        for (end, (own, row), (other, _)) in [(end, one, other), (end.mirror(one.0.kind), other, one)] {
            let change = LinkChange { row, other: other.id, relink: relink.clone(), maker: (0, 0) };
            self.tables[own.kind as usize].change_links(&self.world.plan, end, vec![change])?;
            self.log.note_change(own.kind, row);
        }
        Ok(())
    }

    /// Adds an agent, with a link to its `parent` if that is given, and says whether there was room for it.
    pub fn spawn(&mut self, child: Child, parent: Option<(Who, u32)>) -> Result<bool, String> {
        let Child { kind, words, value } = admitted(self.world, self.round, child)?;
        let place = &self.world.kind(kind).place;
        if place.limited_grid().is_some_and(|grid| !self.enter(grid, [words[0] as i64, words[1] as i64])) {
            return Ok(false);
        }
        let id = number_newborns(self.world, kind, &mut self.log.births[kind as usize], 1)?;
        let row = self.tables[kind as usize].push(id, &words, value);
        self.note_position(kind, row);
        let link = |parent| self.link(End::plain(kind), [parent, (Who { kind, id }, row)], &Relink::Make(None));
        parent.into_iter().try_for_each(link).map(|()| true)
    }

    #[inline]
    fn note_position(&mut self, kind: u32, row: u32) {
        self.tables[kind as usize].note_position(self.world.kind(kind), row);
        self.log.note_change(kind, row);
        if let Some(changes) = self.log.changes.as_mut().filter(|changes| !changes.rearranged.contains(&kind)) {
            changes.rearranged.push(kind);
        }
    }

    pub fn die(&mut self, kind: u32, row: u32) {
        if self.is_dead(kind, row) {
            return;
        }
        let (dead, table) = (&mut self.log.dead[kind as usize], &mut self.tables[kind as usize]);
        dead.resize(table.ids().len(), false);
        dead[row as usize] = true;
        table.note_death(row);
        self.log.note_change(kind, row);
        if let Some(grid) = self.world.kind(kind).place.limited_grid() {
            self.leave(grid, self.tables[kind as usize].values.cell(row));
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
        if let Some(grid) = place.grid() {
            self.move_on(grid, (kind, row), [words[0] as i64, words[1] as i64]);
            return Ok(());
        }
        let before = table.values.point(place.axes(), row);
        self.tables[kind as usize].set_position(row, &words);
        // Zero and its negative are one point, which must not be in the index twice.
        if self.tables[kind as usize].values.point(place.axes(), row) != before {
            self.note_position(kind, row);
        }
        self.log.note_change(kind, row);
        Ok(())
    }

    /// The same for a cell of its `grid`. Says whether there was room.
    #[inline]
    pub fn move_on(&mut self, grid: &Grid, (kind, row): (u32, u32), to: Cell) -> bool {
        if grid.capacity.is_some() {
            if !self.enter(grid, to) {
                return false;
            }
            self.leave(grid, self.tables[kind as usize].values.cell(row));
        }
        self.tables[kind as usize].set_position(row, &[to[0] as u64, to[1] as u64]);
        self.note_position(kind, row);
        true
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

    /// How many more agents fit into a `cell`.
    pub fn room(&mut self, grid: &Grid, cell: Cell) -> u64 {
        let cells = &mut self.tables[grid.cells as usize];
        cells.slot_of(grid, cell).map_or(0, |slot| Occupancy::of(grid, cells).room(slot))
    }

    pub fn free_place(&mut self, grid: &Grid, random: &mut Random) -> Option<Cell> {
        if !self.log.vacancies.contains_key(&grid.cells) {
            for _ in 0..GUESSES {
                let cell = grid.cell_of(random.below(grid.cell_count()));
                if random.below(grid.capacity?.into()) < self.room(grid, cell) {
                    return Some(cell);
                }
            }
            let places = |id| std::iter::repeat_n(id, self.room(grid, grid.cell_of(id)) as usize);
            let all = (0..grid.cell_count()).flat_map(places).collect();
            self.log.vacancies.insert(grid.cells, all);
        }
        let vacancies = self.log.vacancies.get_mut(&grid.cells)?;
        // `enter` looks for it from the end.
        let (chosen, last) = (random.below(vacancies.len() as u64) as usize, vacancies.len().checked_sub(1)?);
        vacancies.swap(chosen, last);
        Some(grid.cell_of(vacancies[last]))
    }

    /// Takes a place in a `cell`, and says whether there was one.
    pub fn enter(&mut self, grid: &Grid, cell: Cell) -> bool {
        let cells = &mut self.tables[grid.cells as usize];
        let has_entered = cells.slot_of(grid, cell).is_some_and(|slot| Occupancy::of(grid, cells).enter(slot));
        if let Some(vacancies) = self.log.vacancies.get_mut(&grid.cells).filter(|_| has_entered) {
            vacancies.iter().rposition(|&id| id == grid.id_of(cell)).map(|at| vacancies.swap_remove(at));
        }
        has_entered
    }

    fn leave(&mut self, grid: &Grid, cell: Cell) {
        let cells = &mut self.tables[grid.cells as usize];
        cells.slot_of(grid, cell).into_iter().for_each(|slot| Occupancy::of(grid, cells).leave(slot));
        self.log.vacancies.get_mut(&grid.cells).into_iter().for_each(|vacancies| vacancies.push(grid.id_of(cell)));
    }

    /// Cuts the links to the dead, and returns their rows, which the caller is to remove.
    pub fn finish(self) -> Result<Vec<Vec<bool>>, String> {
        let mut cuts = BTreeMap::<(u32, End), Vec<LinkChange>>::new();
        for ((kind, table), dead) in (0..).zip(&*self.tables).zip(&self.log.dead) {
            for (row, _) in (0..).zip(dead).filter(|(_, is_dead)| **is_dead) {
                for (end, other) in table.linked(row) {
                    let cut = self.tables[end.other as usize]
                        .find(other)
                        .map(|it| LinkChange::cut(it, table.ids()[row as usize]));
                    cuts.entry((end.other, end.mirror(kind))).or_default().extend(cut);
                }
            }
        }
        for ((kind, end), changes) in cuts {
            self.tables[kind as usize].change_links(&self.world.plan, end, changes)?;
        }
        self.tables.iter_mut().for_each(Table::forget_index);
        Ok(std::mem::take(&mut self.log.dead))
    }
}

/// The rows of `table` that are not `dead`.
pub fn living(table: &Table, dead: &[bool]) -> Vec<u32> {
    table.rows().filter(|&row| dead.get(row as usize) != Some(&true)).collect()
}
