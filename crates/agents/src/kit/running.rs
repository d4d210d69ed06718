//! Running a rule for the agents of one kind.

use super::{
    agent::{Agent, Context, Destination, Mode},
    handles::Agents,
    moment::{Moment, structs_of},
    notes::Notes,
    places::{Grid, Place},
};
use crate::{
    plan::values::Who,
    rules::{
        effects::Effects,
        mail::Mailbox,
        runner::{Acted, Runner, Scene, Sign},
    },
    storage::table::Table,
    world::{Round, World},
};
use lp::{Data, Globals};
use std::{ops::Range, sync::Arc};

/// A batch of fewer members is not worth another worker.
pub const FEWEST_MEMBERS: usize = 256;

/// In turns, the watchdog hears of the work after so many.
pub const TURNS_A_SIGN: usize = 64;

pub struct AgentRule<A, P, F>(pub Agents<A, P>, pub F);

impl<A: Data, P: Place, F: Fn(&mut Agent<A, P>) + Send + Sync> AgentRule<A, P, F> {
    fn context<'a>(
        &self,
        world: &'a World,
        round: &'a Round,
        globals: &'a Arc<Globals>,
    ) -> Result<Context<'a, A, P>, String> {
        let (place, (rows, deferred)) = (&world.kind(self.0.kind).place, Default::default());
        let (lattice, cells) =
            (place.lattice().ok_or("its agents are nowhere")?, place.grid().map_or(0, |it| it.cells));
        let moment = Moment::new("agent", world, round, globals);
        Ok(Context { moment, own: self.0, lattice, cells, rows, deferred })
    }

    /// Runs it for these `rows`, each with whether it is the last of its cell.
    #[inline(never)]
    fn run_batch(&self, scene: &Scene, rows: &[u32], are_last: &[bool], acts: &[bool]) -> Result<Acted, String> {
        let (looker, kind) = (&scene.looker, self.0.kind);
        let (context, tables) = (self.context(looker.world, looker.round, looker.globals)?, looker.tables);
        let (table, values) = (&tables[kind as usize], structs_of::<A>(tables, kind, 0));
        let (mut notes, mut acted) = (Notes::new(kind, rows.len()), Acted::default());
        let (mut movers, mut targets) = (Vec::new(), Vec::new());
        let (ids, own, positions) = (&table.values.ids[..], table.rows(), P::positions(&table.values));
        let is_limited = self.0.place.as_grid().is_some_and(|grid| grid.capacity.is_some());
        let mut next = Some(0);
        while let Some(first) = next.take() {
            context.moment.guard(|| {
                for (at, &row) in rows.iter().enumerate().skip(first) {
                    let (id, position) = (ids[row as usize], positions(row));
                    let mode = Mode::AtOnce(tables, values, &mut notes);
                    let mut me = Agent::new(&context, mode, row, (id, position, values[row as usize].clone()));
                    (self.1)(&mut me);
                    let Agent { value, is_changed, destination, .. } = me;
                    if is_changed {
                        notes.set(row, value);
                    }
                    match destination.filter(|_| own.contains(&row)) {
                        None => {}
                        Some(Destination::Position(to)) if !is_limited => {
                            if movers.is_empty() {
                                (movers, targets) =
                                    (Vec::with_capacity(rows.len() - at), Vec::with_capacity(rows.len() - at));
                            }
                            movers.push(row);
                            targets.push(to);
                        }
                        Some(Destination::Position(to)) if to == position => {}
                        Some(Destination::Position(to)) => {
                            let [x, y, _] = P::point(to);
                            acted.moves.push((row, [x as i64, y as i64]));
                        }
                        Some(Destination::AnyEmptyCell) => acted.wanderers.push(row),
                    }
                    if !scene.traced.is_empty() {
                        let found = context.moment.found.take();
                        acted.found.extend(scene.is_traced(row).then_some((row, found)));
                        acted.work += u64::from(found);
                    }
                    if are_last.get(at) != Some(&false) {
                        notes.end_cell(tables);
                    }
                }
            })?;
            if context.moment.is_skipped.take() {
                let at = first
                    + rows[first..]
                        .iter()
                        .take_while(|&&row| ids[row as usize] != context.moment.current.get())
                        .count();
                if are_last[at] {
                    notes.end_cell(tables);
                }
                next = Some(at + 1);
            }
        }
        acted.work += 2 * rows.len() as u64 + u64::from(context.moment.found.get());
        notes.finish(tables, |row| acts.get(row as usize) != Some(&false), &mut acted);
        if !movers.is_empty() {
            acted.writes.push(Box::new(move |tables: &mut [Table]| {
                P::set_positions(&mut tables[kind as usize].values, &movers, &targets);
                tables[kind as usize].forget_index();
            }));
        }
        Ok(acted)
    }
}

/// Of rows that are `sorted` by cell, those of the cells that begin in this `part` and have an own row, in a random order
/// within each cell. Each comes with whether it is the last of its cell.
fn cell_by_cell(round: &Round, table: &Table, sorted: &[u32], part: Range<usize>) -> (Vec<u32>, Vec<bool>) {
    let cells = Grid::positions(&table.values);
    let are_cellmates = |&a: &u32, &b: &u32| cells(a) == cells(b);
    let cell_from = |first: usize| {
        (first..sorted.len())
            .find(|&at| at == 0 || !are_cellmates(&sorted[at - 1], &sorted[at]))
            .unwrap_or(sorted.len())
    };
    let (mut rows, mut are_last, own) = (Vec::with_capacity(part.len()), Vec::with_capacity(part.len()), table.rows());
    for cell in sorted[cell_from(part.start)..cell_from(part.end)].chunk_by(are_cellmates) {
        if cell.iter().any(|row| own.contains(row)) {
            let first = rows.len();
            cell.iter().for_each(|&row| rows.push(row));
            rows[first..].sort_unstable_by_key(|&row| round.rank_of(table.values.ids[row as usize]));
            are_last.extend((1..=cell.len()).map(|count| count == cell.len()));
        }
    }
    (rows, are_last)
}

impl<A: Data, P: Place, F: Fn(&mut Agent<A, P>) + Send + Sync> Runner for AgentRule<A, P, F> {
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String> {
        let ((kind, table), grid) = (scene.looker.table(self.0.kind), self.0.place.as_grid());
        // One who is alone in its cell may need no index at all.
        let has_cellmates = grid.is_some_and(|grid| grid.capacity != Some(1));
        let (mut acts, mut chosen) = (Vec::new(), Vec::new());
        let sorted = match scene.rows {
            None => (has_cellmates || grid.is_none()).then(|| table.in_order_of_place(kind)),
            Some(rows) if has_cellmates => {
                acts.resize(table.values.ids.len(), false);
                rows.iter().chain(scene.ghosts).for_each(|&row| acts[row as usize] = true);
                chosen.extend(table.in_order_of_place(kind).iter().filter(|&&row| acts[row as usize]));
                Some(&chosen[..])
            }
            rows => rows,
        };
        let count = sorted.map_or(table.ids().len(), <[u32]>::len);
        let size = scene.batch_size(count, FEWEST_MEMBERS);
        let parts = (0..count).step_by(size).map(|first| first..count.min(first + size));
        scene.share_out(parts.collect(), |part| {
            let (rows, are_last) = match sorted {
                Some(sorted) if has_cellmates => cell_by_cell(scene.looker.round, table, sorted, part),
                Some(sorted) => {
                    (sorted[part].iter().copied().filter(|row| table.rows().contains(row)).collect(), Vec::new())
                }
                None => ((part.start as u32..part.end as u32).collect(), Vec::new()),
            };
            rows.first().inspect(|&&row| (scene.sign)(table.values.ids[row as usize]));
            self.run_batch(scene, &rows, &are_last, &acts)
        })
    }

    fn in_turns(&self, mut effects: Effects, globals: &Arc<Globals>, _: &[Mailbox], sign: Sign) -> Result<(), String> {
        let (context, kind) = (self.context(effects.world, effects.round, globals)?, self.0.kind);
        effects.watch_groups();
        for rows in effects.order().chunks(TURNS_A_SIGN) {
            sign(effects.tables[kind as usize].ids()[rows[0] as usize]);
            let values = structs_of::<A>(effects.tables, kind, 0);
            rows.iter().for_each(|&row| ddm::prefetch(&values[row as usize]));
            effects.tables[kind as usize].prefetch(&context.lattice, rows);
            context.moment.guard(|| {
                for &row in rows {
                    if effects.is_dead(kind, row) {
                        continue;
                    }
                    let table = &effects.tables[kind as usize].values;
                    let value = table.structs[0].get::<A>()[row as usize].clone();
                    let state = (table.ids[row as usize], P::position(table, row), value);
                    let mut me = Agent::new(&context, Mode::InTurns(effects.lend()), row, state);
                    (self.1)(&mut me);
                    let Agent { value, is_changed, .. } = me;
                    if is_changed && let Some(values) = effects.tables[kind as usize].values.structs[0].get_mut() {
                        values[row as usize] = value;
                    }
                    let mut deferred = context.deferred.borrow_mut();
                    if !deferred.is_empty() {
                        let me = (Who { kind, id: context.moment.current.get() }, row);
                        effects.act_in_order(me, &mut deferred).unwrap_or_else(|flaw| context.moment.fail(flaw));
                    }
                    effects.regroup(row);
                }
            })?;
        }
        Ok(())
    }
}
