//! What a model is written against: LPs, variables, time, views and effects.
//!
//! An event reads through a [`View`] and acts through [`Effects`], which are in [`api`]. It reads from the [`storage`]
//! of its CLP, and leaves [`effect`]s on variables and [`message`]s to LPs, which the CLP carries out later. [`space`]
//! has geometry and the spatial index, [`encoding`] turns values into bytes and hashes, and [`schema`] lists a model's
//! types. Nothing here knows of the tree.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

pub mod api;
pub mod attribute;
mod data;
pub mod drawing;
pub mod effect;
pub mod encoding;
pub mod error;
pub mod figures;
pub mod helpers;
pub mod id;
pub mod message;
mod news;
pub mod random;
pub mod routed;
pub mod rules;
pub mod schema;
pub mod slots;
pub mod space;
pub mod steps;
pub mod storage;
pub mod subscription;
pub mod touch;
pub mod typed;

pub use api::behaviour::{BatchEvent, Lp};
pub use api::effects::Effects;
pub use api::event::{Miss, Sensed};
pub use api::neighbours::{Neighbour, NeighbourIter, Neighbours, NeighboursIntoIter};
pub use api::view::View;
pub use data::{Claim, Data, Update};
pub use drawing::Pen;
pub use error::{Error, ErrorKind, Result, fail};
pub use figures::figure::Figure;
pub use figures::globals::Globals;
pub use figures::number::Number;
pub use figures::parameters::Parameter;
pub use figures::totals::Total;
pub use id::{LpId, Tick, Var, VarId};
pub use news::{Notice, Outcome};
pub use random::Random;
pub use space::{Area, Geometry, Point, Space};
pub use steps::Phase;
pub use subscription::Placing;
