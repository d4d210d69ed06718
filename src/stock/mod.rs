//! The stock models. They use nothing of the engine but its public API.

mod flock;
mod hotspot;
mod opinion;
mod phold;
pub(crate) mod replay;
mod tileworld;

use crate::{
    Config, Result,
    cli::scenario::{self, AnyScenario, Loader},
    config::source::suggest,
};

/// Each stock model's name, how to load it, and its stock config.
pub(crate) const MODELS: [(&str, Loader, &str); 5] = [
    ("flock", scenario::load::<flock::Flock>, include_str!("../../configs/flock.toml")),
    ("opinion", scenario::load::<opinion::Opinion>, include_str!("../../configs/opinion.toml")),
    ("hotspot", scenario::load::<hotspot::Hotspot>, include_str!("../../configs/hotspot.toml")),
    ("tileworld", scenario::load::<tileworld::Tileworld>, include_str!("../../configs/tileworld.toml")),
    ("phold", scenario::load::<phold::Phold>, include_str!("../../configs/phold.toml")),
];

pub(crate) fn load(config: &Config) -> Result<Box<dyn AnyScenario>> {
    let names = MODELS.map(|(name, ..)| name);
    let Some(kind) = config.model.get("kind").and_then(|kind| kind.as_str()) else {
        return Err(config.refuse("model.kind", format_args!("must be one of {}", names.join(", "))));
    };
    match MODELS.iter().find(|(name, ..)| *name == kind) {
        Some((_, load, _)) => load(config),
        None => Err(config.refuse("model.kind", format_args!("cannot be \"{kind}\"; {}", suggest(kind, &names)))),
    }
}

/// The most LPs that a stock model makes.
const MOST_LPS: u64 = 1_000_000_000;

/// Checks that the parameter `key` lies in `range`.
fn require<T: PartialOrd + std::fmt::Debug>(
    config: &Config,
    key: &str,
    value: T,
    range: std::ops::RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(config.refuse(
        &format!("model.{key}"),
        format_args!("must be from {:?} to {:?}, not {value:?}", range.start(), range.end()),
    ))
}
