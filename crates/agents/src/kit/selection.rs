//! Rules for some of the agents of a kind.

use super::{
    handles::{Agents, Network},
    lookups::Lookup,
    places::Place,
    reading::Rows,
};
use crate::{
    plan::{self, Count, Order, closures::Key, values::DataType},
    storage::selecting::ascending,
};
use lp::{Data, Number, Parameter, figures::parameters::number_of};

/// Those of some [`Agents`] or of a [`Network`] who follow a rule, and the lookups that it uses.
///
/// It may have any conditions, and after those one choice of so many. They are chosen when the phase begins. That is
/// one pass over their values, and all else costs in proportion to those who act.
#[derive(Clone)]
pub struct Selection<P> {
    pub(super) all: P,
    pub(super) chosen: Option<plan::Selection>,
    pub(super) lookups: Vec<u32>,
    /// Whether it has been narrowed further after a choice of so many.
    pub(super) is_narrowed_again: bool,
}

impl From<u64> for Count {
    fn from(count: u64) -> Self {
        Self::Fixed(count)
    }
}

impl From<Parameter<u64>> for Count {
    fn from(parameter: Parameter<u64>) -> Self {
        Self::Parameter(number_of(parameter))
    }
}

/// A word that ascends with a `number` among those of its type, or that descends. That of NaN is the greatest either way.
fn place_of<N: Number>(number: N, descends: bool) -> u64 {
    let is_signed = N::of_real(-1.0).real() < 0.0;
    let place = match number.whole() {
        Some(whole) if is_signed => ascending(DataType::Int, whole as u64),
        Some(whole) => whole as u64,
        None => ascending(DataType::Float, number.real().to_bits()),
    };
    if descends && !number.real().is_nan() { !place } else { place }
}

impl<P: Rows> Selection<P> {
    /// Those of them that are `wanted`.
    pub fn only(mut self, wanted: impl Fn(&P::Item) -> bool + Send + Sync + 'static) -> Self {
        self.narrowed().filters.push(Key::new(move |_, agent| wanted(agent).into()));
        self
    }

    /// The `count` of them with the lowest `number`, or all if there are fewer. Among equals lower ids come first, and NaN comes last.
    pub fn with_lowest<N: Number>(
        self,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
        count: impl Into<Count>,
    ) -> Self {
        self.first(Order::ByKey(Key::new(move |_, agent| place_of(number(agent), false))), count.into())
    }

    /// The same for the highest.
    pub fn with_highest<N: Number>(
        self,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
        count: impl Into<Count>,
    ) -> Self {
        self.first(Order::ByKey(Key::new(move |_, agent| place_of(number(agent), true))), count.into())
    }

    /// Exactly `count` of them, or all if there are fewer, drawn anew in each step.
    pub fn at_random(self, count: impl Into<Count>) -> Self {
        self.first(Order::Random, count.into())
    }

    fn first(mut self, order: Order, count: Count) -> Self {
        self.narrowed().first = Some((order, count));
        self
    }

    fn narrowed(&mut self) -> &mut plan::Selection {
        let chosen = self.chosen.get_or_insert_default();
        self.is_narrowed_again |= chosen.first.is_some();
        chosen
    }

    /// Lets the rule `find` with a `lookup`.
    pub fn finding<B>(mut self, lookup: Lookup<B>) -> Self {
        self.lookups.push(lookup.number);
        self
    }
}

macro_rules! selectable {
    ($handle:ty, $($generics:tt)*) => {
        impl<$($generics)*> $handle {
            /// All of them, as a [`Selection`] to narrow down or to give lookups.
            pub fn all(self) -> Selection<Self> {
                Selection { all: self, chosen: None, lookups: Vec::new(), is_narrowed_again: false }
            }

            /// Those that are `wanted`.
            pub fn only(self, wanted: impl Fn(&A) -> bool + Send + Sync + 'static) -> Selection<Self> {
                self.all().only(wanted)
            }
        }
    };
}

selectable!(Agents<A, P>, A: Data, P: Place);
selectable!(Network<A>, A: Data);
