//! A table's rows, one after another.

use crate::{
    fields::{Fields, has_sound_quotes, is_number, is_time_of_day, is_value, uncommented},
    foreign::foreign_format,
    header::{ChosenColumns, Column, Header},
    numbers::Decimal,
    wording::{Asker, listed, note},
};
use lp::{Error, Result};
use std::{collections::VecDeque, fmt::Display, path::Path};
use text::{LONGEST_LINE, Lines, is_garbled, printable};

/// The header must lie within so many lines that are not blank, and the shape of the rows is judged by them.
const OPENING: usize = 500;

/// The most lines of one row that have quotes in them.
const MOST_QUOTED_LINES: usize = 200;

/// The complaint about a garbled text. It has the character by which [`Table::refuse`] knows to give advice.
pub(crate) const UNDECODED: &str = "has bytes that cannot be decoded, shown as \u{fffd}";

/// A text file with a table or a graph in it, which is yet to be read.
pub struct Table {
    lines: Lines,
    /// Lines that have been looked at and not yet handed out, with their numbers. Some are blank.
    pub(crate) opening: VecDeque<(u64, String)>,
    pub(crate) delimiter: char,
    /// The header, if there is one. A repeat of it, as in files that were joined, is no row.
    pub(crate) header: Option<Fields>,
    /// For each field of a usual row, whether it holds a number or a time.
    pub(crate) shape: Vec<bool>,
    pub(crate) chosen: ChosenColumns,
    pub(crate) has_node_names: bool,
    pub(crate) has_weights: bool,
    #[doc(hidden)]
    pub decimal: Option<Decimal>,
    #[doc(hidden)]
    pub asker: Asker,
    /// How many comments look like rows that somebody has struck out.
    struck_out: u64,
    first_row: Option<u64>,
    line: String,
    fields: Fields,
}

/// One row of a table.
pub struct Row<'a> {
    table: &'a Table,
    /// The line that it begins in.
    pub number: u64,
    /// How many blank lines it follows.
    pub(crate) blanks: u64,
}

impl Table {
    /// Opens a file in UTF-8, or in UTF-16 with a byte order mark. One in a format that cannot be read is refused by its
    /// name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_encoded(path, "utf-8")
    }

    /// The same for a file in another `encoding`, such as "windows-1252" or "shift_jis".
    pub fn open_encoded(path: impl AsRef<Path>, encoding: &str) -> Result<Self> {
        Self::new(Lines::open(path.as_ref(), Some(encoding))?)
    }

    /// Says that `field` is in the column with this name, or this number from 1. An empty name says that it is in none.
    pub fn column(mut self, field: &str, column: impl Display) -> Self {
        self.chosen.insert(field.into(), column.to_string().trim().into());
        self
    }

    /// Says whether numbers have a decimal comma, for a file whose numbers do not show it.
    pub fn decimal_comma(mut self, has_comma: bool) -> Self {
        self.decimal = Some(if has_comma { Decimal::Comma } else { Decimal::Point });
        self
    }

    /// Says that the nodes of a graph have names, even those that look like numbers.
    pub fn node_names(mut self) -> Self {
        self.has_node_names = true;
        self
    }

    /// Has the weights of a graph's edges read too. [`column`](Self::column) can give one the role `weight`.
    pub fn weighted(mut self) -> Self {
        self.has_weights = true;
        self
    }

    /// Has its questions name the flags, keys or arguments of `asker`, and not the calls of this type.
    #[doc(hidden)]
    pub fn asked_by(mut self, asker: Asker) -> Self {
        self.asker = asker;
        self
    }

    #[doc(hidden)]
    pub fn new(mut lines: Lines) -> Result<Self> {
        let mut opening = VecDeque::new();
        let mut line = String::new();
        let mut filled = 0;
        let mut bytes = 0;
        let mut failure = None;
        while filled < OPENING && bytes < 4 * LONGEST_LINE {
            match lines.read(&mut line) {
                Ok(true) => {}
                ended => {
                    failure = ended.err();
                    break;
                }
            }
            let is_blank = line.trim().is_empty();
            (filled, bytes) = (filled + usize::from(!is_blank), bytes + line.len() + usize::from(filled > 0) * 32);
            opening.extend(Some((lines.number, std::mem::take(&mut line))).filter(|_| filled > 0));
        }
        // A line that is too long shows its format all the same.
        let overlong = lines.unfinished();
        let texts =
            opening.iter().map(|(_, line): &(_, String)| line.as_str()).chain(failure.as_ref().map(|_| &*overlong));
        if let Some((format, advice)) = foreign_format(texts.filter(|line| !line.trim().is_empty())) {
            return Err(lines.refuse(0, format_args!("it is {format}; {advice}")));
        }
        failure.or_else(|| opening.is_empty().then(|| lines.refuse(0, "it is empty"))).map_or(Ok(()), Err)?;
        Ok(Self {
            lines,
            opening,
            delimiter: ',',
            header: None,
            shape: Vec::new(),
            chosen: ChosenColumns::new(),
            has_node_names: false,
            has_weights: false,
            decimal: None,
            asker: Asker::Code,
            struck_out: 0,
            first_row: None,
            line,
            fields: Fields::default(),
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.lines.name
    }

    /// The error for something wrong in a line, or in the file as a whole if that is 0.
    #[doc(hidden)]
    pub fn refuse(&self, line: u64, flaw: impl Display) -> Error {
        let flaw = flaw.to_string();
        if !is_garbled(&flaw) {
            return self.lines.refuse(line, flaw);
        }
        let way = self.asker.encoding();
        self.lines.refuse(line, format_args!("{flaw}; if the file is not in UTF-8, name its encoding, such as {way}"))
    }

    /// Makes sure that all it was told of is among these `roles`.
    #[doc(hidden)]
    pub fn expect_roles(&self, roles: &[&str]) -> Result<()> {
        let Some(role) = self.chosen.keys().find(|role| !roles.contains(&role.as_str())) else { return Ok(()) };
        let known = text::suggest(role, roles);
        Err(self.refuse(
            0,
            format_args!("{}: {role} is no role; {known}", self.asker.columns(&[(role, &self.chosen[role])])),
        ))
    }

    /// The columns that are none of `used`.
    #[doc(hidden)]
    pub fn columns_besides(&self, used: &[&Column]) -> Vec<Column> {
        let Some(names) = &self.header else { return Vec::new() };
        Header { names, chosen: &self.chosen }.columns().filter(|column| !used.contains(&column)).collect()
    }

    /// Says what the reader `took`, how the table is written, and which columns are `unused`. Returns the same.
    #[doc(hidden)]
    pub fn say(&self, took: impl Display, unused: &[Column]) -> String {
        let delimiter = match self.delimiter {
            ',' => "commas",
            ';' => "semicolons",
            '\t' => "tabs",
            '|' => "bars",
            _ => "blanks",
        };
        let mut said = format!("{}: {took}; parted by {delimiter}", self.name());
        said += if self.decimal == Some(Decimal::Comma) { ", with decimal commas" } else { "" };
        said.extend(self.first_row.filter(|&line| line > 2).map(|line| format!(", from line {line} on")));
        said.extend((!unused.is_empty()).then(|| format!("; not used: {}", listed(unused))));
        said.extend((self.struck_out > 0).then(|| format!("; rows that are commented out: {}", self.struck_out)));
        let said = printable(&said);
        note(&said);
        said
    }

    /// Appends the next line to the current one, and returns its number.
    fn read_line(&mut self) -> Result<Option<u64>> {
        match self.opening.pop_front() {
            Some((number, line)) => {
                self.line.push_str(&line);
                Ok(Some(number))
            }
            None => Ok(self.lines.read(&mut self.line)?.then_some(self.lines.number)),
        }
    }

    /// The next line as it is, with its number.
    pub(crate) fn next_line(&mut self) -> Result<Option<(u64, String)>> {
        self.line.clear();
        Ok(self.read_line()?.map(|number| (number, std::mem::take(&mut self.line))))
    }

    /// The next row that is not blank or a comment.
    #[doc(hidden)]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        let mut blanks = 0;
        loop {
            self.line.clear();
            let Some(number) = self.read_line()? else { return Ok(None) };
            if uncommented(&self.line).is_some() && !self.is_row_with_a_mark() {
                continue;
            }
            self.split_row(number)?;
            if self.delimiter == ' ' && self.header.as_ref().is_some_and(|header| header.len() < self.fields.len()) {
                self.fields.join(is_time_of_day);
            }
            let is_header = self.header.as_ref().is_some_and(|header| header.is_repeated_by(&self.fields));
            if self.fields.filled() > 0 && !is_header && !self.line.trim_matches(['\u{1a}', '\0']).is_empty() {
                self.first_row.get_or_insert(number);
                return Ok(Some(Row { table: self, number, blanks }));
            }
            blanks += 1;
        }
    }

    /// Splits the current line, and with it those that a quoted field runs on into.
    fn split_row(&mut self, number: u64) -> Result<()> {
        let mut quoted_lines = 0;
        while !self.fields.split(&self.line, self.delimiter) {
            quoted_lines += 1;
            loop {
                self.line.push('\n');
                let start = self.line.len();
                if quoted_lines > MOST_QUOTED_LINES || start > LONGEST_LINE || self.read_line()?.is_none() {
                    return Err(self.refuse(number, "a quote opens here and never closes"));
                }
                if self.line[start..].contains('"') {
                    break;
                }
            }
        }
        // A stray quote would swallow the rows up to the next one, and rarely leaves a sound row behind.
        let has_usual_width = || self.header.as_ref().is_none_or(|header| header.len() == self.fields.len());
        if quoted_lines > 0 && !(has_sound_quotes(&self.line, self.delimiter) && has_usual_width()) {
            return Err(self.refuse(number, "a quote opens here and never closes"));
        }
        Ok(())
    }

    /// Whether `fields` are as many as a row's, and from the one at `first` on have values wherever that has.
    fn fits_shape(&self, fields: Vec<&str>, first: usize) -> bool {
        let fits = |(field, &holds_value): (&&str, &bool)| !holds_value || field.is_empty() || is_value(field);
        fields.len() == self.shape.len() && fields.iter().zip(&self.shape).skip(first).all(fits)
    }

    /// Whether a line that starts like a comment is a whole row whose first field does, such as `#2 Ferry`.
    fn is_row_with_a_mark(&mut self) -> bool {
        let fields = Fields::of(&self.line, self.delimiter);
        let rest = uncommented(fields.get(0)).unwrap_or_default();
        let is_header = self.header.as_ref().is_some_and(|header| header.iter().skip(1).eq(fields.iter().skip(1)));
        if fields.len() < 2 || fields.filled() < 2 || is_header || !self.fits_shape(fields.iter().collect(), 1) {
            return false;
        }
        let is_set_off = fields.get(0).trim_start_matches(['#', '%', '/']).starts_with(' ')
            || (rest.is_empty() && self.delimiter == ' ');
        // Among numbers, `#12` can be an id, but not in a list that has nothing else to tell a row from a comment by.
        let is_struck_out = self.shape[0] && (!is_number(rest) || self.header.is_none() || self.shape.len() < 3);
        self.struck_out += u64::from((is_set_off || is_struck_out) && self.shape[1..].contains(&true));
        !(is_set_off || is_struck_out)
    }
}

impl Row<'_> {
    /// The error for something wrong with this row.
    pub fn refuse(&self, flaw: impl Display) -> Error {
        self.table.refuse(self.number, flaw)
    }

    pub(crate) fn fields(&self) -> &Fields {
        &self.table.fields
    }

    /// Makes sure that it has no more fields than the header.
    pub(crate) fn check_width(&self) -> Result<()> {
        let found = self.fields().filled();
        let named = self.table.header.as_ref().map_or(usize::MAX, Fields::len);
        if found > named {
            let usual =
                if self.table.header.as_ref().is_some_and(|names| names.filled() > 0) { "header" } else { "others" };
            // In some encodings, the second byte of a character can be that of the delimiter.
            let cause = if is_garbled(&self.table.line) {
                format!(", and it {UNDECODED}")
            } else {
                "; quote a field that holds the delimiter".into()
            };
            return Err(self.refuse(format_args!("the row has {found} fields and the {usual} {named}{cause}")));
        }
        Ok(())
    }

    /// Whether it has all of the header's fields, even if they are empty. A row that has been cut short has not.
    pub fn is_whole(&self) -> bool {
        self.table.header.as_ref().is_none_or(|header| self.fields().len() >= header.len())
            && self.check_width().is_ok()
    }

    /// A field as it is, which may be empty.
    pub fn text(&self, column: &Column) -> &str {
        self.fields().get(column.at)
    }

    /// Makes sure that all bytes of a field have been decoded.
    pub fn check_decoded(&self, column: &Column) -> Result<()> {
        match self.text(column) {
            text if is_garbled(text) => Err(self.refuse(format_args!("{column} \"{text:.80}\" {UNDECODED}"))),
            _ => Ok(()),
        }
    }

    /// What `parse` makes of a field. Its complaint goes after the column's name and the field.
    pub fn read<'a, T>(&'a self, column: &Column, parse: impl FnOnce(&'a str) -> Result<T, String>) -> Result<T> {
        self.check_width()?;
        self.check_decoded(column)?;
        match self.text(column) {
            "" => Err(self.refuse(format_args!("{column} is missing"))),
            text => parse(text).map_err(|flaw| self.refuse(format_args!("{column} \"{text:.80}\" {flaw}"))),
        }
    }

    /// The finite number in a field.
    pub fn number(&self, column: &Column) -> Result<f64> {
        self.read(column, |text| self.parse_number(text))
    }

    /// The finite number in `text`, with the table's decimal mark.
    pub fn parse_number(&self, text: &str) -> Result<f64, String> {
        Decimal::parse(self.table.decimal, text, self.table.asker)
    }
}
