//! From a file's bytes to those of its text.

use crate::binary::{is_binary, known_format};
use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};
use std::io::{self, BufRead, BufReader, Read};

/// The first bytes of `input`, and all of it again.
fn peek(mut input: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(io::Cursor::new(start).chain(input))))
}

/// `input` unpacked, and as UTF-8 if it was UTF-16.
pub(crate) fn decoded(input: Box<dyn Read>) -> io::Result<Box<dyn Read>> {
    let (start, input) = peek(input)?;
    let (start, input) = if start.starts_with(&[0x1f, 0x8b]) {
        peek(Box::new(crate::gzip::Unpacked::new(input)))?
    } else {
        (start, input)
    };
    let zeros =
        |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count() * 4 > start.len();
    let encoding = match start[..] {
        _ if let Some(refusal) = known_format(&start) => return Err(io::Error::other(refusal)),
        [0xff, 0xfe, ..] => UTF_16LE,
        [0xfe, 0xff, ..] => UTF_16BE,
        _ if zeros(1) && !zeros(0) => UTF_16LE,
        _ if zeros(0) && !zeros(1) => UTF_16BE,
        _ if is_binary(&start) => return Err(io::Error::other("it is not text; export the table as CSV")),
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
