//! One CLP, as a state machine. Its inputs are the conductor's commands and batches of packets from other CLPs. Its
//! outputs are batches for other CLPs and a report for the conductor. It has no clock, thread or socket.
//!
//! `state` has the [`Clp`], which is made of these parts:
//!
//! - `variables` has a column for each type of variable, with its waiting effects and its proxies.
//! - `lps` has a population for each type of LP, and the loops that run their events.
//! - `subscribers` works out which variables have entered, left or changed in the areas that its LPs subscribe to.
//! - `tables` says what it needs of a model's tables of agents, which another crate implements.
//! - `routing` finds the way to other CLPs, and collects what is to be sent to them.
//! - `progress` says how far the CLP has come in its window, and `moves` how far in a *reorganisation*, which is a
//!   change of the tree between windows.
//!
//! `input` is the one way in. It hands each command or packet to one of three groups of methods: `running` takes the
//! CLP through a window, `migration` moves LPs and variables in a reorganisation, and `requests` does all else that is
//! asked between windows.

mod checkpoint_rows;
mod collections;
mod destinations;
mod input;
mod lps;
mod migration;
mod moves;
mod progress;
mod requests;
mod routing;
mod running;
mod state;
mod subscribers;
pub mod tables;
mod variables;

pub use state::Clp;
