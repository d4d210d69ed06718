//! A file of position reports, and where it puts each thing at each tick.

use super::{
    columns::{TrackColumns, roles},
    reading::ReadingFlags,
    time::{
        format::{TimeFormat, Times},
        rows::StampReader,
    },
    unused_columns::UnusedColumns,
};
use crate::process::console::log;
use input::{Names, Table};
use lp::{Error, Result, Tick};
use std::time::Duration;
use stock::replay::Course;

#[derive(Clone, Copy)]
struct PositionReport {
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
    /// The rows that have no position, and those that the file marks as wrong.
    pub left_out: [u64; 2],
    /// In order of thing, time and row.
    reports: Vec<PositionReport>,
}

/// When the ticks are, in microseconds.
pub(super) struct Clock {
    pub start: i64,
    pub step: i64,
    hold: i64,
    pub ticks: Tick,
}

fn median(values: &mut [i64]) -> i64 {
    *values.select_nth_unstable(values.len() / 2).1
}

impl Clock {
    /// The first tick at or after `time`.
    fn first_at(&self, time: i64) -> Tick {
        ((time - self.start) as Tick).div_ceil(self.step as Tick)
    }

    /// The first tick at which a report from `time` is too old.
    fn stale_at(&self, time: i64) -> Tick {
        ((time - self.start + self.hold) / self.step) as Tick + 1
    }

    pub fn show(&self, tick: Tick) -> String {
        jiff::Timestamp::from_microsecond(self.start + tick as i64 * self.step)
            .map(|time| time.to_string())
            .unwrap_or_default()
    }
}

impl Tracks {
    pub fn read(table: Table, how: &ReadingFlags) -> Result<Self> {
        let mut table = how.tell(table)?;
        table.expect_roles(&roles())?;
        let mut columns = table.find_header(TrackColumns::find)?;
        table.find_decimal(&columns.place.each_ref(), columns.on_globe);
        let others = table.columns_besides(&columns.used());
        columns.time.settle(&table, &others, how.time_format == Some(TimeFormat::Compact))?;
        let stamps = StampReader::new(&columns.time, how.time_format.clone(), how.time_unit)
            .map_err(|flaw| table.refuse(0, flaw))?;
        let mut unused_columns = UnusedColumns::new(table.columns_besides(&columns.used()), &columns);
        let mut names = Names::default();
        let mut rows = Vec::new();
        let mut skipped = 0;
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
        let [mut without_place, mut marked] = [0, 0];
        while let Some(row) = table.next_row()? {
            if columns.lacks_place(&row)? && row.is_whole() {
                without_place += 1;
                continue;
            }
            if columns.marks.reject(&row)? {
                marked += 1;
                continue;
            }
            // Leaving such rows out would lose whole things for want of a flag.
            row.check_decoded(&columns.id)?;
            let read = || Ok((stamps.read(&row)?, columns.place(&row)?, row.read(&columns.id, Ok)?));
            match read() {
                Ok((stamp, place, name)) => {
                    let known = names.written.len() as u32;
                    let thing = names.number(name);
                    unused_columns.see(&row, thing == known, &stamps)?;
                    rows.push((row.number, stamp, thing, place));
                }
                Err(error) => pass_over(error)?,
            }
        }
        let times = Times::choose(rows.iter().map(|row| (row.0, row.1.stamp)), how.time_format.as_ref(), &stamps.unit)
            .map_err(|(line, flaw)| table.refuse(line, flaw))?;
        let (names, renumbered) = names.sorted();
        let counts_to_360 = !columns.on_globe || rows.iter().any(|(.., [_, lon])| lon.abs() > 180.0 && *lon != 181.0);
        let mut reports = Vec::with_capacity(rows.len());
        let have_seconds = stamps.names_seconds() || rows.iter().any(|row| row.1.shows_seconds());
        for (line, time, thing, place) in rows {
            match time.settle(have_seconds).map(|stamp| times.read(stamp)) {
                _ if place[1] == 181.0 && !counts_to_360 => {
                    pass_over(table.refuse(line, "the longitude 181 stands for \"not available\""))?
                }
                Err(flaw) => pass_over(table.refuse(line, flaw))?,
                Ok(Some(time)) => reports.push(PositionReport { thing: renumbered[thing as usize], time, place }),
                Ok(None) => {
                    let others = times.describe();
                    pass_over(table.refuse(
                        line,
                        format_args!("its time is not written like the others, which are read {others}"),
                    ))?
                }
            }
        }
        if skipped > 0 {
            log(format_args!("skipped {skipped} rows in all"));
        }
        if reports.is_empty() {
            let flaw = if without_place > 0 { "it has no reports with a position" } else { "it has no reports" };
            return Err(table.refuse(0, flaw));
        }
        reports.sort_by_key(|report| (report.thing, report.time));
        let tracks = Self { names, on_globe: columns.on_globe, skipped, left_out: [without_place, marked], reports };
        tracks.question(&unused_columns).map_or(Ok(()), |question| Err(table.refuse(0, question)))?;
        let time = stamps.describe(&times.describe(), times.has_numbers());
        let place = columns.describe_place();
        let mut took = format!("id from {}; {time}; {place}", columns.id);
        for (count, what) in [(without_place, "have no position"), (marked, "are marked as outliers")] {
            took.extend((count > 0).then(|| format!("; rows left out that {what}: {count}")));
        }
        table.say(took, &unused_columns.unused);
        Ok(tracks)
    }

    /// What to ask if the reports as a whole make no sense as they have been read.
    fn question(&self, unused_columns: &UnusedColumns) -> Option<String> {
        let is_timed = self.reports.iter().any(|report| report.time != self.reports[0].time);
        let is_clash = |pair: &&[PositionReport]| {
            (pair[0].thing, pair[0].time) == (pair[1].thing, pair[1].time) && pair[0].place != pair[1].place
        };
        let clashes_often = 4 * self.reports.windows(2).filter(is_clash).count() >= self.reports.len();
        let about_the_id = is_timed.then(|| unused_columns.about_the_id()).flatten();
        about_the_id.or_else(|| unused_columns.about_clashes().filter(|_| clashes_often))
    }

    pub fn clock(&self, step: Duration, hold: Duration) -> Clock {
        let times = || self.reports.iter().map(|report| report.time);
        let start = times().min().unwrap_or(0);
        let end = times().max().unwrap_or(0);
        let step = step.as_micros() as i64;
        let hold = hold.as_micros() as i64;
        Clock { start, step, hold, ticks: ((end - start) as Tick).div_ceil(step as Tick) + 1 }
    }

    /// Whether the latest report is too old by the last tick, which is the first that could see it.
    pub fn loses_last_report(&self, clock: &Clock) -> bool {
        self.reports.iter().map(|report| report.time).max().is_some_and(|last| clock.stale_at(last) < clock.ticks)
    }

    /// If most things vanish between most of their reports, the usual time between those.
    pub fn gap_beyond_hold(&self, clock: &Clock) -> Option<Duration> {
        let mut things = 0;
        let mut gaps = Vec::new();
        for reports in self.reports.chunk_by(|a, b| a.thing == b.thing) {
            let pairs = || reports.windows(2).map(|pair| (pair[0].time, pair[1].time)).filter(|(a, b)| a < b);
            let is_absent_between = |&(earlier, later): &(i64, i64)| clock.stale_at(earlier) < clock.first_at(later);
            let mut absences: Vec<i64> = pairs().filter(is_absent_between).map(|(a, b)| b - a).collect();
            things += usize::from(pairs().next().is_some());
            if 2 * absences.len() > pairs().count() {
                gaps.push(median(&mut absences));
            }
        }
        (2 * gaps.len() > things).then(|| Duration::from_micros(median(&mut gaps) as u64))
    }

    /// Each thing's number, and the ticks at which it appears, moves or vanishes.
    pub fn courses<'a>(&'a self, clock: &'a Clock) -> impl Iterator<Item = (u64, Course<[f64; 2]>)> + 'a {
        self.reports.chunk_by(|a, b| a.thing == b.thing).map(|reports| {
            let mut course: Course<[f64; 2]> = Vec::new();
            for report in reports {
                let first = clock.first_at(report.time);
                let stale = clock.stale_at(report.time);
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
