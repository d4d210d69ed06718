//! Finding a table's header, its delimiter, its decimal mark and the shape of its rows, from its opening lines.

use crate::{
    fields::{DELIMITERS, Fields, is_number, is_time_of_day, is_value, uncommented},
    header::{Column, Header},
    numbers::Decimal,
    table::Table,
};
use lp::Result;
use std::{borrow::Cow, cmp::Reverse};

/// The most lines of one header.
const MOST_HEADER_LINES: usize = 16;

/// The columns that can be told by their numbers alone.
const MOST_NUMBERED: usize = 1000;

/// A header that has been found, and what was found in it.
struct FoundHeader<T> {
    /// Where its last line is in the opening.
    last: usize,
    delimiter: char,
    names: Fields,
    is_comment: bool,
    columns: T,
}

fn most_usual(counts: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts: Vec<usize> = counts.collect();
    counts.sort_unstable();
    counts
        .chunk_by(|a, b| a == b)
        .map(|same| (same.len(), same[0]))
        .max()
        .map_or((0, 0), |(times, count)| (count, times))
}

impl Table {
    /// The opening lines that are neither blank nor comments.
    fn plain_lines(&self) -> impl Iterator<Item = &str> + Clone {
        self.opening
            .iter()
            .map(|(_, line)| line.as_str())
            .filter(|line| !line.trim().is_empty() && uncommented(line).is_none())
    }

    /// Their fields.
    pub(crate) fn first_rows(&self, delimiter: char) -> Vec<Fields> {
        let mut splitter = Fields::default();
        let rows = self.plain_lines().map(|line| {
            splitter.split(line, delimiter);
            splitter.copy()
        });
        rows.filter(|row| row.filled() > 0).collect()
    }

    /// The opening line `at`, with those that its quotes run on into, and where the last of them is.
    fn record_at(&self, at: usize) -> (Cow<'_, str>, usize) {
        let quotes = |line: &str| line.matches('"').count();
        let mut record = Cow::from(&self.opening[at].1);
        for (last, (_, line)) in self.opening.iter().enumerate().skip(at).take(MOST_HEADER_LINES) {
            if last > at {
                *record.to_mut() += &format!("\n{line}");
            }
            if quotes(&record).is_multiple_of(2) {
                return (record, last);
            }
        }
        (Cow::from(&self.opening[at].1), at)
    }

    /// Finds the line in which `columns` finds what it needs, and goes on after it. If all that was told by number, the
    /// table needs no header.
    #[doc(hidden)]
    pub fn find_header<T>(&mut self, columns: impl Fn(&Header) -> Result<T, String>) -> Result<T> {
        if columns(&Header { names: &Fields::unnamed(MOST_NUMBERED), chosen: &self.chosen }).is_ok() {
            self.find_rows()?;
            let names = self.header.get_or_insert_with(|| Fields::unnamed(self.shape.len()));
            return columns(&Header { names, chosen: &self.chosen }).map_err(|flaw| self.refuse(0, flaw));
        }
        let FoundHeader { last, delimiter, mut names, is_comment, columns: mut found } =
            self.search_header(&columns)?;
        self.opening.drain(..=last);
        self.delimiter = self.delimiter_under(&names, delimiter);
        let rows = self.first_rows(self.delimiter);
        if !is_comment && has_row_names(&names, &rows) {
            names.prepend_unnamed();
            found = columns(&Header { names: &names, chosen: &self.chosen }).map_err(|flaw| self.refuse(0, flaw))?;
        }
        let has_more = self.delimiter == ' ' && rows.iter().all(|row| row.len() < names.len());
        let has_fewer = self.delimiter != delimiter && rows.iter().all(|row| row.filled() > names.len());
        if (has_more || has_fewer) && !rows.is_empty() {
            let way = self.asker.columns(&[("ROLE", "NUMBER")]);
            let count = if has_more { "more" } else { "fewer" };
            return Err(self.refuse(
                0,
                format_args!("the header has {count} words than the rows have fields; number all columns with {way}"),
            ));
        }
        self.shape = shape_of(&rows, names.len());
        self.header = Some(names);
        Ok(found)
    }

    fn search_header<T>(&self, columns: &impl Fn(&Header) -> Result<T, String>) -> Result<FoundHeader<T>> {
        // The complaint worth passing on is that about the line that looks most like a header.
        let mut complaint = None::<(_, u64, String)>;
        let mut found = None::<FoundHeader<T>>;
        let mut splitters = DELIMITERS.map(|_| Fields::default());
        for (at, (number, line)) in self.opening.iter().enumerate().filter(|(_, (_, line))| !line.trim().is_empty()) {
            if found.as_ref().is_some_and(|found| found.last >= at) {
                continue;
            }
            let (record, last) = self.record_at(at);
            let comment = uncommented(&record);
            for (delimiter, names) in DELIMITERS.into_iter().zip(&mut splitters) {
                names.split(comment.unwrap_or(&record), delimiter);
                if delimiter == ' ' {
                    names.join(|field| field.starts_with(['(', '[']));
                }
                let words = names.iter().filter(|name| name.starts_with(char::is_alphabetic)).count();
                let values = names.iter().filter(|name| is_value(name)).count();
                let likeness = (words > 1, delimiter != ' ', comment.is_none(), Reverse(at), words);
                match columns(&Header { names, chosen: &self.chosen }) {
                    // A row may hold words that are usual names too.
                    Ok(_)
                        if found.as_ref().is_some_and(|found| {
                            !found.is_comment && found.delimiter == delimiter && found.names.len() == names.len()
                        }) && comment.is_none()
                            && !found.as_ref().is_some_and(|found| found.names.is_repeated_by(names)) =>
                    {
                        break;
                    }
                    Ok(columns) => {
                        found = Some(FoundHeader {
                            last,
                            delimiter,
                            names: names.copy(),
                            is_comment: comment.is_some(),
                            columns,
                        });
                        break;
                    }
                    Err(flaw) if complaint.as_ref().is_none_or(|(best, ..)| likeness > *best) => {
                        let advice = "; if the file has no header, give the columns' numbers from 1 as their names, for all roles";
                        complaint =
                            Some((likeness, *number, flaw + if values >= 2 || words < 2 { advice } else { "" }));
                    }
                    Err(_) => {}
                }
            }
            // A comment or a title may name the columns too, so the header is the last such line before the rows.
            if found.as_ref().is_some_and(|found| found.last < at) && uncommented(line).is_none() {
                break;
            }
        }
        found.ok_or_else(|| {
            complaint.map_or_else(|| self.refuse(0, "it is empty"), |(_, line, flaw)| self.refuse(line, flaw))
        })
    }

    /// A header in a comment is often parted by blanks, whatever parts the rows.
    fn delimiter_under(&self, names: &Fields, delimiter: char) -> char {
        let Some(first) = self.plain_lines().next().filter(|_| delimiter == ' ') else { return delimiter };
        let mut with_times = Fields::of(first, ' ');
        with_times.join(is_time_of_day);
        let width = |other: &char| Fields::of(first, *other).len();
        let fitting = DELIMITERS.into_iter().find(|other| width(other) == names.len());
        let wider = || DELIMITERS.into_iter().find(|other| width(other) > names.len());
        fitting.or_else(wider).filter(|_| with_times.len() != names.len()).unwrap_or(' ')
    }

    /// Finds the rows by their shape alone, and takes the line above them for the header if it fits. Returns false if
    /// the rows have nothing but words, so that the first might be a header.
    pub(crate) fn find_rows(&mut self) -> Result<bool> {
        let fitness = |delimiter: &char| {
            let rows = self.first_rows(*delimiter);
            let numbered = rows.iter().filter(|row| is_number(row.get(0)) && is_number(row.get(1))).count();
            let even = most_usual(rows.iter().map(Fields::len).filter(|&width| width > 1)).1;
            // A few rows may be amiss, or have blanks in all their texts.
            (if numbered * 3 > rows.len() { numbered } else { 0 }, (even + rows.len() / 10).min(rows.len()), even > 0)
        };
        self.delimiter = [' ', ',', '|', ';', '\t'].into_iter().max_by_key(fitness).unwrap_or(' ');
        let rows = self.first_rows(self.delimiter);
        let width = most_usual(rows.iter().map(Fields::len).filter(|&width| width > 1 || self.delimiter == ' ')).0;
        self.shape = shape_of(&rows, width);
        let may_be_numbered = self.delimiter != ' ' && rows.len() > 1 && rows.iter().all(|row| row.len() == width);
        let is_row = |row: &Fields| match self.shape.iter().position(|&holds_value| holds_value) {
            _ if is_numbering(row) && may_be_numbered => false,
            // Among words alone, only a line of one field can be told for a title.
            None => self.delimiter == ' ' || (row.filled() > 1 && !row.get(0).is_empty()),
            Some(0) if self.delimiter == ' ' => is_value(row.get(0)),
            Some(_) => {
                self.shape.iter().zip(row.iter()).any(|(&holds_value, field)| holds_value && is_value(field))
                    && (row.filled() > 1 || is_number(row.get(0)))
            }
        };
        let first = rows.iter().position(is_row).ok_or_else(|| self.refuse(0, "it has no rows of several fields"))?;
        let mut above = Vec::new();
        let mut comment = None;
        while let Some((number, line)) = self.opening.pop_front() {
            let row = Fields::of(&line, self.delimiter);
            if uncommented(&line).is_none() && row.filled() > 0 {
                if above.len() == first {
                    self.opening.push_front((number, line));
                    break;
                }
                above.push((number, row));
            }
            comment = uncommented(&line).map(|text| Fields::of(text, self.delimiter)).or(comment);
        }
        if let Some((number, _)) = above.iter().filter(|(_, row)| is_like_a_row(row)).nth(1) {
            return Err(self.refuse(*number, "this looks like a row, but has words where the others have numbers"));
        }
        self.header = above.pop().map(|(_, mut names)| {
            if has_row_names(&names, &rows[first..]) {
                names.prepend_unnamed();
            }
            names
        });
        // Any sentence is parted by blanks.
        let commented = comment.filter(|names| self.delimiter != ' ' && width > 2 && !names.iter().any(is_value));
        self.header = self.header.take().or(commented).filter(|names| names.len() == width);
        self.header.iter_mut().filter(|names| is_numbering(names)).for_each(|names| *names = Fields::unnamed(width));
        Ok(self.header.is_some() || self.shape.contains(&true))
    }

    /// Judges the decimal mark by the first values of `columns`, unless it is known. In `small` numbers, which have no
    /// thousands, any comma is one.
    #[doc(hidden)]
    pub fn find_decimal(&mut self, columns: &[&Column], small: bool) {
        let rows = self.first_rows(self.delimiter);
        let values = || {
            rows.iter().flat_map(|row| columns.iter().map(|column| row.get(column.at))).filter(|field| is_value(field))
        };
        let has_comma = values().any(|value| value.contains(','));
        let usual = (has_comma && (small || self.delimiter == ';')).then_some(Decimal::Comma);
        self.decimal = self.decimal.or_else(|| values().find_map(Decimal::shown_by)).or(usual);
    }

    /// The first values of `column` that are not empty.
    #[doc(hidden)]
    pub fn first_values(&self, columns: &[Column]) -> Vec<Vec<String>> {
        let rows = self.first_rows(self.delimiter);
        let values = |column: &Column| {
            rows.iter().map(|row| row.get(column.at)).filter(|field| !field.is_empty()).map(Into::into).collect()
        };
        columns.iter().map(values).collect()
    }
}

/// For each of `width` columns, whether most rows that are as wide have a number or a time in it.
fn shape_of(rows: &[Fields], width: usize) -> Vec<bool> {
    let usual: Vec<&Fields> = rows.iter().filter(|row| row.len() == width).collect();
    let holds_values = |at: usize| {
        let values = usual.iter().filter(|row| is_value(row.get(at))).count();
        values > 0 && 2 * values >= usual.iter().filter(|row| !row.get(at).is_empty()).count()
    };
    (0..width).map(holds_values).collect()
}

/// Whether the rows begin with names of their own that the header has no field for, as R writes them.
fn has_row_names(names: &Fields, rows: &[Fields]) -> bool {
    let mut firsts: Vec<&str> = rows.iter().map(|row| row.get(0)).collect();
    let counts_up = (1..).zip(&firsts).all(|(number, first)| first.parse() == Ok(number));
    firsts.sort_unstable();
    firsts.dedup();
    let is_one_longer =
        !rows.is_empty() && rows.iter().all(|row| row.len() == names.len() + 1 && row.filled() == row.len());
    is_one_longer
        && firsts.len() == rows.len()
        && (counts_up || (names.is_quoted() && rows.iter().all(Fields::is_quoted)))
}

/// Whether a line is the header that pandas gives columns with no names.
fn is_numbering(row: &Fields) -> bool {
    let has_index = row.get(0).is_empty();
    let counts = row.iter().skip(has_index.into()).enumerate().all(|(at, field)| field == at.to_string());
    counts && row.len() >= if has_index { 3 } else { 4 }
}

/// Whether a line is two or three words that each have a digit.
fn is_like_a_row(row: &Fields) -> bool {
    (2..=3).contains(&row.len()) && row.iter().all(|word| word.contains(|c: char| c.is_ascii_digit()))
}
