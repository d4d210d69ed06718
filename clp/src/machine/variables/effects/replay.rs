//! Applying to proxies the effects that their owners' journals have told.

use super::pending::{ProxyEffect, TimedProxyEffect};
use crate::machine::variables::state::ColumnState;
use lp::{
    Data,
    effect::Action,
    rules::guarded,
    storage::table::{NO_WRITER, Table},
};

/// Applies and removes all `replays`. Those of one variable and tick must lie together.
pub fn replay_all<V: Data>(replays: &mut Vec<TimedProxyEffect<V>>, state: &mut ColumnState, table: &mut Table<V>) {
    let mut replays = replays.drain(..);
    let mut is_claimed = false;
    while let Some((due, ProxyEffect { key, owner, action })) = replays.next() {
        // What fails here fails at the owner too, which reports it.
        match (action, table.find(key)) {
            (Action::Create(value), None) => _ = state.insert(table, key, value, owner, NO_WRITER),
            (Action::Remove, Some(slot)) => table.remove(slot),
            (action, Some(slot)) => drop(table.apply(slot, action, &mut is_claimed)),
            (_, None) => {}
        }
        if replays.as_slice().first().is_none_or(|(next_due, next)| (*next_due, next.key) != (due, key)) {
            is_claimed = false;
            table.find(key).map(|slot| guarded("", || table.relocate_rarely(slot)));
        }
    }
}
