//! Tables for Rust's models, whose agents are structs and whose rules are closures.
//!
//! `places` has grids and spaces, and `handles` names what lives there. A rule gets an `agent`, with more to do `on_grid` or
//! `in_space`, or a `node`, or a `cell`. The first two may have `link_sets`. `moment` is what those share, `notes` what agents that act at once leave behind, and
//! `running` has the runners of agents. The `builder` collects a model's kinds and rules, with their `first_rows`.
//! `reading` shows the rows to totals, pictures and hosts, `from_lps` to plain LPs, and `addressed` to clients.
//! `format2` reads old checkpoints.

mod addressed;
mod agent;
mod builder;
mod cell;
mod first_rows;
mod format2;
mod from_lps;
mod handles;
mod in_space;
mod link_sets;
mod moment;
mod node;
mod notes;
mod on_grid;
mod places;
mod reading;
mod running;

pub use crate::plan::region::Region;
pub use addressed::{Addressed, Located};
pub use agent::Agent;
pub use builder::{Actors, Kit, Timing};
pub use cell::LayerCell;
pub use first_rows::{Neighbours, Portion, portion_of};
pub use format2::keys_of_a_grid;
pub use handles::{Agents, Layer, Network};
pub use in_space::Nearby;
pub use link_sets::{Link, LinkSet};
pub use node::Node;
pub use on_grid::Other;
pub use places::{ContinuousSpace, Grid, HEXAGONAL, MOORE, Place, VON_NEUMANN};
pub use reading::{Rows, pages_of_cells};
