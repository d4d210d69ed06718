//! Tables and graphs as people have them: in any usual encoding, under a title, among comments, or gzipped.
//!
//! A reader uses what it recognises or is told. Otherwise it stops with a question that names the column or the format,
//! and the call that settles it. What it took goes to the `log` crate, and [`main`](crate::main) prints that.
//!
//! ```
//! use clptree::input::Table;
//!
//! #[derive(serde::Deserialize)]
//! struct Person {
//!     name: String,
//!     age: u8,
//!     height: Option<f64>,
//! }
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let (people, friends) = (folder.path().join("people.csv"), folder.path().join("friends.csv"));
//! # std::fs::write(&people, "Name;Years;Height (m)\nash;31;1,75\nbirch;8;\n").unwrap();
//! # std::fs::write(&friends, "source,target\nash,birch\n").unwrap();
//! let people: Vec<Person> = Table::open(people)?.column("age", "Years").rows()?;
//! assert_eq!((people[0].age, people[0].height, people[1].height), (31, Some(1.75), None));
//!
//! let friends = Table::open(friends)?.graph()?;
//! let ash = friends.node(&people[0].name).unwrap();
//! assert_eq!(friends.label(friends.neighbours(ash)[0]), "birch");
//! # Ok::<(), clptree::Error>(())
//! ```

// Some of it is for the program's own readers alone.
#![cfg_attr(not(feature = "cli"), allow(dead_code))]

mod fields;
mod foreign;
mod graph;
mod header;
mod ids;
mod layout;
mod numbers;
mod records;
mod table;
#[cfg(feature = "cli")]
mod times;
mod wording;

pub use graph::{Graph, GraphFormat};
pub use table::Table;
pub use wording::Asker;
#[cfg(feature = "cli")]
pub(crate) use {
    fields::{is_missing, truth},
    header::{Column, Header},
    ids::{Names, Spellings},
    numbers::Decimal,
    table::Row,
    times::{Stamp, TimeFormat, Times, Unit, is_clock},
    wording::{listed, pass_notes_to},
};
