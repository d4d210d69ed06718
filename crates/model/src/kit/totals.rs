//! Declaring a model's totals.

use crate::Model;
use ::agents::{
    VALUES_OF_A_PART,
    kit::{Agents, Layer, Network, Place, Rows},
};
use clp::Blueprint;
use lp::{
    Data, Error, Figure, Lp, Number, Result, Total,
    figures::totals::{MOST_TOTALS, Measure, Partial, Statistic, column_of, total_handle},
    touch::TABLES,
};
use std::{any::Any, marker::PhantomData, sync::Arc};

/// What a total can be taken over: [`Agents`], a [`Layer`], a [`Network`], all [`variables`] or [`lps`] of a type, or their [`parts`].
pub trait Population: Copy + Send + Sync + 'static + sealed::Sealed {
    /// What it has many of.
    type Item;

    /// About how many are stored together.
    #[doc(hidden)]
    const TOGETHER: usize = 1;

    /// Whether they are stored in LPs, and the number of the type that they are stored in.
    #[doc(hidden)]
    fn register(blueprint: &mut Blueprint) -> Result<(bool, u16)>;

    /// Those in one such value.
    #[doc(hidden)]
    fn items(self, key: u64, value: &dyn Any) -> Option<impl Iterator<Item = &Self::Item>>;
}

mod sealed {
    pub trait Sealed {}
}

impl<A, P> sealed::Sealed for Agents<A, P> {}
impl<T> sealed::Sealed for Layer<T> {}
impl<A> sealed::Sealed for Network<A> {}
impl<V> sealed::Sealed for Variables<V> {}
impl<L> sealed::Sealed for Lps<L> {}
impl<V, F> sealed::Sealed for Parts<V, F> {}
impl<P, F> sealed::Sealed for Only<P, F> {}

macro_rules! rows_of_a_table {
    ($handle:ty, $item:ident, $($generics:tt)*) => {
        impl<$($generics)*> Population for $handle {
            type Item = $item;
            const TOGETHER: usize = VALUES_OF_A_PART;

            fn register(_: &mut Blueprint) -> Result<(bool, u16)> {
                Ok((false, TABLES))
            }

            fn items(self, part: u64, tables: &dyn Any) -> Option<impl Iterator<Item = &$item>> {
                Rows::items(self, part, tables)
            }
        }
    };
}

rows_of_a_table!(Agents<A, P>, A, A: Data, P: Place);
rows_of_a_table!(Layer<T>, T, T: Data + Copy);
rows_of_a_table!(Network<A>, A, A: Data);

struct Variables<V>(PhantomData<fn() -> V>);
struct Lps<L>(PhantomData<fn() -> L>);

/// All variables of the type `V`.
pub fn variables<V: Data>() -> impl Population<Item = V> {
    Variables(PhantomData)
}

/// All LPs of the type `L`.
pub fn lps<L: Lp>() -> impl Population<Item = L> {
    Lps(PhantomData)
}

struct Parts<V, F>(F, PhantomData<fn() -> V>);

/// The things that `of` finds in each variable of the type `V`, which may be none or many.
pub fn parts<V: Data, T: 'static>(of: impl Fn(&V) -> &[T] + Copy + Send + Sync + 'static) -> impl Population<Item = T> {
    Parts(of, PhantomData)
}

impl<V, F: Copy> Clone for Parts<V, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V, F: Copy> Copy for Parts<V, F> {}

impl<V: Data, T: 'static, F: Fn(&V) -> &[T] + Copy + Send + Sync + 'static> Population for Parts<V, F> {
    type Item = T;

    fn register(blueprint: &mut Blueprint) -> Result<(bool, u16)> {
        Ok((false, blueprint.register_variable::<V>()?))
    }

    fn items(self, _: u64, value: &dyn Any) -> Option<impl Iterator<Item = &T>> {
        value.downcast_ref().map(|value| self.0(value).iter())
    }
}

#[derive(Clone, Copy)]
struct Only<P, F>(P, F);

/// Those among `all` that are `wanted`.
pub fn only<P: Population>(
    all: P,
    wanted: impl Fn(&P::Item) -> bool + Copy + Send + Sync + 'static,
) -> impl Population<Item = P::Item> {
    Only(all, wanted)
}

impl<P: Population, F: Fn(&P::Item) -> bool + Copy + Send + Sync + 'static> Population for Only<P, F> {
    type Item = P::Item;
    const TOGETHER: usize = P::TOGETHER;

    fn register(blueprint: &mut Blueprint) -> Result<(bool, u16)> {
        P::register(blueprint)
    }

    fn items(self, key: u64, value: &dyn Any) -> Option<impl Iterator<Item = &P::Item>> {
        Some(self.0.items(key, value)?.filter(move |item| self.1(item)))
    }
}

macro_rules! all_of_a_type {
    ($name:ident, $bound:path, $is_of_lps:literal, $register:ident) => {
        impl<T> Clone for $name<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $name<T> {}

        impl<T: $bound> Population for $name<T> {
            type Item = T;

            fn register(blueprint: &mut Blueprint) -> Result<(bool, u16)> {
                Ok(($is_of_lps, blueprint.$register::<T>()?))
            }

            fn items(self, _: u64, value: &dyn Any) -> Option<impl Iterator<Item = &T>> {
                value.downcast_ref().map(std::iter::once)
            }
        }
    };
}

all_of_a_type!(Variables, Data, false, register_variable);
all_of_a_type!(Lps, Lp, true, register_lp);

impl Model {
    /// Adds a *total*, which is taken before the first step and after each: the number of those in `all` that are `counted`.
    ///
    /// Totals are exact, and so the same on any tree. Rules and LPs can read them, and [`Simulation::series`](crate::Simulation::series)
    /// has all their values.
    pub fn count<P: Population>(
        &mut self,
        name: &str,
        all: P,
        counted: impl Fn(&P::Item) -> bool + Send + Sync + 'static,
    ) -> Total {
        self.sum(name, all, counted)
    }

    /// The same for the sum of a `number` of each. It is rounded once, at the end.
    pub fn sum<P: Population, N: Number>(
        &mut self,
        name: &str,
        all: P,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Total {
        self.total(vec![name.into()], Statistic::Sum, all, number)
    }

    /// The same for their mean, which is NaN if there are none.
    pub fn mean<P: Population, N: Number>(
        &mut self,
        name: &str,
        all: P,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Total {
        self.total(vec![name.into()], Statistic::Mean, all, number)
    }

    /// The same for the least of them.
    pub fn min<P: Population, N: Number>(
        &mut self,
        name: &str,
        all: P,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Total {
        self.total(vec![name.into()], Statistic::Least, all, number)
    }

    /// The same for the greatest.
    pub fn max<P: Population, N: Number>(
        &mut self,
        name: &str,
        all: P,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Total {
        self.total(vec![name.into()], Statistic::Most, all, number)
    }

    /// Adds a total `NAME_BOUND` for each of the ascending `bounds`, which counts the numbers from there to below the next.
    pub fn histogram<P: Population, N: Number>(
        &mut self,
        name: &str,
        all: P,
        bounds: impl IntoIterator<Item = impl Into<f64>>,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Vec<Total> {
        let bounds: Vec<f64> = bounds.into_iter().take(MOST_TOTALS + 1).map(Into::into).collect();
        if bounds.is_empty() || !bounds.is_sorted_by(|a, b| a < b) || bounds[0].is_nan() {
            self.note(|_| Err::<(), _>(Error::input(format_args!("the histogram {name} needs bounds that ascend"))));
        }
        let (names, count) = (bounds.iter().map(|bound| format!("{name}_{bound}")).collect(), bounds.len());
        let first = column_of(self.total(names, Statistic::Histogram(bounds), all, number));
        (first..first + count).map(total_handle).collect()
    }

    /// Ends the run after the first step at which `total` is such that the condition `holds`, or before the first.
    pub fn stop_when(&mut self, total: Total, holds: impl Fn(f64) -> bool + Send + Sync + 'static) {
        self.stop_when_totals(&[total], move |figures| holds(figures[0].real()));
    }

    /// The same for a condition on several `totals`, which gets their exact values in that order.
    pub fn stop_when_totals(&mut self, totals: &[Total], holds: impl Fn(&[Figure]) -> bool + Send + Sync + 'static) {
        let columns: Vec<usize> = totals.iter().copied().map(column_of).collect();
        self.note(|blueprint| blueprint.add_stop(columns, holds));
    }

    /// Returns the first of the totals with these `names`.
    fn total<P: Population, N: Number>(
        &mut self,
        names: Vec<String>,
        statistic: Statistic,
        all: P,
        number: impl Fn(&P::Item) -> N + Send + Sync + 'static,
    ) -> Total {
        let own = statistic.clone();
        let fold = Arc::new(move |key, value: &dyn Any, partial: &mut Partial| {
            all.items(key, value).into_iter().for_each(|items| own.add(partial, items.map(&number)))
        });
        let first = self.note(|blueprint| {
            let (is_of_lps, kind) = P::register(blueprint)?;
            blueprint.add_measure(names, Measure { is_of_lps, kind, weight: P::TOGETHER, statistic, fold })
        });
        total_handle(first.unwrap_or(0))
    }
}
