//! Random numbers for many rows at once. Each row has a seed of its own, and a `call` tells one draw from the next.

use super::register::{Register, word_at};
use ddm::vectorised;
use lp::Random;
use rand_distr::{Beta, Binomial, Distribution as _, Gamma, LogNormal, Poisson, Weibull};
use serde::Deserialize;

/// The seed of the member with the id `word`, or of the pair at that place among its member's. It can never change.
#[inline]
pub(super) fn derived_seed(seed: u64, word: u64) -> u64 {
    Random::new(seed ^ word.wrapping_mul(0x9e37_79b9_7f4a_7c15)).bits()
}

#[inline]
pub(super) fn stream(seed: u64, call: u64) -> Random {
    Random::new(seed.wrapping_add(call))
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    Unit,
    Normal,
    Exponential,
    /// Its two components make a vector of length 1.
    Direction,
    /// These take two parameters as floats, of which Poisson's ignores the second.
    Gamma,
    Lognormal,
    Poisson,
    Binomial,
    Beta,
    Weibull,
}

impl Distribution {
    /// A number from one that has parameters, unless those are impossible.
    fn sample(self, [a, b]: [f64; 2], random: &mut Random) -> Option<f64> {
        Some(match self {
            Self::Gamma => Gamma::new(a, b).ok()?.sample(random),
            Self::Lognormal => LogNormal::new(a, b).ok()?.sample(random),
            Self::Poisson if a == 0.0 => 0.0,
            Self::Poisson => Poisson::new(a).ok()?.sample(random),
            Self::Binomial => Binomial::new(a as u64, b).ok()?.sample(random) as f64,
            Self::Beta => Beta::new(a, b).ok()?.sample(random),
            Self::Weibull => Weibull::new(b, a).ok()?.sample(random),
            _ => return None,
        })
    }
}

/// One `component` of what a `call` draws.
#[derive(Clone, Copy, Deserialize)]
pub struct Draw(Distribution, u64, u64);

impl Draw {
    pub(super) fn run(self, seeds: &[u64], parameters: &[&[u64]], out: &mut Register) {
        let Self(distribution, call, component) = self;
        let streams = |skipped: u64| seeds.iter().map(move |&seed| stream(seed, call).after(skipped));
        match distribution {
            Distribution::Unit => vectorised!(out.set(streams(component).map(|mut it| it.unit().to_bits()))),
            Distribution::Normal => out.set(streams(2 * component).map(|mut it| it.normal(0.0, 1.0).to_bits())),
            Distribution::Exponential => out.set(streams(component).map(|mut it| it.exponential(1.0).to_bits())),
            Distribution::Direction => {
                out.set(streams(0).map(|mut it| it.direction()[component as usize % 2].to_bits()))
            }
            _ => out.set(seeds.iter().enumerate().map(|(row, &seed)| {
                // These use any number of words, so each component has a stream of its own.
                let mut random = Random::new(stream(seed, call).after(component).bits());
                let parameters = [0, 1].map(|at| f64::from_bits(word_at(parameters[at], row)));
                distribution.sample(parameters, &mut random).unwrap_or(0.0).to_bits()
            })),
        }
    }
}
