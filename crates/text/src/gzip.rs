//! Unpacking gzip, within bounds.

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
            return Err(io::Error::other("it unpacks to over 100 times its size; if that is right, unpack it first"));
        }
        Ok(count)
    }
}
