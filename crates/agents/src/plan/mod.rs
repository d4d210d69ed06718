//! A model's tables, rules and totals, as their author has described and checked them.

pub(crate) mod adaptation;
pub(crate) mod condition;
mod description;
pub(crate) mod grid;
pub(crate) mod ids;
pub(crate) mod lattice;
pub(crate) mod links;
pub(crate) mod place;
pub(crate) mod region;
pub(crate) mod structs;
pub(crate) mod values;

pub use description::Plan;
pub(crate) use description::{Count, Kind, Order, Query, Radius, Roads, Rule, Statistic, Total, Turns};
pub(crate) use grid::Shape;
