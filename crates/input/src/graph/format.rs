//! The formats that a file cannot always show by itself.

use serde::{Deserialize, Serialize};

/// How a graph is written. Matrix Market and Pajek files say so themselves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum GraphFormat {
    /// A row for each edge.
    Edges,
    /// The same, after a first row with the numbers of nodes and of edges.
    Counted,
    /// A row for each node: its id, and then those of its neighbours.
    Adjacency,
    /// A row and a column for each node, with an edge wherever the entry is not 0.
    Matrix,
    /// METIS's format: the numbers of nodes and of edges, and then the neighbours of each node in turn.
    Metis,
}
