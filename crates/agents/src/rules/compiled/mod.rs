//! Rules that have been traced into graphs of operations, and so run without their own language.
//!
//! A `graph` becomes a `program`, which an `evaluator` runs for a few hundred members at a time. Each value is a `register`
//! of words, with one for each member or each pair, or one for all. `loading` fills registers from the tables. The other
//! operations are `kernels`, which see registers alone: `functions` of each word, reductions over `segments` of pairs, and
//! random `draws`. Rules that run on NumPy use the same kernels for their pairs and their random numbers.
//!
//! A program never explains a fault. It only says that there may be one, and those members are then given to the rule itself.

mod draws;
mod evaluator;
mod functions;
mod graph;
mod kernels;
mod loading;
mod program;
mod register;
mod segments;

pub(crate) use evaluator::{Doubt, Evaluator};
pub use graph::Graph;
pub use kernels::Kernel;
pub use program::{Compiled, Foreign, Program};
pub use register::Register;
