//! One CLP's rows of one table.
//!
//! A `column` is an array, and `values` are the ids with all columns. A `table` adds what is not read in batches: its
//! `links`, its letters, and its `indexes`. Where a place has cells, rows are found in a `sorted` list, or in `chains` while
//! agents take turns. Elsewhere an `index` of `points` adapts to them. `occupancy` counts the agents in the cells of a grid.
//! `selecting` finds the rows that meet a condition. `groups`, a `population` and `routes` serve the queries that go by no place.
//! `digest` hashes a table.
//!
//! A *slot* is a place in the columns. For agents that is their row, while a block has a slot for each cell.

pub(crate) mod chains;
pub(crate) mod column;
pub(crate) mod digest;
pub(crate) mod first_links;
pub(crate) mod groups;
pub(crate) mod index;
mod indexes;
pub(crate) mod links;
pub(crate) mod occupancy;
pub(crate) mod points;
pub(crate) mod population;
pub(crate) mod routes;
pub(crate) mod selecting;
pub(crate) mod sorted;
pub(crate) mod table;
pub(crate) mod values;
