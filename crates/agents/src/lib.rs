//! Tables of agents.
//!
//! A *kind* of agent is a table, with a row for each agent and an array for each column. The cells of a grid are a table
//! too, whose rows are *blocks* of cells. Each CLP holds some rows of each table. To the tree a row is an LP: it is traced,
//! counted and moved by itself. But rules run on *batches* of rows, and no result depends on which rows share one.
//!
//! - `plan` describes a model, and `world` is what follows from that and never changes. It holds the rows of `logs`.
//! - `storage` has the tables, with their links and their spatial index.
//! - `rules` answers a rule's queries, and runs agents that take turns. It sees one CLP's tables, and no tree.
//! - `stored` has the forms of checkpoints.
//! - `share` is one CLP's part in a run: it fetches ghosts, runs rules, and settles what agents do to each other.
//! - For Python, `recipe` adds all that to a model, with its `totals` and its `drawing`, and `snapshot` reads the state back.
//! - For Rust, `kit` does.

mod drawing;
pub mod kit;
mod logs;
mod permutation;
mod plan;
mod recipe;
mod rules;
mod share;
mod snapshot;
mod storage;
mod stored;
mod totals;
mod world;

pub use logs::{LogQueue, LogRows};
pub use plan::{Plan, adaptation::Adaptation};
pub use recipe::{Recipe, Start};
pub use rules::{
    batch::{Batch, Found, Pairs},
    compiled::{Compiled, Foreign, Graph, Kernel, Program, Register},
    decisions::{Decisions, Deed},
    language::{Checking, Moment, Rules},
};
pub use share::{Edit, StructEdit};
pub use snapshot::Snapshot;
pub use storage::column::{Column, Value};
pub use totals::VALUES_OF_A_PART;
pub use world::World;
