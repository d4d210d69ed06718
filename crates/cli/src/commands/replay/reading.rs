//! The flags that say how to read tracks, where the file does not show it.

use super::time::format::TimeFormat;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use config::quantity;
use input::{Asker, Decimal, Table};
use lp::{Error, Result};
use std::{path::Path, time::Duration};

#[derive(clap::Args, Default)]
pub(super) struct ReadingFlags {
    /// Name columns that have unusual names, or number them from 1: any of id, time, date, year, month, day, hour, minute,
    /// second, lat, lon, x, y, visible and outlier. `time=` means that there is none
    #[arg(long, value_name = "id=NAME,time=NAME,...", value_delimiter = ',')]
    columns: Vec<String>,
    /// The file's encoding, such as windows-1252 or shift_jis, if it is not UTF-8
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// How times are written, where the file does not settle it: year-first, day-first or month-first; seconds or
    /// milliseconds since 1970; a spreadsheet's days; compact for 2024020113; or a pattern such as "%d%b%Y:%H:%M"
    #[arg(long, value_name = "FORMAT")]
    pub time_format: Option<TimeFormat>,
    /// What 1 stands for where times are numbers, such as 40ms for the frames of a video
    #[arg(long, value_name = "DURATION", value_parser = quantity::parse_duration, conflicts_with = "time_format")]
    pub time_unit: Option<Duration>,
    /// The decimal mark, where the file does not settle it
    #[arg(long, value_parser = decimal_marks())]
    decimal: Option<Decimal>,
    /// Leave out rows that cannot be used and say how many, instead of stopping at the first
    #[arg(long)]
    pub skip_bad_rows: bool,
}

fn decimal_marks() -> impl TypedValueParser<Value = Decimal> {
    PossibleValuesParser::new(["point", "comma"])
        .map(|mark| if mark == "point" { Decimal::Point } else { Decimal::Comma })
}

impl ReadingFlags {
    pub fn open(&self, path: &Path) -> Result<Table> {
        Table::open_encoded(path, self.encoding.as_deref().unwrap_or("utf-8"))
    }

    /// Tells `table` what the flags say of it.
    pub fn tell(&self, mut table: Table) -> Result<Table> {
        table.asker = Asker::Flags;
        table.decimal = self.decimal;
        if self.time_unit.is_some_and(|unit| unit.is_zero()) {
            return Err(Error::input("--time-unit must be more than 0"));
        }
        self.columns.iter().try_fold(table, |table, flag| {
            let (role, name) = flag.split_once('=').ok_or_else(|| Error::input("--columns: write it as ROLE=NAME"))?;
            let role = match role.trim() {
                "latitude" => "lat",
                "longitude" => "lon",
                role => role,
            };
            Ok(table.column(role, name))
        })
    }
}
