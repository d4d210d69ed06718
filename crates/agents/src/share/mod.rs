//! One CLP's share of the tables, and its part in each tick.
//!
//! `state` has the [`Share`], and `stages` the order of its supersteps. In those it finds out who acts (`choosing`),
//! fetches `ghosts`, runs the rule
//! (`acting`), and has what agents do to each other settled by the owners of those others (`settling`). Moves into cells with
//! a capacity are settled by the owners of the cells (`room`), and newborns get their ids last (`births`). For exact turns,
//! all CLPs lend their rows to the root (`lending`). `lps` lets plain LPs read and change rows, and
//! `editing` a host between runs.
//!
//! `messages` says what CLPs send each other, and `routing` finds the owner of an id. `moving` carries out changes of the
//! tree, and `tracing` tells the balancer what rows touch.
//!
//! A rule for the first few agents has each CLP tell all others of its own first few, so that all find the same bound.
//! A CLP asks the others for the members of the groups that it needs, and for all roads. A sample is drawn from the
//! range of ids, or from a list of all that each CLP gets once there are gaps.

mod acting;
mod births;
mod choosing;
mod editing;
mod ghosts;
mod input;
mod lending;
pub(crate) mod lps;
pub(crate) mod messages;
mod moving;
mod room;
mod routing;
mod settling;
mod stages;
mod state;
mod tracing;

pub use editing::{Edit, StructEdit};
pub use input::open_copy;
pub use state::{Program, Share};
