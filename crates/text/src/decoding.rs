//! From a file's bytes to those of its text.

use super::{
    binary::{is_binary, known_format},
    gzip::Unpacked,
};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{self, Read};

/// Whether some bytes of `text` could not be decoded. That is an error only where the text is used.
pub fn is_garbled(text: &str) -> bool {
    !text.is_ascii() && text.contains(char::REPLACEMENT_CHARACTER)
}

/// The first bytes of `input`, and all of it again.
fn peek(mut input: Box<dyn Read>) -> io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    input.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(io::Cursor::new(start).chain(input))))
}

/// `input` unpacked, and as UTF-8. Unless it has a byte order mark, it is in the `encoding` of that name, or else in UTF-8.
pub(crate) fn decoded(input: Box<dyn Read>, encoding: Option<&str>) -> io::Result<Box<dyn Read>> {
    let encoding = encoding.map_or(Ok(UTF_8), |name| {
        let unknown =
            || format!("no encoding is called \"{name}\"; some names are windows-1252, windows-1251 and shift_jis");
        Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| io::Error::other(unknown()))
    })?;
    let (start, input) = peek(input)?;
    let (start, input) =
        if start.starts_with(&[0x1f, 0x8b]) { peek(Box::new(Unpacked::new(input)))? } else { (start, input) };
    if let Some(refusal) = known_format(&start) {
        return Err(io::Error::other(refusal));
    }
    let (start, text) =
        peek(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).bom_override(true).build(input)))?;
    if is_binary(&start) {
        return Err(io::Error::other("it is not text, or is UTF-16 with no byte order mark; save it as text in UTF-8"));
    }
    Ok(text)
}
