//! Collecting a Rust model's kinds, layers and phases.

use super::{
    cell::{CellRule, LayerCell},
    first_rows::{self, Neighbours, Places, Portion, first_random},
    format2::Format2,
    handles::{Agents, Layer, Network},
    link_sets::LinkSet,
    node::FirstNodes,
    places::{Grid, Place},
};
use crate::{
    plan::{
        self, Kind, LogKind, Plan, Query, Radius, Rule, Shape, Turns,
        closures::Handler,
        ids::MOST_KINDS,
        links::{End, Way},
        structs::Structs,
        values::DataType,
    },
    rules::runner::Runner,
    share::{Program, Share},
    storage::{
        digest::digest,
        first_links::{MOST_LINKS, add_links},
        occupancy::count_occupants,
        table::Table,
        values::Values,
    },
    world::World,
};
use clp::Blueprint;
use lp::{Data, Error, Random, Result, encoding::content_hash, id::type_name};
use std::{
    collections::{BTreeMap, BTreeSet},
    marker::PhantomData,
    ops::Range,
    sync::Arc,
};

/// What has been added so far.
#[derive(Default)]
pub struct Kit {
    pub(super) kinds: Vec<Kind>,
    tables: Vec<Table>,
    /// For each table.
    homes: Vec<Home>,
    pub(super) rules: Vec<(Rule, Box<dyn Runner>)>,
    link_sets: Vec<plan::links::LinkSet>,
    /// The query of each lookup, with the only table whose rules can use it, if there is one.
    pub(super) lookups: Vec<(Option<u32>, Query)>,
    pub(super) handlers: Vec<Box<dyn Handler>>,
    pub(super) logs: Vec<LogKind>,
    /// How often each name has been given.
    names: BTreeMap<String, u64>,
    format2: Format2,
}

/// What the set-up knows of a table besides its kind.
#[derive(Default)]
pub(super) struct Home {
    /// Its place in words, which are the same for all tables there.
    place: String,
    reach: f64,
    /// How many ids it has at first, on all ranks.
    count: u64,
    places: Places,
    nodes: Option<FirstNodes>,
}

/// When a phase comes, and how its members act.
pub struct Timing {
    /// Its slots among the ordinary or the assessing ones.
    pub slots: Range<u32>,
    /// Which of those.
    pub assesses: bool,
    /// Whether they act one after another.
    pub in_turns: bool,
}

fn foreign() -> Error {
    Error::input("the rule is for agents or a layer of another model")
}

impl Kit {
    /// A number that follows from `name` and from how often that has been given before, whatever else the model has.
    fn key_of(&mut self, name: String) -> u64 {
        let count = self.names.entry(name.clone()).and_modify(|count| *count += 1).or_default();
        content_hash(*count, &name)
    }

    /// The same, with the model's seed.
    pub fn seed_of(&mut self, blueprint: &Blueprint, name: String) -> u64 {
        lp::random::hash([blueprint.schema().seed, self.key_of(name)])
    }

    pub(super) fn check<T: 'static>(&self, kind: u32, column: u32, place: String) -> Result<&Home> {
        let column = self.kinds.get(kind as usize).and_then(|kind| kind.structs.get(column as usize));
        let home = self.homes.get(kind as usize).filter(|home| home.place == place);
        home.filter(|_| column.is_some_and(Structs::is::<T>)).ok_or_else(foreign)
    }

    pub(super) fn first_nodes<A: 'static>(&self, kind: u32) -> Result<FirstNodes> {
        self.check::<A>(kind, 0, String::new())?.nodes.clone().ok_or_else(foreign)
    }

    /// Whether it has any tables.
    pub fn has_tables(&self) -> bool {
        !self.kinds.is_empty()
    }

    fn add_table(&mut self, name: String, place: plan::place::Place, structs: Vec<Structs>, home: Home) -> Result<u32> {
        if self.kinds.len() == MOST_KINDS {
            return Err(Error::input(format_args!("a model may have {MOST_KINDS} grids and kinds of agent at most")));
        }
        let (is_cells, sort) =
            (structs.is_empty(), if place.grid().is_some() { DataType::Int32 } else { DataType::Float });
        let columns =
            ["x", "y", "z"].into_iter().take(if is_cells { 0 } else { place.axes() }).map(|name| (name.into(), sort));
        let (first_ids, first_key) = (Some([0, home.count]), Some(0));
        let kind = Kind {
            name,
            columns: columns.collect(),
            categories: Vec::new(),
            node_names: Vec::new(),
            signature: String::new(),
            place,
            is_cells,
            first_ids,
            structs,
            first_key,
            keys: Vec::new(),
            group: None,
        };
        self.tables.push(Table::new(&kind));
        self.kinds.push(kind);
        self.homes.push(home);
        Ok(self.kinds.len() as u32 - 1)
    }

    /// The table of the cells of `grid`, if it has been used.
    pub fn cells_of(&self, grid: Grid) -> Option<u32> {
        let place = grid.to_string();
        (0..)
            .zip(self.kinds.iter().zip(&self.homes))
            .find(|(_, (kind, home))| kind.is_cells && home.place == place)
            .map(|it| it.0)
    }

    /// The same in any case. `first_key` is the next key of an LP.
    pub fn add_grid(&mut self, grid: Grid, portion: Portion, first_key: u64) -> Result<u32> {
        grid.check().map_err(Error::input)?;
        if let Some(cells) = self.cells_of(grid) {
            return Ok(cells);
        }
        let home = Home { place: grid.to_string(), reach: grid.farthest(), ..Home::default() };
        let cells = self.add_table(grid.to_string(), grid.describe(self.kinds.len() as u32, 0), Vec::new(), home)?;
        if grid.capacity.is_some() {
            first_rows::add_blocks(&mut self.tables[cells as usize], portion.blocks(&grid.layout(cells)));
        }
        self.format2.note_grid(cells, first_key);
        Ok(cells)
    }

    /// Adds a layer to a `grid` that has been added.
    pub fn add_layer<T: Data + Copy + Default>(
        &mut self,
        (blueprint, portion): (&mut Blueprint, Portion),
        grid: Grid,
        start: impl Fn([u32; 2], &mut Random) -> T,
    ) -> Result<Layer<T>> {
        let (cells, name) = (self.cells_of(grid).ok_or_else(foreign)?, format!("layer of {}", type_name::<T>()));
        blueprint.declare(format!("a layer on {grid}"));
        blueprint.declare(format!("table {name}"));
        let (seed, layout, table) =
            (self.seed_of(blueprint, name), grid.layout(cells), &mut self.tables[cells as usize]);
        first_rows::add_blocks(table, portion.blocks(&layout));
        let value = |[x, y]: [u32; 2]| start([x, y], &mut first_random(seed, 0, u64::from(x) << 32 | u64::from(y)));
        table.values.structs.push(first_rows::layer(&layout, table, value));
        self.kinds[cells as usize].structs.push(Structs::of::<T>(Vec::new()));
        let layer = Layer { cells, column: table.values.structs.len() as u32 - 1, grid, value: PhantomData };
        self.format2.note_layer(layer);
        Ok(layer)
    }

    /// Adds so many agents in random positions of a `place`, which if it is a grid has been added.
    pub fn add_agents<A: Data, P: Place>(
        &mut self,
        (blueprint, portion): (&mut Blueprint, Portion),
        (place, count): (P, u64),
        start: impl Fn(u64, &mut Random) -> A,
    ) -> Result<Agents<A, P>> {
        let (agents, seed) = (self.add_kind(blueprint, place, count)?, self.seed_of(blueprint, type_name::<A>()));
        let (kind, value) = (agents.kind as usize, |id, ()| start(id, &mut first_random(seed, 0, id)));
        let (own, built) = (self.kinds[kind].place.clone(), count.min(portion.most));
        match place.as_grid().filter(|grid| grid.capacity.is_some()).zip(own.grid()) {
            Some((grid, layout)) => {
                let seed = content_hash(blueprint.schema().seed, &grid.size);
                let cells = self.homes[layout.cells as usize].places.draw(grid, count, seed).map_err(Error::input)?;
                let cells = cells.take(built as usize).map(|cell| (cell, ()));
                first_rows::add_agents::<A, Grid, _>(&mut self.tables[kind], (&own, portion), cells, value)
            }
            None => {
                let positions = (0..built).map(|id| (place.anywhere(&mut first_random(seed, 1, id)), ()));
                first_rows::add_agents::<A, P, _>(&mut self.tables[kind], (&own, portion), positions, value)
            }
        }
        Ok(agents)
    }

    /// The same for a `list` of agents with their positions.
    pub fn add_agents_at<A: Data, P: Place>(
        &mut self,
        (blueprint, portion): (&mut Blueprint, Portion),
        place: P,
        list: impl Iterator<Item = (P::Position, A)>,
    ) -> Result<Agents<A, P>> {
        let agents = self.add_kind(blueprint, place, 0)?;
        let (kind, own) = (agents.kind as usize, self.kinds[agents.kind as usize].place.clone());
        let (mut count, mut stray, mut cells) = (0, None, Vec::new());
        let admitted = list.map_while(|(position, value)| {
            let position = place.admit_first(position).ok_or(position).map_err(|it| stray = Some(it)).ok()?;
            cells.extend(own.limited_grid().map(|_| P::point(position)).map(|[x, y, _]| [x as u32, y as u32]));
            count += 1;
            Some((position, value))
        });
        first_rows::add_agents::<A, P, _>(&mut self.tables[kind], (&own, portion), admitted, |_, value| value);
        if let Some(position) = stray {
            let (noun, at) = if place.as_grid().is_some() { ("cell", "on") } else { ("position", "in") };
            return Err(Error::input(format_args!("agent {count}: the {noun} {position:?} is not {at} {place}")));
        }
        if let Some((grid, layout)) = place.as_grid().zip(own.limited_grid()) {
            self.homes[layout.cells as usize].places.choose(grid, cells.into_iter()).map_err(Error::input)?;
        }
        (self.homes[kind].count, self.kinds[kind].first_ids) = (count, Some([0, count]));
        self.kinds[kind].place = place.describe(own.grid().map_or(0, |grid| grid.cells), count);
        Ok(agents)
    }

    fn add_kind<A: Data, P: Place>(&mut self, blueprint: &mut Blueprint, place: P, count: u64) -> Result<Agents<A, P>> {
        place.check().map_err(Error::input)?;
        if count > plan::ids::newborns(0).start {
            return Err(Error::input(format_args!("{count} agents do not fit on {place}")));
        }
        blueprint.declare(format!("agents on {place}"));
        blueprint.declare(format!("table {}", type_name::<A>()));
        let cells = place.as_grid().and_then(|grid| self.cells_of(grid)).unwrap_or(0);
        let home = Home { place: place.to_string(), reach: place.farthest(), count, ..Home::default() };
        let kind =
            self.add_table(type_name::<A>(), place.describe(cells, count), vec![Structs::of::<A>(Vec::new())], home)?;
        place.as_grid().into_iter().for_each(|grid| self.format2.note_agents::<A>(kind, grid));
        Ok(Agents { kind, place, agent: PhantomData })
    }

    /// Adds a network whose node 0 has the key `first_key`. It has nodes with the ascending stretches of `ids`, of which `own`
    /// are built here.
    pub fn add_network<A: Data>(
        &mut self,
        blueprint: &mut Blueprint,
        (first_key, ids): (u64, Vec<Range<u64>>),
        own: Neighbours,
        start: impl Fn(u64, &mut Random) -> A,
    ) -> Result<Network<A>> {
        blueprint.declare(format!("a network from the key {first_key}"));
        blueprint.declare(format!("table {}", type_name::<A>()));
        let (seed, count) = (self.seed_of(blueprint, type_name::<A>()), ids.last().map_or(0, |ids| ids.end));
        let nodes = Some(FirstNodes { kind: self.kinds.len() as u32, ids: ids.into() });
        let (place, structs) = (plan::place::Place::Nowhere, vec![Structs::of::<A>(Vec::new())]);
        let kind = self.add_table(type_name::<A>(), place, structs, Home { count, nodes, ..Home::default() })?;
        self.kinds[kind as usize].first_key = Some(first_key);
        let values = own.ids.iter().map(|&id| start(id, &mut first_random(seed, 0, id))).collect();
        self.tables[kind as usize] = own.into_table(kind, values);
        self.format2.note_network::<A>(kind, first_key..first_key + count);
        Ok(Network { kind, node: PhantomData })
    }

    /// Adds a set of `links` between the agents or nodes of two tables, each with the ids of its ends and its value.
    pub fn add_links<V: Data, A: Data, B: Data>(
        &mut self,
        blueprint: &mut Blueprint,
        (kinds, is_directed): ([u32; 2], bool),
        links: impl Iterator<Item = ([u64; 2], V)>,
    ) -> Result<LinkSet<V, A, B>> {
        let is_of = |side: usize, is: fn(&Structs) -> bool| {
            self.kinds.get(kinds[side] as usize).is_some_and(|kind| !kind.is_cells && is(&kind.structs[0]))
        };
        if !(is_of(0, Structs::is::<A>) && is_of(1, Structs::is::<B>)) {
            return Err(Error::input("the links are between agents of another model"));
        }
        let (pairs, values): (Vec<_>, Vec<V>) = links.take(MOST_LINKS + 1).unzip();
        let is_known = |side: usize, id: u64| {
            let Home { count, nodes, .. } = &self.homes[kinds[side] as usize];
            id < *count && nodes.as_ref().is_none_or(|nodes| nodes.may_have_had(id))
        };
        let stray = pairs.iter().find(|pair| !(is_known(0, pair[0]) && is_known(1, pair[1])));
        if let Some(pair) = stray {
            return Err(Error::input(format_args!("the link {pair:?} has an end that is no agent's id")));
        }
        if pairs.len() > MOST_LINKS {
            return Err(Error::input("a set may have 2^30 links at most"));
        }
        let (set, way) = (self.link_sets.len() as u32 + 1, if is_directed { Way::Out } else { Way::Both });
        let ends = [End { set, other: kinds[1], way }, End { set, other: kinds[1], way }.mirror(kinds[0])];
        let signature = format!("{} from table {} to {}, {way:?}", type_name::<V>(), kinds[0], kinds[1]);
        blueprint.declare(format!("links {signature}"));
        let values = Values { structs: vec![Structs::of(values)], ..Values::default() };
        add_links(&mut self.tables, ends, pairs.into_iter(), &values);
        self.link_sets.push(plan::links::LinkSet {
            ends,
            types: Vec::new(),
            structs: vec![Structs::of::<V>(Vec::new())],
            signature,
        });
        Ok(LinkSet { ends, types: PhantomData })
    }

    /// Notes a phase that has no rule.
    pub fn add_phase(&mut self, timing: Timing) {
        self.format2.note_phase(timing.slots, timing.assesses, None);
    }

    /// Adds a phase in which each cell of `layer` gets the value that `rule` gives it.
    pub fn add_cell_rule<T: Data + Copy + Default>(
        &mut self,
        name: &str,
        (layer, timing): (Layer<T>, Timing),
        rule: impl Fn(&LayerCell<T>) -> T + Send + Sync + 'static,
    ) -> Result<()> {
        self.check::<T>(layer.cells, layer.column, layer.grid.to_string())?;
        self.add_runner(name, layer.cells, timing, Box::new(CellRule { layer, rule, spares: Arc::default() }));
        Ok(())
    }

    pub(super) fn add_runner(
        &mut self,
        name: &str,
        kind: u32,
        Timing { slots, assesses, in_turns }: Timing,
        runner: Box<dyn Runner>,
    ) {
        let (name, turns) = (format!("the phase \"{name}\""), if in_turns { Turns::Exact } else { Turns::Rounds(1) });
        let (key, slot) = (self.key_of(name.clone()), Some(slots.start));
        let rule = Rule {
            name,
            key,
            kind,
            queries: Vec::new(),
            turns,
            claims: true,
            assesses,
            is_hosted: false,
            slot,
            selection: None,
            lookups: Vec::new(),
        };
        self.rules.push((rule, runner));
        self.format2.note_phase(slots, assesses, Some((kind, in_turns)));
    }

    /// All that a rule of the table `own` may look at, since nothing tells beforehand what a closure does.
    fn queries_of(&self, own: u32) -> Vec<Query> {
        let (is_cells, Home { place, reach, .. }) = (self.kinds[own as usize].is_cells, &self.homes[own as usize]);
        let ends = self.link_sets.iter().flat_map(|set| [set.ends, [set.ends[1], set.ends[0]]]);
        let ends = BTreeSet::from_iter(ends.filter(|[_, back]| back.other == own).map(|[end, _]| end));
        let linked = ends.into_iter().map(|end| Query::Linked { end });
        if place.is_empty() {
            return linked.chain([Query::Linked { end: End::plain(own) }]).collect();
        }
        let query = |(kind, (other, _)): (u32, (&Kind, _))| match other.is_cells {
            true if other.structs.is_empty() => None,
            true => Some(Query::Cells { kind, offsets: vec![[(*reach as i64).max(is_cells.into()); 2]] }),
            false => (!is_cells).then_some(Query::Near { kind, radius: Radius::Fixed(*reach), shape: Shape::Square }),
        };
        (0..)
            .zip(self.kinds.iter().zip(&self.homes))
            .filter(|(_, (_, home))| home.place == *place)
            .filter_map(query)
            .chain(linked)
            .collect()
    }

    /// The side of the tiles that traces name for a table of agents: twice the reach, or room for about sixteen.
    fn tile_side(kind: &Kind, home: &Home) -> Option<f64> {
        let lattice = kind.place.lattice().filter(|_| !kind.is_cells)?;
        let side = (0..2).map(|axis| lattice.size[axis] as f64 / lattice.scale[axis]).fold(0.0, f64::max);
        Some((2.0 * home.reach).min(side).max(4.0 * side / (home.count.max(1) as f64).sqrt()))
    }

    /// Gives the model its tables, if it has any. Its own LPs have keys below `next_key`. Returns the number of agents.
    pub fn finish(mut self, blueprint: &mut Blueprint, mut next_key: u64) -> Result<u64> {
        if self.kinds.is_empty() {
            return Ok(0);
        }
        let networks = self.kinds.iter().zip(&self.homes).filter(|(_, home)| home.nodes.is_some());
        next_key = networks.map(|(kind, home)| kind.key_of(home.count)).fold(next_key, u64::max);
        self.rules.sort_by_key(|(rule, _)| rule.assesses);
        let (mut rules, runners): (Vec<Rule>, _) = std::mem::take(&mut self.rules).into_iter().unzip();
        rules.iter_mut().for_each(|rule| rule.queries.extend(self.queries_of(rule.kind)));
        for (kind, home) in self.kinds.iter_mut().zip(&self.homes).filter(|(kind, _)| kind.position_columns() > 0) {
            (kind.first_key, next_key) = (Some(next_key), next_key + home.count);
        }
        let tile_sides = self.kinds.iter().zip(&self.homes).map(|(kind, home)| Self::tile_side(kind, home)).collect();
        let (channels, totals, stops, facts) = Default::default();
        let mut plan = Plan {
            kinds: self.kinds,
            rules,
            link_sets: self.link_sets,
            channels,
            totals,
            stops,
            facts,
            adaptation: None,
            handlers: self.handlers,
            logs: self.logs,
        };
        plan.note_groups();
        count_occupants(&plan, &mut self.tables).map_err(Error::input)?;
        for ((number, kind), table) in (0..).zip(&plan.kinds).zip(&mut self.tables) {
            blueprint.include_in_own_hash(digest(table, number, kind));
            if kind.position_columns() > 0 {
                table.sort_by_place(kind);
            }
        }
        let program = Program { runners, tile_sides, migration: Box::new(self.format2) };
        let mut share = Share::new(Arc::new(World::new(plan.into(), blueprint.schema())), Arc::new(program));
        share.tables = self.tables;
        blueprint.set_tables(Box::new(share));
        Ok(self.homes.iter().fold(0, |sum, home| sum.saturating_add(home.count)))
    }
}
