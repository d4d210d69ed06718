//! The one error type.

use crate::{LpId, Tick};
use serde::{Deserialize, Serialize};
use std::{any::Any, fmt};

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Its text names the cause.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error(Box<Details>);

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Details {
    kind: ErrorKind,
    message: String,
    event: Option<(LpId, Tick)>,
}

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A config, a file or the model's set-up is wrong.
    Input,
    /// An LP panicked, failed, or asked for something impossible.
    Model,
    /// The operating system refused a file, a thread or a port.
    Io,
    /// The simulation is over, and cannot do what was asked.
    Ended,
    /// A fault in clptree itself.
    Internal,
}

impl Error {
    /// An error with this text.
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details { kind, message: message.to_string(), event: None }))
    }

    /// An error of the kind [`ErrorKind::Input`].
    pub fn input(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The LP and the tick of the event that went wrong, if one did.
    pub fn event(&self) -> Option<(LpId, Tick)> {
        self.0.event
    }
}

/// The error for an event of `lp` that went wrong.
pub fn fail(lp: LpId, tick: Tick, cause: impl fmt::Display) -> Error {
    let mut error = Error::new(ErrorKind::Model, format_args!("LP {lp} at tick {tick}: {cause}"));
    error.0.event = Some((lp, tick));
    error
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

// `main` prints the errors that it returns with `Debug`, so that must read well too.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<ddm::Error> for Error {
    fn from(error: ddm::Error) -> Self {
        Self::input(error)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(ErrorKind::Io, error)
    }
}

/// What a panic said.
pub fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let text = panic.downcast_ref::<&str>().copied();
    text.or_else(|| panic.downcast_ref::<String>().map(String::as_str)).unwrap_or("(no message)")
}
