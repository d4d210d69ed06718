//! A file of position reports, and where it puts each thing at each tick.

use crate::{
    cli::console::log,
    config::source::suggest,
    input::{Column, Decimal, Header, Row, Stamp, Table, TimeFormat, Times, unit_of_time},
    stock::replay::Course,
};
use lp::{Error, Result, Tick};
use std::{collections::HashMap, time::Duration};

/// Each role that a column can have, and its usual names, the most telling first.
const ROLES: [(&str, &[&str]); 7] = [
    (
        "id",
        &[
            "object_id",
            "mmsi",
            "icao24",
            "track_id",
            "trajectory_id",
            "vehicle_id",
            "vessel_id",
            "ship_id",
            "storm_id",
            "agent_id",
            "device_id",
            "animal_id",
            "individual-local-identifier",
            "id",
            "icao",
            "sid",
            "callsign",
            "name",
        ],
    ),
    ("time", &["timestamp", "BaseDateTime", "datetime", "iso_time", "time", "epoch", "unix_time", "t"]),
    ("date", &["date"]),
    ("lat", &["lat", "latitude", "location-lat"]),
    ("lon", &["lon", "longitude", "lng", "long", "location-long"]),
    ("x", &["x", "easting", "pos_x"]),
    ("y", &["y", "northing", "pos_y"]),
];

struct Columns {
    id: Column,
    time: Option<Column>,
    /// For files that have the day and the time of day apart.
    date: Option<Column>,
    place: [Column; 2],
    on_globe: bool,
    in_radians: [bool; 2],
}

fn is_it_the_time(name: &str) -> String {
    format!("is \"{name}\" the time? Say --columns \"time={name}\", or time= if there is none")
}

/// Whether a field is a date, or a number as large as the seconds since 1970.
fn is_like_a_time(field: &str) -> bool {
    Stamp::parse(field, field.parse().ok()).is_ok_and(|stamp| !matches!(stamp, Stamp::Number(..1e9)))
}

impl Columns {
    fn find(header: &Header, named: &HashMap<&str, &str>) -> Result<Self, String> {
        let find = |role: &str| match named.get(role) {
            Some(&"") => Ok(None),
            Some(name) => header.require(&[name]).map(Some),
            None => {
                let usual = ROLES.iter().find(|(other, _)| *other == role).map_or(&[][..], |(_, names)| names);
                header.find(usual).map_err(|flaw| format!("{flaw}; choose with --columns {role}=NAME"))
            }
        };
        let missing = |what: &str, flag: &str| {
            let names: Vec<&str> = header.names().take(30).collect();
            format!(
                "no column has a usual name for {what} (there are: {:.300}); name it with --columns {flag}",
                names.join(", ")
            )
        };
        let wants_plane = named.contains_key("x") || named.contains_key("y");
        let (on_globe, place) = match (find("lat")?.zip(find("lon")?).filter(|_| !wants_plane), wants_plane) {
            (Some(place), _) => (true, place),
            _ => (
                false,
                find("x")?
                    .zip(find("y")?)
                    .ok_or_else(|| missing("a position", "lat=NAME,lon=NAME or x=NAME,y=NAME"))?,
            ),
        };
        let (time, date) = (find("time")?, find("date")?.filter(|_| named.get("time") != Some(&"")));
        let looks_timed =
            header.names().find(|name| ["time", "date", "zeit"].iter().any(|part| name.to_lowercase().contains(part)));
        if let Some(name) = looks_timed.filter(|_| time.is_none() && date.is_none() && !named.contains_key("time")) {
            return Err(is_it_the_time(name));
        }
        Ok(Self {
            id: find("id")?.ok_or_else(|| missing("an id", "id=NAME"))?,
            time,
            date,
            in_radians: [&place.0, &place.1].map(|column| on_globe && column.unit().starts_with("rad")),
            place: place.into(),
            on_globe,
        })
    }

    fn read<'a>(&self, row: &'a Row) -> Result<(&'a str, Stamp, [f64; 2])> {
        let parse = |text: &str| {
            Stamp::parse(
                text,
                row.parse_number(text).ok().or_else(|| text.parse().ok().filter(|number: &f64| number.is_finite())),
            )
        };
        let stamp = match (&self.time, &self.date) {
            (Some(time), Some(date))
                if row.read(time, |text| Ok(text.find(':').is_some_and(|colon| colon <= 2)))? =>
            {
                let date = row.read(date, Ok)?;
                row.read(time, |time| parse(&format!("{date} {time}")))?
            }
            (Some(column), _) | (None, Some(column)) => row.read(column, parse)?,
            (None, None) => Stamp::Known(0),
        };
        let coordinate = |axis: usize| {
            row.read(&self.place[axis], |text| {
                match row
                    .parse_number(text)
                    .map(|angle| if self.in_radians[axis] { angle.to_degrees() } else { angle })?
                {
                    lat if self.on_globe && axis == 0 && lat.abs() > 90.0 => {
                        Err("is not a latitude, from -90 to 90".into())
                    }
                    lon if self.on_globe && !(-180.0..=360.0).contains(&lon) => {
                        Err("is not a longitude, from -180 to 360".into())
                    }
                    far if far.abs() > 1e150 => Err("is beyond ±1e150".into()),
                    number => Ok(number),
                }
            })
        };
        Ok((row.read(&self.id, Ok)?, stamp, [coordinate(0)?, coordinate(1)?]))
    }
}

#[derive(Clone, Copy)]
struct Report {
    thing: u32,
    /// In microseconds since 1970.
    time: i64,
    place: [f64; 2],
}

pub(super) struct Tracks {
    /// The things' ids, in order as bytes. A thing's number is its place here.
    pub names: Vec<String>,
    pub on_globe: bool,
    pub skipped: u64,
    /// In order of thing, time and row.
    reports: Vec<Report>,
}

/// When the ticks are, in microseconds.
pub(super) struct Clock {
    start: i64,
    step: i64,
    hold: i64,
    pub ticks: Tick,
}

impl Clock {
    pub fn show(&self, tick: Tick) -> String {
        jiff::Timestamp::from_microsecond(self.start + tick as i64 * self.step)
            .map(|time| time.to_string())
            .unwrap_or_default()
    }
}

fn named_columns(flags: &[String]) -> Result<HashMap<&str, &str>> {
    let roles = ROLES.map(|(role, _)| role);
    let pairs = flags.iter().map(|flag| {
        let (role, name) = flag.split_once('=').ok_or("write it as ROLE=NAME")?;
        let role = match role.trim() {
            "latitude" => "lat",
            "longitude" => "lon",
            role => role,
        };
        if roles.contains(&role) {
            Ok((role, name.trim()))
        } else {
            Err(format!("{role} is no role; {}", suggest(role, &roles)))
        }
    });
    pairs.collect::<Result<_, String>>().map_err(|flaw| Error::input(format_args!("--columns: {flaw}")))
}

impl Tracks {
    pub fn read(mut table: Table, how: &Reading) -> Result<Self> {
        let named = named_columns(&how.columns)?;
        let columns = table.find_header(|header| Columns::find(header, &named))?;
        let unit = unit_of_time(&columns.time.as_ref().map(Column::unit).unwrap_or_default());
        let unit = unit.map_err(|flaw| table.refuse(0, format_args!("the time cannot be read: {flaw}")))?;
        let is_untimed = columns.time.is_none() && columns.date.is_none() && !named.contains_key("time");
        table.decimal = how.decimal;
        table.find_decimal(&columns.place.each_ref(), columns.on_globe);
        let (mut numbers, mut rows, mut skipped) = (HashMap::<String, u32>::new(), Vec::new(), 0);
        let mut pass_over = |error: Error| {
            if !how.skip_bad_rows {
                return Err(Error::input(format_args!("{error}; --skip-bad-rows leaves such rows out")));
            }
            skipped += 1;
            if skipped <= 5 {
                log(format_args!("skipped {error}"));
            }
            Ok(())
        };
        while let Some(row) = table.next()? {
            match columns.read(&row) {
                Ok((name, stamp, place)) => {
                    let next = numbers.len() as u32;
                    let thing =
                        numbers.get(name).copied().unwrap_or_else(|| *numbers.entry(name.into()).or_insert(next));
                    let doubt = (is_untimed && thing != next)
                        .then(|| row.column_where(|field| field != name && is_like_a_time(field)));
                    if let Some(column) = doubt.flatten() {
                        return Err(row.refuse(format_args!("this id has come before; {}", is_it_the_time(column))));
                    }
                    rows.push((row.number, stamp, thing, place));
                }
                Err(error) => pass_over(error)?,
            }
        }
        let times = Times::settle(rows.iter().map(|row| (row.0, row.1)), how.time_format, unit)
            .map_err(|(line, flaw)| table.refuse(line, flaw))?;
        let mut names: Vec<(String, u32)> = numbers.into_iter().collect();
        names.sort_unstable();
        let mut renumbered = vec![0; names.len()];
        (0..).zip(&names).for_each(|(new, (_, old))| renumbered[*old as usize] = new);
        let counts_to_360 = !columns.on_globe || rows.iter().any(|(.., [_, lon])| *lon > 180.0 && *lon != 181.0);
        let mut reports = Vec::with_capacity(rows.len());
        for (line, stamp, thing, place) in rows {
            match times.read(stamp) {
                _ if place[1] == 181.0 && !counts_to_360 => {
                    pass_over(table.refuse(line, "the longitude 181 stands for \"not available\""))?
                }
                Some(time) => reports.push(Report { thing: renumbered[thing as usize], time, place }),
                None => pass_over(table.refuse(line, "its time is no date when read like the others"))?,
            }
        }
        if skipped > 0 {
            log(format_args!("skipped {skipped} rows in all"));
        }
        if reports.is_empty() {
            return Err(table.refuse(0, "it has no reports"));
        }
        reports.sort_by_key(|report| (report.thing, report.time));
        Ok(Self {
            names: names.into_iter().map(|(name, _)| name).collect(),
            on_globe: columns.on_globe,
            skipped,
            reports,
        })
    }

    pub fn clock(&self, step: Duration, hold: Duration) -> Clock {
        let times = || self.reports.iter().map(|report| report.time);
        let (start, end) = (times().min().unwrap_or(0), times().max().unwrap_or(0));
        let (step, hold) = (step.as_micros() as i64, hold.as_micros() as i64);
        Clock { start, step, hold, ticks: ((end - start) / step) as Tick + 1 }
    }

    /// Each thing's number, and the ticks at which it appears, moves or vanishes.
    pub fn courses<'a>(&'a self, clock: &'a Clock) -> impl Iterator<Item = (u64, Course<[f64; 2]>)> + 'a {
        self.reports.chunk_by(|a, b| a.thing == b.thing).map(|reports| {
            let mut course: Course<[f64; 2]> = Vec::new();
            for report in reports {
                let since = report.time - clock.start;
                let (first, stale) =
                    ((since as Tick).div_ceil(clock.step as Tick), ((since + clock.hold) / clock.step) as Tick + 1);
                // From its first tick on, this report overrides all that the earlier ones said.
                while course.pop_if(|(tick, _)| *tick >= first).is_some() {}
                for (tick, place) in [(first, Some(report.place).filter(|_| first < stale)), (stale.max(first), None)] {
                    if course.last().and_then(|(_, last)| *last) != place {
                        course.push((tick, place));
                    }
                }
            }
            (reports[0].thing.into(), course)
        })
    }
}

/// How to read the tracks, where the file does not show it.
#[derive(clap::Args, Default)]
pub(super) struct Reading {
    /// Name columns that have unusual names: any of id, time, date, lat, lon, x and y. `time=` means that there is none
    #[arg(long, value_name = "id=NAME,time=NAME,...", value_delimiter = ',')]
    columns: Vec<String>,
    /// How times are written, where the file does not settle it
    #[arg(long, value_enum)]
    time_format: Option<TimeFormat>,
    /// The decimal mark, where the file does not settle it
    #[arg(long, value_enum)]
    decimal: Option<Decimal>,
    /// Leave out rows that cannot be used and say how many, instead of stopping at the first
    #[arg(long)]
    pub(super) skip_bad_rows: bool,
}
