//! The processes of a run that spans several. Each runs the same conductor, and they meet in collective exchanges.

use crate::vocabulary::{decode, encode};
use lp::Result;
use serde::{Serialize, de::DeserializeOwned};

/// Carries bytes between processes.
pub trait Transport: Send {
    /// This process's number.
    fn rank(&self) -> u32;

    /// The number of processes.
    fn count(&self) -> u32;

    /// Sends each process its message, and returns the message from each. All of them must call it together.
    fn exchange(&mut self, messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>>;
}

/// The processes of a run: by default, just this one.
#[derive(Default)]
pub struct Ranks(Option<Box<dyn Transport>>);

impl Ranks {
    /// Passes `outcome` on if it is good everywhere, and else gives all processes the first error.
    pub fn agree<T>(&mut self, outcome: Result<T>) -> Result<T> {
        self.share(outcome.as_ref().err().cloned())?.into_iter().flatten().next().map_or(outcome, Err)
    }

    /// The processes that `transport` reaches.
    pub fn over(transport: Box<dyn Transport>) -> Self {
        Self(Some(transport).filter(|transport| transport.count() > 1))
    }

    /// This process's number.
    pub fn rank(&self) -> u32 {
        self.0.as_ref().map_or(0, |transport| transport.rank())
    }

    /// The number of processes.
    pub fn count(&self) -> u32 {
        self.0.as_ref().map_or(1, |transport| transport.count())
    }

    /// Sends each process its item, and returns the item from each.
    pub fn exchange<T: Serialize + DeserializeOwned>(&mut self, items: Vec<T>) -> Result<Vec<T>> {
        let Some(transport) = &mut self.0 else { return Ok(items) };
        let encoded = items.into_iter().map(|item| encode(&item));
        Self::swap(&mut **transport, encoded.collect())
    }

    /// Returns the items of all processes.
    pub fn share<T: Serialize + DeserializeOwned>(&mut self, item: T) -> Result<Vec<T>> {
        let Some(transport) = &mut self.0 else { return Ok(vec![item]) };
        let copies = vec![encode(&item); transport.count() as usize];
        Self::swap(&mut **transport, copies)
    }

    /// Returns the items of all processes at the first, and none at the others.
    pub fn gather<T: Serialize + DeserializeOwned>(&mut self, item: T) -> Result<Vec<T>> {
        let mut item = Some(item);
        let items = (0..self.count()).map(|_| item.take()).collect();
        Ok(self.exchange(items)?.into_iter().flatten().collect())
    }

    /// A process that cannot encode its part says so in its place, so that all of them fail together.
    fn swap<T: DeserializeOwned>(transport: &mut dyn Transport, parts: Vec<Result<Vec<u8>>>) -> Result<Vec<T>> {
        let failure = parts.iter().find_map(|part| part.as_ref().err()).map(encode).transpose()?;
        let tagged = parts.into_iter().map(|part| {
            let mut bytes = failure.clone().or(part.ok()).unwrap_or_default();
            bytes.push(u8::from(failure.is_some()));
            bytes
        });
        let messages = transport.exchange(tagged.collect())?;
        let opened = messages
            .into_iter()
            .map(|mut bytes| if bytes.pop() == Some(0) { decode(&bytes) } else { Err(decode(&bytes)?) });
        opened.collect()
    }
}
