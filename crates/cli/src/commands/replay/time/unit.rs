//! What a time that is a number counts.

use super::stamp::Stamp;

#[derive(Clone, Debug, Default)]
pub(crate) enum Unit {
    /// Nothing says.
    #[default]
    Unsaid,
    /// So many microseconds, from this time.
    Known { micros: f64, origin: i64 },
    /// Something of no known length, such as frames.
    Unknown(String),
}

/// The names of each unit, and its microseconds.
pub(super) const UNITS: [(&str, f64); 8] = [
    ("nanoseconds ns nanos", 1e-3),
    ("microseconds us µs μs micros", 1.0),
    ("milliseconds ms millis msec", 1e3),
    ("seconds s sec secs second", 1e6),
    ("minutes min mins minute", 6e7),
    ("hours h hr hrs hour", 3.6e9),
    ("days d day", 8.64e10),
    ("weeks week", 6.048e11),
];

impl Unit {
    /// The one that a header gives its times. A zone that is not UTC is an error.
    pub fn of(text: &str) -> Result<Self, String> {
        let is_zone = text.contains("local")
            || text.contains(['+', '-']) && text.starts_with(['u', 'g']) && !text.contains("since")
            || (3..=4).contains(&text.len()) && text.ends_with('t') && !["gmt", "int", "unit"].contains(&text);
        if is_zone {
            return Err(format!(
                "its header puts it in the zone \"{text}\"; write the offset in each time, or take that out of the header"
            ));
        }
        let (unit, origin) = text.split_once(" since ").unwrap_or((text, ""));
        let origin = Stamp::parse(&origin.to_uppercase(), None).ok().and_then(Stamp::certain).unwrap_or(0);
        let is_named = |names: &str| unit.split([' ', ',', '_']).any(|word| names.split(' ').any(|name| name == word));
        Ok(match UNITS.iter().find(|(names, _)| is_named(names)) {
            Some(&(_, micros)) => Self::Known { micros, origin },
            None if unit.is_empty() || is_named("utc gmt z unix epoch posix int iso") || unit.contains("yy") => {
                Self::Unsaid
            }
            None => Self::Unknown(unit.into()),
        })
    }
}
