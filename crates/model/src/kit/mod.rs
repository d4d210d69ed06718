//! The modelling kit: grids, layers and networks, the rules that change them, and totals.
//!
//! It is made of plain LPs and variables, so its models have the same result on any tree. Most of it is methods of
//! [`Model`](crate::Model); docs/kit.md puts them together.

mod acting;
mod actors;
mod agent;
mod agents;
mod cell;
mod crowd;
mod edits;
mod frame;
mod grid;
mod layer;
mod links;
mod neighbourhood;
mod network;
mod node;
mod patch;
mod patch_state;
mod phases;
mod relocating;
mod schedule;
mod surroundings;
mod totals;

pub use actors::Actors;
pub use agent::Agent;
pub use agents::Agents;
pub use cell::LayerCell;
pub use grid::{Grid, MOORE, VON_NEUMANN};
pub use layer::Layer;
pub use links::Links;
pub use neighbourhood::Other;
pub use network::Network;
pub use node::Node;
pub use totals::{Population, lps, only, parts, variables};
