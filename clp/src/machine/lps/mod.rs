//! A CLP's LPs, and running their events.
//!
//! A `population` has the LPs of one type in two parts. Its `table` has what every LP has, such as its key and its
//! timer, and is compiled once. Its `states` are of the model's own type, and so is the `event_loop` over them. For
//! `sharing` the events of a tick with idle workers, both parts are cut into `slot_range`s. Messages wait in the
//! `message_queue`, and `tracing` records what an event has touched.

pub(crate) mod event_loop;
pub(crate) mod message_queue;
pub(crate) mod population;
pub(crate) mod sharing;
pub(crate) mod slot_range;
pub(crate) mod states;
pub(crate) mod table;
pub(crate) mod tracing;
