//! Splitting a line into fields.

use std::ops::Range;

/// What a table's fields may be parted by. A space stands for any run of blanks.
pub(super) const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];

/// The fields of one line, without their quotes and the blanks around them.
#[derive(Default)]
pub(super) struct Fields {
    text: String,
    ranges: Vec<Range<usize>>,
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
        let is_delimiter = |c: char| c == delimiter || (delimiter == ' ' && c.is_whitespace());
        let is_padding = |c: char| c.is_whitespace() && (delimiter == ' ' || c != delimiter);
        let mut rest = line.trim_matches(is_padding);
        loop {
            let start = self.text.len();
            if let Some(quoted) = rest.strip_prefix('"') {
                let Some(after) = self.take_quoted(quoted) else { return false };
                rest = after;
            }
            let (field, after) =
                rest.split_once(is_delimiter).map_or((rest, None), |(field, after)| (field, Some(after)));
            self.text.push_str(field);
            let padding = self.text[start..].len() - self.text[start..].trim_start().len();
            self.ranges.push(start + padding..start + padding + self.text[start..].trim().len());
            let Some(after) = after else { return true };
            rest = after.trim_start_matches(is_padding);
        }
    }

    /// Takes the text up to the closing quote, and returns what follows that.
    fn take_quoted<'a>(&mut self, mut rest: &'a str) -> Option<&'a str> {
        loop {
            let (inside, after) = rest.split_once('"')?;
            self.text.push_str(inside);
            let Some(after_double) = after.strip_prefix('"') else { return Some(after) };
            self.text.push('"');
            rest = after_double;
        }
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
        *self = joined;
    }
}
