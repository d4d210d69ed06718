//! The one format of a column of times.

use super::{
    stamp::{DAY, DateOrder, Stamp, compact},
    unit::{UNITS, Unit},
};
use jiff::Timestamp;
use std::str::FromStr;

/// What `--time-format` says.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimeFormat {
    Dates(DateOrder),
    /// One of `strftime`.
    Pattern(String),
    Seconds,
    Milliseconds,
    /// A spreadsheet's, since 1899-12-30.
    Days,
    /// Numbers that spell dates, such as 2024020113.
    Compact,
}

impl FromStr for TimeFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(match text {
            "year-first" => Self::Dates(DateOrder::Year),
            "day-first" => Self::Dates(DateOrder::Day),
            "month-first" => Self::Dates(DateOrder::Month),
            "seconds" => Self::Seconds,
            "milliseconds" => Self::Milliseconds,
            "days" => Self::Days,
            "compact" => Self::Compact,
            _ if text.contains('%') => Self::Pattern(text.into()),
            _ => {
                return Err(
                    "the choices are year-first, day-first, month-first, seconds, milliseconds, days, compact, or a \
                            pattern such as \"%d%b%Y:%H:%M\"",
                );
            }
        })
    }
}

/// A question about a column, with the line that raises it.
type Question = (u64, String);

/// How all times of a column are read.
pub(crate) enum Times {
    Dates(DateOrder),
    /// Numbers that spell dates.
    Compact,
    /// Numbers that each count so many microseconds, from an origin.
    Counts {
        micros: f64,
        origin: i64,
    },
}

impl Times {
    /// Works it out from all `stamps`, each with its line, as far as `format` and the header's `unit` do not say.
    pub fn choose(
        stamps: impl Iterator<Item = (u64, Stamp)> + Clone,
        format: Option<&TimeFormat>,
        unit: &Unit,
    ) -> Result<Self, Question> {
        let numbers = stamps.clone().filter_map(|(line, stamp)| match stamp {
            Stamp::Number(number) => Some((line, number)),
            Stamp::Date(_) => None,
        });
        let dates = stamps.filter(|(_, stamp)| matches!(stamp, Stamp::Date(_)));
        if numbers.clone().count() > dates.clone().count() {
            Numbers::of(numbers).format(format, unit)
        } else {
            order_of(dates, format).map(Self::Dates)
        }
    }

    pub fn has_numbers(&self) -> bool {
        !matches!(self, Self::Dates(_))
    }

    /// How it reads them, in words.
    pub fn describe(&self) -> String {
        match *self {
            Self::Dates(DateOrder::Year) => "in UTC unless a zone is given".into(),
            Self::Dates(order) => format!("with the {} first", order.name()),
            Self::Compact => "as dates in figures".into(),
            Self::Counts { micros, .. } => {
                let unit = UNITS.iter().find(|unit| unit.1 == micros).and_then(|unit| unit.0.split(' ').next());
                unit.map_or_else(|| format!("in units of {} seconds", micros / 1e6), |unit| format!("in {unit}"))
            }
        }
    }

    /// The microseconds since 1970 of `stamp`, if it is a time in this format.
    pub fn read(&self, stamp: Stamp) -> Option<i64> {
        let time = match (self, stamp) {
            (&Self::Dates(order), _) => stamp.in_order(order),
            (_, Stamp::Date(_)) => None,
            (Self::Compact, Stamp::Number(number)) => compact(number),
            (&Self::Counts { micros, origin }, Stamp::Number(number)) => {
                // A spreadsheet's days are good to the millisecond at best.
                let grain = if micros < DAY as f64 { 1.0 } else { 1e3 };
                (((number * micros / grain).round() * grain) as i64).checked_add(origin)
            }
        };
        time.filter(|&time| Timestamp::from_microsecond(time).is_ok())
    }
}

/// The order in which all `dates` can be read.
fn order_of(
    dates: impl Iterator<Item = (u64, Stamp)> + Clone,
    format: Option<&TimeFormat>,
) -> Result<DateOrder, Question> {
    // Dates that can only have the year first, as in ISO 8601, need no order.
    let needs_order = |date: Stamp| [DateOrder::Day, DateOrder::Month].iter().any(|&it| date.in_order(it).is_some());
    if let Some(&TimeFormat::Dates(order)) = format
        && dates.clone().any(|(_, date)| needs_order(date))
    {
        return Ok(order);
    }
    let mut orders = DateOrder::ALL.to_vec();
    let mut settling_line = 0;
    for (line, date) in dates.clone() {
        let fits = |order: &DateOrder| date.in_order(*order).is_some();
        if !orders.iter().any(fits) {
            let own = DateOrder::ALL.into_iter().rfind(fits).unwrap_or(DateOrder::Year).name();
            let other = orders[orders.len() - 1].name();
            return Err((line, format!("this date has the {own} first, and that in line {settling_line} the {other}")));
        }
        if !orders.iter().all(fits) {
            orders.retain(fits);
            settling_line = line;
        }
    }
    // A year of two digits mostly comes last. But read as the day, a year that is first would scatter the dates over decades.
    let span = |order| {
        let times = dates.clone().filter_map(move |(_, date)| date.in_order(order));
        times.clone().max().zip(times.min()).map(|(last, first)| last - first)
    };
    if let [DateOrder::Year, others @ ..] = &orders[..]
        && others.iter().any(|&other| span(other) <= span(DateOrder::Year))
    {
        orders.remove(0);
    }
    let differs =
        |(_, date): &(u64, Stamp)| orders.iter().any(|&order| date.in_order(order) != date.in_order(orders[0]));
    let Some((line, _)) = dates.clone().find(differs) else { return Ok(orders[0]) };
    let names = Vec::from_iter(orders.iter().map(|order| order.name()));
    let parts = names.join(" or the ");
    let choices = names.join("-first or ");
    Err((line, format!("no date shows whether the {parts} is first; say --time-format {choices}-first")))
}

/// A number in a column, without its sign.
#[derive(Clone, Copy)]
struct Extreme {
    size: f64,
    line: u64,
}

/// What a column of numbers is like.
struct Numbers {
    least: Extreme,
    most: Extreme,
    has_fractions: bool,
    /// How many spell dates, how many do not, and the line of the first of those.
    dates: u64,
    others: u64,
    first_other: Option<u64>,
}

/// Seconds since 1970 have ten digits, as dates with their hours do.
const TEN_DIGITS: std::ops::Range<f64> = 1e9..1e10;

/// So many seconds reach the year 5138, and so many milliseconds 1973.
const LEAST_MILLISECONDS: f64 = 1e11;

/// The day of a spreadsheet on which 1970 begins.
const SPREADSHEET_1970: i64 = 25_569;

impl Numbers {
    fn of(numbers: impl Iterator<Item = (u64, f64)>) -> Self {
        let mut all = Self {
            least: Extreme { size: f64::INFINITY, line: 0 },
            most: Extreme { size: 0.0, line: 0 },
            has_fractions: false,
            dates: 0,
            others: 0,
            first_other: None,
        };
        for (line, number) in numbers {
            let this = Extreme { size: number.abs(), line };
            all.least = if this.size < all.least.size { this } else { all.least };
            all.most = if this.size >= all.most.size { this } else { all.most };
            all.has_fractions |= number.fract() != 0.0;
            // Trying is slow, and tells nothing once most have failed.
            if all.others <= all.dates + 100 && compact(number).is_some() {
                all.dates += 1;
            } else {
                all.others += 1;
                all.first_other.get_or_insert(line);
            }
        }
        all
    }

    fn format(&self, told: Option<&TimeFormat>, unit: &Unit) -> Result<Times, Question> {
        let counts = |micros| Ok(Times::Counts { micros, origin: 0 });
        match (told, unit) {
            (Some(TimeFormat::Seconds), _) => counts(1e6),
            (Some(TimeFormat::Milliseconds), _) => counts(1e3),
            (Some(TimeFormat::Days), _) => Ok(Times::Counts { micros: DAY as f64, origin: -SPREADSHEET_1970 * DAY }),
            (Some(TimeFormat::Compact), _) => Ok(Times::Compact),
            (_, &Unit::Known { micros, origin }) => Ok(Times::Counts { micros, origin }),
            _ if self.others == 0 && TEN_DIGITS.contains(&self.most.size) => Err((
                self.most.line,
                "the times may be seconds, or dates with their hours; say --time-format seconds or compact".into(),
            )),
            _ if self.others == 0 => Ok(Times::Compact),
            (_, Unit::Unknown(unit)) => Err((
                self.most.line,
                format!("the times are in \"{unit}\"; say how long that is with --time-unit, such as 40ms"),
            )),
            (_, Unit::Unsaid) => self.unit_by_size().and_then(counts),
        }
    }

    /// The microseconds of the unit that numbers of this size must have.
    fn unit_by_size(&self) -> Result<f64, Question> {
        let Self { least, most, .. } = *self;
        let ask = |doubt: &str| Err((least.line, format!("{doubt}; say --time-format seconds, milliseconds or days")));
        if most.size >= LEAST_MILLISECONDS && least.size < LEAST_MILLISECONDS {
            return ask(&format!("this time looks like seconds, and that in line {} like milliseconds", most.line));
        }
        let may_be_days =
            least.size > SPREADSHEET_1970 as f64 && most.size < 60_000.0 && most.size - least.size < 400.0;
        if self.has_fractions && may_be_days {
            return ask("the times may be seconds or a spreadsheet's days");
        }
        if let Some(line) = self.first_other.filter(|_| self.dates >= self.others && !TEN_DIGITS.contains(&most.size)) {
            return Err((
                line,
                "this is no date, as most other times here are; say --time-format compact or milliseconds".into(),
            ));
        }
        let smaller_units = [(1e6, 1e-3), (1e3, 1.0), (1.0, 1e3)];
        let unit = smaller_units.into_iter().find(|(factor, _)| most.size >= factor * LEAST_MILLISECONDS);
        Ok(unit.map_or(1e6, |(_, micros)| micros))
    }
}
