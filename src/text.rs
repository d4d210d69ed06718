//! Lines of text from a file in any usual encoding, with any line ending, compressed or not.

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};
use lp::{Error, Result};
use std::{
    fmt::Display,
    fs::File,
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

/// The longest line, in bytes.
pub(crate) const LONGEST_LINE: usize = 1 << 20;

/// The most lines in a file.
const MOST_LINES: u64 = 1 << 31;

/// The largest config, in bytes.
const LARGEST_CONFIG: usize = 16 << 20;

pub(crate) struct Lines {
    name: String,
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
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::input(format_args!("{}: {cause}", path.display())))?;
        Self::new(path.display().to_string(), Box::new(file))
    }

    pub fn new(name: String, input: Box<dyn Read>) -> Result<Self> {
        let input = decoded(input).map_err(|cause| Error::input(format_args!("{name}: {cause}")))?;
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
        // Windows-1252 text is next to never valid UTF-8.
        match std::str::from_utf8(&self.bytes) {
            Ok(text) => line.push_str(text.trim_start_matches('\u{feff}')),
            Err(_) => line.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0),
        }
        Ok(true)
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
pub(crate) fn read_small(path: &Path) -> Result<String> {
    let (mut lines, mut text) = (Lines::open(path)?, String::new());
    while lines.read(&mut text)? {
        text.extend((!lines.is_unterminated).then_some('\n'));
        if text.len() > LARGEST_CONFIG {
            return Err(lines.refuse(0, "a config may have 16 MiB at most"));
        }
    }
    Ok(text)
}

/// The first bytes of `input`, and all of it again.
fn peek(mut input: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(io::Cursor::new(start).chain(input))))
}

/// `input` unpacked, and as UTF-8 if it was UTF-16.
fn decoded(input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (start, input) = peek(input)?;
    #[cfg(feature = "cli")]
    let (start, input) =
        if start.starts_with(&[0x1f, 0x8b]) { peek(Box::new(gzip::Unpacked::new(input)))? } else { (start, input) };
    let zeros =
        |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len();
    let encoding = match start[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(io::Error::other("it is UTF-32; save it as UTF-8"));
        }
        [b'P', b'K', 3, 4, ..] => {
            return Err(io::Error::other("it is a zip archive or a workbook; save the table as CSV"));
        }
        [0xff, 0xfe, ..] => UTF_16LE,
        [0xfe, 0xff, ..] => UTF_16BE,
        _ if zeros(1) && !zeros(0) => UTF_16LE,
        _ if zeros(0) && !zeros(1) => UTF_16BE,
        _ => return Ok(input),
    };
    Ok(Box::new(Transcoded { input: BufReader::new(input), decoder: Some(encoding.new_decoder_with_bom_removal()) }))
}

/// UTF-16 read as UTF-8, into buffers of at least four bytes.
struct Transcoded {
    input: BufReader<Box<dyn Read>>,
    decoder: Option<Decoder>,
}

impl Read for Transcoded {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = &mut self.decoder {
            let input = self.input.fill_buf()?;
            let is_last = input.is_empty();
            let (_, read, written, _) = decoder.decode_to_utf8(input, output, is_last);
            self.input.consume(read);
            self.decoder.take_if(|_| is_last);
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}

#[cfg(feature = "cli")]
mod gzip {
    use flate2::read::MultiGzDecoder;
    use std::io::{self, Read};

    /// Tables shrink ten or twenty times; only a bomb shrinks this much, once it is past the first megabytes.
    const MOST_GROWTH: u64 = 100;
    const FREE: u64 = 16 << 20;

    pub struct Unpacked {
        /// `Take` is here to count what has been read.
        decoder: MultiGzDecoder<io::Take<Box<dyn Read>>>,
        produced: u64,
    }

    impl Unpacked {
        pub fn new(input: Box<dyn Read>) -> Self {
            Self { decoder: MultiGzDecoder::new(input.take(u64::MAX)), produced: 0 }
        }
    }

    impl Read for Unpacked {
        fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
            let count = self
                .decoder
                .read(output)
                .map_err(|cause| io::Error::other(format!("its gzip data is damaged: {cause}")))?;
            self.produced += count as u64;
            if self.produced > FREE + MOST_GROWTH * (u64::MAX - self.decoder.get_ref().limit()) {
                return Err(io::Error::other(
                    "it unpacks to over 100 times its size; if that is right, unpack it first",
                ));
            }
            Ok(count)
        }
    }
}
