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

    /// Waits for what happens next.
    fn wait(&mut self) -> Result<Arrival>;
}

/// What a process can wait for.
pub enum Arrival {
    /// A message from this process.
    Message(u32, Vec<u8>),
    /// The sending of one message to this process is over.
    Sent(u32),
    /// Nothing has happened for a good part of a second.
    Silence,
}
