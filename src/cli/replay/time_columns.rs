//! A time that is in one column, in several, or in none.

use super::reading::Reading;
use crate::input::{Asker, Column, Row, Stamp, Table, TimeFormat, Unit, is_clock, listed};
use lp::Result;

/// Each part of a time, and its usual names, the most telling first.
pub(super) const ROLES: [(&str, &[&str]); 8] = [
    (
        "time",
        &[
            "timestamp",
            "BaseDateTime",
            "datetime",
            "iso_time",
            "time",
            "epoch",
            "unix_time",
            "t",
            "utc_time",
            "time_of_day",
        ],
    ),
    ("date", &["date", "utc_date"]),
    ("year", &["year", "yr"]),
    ("month", &["month"]),
    ("day", &["day"]),
    ("hour", &["hour", "hr"]),
    ("minute", &["minute"]),
    ("second", &["second"]),
];

/// Words in the name of a column that may be the time, or a part of it.
const TIME_WORDS: &str = "t ts tick ticks frame frames step steps timestep iteration iter generation epoch clock utc gmt \
                          hour hours minute minutes second seconds sec secs millis ms nsec nsecs nanosec day days week year when";

pub(super) fn is_named_like_a_time(column: &Column) -> bool {
    let name = column.name.to_lowercase();
    column.has_word(TIME_WORDS) || ["time", "date", "zeit"].iter().any(|part| name.contains(part))
}

enum Date {
    Whole(Column),
    /// The year, the month and the day.
    Parts([Column; 3]),
}

#[derive(Default)]
pub(super) struct TimeColumns {
    /// The whole time, or that of the day.
    time: Option<Column>,
    date: Option<Date>,
    /// The hour, the minute and the second, as far as there are any.
    clock: Vec<Column>,
    /// Whether a number in `time` counts from the start of the date.
    is_added: bool,
    is_time_told: bool,
    is_date_told: bool,
    pub unit: Unit,
}

impl TimeColumns {
    pub fn find(
        find: impl Fn((&str, &[&str])) -> Result<Option<Column>, String>,
        is_told: impl Fn(&str) -> bool,
    ) -> Result<Self, String> {
        let (time, whole) = (find(ROLES[0])?, find(ROLES[1])?);
        let [year, month, day, hour, minute, second] = [2, 3, 4, 5, 6, 7]
            .map(|at| find(ROLES[at]).or_else(|flaw| if is_told(ROLES[at].0) { Err(flaw) } else { Ok(None) }));
        let parts = year?.zip(month?).zip(day?).map(|((year, month), day)| Date::Parts([year, month, day]));
        let is_date_told = ["date", "year", "month", "day"].into_iter().any(&is_told);
        let is_untimed = is_told("time") && time.is_none() && !is_date_told;
        let date = whole.map(Date::Whole).or(parts.filter(|_| !is_told("date"))).filter(|_| !is_untimed);
        let clock = [hour?, minute?, second?].into_iter().map_while(|part| part).collect();
        Ok(Self { time, date, clock, is_time_told: is_told("time"), is_date_told, ..Self::default() })
    }

    pub fn used(&self) -> Vec<&Column> {
        let date = match &self.date {
            Some(Date::Whole(column)) => std::slice::from_ref(column),
            Some(Date::Parts(parts)) => parts,
            None => &[],
        };
        date.iter().chain(&self.time).chain(&self.clock).collect()
    }

    /// Whether there is no time, though nobody has said so.
    pub fn is_missing(&self) -> bool {
        self.used().is_empty() && !self.is_time_told
    }

    pub fn is_told(&self) -> bool {
        self.is_time_told || self.is_date_told
    }

    /// Keeps the columns that the first rows show to be needed, and asks about any of the `others` that may be missing.
    pub fn settle(&mut self, table: &Table, others: &[Column], how: &Reading) -> Result<()> {
        let first = |column: &Column| table.first_values(std::slice::from_ref(column)).concat();
        let mostly = |values: &[String], test: fn(&str) -> bool| {
            values.iter().filter(|value| test(value)).count() * 2 > values.len()
        };
        let ask = |column: &Column, what: &str, role: &str, otherwise: &str| {
            let way = Asker::Flags.columns(&[(role, &column.handle())]);
            Err(table.refuse(0, format_args!("is \"{column}\" {what}? Say {way}{otherwise}")))
        };
        if let Some(column) = self.time.take_if(|time| self.date.is_none() && mostly(&first(time), Stamp::is_date)) {
            self.date = Some(Date::Whole(column));
        }
        let times = self.time.as_ref().map(first).unwrap_or_default();
        let is_small = |text: &str| text.replace(',', ".").parse::<f64>().is_ok_and(|number| number.abs() < 1e8);
        let (are_clocks, are_small) = (mostly(&times, is_clock), mostly(&times, is_small));
        let dates = if let Some(Date::Whole(date)) = &self.date { first(date) } else { Vec::new() };
        let is_whole_date = self.date.is_some() && (dates.is_empty() || mostly(&dates, Stamp::is_date));
        self.clock.retain(|_| self.time.is_none() && is_whole_date);
        if let Some(column) = self.clock.pop_if(|last| mostly(&first(last), is_clock)) {
            self.time = Some(column);
        }
        let unit = self.time.as_ref().or(self.used().first().copied()).map(|column| Unit::of(&column.unit()));
        self.unit = unit
            .transpose()
            .map_err(|flaw| table.refuse(0, format_args!("the time cannot be read: {flaw}")))?
            .unwrap_or_default();
        self.unit = how
            .time_unit
            .map_or(self.unit.clone(), |unit| Unit::Known { micros: unit.as_nanos() as f64 / 1e3, origin: 0 });
        let values = table.first_values(others);
        let find = |test: fn(&str) -> bool| {
            others
                .iter()
                .zip(&values)
                .find(|(column, values)| !self.clock.contains(column) && mostly(values, test))
                .map(|(column, _)| column)
        };
        match (&self.time, &self.date) {
            (None, None)
                if !self.is_time_told
                    && let Some(column) = others.iter().find(|column| is_named_like_a_time(column)) =>
            {
                return ask(column, "the time", "time", ", or time= if there is none");
            }
            (Some(_), None)
                if are_clocks
                    && let Some(column) = find(Stamp::is_date).or(others.iter().find(|it| it.has_word("day date"))) =>
            {
                return ask(column, "the date", "date", "");
            }
            (None, Some(_))
                if is_whole_date
                    && self.clock.is_empty()
                    && !(self.is_time_told && self.is_date_told)
                    && let Some(column) = find(is_clock) =>
            {
                let date = self.used()[0].handle();
                return ask(
                    column,
                    "the time of day",
                    "time",
                    &format!(" --columns \"date={date}\", or time= for the first if the date is all"),
                );
            }
            (Some(_), Some(_)) if are_small => {
                self.is_added = self.is_time_told && self.is_date_told
                    || matches!(self.date, Some(Date::Parts(_))) && self.is_date_told
            }
            (Some(time), Some(_))
                if !are_clocks && !times.is_empty() && self.clock.is_empty() && !mostly(&first(time), is_clock) =>
            {
                self.date = None
            }
            _ => {}
        }
        if self.is_added && matches!(self.unit, Unit::Unsaid) && how.time_format.is_none() {
            return Err(table.refuse(
                0,
                "what does the time of day count? Say --time-unit, such as 1s, or --time-format compact for 0630",
            ));
        }
        Ok(())
    }

    /// The date of a row whose time is a number that leaves it out.
    pub fn ignored_date(&self, row: &Row) -> Option<String> {
        let time = self.time.as_ref().filter(|time| !self.is_added && !is_clock(row.text(time)))?;
        row.parse_number(row.text(time)).ok().and_then(|_| self.date_text(row).ok()?)
    }

    /// The question for a file in which that date changes.
    pub fn ask_about_the_date(&self) -> String {
        let used = self.used();
        let (time, date) = (used[used.len() - 1], used[0]);
        let role = if matches!(self.date, Some(Date::Parts(_))) { "year" } else { "date" };
        let way = Asker::Flags.columns(&[(role, &date.handle()), ("time", &time.handle())]);
        format!(
            "the date changes here; does \"{time}\" count from the start of \"{date}\"? Say {way}, or date= if it is the whole time"
        )
    }

    fn date_text(&self, row: &Row) -> Result<Option<String>> {
        Ok(match &self.date {
            None => None,
            Some(Date::Whole(date)) => Some(match row.read(date, Ok)? {
                digits if digits.len() == 8 && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
                    format!("{}-{}-{}", &digits[..4], &digits[4..6], &digits[6..])
                }
                text => text.into(),
            }),
            Some(Date::Parts([year, month, day])) => {
                let part = |column| row.read(column, |text| Ok(text.trim_end_matches(".0")));
                let full = |text: &str| {
                    if text.trim_end_matches(".0").len() == 4 {
                        Ok(())
                    } else {
                        Err("is not a year of four digits".into())
                    }
                };
                row.read(year, full)?;
                Some(format!("{}/{}/{}", part(year)?, part(month)?, part(day)?))
            }
        })
    }

    pub fn read(&self, row: &Row, how: &Reading) -> Result<Stamp> {
        let parse = |text: &str| {
            let plain = || text.parse().ok().filter(|number: &f64| number.is_finite());
            Stamp::parse(text, row.parse_number(text).ok().or_else(plain))
        };
        let on_the_date = |date: String| {
            Stamp::parse(&date, None).map_err(|flaw| row.refuse(format_args!("the date \"{date:.80}\" {flaw}")))
        };
        match (&self.time, &self.date) {
            (None, None) => Ok(Stamp::Known(0)),
            (Some(time), Some(_)) if is_clock(row.text(time)) => {
                let date = self.date_text(row)?.unwrap_or_default();
                row.read(time, |time| parse(&format!("{date} {time}")))
            }
            (Some(time), Some(_)) if self.is_added => {
                let since = row.read(time, |text| self.since_midnight(text, row, how.time_format))?;
                Ok(on_the_date(self.date_text(row)?.unwrap_or_default())?.plus(since))
            }
            (Some(column), _) => row.read(column, parse),
            (None, Some(Date::Whole(column))) if self.clock.is_empty() => row.read(column, parse),
            (None, Some(_)) => {
                let mut stamp = on_the_date(self.date_text(row)?.unwrap_or_default())?;
                for (column, (seconds, most)) in self.clock.iter().zip([(3600.0, 24.0), (60.0, 60.0), (1.0, 61.0)]) {
                    let in_range = |number: f64| {
                        (0.0..=most).contains(&number).then_some(number).ok_or(format!("is not from 0 to {most}"))
                    };
                    stamp =
                        stamp.plus(1e6 * seconds * row.read(column, |text| row.parse_number(text).and_then(in_range))?);
                }
                Ok(stamp)
            }
        }
    }

    /// The microseconds that a number stands for.
    fn since_midnight(&self, text: &str, row: &Row, format: Option<TimeFormat>) -> Result<f64, String> {
        let number = row.parse_number(text)?;
        match (format, &self.unit) {
            (Some(TimeFormat::Compact), _) => {
                let digits = if text.len() > 4 { number } else { 100.0 * number };
                let [hours, minutes, seconds] =
                    [(digits / 1e4).floor(), (digits / 100.0).floor() % 100.0, digits % 100.0];
                let is_real = (0.0..=24.0).contains(&hours) && minutes < 60.0 && seconds < 61.0;
                is_real
                    .then_some(1e6 * (3600.0 * hours + 60.0 * minutes + seconds))
                    .ok_or("is no time of day such as 0630 or 063015".into())
            }
            (Some(TimeFormat::Milliseconds), _) => Ok(1e3 * number),
            (Some(TimeFormat::Days), _) => Ok(86_400e6 * number),
            (Some(TimeFormat::Seconds), _) => Ok(1e6 * number),
            (_, Unit::Known { micros, .. }) => Ok(micros * number),
            _ => Err("is a number of no known unit; say --time-unit".into()),
        }
    }

    pub fn describe(&self, unit: &str) -> String {
        match &self.used()[..] {
            [] => "no time, so one tick".into(),
            used => format!("time from {}, {unit}", listed(used).replace(", ", " and ")),
        }
    }
}
