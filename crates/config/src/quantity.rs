//! Numbers with units.

use std::time::Duration;

/// The number in `text` times the factor of its unit, which is one of `units` in any letter case.
pub fn parse(text: &str, units: &[(&[&str], f64)]) -> Result<f64, String> {
    let number = text.trim().trim_end_matches(|c: char| c.is_alphabetic());
    let unit = text.trim()[number.len()..].to_lowercase();
    let factor = units
        .iter()
        .find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(&unit)))
        .map(|(_, factor)| factor);
    match (number.trim().parse::<f64>(), factor) {
        (Ok(number), Some(factor)) if number >= 0.0 && (number * factor).is_finite() => Ok(number * factor),
        _ => {
            let names: Vec<&str> = units.iter().map(|(names, _)| names[0]).collect();
            Err(format!("\"{text}\" is not a number, 0 or more, with one of the units {}", names.join(", ")))
        }
    }
}

/// A duration such as "20ms" or "1.5 hours".
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let units: [(&[&str], f64); 7] = [
        (&["ns"], 1.0),
        (&["us", "µs"], 1e3),
        (&["ms"], 1e6),
        (&["s", "sec", "second", "seconds"], 1e9),
        (&["min", "m", "minute", "minutes"], 60e9),
        (&["h", "hr", "hour", "hours"], 3600e9),
        (&["d", "day", "days"], 86_400e9),
    ];
    let nanos = parse(text, &units)?.round();
    if nanos < u64::MAX as f64 {
        Ok(Duration::from_nanos(nanos as u64))
    } else {
        Err(format!("\"{text}\" is over 500 years"))
    }
}

/// A [`Duration`] as text such as "20ms".
pub(crate) mod duration {
    use serde::{Deserialize, Deserializer, Serializer};
    use std::time::Duration;

    pub fn serialize<S: Serializer>(duration: &Duration, output: S) -> Result<S::Ok, S::Error> {
        output.collect_str(&format_args!("{duration:?}"))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
        let text = String::deserialize(input)
            .map_err(|_| serde::de::Error::custom("expected a time with its unit, such as \"20ms\""))?;
        super::parse_duration(&text).map_err(serde::de::Error::custom)
    }
}

/// The same where it may be left out.
pub(crate) mod optional_duration {
    use serde::{Deserializer, Serialize, Serializer};
    use std::time::Duration;

    pub fn serialize<S: Serializer>(duration: &Option<Duration>, output: S) -> Result<S::Ok, S::Error> {
        duration.map(|duration| format!("{duration:?}")).serialize(output)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Duration>, D::Error> {
        super::duration::deserialize(input).map(Some)
    }
}

/// The same where it may be "never", which is the longest [`Duration`].
pub(crate) mod timeout {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};
    use std::time::Duration;

    pub fn serialize<S: Serializer>(duration: &Duration, output: S) -> Result<S::Ok, S::Error> {
        if *duration == Duration::MAX {
            output.serialize_str("never")
        } else {
            super::duration::serialize(duration, output)
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
        let text = String::deserialize(input)
            .map_err(|_| D::Error::custom("expected a time with its unit, such as \"30s\", or \"never\""))?;
        if text.trim().eq_ignore_ascii_case("never") {
            return Ok(Duration::MAX);
        }
        super::parse_duration(&text).map_err(|flaw| D::Error::custom(format_args!("{flaw}, nor \"never\"")))
    }
}

/// A number of bytes as text such as "8MiB".
pub(crate) mod bytes {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(bytes: &usize, output: S) -> Result<S::Ok, S::Error> {
        output.collect_str(&format_args!("{}MiB", *bytes as f64 / 1_048_576.0))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<usize, D::Error> {
        let text = String::deserialize(input)
            .map_err(|_| D::Error::custom("expected a size with its unit, such as \"8MiB\""))?;
        let units: [(&[&str], f64); 3] =
            [(&["KiB", "kB", "k"], 1024.0), (&["MiB", "MB", "M"], 1_048_576.0), (&["GiB", "GB", "G"], 1_073_741_824.0)];
        super::parse(&text, &units).map(|bytes| bytes as usize).map_err(D::Error::custom)
    }
}
