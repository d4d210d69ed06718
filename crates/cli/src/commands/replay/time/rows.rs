//! A row's time, put together from its columns.

use super::{
    columns::{Date, TimeColumns},
    format::TimeFormat,
    stamp::{Stamp, is_clock},
    unit::Unit,
};
use input::{Row, listed};
use lp::Result;
use std::time::Duration;

pub(crate) struct StampReader<'a> {
    columns: &'a TimeColumns,
    format: Option<TimeFormat>,
    pub unit: Unit,
}

/// A row's time, as far as that row settles it.
#[derive(Clone, Copy)]
pub(crate) struct RowTime {
    pub stamp: Stamp,
    /// A time of day in figures, which is yet to be added.
    clock: Option<ClockDigits>,
}

/// A time of day such as 0630 or 063015. A number loses its leading zeros, so 1500 is 00:15:00 if other rows have seconds.
#[derive(Clone, Copy)]
struct ClockDigits {
    number: f64,
    digits: usize,
    is_padded: bool,
}

impl RowTime {
    pub fn shows_seconds(&self) -> bool {
        self.clock.is_some_and(|clock| clock.digits > 4)
    }

    /// The whole of it, in a file whose times of day `have_seconds` or not.
    pub fn settle(self, have_seconds: bool) -> Result<Stamp, String> {
        let Some(ClockDigits { number, digits, is_padded }) = self.clock else { return Ok(self.stamp) };
        let figures = if have_seconds { number } else { 100.0 * number };
        let [hours, minutes, seconds] = [(figures / 1e4).floor(), (figures / 100.0).floor() % 100.0, figures % 100.0];
        let is_short = have_seconds && is_padded && digits < 6;
        if is_short || !(0.0..=24.0).contains(&hours) || minutes >= 60.0 || seconds >= 61.0 {
            let form = if have_seconds { "063015, with seconds as in other rows" } else { "0630" };
            return Err(format!("{number:0digits$} is no time of day such as {form}"));
        }
        Ok(self.stamp.plus(1e6 * (3600.0 * hours + 60.0 * minutes + seconds)))
    }
}

impl<'a> StampReader<'a> {
    pub fn new(columns: &'a TimeColumns, format: Option<TimeFormat>, unit: Option<Duration>) -> Result<Self, String> {
        let own = columns.time.as_ref().or(if let Some(Date::Whole(date)) = &columns.date { Some(date) } else { None });
        let said = own
            .map(|column| Unit::of(&column.unit()))
            .transpose()
            .map_err(|flaw| format!("the time cannot be read: {flaw}"))?;
        let told = unit.map(|unit| Unit::Known { micros: unit.as_nanos() as f64 / 1e3, origin: 0 });
        let unit = told.or(said).unwrap_or_default();
        if columns.is_added && !matches!(unit, Unit::Known { .. }) && format.is_none() {
            return Err(
                "what does the time of day count? Say --time-unit, such as 1s, or --time-format compact for 0630"
                    .into(),
            );
        }
        Ok(Self { columns, format, unit })
    }

    /// The date of a row whose time is a number that leaves it out.
    pub fn ignored_date(&self, row: &Row) -> Option<String> {
        let time = self.columns.time.as_ref().filter(|_| !self.columns.is_added && self.columns.date.is_some())?;
        row.parse_number(row.text(time)).ok().and_then(|_| self.date(row).ok())
    }

    fn date(&self, row: &Row) -> Result<String> {
        let first_day = jiff::civil::date(1970, 1, 1);
        Ok(match &self.columns.date {
            None => first_day.to_string(),
            Some(Date::Whole(date)) => match row.read(date, Ok)? {
                text if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) => {
                    format!("{}-{}-{}", &text[..4], &text[4..6], &text[6..])
                }
                text if let Ok(days) = text.parse::<u16>() => (first_day + jiff::Span::new().days(days)).to_string(),
                text => text.into(),
            },
            Some(Date::Parts([year, month, day])) => {
                let part = |column| row.read(column, |text| Ok(text.trim_end_matches(".0")));
                let is_full = part(year)?.len() == 4;
                row.read(year, |_| is_full.then_some(()).ok_or("is not a year of four digits".into()))?;
                format!("{}/{}/{}", part(year)?, part(month)?, part(day)?)
            }
        })
    }

    fn midnight(&self, row: &Row) -> Result<Stamp> {
        let date = self.date(row)?;
        Stamp::parse(&date, None).map_err(|flaw| row.refuse(format_args!("the date \"{date:.80}\" {flaw}")))
    }

    /// Whether the header says that times of day in figures have seconds.
    pub fn names_seconds(&self) -> bool {
        self.columns.time.as_ref().is_some_and(|time| time.name.to_lowercase().contains("hhmmss"))
    }

    pub fn read(&self, row: &Row) -> Result<RowTime> {
        let is_in_figures = self.columns.is_added && self.format == Some(TimeFormat::Compact);
        let Some(time) = self.columns.time.as_ref().filter(|time| is_in_figures && !is_clock(row.text(time))) else {
            return Ok(RowTime { stamp: self.stamp(row)?, clock: None });
        };
        let digits = row.text(time).bytes().take_while(u8::is_ascii_digit).count();
        let is_padded = digits > 1 && row.text(time).starts_with('0');
        Ok(RowTime {
            stamp: self.midnight(row)?,
            clock: Some(ClockDigits { number: row.number(time)?, digits, is_padded }),
        })
    }

    fn stamp(&self, row: &Row) -> Result<Stamp> {
        let parse = |text: &str| {
            if let Some(TimeFormat::Pattern(pattern)) = &self.format {
                return Stamp::parse_by(pattern, text);
            }
            let plain = || text.parse().ok().filter(|number: &f64| number.is_finite());
            Stamp::parse(text, row.parse_number(text).ok().or_else(plain))
        };
        let midnight = || self.midnight(row);
        let TimeColumns { time, date, clock, half, is_added, .. } = self.columns;
        match (time, date) {
            (None, None) => Ok(Stamp::known(0)),
            (Some(time), _) if is_clock(row.text(time)) && (date.is_some() || self.columns.is_chosen()) => {
                if !matches!(self.format, Some(TimeFormat::Pattern(_))) {
                    midnight()?;
                }
                let date = self.date(row)?;
                half.iter().try_for_each(|half| row.check_decoded(half))?;
                let half = half.as_ref().map_or("", |half| row.text(half));
                row.read(time, |time| parse(format!("{date} {time} {half}").trim_end()))
            }
            (Some(time), _) if *is_added => {
                Ok(midnight()?.plus(row.read(time, |text| self.since_midnight(text, row))?))
            }
            (Some(column), _) => row.read(column, parse),
            (None, Some(Date::Whole(column))) if clock.is_empty() => row.read(column, parse),
            (None, Some(_)) => clock.iter().zip([(3600.0, 24.0), (60.0, 60.0), (1.0, 61.0)]).try_fold(
                midnight()?,
                |stamp, (column, (seconds, most))| {
                    let in_range = |number: f64| {
                        (0.0..=most).contains(&number).then_some(number).ok_or(format!("is not from 0 to {most}"))
                    };
                    Ok(stamp.plus(1e6 * seconds * row.read(column, |text| row.parse_number(text).and_then(in_range))?))
                },
            ),
        }
    }

    /// The microseconds that a number stands for.
    fn since_midnight(&self, text: &str, row: &Row) -> Result<f64, String> {
        let number = row.parse_number(text)?;
        match (&self.format, &self.unit) {
            (Some(TimeFormat::Milliseconds), _) => Ok(1e3 * number),
            (Some(TimeFormat::Days), _) => Ok(86_400e6 * number),
            (Some(TimeFormat::Seconds), _) => Ok(1e6 * number),
            (_, Unit::Known { micros, .. }) => Ok(micros * number),
            _ => Err("is a number of no known unit; say --time-unit".into()),
        }
    }

    /// Where the times come from, and `how` they are read.
    pub fn describe(&self, how: &str, has_numbers: bool) -> String {
        let mut used = self.columns.used();
        used.retain(|&column| !has_numbers || self.columns.time.as_ref().is_none_or(|time| time == column));
        if used.is_empty() {
            "no time, so one tick".into()
        } else {
            format!("time from {}, {how}", listed(used).replace(", ", " and "))
        }
    }
}
