//! Splitting a line into fields.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use std::ops::Range;

/// What a table's fields may be parted by. A space stands for any run of blanks.
pub(super) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];

/// The fields of one line, without their quotes and the blanks around them.
#[derive(Default)]
pub(super) struct Fields {
    text: String,
    ranges: Vec<Range<usize>>,
    /// The parser for the last delimiter, which is costly to make.
    parser: Option<(char, Box<Reader>)>,
    field: Vec<u8>,
}

impl Fields {
    pub fn of(line: &str, delimiter: char) -> Self {
        let mut fields = Self::default();
        fields.split(line, delimiter);
        fields
    }

    /// Splits `line`, and says whether all its quotes were closed.
    pub fn split(&mut self, line: &str, delimiter: char) -> bool {
        self.text.clear();
        self.ranges.clear();
        self.parser.take_if(|(last, _)| *last != delimiter);
        let new = || (delimiter, Box::new(ReaderBuilder::new().delimiter(delimiter as u8).build()));
        let (_, parser) = self.parser.get_or_insert_with(new);
        parser.reset();
        self.field.resize(line.len() + 1, 0);
        let is_padding = |c: char| c.is_whitespace() && (delimiter == ' ' || c != delimiter);
        let line = line.trim_matches(is_padding);
        let line = if delimiter == ' ' { line.replace(char::is_whitespace, " ") } else { line.into() } + "\n";
        let mut rest = &line[..];
        while !rest.is_empty() {
            // A quote opens a field only at its very start, and people put blanks before it.
            rest = &rest[rest.len() - 1 - rest[..rest.len() - 1].trim_start_matches(is_padding).len()..];
            let (outcome, read, written) = parser.read_field(rest.as_bytes(), &mut self.field);
            if !matches!(outcome, ReadFieldResult::Field { .. }) && line.len() > 1 {
                return false;
            }
            let start = self.text.len();
            self.text.push_str(String::from_utf8_lossy(&self.field[..written]).trim());
            self.ranges.push(start..self.text.len());
            rest = &rest[read..];
        }
        true
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    /// The number of fields up to the last that is not empty.
    pub fn filled(&self) -> usize {
        self.ranges.iter().rposition(|range| !range.is_empty()).map_or(0, |last| last + 1)
    }

    /// The field `at`, which is empty if the line is shorter.
    pub fn get(&self, at: usize) -> &str {
        self.ranges.get(at).map_or("", |range| &self.text[range.clone()])
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|at| self.get(at))
    }

    /// Joins each field that `belongs` to the one before it, as if no blank had parted them.
    pub fn join(&mut self, belongs: impl Fn(&str) -> bool) {
        let mut joined = Self::default();
        for field in self.iter() {
            let start = joined.ranges.pop_if(|_| belongs(field)).map_or(joined.text.len(), |last| last.start);
            joined.text.push_str(if start < joined.text.len() { " " } else { "" });
            joined.text.push_str(field);
            joined.ranges.push(start..joined.text.len());
        }
        (self.text, self.ranges) = (joined.text, joined.ranges);
    }
}
