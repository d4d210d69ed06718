//! Signs in the rows that the id or the time is in a column that is not being used.

use super::{
    columns::TrackColumns,
    time::{
        columns::{is_it_the_time, is_part_of_a_time, likeness_to_a_time},
        rows::StampReader,
        stamp::Stamp,
    },
};
use input::{Asker, Column, Row, listed};
use lp::Result;
use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
};

/// Words in the name of a column that may be the id.
const ID_WORDS: &str =
    "id ids uid uuid key no nr num number name code tag mmsi imo icao callsign plate user track agent vehicle";

/// Only so many unused columns are watched, and so many times remembered for each.
const MOST_WATCHED: usize = 64;
const MOST_TIMES: usize = 1 << 16;

/// What has been seen in an unused column.
struct WatchedColumn {
    column: Column,
    first: Option<String>,
    varies: bool,
    /// The hashes of its values, and how many it has had, as long as no id has come twice.
    values: HashSet<u64>,
    rows: usize,
    has_fractions: bool,
    /// If it is named like a part of a time: the hash of its value by that of the time.
    by_time: Option<HashMap<u64, u64>>,
}

pub(crate) struct UnusedColumns<'a> {
    pub unused: Vec<Column>,
    columns: &'a TrackColumns,
    watched: Vec<WatchedColumn>,
    hasher: RandomState,
    have_ids_repeated: bool,
    /// The last id, as long as they count the rows.
    counter: Option<Option<u64>>,
    /// The date of the first row, where that is not added to its time.
    date: Option<String>,
}

impl<'a> UnusedColumns<'a> {
    pub fn new(unused: Vec<Column>, columns: &'a TrackColumns) -> Self {
        let may_lack_a_part = !columns.time.is_chosen() && !columns.time.is_missing();
        let watch = |column: &Column| {
            let (first, varies, values, rows, has_fractions) = Default::default();
            let by_time = (may_lack_a_part && is_part_of_a_time(column)).then(HashMap::new);
            WatchedColumn { column: column.clone(), first, varies, values, rows, has_fractions, by_time }
        };
        let watched = unused.iter().take(MOST_WATCHED).map(watch).collect();
        let hasher = RandomState::new();
        Self { unused, columns, watched, hasher, have_ids_repeated: false, counter: Some(None), date: None }
    }

    /// Looks at a row whose id `is_new` or has come before.
    pub fn see(&mut self, row: &Row, is_new: bool, stamps: &StampReader) -> Result<()> {
        let time = &self.columns.time;
        if let Some(date) = stamps.ignored_date(row)
            && *self.date.get_or_insert_with(|| date.clone()) != date
        {
            return Err(row.refuse(format_args!("the date changes here; {}", time.ask_about_the_date())));
        }
        self.have_ids_repeated |= !is_new;
        let id = row.text(&self.columns.id).parse::<u64>().ok();
        self.counter = self.counter.filter(|last| id.is_some() && last.is_none_or(|last| id > Some(last))).map(|_| id);
        for watched in &mut self.watched {
            let column = &watched.column;
            let text = row.text(&watched.column);
            watched.varies = watched.varies || watched.first.get_or_insert_with(|| text.into()) != text;
            if !self.have_ids_repeated && !text.is_empty() {
                watched.has_fractions |= text.contains(['.', ',']) && row.parse_number(text).is_ok();
                watched.values.insert(self.hasher.hash_one(text));
                watched.rows += 1;
            }
            let Some(by_time) = watched.by_time.as_mut().filter(|by_time| by_time.len() < MOST_TIMES) else { continue };
            let when = self.hasher.hash_one(Vec::from_iter(time.used().into_iter().map(|part| row.text(part))));
            if *by_time.entry(when).or_insert(self.hasher.hash_one(text)) != self.hasher.hash_one(text) {
                let roles = "date, time, hour, minute or second";
                return Err(row.refuse(format_args!(
                    "an earlier row has this time and another \"{column}\"; is that a part of the time? Give it its role \
                     with --columns ({roles}), or say {}",
                    time.as_flag(&[])
                )));
            }
        }
        if is_new || !time.is_missing() { Ok(()) } else { self.ask_for_the_time(row) }
    }

    fn ask_for_the_time(&self, row: &Row) -> Result<()> {
        let is_time = |column: &&Column| {
            let stamp = Stamp::parse(row.text(column), row.text(column).parse().ok());
            stamp.is_ok_and(|stamp| !matches!(stamp, Stamp::Number(..1e9)))
        };
        let is_number = |column: &&Column| row.parse_number(row.text(column)).is_ok() && !column.is_row_names();
        let varying = || self.watched.iter().filter(|watched| watched.varies).map(|watched| &watched.column);
        let best = self.unused.iter().find(is_time).or_else(|| varying().find(is_number)).or(varying().next());
        let Some(column) = best.or(self.unused.first()) else { return Ok(()) };
        Err(row.refuse(format_args!(
            "this id has come before; {}",
            is_it_the_time(column, &self.unused, is_number(&column))
        )))
    }

    /// The question for a file with several times in which no id has come twice, if another column's values have.
    pub fn about_the_id(&self) -> Option<String> {
        let TrackColumns { id, is_id_chosen, .. } = self.columns;
        if self.have_ids_repeated || *is_id_chosen || !id.is_among("id name") {
            return None;
        }
        let repeats =
            |it: &&WatchedColumn| it.values.len() < it.rows && !it.has_fractions && likeness_to_a_time(&it.column) == 0;
        let named = |words| self.watched.iter().filter(repeats).find(|it| it.column.has_word(words));
        let is_row_number = self.counter.is_some_and(|last| last.is_some());
        let any = || self.watched.iter().find(repeats).filter(|_| is_row_number);
        let rival = &named("id").or_else(|| named(ID_WORDS)).or_else(any)?.column;
        let [other, same] = [rival, id].map(|column| Asker::Flags.columns(&[("id", &column.handle())]));
        Some(format!("\"{id}\" never repeats, and \"{rival}\" does; is that the id? Say {other}, or {same}"))
    }

    /// The question for a file in which things are often in two places at once.
    pub fn about_clashes(&self) -> Option<String> {
        let TrackColumns { id, is_id_chosen, time, .. } = self.columns;
        let is_suspect = |column: &&Column| {
            (!time.is_chosen() && likeness_to_a_time(column) > 0) || (!is_id_chosen && column.has_word("id"))
        };
        let varying = self.watched.iter().filter(|watched| watched.varies).map(|watched| &watched.column);
        let suspects = Some(listed(varying.filter(is_suspect))).filter(|list| !list.is_empty())?;
        Some(format!(
            "things are often in two places at one time; is the id or the time in {suspects}? Name it with --columns, or say {}",
            time.as_flag(&[("id", &id.handle())])
        ))
    }
}
