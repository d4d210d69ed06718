//! A model's tables, rules and totals, as their author has described and checked them.

pub(crate) mod adaptation;
pub(crate) mod closures;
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

pub use description::{Count, Plan};
pub(crate) use description::{Kind, LogKind, Order, Query, Radius, Roads, Rule, Selection, Statistic, Total, Turns};
pub(crate) use grid::Shape;
