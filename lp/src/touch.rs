//! What a traced event records of each access.

use crate::VarId;

/// One access of a traced event.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Touch {
    /// The variable's key. With `kind` beside it instead of a [`VarId`], a touch takes a third less memory.
    pub key: u64,
    /// Its type.
    pub kind: u16,
    /// Whether by an effect, and not by a read.
    pub written: bool,
    /// Whether another CLP owns it.
    pub remote: bool,
    /// For a plain write, the size of the value.
    pub bytes: u32,
}

impl Touch {
    /// What was touched.
    pub fn variable(&self) -> VarId {
        VarId::new(self.kind, self.key)
    }
}

/// Stands in for a variable type in the [`Touch`] of an LP's messages, so that LPs that talk are placed together too.
pub const LP_MESSAGES: u16 = u16::MAX;
