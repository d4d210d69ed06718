//! What runs on a simulation's own thread, and the ways in from other threads.
//!
//! The [`Engine`] owns the tree's conductor. `running` is its loop: it has the conductor run a window, and then does
//! what is due between windows, each in a module of its own. It lets attached LPs in (`arrivals`), answers other
//! threads (`requests`), changes `parameters`, writes checkpoints (`saving`, [`checkpoint`]), records frames
//! (`recording`), and pauses and keeps to the wall clock (`pacing`). `steering` serves the live page's controls.
//!
//! Other threads never touch the engine. They leave requests in a [`control::Control`], and wait on a
//! [`pending::Pending`]. [`attach`] builds attached LPs and observers on those two, and a [`Follower`] passes on edits
//! of config files, which must keep to the [`Tunables`]. A [`Watchdog`] on another thread notices when the engine gets no further.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod arrivals;
pub mod attach;
pub mod checkpoint;
pub mod control;
mod decisions;
mod following;
pub mod gateway;
mod pacing;
mod parameters;
pub mod pending;
mod recording;
mod requests;
mod running;
mod saving;
mod setup;
mod state;
mod steering;
mod summary;
mod tunables;
mod watchdog;

pub use following::Follower;
pub use setup::Setup;
pub use state::Engine;
pub use steering::Restart;
pub use summary::{ClpInfo, Summary};
pub use tunables::Tunables;
pub use watchdog::Watchdog;
