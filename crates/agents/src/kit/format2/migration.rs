//! Sorting the rows of a checkpoint into the kit's and the model's own, and ending the phase that had begun.

use super::{
    identity::{lasting, types},
    ticks::{Begun, NewPhase, Ticks},
    values::{Unfinished, Variables, keys_of_a_grid, read_agents, read_layer, read_nodes},
};
use crate::{
    kit::{
        first_rows::add_blocks,
        handles::Layer,
        places::{Grid, cell_of},
    },
    rules::effects::{Effects, Log},
    storage::{occupancy::count_occupants, table::Table},
    stored::{
        format3::check_rows,
        migration::{Migration, Saved},
    },
    world::{Round, World},
};
use clp::{
    stored::{Action, Body, Row},
    tables::Migrated,
};
use foldhash::HashMap;
use lp::{Data, Random, Tick, id::type_name, rules::BUILT_IN};
use std::{any::TypeId, ops::Range};

/// Fills a table from one variable for each patch or node, and from a second for each node.
type Read = dyn Fn([Variables; 2], &mut Table) -> Result<Unfinished, String> + Send + Sync;

/// A population, a layer or a network.
struct Addition {
    kind: u32,
    /// The names of its types of variable, and what tells those from others of the same names.
    variables: Vec<String>,
    item: TypeId,
    /// The keys of those variables.
    keys: Range<u64>,
    read: Box<Read>,
}

/// What a model has added to the kit, in order.
#[derive(Default)]
pub struct Format2 {
    additions: Vec<Addition>,
    /// For the table of each grid's cells, the key of its first patch's LP.
    grids: HashMap<u32, u64>,
    phases: Vec<NewPhase>,
}

impl Format2 {
    pub fn note_grid(&mut self, cells: u32, first_key: u64) {
        self.grids.insert(cells, first_key);
    }

    pub fn note_phase(&mut self, slots: Range<u32>, assesses: bool, rule: Option<(u32, bool)>) {
        self.phases.push(NewPhase { slots, assesses, rule });
    }

    pub fn note_agents<A: Data>(&mut self, kind: u32, grid: Grid) {
        self.note_patches::<A>(
            kind,
            ("Residents", grid),
            Box::new(|[patches, _], table| read_agents::<A>(patches, table)),
        );
    }

    pub fn note_layer<T: Data + Default>(&mut self, layer: Layer<T>) {
        let read = move |[patches, _]: [_; 2], table: &mut _| {
            read_layer(layer, patches, table).map(|()| Unfinished::default())
        };
        self.note_patches::<T>(layer.cells, ("Cells", layer.grid), Box::new(read));
    }

    fn note_patches<T: Data>(&mut self, kind: u32, (name, grid): (&str, Grid), read: Box<Read>) {
        let (variables, item) = (vec![format!("{name}<{}>", type_name::<T>())], TypeId::of::<T>());
        let first = self
            .additions
            .iter()
            .rfind(|it| (&it.variables, it.item) == (&variables, item))
            .map_or(0, |it| it.keys.end);
        self.additions.push(Addition { kind, variables, item, keys: first..first + keys_of_a_grid(grid), read });
    }

    pub fn note_network<A: Data>(&mut self, kind: u32, keys: Range<u64>) {
        let (variables, first) =
            (["NodeValue", "NodeLinks"].map(|name| format!("{name}<{}>", type_name::<A>())), keys.start);
        let read = move |variables, table: &mut Table| {
            *table = read_nodes::<A>(variables, kind, first)?;
            Ok(Unfinished { patches: table.ids().iter().map(|&id| (id, id)).collect(), ..Unfinished::default() })
        };
        self.additions.push(Addition {
            kind,
            variables: variables.into(),
            item: TypeId::of::<A>(),
            keys,
            read: Box::new(read),
        });
    }

    /// The addition that has the variable `key` of the type that the addition `first` has called `name`, and which of its types
    /// that is.
    fn owner(&self, (name, first): (&str, usize), key: u64) -> Option<(usize, usize)> {
        let item = self.additions.get(first)?.item;
        let mut owners = self.additions.iter().enumerate().filter(|(_, it)| it.item == item && it.keys.contains(&key));
        owners.find_map(|(at, addition)| Some((at, addition.variables.iter().position(|own| own == name)?)))
    }

    /// Takes the kit's variables out of `rows`, with the effects that are due on them.
    fn take_variables(&self, identity: &[String], rows: &mut Vec<Row>) -> Result<Vec<[Variables; 2]>, String> {
        let (types, mut all) =
            (types(identity, "variable"), Vec::from_iter(self.additions.iter().map(|_| <[Variables; 2]>::default())));
        let kits = |kind: u16| types.get(usize::from(kind)).and_then(|&(name, addition)| Some((name, addition?)));
        let is_kits = |row: &mut Row| matches!(*row, Row::Variable { kind, .. } | Row::Effect { kind, .. } if kits(kind).is_some());
        let mut own = Vec::from_iter(rows.extract_if(.., is_kits));
        own.sort_by_key(|row| matches!(row, Row::Effect { .. }));
        for row in own {
            let (Row::Variable { kind, key, .. } | Row::Effect { kind, key, .. }) = row else { continue };
            let Some((name, first)) = kits(kind).filter(|it| it.0 != "Ledger") else { continue };
            let Some((at, which)) = self.owner((name, first), key) else {
                if let Row::Effect { .. } = row {
                    continue;
                }
                return Err(format!("it is of a different model, which has a {name} that this one has not"));
            };
            let (variables, number) = (&mut all[at][which], key - self.additions[at].keys.start);
            match (row, variables.get_mut(&number)) {
                (Row::Variable { value, .. }, _) => _ = variables.insert(number, (value, Vec::new())),
                (Row::Effect { action: Action::Write(value), .. }, Some(pending)) => pending.0 = value,
                (Row::Effect { action: Action::Update { update, .. }, .. }, Some(pending)) => pending.1.push(update),
                _ => {}
            }
        }
        Ok(all)
    }

    /// The ids of those who have had their turns in a phase that had `begun`. The LPs of the others have `timers` within it.
    fn resting(&self, world: &World, begun: &Begun, unfinished: &Unfinished, timers: &HashMap<u64, Tick>) -> Vec<u64> {
        let (kind, grid) = (world.kind(begun.kind), world.kind(begun.kind).place.grid());
        let first = grid.map_or(kind.first_key, |grid| self.grids.get(&grid.cells).copied()).unwrap_or(0);
        // The last two were for moves to any empty cell.
        let end = begun.slots.end - if kind.place.limited_grid().is_some() { 2 } else { 0 };
        let has_acted = |patch: u64| timers.get(&(first + patch)).is_none_or(|timer| timer / world.lookahead >= end);
        let residents = unfinished.patches.iter().filter(|(_, patch)| has_acted(*patch)).map(|&(id, _)| id);
        let latecomers =
            unfinished.latecomers.iter().filter(|(start, _)| *start == begun.slots.start).map(|&(_, id)| id);
        let mut ids = Vec::from_iter(residents.chain(latecomers).chain(unfinished.outside.iter().map(|it| it.1)));
        ids.sort_unstable();
        ids.dedup();
        ids
    }
}

impl Migration for Format2 {
    fn comparable(&self, [saved, own]: [Vec<String>; 2]) -> [Vec<String>; 2] {
        let has_moved = !Ticks::new(&saved, &self.phases, 1).moved_phases().is_empty();
        [lasting(&saved, has_moved), lasting(&own, has_moved)]
    }

    fn migrate(&self, world: &World, saved: Saved, tables: &mut [Table], _: &mut Vec<u64>) -> Result<Migrated, String> {
        let Saved { identity, tick, mut rows } = saved;
        let (ticks, has_rows) = (Ticks::new(identity, &self.phases, world.lookahead), !rows.is_empty());
        let ((tick, begun), variables) = (ticks.convert_own(tick), self.take_variables(identity, &mut rows)?);
        let (rows, timers) = renumber(identity, rows, |old| ticks.convert(old).max(tick), tick);
        for (kind, table) in world.plan.kinds.iter().zip(&mut *tables).filter(|_| has_rows) {
            let has_blocks = |grid: &&crate::plan::grid::Grid| grid.capacity.is_some() || !kind.structs.is_empty();
            kind.as_cells().filter(has_blocks).into_iter().for_each(|grid| add_blocks(table, grid.blocks()));
        }
        let mut unfinished = Vec::new();
        for (Addition { kind, read, .. }, variables) in self.additions.iter().zip(variables) {
            let table = &mut tables[*kind as usize];
            let own = read(variables, table)?;
            if let Some(begun) = begun.as_ref().filter(|begun| begun.in_turns && begun.kind == *kind) {
                table.resting = self.resting(world, begun, &own, &timers);
            }
            check_rows(world.kind(*kind), table)?;
            unfinished.push((*kind, own));
        }
        count_occupants(&world.plan, tables)?;
        let (round, mut log) = (Round { tick, ..Round::default() }, Log::new(vec![0; tables.len()]));
        let mut effects = Effects { world, round: &round, tables, log: &mut log };
        unfinished.into_iter().try_for_each(|(kind, unfinished)| settle(&mut effects, kind, unfinished))?;
        Ok(Migrated { tick, rows, phases: ticks.moved_phases() })
    }
}

/// Gives the bids their cells, the lowest first, and then any empty one to those who had left theirs.
fn settle(effects: &mut Effects, kind: u32, Unfinished { outside, bids, .. }: Unfinished) -> Result<(), String> {
    let (world, mut random) = (effects.world, Random::new(effects.round.tick));
    let Some(grid) = world.kind(kind).place.limited_grid() else { return Ok(()) };
    let inside = bids.into_iter().map(|(rank, id, cell)| (rank, id, Some(cell), None));
    let mut all =
        Vec::from_iter(inside.chain(outside.into_iter().map(|(rank, id, cell, value)| (rank, id, cell, Some(value)))));
    all.sort_by_key(|wish| wish.0);
    for (_, id, cell, value) in all {
        let cell = cell.map_or_else(|| effects.free_place(grid, &mut random), |cell| grid.admit(cell_of(cell)));
        let cell = cell.ok_or("it has agents for whom its grid has no room")?;
        match effects.tables[kind as usize].find(id).filter(|_| value.is_none()) {
            Some(row) => _ = effects.move_on(grid, (kind, row), cell),
            None if value.is_some() && effects.enter(grid, cell) => {
                effects.tables[kind as usize].push(id, &cell.map(|along| along as u64), value);
            }
            None => {}
        }
    }
    Ok(())
}

/// The model's own `rows` with today's numbers for their types and with their ticks converted, and the timers of the kit's LPs.
fn renumber(
    identity: &[String],
    rows: Vec<Row>,
    convert: impl Fn(Tick) -> Tick,
    now: Tick,
) -> (Vec<Row>, HashMap<u64, Tick>) {
    let [variables, lps, updates] = ["variable", "LP", "update"].map(|role| types(identity, role));
    let new = |types: &[(&str, Option<usize>)], kind: &mut u16| {
        let before = types.iter().take(usize::from(*kind)).filter(|(_, addition)| addition.is_some());
        *kind -= if *kind == BUILT_IN { 0 } else { before.count() as u16 };
    };
    let (mut own, mut timers) = (Vec::new(), HashMap::default());
    for mut row in rows {
        match &mut row {
            Row::Lp { kind, key, timer, .. } if lps.get(usize::from(*kind)).is_some_and(|it| it.1.is_some()) => {
                timers.insert(*key, *timer);
                continue;
            }
            Row::Lp { kind, timer, .. } => (_, *timer) = (new(&lps, kind), convert(*timer)),
            Row::Variable { kind, .. } => new(&variables, kind),
            Row::Effect { kind, due, action, .. } => {
                // Those that are due at a checkpoint's tick count as applied.
                (_, *due) = (new(&variables, kind), convert(*due).max(now + 1));
                if let Action::Update { kind, .. } = action {
                    new(&updates, kind);
                }
            }
            Row::Message { sent, due, body, .. } => {
                *due = convert(*due).max(now + u64::from(matches!(body, Body::Spawn { .. } | Body::Retire)));
                *sent = (*sent).min(now);
                match body {
                    Body::Spawn { kind, .. } => new(&lps, kind),
                    Body::Outcome { kind, .. } => new(&variables, kind),
                    _ => {}
                }
            }
            _ => {}
        }
        own.push(row);
    }
    (own, timers)
}
