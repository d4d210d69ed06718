//! The terms of the digest, which is their sum.

use lp::{Data, encoding::digest_hash};

/// An LP's term in the digest.
pub(crate) fn lp_hash<L: Data>(key: u64, state: &L) -> u64 {
    digest_hash(!key, state)
}

/// A variable's term in the digest.
pub(crate) fn variable_hash<V: Data>(key: u64, value: &V) -> u64 {
    digest_hash(key, value)
}
