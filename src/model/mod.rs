//! Setting a model up.

mod building;
mod drawing;
mod keys;
mod memory;
mod populating;

pub use building::Model;
pub use memory::require_memory;
