//! Durations and sizes, as they are written in configs and flags.

use jiff::{Span, SpanRelativeTo};
use std::time::Duration;

/// A duration such as "20ms", "1.5 hours" or "1h 30min", in any letter case.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let span = text.trim().to_lowercase().parse::<Span>();
    let duration = span.and_then(|span| span.to_duration(SpanRelativeTo::days_are_24_hours())?.try_into());
    duration.map_err(|flaw| format!("\"{text}\" is not a time with its unit, such as \"20ms\" or \"1.5h\": {flaw}"))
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
        super::parse_duration(&text).map_err(|flaw| D::Error::custom(format_args!("{flaw} (\"never\" will do too)")))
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
        let size = text.trim().parse::<bytesize::ByteSize>();
        let size =
            size.map_err(|flaw| D::Error::custom(format_args!("\"{text}\" is not a size such as \"8MiB\": {flaw}")))?;
        usize::try_from(size.as_u64()).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_is_read_as_people_type_it_and_as_it_is_printed() {
        let cases = [("20ms", 0.02), (" 1.5 Hours", 5400.0), ("1h 30min", 5400.0), ("10m", 600.0), ("2d", 172_800.0)];
        for (text, seconds) in cases.into_iter().chain([("0s", 0.0), ("2.5us", 2.5e-6), ("7 sec", 7.0)]) {
            let duration = Duration::from_secs_f64(seconds);
            assert_eq!(parse_duration(text), Ok(duration));
            assert_eq!(parse_duration(&format!("{duration:?}")), Ok(duration));
        }
        for text in ["20", "-1s", "1 month", "", "soon"] {
            assert!(parse_duration(text).unwrap_err().contains("is not a time with its unit"), "{text}");
        }
    }
}
