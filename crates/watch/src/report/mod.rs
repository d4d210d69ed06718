//! The report and the live page: a bounded record of a run, and the one HTML page that shows it with no network.
//!
//! The `recorder` takes each `frame` within a `budget`, and adds it to the `record`. A live page also has `steering`, the
//! `inspection` of one agent, and `viewers`, for whom frames are taken more often.

mod budget;
mod close_up;
mod frame;
mod inspection;
mod page;
mod picture;
mod record;
mod recorder;
mod sampling;
mod steering;
mod totals;
mod viewers;

pub use page::page;
pub use record::{Record, Status};
pub use recorder::Recorder;
pub use steering::{Controls, Notice, Order, Slider, Steer};
