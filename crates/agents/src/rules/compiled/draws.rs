//! Random numbers for many rows at once. Each row has a seed of its own, and a `call` tells one draw from the next.

use super::register::Register;
use lp::Random;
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
}

/// One `component` of what a `call` draws.
#[derive(Clone, Copy, Deserialize)]
pub struct Draw(Distribution, u64, u64);

impl Draw {
    pub(super) fn run(self, seeds: &[u64], out: &mut Register) {
        let Self(distribution, call, component) = self;
        let streams = |skipped: u64| seeds.iter().map(move |&seed| stream(seed, call).after(skipped));
        match distribution {
            Distribution::Unit => out.set(streams(component).map(|mut it| it.unit().to_bits())),
            Distribution::Normal => out.set(streams(2 * component).map(|mut it| it.normal(0.0, 1.0).to_bits())),
            Distribution::Exponential => out.set(streams(component).map(|mut it| it.exponential(1.0).to_bits())),
            Distribution::Direction => {
                out.set(streams(0).map(|mut it| it.direction()[component as usize % 2].to_bits()))
            }
        }
    }
}
