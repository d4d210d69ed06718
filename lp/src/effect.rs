//! Effects on variables, and the order in which they apply.

use crate::{LpId, Tick, encoding::Packed};
use serde::{Deserialize, Serialize};

/// What an event does to a variable.
#[derive(Clone, Serialize, Deserialize)]
pub struct Effect<V> {
    /// The variable.
    pub key: u64,
    /// The LP whose event it was.
    pub writer: LpId,
    /// Where the variable probably is.
    #[serde(skip)]
    pub slot: u32,
    /// What happens to it.
    pub action: Action<V>,
}

/// The kinds of [`Effect`].
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the variants are the methods of `Effects`")]
pub enum Action<V> {
    Write(V),
    Create(V),
    Remove,
    Update(Box<Packed>),
    Claim(Box<Packed>),
}

/// Moves the updates among one variable's `effects`, which are in order, behind the last write, so that none is lost.
pub fn put_updates_after_writes<V>(effects: &mut [Effect<V>]) {
    let alive = effects.iter().position(|effect| matches!(effect.action, Action::Remove)).unwrap_or(effects.len());
    if let Some(last) = effects[..alive].iter().rposition(|effect| matches!(effect.action, Action::Write(_))) {
        effects[..=last].sort_by_key(|effect| matches!(effect.action, Action::Update(_)));
    }
}

/// The effects of the events run so far.
pub struct Issued<V> {
    /// Those on this CLP's own variables.
    pub own: Vec<Effect<V>>,
    /// Whether any of those is more than a plain write.
    pub mixed: bool,
    /// All others, births among them.
    pub other: Vec<Effect<V>>,
}

/// Orders the LPs whose effects on `target` fall due together. It is drawn anew each tick, so it favours no id.
#[inline]
pub fn precedence(seed: u64, due: Tick, target: u64, writer: LpId) -> u64 {
    // The last step is a bijection of the writer, so two writers never tie.
    crate::random::hash([seed, due, target, writer.key()])
}
