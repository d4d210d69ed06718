//! Which columns hold the time: one, several, or none.

use super::stamp::{Stamp, is_clock};
use input::{Asker, Column, Table};
use lp::Result;

/// Each part of a time, and its usual names, the most telling first.
pub(crate) const ROLES: [(&str, &[&str]); 8] = [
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
            "timestep_time",
        ],
    ),
    ("date", &["date", "utc_date"]),
    ("year", &["year", "yr"]),
    ("month", &["month"]),
    ("day", &["day"]),
    ("hour", &["hour", "hr", "hh"]),
    ("minute", &["minute", "min"]),
    ("second", &["second", "sec"]),
];

/// Names of columns that count time.
const COUNTERS: &str =
    "ts tick ticks frame frameid frameno framenumber framenr step timestep iteration iter generation clock when";

/// Names of columns that are a part of a time.
const PARTS: &str = "year month week day days d doy jday yday hour hours hr hh hhmm hhmmss minute minutes min mins second \
                     seconds sec secs ss millis ms nsec nsecs nanosec utc gmt";

pub(crate) fn is_part_of_a_time(column: &Column) -> bool {
    column.is_among(PARTS)
}

/// How much a column's name suggests the time, from 0 for not at all.
pub(crate) fn likeness_to_a_time(column: &Column) -> u8 {
    let name = column.name.to_lowercase();
    match () {
        _ if ["time", "date", "zeit"].iter().any(|part| name.contains(part)) => 3,
        _ if column.is_among(COUNTERS) => 2,
        _ => is_part_of_a_time(column).into(),
    }
}

pub(crate) enum Date {
    Whole(Column),
    /// The year, the month and the day.
    Parts([Column; 3]),
}

#[derive(Default)]
pub(crate) struct TimeColumns {
    /// The whole time, or that of the day.
    pub time: Option<Column>,
    pub date: Option<Date>,
    /// The hour, the minute and the second, as far as there are any.
    pub clock: Vec<Column>,
    /// AM or PM.
    pub half: Option<Column>,
    /// Whether a number in `time` counts from the start of the date.
    pub is_added: bool,
    is_time_chosen: bool,
    is_date_chosen: bool,
}

fn mostly(values: &[String], test: fn(&str) -> bool) -> bool {
    values.iter().filter(|value| test(value)).count() * 2 > values.len()
}

/// Whether `text` may be a time of day such as 0630 or 063015.
fn is_compact_clock(text: &str) -> bool {
    let digits = format!("{text:0>4}");
    let is_below = |at: usize, end: u8| {
        digits.get(at..at + 2).and_then(|part| part.parse::<u8>().ok()).is_some_and(|part| part < end)
    };
    [4, 6].contains(&digits.len()) && is_below(0, 25) && is_below(2, 60)
}

impl TimeColumns {
    pub fn find(
        find: impl Fn((&str, &[&str])) -> Result<Option<Column>, String>,
        is_chosen: impl Fn(&str) -> bool,
    ) -> Result<Self, String> {
        let time = find(ROLES[0])?;
        let whole = find(ROLES[1])?;
        let part =
            |at: usize| find(ROLES[at]).or_else(|flaw| if is_chosen(ROLES[at].0) { Err(flaw) } else { Ok(None) });
        let parts = part(2)?.zip(part(3)?).zip(part(4)?).map(|((year, month), day)| Date::Parts([year, month, day]));
        let is_date_chosen = ROLES[1..].iter().any(|role| is_chosen(role.0));
        let is_untimed = is_chosen("time") && time.is_none() && !is_date_chosen;
        let date = whole.map(Date::Whole).or(parts.filter(|_| !is_chosen("date"))).filter(|_| !is_untimed);
        let clock = [part(5)?, part(6)?, part(7)?].into_iter().map_while(|part| part).collect();
        Ok(Self { time, date, clock, is_time_chosen: is_chosen("time"), is_date_chosen, ..Self::default() })
    }

    /// The columns with their roles, from the greatest part to the least.
    fn by_role(&self) -> Vec<(&'static str, &Column)> {
        let (roles, date) = match &self.date {
            Some(Date::Whole(column)) => (&ROLES[1..], std::slice::from_ref(column)),
            Some(Date::Parts(parts)) => (&ROLES[2..], &parts[..]),
            None => (&ROLES[..], &[][..]),
        };
        let all = roles.iter().zip(date).chain(ROLES.iter().zip(&self.time)).chain(ROLES[5..].iter().zip(&self.clock));
        all.map(|(role, column)| (role.0, column)).collect()
    }

    pub fn used(&self) -> Vec<&Column> {
        self.by_role().into_iter().map(|(_, column)| column).chain(&self.half).collect()
    }

    /// The flag that confirms these columns, and adds `more`.
    pub fn as_flag(&self, more: &[(&str, &str)]) -> String {
        let handles: Vec<_> = self.by_role().into_iter().map(|(role, column)| (role, column.handle())).collect();
        let own = handles.iter().map(|(role, handle)| (*role, handle.as_str()));
        Asker::Flags.columns(&own.chain(more.iter().copied()).collect::<Vec<_>>())
    }

    /// Whether there is no time, though nobody has said so.
    pub fn is_missing(&self) -> bool {
        self.used().is_empty() && !self.is_time_chosen
    }

    pub fn is_chosen(&self) -> bool {
        self.is_time_chosen || self.is_date_chosen
    }

    /// Keeps the columns that the first rows show to be needed, and asks about any of the `others` that may be missing.
    pub fn settle(&mut self, table: &Table, others: &[Column], is_compact: bool) -> Result<()> {
        let first = |column: &Column| table.first_values(std::slice::from_ref(column)).concat();
        if let Some(column) = self.time.take_if(|time| self.date.is_none() && mostly(&first(time), Stamp::is_date)) {
            self.date = Some(Date::Whole(column));
        }
        let dates = if let Some(Date::Whole(date)) = &self.date { first(date) } else { Vec::new() };
        let has_bare_dates =
            self.date.is_some() && (dates.is_empty() || self.is_date_chosen || mostly(&dates, Stamp::is_date));
        self.clock.retain(|_| self.time.is_none() && has_bare_dates);
        self.time = self.time.take().or_else(|| self.clock.pop_if(|last| mostly(&first(last), is_clock)));
        let times = self.time.as_ref().map(first).unwrap_or_default();
        let is_small = |text: &str| text.replace(',', ".").parse::<f64>().is_ok_and(|number| number.abs() < 1e8);
        let are_clocks = mostly(&times, is_clock);
        let are_small = mostly(&times, is_small);
        self.date.take_if(|_| !(times.is_empty() || are_clocks || are_small));
        self.is_added = are_small && self.date.is_some() && (self.is_date_chosen || is_compact);

        let values = table.first_values(others);
        let holding =
            |test| others.iter().zip(&values).find(|(_, values)| mostly(values, test)).map(|(column, _)| column);
        self.half = holding(|text| ["am", "pm"].contains(&&*text.to_lowercase())).filter(|_| are_clocks).cloned();
        let question = match (&self.time, &self.date) {
            (None, None) if !self.is_time_chosen => ask_for_the_time(others, &values),
            (Some(time), None) if are_clocks && !self.is_date_chosen => {
                let date = holding(Stamp::is_date).or(others.iter().find(|other| other.has_word("day date")));
                Some(match date {
                    Some(date) => format!(
                        "is \"{date}\" the date? Say {}, or date= if all is one day",
                        self.as_flag(&[("date", &date.handle())])
                    ),
                    None => format!(
                        "\"{time}\" has no date; name its column with --columns date=NAME, or say date= if all is one day"
                    ),
                })
            }
            (None, Some(_)) if has_bare_dates && self.clock.is_empty() && !self.is_time_chosen => holding(is_clock)
                .map(|clock| {
                    let [with, without] = [&clock.handle(), ""].map(|time| self.as_flag(&[("time", time)]));
                    format!("is \"{clock}\" the time of day? Say {with}, or {without}")
                }),
            (Some(_), Some(_)) if are_small && !self.is_added => {
                let may_be_clocks =
                    times.iter().all(|time| is_compact_clock(time)) && times.iter().any(|time| time.len() > 3);
                may_be_clocks.then(|| self.ask_about_the_date())
            }
            _ => None,
        };
        question.map_or(Ok(()), |question| Err(table.refuse(0, question)))
    }

    /// The question for a time that is a number, beside a date.
    pub fn ask_about_the_date(&self) -> String {
        let used = self.used();
        let way = self.as_flag(&[]);
        let date = used[0];
        let time = used[used.len() - 1];
        format!("does \"{time}\" count from the start of \"{date}\"? Say {way}, or date= if it is the whole time")
    }
}

/// The question for a file with no time, if any of the `others`, which begin with these `values`, looks like one.
fn ask_for_the_time(others: &[Column], values: &[Vec<String>]) -> Option<String> {
    let suspects = others.iter().zip(values).filter(|(column, _)| likeness_to_a_time(column) > 0);
    let varies = |values: &[String]| values.iter().any(|value| *value != values[0]);
    let (best, values) = suspects.rev().max_by_key(|(column, values)| (varies(values), likeness_to_a_time(column)))?;
    Some(is_it_the_time(best, others, mostly(values, |text| text.parse::<f64>().is_ok())))
}

/// The question about `column`, which is among the `unused`.
pub(crate) fn is_it_the_time(column: &Column, unused: &[Column], is_number: bool) -> String {
    let way = Asker::Flags.columns(&[("time", &column.handle())]);
    let unit = if is_number { " (and --time-unit, such as 40ms, for what it counts)" } else { "" };
    let others = if unused.len() > 1 { format!("; not used: {}", input::listed(unused)) } else { String::new() };
    format!("is \"{column}\" the time? Say {way}{unit}, or time= if there is none{others}")
}
