//! Setting a model up.

mod building;
mod keys;
mod populating;

pub use building::Model;
