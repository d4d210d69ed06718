//! What meetings need of a network.

use lp::Result;

/// Carries bytes between processes. Messages from one to another keep their order, and nothing else does.
pub trait Transport: Send {
    /// This process's number, and the number of processes.
    fn place(&self) -> (u32, u32);

    /// The most bytes that one message may have.
    fn longest(&self) -> usize;

    /// Starts to send a message. If it `wants_receipt`, that is not over until the other process has received it.
    fn send(&mut self, to: u32, bytes: Vec<u8>, wants_receipt: bool) -> Result<()>;

    /// Waits for what happens next, but no longer than a good part of a second.
    fn wait(&mut self) -> Result<Option<Arrival>>;

    /// The same without waiting.
    fn poll(&mut self) -> Result<Option<Arrival>>;

    /// The nanoseconds since some moment.
    fn now(&self) -> u64;

    /// Whether that is the real time. If not, nothing is compressed, since that goes by the real time that it takes.
    fn has_real_clock(&self) -> bool;
}

/// What a process can wait for.
pub enum Arrival {
    /// A message from this process.
    Message(u32, Vec<u8>),
    /// The sending of one message to this process is over.
    Sent(u32),
}
