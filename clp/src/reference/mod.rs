//! The contract, carried out plainly: one thread, sorted maps, and a look at everything at every tick.
//!
//! It exists to check the tree, and shares none of its routing, queues, proxies or upkeep of indexes. Events read tables
//! that are made anew for each tick.

mod simulator;
mod types;
mod variables;

pub use simulator::Reference;
pub(crate) use types::ReferenceTypes;
