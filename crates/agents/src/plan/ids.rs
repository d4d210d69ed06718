//! The ids of agents, and the keys of blocks. To the tree, both are keys of LPs.

use std::ops::Range;

/// The ids of agents who are born during a run begin here, and end below 2⁵³, up to which floats are exact.
const FIRST_NEWBORN: u64 = 1 << 52;

/// Each table has a range of so many of those, and of the keys of blocks.
const OF_A_KIND: u64 = 1 << 40;

/// So that all those ranges fit.
pub const MOST_KINDS: usize = (FIRST_NEWBORN / OF_A_KIND) as usize;

const FIRST_BLOCK: u64 = 1 << 61;

/// The ids of newborns that have come from a checkpoint of format 2.
pub const MIGRATED: Range<u64> = 1 << 62..1 << 63;

/// Those that the newborns of a `kind` get, one after another.
pub fn newborns(kind: u32) -> Range<u64> {
    let first = FIRST_NEWBORN + u64::from(kind) * OF_A_KIND;
    first..first + OF_A_KIND
}

/// The key of the first block of the grid whose cells are the table `kind`.
#[inline]
pub fn first_block(kind: u32) -> u64 {
    FIRST_BLOCK + u64::from(kind) * OF_A_KIND
}
