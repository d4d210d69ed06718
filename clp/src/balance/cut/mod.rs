//! The policies: ways of cutting surveyed LPs into parts. They only propose; the cost function chooses.

mod halving;
mod hypergraph;
mod multilevel;
mod parts;
mod planes;
mod policy;
mod refine;
mod repair;
mod seeded_groups;

pub(super) use halving::{SLACK, TIGHT, in_halves};
pub(super) use hypergraph::Hypergraph;
pub(super) use multilevel::multilevel;
pub(super) use parts::{Part, halve};
pub(super) use planes::{Lie, axes, planes, widest};
pub use policy::Policy;
pub(super) use repair::repair;
pub(super) use seeded_groups::seeded_groups;
