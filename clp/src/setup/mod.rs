//! Setting a model up: its types, its spaces and its initial state, as the first CLP.

mod blueprint;
mod identity;

pub use blueprint::{Blueprint, Builder, Initial};
pub use identity::Identity;
