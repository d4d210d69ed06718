//! The readers of tables and graphs.
//!
//! A [`Table`] reads its first lines ahead. From those, `foreign` recognises unsupported formats, and `layout`
//! finds the separator and the header. After that, rows come one at a time: `fields` splits a line, `header` finds
//! columns by name, and `numbers` and `ids` read single fields. `records` turns rows into a model's own struct, and
//! `graph` into a [`Graph`].
//!
//! If a file is ambiguous, the reader does not guess, but fails with an error that says how to choose. `wording` puts
//! that in the user's own terms: a Rust call, a config key, a flag or a Python argument.
//!
//! This crate is internal to `clptree`, which exports the part that is stable. The rest may change in any release.

mod fields;
mod foreign;
mod graph;
mod header;
mod ids;
mod layout;
mod numbers;
mod records;
mod table;
mod wording;

pub use fields::{is_missing, truth};
pub use graph::{Graph, GraphFormat};
pub use header::{Column, Header};
pub use ids::{Names, PaddedIds};
pub use numbers::Decimal;
pub use table::Row;
pub use table::Table;
pub use wording::Asker;
pub use wording::{listed, pass_notes_to};
