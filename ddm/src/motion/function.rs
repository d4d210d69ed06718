//! Steps, lines, polynomials and splines.

use super::curve::{Curve, Piecewise, Sample};
use crate::{Result, error::ensure};
use serde::{Deserialize, Serialize};

/// A polynomial in time of `N` numbers, or several of them joined into a spline.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function<const N: usize>(Piecewise<Polynomial>);

/// For each power from 0, one coefficient for each number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Polynomial(Vec<f64>);

impl<const N: usize> Curve<N> for Polynomial {
    fn at(&self, time: f64) -> Sample<N> {
        let mut sum = Sample { value: [0.0; N], rate: [0.0; N], acceleration: [0.0; N] };
        for (k, coefficient) in self.0.rchunks_exact(N.max(1)).flat_map(|power| power.iter().enumerate()) {
            sum.acceleration[k] = sum.acceleration[k] * time + 2.0 * sum.rate[k];
            sum.rate[k] = sum.rate[k] * time + sum.value[k];
            sum.value[k] = sum.value[k] * time + coefficient;
        }
        sum
    }

    fn top_speed(&self, _: f64, _: f64) -> Option<f64> {
        (self.0.len() <= 2 * N).then(|| self.0.iter().skip(N).map(|rate| rate * rate).sum::<f64>().sqrt())
    }
}

impl<const N: usize> Function<N> {
    /// A value that stays. As a piece, it is a step.
    pub fn step(value: [f64; N]) -> Self {
        Self::polynomial(&[value])
    }

    /// A value that changes at one rate.
    pub fn linear(start: [f64; N], rate: [f64; N]) -> Self {
        Self::polynomial(&[start, rate])
    }

    /// The sum of each coefficient times a power of time, from the power 0.
    pub fn polynomial(coefficients: &[[f64; N]]) -> Self {
        Self(Piecewise::new(0.0, Polynomial(coefficients.concat())))
    }

    /// The natural cubic spline through values at rising times. Past either end it goes straight on.
    pub fn spline(points: &[(f64, [f64; N])]) -> Result<Self> {
        ensure!(points.len() >= 2, "a spline needs at least 2 points, not {}", points.len());
        let is_finite = points.iter().all(|(time, value)| value.iter().chain([time]).all(|number| number.is_finite()));
        ensure!(
            is_finite && points.is_sorted_by(|a, b| a.0 < b.0),
            "a spline's points must be finite, and their times must rise"
        );
        let last = points.len() - 1;
        let span = |at: usize| points[at + 1].0 - points[at].0;
        let slope = |at: usize, k: usize| (points[at + 1].1[k] - points[at].1[k]) / span(at);

        // Half the second derivative at each point, from a tridiagonal system.
        let mut bends = vec![[0.0; N]; last + 1];
        let mut ratios = vec![0.0; last + 1];
        for at in 1..last {
            let pivot = 2.0 * (span(at - 1) + span(at)) - span(at - 1) * ratios[at - 1];
            ratios[at] = span(at) / pivot;
            bends[at] = std::array::from_fn(|k| {
                (3.0 * (slope(at, k) - slope(at - 1, k)) - span(at - 1) * bends[at - 1][k]) / pivot
            });
        }
        for at in (1..last).rev() {
            bends[at] = std::array::from_fn(|k| bends[at][k] - ratios[at] * bends[at + 1][k]);
        }

        let rate = |at: usize| {
            std::array::from_fn(|k| slope(at, k) - span(at) * (2.0 * bends[at][k] + bends[at + 1][k]) / 3.0)
        };
        let mut pieces = Piecewise::new(points[0].0, Polynomial([points[0].1, rate(0)].concat()));
        for at in 0..last {
            let twist = std::array::from_fn(|k| (bends[at + 1][k] - bends[at][k]) / (3.0 * span(at)));
            pieces.later.push((points[at].0, Polynomial([points[at].1, rate(at), bends[at], twist].concat())));
        }
        let leaving = std::array::from_fn(|k| slope(last - 1, k) + span(last - 1) * bends[last - 1][k] / 3.0);
        pieces.later.push((points[last].0, Polynomial([points[last].1, leaving].concat())));
        Ok(Self(pieces))
    }
}

impl<const N: usize> Curve<N> for Function<N> {
    fn at(&self, time: f64) -> Sample<N> {
        self.0.at(time)
    }

    fn top_speed(&self, from: f64, to: f64) -> Option<f64> {
        Curve::<N>::top_speed(&self.0, from, to)
    }
}
