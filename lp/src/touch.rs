//! What a traced event records of each access.

use crate::VarId;

/// How something was touched.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Access {
    /// It was asked for: a variable by its id, or a tile by a query or a subscription.
    Wanted,
    /// It was read, but needs no proxy of its own: for example, a range query found it in a tile that was wanted.
    Found,
    /// It was the target of an effect or a message.
    Written,
}

/// One access of a traced event.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Touch {
    /// The variable's key. With `kind` beside it instead of a [`VarId`], a touch takes a third less memory.
    pub key: u64,
    /// Its type.
    pub kind: u16,
    /// How it was touched.
    pub access: Access,
    /// Whether another CLP owns it.
    pub remote: bool,
    /// For a plain write, the size of the value.
    pub bytes: u32,
}

impl Touch {
    /// An access to a tile of the space with this number.
    pub fn of_tile(space: u16, tile: u64, access: Access) -> Self {
        Self { key: tile, kind: FIRST_TILES + space, access, remote: false, bytes: 0 }
    }

    /// The number of the space, if it is an access to a tile.
    pub fn space(&self) -> Option<u16> {
        self.kind.checked_sub(FIRST_TILES).filter(|_| self.kind != LP_MESSAGES)
    }

    /// Whether it is an access to a variable, and not to a tile or an LP.
    pub fn is_of_variable(&self) -> bool {
        is_variable(self.kind)
    }

    /// What was touched.
    pub fn variable(&self) -> VarId {
        VarId::new(self.kind, self.key)
    }
}

/// Stands in for a variable type in the [`Touch`] of an LP's messages, so that LPs that talk are placed together too.
pub const LP_MESSAGES: u16 = u16::MAX;

/// Stands in for a variable type where the rows of tables of agents are meant: in touches, totals and drawings.
pub const TABLES: u16 = FIRST_TILES - 1;

/// The `kind` of a touch of a tile is this plus the number of its space.
const FIRST_TILES: u16 = 1 << 15;

/// Whether the kind of a [`Touch`] is a type of variable.
pub fn is_variable(kind: u16) -> bool {
    kind < FIRST_TILES
}
