//! Setting a model up from its plan and its first state.

use super::{
    batch::Table,
    crowd::{Crowd, CrowdChange, CrowdLp},
    drawing,
    keeper::Keeper,
    outbox::Move,
    plan::{Grid, Group, Place, Plan, Storage, cell_in},
    requests::Request,
    row::{Agent, Change, Letter, Links, Row},
    schedule::{Schedule, turn_length},
    tile::{Deposits, Tile, TileLp},
    tiling::key_of,
    totals,
    values::Words,
    world::{Index, Rules, Shared, World},
};
use clptree::{Error, Geometry, Model, Result, Var};
use std::{collections::BTreeMap, sync::Arc};

/// A model that can be set up any number of times.
pub struct Recipe {
    pub plan: Arc<Plan>,
    /// The first state of each group, in order of id.
    pub starts: Vec<Table>,
    /// The sorted links of each agent that has any.
    pub links: BTreeMap<u64, Vec<u64>>,
}

impl Recipe {
    pub fn build(&self, rules: Arc<dyn Rules>, model: &mut Model) -> Result<Arc<World>> {
        model.register_variable::<Row>();
        model.register_lp::<Agent>();
        model.register_update::<Change>();
        model.register_update::<Deposits>();
        model.register_update::<CrowdChange>();
        model.register_message::<Letter>();
        model.register_message::<Vec<Request>>();
        model.register_message::<Vec<Move>>();
        self.add_phases(model);
        self.plan.facts.iter().for_each(|fact| model.fact(fact));
        drawing::declare(&self.plan, model);
        let (plan, seed) = (self.plan.clone(), model.config().run.seed);
        let indexes = (0..).zip(&plan.groups).map(|(number, group)| index(number, group, model)).collect();
        let (schedule, totals) = (Schedule::new(&plan, seed), totals::declare(&plan, model));
        let world = Arc::new(World { plan, seed, schedule, indexes, totals, rules, is_abandoned: false.into() });
        model.parameters(Shared { world: Some(world.clone()) });

        let mut keepers = BTreeMap::new();
        for (number, group) in (0..).zip(&self.plan.groups) {
            if let Some(grid) = group.place.exclusive_grid() {
                keepers.entry(grid.keeper()).or_insert_with(|| Keeper::new(grid.size));
            }
            match group.place.grid() {
                Some(grid) if group.storage == Storage::Tiles => self.add_tiles(grid, model),
                grid => self.add_agents(number, grid.and_then(|grid| keepers.get_mut(&grid.keeper())), model)?,
            }
        }
        keepers.into_iter().for_each(|(id, keeper)| _ = model.lp_at(id.key(), keeper));
        Ok(world)
    }

    /// The engine needs only the number of ticks in a step. But a checkpoint is known by the phases' names, so those say all that
    /// must be the same for its words to have the same meaning.
    fn add_phases(&self, model: &mut Model) {
        let Plan { groups, rules, channels, totals, .. } = &*self.plan;
        let signatures = groups.iter().map(|group| &group.signature).chain(channels.iter().map(|it| &it.signature));
        let signatures = signatures.chain(totals.iter().map(|total| &total.signature));
        let mut layout = Some(format!(", with {}", signatures.cloned().collect::<Vec<_>>().join("; ")));
        for rule in rules {
            for _ in 0..rule.turns * turn_length(&self.plan, rule) {
                let name = format!("of {}{}", groups[rule.group as usize].name, layout.take().unwrap_or_default());
                _ = if rule.assesses { model.assessing_phase(&name) } else { model.phase(&name) };
            }
        }
        layout.into_iter().for_each(|layout| _ = model.phase(&format!("of nobody{layout}")));
    }

    fn add_tiles(&self, grid: &Grid, model: &mut Model) {
        let start = &self.starts[grid.cells as usize];
        for tile in grid.tiles() {
            let key = key_of(grid.cells, tile);
            let cells = grid.cells_of(tile).map(|cell| start.row(grid.id_of(cell) as usize));
            let words = Vec::from_iter((0..start.width).flat_map(|at| cells.clone().map(move |words| words[at])));
            model.variable_at(key, Tile { group: grid.cells, cells: cells.count() as u32, words: Arc::new(words) });
            model.lp_at(key, TileLp { group: grid.cells });
        }
    }

    fn add_agents(&self, group: u32, mut keeper: Option<&mut Keeper>, model: &mut Model) -> Result<()> {
        let (Group { name, place, storage, is_hosted, .. }, start) =
            (&self.plan.groups[group as usize], &self.starts[group as usize]);
        let crowded = place.grid().filter(|_| *storage == Storage::Crowds);
        let mut crowds = Vec::from_iter(crowded.into_iter().flat_map(Grid::tiles).map(|_| Table::new(start.width)));
        for (at, &id) in start.ids.iter().enumerate() {
            let refuse = |flaw| Error::input(format_args!("row {at} of {name}: {flaw}"));
            let mut words = Words::from_slice(start.row(at));
            place.admit(&mut words).map_err(refuse)?;
            if keeper.as_mut().is_some_and(|keeper| !keeper.set_taken(cell_in(&words), true)) {
                return Err(refuse(format!("the cell {:?} is taken, and has room for one", cell_in(&words))));
            }
            if let Some(grid) = crowded {
                crowds[grid.locate(cell_in(&words)).0 as usize].push(id, words);
                continue;
            }
            let links =
                self.links.get(&id).and_then(|others| Links::of(others.iter().copied().map(Var::new).collect()));
            model.variable_at(id, Row { group, words, links });
            if !is_hosted {
                model.lp_at(id, Agent::new(group, 0));
            }
        }
        for (tile, Table { width, ids, words }) in (0..).zip(crowds) {
            model.variable_at(key_of(group, tile), Crowd::new(group, &ids, &words, width));
            model.lp_at(key_of(group, tile), CrowdLp { group, hands_over_at: None });
        }
        Ok(())
    }
}

fn index(number: u32, group: &Group, model: &mut Model) -> Index {
    let Some(cell) = group.index else { return Index::None };
    let own = move |row: &Row| row.group == number;
    match &group.place {
        Place::Nowhere => Index::None,
        Place::Grid(Grid { size, wraps, .. }) => {
            let geometry =
                if *wraps { Geometry::torus(size.map(|side| side as f64), cell) } else { Geometry::plane(cell) };
            Index::Flat(
                model.space(geometry, move |row: &Row| own(row).then(|| cell_in(&row.words).map(|at| at as f64))),
            )
        }
        Place::Space { axes: 2, sides, wraps } => {
            let torus = sides.as_ref().filter(|_| *wraps).map(|sides| Geometry::torus([sides[0], sides[1]], cell));
            let point = move |row: &Row| own(row).then(|| [0, 1].map(|axis| f64::from_bits(row.words[axis])));
            Index::Flat(model.space(torus.unwrap_or(Geometry::plane(cell)), point))
        }
        Place::Space { sides, wraps, .. } => {
            let torus =
                sides.as_ref().filter(|_| *wraps).map(|sides| Geometry::torus([sides[0], sides[1], sides[2]], cell));
            let point = move |row: &Row| own(row).then(|| [0, 1, 2].map(|axis| f64::from_bits(row.words[axis])));
            Index::Solid(model.space(torus.unwrap_or(Geometry::volume(cell)), point))
        }
    }
}
