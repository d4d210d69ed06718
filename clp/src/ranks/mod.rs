//! The processes of a run that spans several. All take the same steps, and each step that they share is a *meeting*.

mod collectives;
mod meeting;
mod transport;

pub use collectives::{Failure, Ranks};
pub use meeting::Awaited;
pub use transport::{Arrival, Transport};
