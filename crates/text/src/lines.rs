//! A text, line by line.

use crate::decoding::decoded;
use lp::{Error, Result};
use std::{
    fmt::Display,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

/// The longest line, in bytes.
pub const LONGEST_LINE: usize = 1 << 20;

/// The most lines in a file.
const MOST_LINES: u64 = 1 << 31;

/// The largest config, in bytes.
const LARGEST_CONFIG: usize = 16 << 20;

/// `text` with its control characters escaped, so that what a file has cannot act on a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}

/// A file that is being read line by line.
pub struct Lines {
    /// What errors call the file.
    pub name: String,
    input: Box<dyn BufRead>,
    bytes: Vec<u8>,
    /// Whether the last line ended in a carriage return, which a line feed may follow.
    after_return: bool,
    /// The number of the last line.
    pub number: u64,
    /// Whether the file ended in the middle of a line.
    pub is_unterminated: bool,
}

impl Lines {
    /// Opens a file, which is in the `encoding` of that name if there is one.
    pub fn open(path: &Path, encoding: Option<&str>) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::input(format_args!("{}: {cause}", path.display())))?;
        Self::new(path.display().to_string(), Box::new(file), encoding)
    }

    /// The same for bytes from anywhere.
    pub fn new(name: String, input: Box<dyn Read>, encoding: Option<&str>) -> Result<Self> {
        let input = decoded(input, encoding).map_err(|cause| Error::input(format_args!("{name}: {cause}")))?;
        Ok(Self {
            name,
            input: Box::new(BufReader::with_capacity(1 << 16, input)),
            bytes: Vec::new(),
            after_return: false,
            number: 0,
            is_unterminated: false,
        })
    }

    /// The error for something wrong in the line `number`, or in the file as a whole if that is 0.
    pub fn refuse(&self, number: u64, flaw: impl Display) -> Error {
        let flaw = printable(&flaw.to_string());
        match number {
            0 => Error::input(format_args!("{}: {flaw}", self.name)),
            _ => Error::input(format_args!("{}:{number}: {flaw}", self.name)),
        }
    }

    /// Appends the next line to `line`, without its ending, or returns false at the end of the file.
    pub fn read(&mut self, line: &mut String) -> Result<bool> {
        if !self.read_bytes().map_err(|cause| self.refuse(self.number + 1, cause))? {
            return Ok(false);
        }
        self.number += 1;
        // Files that have been joined have a byte order mark at the start of each.
        line.push_str(std::str::from_utf8(&self.bytes).unwrap_or_default().trim_start_matches('\u{feff}'));
        Ok(true)
    }

    /// The start of a line that could not be read to its end.
    pub fn unfinished(&self) -> String {
        String::from_utf8_lossy(&self.bytes[..self.bytes.len().min(1024)]).into()
    }

    fn read_bytes(&mut self) -> io::Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.input.fill_buf()?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.input.consume(1);
                continue;
            }
            if buffer.is_empty() {
                self.is_unterminated |= !self.bytes.is_empty();
                return Ok(!self.bytes.is_empty());
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            self.bytes.extend(&buffer[..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.input.consume(used);
            if self.bytes.len() > LONGEST_LINE || self.number >= MOST_LINES {
                return Err(io::Error::other("the limits are 1 MiB a line and 2^31 lines; is this a text file?"));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }
}

/// The whole of a config file, with `\n` for its line endings.
pub fn read_small(path: &Path) -> Result<String> {
    let mut lines = Lines::open(path, None)?;
    let mut text = String::new();
    while lines.read(&mut text)? {
        text.extend((!lines.is_unterminated).then_some('\n'));
        if text.len() > LARGEST_CONFIG {
            return Err(lines.refuse(0, "a config may have 16 MiB at most"));
        }
    }
    Ok(text)
}
