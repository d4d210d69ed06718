//! The report and the live page: a bounded record of a run, and the one HTML page that shows it with no network.

mod budget;
mod close_up;
mod frame;
mod page;
mod picture;
mod record;
mod recorder;
mod sampling;
mod totals;

pub use page::page;
pub use record::{Record, Status};
pub use recorder::Recorder;
