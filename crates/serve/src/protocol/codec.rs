//! Protobuf, with a bound on what a request may decode into.

use super::limits::MOST_WIRE_FIELDS;
use prost::{
    Message,
    bytes::{Buf, Bytes},
};
use std::marker::PhantomData;
use tonic::{
    Status,
    codec::{DecodeBuf, Decoder},
};
use tonic_prost::ProstEncoder;

pub(crate) struct Codec<Out, In>(PhantomData<(Out, In)>);

impl<Out, In> Default for Codec<Out, In> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Out: Message + 'static, In: Message + Default + 'static> tonic::codec::Codec for Codec<Out, In> {
    type Encode = Out;
    type Decode = In;
    type Encoder = ProstEncoder<Out>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Out, In: Message + Default> Decoder for Codec<Out, In> {
    type Item = In;
    type Error = Status;

    fn decode(&mut self, input: &mut DecodeBuf) -> Result<Option<In>, Status> {
        // A field takes a step for its key, and one for its value or length.
        let mut metered = Metered { rest: input.copy_to_bytes(input.remaining()), steps: 2 * MOST_WIRE_FIELDS };
        match In::decode(&mut metered) {
            _ if metered.steps == 0 => Err(Status::resource_exhausted(format!(
                "a request may have {MOST_WIRE_FIELDS} protobuf fields at most"
            ))),
            Ok(request) => Ok(Some(request)),
            Err(flaw) => Err(Status::invalid_argument(format!("the request is not of proto/clptree.proto: {flaw}"))),
        }
    }
}

/// After so many steps it shows only bytes that are no varint, which ends the decoding.
struct Metered {
    rest: Bytes,
    steps: usize,
}

impl Buf for Metered {
    fn remaining(&self) -> usize {
        self.rest.len()
    }

    fn chunk(&self) -> &[u8] {
        if self.steps > 0 { &self.rest } else { &[0xff; 10][..self.rest.len().min(10)] }
    }

    fn advance(&mut self, count: usize) {
        self.steps = self.steps.saturating_sub(1);
        self.rest.advance(count);
    }

    fn copy_to_bytes(&mut self, count: usize) -> Bytes {
        self.rest.split_to(count)
    }
}
