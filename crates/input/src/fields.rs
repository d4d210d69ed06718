//! Splitting a line into fields.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use std::ops::Range;

/// What a table's fields may be parted by. A space stands for any run of blanks.
pub(crate) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];

/// The fields of one line, without their quotes and the blanks around them.
#[derive(Default)]
pub(crate) struct Fields {
    text: String,
    ranges: Vec<Range<usize>>,
    is_quoted: bool,
    /// The parser for the last delimiter, which is costly to make. Lines with no quotes do without.
    parser: Option<(char, Box<Reader>)>,
    field: Vec<u8>,
}

impl Fields {
    pub fn of(line: &str, delimiter: char) -> Self {
        let mut fields = Self::default();
        fields.split(line, delimiter);
        fields
    }

    /// So many empty fields.
    pub fn unnamed(count: usize) -> Self {
        Self { ranges: vec![0..0; count], ..Self::default() }
    }

    /// The fields, without the parser.
    pub fn copy(&self) -> Self {
        Self { text: self.text.clone(), ranges: self.ranges.clone(), is_quoted: self.is_quoted, ..Self::default() }
    }

    pub fn prepend_unnamed(&mut self) {
        self.ranges.insert(0, 0..0);
    }

    /// Whether the first field was in quotes.
    pub fn is_quoted(&self) -> bool {
        self.is_quoted
    }

    /// Whether `row` is this header again.
    pub fn is_repeated_by(&self, row: &Self) -> bool {
        self.filled() > 0
            && self.iter().skip_while(|name| name.is_empty()).eq(row.iter().skip_while(|name| name.is_empty()))
    }

    /// Splits `line`, and says whether all its quotes were closed.
    pub fn split(&mut self, line: &str, delimiter: char) -> bool {
        self.text.clear();
        self.ranges.clear();
        let is_padding = |c: char| c.is_whitespace() && (delimiter == ' ' || c != delimiter);
        let line = line.trim_matches(is_padding);
        self.is_quoted = line.starts_with('"');
        if !line.contains(['"', '\n']) {
            match delimiter {
                ' ' if !line.is_empty() => line.split_whitespace().for_each(|field| self.push(field)),
                _ => line.split(delimiter).for_each(|field| self.push(field)),
            }
            return true;
        }
        self.parser.take_if(|(last, _)| *last != delimiter);
        let new = || (delimiter, Box::new(ReaderBuilder::new().delimiter(delimiter as u8).build()));
        let (_, parser) = self.parser.get_or_insert_with(new);
        parser.reset();
        self.field.resize(line.len() + 1, 0);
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

    fn push(&mut self, field: &str) {
        let start = self.text.len();
        self.text.push_str(field.trim());
        self.ranges.push(start..self.text.len());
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
        self.text = joined.text;
        self.ranges = joined.ranges;
    }
}

/// What spreadsheets save for a formula that has failed.
const FAILED_FORMULAS: [&str; 9] =
    ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#ERROR!"];

/// What follows the mark, if `line` begins like a comment.
pub(crate) fn uncommented(line: &str) -> Option<&str> {
    if FAILED_FORMULAS.iter().any(|error| line.trim_start().starts_with(error)) {
        return None;
    }
    let rest = ["#", "%", "//", "```"].iter().find_map(|mark| line.trim_start().strip_prefix(mark));
    rest.map(|rest| rest.trim_start_matches(['#', '%']).trim_start_matches(' '))
}

/// Whether a field says that it has no value.
pub fn is_missing(field: &str) -> bool {
    ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None"].contains(&field)
}

/// The truth value in a field, if it has one.
pub fn truth(field: &str) -> Option<bool> {
    let is_among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(field));
    let is_true = is_among(["true", "t", "yes", "y", "1"]);
    let is_false = is_among(["false", "f", "no", "n", "0"]);
    (is_true || is_false).then_some(is_true)
}

/// Whether each quoted field of `record` ends where its quote closes. If not, one of the quotes is a stray.
pub(crate) fn has_sound_quotes(record: &str, delimiter: char) -> bool {
    let is_edge = |c: Option<char>| c.is_none_or(|c| c == delimiter);
    let is_padding = |c: char| c.is_whitespace() && c != delimiter;
    let mut rest = record;
    while let Some((before, mut inside)) = rest.split_once('"') {
        if is_edge(before.trim_end_matches(is_padding).chars().next_back()) {
            loop {
                let Some((_, after)) = inside.split_once('"') else { return false };
                inside = after.strip_prefix('"').unwrap_or(after);
                if !after.starts_with('"') {
                    break;
                }
            }
            if !is_edge(inside.trim_start_matches(is_padding).chars().next()) {
                return false;
            }
        }
        rest = inside;
    }
    true
}

pub(crate) fn is_number(field: &str) -> bool {
    field.parse::<f64>().is_ok_and(f64::is_finite)
}

/// Whether a field begins as a number or a date in figures does.
pub(crate) fn is_value(field: &str) -> bool {
    field.trim_start_matches(['-', '+', '−', '.']).starts_with(|c: char| c.is_ascii_digit())
}

/// Whether a field is the end of a time whose parts blanks have parted.
pub(crate) fn is_time_of_day(field: &str) -> bool {
    let hour = field.split(':').next().filter(|hour| hour.len() < field.len() && hour.len() <= 3);
    hour.is_some_and(|hour| hour.parse::<i8>().is_ok()) || ["AM", "PM", "UTC"].contains(&field)
}
