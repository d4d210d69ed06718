//! Models whose agents are rows of numbers, and whose rules work on batches of them. Nothing here knows Python.
//!
//! Each agent is an LP with one variable, its *row*, under the same key. A grid's cells are stored in *tiles*, each of which is a
//! variable and an LP too. The agents of one kind, or the cells of one grid, are a *group*.

mod acting;
mod agent_events;
pub mod batch;
pub mod building;
pub mod checking;
pub mod deeds;
pub mod hosting;
mod keeper;
mod looking;
pub mod plan;
pub mod reading;
mod requests;
mod row;
mod running;
pub mod schedule;
mod tile;
mod tile_events;
mod totals;
pub mod values;
pub mod world;
