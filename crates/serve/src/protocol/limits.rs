//! What one client may ask for. docs/remote.md lists these.

use std::time::Duration;

pub(crate) const MOST_CONNECTIONS: usize = 768;
/// The names that one run may ever have had.
pub(crate) const MOST_NAMES: usize = 4096;
pub(crate) const MOST_JOINS_A_SECOND: u32 = 2000;
pub(crate) const MOST_OBSERVERS: usize = 64;
/// In bytes. It needs no token, so it must not be a way to fill the memory.
pub(crate) const LARGEST_HEALTH_CHECK: usize = 1024;
/// How long a call may stay silent before its Join.
pub(crate) const JOIN_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) const LONGEST_NAME: usize = 128;
pub(crate) const MOST_TYPES: usize = 1024;
pub(crate) const MOST_FIELDS: usize = 256;
pub(crate) const MOST_SPACES: usize = 64;

pub(crate) const MOST_LPS: usize = 1 << 24;
pub(crate) const MOST_STEPS_AN_EVENT: u32 = 100_000;
/// Reads and effects together.
pub(crate) const MOST_PARTS: usize = 4096;
/// About the number of protobuf fields in a request. Each takes far more memory than the two bytes that it may have on the wire.
pub(crate) const MOST_WIRE_FIELDS: usize = 1 << 19;
/// The variables that one read may find in searches that find so many each. Sums of them would take no room, but minutes.
pub(crate) const MOST_VISITS: u64 = 1 << 30;
pub(crate) const LONG_SEARCH: usize = 1024;
/// A request may unpack into so many times `serve.largest_message`.
pub(crate) const UNPACKED: usize = 8;

pub(crate) fn check_count(what: &str, count: usize, most: usize) -> Result<(), String> {
    if count <= most { Ok(()) } else { Err(format!("there may be {most} {what} at most, not {count}")) }
}

/// Names go into messages, metrics and checkpoints.
pub(crate) fn check_name(what: &str, name: &str) -> Result<(), String> {
    if (1..=LONGEST_NAME).contains(&name.len()) && !name.contains(char::is_control) {
        return Ok(());
    }
    Err(format!(
        "the name of a {what} must have 1 to {LONGEST_NAME} bytes and no control character, unlike {}",
        quoted(name)
    ))
}

/// A client's text, short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", String::from_iter(text.chars().take(LONGEST_NAME)))
}

/// The memory that a request may still take once it is unpacked. One value in a column may stand for millions.
pub struct MemoryBudget(usize);

impl MemoryBudget {
    pub fn new(largest_message: usize) -> Self {
        Self(largest_message.saturating_mul(UNPACKED))
    }

    pub fn take(&mut self, rows: usize, bytes_a_row: usize) -> Result<(), String> {
        let full =
            || format!("with its {rows} rows, the request unpacks into over {UNPACKED} times serve.largest_message");
        self.0 = self.0.checked_sub(rows.saturating_mul(bytes_a_row)).ok_or_else(full)?;
        Ok(())
    }
}
