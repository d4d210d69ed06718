//! The policies: ways of cutting surveyed LPs into parts. They only propose; the cost function chooses.

mod hypergraph;
mod multilevel;
mod parts;
mod planes;
mod policy;
mod refine;
mod seeded_groups;

pub(super) use multilevel::{multilevel, repair};
pub(super) use parts::{Part, halve};
pub(super) use planes::{axes, planes};
pub use policy::Policy;
pub(super) use seeded_groups::seeded_groups;
