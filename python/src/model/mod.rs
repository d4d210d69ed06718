//! Models whose agents are rows of numbers, and whose rules work on batches of them. Nothing here knows Python.
//!
//! The agents of one kind, or the cells of one grid, are a *group*. Its members live in LPs, each of which has one variable under
//! its own key. That is one of three things: the *row* of one agent, a *tile* of a grid's cells, or the *crowd* of agents on a tile.

mod acting;
mod agent_events;
pub mod batch;
pub mod building;
pub mod checking;
mod condition;
mod crowd;
mod crowd_events;
mod drawing;
pub mod hosting;
pub mod intents;
mod keeper;
mod looking;
mod outbox;
pub mod plan;
pub mod reading;
mod requests;
mod row;
mod running;
pub mod schedule;
mod tile;
mod tile_events;
pub mod tiling;
mod totals;
pub mod values;
mod windows;
pub mod world;
