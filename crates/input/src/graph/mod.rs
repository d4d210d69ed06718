//! Graphs in the formats that people keep them in.

mod cells;
mod draft;
mod edge_columns;
mod format;
mod lists;
mod matrix_market;
mod metis;
mod network;
mod pajek;
mod reading;
mod weights;

pub use format::GraphFormat;
pub use network::Graph;
