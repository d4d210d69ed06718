//! Finding a table's header and delimiter, and reading its rows.

use super::{
    fields::{DELIMITERS, Fields},
    numbers::Decimal,
};
use crate::text::{LONGEST_LINE, Lines};
use lp::{Error, Result};
use std::collections::VecDeque;

/// The header must lie within so many lines that are not blank, and the decimal mark is judged by them.
const OPENING: usize = 500;

/// A column, found in the header.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    at: usize,
    name: String,
}

impl Column {
    /// What its name has in brackets, in lower case.
    pub fn unit(&self) -> String {
        self.name.split(['(', '[', ')', ']']).nth(1).unwrap_or_default().trim().to_lowercase()
    }
}

/// A line that may be the header.
pub(crate) struct Header(Fields);

/// A name without its unit, letter case and punctuation: `Latitude (°)` is `latitude`.
fn plain(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or(name).to_lowercase();
    let name = ["_deg", " deg", "_degrees", " degrees", "_dd", "_utc", " utc"]
        .iter()
        .find_map(|unit| name.strip_suffix(unit))
        .unwrap_or(&name);
    name.chars().filter(|c| c.is_alphanumeric()).collect()
}

impl Header {
    /// The column with the first of `names` that any has. Two of that name are an error.
    pub fn find(&self, names: &[&str]) -> Result<Option<Column>, String> {
        for name in names {
            let named =
                |same: &dyn Fn(&str) -> bool| (0..self.0.len()).filter(|&at| same(self.0.get(at))).collect::<Vec<_>>();
            let exact = named(&|field| field == *name);
            match if exact.len() == 1 { exact } else { named(&|field| plain(field) == plain(name)) }[..] {
                [] => {}
                [at] => return Ok(Some(Column { at, name: self.0.get(at).into() })),
                [a, b, ..] => {
                    return Err(format!(
                        "the columns \"{}\" and \"{}\" could both be {name}",
                        self.0.get(a),
                        self.0.get(b)
                    ));
                }
            }
        }
        Ok(None)
    }

    /// The same for a column that must be there.
    pub fn require(&self, names: &[&str]) -> Result<Column, String> {
        self.find(names)?.ok_or_else(|| format!("no column is called {}", names[0]))
    }

    /// The names of all columns.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter()
    }
}

fn uncommented(line: &str) -> Option<&str> {
    ["#", "%", "//"]
        .iter()
        .find_map(|mark| line.trim_start().strip_prefix(mark))
        .map(|rest| rest.trim_start_matches(['#', '%']).trim_start_matches(' '))
}

/// A table in a text file.
pub(crate) struct Table {
    lines: Lines,
    /// Lines that have been looked at and not yet handed out, with their numbers.
    opening: VecDeque<(u64, String)>,
    delimiter: char,
    /// The header, if there is one. A repeat of it, as in files that were joined, is no row.
    header: Option<Fields>,
    pub decimal: Option<Decimal>,
    line: String,
    fields: Fields,
}

/// One row of a table.
pub(crate) struct Row<'a> {
    table: &'a Table,
    pub number: u64,
}

impl Table {
    pub fn open(path: &std::path::Path) -> Result<Self> {
        Self::new(Lines::open(path)?)
    }

    pub fn new(mut lines: Lines) -> Result<Self> {
        let (mut opening, mut line, mut bytes) = (VecDeque::new(), String::new(), 0);
        while opening.len() < OPENING && bytes < 4 * LONGEST_LINE && lines.read(&mut line)? {
            bytes += line.len();
            opening.extend(Some((lines.number, std::mem::take(&mut line))).filter(|(_, line)| !line.trim().is_empty()));
        }
        if opening.is_empty() {
            return Err(lines.refuse(0, "it is empty"));
        }
        Ok(Self { lines, opening, delimiter: ',', header: None, decimal: None, line, fields: Fields::default() })
    }

    pub fn refuse(&self, line: u64, flaw: impl std::fmt::Display) -> Error {
        self.lines.refuse(line, flaw)
    }

    /// Finds the first line in which `columns` finds what it needs, and goes on after it.
    pub fn find_header<T>(&mut self, columns: impl Fn(&Header) -> Result<T, String>) -> Result<T> {
        // The complaint worth passing on is that about the line that looks most like a header.
        let (mut complaint, mut found) = (None::<(_, u64, String)>, None::<(usize, char, Fields, T)>);
        for (at, (number, line)) in self.opening.iter().enumerate() {
            let comment = uncommented(line);
            for delimiter in DELIMITERS {
                let mut header = Header(Fields::of(comment.unwrap_or(line), delimiter));
                if delimiter == ' ' {
                    header.0.join(|field| field.starts_with(['(', '[']));
                }
                let words = header.names().filter(|name| name.starts_with(char::is_alphabetic)).count();
                let likeness = (words > 1, delimiter != ' ', comment.is_none(), std::cmp::Reverse(at), words);
                match columns(&header) {
                    Ok(columns) => {
                        found = Some((at, delimiter, header.0, columns));
                        break;
                    }
                    Err(flaw) if complaint.as_ref().is_none_or(|(best, ..)| likeness > *best) => {
                        complaint = Some((likeness, *number, flaw))
                    }
                    Err(_) => {}
                }
            }
            // A comment or a title may name the columns too, so the header is the last such line before the rows.
            if found.as_ref().is_some_and(|found| found.0 < at) && comment.is_none() {
                break;
            }
        }
        let Some((at, delimiter, header, columns)) = found else {
            let (_, number, flaw) = complaint.unwrap_or_default();
            return Err(self.refuse(number, flaw));
        };
        self.opening.drain(..=at);
        // A header in a comment is often parted by spaces, whatever parts the rows.
        let first = self.opening.iter().map(|(_, line)| line).find(|line| uncommented(line).is_none());
        let fits = |other: &char| first.is_some_and(|line| Fields::of(line, *other).len() == header.len());
        self.delimiter = [delimiter]
            .into_iter()
            .chain(DELIMITERS)
            .find(fits)
            .filter(|_| delimiter == ' ' && !self.has_blank_in_times(&header))
            .unwrap_or(delimiter);
        self.header = Some(header);
        Ok(columns)
    }

    fn has_blank_in_times(&self, header: &Fields) -> bool {
        self.opening.front().is_some_and(|(_, line)| {
            let mut fields = Fields::of(line, ' ');
            fields.join(is_time_of_day);
            fields.len() == header.len()
        })
    }

    /// For a table of two or more whole numbers a row that needs no header: finds the first row, and the two columns
    /// with these names if a header above it has them, or else the first two.
    pub fn find_pairs(&mut self, names: [&[&str]; 2]) -> Result<[Column; 2]> {
        if let Ok(columns) = self.find_header(|header| match header.0.len() < 12 && !header.names().any(is_numeric) {
            true => Ok([header.require(names[0])?, header.require(names[1])?]),
            false => Err(String::new()),
        }) && self.delimiter != ' '
        {
            return Ok(columns);
        }
        self.header = None;
        // Whatever stands above the first line that starts with a number is a title or a header.
        let is_row = |line: &str| {
            uncommented(line).is_none()
                && DELIMITERS.iter().any(|&delimiter| is_numeric(Fields::of(line, delimiter).get(0)))
        };
        let first = self.opening.iter().position(|(_, line)| is_row(line));
        let first = first.ok_or_else(|| self.refuse(0, "no row starts with a whole number, as a node's id must be"))?;
        let above = || self.opening.range(..first).filter(|(_, line)| uncommented(line).is_none());
        let mut like_rows = above().filter(|(_, line)| is_like_a_pair(line));
        let mistyped = like_rows.clone().find(|(_, line)| line.trim_start().starts_with(|c: char| c.is_ascii_digit()));
        if let Some((number, _)) = mistyped.or(like_rows.nth(1)) {
            return Err(self.refuse(*number, "this looks like an edge, but a node's id must be a whole number"));
        }
        // In this format the first row is the matrix's size.
        let has_size = self.opening[0].1.starts_with("%%MatrixMarket") && first + 1 < self.opening.len();
        self.opening.drain(..first + usize::from(has_size));
        let fits = |delimiter: &char| {
            Fields::of(&self.opening[0].1, *delimiter).iter().take(2).filter(|field| is_numeric(field)).count() == 2
        };
        let splits = |delimiter: &char| Fields::of(&self.opening[0].1, *delimiter).len() > 1;
        self.delimiter = DELIMITERS.into_iter().find(fits).or(DELIMITERS.into_iter().find(splits)).unwrap_or(' ');
        Ok([0, 1].map(|at| Column { at, name: ["the first id", "the second id"][at].into() }))
    }

    /// Judges the decimal mark by the first values of `columns`, unless it is known. In `small` numbers, which have no
    /// thousands, any comma is one.
    pub fn find_decimal(&mut self, columns: &[&Column], small: bool) {
        let rows = self
            .opening
            .iter()
            .filter(|(_, line)| uncommented(line).is_none())
            .map(|(_, line)| Fields::of(line, self.delimiter));
        let values: Vec<String> = rows
            .flat_map(|row| columns.iter().map(move |column| row.get(column.at).to_string()).collect::<Vec<_>>())
            .collect();
        let shown = values.iter().find_map(|value| Decimal::shown_by(value));
        let has_comma = values.iter().any(|value| value.contains(','));
        self.decimal =
            self.decimal.or(shown).or((has_comma && (small || self.delimiter == ';')).then_some(Decimal::Comma));
    }

    fn read_line(&mut self) -> Result<Option<u64>> {
        match self.opening.pop_front() {
            Some((number, line)) => {
                self.line.push_str(&line);
                Ok(Some(number))
            }
            None => Ok(self.lines.read(&mut self.line)?.then_some(self.lines.number)),
        }
    }

    /// The next row that is not blank or a comment.
    pub fn next(&mut self) -> Result<Option<Row<'_>>> {
        loop {
            self.line.clear();
            let Some(number) = self.read_line()? else { return Ok(None) };
            if uncommented(&self.line).is_some() && !self.is_row_with_a_mark() {
                continue;
            }
            let mut joined = 0;
            while !self.fields.split(&self.line, self.delimiter) {
                self.line.push('\n');
                joined += 1;
                let start = self.line.len();
                // A line that is a whole row by itself shows that the quote was a stray one.
                let is_row = |table: &Self| {
                    table
                        .header
                        .as_ref()
                        .is_some_and(|header| header.len() == table.line[start..].split(table.delimiter).count())
                };
                if joined > 100 || self.read_line()?.is_none() || is_row(self) && !self.line[start..].contains("\",") {
                    return Err(self.refuse(number, "a quote opens here and never closes"));
                }
            }
            if self.delimiter == ' ' && self.header.as_ref().is_some_and(|header| header.len() < self.fields.len()) {
                self.fields.join(is_time_of_day);
            }
            let is_header = self.header.as_ref().is_some_and(|header| header.iter().eq(self.fields.iter()));
            if self.fields.filled() > 0 && !is_header && self.line != "\u{1a}" {
                return Ok(Some(Row { table: self, number }));
            }
        }
    }

    /// Whether a line that starts like a comment is a whole row whose first field does, such as the id `#12`.
    fn is_row_with_a_mark(&self) -> bool {
        let fields = Fields::of(&self.line, self.delimiter);
        let is_whole = self.header.as_ref().is_some_and(|header| header.len() == fields.len());
        let is_word = fields.get(0).len() > 1 && !fields.get(0).contains(' ');
        is_whole
            && is_word
            && fields.iter().skip(1).filter(|field| is_numeric(field)).count() >= (fields.len() - 1).clamp(1, 2)
    }
}

/// Whether a line is two or three words that each have a digit.
fn is_like_a_pair(line: &str) -> bool {
    let words: Vec<&str> = line.split(DELIMITERS).filter(|word| !word.is_empty()).collect();
    (2..=3).contains(&words.len()) && words.iter().all(|word| word.contains(|c: char| c.is_ascii_digit()))
}

fn is_numeric(field: &str) -> bool {
    field.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether a field is the end of a time whose parts blanks have parted.
fn is_time_of_day(field: &str) -> bool {
    let hour = field.split(':').next().filter(|hour| hour.len() < field.len() && hour.len() <= 3);
    hour.is_some_and(|hour| hour.parse::<i8>().is_ok()) || ["AM", "PM", "UTC"].contains(&field)
}

impl Row<'_> {
    /// The error for something wrong with this row.
    pub fn refuse(&self, flaw: impl std::fmt::Display) -> Error {
        self.table.refuse(self.number, flaw)
    }

    /// What `parse` makes of a field. Its complaint goes after the column's name and the field.
    pub fn read<'a, T>(&'a self, column: &Column, parse: impl FnOnce(&'a str) -> Result<T, String>) -> Result<T> {
        let (fields, name) = (&self.table.fields, &column.name);
        if let Some(header) = self.table.header.as_ref().filter(|header| fields.filled() > header.len()) {
            let (found, named) = (fields.filled(), header.len());
            return Err(self.refuse(format_args!(
                "the row has {found} fields and the header {named}; quote a field that holds the delimiter"
            )));
        }
        match fields.get(column.at) {
            "" => Err(self.refuse(format_args!("{name} is missing"))),
            text => parse(text).map_err(|flaw| self.refuse(format_args!("{name} \"{:.80}\" {flaw}", text))),
        }
    }

    /// The name of the first column whose field passes `test`.
    pub fn column_where(&self, test: impl Fn(&str) -> bool) -> Option<&str> {
        self.table
            .header
            .as_ref()?
            .iter()
            .zip(self.table.fields.iter())
            .find(|(_, field)| test(field))
            .map(|(name, _)| name)
    }

    /// The finite number in a field.
    pub fn number(&self, column: &Column) -> Result<f64> {
        self.read(column, |text| self.parse_number(text))
    }

    pub fn parse_number(&self, text: &str) -> Result<f64, String> {
        Decimal::parse(self.table.decimal, text)
    }
}
