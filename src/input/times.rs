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
        let is_compact =
            text.len() == 14 && text.starts_with(['1', '2']) && text.bytes().all(|byte| byte.is_ascii_digit());
        let compact = is_compact.then(|| iso(&format!("{}T{}", &text[..8], &text[8..]))).flatten();
        let stamp = compact.or(number.map(Self::Number)).or_else(|| iso(text)).or_else(|| loose(text));
        stamp.ok_or_else(|| "is not a time, such as 2024-02-01T13:05:00Z or seconds since 1970".into())
    }
}

/// The time of a number that spells a date of 1900 to 2099, and perhaps its hour and minute.
fn compact(number: f64) -> Option<i64> {
    let digits =
        Some(number.to_string()).filter(|digits| [8, 10, 12].contains(&digits.len()) && !digits.contains('.'))?;
    let (date, clock) = digits.split_at(8);
    utc(format!("{date}T{clock:0<4}").parse().ok().filter(|_| ["19", "20"].contains(&&date[..2]))?)
}

/// The microseconds in a unit that a header gives its times, if it names one. A zone that is not UTC is an error.
pub(crate) fn unit_of_time(unit: &str) -> Result<Option<f64>, String> {
    let is_zone = unit.contains("local")
        || unit.contains(['+', '-']) && unit.starts_with(['u', 'g'])
        || (3..=4).contains(&unit.len()) && unit.ends_with('t');
    if is_zone && unit != "gmt" {
        return Err(format!(
            "its header puts it in the zone \"{unit}\"; write the offset in each time, or take that out of the header"
        ));
    }
    let units = [("ns", 1e-3), ("us", 1.0), ("µs", 1.0), ("ms", 1e3), ("s", 1e6), ("min", 6e7), ("h", 3.6e9)];
    let spelled = [("milliseconds", 1e3), ("sec", 1e6), ("seconds", 1e6), ("minutes", 6e7), ("hours", 3.6e9)];
    Ok(units.iter().chain(&spelled).find(|(name, _)| *name == unit).map(|(_, micros)| *micros))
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
    let rest = rest.replace(|c: char| c.is_whitespace() || ".:z".contains(c), "").replace("utc", "").replace("gmt", "");
    let (half, zone) = rest.split_at(rest.find(['+', '-']).unwrap_or(rest.len()));
    let zone = match zone.len() {
        0 => "+0000".into(),
        2 => format!("{}0{}00", &zone[..1], &zone[1..]),
        _ => format!("{zone:0<5}"),
    };
    let seconds = if clock.matches(':').count() > 1 { ":%S%.f" } else { "" };
    let format = if half.is_empty() { format!("%H:%M{seconds}%z") } else { format!("%I:%M{seconds}%p%z") };
    let parsed = strtime::parse(format, format!("{clock}{half}{zone}")).ok()?;
    let nanos = parsed.to_time().ok()?.duration_since(civil::Time::midnight()).as_nanos() as i64;
    Some(days * DAY + (nanos + 500) / 1000 - i64::from(parsed.offset()?.seconds()) * SECOND)
}

/// How a file's times are to be read.
pub(crate) struct Times {
    day_first: bool,
    /// Microseconds a unit of a number, and the time of 0.
    scale: (f64, i64),
    /// Whether numbers spell dates instead.
    is_compact: bool,
}

impl Times {
    /// Works it out from all `stamps`, each with its line, as far as `format` and the header's `unit` do not say.
    /// An error has a line too.
    pub fn settle(
        stamps: impl Iterator<Item = (u64, Stamp)>,
        format: Option<TimeFormat>,
        unit: Option<f64>,
    ) -> Result<Self, (u64, String)> {
        let (mut only_day, mut only_month, mut unsettled, mut known) = (None, None, None, None);
        let (mut least, mut most, mut has_fractions) = ((f64::INFINITY, 0), (0.0, 0), false);
        let mut all_spell_dates = true;
        for (line, stamp) in stamps {
            match stamp {
                Stamp::Either(Some(_), None) => only_day = only_day.or(Some(line)),
                Stamp::Either(None, _) => only_month = only_month.or(Some(line)),
                Stamp::Either(a, b) => unsettled = unsettled.or((a != b).then_some(line)),
                Stamp::Number(number) => {
                    least = if number.abs() < least.0 { (number.abs(), line) } else { least };
                    most = if number.abs() >= most.0 { (number.abs(), line) } else { most };
                    has_fractions |= number.fract() != 0.0;
                    all_spell_dates = all_spell_dates && compact(number).is_some();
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
        let is_compact = format.map_or(all_spell_dates && unit.is_none(), |format| format == TimeFormat::Compact);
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
            _ if let Some(micros) = unit => (micros, 0),
            _ if most.1 == 0 || is_compact => (1e6, 0),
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
            _ if most.0 >= 1e17 => (1e-3, 0),
            _ if most.0 >= 1e14 => (1.0, 0),
            _ => (if most.0 >= 1e11 { 1e3 } else { 1e6 }, 0),
        };
        Ok(Self { day_first, scale, is_compact })
    }

    /// The microseconds since 1970 of `stamp`, if it is a time when read in this file's way.
    pub fn read(&self, stamp: Stamp) -> Option<i64> {
        match stamp {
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
                let grain = if self.scale.1 == 0 { 1.0 } else { 1e3 };
                let time = (((number * self.scale.0 / grain).round() * grain) as i64).checked_add(self.scale.1)?;
                Timestamp::from_microsecond(time).is_ok().then_some(time)
            }
        }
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
            ("1-Sept-68", "2068-09-01T00:00Z"),
            ("2024 Jan 31 24:00", "2024-02-01T00:00Z"),
        ] {
            assert_eq!(loose(text), iso(right), "{text}");
        }
        let [Some(Stamp::Known(february)), Some(Stamp::Known(january))] = ["2024-02-01", "2024-01-02"].map(iso) else {
            panic!()
        };
        assert_eq!(loose("1/2/24"), Some(Stamp::Either(Some(february), Some(january))));
        assert_eq!(["1.13.2024", "31/31/2024", "1/2/2024 13:05 CET", "1/2/2024 25:00", "é 1 2"].map(loose), [None; 5]);
    }
}
