//! Times in their usual forms. Some can be read only once the whole file has shown which form it has.

use jiff::{Timestamp, civil, tz::TimeZone};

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
    let (mut numbers, mut month) = (Vec::new(), None);
    for word in date.trim_end_matches('t').split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let named = |names: &str| names.split(' ').position(|name| word.starts_with(name));
        match (word.parse::<i16>(), named("jan feb mar apr may jun jul aug sep oct nov dec")) {
            (Ok(number), _) => numbers.push((number, word.len())),
            (_, Some(index)) => month = Some(index as i16 + 1),
            _ => drop(named("mon tue wed thu fri sat sun")?),
        }
    }
    let at = |(year, digits): (i16, usize), month: i16, day: i16| {
        let year = if digits > 2 { year } else { year + if year < 69 { 2000 } else { 1900 } };
        let date = civil::Date::new(year, month.try_into().ok()?, day.try_into().ok()?).ok()?;
        Some(utc(date.into())? + since_midnight)
    };
    match (month, &numbers[..]) {
        (Some(month), &[year @ (_, 4), (day, _)] | &[(day, _), year]) => at(year, month, day).map(Stamp::Known),
        (None, &[year @ (_, 4), (month, _), (day, _)]) => at(year, month, day).map(Stamp::Known),
        // Nobody puts the month first with dots.
        (None, &[(day, _), (month, _), year]) if date.contains('.') => at(year, month, day).map(Stamp::Known),
        (None, &[(a, _), (b, _), year]) => {
            Some(Stamp::Either(at(year, b, a), at(year, a, b))).filter(|stamp| *stamp != Stamp::Either(None, None))
        }
        _ => None,
    }
}

/// The microseconds from midnight UTC of a clock time with or without AM or PM and a zone.
fn time_of_day(text: &str) -> Option<i64> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c));
    let clock = text[..text.len() - rest.len()].replace(',', ".");
    let mut parts = clock.split(':');
    let (mut hour, minute) = (parts.next()?.parse::<i64>().ok()?, parts.next()?.parse::<i64>().ok()?);
    let second: f64 = parts.next().map_or(Some(0.0), |second| second.parse().ok())?;
    let mut zone = rest.replace(|c: char| c.is_whitespace() || c == '.', "");
    for (half, hours) in [("am", 0), ("pm", 12)] {
        if let Some(after) = zone.strip_prefix(half).filter(|_| (1..=12).contains(&hour)) {
            (hour, zone) = (hour % 12 + hours, after.into());
        }
    }
    let zone = zone.replace("utc", "").replace("gmt", "").replace(['z', ':'], "");
    let offset = match (zone.len(), zone.parse::<i64>()) {
        (0, _) => 0,
        (2 | 3, Ok(hours)) if zone.starts_with(['+', '-']) => hours * 60,
        (5, Ok(both)) if zone.starts_with(['+', '-']) => both / 100 * 60 + both % 100,
        _ => return None,
    };
    let is_valid = hour <= 24 && minute < 60 && second < 61.0 && parts.next().is_none();
    is_valid.then(|| (hour * 60 + minute - offset) * 60 * SECOND + (second * 1e6).round() as i64)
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
