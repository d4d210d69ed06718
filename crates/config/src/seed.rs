//! A seed has 64 bits, and a TOML number only 63 and a sign. So a large one is written as a string.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

const EXPECTED: &str = "expected a whole number from 0 to 2^64 - 1";

/// A whole number, or its digits in quotes.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
pub(crate) enum Written {
    Number(u64),
    Digits(String),
}

pub(crate) fn serialize<S: Serializer>(seed: &u64, output: S) -> Result<S::Ok, S::Error> {
    let written = if i64::try_from(*seed).is_ok() { Written::Number(*seed) } else { Written::Digits(seed.to_string()) };
    written.serialize(output)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<u64, D::Error> {
    let seed = match Written::deserialize(input) {
        Ok(Written::Number(seed)) => Some(seed),
        Ok(Written::Digits(digits)) => digits.parse().ok(),
        Err(_) => None,
    };
    seed.ok_or_else(|| D::Error::custom(EXPECTED))
}
