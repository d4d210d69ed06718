//! The modelling kit: grids, spaces, layers and networks, the rules that change them, and totals.
//!
//! Its agents and cells are rows of tables, which the tree places as it does LPs, so its models have the same result on any
//! tree. Most of it is methods of [`Model`](crate::Model); docs/kit.md puts them together.

mod agents;
mod link_sets;
mod links;
mod network;
mod phases;
mod populations;
mod totals;

pub use ::agents::kit::{
    Actors, Addressed, Agent, Agents, ContinuousSpace, Count, Grid, HEXAGONAL, Layer, LayerCell, Link, LinkSet, Log,
    Logged, Lookup, MOORE, Nearby, Network, Node, Other, Place, Request, Selection, VON_NEUMANN,
};
pub use links::Links;
pub use totals::{Population, lps, only, parts, variables};
