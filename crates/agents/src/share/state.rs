//! What a CLP holds of the tables.

use super::messages::{BirthOrder, Inbox, Request, Sender, Want};
use crate::{
    plan::{Rule, grid::Cell, links::End},
    rules::{decisions::Child, looking::Looker, mail::Mailbox, runner::Runner},
    storage::{
        links::LinkChange,
        selecting::Rank,
        table::{Letter, Table},
    },
    stored::migration::Migration,
    world::{Round, World},
};
use clp::{tables::Superstep, vocabulary::ClpId};
use foldhash::{HashMap, HashSet};
use std::{collections::BTreeMap, sync::Arc};

/// One CLP's rows of all tables.
pub struct Share {
    pub world: Arc<World>,
    pub(super) program: Arc<Program>,
    pub tables: Vec<Table>,
    /// For each table, how many have been born so far. The root keeps that.
    pub births: Vec<u64>,
    pub(super) directory: Directory,
    pub(super) inbox: Inbox,
    pub(super) phase: Phase,
    pub(super) lps: LpRequests,
    /// The ghosts of the last phase that had any.
    pub(super) ghost_count: usize,
}

/// What a model's language gives all its shares.
pub struct Program {
    /// One for each rule.
    pub runners: Vec<Box<dyn Runner>>,
    /// For each table, the side of the tiles that traces name, if any rule searches it.
    pub tile_sides: Vec<Option<f64>>,
    pub migration: Box<dyn Migration>,
}

/// This CLP's part of the directory of owners.
#[derive(Default)]
pub(super) struct Directory {
    pub owners: HashMap<u64, ClpId>,
    /// Whether agents are in it. Blocks always are, but many models never look an agent up.
    pub has_agents: bool,
}

/// What this CLP's LPs have asked of the tables at this tick.
#[derive(Default)]
pub(super) struct LpRequests {
    /// What other CLPs have been asked for, and what they have answered.
    pub asked: Vec<Want>,
    pub answered: HashSet<Want>,
    /// The changes that have yet to be sent, each to a table.
    pub changes: Vec<(u32, Letter)>,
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
    /// LPs have made changes, or some of those fall due.
    pub const CHANGES: u32 = 1 << 7;
}

/// What lasts from one superstep of a tick to the next.
#[derive(Default)]
pub(super) struct Phase {
    /// The tick's round, which is a blank one unless it `has_rule`.
    pub round: Round,
    pub has_rule: bool,
    /// How many stages are over or have been left out.
    pub stage: usize,
    pub needs: u32,
    /// How many agents act in all, and this CLP's first so many, until all CLPs' are known.
    pub nominees: Option<(usize, Vec<(Rank, u32)>)>,
    /// The rank of the last that acts.
    pub last_chosen: Option<Rank>,
    /// The rows that act, in ascending order, unless all do.
    pub actors: Option<Vec<u32>>,
    /// Requests that have yet to be sent, each with the owner that it is for, if that is known.
    pub requests: Vec<(Option<ClpId>, Request)>,
    /// For some tables, the rows that have died.
    pub dead: BTreeMap<u32, Vec<bool>>,
    /// By the table and the ends that it has.
    pub link_changes: BTreeMap<(u32, End), Vec<LinkChange>>,
    /// The rows that want to go to a cell with a capacity, and those that want any.
    pub moves: Vec<(u32, Cell)>,
    pub wanderers: Vec<u32>,
    pub births: Vec<Birth>,
    /// The slots of this CLP's cells that wanderers have left, each with that wanderer.
    pub departures: Vec<(u32, Wanderer)>,
    /// Those who have drawn a free place in this CLP's blocks: the block's row, and the place's number in there.
    pub arrivals: Vec<(u32, u32, Wanderer)>,
    /// The rows of its own wanderers whose new cells other CLPs have.
    pub emigrants: BTreeMap<ClpId, Vec<u32>>,
    /// The wanderers that other CLPs have.
    pub guests: Vec<Sender>,
}

/// A row of the rule's table, or from the end of those on, one of the guests.
pub(super) type Wanderer = u32;

/// An agent that is about to be born.
pub(super) struct Birth {
    pub order: BirthOrder,
    pub child: Child,
    /// The row of its parent, if they are to be linked.
    pub linked_row: Option<u32>,
    pub has_room: bool,
}

impl Phase {
    #[inline]
    pub fn is_dead(&self, kind: u32, row: u32) -> bool {
        self.dead.get(&kind).is_some_and(|dead| dead[row as usize])
    }

    pub fn change_link(&mut self, kind: u32, end: End, change: LinkChange) {
        self.link_changes.entry((kind, end)).or_default().push(change);
    }
}

impl Share {
    pub fn new(world: Arc<World>, program: Arc<Program>) -> Self {
        let tables = Vec::from_iter(world.plan.kinds.iter().map(Table::new));
        let (births, (directory, inbox, phase, lps)) = (vec![0; tables.len()], Default::default());
        Self { world, program, tables, births, directory, inbox, phase, lps, ghost_count: 0 }
    }

    /// What the members of its round can see.
    pub(super) fn looker<'a>(&'a self, superstep: &Superstep<'a>, mail: &'a [Mailbox]) -> Looker<'a> {
        let Self { world, tables, phase, .. } = self;
        Looker { world, round: &phase.round, globals: superstep.globals, tables, mail, dead: None }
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
