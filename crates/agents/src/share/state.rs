//! What a CLP holds of the tables.

use super::messages::{BirthOrder, Inbox, Request};
use crate::{
    plan::{
        Rule,
        grid::Cell,
        values::{Who, Words},
    },
    rules::Rules,
    storage::{links::LinkChange, table::Table},
    world::{Round, World},
};
use clp::vocabulary::ClpId;
use foldhash::HashMap;
use std::{collections::BTreeMap, sync::Arc};

/// One CLP's rows of all tables.
pub struct Share {
    pub world: Arc<World>,
    pub(super) rules: Arc<dyn Rules>,
    pub tables: Vec<Table>,
    /// For each table, how many have been born so far. The root keeps that.
    pub births: Vec<u64>,
    /// For each table, the side of the tiles that traces name, if any rule searches it.
    pub(super) tile_sides: Arc<[Option<f64>]>,
    pub(super) directory: Directory,
    pub(super) inbox: Inbox,
    pub(super) phase: Phase,
    /// The ghosts of the last phase that had any.
    pub(super) ghost_count: usize,
}

/// This CLP's part of the directory of owners.
#[derive(Default)]
pub(super) struct Directory {
    pub owners: HashMap<u64, ClpId>,
    /// Whether agents are in it. Blocks always are, but many models never look an agent up.
    pub has_agents: bool,
}

/// What any CLP has found that this tick needs. The lowest bit is the tree's own.
pub(super) mod needs {
    pub const DIRECTORY: u32 = 1 << 1;
    pub const REQUESTS: u32 = 1 << 2;
    pub const DEATHS: u32 = 1 << 3;
    /// Agents want places in cells that have a capacity.
    pub const ROOM: u32 = 1 << 4;
    /// Some of them want any that is free.
    pub const VACANCIES: u32 = 1 << 5;
    pub const BIRTHS: u32 = 1 << 6;
}

/// What lasts from one superstep of a tick to the next.
#[derive(Default)]
pub(super) struct Phase {
    pub round: Round,
    /// How many stages are over or have been left out.
    pub stage: usize,
    pub needs: u32,
    /// Requests that have yet to be sent, each with the owner that it is for, if that is known.
    pub requests: Vec<(Option<ClpId>, Request)>,
    /// For some tables, the rows that have died.
    pub dead: BTreeMap<u32, Vec<bool>>,
    /// By the table that has the links, and by that of the others.
    pub link_changes: BTreeMap<(u32, u32), Vec<LinkChange>>,
    /// The rows that want to go to a cell with a capacity, or to any.
    pub moves: Vec<(u32, Option<Cell>)>,
    pub births: Vec<Birth>,
    /// The wishes of those who have left this CLP's cells for any free place.
    pub wanderers: Vec<Request>,
}

/// An agent that is about to be born.
pub(super) struct Birth {
    pub order: BirthOrder,
    pub words: Words,
    /// The row of its parent, if they are to be linked.
    pub linked_row: Option<u32>,
    pub has_room: bool,
}

impl Phase {
    pub fn is_dead(&self, kind: u32, row: u32) -> bool {
        self.dead.get(&kind).is_some_and(|dead| dead[row as usize])
    }

    pub fn change_link(&mut self, kind: u32, row: u32, other: Who, is_cut: bool) {
        self.link_changes.entry((kind, other.kind)).or_default().push(LinkChange { row, other: other.id, is_cut });
    }
}

impl Share {
    pub fn new(world: Arc<World>, rules: Arc<dyn Rules>, tile_sides: Arc<[Option<f64>]>) -> Self {
        let tables = Vec::from_iter(world.plan.kinds.iter().map(Table::new));
        let (births, (directory, inbox, phase)) = (vec![0; tables.len()], Default::default());
        Self { world, rules, tables, births, tile_sides, directory, inbox, phase, ghost_count: 0 }
    }

    pub(super) fn rule(&self) -> &Rule {
        self.world.rule(&self.phase.round)
    }

    pub(super) fn table(&self, kind: u32) -> &Table {
        &self.tables[kind as usize]
    }

    /// Marks a row as dead. It goes when the tick ends.
    pub(super) fn kill(&mut self, kind: u32, row: u32) {
        let table = &self.tables[kind as usize];
        self.phase.dead.entry(kind).or_insert_with(|| vec![false; table.ids().len()])[row as usize] = true;
        self.phase.needs |= needs::DEATHS | if table.links.is_empty() { 0 } else { needs::DIRECTORY };
    }
}
