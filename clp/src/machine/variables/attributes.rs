//! Keeping attributes in step with the variables that they are parts of.
//!
//! An attribute lives with its source. When that has changed, the owner works the attribute out again, and queues an effect
//! on it for the same tick if it differs. From there on it is a variable like any other.

use super::{
    apply::{Moment, blame},
    column::{Column, table_mut, table_of},
};
use crate::machine::routing::router::Router;
use lp::{
    Data, LpId, Result, Tick,
    effect::{Action, Effect},
    rules::guarded,
    slots::NONE,
    storage::{store::Store, table::NO_WRITER},
};
use std::any::Any;

/// Which values of a source its attributes are to follow.
#[derive(Clone, Copy)]
pub(crate) enum Versions {
    /// Those that the effects of this tick have left.
    Applied(Tick),
    /// Those that its journal foresees.
    Foreseen,
}

/// A variable at one tick, where it may be gone. Those of one variable come one after another, in order of time.
pub(crate) struct Version<'a> {
    tick: Tick,
    key: u64,
    writer: LpId,
    value: Option<&'a dyn Any>,
}

/// A column as the source of attributes.
pub(crate) trait Versioned {
    fn has_journal(&self) -> bool;
    fn show_versions(&self, which: Versions, store: &Store, show: &mut dyn FnMut(Version));
}

impl<V: Data> Versioned for Column<V> {
    fn has_journal(&self) -> bool {
        self.journal.is_some()
    }

    fn show_versions(&self, which: Versions, store: &Store, show: &mut dyn FnMut(Version)) {
        let table = table_of::<V>(store);
        match (which, &self.journal) {
            (Versions::Applied(tick), _) => {
                for &key in &self.aimed_at {
                    let slot = table.find(key).filter(|&slot| table.is_own(slot));
                    let (writer, value) = (slot.map(|slot| table.writer(slot)), slot.map(|slot| table.value(slot)));
                    show(Version { tick, key, writer: writer.unwrap_or(NO_WRITER), value: value.map(|it| it as _) });
                }
            }
            (Versions::Foreseen, Some(journal)) => {
                for story in &journal.stories {
                    story.play(&journal.effects, table, |tick, value| {
                        show(Version { tick, key: story.key, writer: NO_WRITER, value: value.map(|it| it as _) })
                    });
                }
            }
            (Versions::Foreseen, None) => {}
        }
    }
}

impl<V: Data> Column<V> {
    /// Queues the effects that make these attributes follow `source`. What its journal has foreseen is queued already, and is
    /// only checked when its tick comes, so that a failure is met there.
    pub(super) fn follow(
        &mut self,
        source: &dyn Versioned,
        which: Versions,
        store: &Store,
        router: &mut Router,
    ) -> Result<()> {
        let table = table_of::<V>(store);
        let Some(rule) = &table.source else { return Ok(()) };
        let is_queued = matches!(which, Versions::Applied(_)) && source.has_journal();
        let (mut latest, mut born, mut failure) = (None::<(u64, Option<V>)>, Vec::new(), None);
        source.show_versions(which, store, &mut |Version { tick, key, writer, value }| {
            let checked = |part: V| {
                guarded("its position function", || table.embed(&part).try_for_each(|at| at.map(drop))).map(|()| part)
            };
            let part = match value.map(|whole| rule.part_of(whole).and_then(checked)).transpose() {
                Ok(_) if is_queued => return,
                Ok(part) => part,
                Err(_) if matches!(which, Versions::Foreseen) => return,
                Err(flaw) => {
                    let now = Moment { seed: store.schema.seed, due: tick, lookahead: store.schema.lookahead };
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
            self.immigrate_effect(tick, Effect { key, writer, slot: slot.unwrap_or(NONE), action });
        });
        router.register(self.kind, true, born);
        failure.map_or(Ok(()), Err)
    }

    /// Adds the attribute of a variable that has just been added.
    pub(super) fn add_attribute(&mut self, key: u64, store: &mut Store) -> Result<(), String> {
        let Some(rule) = table_mut::<V>(store).source.clone() else { return Ok(()) };
        let part = store.tables[usize::from(rule.kind)].any_value(key).map(|whole| rule.part_of(whole)).transpose()?;
        part.map_or(Ok(()), |part| self.add(key, part, store))
    }
}
