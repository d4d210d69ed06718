//! One CLP, as a state machine: it takes an input, and leaves batches and a report. It has no clock, thread or socket.
//!
//! `state` has the [`Clp`], which is made of these parts:
//!
//! - `variables` has a column for each type of variable, with its waiting effects and its proxies.
//! - `lps` has a population for each type of LP, and the loops that run their events.
//! - `subscribers` works out the notices that subscriptions are due.
//! - `routing` finds the way to other CLPs, and collects what is to be sent to them.
//! - `progress` says how far the CLP has come in its window, and `moves` how far in a reorganisation.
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
mod variables;

pub use state::Clp;
