//! The parts of a plan.

use super::{
    adaptation::Adaptation,
    closures::{Handler, Key},
    condition::Condition,
    grid::{Cell, Grid, Shape},
    ids,
    links::{End, LinkSet},
    place::Place,
    structs::Structs,
    values::{DataType, Field},
};
use serde::Deserialize;

/// A model's tables, rules and totals.
#[derive(Deserialize)]
pub struct Plan {
    /// The kinds of agent, and the cells of each grid.
    pub kinds: Vec<Kind>,
    /// The ordinary ones first, and then those that assess.
    pub rules: Vec<Rule>,
    pub(crate) link_sets: Vec<LinkSet>,
    pub(crate) channels: Vec<Channel>,
    pub(crate) logs: Vec<LogKind>,
    pub(crate) totals: Vec<Total>,
    /// The run ends once the totals of these numbers meet the condition.
    pub(crate) stops: Vec<(Vec<usize>, Condition)>,
    /// Further lines of its identity, besides the signatures.
    pub(crate) facts: Vec<String>,
    /// How to read the checkpoint that it branches from, if that has fewer columns or rules.
    pub adaptation: Option<Adaptation>,
    /// In a Rust model, one for each kind of request.
    #[serde(skip)]
    pub(crate) handlers: Vec<Box<dyn Handler>>,
}

/// A table to which rules add rows.
#[derive(Deserialize)]
pub struct LogKind {
    /// What tells it from the others in a checkpoint.
    pub signature: String,
    /// In a Rust model, an empty column of its values.
    #[serde(skip)]
    pub structs: Option<Structs>,
}

impl Plan {
    /// Gives each kind its `group`.
    pub(crate) fn note_groups(&mut self) {
        for query in self.rules.iter().flat_map(|rule| &rule.queries) {
            if let Query::Same { kind, column, .. } = *query {
                self.kinds[kind as usize].group.get_or_insert(column);
            }
        }
    }

    /// The set that has these ends, unless they are plain.
    pub(crate) fn set_of(&self, end: End) -> Option<&LinkSet> {
        self.link_sets.get((end.set as usize).checked_sub(1)?)
    }
}

/// The agents of one kind, or the cells of one grid.
#[derive(Deserialize)]
pub struct Kind {
    pub name: String,
    /// The name and the type of each. An agent's position comes first.
    pub columns: Vec<(String, DataType)>,
    /// The numbers of the columns whose values the page shows as names, each with those.
    pub categories: Vec<(usize, Vec<String>)>,
    /// If its agents are roads whose nodes have names, those by number.
    pub node_names: Vec<String>,
    /// Its columns in words, which tells a checkpoint of another model from this one's.
    pub signature: String,
    pub place: Place,
    pub is_cells: bool,
    /// The ids that its agents had at the start, from the first to below the second. A branch does not know them.
    pub first_ids: Option<[u64; 2]>,
    /// An empty column for each of a Rust model's types: that of its agents, or those of a grid's layers.
    #[serde(skip)]
    pub(crate) structs: Vec<Structs>,
    /// What is added to an id to make the key of its LP. Rust's ids start anew for each kind, and Python's do not.
    #[serde(skip)]
    pub(crate) first_key: Option<u64>,
    /// In a Rust model, these are the columns that queries name.
    #[serde(skip)]
    pub(crate) keys: Vec<Key>,
    /// The column by which rules find its groups. Agents that are nowhere count as lying along that, so that a cut by place
    /// keeps each group whole, and near those with near numbers. A survey would see only the few who act.
    #[serde(skip)]
    pub(crate) group: Option<usize>,
}

impl Kind {
    /// The grid whose cells it is.
    #[inline]
    pub(crate) fn as_cells(&self) -> Option<&Grid> {
        self.place.grid().filter(|_| self.is_cells)
    }

    /// What the tree calls the row with this `id`.
    #[inline]
    pub(crate) fn key_of(&self, id: u64) -> u64 {
        id + self.first_key.unwrap_or(0)
    }

    /// The columns that are a position.
    pub(crate) fn position_columns(&self) -> usize {
        if self.is_cells { 0 } else { self.place.axes() }
    }

    /// The types of all columns. Cells with a capacity have one more, which counts their agents.
    pub(crate) fn types(&self) -> impl Iterator<Item = DataType> {
        let capacity = self.as_cells().and_then(|grid| grid.capacity);
        let count = capacity.map(|most| if most <= i8::MAX as u32 { DataType::Int8 } else { DataType::Int32 });
        self.columns.iter().map(|column| column.1).chain(count)
    }

    /// Whether one of its agents may have had this id. It is the table with this `number`.
    pub(crate) fn may_have_had(&self, number: u32, id: u64) -> bool {
        let [first, end] = self.first_ids.unwrap_or([0, ids::newborns(0).start]);
        [first..end, ids::newborns(number), ids::MIGRATED].iter().any(|ids| ids.contains(&id))
    }
}

/// One phase of a step.
#[derive(Deserialize)]
pub struct Rule {
    /// As errors call it.
    pub name: String,
    /// What its random numbers follow from, whatever other rules there are.
    pub key: u64,
    /// Who follows it.
    pub kind: u32,
    pub queries: Vec<Query>,
    /// Those who act, unless all do.
    pub selection: Option<Selection>,
    pub turns: Turns,
    /// Whether it may take, claim or remove.
    pub claims: bool,
    pub assesses: bool,
    /// Whether a host's loop stands in for it.
    pub is_hosted: bool,
    /// Its first slot among the ordinary or the assessing ones, unless it directly follows the rule before.
    #[serde(skip)]
    pub(crate) slot: Option<u32>,
    /// In a Rust model, the numbers of the lookups that its first queries are.
    #[serde(skip)]
    pub(crate) lookups: Vec<u32>,
}

/// The agents that meet a condition, or the first few of those.
#[derive(Clone, Default, Deserialize)]
pub struct Selection {
    pub condition: Option<Condition>,
    /// In a Rust model, the conditions are that these are not 0.
    #[serde(skip)]
    pub filters: Vec<Key>,
    /// The order in which they are chosen, and how many are.
    pub first: Option<(Order, Count)>,
}

/// How many agents a selection chooses. A `u64` turns into it, and so does a parameter.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Count {
    /// So many.
    Fixed(u64),
    /// As many as the parameter with this number says.
    Parameter(usize),
}

/// Among equal values, lower ids come first. NaN comes last.
#[derive(Clone, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    Lowest(Field),
    Highest(Field),
    Random,
    /// The lowest word first.
    #[serde(skip)]
    ByKey(Key),
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Turns {
    /// Each agent acts in a random one of so many rounds, and those of a round act at once.
    Rounds(u64),
    /// They act one after another.
    Exact,
}

impl Turns {
    /// The ticks of the phase.
    pub fn ticks(self) -> u64 {
        if let Self::Rounds(rounds) = self { rounds } else { 1 }
    }
}

/// What a rule wants to see: those of a kind that it finds in some way, or letters.
#[derive(Clone, Deserialize)]
#[serde(tag = "way", rename_all = "lowercase")]
pub enum Query {
    Near {
        kind: u32,
        radius: Radius,
        shape: Shape,
    },
    Nearest {
        kind: u32,
        count: usize,
    },
    Cells {
        kind: u32,
        offsets: Vec<Cell>,
    },
    Linked {
        end: End,
    },
    Named {
        kind: u32,
        at: usize,
    },
    Mail {
        channel: u32,
    },
    /// Those whose `column` has the value of one's own column `at`, or else one's id.
    Same {
        kind: u32,
        column: usize,
        at: Option<usize>,
    },
    /// So many different ones at random.
    Sample {
        kind: u32,
        count: usize,
    },
    /// The road that begins the cheapest way between the nodes in one's own two `ends`.
    Route {
        kind: u32,
        roads: Roads,
        ends: [usize; 2],
    },
}

/// The columns that make a table's agents the directed links of a network.
#[derive(Clone, Copy, PartialEq, Deserialize)]
pub struct Roads {
    pub source: usize,
    pub target: usize,
    pub cost: Field,
}

impl Query {
    /// The table that it looks in, unless it is for letters.
    pub(crate) fn target(&self) -> Option<u32> {
        match *self {
            Self::Near { kind, .. }
            | Self::Nearest { kind, .. }
            | Self::Cells { kind, .. }
            | Self::Linked { end: End { other: kind, .. } }
            | Self::Same { kind, .. }
            | Self::Sample { kind, .. }
            | Self::Route { kind, .. }
            | Self::Named { kind, .. } => Some(kind),
            Self::Mail { .. } => None,
        }
    }

    /// The same if it looks there by position.
    pub(crate) fn searched(&self) -> Option<u32> {
        self.target().filter(|_| matches!(self, Self::Near { .. } | Self::Nearest { .. }))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged)]
pub enum Radius {
    Fixed(f64),
    Own(Field),
}

/// A kind of letter.
#[derive(Deserialize)]
pub struct Channel {
    /// Who gets them.
    pub kind: u32,
    pub types: Vec<DataType>,
    pub signature: String,
}

#[derive(Deserialize)]
pub struct Total {
    /// One, or one for each bin.
    pub names: Vec<String>,
    pub kind: u32,
    pub field: Field,
    pub statistic: Statistic,
    /// The rows that count, unless all do.
    pub condition: Option<Condition>,
    /// Whether NaN is left out.
    pub skips_missing: bool,
    pub signature: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Statistic {
    Count,
    Sum,
    Mean,
    Min,
    Max,
    Histogram(Vec<f64>),
}
