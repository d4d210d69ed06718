//! Tables for Rust's models, whose agents are structs and whose rules are closures.
//!
//! `places` has grids and spaces, and `handles` names what lives there. A rule is for some `actors`, or for a `selection` of
//! them. It gets an `agent`, with more to do `on_grid` or `in_space`, or a `node`, or a `cell`. The first two may have
//! `link_sets`, and `anywhere` gives them `lookups`, `requests` and `logs`. `moment` is what all share, `notes` what agents
//! that act at once leave behind, and `running` has the runners of agents.
//!
//! The `builder` collects a model's kinds and rules, with their `first_rows`, and `declaring` the rest. `reading` shows the
//! rows to totals, pictures and hosts, `from_lps` to plain LPs, and `addressed` to clients; `editing` lets a host change them.
//! `format2` reads old checkpoints.

mod actors;
mod addressed;
mod agent;
mod anywhere;
mod builder;
mod cell;
mod declaring;
mod editing;
mod first_rows;
mod format2;
mod from_lps;
mod handles;
mod in_space;
mod link_sets;
mod logs;
mod lookups;
mod moment;
mod node;
mod notes;
mod on_grid;
mod places;
mod reading;
mod requests;
mod running;
mod selection;

pub use crate::plan::{Count, region::Region};
pub use actors::Actors;
pub use addressed::{Addressed, Located};
pub use agent::Agent;
pub use builder::{Kit, Timing};
pub use cell::LayerCell;
pub use editing::{edit_agents, edit_cells};
pub use first_rows::{Neighbours, Portion, portion_of};
pub use format2::keys_of_a_grid;
pub use handles::{Agents, Layer, Network};
pub use in_space::Nearby;
pub use link_sets::{Link, LinkSet};
pub use logs::{Log, Logged};
pub use lookups::Lookup;
pub use node::Node;
pub use on_grid::Other;
pub use places::{ContinuousSpace, Grid, HEXAGONAL, MOORE, Place, VON_NEUMANN};
pub use reading::{Rows, pages_of_cells, world_of};
pub use requests::{Closures, Request};
pub use selection::Selection;
