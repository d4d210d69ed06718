//! The time of each report.
//!
//! `columns` finds the columns that hold it, and `rows` puts each row's together as a `stamp`. A stamp keeps every way in
//! which its text can be read. Once all rows are in, `format` chooses the one way that holds for the whole column, with the
//! help of the `unit` in its header.

pub(super) mod columns;
pub(super) mod format;
pub(super) mod rows;
pub(super) mod stamp;
mod unit;
