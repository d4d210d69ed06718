//! Taking a CLP through a window.
//!
//! `window` runs its ticks in turn, and stops where an event misses a variable. Each `tick` applies the effects that
//! are due, works out notices and runs events. `sending` then queues what those have issued, here or at other CLPs.
//! With optimistic time, `speculation` runs on past the window, and undoes what turns out to have been too early.

pub(crate) mod sending;
pub(crate) mod speculation;
mod supersteps;
pub(crate) mod tick;
pub(crate) mod window;
