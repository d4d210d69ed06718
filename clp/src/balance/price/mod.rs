//! What a placement would cost.
//!
//! `traffic` predicts what its CLPs would send each other, `links` chooses the tree that carries this best, and `cost`
//! adds load and traffic up to one figure, at the `prices` that are configured or measured. All that needs a survey.
//! `fewer` does without, and predicts only what dropping workers would bring.

pub(crate) mod cost;
pub(crate) mod fewer;
pub(crate) mod links;
pub(crate) mod prices;
pub(crate) mod traffic;
