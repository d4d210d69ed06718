//! Setting a model up from its plan and its first state.

use crate::{
    drawing,
    plan::{Kind, Plan, Query, Radius, Turns, ids::MOST_KINDS, lattice::MOST_CELLS, links::End, place::Place},
    rules::{batched::Batched, checking::Checked, language::Rules},
    share::{Program, Share},
    storage::{
        column::Column,
        digest::digest,
        first_links::{MOST_LINKS, add_links},
        occupancy::count_occupants,
        table::Table,
        values::Values,
    },
    stored::{format2::Python, format3::check_rows},
    totals,
    world::World,
};
use clp::Blueprint;
use lp::{Error, Result, steps::Steps};
use std::sync::Arc;

/// Under MPI, the ranks start with runs of so many rows each, since neighbouring ids often belong together.
const RUN_OF_ROWS: u32 = 64;

/// Radii that differ by no more than this factor can share a lattice.
const SIMILAR: f64 = 8.0;

/// A model that can be set up any number of times.
pub struct Recipe {
    /// What it is made of.
    pub plan: Arc<Plan>,
    tables: Vec<Table>,
    /// As the start of each table has them.
    are_divisible: Vec<bool>,
    spacings: Vec<f64>,
    is_share: bool,
}

/// The first rows of one table.
pub struct Start {
    /// The id of the first agent.
    pub first: u64,
    /// The number of agents or cells.
    pub count: usize,
    /// Cells are in order of id, as are agents from `first` on.
    pub columns: Vec<Column>,
    /// Whether MPI ranks can each be given just their own part of them.
    pub is_divisible: bool,
    /// The usual distance between two neighbours, which all ranks must agree on.
    pub spacing: f64,
}

fn table_of(kind: &Kind, Start { first, count, columns, .. }: Start) -> Table {
    let Some(grid) = kind.as_cells() else {
        let ids = Arc::new((first..first + count as u64).collect());
        return Table::of(Values { ids, columns: columns.into_iter().map(Arc::new).collect(), ..Values::of(kind) });
    };
    let mut values = Values { ids: Arc::new(grid.blocks().collect()), ..Values::of(kind) };
    let mut block = vec![0; grid.span()];
    for (column, given) in (0..values.columns.len()).zip(columns.into_iter().map(Some).chain([None])) {
        for key in grid.blocks() {
            block.fill(0);
            given.as_ref().inspect(|given| {
                grid.cells_in(key).for_each(|(cell, at)| block[at as usize] = given.word(grid.id_of(cell) as u32))
            });
            values.column_mut(column).extend_words(block.iter().copied());
        }
    }
    Table::of(values)
}

/// Gives a lattice to each kind in a bounded space that is searched only within fixed radii of about one size.
fn choose_lattices(Plan { kinds, rules, .. }: &mut Plan) {
    let mut radii = vec![[f64::INFINITY, 0.0]; kinds.len()];
    for query in rules.iter().flat_map(|rule| &rule.queries) {
        let radius =
            if let Query::Near { radius: Radius::Fixed(radius), .. } = *query { radius } else { f64::INFINITY };
        let Some([least, most]) = query.searched().map(|kind| &mut radii[kind as usize]) else { continue };
        (*least, *most) = (least.min(radius), radius.max(*most));
    }
    for (kind, [least, most]) in kinds.iter_mut().zip(radii) {
        if let Place::Space { sides: Some(sides), cell_width, .. } = &mut kind.place {
            let has_room = sides.iter().all(|side| side / least <= MOST_CELLS);
            *cell_width = (most.is_finite() && least <= most && most <= SIMILAR * least && has_room).then_some(least);
        }
    }
}

fn ids_of(pairs: &[[i64; 2]]) -> impl Iterator<Item = [u64; 2]> + Clone {
    pairs.iter().map(|&[a, b]| [a as u64, b as u64])
}

impl Recipe {
    /// `links` has pairs of ids for the plain links, each within one kind, and then for each set, with the words of its columns.
    /// If it `is_share`, it has only one MPI rank's part of the tables that are divisible.
    pub fn new(mut plan: Plan, starts: Vec<Start>, links: &[(&[[i64; 2]], &[i64])], is_share: bool) -> Result<Self> {
        if plan.kinds.len() > MOST_KINDS {
            return Err(Error::input(format_args!("a model may have {MOST_KINDS} grids and kinds of agent at most")));
        }
        let fits = |(kind, &Start { count, ref columns, .. }): (&Kind, &Start)| {
            columns.iter().map(|it| (it.sort(), it.slots())).eq(kind.columns.iter().map(|it| (it.1, count)))
                && kind.as_cells().is_none_or(|grid| grid.cell_count() == count as u64)
        };
        if starts.len() != plan.kinds.len()
            || !plan.kinds.iter().zip(&starts).all(fits)
            || links.len() != 1 + plan.link_sets.len()
            || links.iter().any(|(pairs, _)| pairs.len() > MOST_LINKS)
            || plan
                .link_sets
                .iter()
                .zip(&links[1..])
                .any(|(set, (pairs, words))| words.len() != pairs.len() * set.types.len())
        {
            return Err(Error::input("the first state does not fit the plan, or has over a billion links"));
        }
        choose_lattices(&mut plan);
        plan.note_groups();
        let (are_divisible, spacings) = starts.iter().map(|start| (start.is_divisible, start.spacing)).unzip();
        let mut tables = Vec::new();
        for ((number, kind), start) in (0..).zip(&plan.kinds).zip(starts) {
            let ids = start.first..start.first + start.count as u64;
            let mut table = table_of(kind, start);
            check_rows(kind, &mut table).map_err(Error::input)?;
            tables.push(table);
            let is_own = |pair: &[u64; 2]| !kind.is_cells && pair.iter().any(|id| ids.contains(id));
            if ids_of(links[0].0).any(|pair| is_own(&pair)) {
                add_links(&mut tables, [End::plain(number); 2], ids_of(links[0].0).filter(is_own), &Values::default());
            }
        }
        for (set, &(pairs, words)) in plan.link_sets.iter().zip(&links[1..]) {
            let mut values = Values::of_links(Some(set));
            for (column, words) in words.chunks(pairs.len().max(1)).enumerate() {
                values.column_mut(column).extend_words(words.iter().map(|&word| word as u64));
            }
            add_links(&mut tables, set.ends, ids_of(pairs), &values);
        }
        count_occupants(&plan, &mut tables).map_err(Error::input)?;
        Ok(Self { plan: Arc::new(plan), tables, are_divisible, spacings, is_share })
    }

    /// Adds its tables, phases, totals and drawings to a model.
    pub fn add_to(&self, blueprint: &mut Blueprint, rules: Arc<dyn Rules>) -> Result<Arc<World>> {
        let mut steps = Steps { ordinary: self.plan.rules.is_empty().into(), assessing: 0 };
        for rule in &self.plan.rules {
            *if rule.assesses { &mut steps.assessing } else { &mut steps.ordinary } += rule.turns.ticks() as u32;
        }
        blueprint.fix_lookahead();
        for line in self.identity() {
            blueprint.declare(line).steps = steps;
        }
        let world = Arc::new(World::new(self.plan.clone(), blueprint.schema()));
        totals::declare(&self.plan, blueprint)?;
        drawing::declare(&self.plan, blueprint);

        let runner = |_| Box::new(Batched(Checked::new(self.plan.clone(), rules.clone()))) as _;
        let runners = self.plan.rules.iter().map(runner).collect();
        let tile_sides = (0..self.tables.len()).map(|kind| self.tile_side(kind)).collect();
        let mut share =
            Share::new(world.clone(), Arc::new(Program { runners, tile_sides, migration: Box::new(Python) }));
        let (rank, ranks) = blueprint.place();
        for (kind, given) in self.tables.iter().enumerate() {
            let own = &mut share.tables[kind];
            *own = given.copy();
            if ranks > 1 && !(self.is_share && self.are_divisible[kind]) {
                own.keep(&Vec::from_iter(given.rows().filter(|row| row / RUN_OF_ROWS % ranks == rank)));
            }
            if self.are_divisible[kind] {
                blueprint.include_in_own_hash(digest(own, kind as u32, &self.plan.kinds[kind]));
            }
        }
        blueprint.set_tables(Box::new(share));
        Ok(world)
    }

    /// The lines that tell the model from others.
    fn identity(&self) -> Vec<String> {
        let Plan { kinds, rules, link_sets, channels, totals, facts, .. } = &*self.plan;
        let room = |kind: &Kind| {
            kind.as_cells().and_then(|grid| grid.capacity).map_or(String::new(), |it| format!(" with room for {it}"))
        };
        let mut lines = Vec::from_iter(kinds.iter().map(|kind| format!("table {}{}", kind.signature, room(kind))));
        lines.extend(link_sets.iter().map(|set| format!("links {}", set.signature)));
        lines.extend(channels.iter().map(|channel| format!("letters {}", channel.signature)));
        for rule in rules {
            let turns =
                if rule.turns == Turns::Exact { "turns".into() } else { format!("{} rounds", rule.turns.ticks()) };
            let what = if rule.assesses { "assessing phase" } else { "phase" };
            lines.push(format!("{what} of {} in {turns}", kinds[rule.kind as usize].name));
        }
        lines.extend(totals.iter().map(|total| total.signature.clone()).map(|it| format!("measure {it}")));
        lines.extend(facts.iter().cloned());
        let whole = (0..kinds.len()).filter(|&kind| !self.are_divisible[kind]);
        let state = whole.map(|kind| digest(&self.tables[kind], kind as u32, &kinds[kind]));
        lines.push(format!("the initial state {:016x} of its tables", state.fold(0, u64::wrapping_add)));
        lines
    }

    /// The side of the tiles that traces name, if any rule searches this table: twice the usual radius, or room for about
    /// sixteen agents.
    fn tile_side(&self, number: usize) -> Option<f64> {
        let queries =
            self.plan.rules.iter().flat_map(|rule| &rule.queries).filter(|it| it.searched() == Some(number as u32));
        let radius =
            |query: &Query| if let Query::Near { radius: Radius::Fixed(radius), .. } = query { *radius } else { 0.0 };
        let radius = queries.map(radius).reduce(f64::max)?;
        Some((2.0 * radius).max(4.0 * self.spacings[number])).filter(|&side| side > 0.0).or(Some(1.0))
    }
}
