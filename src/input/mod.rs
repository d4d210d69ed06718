//! Tables as people have them. Tracks, edge lists and start files all come through here.

mod fields;
mod numbers;
mod table;
mod times;

pub(crate) use numbers::{Decimal, Spellings};
pub(crate) use table::{Column, Header, Row, Table};
pub(crate) use times::{Stamp, TimeFormat, Times, unit_of_time};
