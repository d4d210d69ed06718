//! What stands for `compression` in a build without MPI, which has no network, and so needs no C compiler for zstd.

use lp::Result;

#[derive(Default)]
pub(super) struct Compression {}

impl Compression {
    pub fn set_nanos_a_byte(&mut self, _: f64) {}

    pub fn pack(&mut self, _: u32, payload: Vec<u8>) -> Result<Vec<u8>> {
        Ok(payload)
    }

    pub fn unpack(&mut self, _: u32, payload: Vec<u8>) -> Result<Vec<u8>> {
        Ok(payload)
    }
}
