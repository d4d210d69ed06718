//! Signs in the rows that the id or the time is in a column that is not being used.

use super::{columns::Columns, time_columns::is_named_like_a_time};
use crate::input::{Asker, Column, Row, Stamp, listed};
use lp::Result;
use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
};

/// Words in the name of a column that may be the id.
const ID_WORDS: &str =
    "id ids uid uuid key no nr num number name code tag mmsi imo icao callsign plate user track agent vehicle";

/// An unused column, as long as no id has come twice.
struct Rival {
    column: Column,
    hashes: HashSet<u64>,
    rows: usize,
    has_fractions: bool,
}

pub(super) struct Doubts {
    pub unused: Vec<Column>,
    rivals: Vec<Rival>,
    hasher: RandomState,
    /// The last id, as long as they count the rows.
    counter: Option<Option<u64>>,
    /// The date of the first row, where that is not added to its time.
    date: Option<String>,
}

impl Doubts {
    pub fn new(unused: Vec<Column>, columns: &Columns) -> Self {
        let candidates = unused.iter().filter(|column| !columns.is_id_told && !is_named_like_a_time(column)).take(64);
        let rival =
            |column: &Column| Rival { column: column.clone(), hashes: HashSet::new(), rows: 0, has_fractions: false };
        Self {
            rivals: candidates.map(rival).collect(),
            unused,
            hasher: RandomState::new(),
            counter: Some(None),
            date: None,
        }
    }

    /// Looks at a row whose id `is_new` or has come before.
    pub fn see(&mut self, row: &Row, is_new: bool, columns: &Columns) -> Result<()> {
        if let Some(date) = columns.time.ignored_date(row)
            && *self.date.get_or_insert_with(|| date.clone()) != date
        {
            return Err(row.refuse(columns.time.ask_about_the_date()));
        }
        if is_new {
            let id = row.text(&columns.id).parse::<u64>().ok();
            self.counter =
                self.counter.filter(|last| id.is_some() && last.is_none_or(|last| id > Some(last))).map(|_| id);
            for rival in &mut self.rivals {
                let text = row.text(&rival.column);
                rival.has_fractions |= text.contains(['.', ',']) && row.parse_number(text).is_ok();
                rival.hashes.extend((!text.is_empty()).then(|| self.hasher.hash_one(text)));
                rival.rows += usize::from(!text.is_empty());
            }
            return Ok(());
        }
        self.rivals.clear();
        let is_time = |column: &&Column| {
            Stamp::parse(row.text(column), row.text(column).parse().ok())
                .is_ok_and(|stamp| !matches!(stamp, Stamp::Number(..1e9)))
        };
        let is_number = |column: &&Column| row.parse_number(row.text(column)).is_ok() && !column.is_row_names();
        let unused = || self.unused.iter().filter(|_| columns.time.is_missing());
        let Some(column) = unused().find(is_time).or_else(|| unused().find(is_number)).or(unused().next()) else {
            return Ok(());
        };
        let way = Asker::Flags.columns(&[("time", &column.handle())]);
        let others =
            if self.unused.len() > 1 { format!(" (not used: {})", listed(&self.unused)) } else { String::new() };
        Err(row.refuse(format_args!(
            "this id has come before; is \"{column}\" the time{others}? Say {way}, or time= if there is none"
        )))
    }

    /// The question for a file with several times in which no id has come twice, if another column's values have.
    pub fn about_the_id(&self, columns: &Columns) -> Option<String> {
        let is_row_number = self.counter.is_some_and(|last| last.is_some());
        let is_general = ["id", "name"].contains(&columns.id.name.to_lowercase().as_str());
        let repeating = || self.rivals.iter().filter(|rival| rival.hashes.len() < rival.rows && !rival.has_fractions);
        let named = repeating()
            .find(|rival| rival.column.has_word("id"))
            .or_else(|| repeating().find(|rival| rival.column.has_word(ID_WORDS)));
        let rival = named.or(repeating().next().filter(|_| is_row_number)).filter(|_| is_general)?;
        let [other, same] =
            [&rival.column, &columns.id].map(|column| Asker::Flags.columns(&[("id", &column.handle())]));
        Some(format!(
            "\"{}\" never repeats, and \"{}\" does; is that the id? Say {other}, or {same}",
            columns.id, rival.column
        ))
    }

    /// The question for a file in which things are often in two places at once.
    pub fn about_clashes(&self, columns: &Columns) -> Option<String> {
        let times = self.unused.iter().filter(|column| !columns.time.is_told() && is_named_like_a_time(column));
        let ids = self.unused.iter().filter(|column| !columns.is_id_told && column.has_word("id"));
        let suspects: Vec<&Column> = times.chain(ids).collect();
        let time = columns.time.used().first().map(|column| column.handle()).unwrap_or_default();
        let same = Asker::Flags.columns(&[("id", &columns.id.handle()), ("time", &time)]);
        (!suspects.is_empty()).then(|| {
            format!("things are often in two places at one time; is the id or the time in {}? Name it with --columns, or say {same}", listed(suspects))
        })
    }
}
