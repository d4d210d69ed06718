//! Things that move about the theaters of a routing space, and sense each other exactly.
//!
//! An LP keeps a [`Platform`] in its state, calls [`Platform::scan`] when it senses and [`Platform::act`] when it acts.
//! The platform publishes its course once, and regions that are wide enough to hold it until they are renewed. Its sensor
//! works out from the courses of what it has discovered when each comes into true range, and sleeps until then.
//!
//! Time is in ticks and lengths in metres, so speeds are metres a tick.

mod building;
mod moving;
mod scanning;
mod sensor;
mod track;

pub use moving::Platform;
pub use sensor::Scan;
pub use track::{Track, Tracks};
