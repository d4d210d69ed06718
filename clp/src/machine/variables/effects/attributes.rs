//! Keeping attributes in step with the variables that they are parts of.
//!
//! An attribute lives with its source. When that has changed, the owner works the attribute out again, and queues an effect
//! on it for the same tick if it differs. From there on it is a variable like any other.

use super::{
    apply::{ApplyTime, blame},
    pending::PendingEffects,
};
use crate::machine::{routing::router::Router, variables::state::ColumnState};
use lp::{
    Data, LpId, Result, Tick,
    effect::{Action, Effect},
    rules::guarded,
    slots::NONE,
    storage::{any_table::AnyTable, store::Store, table::NO_WRITER},
};
use std::any::Any;

/// Which values of a source its attributes are to follow.
#[derive(Clone, Copy)]
pub enum Versions {
    /// Those that the effects of this tick have left.
    Applied(Tick),
    /// Those that its journal foresees.
    Foreseen,
}

/// A variable at one tick, where it may be gone. Those of one variable come one after another, in order of time.
pub struct Version<'a> {
    tick: Tick,
    key: u64,
    writer: LpId,
    value: Option<&'a dyn Any>,
}

pub trait FollowSource {
    /// As the source of attributes: shows those versions of its variables.
    fn show_versions(&self, which: Versions, table: &dyn AnyTable, show: &mut dyn FnMut(Version));
    fn has_journal(&self) -> bool;
    /// As attributes: queues the effects that make them follow `source`. What its journal has foreseen is queued already,
    /// and is only checked when its tick comes, so that a failure is met there.
    fn follow(
        &mut self,
        source: &dyn FollowSource,
        which: Versions,
        state: &mut ColumnState,
        store: &Store,
        router: &mut Router,
    ) -> Result<()>;
}

impl<V: Data> FollowSource for PendingEffects<V> {
    fn show_versions(&self, which: Versions, table: &dyn AnyTable, show: &mut dyn FnMut(Version)) {
        match which {
            Versions::Applied(tick) => show_applied(tick, &self.targets, table, show),
            Versions::Foreseen => {
                for variable in &self.journalled {
                    self.play(variable, table.typed(), &mut |tick, value| {
                        show(Version { tick, key: variable.key, writer: NO_WRITER, value: value.map(|it| it as _) })
                    });
                }
            }
        }
    }

    fn has_journal(&self) -> bool {
        !self.journalled.is_empty()
    }

    fn follow(
        &mut self,
        source: &dyn FollowSource,
        which: Versions,
        state: &mut ColumnState,
        store: &Store,
        router: &mut Router,
    ) -> Result<()> {
        let table = store.tables[usize::from(state.kind)].typed::<V>();
        let Some(rule) = &table.source else { return Ok(()) };
        let is_queued = matches!(which, Versions::Applied(_)) && source.has_journal();
        let mut latest = None::<(u64, Option<V>)>;
        let mut born = Vec::new();
        let mut failure = None;
        source.show_versions(
            which,
            &*store.tables[usize::from(rule.kind)],
            &mut |Version { tick, key, writer, value }| {
                let checked = |part: V| {
                    guarded("its position function", || table.embed(&part).try_for_each(|at| at.map(drop)))
                        .map(|()| part)
                };
                let part = match value.map(|whole| rule.part_of(whole).and_then(checked)).transpose() {
                    Ok(_) if is_queued => return,
                    Ok(part) => part,
                    Err(_) if matches!(which, Versions::Foreseen) => return,
                    Err(flaw) => {
                        let now = ApplyTime { seed: store.schema.seed, due: tick, lookahead: store.schema.lookahead };
                        failure.get_or_insert_with(|| blame::<V>(writer, key, now, &flaw));
                        return;
                    }
                };
                let slot = table.find(key).filter(|&slot| table.is_own(slot));
                let earlier = latest.as_ref().filter(|(last, _)| *last == key);
                let before = earlier.map_or(slot.map(|slot| table.value(slot)), |(_, part)| part.as_ref());
                let action = match (before, &part) {
                    (None, None) => return,
                    (Some(before), Some(part)) if rule.are_same(before, part) => return,
                    (_, None) => Action::Remove,
                    (Some(_), Some(part)) => Action::Write(part.clone()),
                    (None, Some(part)) => Action::Create(part.clone()),
                };
                born.extend(before.is_none().then_some(key));
                latest = Some((key, part));
                self.queue_one(tick, Effect { key, writer, slot: slot.unwrap_or(NONE), action }, state);
            },
        );
        router.register(state.kind, true, born);
        failure.map_or(Ok(()), Err)
    }
}

fn show_applied(tick: Tick, keys: &[u64], table: &dyn AnyTable, show: &mut dyn FnMut(Version)) {
    for &key in keys {
        let variable = table.find_own(key).and_then(|slot| table.variable(slot));
        let writer = variable.map_or(NO_WRITER, |variable| variable.writer);
        show(Version { tick, key, writer, value: variable.map(|variable| variable.value) });
    }
}
