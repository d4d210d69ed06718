//! Takes the CLPs of a run through its phases. With several MPI ranks each has a conductor, and all take the same steps.
//!
//! `state` has the [`Conductor`]. It is made of `parts`, each of which keeps its own state and knows nothing of the
//! others' order. The other files put them together, one for each thing that a conductor does:
//!
//! - `window` runs the events of a window, and `optimism` lets CLPs go on past it.
//! - `balancing` takes readings between windows and has the balancer decide, and `reorganising` carries its plans out.
//! - `totalling` takes the model's totals after each step, and changes its parameters.
//! - `attaching` lets attached LPs in, and `reading` answers questions about the state.

mod attaching;
mod balancing;
mod optimism;
mod parts;
mod reading;
mod reorganising;
mod state;
mod totalling;
mod window;

pub use attaching::NewVariables;
pub(crate) use parts::driver::not_hosted;
pub use parts::watched::LatestSphere;
pub use parts::{driver::Driver, host::HostMonitor, readings::Totals, series::Series};
pub use state::{Conductor, Settings};
pub use window::Bounds;
