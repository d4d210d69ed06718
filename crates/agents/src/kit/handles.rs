//! The names of a model's kinds of agent, layers and networks. Rules capture them, and LPs may keep them.

use super::places::Grid;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::marker::PhantomData;

/// Names one kind of agent, each of which is an `A` that lives in a `P`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "P: Serialize + DeserializeOwned")]
pub struct Agents<A, P = Grid> {
    /// The number of its table.
    pub(super) kind: u32,
    pub(super) place: P,
    pub(super) agent: PhantomData<fn() -> A>,
}

/// Names a layer, which has a `T` for each cell of its grid.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Layer<T> {
    /// The number of its grid's table, and its place among the layers there.
    pub(super) cells: u32,
    pub(super) column: u32,
    pub(super) grid: Grid,
    pub(super) value: PhantomData<fn() -> T>,
}

/// Names a network, each of whose nodes is an `A`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Network<A> {
    pub(super) kind: u32,
    pub(super) node: PhantomData<fn() -> A>,
}

/// The table of a handle that a model gives after a mistake.
pub(super) const NO_TABLE: u32 = u32::MAX;

impl<A, P> Agents<A, P> {
    /// What a model that has had a mistake gives.
    #[doc(hidden)]
    pub fn none(place: P) -> Self {
        Self { kind: NO_TABLE, place, agent: PhantomData }
    }
}

impl<T> Layer<T> {
    #[doc(hidden)]
    pub fn none(grid: Grid) -> Self {
        Self { cells: NO_TABLE, column: 0, grid, value: PhantomData }
    }
}

impl<A> Network<A> {
    #[doc(hidden)]
    pub fn none() -> Self {
        Self { kind: NO_TABLE, node: PhantomData }
    }
}

impl<A, P: Copy> Clone for Agents<A, P> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Clone for Layer<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Clone for Network<A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A, P: Copy> Copy for Agents<A, P> {}
impl<T> Copy for Layer<T> {}
impl<A> Copy for Network<A> {}
