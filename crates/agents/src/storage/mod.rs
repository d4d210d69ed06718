//! One CLP's rows of one table.
//!
//! A `column` is an array, and `values` are the ids with all columns. A `table` adds what is not read in batches: its
//! `links`, its letters, and its spatial `index` of `points`. `occupancy` counts the agents in the cells of a grid.
//!
//! A *slot* is a place in the columns. For agents that is their row, while a block has a slot for each cell.

pub(crate) mod column;
pub(crate) mod index;
pub(crate) mod links;
pub(crate) mod occupancy;
pub(crate) mod points;
pub(crate) mod table;
pub(crate) mod values;
