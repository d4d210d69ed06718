//! One time, as far as its own text settles it. Times are microseconds since 1970.

use jiff::{Timestamp, civil, fmt::strtime, tz::TimeZone};

const SECOND: i64 = 1_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;

/// Which part of a date comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DateOrder {
    Year,
    Day,
    Month,
}

impl DateOrder {
    pub const ALL: [Self; 3] = [Self::Year, Self::Day, Self::Month];

    /// Its formats, for a date whose parts have one blank between them.
    fn formats(self, has_full_year: bool) -> &'static [&'static str] {
        match (self, has_full_year) {
            (Self::Year, true) => &["%Y %m %d", "%Y %b %d"],
            (Self::Year, false) => &["%y %m %d"],
            (Self::Day, true) => &["%d %m %Y", "%d %b %Y"],
            (Self::Day, false) => &["%d %m %y", "%d %b %y"],
            (Self::Month, true) => &["%m %d %Y", "%b %d %Y"],
            (Self::Month, false) => &["%m %d %y", "%b %d %y"],
        }
    }

    pub fn name(self) -> &'static str {
        ["year", "day", "month"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stamp {
    Number(f64),
    /// The time in each [`DateOrder`] in which the text is one.
    Date([Option<i64>; 3]),
}

impl Stamp {
    pub fn known(time: i64) -> Self {
        Self::Date([Some(time), None, None])
    }

    /// Reads a field. `number` is what it is as a number, if it is one.
    pub fn parse(text: &str, number: Option<f64>) -> Result<Self, String> {
        if let Some(number) = number {
            return Ok(Self::Number(number));
        }
        if !has_a_real_zone(text) {
            return Err("has a zone that is more than 18 hours from UTC, or has over 59 minutes".into());
        }
        let stamp = iso(text).map(Self::known).or_else(|| loose(text));
        stamp.ok_or_else(|| "is not a time, such as 2024-02-01T13:05:00Z or seconds since 1970".into())
    }

    /// Reads a field by a `pattern` of `strftime`.
    pub fn parse_by(pattern: &str, text: &str) -> Result<Self, String> {
        let time = strtime::parse(pattern, text)
            .and_then(|parts| parts.to_timestamp().or_else(|_| TimeZone::UTC.to_timestamp(parts.to_datetime()?)));
        time.map(|time| Self::known(time.as_microsecond()))
            .map_err(|flaw| format!("is not a time such as {pattern}: {flaw}"))
    }

    pub fn in_order(self, order: DateOrder) -> Option<i64> {
        if let Self::Date(times) = self { times[order as usize] } else { None }
    }

    /// The time, if it is a date that can be read in one way only.
    pub fn certain(self) -> Option<i64> {
        let mut times = DateOrder::ALL.into_iter().filter_map(|order| self.in_order(order));
        times.next().filter(|&first| times.all(|other| other == first))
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
        match self {
            Self::Date(times) => Self::Date(times.map(|time| Some(time?.saturating_add(micros.round() as i64)))),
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
pub(super) fn compact(number: f64) -> Option<i64> {
    let digits =
        Some(number.to_string()).filter(|digits| [8, 10, 12, 14].contains(&digits.len()) && !digits.contains('.'))?;
    let (date, clock) = digits.split_at(8);
    utc(format!("{date}T{clock:0<4}").parse().ok().filter(|_| ["19", "20"].contains(&&date[..2]))?)
}

fn utc(time: civil::DateTime) -> Option<i64> {
    TimeZone::UTC.to_timestamp(time).ok().map(|time| time.as_microsecond())
}

fn iso(text: &str) -> Option<i64> {
    let zoned = text.parse::<Timestamp>().ok().map(|time| time.as_microsecond());
    // A zone that is only named would be ignored.
    zoned.or_else(|| utc(text.parse().ok().filter(|_| !text.contains('['))?))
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
    let has_full_year = words.iter().any(|word| word.len() == 4);
    let has_month_name = words.iter().any(|word| word.starts_with(char::is_alphabetic));
    let words = words.join(" ");
    let times = DateOrder::ALL.map(|order| {
        // Nobody puts the number of the month first with dots.
        if order == DateOrder::Month && date.contains('.') && !has_month_name {
            return None;
        }
        let day = order.formats(has_full_year).iter().find_map(|format| civil::Date::strptime(format, &words).ok())?;
        Some(utc(day.into())? + since_midnight)
    });
    times.iter().any(Option::is_some).then_some(Stamp::Date(times))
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
            assert_eq!(loose(text).and_then(Stamp::certain), iso(right), "{text}");
        }
        assert_eq!(loose("01/02/24"), Some(Stamp::Date(["2001-02-24", "2024-02-01", "2024-01-02"].map(iso))));
        assert_eq!(
            ["1.13.2024", "31/31/2024", "1/2/2024 13:05 CET", "1/2/2024 25:00", "é 1 2", "1/2/2024 13:05+1.5"]
                .map(loose),
            [None; 6]
        );
    }
}
