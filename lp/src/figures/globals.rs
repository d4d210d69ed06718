//! The figures that all events and rules can read.

use super::{
    figure::Figure,
    number::Number,
    parameters::{Declared, Parameter, number_of},
    totals::{Total, column_of},
};

/// They stay the same for a whole step.
#[derive(Default)]
pub struct Globals {
    /// The totals after the last whole step, if there has been one.
    pub totals: Vec<Figure>,
    /// The value of each parameter.
    pub parameters: Vec<f64>,
}

impl Globals {
    /// Those in which the `parameters` have had their changes after fewer than so many `steps`.
    pub fn new(totals: &[Figure], parameters: &[Declared], steps: u64) -> Self {
        Self { totals: totals.into(), parameters: parameters.iter().map(|it| it.before(steps)).collect() }
    }

    /// The value of a `total`, which is NaN until it has one.
    #[inline]
    pub fn total(&self, total: Total) -> Figure {
        self.totals.get(column_of(total)).copied().unwrap_or(f64::NAN.into())
    }

    /// The value of a `parameter`.
    #[inline]
    pub fn parameter<T: Number>(&self, parameter: Parameter<T>) -> T {
        T::of_real(self.parameters.get(number_of(parameter)).copied().unwrap_or(f64::NAN))
    }
}
