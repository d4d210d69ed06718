//! What tracing a rule has recorded.

use super::kernels::Kernel;
use crate::{plan::grid::Cell, rules::decisions::Deed};
use serde::Deserialize;

/// The number of a node.
pub(super) type NodeId = usize;

/// A rule as operations on arrays.
#[derive(Deserialize)]
pub struct Graph {
    /// Each with its operands, which come before it.
    pub(super) nodes: Vec<(Operation, Vec<NodeId>)>,
    /// The numbers of some of the members' columns, each with its new values.
    pub(super) writes: Vec<(usize, NodeId)>,
    /// In the order of the calls. Each has the rows of the members that do it, and then its words.
    pub(super) deeds: Vec<(Deed, Vec<NodeId>)>,
}

/// Whose columns are read. But for the members, the operand is their slots.
#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Source {
    Members,
    /// Those that the query with this number finds.
    Others(usize),
    /// The links that it follows.
    Links(usize),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Operation {
    Constant(i64),
    /// A word that is given for each phase.
    Input(usize),
    /// What the rule's random numbers in this step follow from.
    Seed,
    /// The ends of one pair for each member.
    Singles,
    /// The ends of a query's pairs.
    Ends(usize),
    Slots(Source),
    Column(Source, usize),
    Id(Source),
    /// The position of cells along an axis.
    Cell(Source, usize),
    /// For cells: a layer's value in the cell at an offset, or 0 over an edge. It needs no list of pairs.
    Shifted(usize, Cell),
    /// Whether there is a cell at that offset.
    HasCell(Cell),
    /// The entries of the table with this number.
    LookUp(usize),
    /// The foreign function with this number.
    Foreign(usize),
    Kernel(Kernel),
    /// The rule would raise an error if any flag holds.
    Refuse,
    /// It would meet a fault of arithmetic. See [`Reaction`].
    Alarm(Reaction),
    /// Of flags for the rows that count, a result and its operands: an alarm for each kind of fault of floats.
    Watch {
        divide: Reaction,
        over: Reaction,
        invalid: Reaction,
    },
}

/// What NumPy is set to do about a fault of arithmetic.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Reaction {
    Ignore,
    /// Python shows a warning once for each line, so the rule only has to meet the first.
    Warn,
    Raise,
}
