//! Times in their usual forms. Some can be read only once the whole file has shown which form it has.

use jiff::{Timestamp, civil, fmt::strtime, tz::TimeZone};

/// How to read times that could be read in several ways.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum TimeFormat {
    /// 01/02/2024 is the first of February
    DayFirst,
    /// 01/02/2024 is the second of January
    MonthFirst,
    /// Numbers are seconds since 1970
    Seconds,
    /// Numbers are milliseconds since 1970
    Milliseconds,
    /// Numbers are a spreadsheet's days since 1899-12-30
    Days,
    /// Numbers are dates, with or without the hour and minute: 2024020113
    Compact,
}

const SECOND: i64 = 1_000_000;
const DAY: i64 = 86_400 * SECOND;

/// A time as far as one field settles it, in microseconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stamp {
    Known(i64),
    Number(f64),
    /// With the day first, and with the month first, where that makes a date.
    Either(Option<i64>, Option<i64>),
}

impl Stamp {
    /// Reads a field. `number` is what it is as a number, if it is one.
    pub fn parse(text: &str, number: Option<f64>) -> Result<Self, String> {
        let stamp = number.map(Self::Number).or_else(|| iso(text)).or_else(|| loose(text));
        if number.is_none() && !has_a_real_zone(text) {
            return Err("has a zone that is more than 18 hours from UTC, or has over 59 minutes".into());
        }
        stamp.ok_or_else(|| "is not a time, such as 2024-02-01T13:05:00Z or seconds since 1970".into())
    }

    /// Whether `text` is a date with no time of day.
    pub fn is_date(text: &str) -> bool {
        let spells_one = text.len() == 8 && text.parse().ok().and_then(compact).is_some();
        spells_one
            || (!text.contains(':')
                && text.len() <= 20
                && text.parse::<f64>().is_err()
                && !text.contains('T')
                && Self::parse(text, None).is_ok())
    }

    /// The same, so many microseconds later.
    pub fn plus(self, micros: f64) -> Self {
        let later = |time: i64| time.saturating_add(micros.round() as i64);
        match self {
            Self::Known(time) => Self::Known(later(time)),
            Self::Either(day_first, month_first) => Self::Either(day_first.map(later), month_first.map(later)),
            Self::Number(_) => self,
        }
    }
}

/// Whether `text` is a time of day with no date.
pub(crate) fn is_clock(text: &str) -> bool {
    text.find(':').is_some_and(|colon| (1..=2).contains(&colon)) && text.starts_with(|c: char| c.is_ascii_digit())
}

fn has_a_real_zone(text: &str) -> bool {
    let Some(zone) = text.split_once(':').and_then(|(_, rest)| rest.split(['+', '-']).nth(1)) else { return true };
    let digits: String = zone.chars().take_while(|c| c.is_ascii_digit() || *c == ':').collect();
    hours_and_minutes(&digits).is_none_or(|(hours, minutes)| hours <= 18 && minutes <= 59)
}

/// Those of a zone without its sign: `1`, `01`, `1:00`, `01:00`, `100` or `0100`.
fn hours_and_minutes(zone: &str) -> Option<(i64, i64)> {
    let (hours, minutes) = match zone.split_once(':') {
        Some(parts) => parts,
        None if zone.len() <= 2 => (zone, "00"),
        None => zone.split_at_checked(zone.len() - 2)?,
    };
    let number = |digits: &str| digits.parse::<u8>().ok().map(i64::from);
    number(hours).zip(number(minutes)).filter(|_| hours.len() <= 2 && minutes.len() == 2)
}

/// The time of a number that spells a date of 1900 to 2099, and perhaps its hour, minute and second.
fn compact(number: f64) -> Option<i64> {
    let digits =
        Some(number.to_string()).filter(|digits| [8, 10, 12, 14].contains(&digits.len()) && !digits.contains('.'))?;
    let (date, clock) = digits.split_at(8);
    utc(format!("{date}T{clock:0<4}").parse().ok().filter(|_| ["19", "20"].contains(&&date[..2]))?)
}

/// What a time that is a number counts.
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

const UNITS: [(&str, f64); 8] = [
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
        let origin = if let Ok(Stamp::Known(origin)) = Stamp::parse(&origin.to_uppercase(), None) { origin } else { 0 };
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

fn utc(time: civil::DateTime) -> Option<i64> {
    TimeZone::UTC.to_timestamp(time).ok().map(|time| time.as_microsecond())
}

fn iso(text: &str) -> Option<Stamp> {
    let zoned = text.parse::<Timestamp>().ok().map(|time| time.as_microsecond());
    // A zone that is only named would be ignored.
    zoned.or_else(|| utc(text.parse().ok().filter(|_| !text.contains('['))?)).map(Stamp::Known)
}

/// Reads forms such as `1/2/2024 1:05 PM`, `01.02.2024 13:05:00,5` and `Thu, 1 Feb 2024 13:05 +0100`.
fn loose(text: &str) -> Option<Stamp> {
    let text = text.to_lowercase();
    let clock_start =
        text.find(':').map_or(text.len(), |colon| text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
    let (date, clock) = text.split_at(clock_start);
    let since_midnight = if clock.is_empty() { 0 } else { time_of_day(clock)? };
    let is_weekday = |word: &str| strtime::parse("%a", word.get(..3).unwrap_or_default()).is_ok();
    let words = date
        .trim_end_matches('t')
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty() && !is_weekday(word));
    // Months are abbreviated in many ways.
    let words: Vec<_> =
        words.map(|word| word.get(..3).filter(|_| word.starts_with(char::is_alphabetic)).unwrap_or(word)).collect();
    let year = if words.iter().any(|word| word.len() == 4) { "%Y" } else { "%y" };
    let at = |order: &str| {
        Some(utc(civil::Date::strptime(order.replace("%Y", year), words.join(" ")).ok()?.into())? + since_midnight)
    };
    let known = match words.first()?.len() {
        4 => at("%Y %m %d").or_else(|| at("%Y %b %d")),
        // Nobody puts the month first with dots.
        _ if date.contains('.')
            && let Some(time) = at("%d %m %Y") =>
        {
            Some(time)
        }
        _ => at("%d %b %Y").or_else(|| at("%b %d %Y")),
    };
    let either = Stamp::Either(at("%d %m %Y"), at("%m %d %Y"));
    known.map(Stamp::Known).or((either != Stamp::Either(None, None) && !date.contains('.')).then_some(either))
}

/// The microseconds from midnight UTC of a clock time with or without AM or PM and a zone.
fn time_of_day(text: &str) -> Option<i64> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let clock = text[..text.len() - rest.len()].trim_end_matches('.').replace(',', ".");
    let (days, clock) = clock.strip_prefix("24:").map_or((0, clock.clone()), |after| (1, format!("0:{after}")));
    let rest = rest.replace(char::is_whitespace, "").replace("utc", "").replace("gmt", "").replace('z', "");
    let (half, zone) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    let half = half.replace(['.', ':'], "");
    let (hours, minutes) = if zone.is_empty() { (0, 0) } else { hours_and_minutes(&zone[1..])? };
    let offset = (3600 * hours + 60 * minutes) * if zone.starts_with('-') { -SECOND } else { SECOND };
    let seconds = if clock.matches(':').count() > 1 { ":%S%.f" } else { "" };
    let format = if half.is_empty() { format!("%H:%M{seconds}") } else { format!("%I:%M{seconds}%p") };
    let time = civil::Time::strptime(format, format!("{clock}{half}")).ok()?;
    let nanos = time.duration_since(civil::Time::midnight()).as_nanos() as i64;
    Some(days * DAY + (nanos + 500) / 1000 - offset)
}

/// How a file's times are to be read.
pub(crate) struct Times {
    day_first: bool,
    /// Microseconds a unit of a number, and the time of 0.
    scale: (f64, i64),
    /// Whether numbers spell dates instead.
    is_compact: bool,
    /// Whether any time is a number, and whether any has its day and month in either order.
    has: (bool, bool),
}

impl Times {
    /// Works it out from all `stamps`, each with its line, as far as `format` and the header's `unit` do not say.
    /// An error has a line too.
    pub fn settle(
        stamps: impl Iterator<Item = (u64, Stamp)>,
        format: Option<TimeFormat>,
        unit: &Unit,
    ) -> Result<Self, (u64, String)> {
        let (mut only_day, mut only_month, mut unsettled, mut known) = (None, None, None, None);
        let (mut least, mut most, mut has_fractions) = ((f64::INFINITY, 0), (0.0, 0), false);
        let (mut dates, mut others, mut no_date) = (0u64, 0u64, None);
        for (line, stamp) in stamps {
            match stamp {
                Stamp::Either(Some(_), None) => only_day = only_day.or(Some(line)),
                Stamp::Either(None, _) => only_month = only_month.or(Some(line)),
                Stamp::Either(a, b) => unsettled = unsettled.or((a != b).then_some(line)),
                Stamp::Number(number) => {
                    least = if number.abs() < least.0 { (number.abs(), line) } else { least };
                    most = if number.abs() >= most.0 { (number.abs(), line) } else { most };
                    has_fractions |= number.fract() != 0.0;
                    // Trying is slow, and tells nothing once most have failed.
                    if others <= dates + 100 && compact(number).is_some() {
                        dates += 1;
                    } else {
                        (others, no_date) = (others + 1, no_date.or(Some(line)));
                    }
                }
                Stamp::Known(_) => known = known.or(Some(line)),
            }
        }
        let day_first = match (format, only_day, only_month, unsettled) {
            (Some(TimeFormat::DayFirst), ..) => true,
            (Some(TimeFormat::MonthFirst), ..) => false,
            (_, Some(day), Some(month), _) => {
                return Err((month, format!("this date has the month first, and that in line {day} the day")));
            }
            (_, None, None, Some(line)) => {
                return Err((
                    line,
                    "no date shows whether the day or the month is first; say --time-format day-first or month-first"
                        .into(),
                ));
            }
            (_, day, ..) => day.is_some(),
        };
        let ask = |line, doubt: &str| Err((line, format!("{doubt}; say --time-format seconds, milliseconds or days")));
        let is_compact =
            format.map_or(others == 0 && !matches!(unit, Unit::Known { .. }), |format| format == TimeFormat::Compact);
        if is_compact && format.is_none() && (1e9..1e10).contains(&most.0) {
            return Err((
                most.1,
                "the times may be seconds, or dates with their hours; say --time-format seconds or compact".into(),
            ));
        }
        // 10^11 seconds is the year 5138, and 10^11 milliseconds 1973.
        let scale = match format {
            Some(TimeFormat::Seconds) => (1e6, 0),
            Some(TimeFormat::Milliseconds) => (1e3, 0),
            Some(TimeFormat::Days) => (DAY as f64, -25_569 * DAY),
            _ if let &Unit::Known { micros, origin } = unit => (micros, origin),
            _ if most.1 == 0 || is_compact => (1e6, 0),
            _ if let Unit::Unknown(unit) = unit => {
                return Err((
                    most.1,
                    format!("the times are in \"{unit}\"; say how long that is with --time-unit, such as 40ms"),
                ));
            }
            _ if known.or(only_day).or(only_month).is_some() && least.0 < 1e8 => {
                return ask(least.1, "this time is a small number among dates");
            }
            _ if most.0 >= 1e11 && least.0 < 1e11 => {
                return ask(
                    least.1,
                    &format!("this time looks like seconds, and that in line {} like milliseconds", most.1),
                );
            }
            _ if has_fractions && least.0 > 25_569.0 && most.0 < 60_000.0 && most.0 - least.0 < 400.0 => {
                return ask(least.1, "the times may be seconds or a spreadsheet's days");
            }
            _ if dates >= others
                && !(1e9..1e10).contains(&most.0)
                && let Some(line) = no_date =>
            {
                let flaw = "this is no date, as most other times here are";
                return Err((line, format!("{flaw}; say --time-format compact or milliseconds")));
            }
            _ if most.0 >= 1e17 => (1e-3, 0),
            _ if most.0 >= 1e14 => (1.0, 0),
            _ => (if most.0 >= 1e11 { 1e3 } else { 1e6 }, 0),
        };
        Ok(Self { day_first, scale, is_compact, has: (most.1 > 0, only_day.or(only_month).or(unsettled).is_some()) })
    }

    pub fn has_numbers(&self) -> bool {
        self.has.0
    }

    /// How it reads them, in words.
    pub fn describe(&self) -> String {
        let unit = UNITS.iter().find(|unit| unit.1 == self.scale.0).and_then(|unit| unit.0.split(' ').next());
        match self.has {
            (true, _) if self.is_compact => "as dates in figures".into(),
            (true, _) => {
                unit.map_or_else(|| format!("in units of {} seconds", self.scale.0 / 1e6), |unit| format!("in {unit}"))
            }
            (_, true) => format!("with the {} first", if self.day_first { "day" } else { "month" }),
            _ => "in UTC unless a zone is given".into(),
        }
    }

    /// The microseconds since 1970 of `stamp`, if it is a time when read in this file's way.
    pub fn read(&self, stamp: Stamp) -> Option<i64> {
        let time = match stamp {
            Stamp::Known(time) => Some(time),
            Stamp::Either(day_first, month_first) => {
                if self.day_first {
                    day_first
                } else {
                    month_first
                }
            }
            Stamp::Number(number) if self.is_compact => compact(number),
            Stamp::Number(number) => {
                // A spreadsheet's days are good to the millisecond at best.
                let grain = if self.scale.0 < DAY as f64 { 1.0 } else { 1e3 };
                (((number * self.scale.0 / grain).round() * grain) as i64).checked_add(self.scale.1)
            }
        };
        time.filter(|&time| Timestamp::from_microsecond(time).is_ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loose_forms_mean_what_people_mean() {
        for (text, right) in [
            ("Thu, 1 Feb 2024 13:05 +0100", "2024-02-01T12:05Z"),
            ("Thursday, February 1, 2024 1:05:07 p.m. GMT", "2024-02-01T13:05:07Z"),
            ("01.02.2024 13:05:00,5", "2024-02-01T13:05:00.5Z"),
            ("2024/2/1 12:05 AM UTC-5", "2024-02-01T05:05Z"),
            ("2024-02-01T13:00:00+1:00", "2024-02-01T12:00Z"),
            ("2024-02-01 13:00 GMT-3:30", "2024-02-01T16:30Z"),
            ("2024-02-01 13:00 +100", "2024-02-01T12:00Z"),
            ("1-Sept-68", "2068-09-01T00:00Z"),
            ("2024 Jan 31 24:00", "2024-02-01T00:00Z"),
        ] {
            assert_eq!(loose(text), iso(right), "{text}");
        }
        let [Some(Stamp::Known(february)), Some(Stamp::Known(january))] = ["2024-02-01", "2024-01-02"].map(iso) else {
            panic!()
        };
        assert_eq!(loose("1/2/24"), Some(Stamp::Either(Some(february), Some(january))));
        assert_eq!(
            ["1.13.2024", "31/31/2024", "1/2/2024 13:05 CET", "1/2/2024 25:00", "é 1 2", "1/2/2024 13:05+1.5"]
                .map(loose),
            [None; 6]
        );
    }
}
