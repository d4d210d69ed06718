//! What a placement would cost.
//!
//! `traffic` predicts what its CLPs would send each other, `links` chooses the tree that carries this best, and `cost`
//! adds load and traffic up to one figure.

pub(crate) mod cost;
pub(crate) mod links;
pub(crate) mod traffic;
