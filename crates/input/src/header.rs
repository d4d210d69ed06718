//! A table's columns, found by their names.

use crate::fields::Fields;
use std::collections::BTreeMap;

/// Words at the end of a name that say what it is measured in.
const UNITS: &str = "deg degrees dd rad radians utc gmt ns us µs ms s sec secs seconds millis milliseconds micros \
                     microseconds nanos nanoseconds min mins minutes h hr hrs hours d days m km hour minute second day week weeks year years month months";

/// A column of a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub(crate) at: usize,
    /// It is empty if the column has none.
    pub name: String,
}

impl Column {
    /// Its unit, in lower case: what its name has in brackets, or else its last word if that is one.
    pub fn unit(&self) -> String {
        let last = || words(&self.name).pop().filter(|word| is_unit(word) && !self.has_word("of")).unwrap_or_default();
        self.name.split(['(', '[', ')', ']']).nth(1).map_or_else(last, |unit| unit.trim().to_lowercase())
    }

    /// Whether any word of its name is among the blank-separated `known`.
    pub fn has_word(&self, known: &str) -> bool {
        words(&self.name).iter().any(|word| known.split_whitespace().any(|known| known == word))
    }

    /// Whether its whole name is.
    pub fn is_among(&self, known: &str) -> bool {
        known.split_whitespace().any(|known| known == plain(&self.name))
    }

    /// What a user is to call it.
    pub fn handle(&self) -> String {
        let is_awkward = self.name.is_empty() || self.name.contains([',', '\n', '"']);
        if is_awkward { (self.at + 1).to_string() } else { self.name.clone() }
    }

    /// Whether it has the names or the numbers of the rows, as R and pandas write them.
    pub fn is_row_names(&self) -> bool {
        self.at == 0 && ["", "unnamed0", "index", "rownames"].contains(&plain(&self.name).as_str())
    }
}

impl std::fmt::Display for Column {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.name.is_empty() {
            write!(f, "column {}", self.at + 1)
        } else {
            f.write_str(&self.name.replace('\n', " "))
        }
    }
}

fn is_unit(word: &str) -> bool {
    UNITS.split_whitespace().any(|unit| unit == word)
}

/// The words of a name before any bracket, in lower case: `taxiID (old)` has `taxi` and `id`.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut is_after_lower = false;
    for c in name.split(['(', '[']).next().unwrap_or(name).chars() {
        spaced.extend((is_after_lower && c.is_uppercase()).then_some(' '));
        spaced.extend(c.to_lowercase());
        is_after_lower = c.is_lowercase();
    }
    // What could not be decoded may have been a letter, such as the first of µs.
    spaced
        .split(|c: char| !c.is_alphanumeric() && c != char::REPLACEMENT_CHARACTER)
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

/// A name without letter case and punctuation.
fn plain(name: &str) -> String {
    words(name).concat()
}

/// The same without its unit: `Time_in_ms` is `time`.
fn without_unit(name: &str) -> String {
    let mut words = words(name);
    if words.len() > 1 && words.pop_if(|word| is_unit(word)).is_some() {
        words.pop_if(|word| word == "in");
    }
    words.concat()
}

/// Which column has each role, by its name or its number from 1. An empty name says that none has.
pub(crate) type ChosenColumns = BTreeMap<String, String>;

/// A line that may be the header, and what the reader has been told of the columns.
pub struct Header<'a> {
    pub(crate) names: &'a Fields,
    pub(crate) chosen: &'a ChosenColumns,
}

impl Header<'_> {
    /// All columns, in order.
    pub fn columns(&self) -> impl Iterator<Item = Column> {
        self.names.iter().enumerate().map(|(at, name)| Column { at, name: name.into() })
    }

    /// The column with the first of `names` that any has. Two of that name are an error.
    fn named(&self, names: &[&str]) -> Result<Option<Column>, String> {
        let forms: Vec<_> = self
            .columns()
            .filter(|it| !it.name.is_empty())
            .take(MOST_NAMES)
            .map(|it| (plain(&it.name), without_unit(&it.name), it))
            .collect();
        for (name, wanted) in names.iter().filter(|_| !forms.is_empty()).map(|name| (name, plain(name))) {
            let mut same: Vec<_> = forms.iter().filter(|form| form.2.name == *name).collect();
            if same.len() != 1 && !wanted.is_empty() {
                same = forms.iter().filter(|form| form.0 == wanted).collect();
            }
            if same.is_empty() && !wanted.is_empty() {
                same = forms.iter().filter(|form| form.1 == wanted).collect();
            }
            match same[..] {
                [] => {}
                [only] => return Ok(Some(only.2.clone())),
                [a, b, ..] => return Err(format!("the columns \"{}\" and \"{}\" could both be {name}", a.2, b.2)),
            }
        }
        Ok(None)
    }

    /// The column that has `role`: the one that the reader was told, or else one with a `usual` name that has no other role.
    pub fn find(&self, role: &str, usual: &[&str]) -> Result<Option<Column>, String> {
        match self.chosen.get(role).map(String::as_str) {
            None => Ok(self.named(usual)?.filter(|found| {
                !self.chosen.values().any(|chosen| self.chosen_as(chosen).ok().as_ref() == Some(found))
            })),
            Some("") => Ok(None),
            Some(chosen) => self.chosen_as(chosen).map(Some),
        }
    }

    fn chosen_as(&self, chosen: &str) -> Result<Column, String> {
        let numbered = || self.columns().nth(chosen.parse::<usize>().ok()?.checked_sub(1)?);
        let all = || crate::wording::listed(self.columns());
        let found = if chosen.is_empty() { None } else { self.named(&[chosen])?.or_else(numbered) };
        found.ok_or_else(|| format!("no column is called {chosen} (there are: {})", all()))
    }

    /// Whether the reader was told which column has `role`.
    pub fn is_chosen(&self, role: &str) -> bool {
        self.chosen.contains_key(role)
    }
}

/// Only so many columns are found by name.
const MOST_NAMES: usize = 4096;
