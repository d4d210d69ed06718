//! What a model is written against: LPs, variables, time, views and effects.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod effects;
pub mod encoding;
mod error;
pub mod event;
pub mod id;
pub mod letter;
mod model;
pub mod random;
mod readings;
pub mod routed;
pub mod slots;
pub mod space;
pub mod store;
pub mod table;
mod view;

pub use effects::Effects;
pub use error::{Error, ErrorKind, Result, fail};
pub use id::{LpId, Tick, Var, VarId};
pub use letter::{Notice, Outcome};
pub use model::{Claim, Data, Lp, Miss, Sensed, Update};
pub use random::Random;
pub use readings::{Neighbour, NeighbourIter, Neighbours};
pub use routed::Placing;
pub use space::{Area, Geometry, Point, Space};
pub use view::View;
