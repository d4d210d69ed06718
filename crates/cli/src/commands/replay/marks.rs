//! Columns in which a file marks some of its own rows as wrong.

use input::{Asker, Column, Row, truth};
use lp::Result;

/// A row is wrong if the first is false, or the second true.
pub(super) const ROLES: [(&str, &[&str]); 2] = [
    ("visible", &["visible", "valid", "is_valid"]),
    ("outlier", &["outlier", "is_outlier", "manually-marked-outlier"]),
];

struct OutlierMark {
    role: &'static str,
    column: Column,
    /// Whether it is known to mean that a row is to be left out.
    is_certain: bool,
}

pub(super) struct OutlierMarks(Vec<OutlierMark>);

impl OutlierMarks {
    /// `first_axis` is the column of the latitude, or of x.
    pub fn find(
        find: impl Fn((&str, &[&str])) -> Result<Option<Column>, String>,
        is_chosen: impl Fn(&str) -> bool,
        first_axis: &Column,
    ) -> Result<Self, String> {
        // In Movebank's exports, `visible` sums up all other marks, and an owner can overrule those.
        let is_movebank = first_axis.is_among("locationlat");
        let mut marks = Vec::new();
        for (role, usual) in ROLES {
            let is_overruled = is_movebank && !is_chosen(role) && (!marks.is_empty() || is_chosen("visible"));
            let column = find((role, usual))?.filter(|_| !is_overruled);
            marks.extend(column.map(|column| OutlierMark { role, column, is_certain: is_movebank || is_chosen(role) }));
        }
        Ok(Self(marks))
    }

    pub fn used(&self) -> impl Iterator<Item = &Column> {
        self.0.iter().filter(|mark| mark.is_certain).map(|mark| &mark.column)
    }

    /// Whether `row` is to be left out. If its mark may mean something else, that is a question.
    pub fn reject(&self, row: &Row) -> Result<bool> {
        let is_set = |mark: &&OutlierMark| truth(row.text(&mark.column)) == Some(mark.role == "outlier");
        let Some(OutlierMark { role, column, is_certain }) = self.0.iter().find(is_set) else { return Ok(false) };
        if *is_certain {
            return Ok(true);
        }
        let [leave_out, keep] = [&column.handle(), ""].map(|name| Asker::Flags.columns(&[(role, name)]));
        let value = row.text(column);
        Err(row.refuse(format_args!(
            "\"{column}\" is {value} here; say {leave_out} to leave such rows out, or {keep} to keep them"
        )))
    }
}
