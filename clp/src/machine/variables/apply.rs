//! Applying the effects that fall due, and undoing that.

use super::column::{Applied, Column, Due, table_mut};
use crate::machine::router::Router;
use lp::{
    Data, LpId, Result, Tick, VarId,
    effect::{Action, Effect, precedence, put_updates_after_writes},
    id::type_name,
    message::{Body, Message},
    rules::guarded,
    slots::NONE,
    store::Store,
    table::{HERE, Table},
};

/// How many effects ahead their variables are loaded.
const AHEAD: usize = 16;

/// When effects are applied.
#[derive(Clone, Copy)]
struct Moment {
    seed: u64,
    due: Tick,
    lookahead: Tick,
}

impl<V: Data> Column<V> {
    pub(super) fn apply_due(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> Result<()> {
        let Some(Due { mut effects, mixed }) = self.queue.remove(&tick) else { return Ok(()) };
        let now = Moment { seed: store.schema.seed, due: tick, lookahead: store.schema.lookahead };
        let (table, first_change) = (table_mut::<V>(store), self.changed.len());
        self.churn += effects.len();
        table.placements.iter_mut().for_each(|placement| placement.index.expect(effects.len()));
        let contested = self.apply_writes(&mut effects, mixed, now, table);
        let issued = &mut table.issued.get_mut().own;
        if issued.is_empty() && issued.capacity() < effects.capacity() {
            *issued = effects;
        }
        let outcomes = self.apply_in_turn(contested, now, table, router)?;
        if !table.placements.is_empty() {
            let changed = &self.changed[first_change..];
            for (at, &slot) in changed.iter().enumerate() {
                changed.get(at + AHEAD).inspect(|&&later| table.prefetch(later));
                guarded("its position function", || table.relocate(slot))
                    .map_err(|flaw| blame::<V>(self.records[slot as usize].writer, table.key(slot), now, &flaw))?;
            }
        }
        store.messages.get_mut().extend(outcomes);
        Ok(())
    }

    /// Applies the effects on variables that get plain writes only, where just the last in order counts and nothing
    /// needs sorting. Returns the others.
    fn apply_writes(
        &mut self,
        effects: &mut Vec<Effect<V>>,
        mixed: bool,
        now: Moment,
        table: &mut Table<V>,
    ) -> Vec<Effect<V>> {
        if self.round >= u32::MAX - 2 {
            self.records.iter_mut().for_each(|record| record.round = 0);
            self.round = 0;
        }
        self.round += 2;
        let (written, contested, mut others) = (self.round, self.round - 1, Vec::new());
        if mixed {
            for effect in effects.iter().filter(|effect| !matches!(effect.action, Action::Write(_))) {
                table.find_near(effect.key, effect.slot).inspect(|&slot| self.records[slot as usize].round = contested);
            }
        }
        let (mut effects, is_placed) = (effects.drain(..), !table.placements.is_empty());
        while let Some(effect) = effects.next() {
            if let Some(later) = effects.as_slice().get(AHEAD) {
                table.prefetch(later.slot);
                self.records.get(later.slot as usize).inspect(|&record| ddm::prefetch(record));
            }
            let slot =
                table.find_near(effect.key, effect.slot).filter(|&slot| self.records[slot as usize].round != contested);
            match (slot, effect) {
                (Some(slot), Effect { key, writer, action: Action::Write(value), .. }) => {
                    let record = &mut self.records[slot as usize];
                    if record.round != written {
                        if is_placed || record.readers != NONE {
                            self.changed.push(slot);
                        }
                    } else if precedence(now.seed, now.due, key, writer)
                        < precedence(now.seed, now.due, key, record.writer)
                    {
                        continue;
                    }
                    (record.round, record.writer) = (written, writer);
                    *table.value_mut(slot) = value;
                }
                (_, effect) => others.push(effect),
            }
        }
        others
    }

    /// Applies effects one by one, and returns the outcomes of the claims among them.
    fn apply_in_turn(
        &mut self,
        mut effects: Vec<Effect<V>>,
        now: Moment,
        table: &mut Table<V>,
        router: &mut Router,
    ) -> Result<Vec<Message>> {
        effects.sort_by_cached_key(|effect| (effect.key, precedence(now.seed, now.due, effect.key, effect.writer)));
        effects.chunk_by_mut(|a, b| a.key == b.key).for_each(put_updates_after_writes);
        let (mut effects, mut outcomes, mut removed) = (effects.into_iter().peekable(), Vec::new(), Vec::new());
        while let Some(&Effect { key, slot, .. }) = effects.peek() {
            let (mut slot, mut claimed, mut changed) = (table.find_near(key, slot), false, false);
            while let Some(Effect { writer, action, .. }) = effects.next_if(|effect| effect.key == key) {
                let verdict = match (action, slot) {
                    (Action::Create(_), Some(_)) => Err("its random key is taken; another seed will do".into()),
                    (Action::Create(value), None) => {
                        self.unborn.remove(&key);
                        slot = Some(self.insert(table, key, value, HERE, writer));
                        Ok(true)
                    }
                    (Action::Write(value), Some(slot)) => {
                        *table.value_mut(slot) = value;
                        Ok(true)
                    }
                    (Action::Update(update), Some(slot)) => table.update(slot, &update),
                    (Action::Claim(claim), slot) => {
                        let open = slot.filter(|_| !claimed);
                        open.map_or(Ok(false), |slot| table.claim(slot, &claim)).inspect(|&won| {
                            claimed |= won;
                            let (body, due) =
                                (Body::Outcome(VarId::new(self.kind, key), won), now.due.saturating_add(now.lookahead));
                            outcomes.push(Message { to: writer, from: writer, sent: now.due, due, body });
                        })
                    }
                    (Action::Remove, Some(gone)) => {
                        self.withdraw(gone, table);
                        removed.push(key);
                        slot = None;
                        Ok(false)
                    }
                    (_, None) => Ok(false),
                };
                if let (true, Some(slot)) = (verdict.map_err(|flaw| blame::<V>(writer, key, now, &flaw))?, slot) {
                    self.records[slot as usize].writer = writer;
                    changed = true;
                }
            }
            self.changed.extend(slot.filter(|_| changed));
        }
        router.register(self.kind, false, removed);
        Ok(outcomes)
    }

    /// Applies the effects due at `tick` in a way that can be undone, and says whether no other CLP needs to know. If
    /// not, or if something failed, the caller must roll this tick back.
    pub(super) fn apply_privately(&mut self, tick: Tick, store: &mut Store, router: &mut Router) -> bool {
        let Some(due) = self.queue.get(&tick) else { return true };
        let (table, mut before) = (table_mut::<V>(store), Vec::new());
        for effect in &due.effects {
            let slot = table.find_near(effect.key, effect.slot);
            if matches!(effect.action, Action::Create(_) | Action::Remove)
                || slot.is_some_and(|slot| self.readers(slot).next().is_some())
            {
                return false;
            }
            before.extend(slot.map(|slot| (slot, table.value(slot).clone(), self.records[slot as usize].writer)));
        }
        self.history.push(Applied { tick, due: due.clone(), before });
        let first_change = self.changed.len();
        self.apply_due(tick, store, router).is_ok()
            && self.tilings.iter().zip(&table_mut::<V>(store).placements).all(|(tiling, placement)| {
                let points = placement.index.points();
                self.changed[first_change..].iter().all(|&slot| tiling.is_private(slot, points[slot as usize]))
            })
    }

    /// Undoes what was applied from `first_void` on, and forgets how to undo the rest.
    pub(super) fn undo(&mut self, first_void: Tick, table: &mut Table<V>) {
        for Applied { tick, due, before } in
            self.history.drain(..).rev().take_while(|applied| applied.tick >= first_void)
        {
            for (slot, value, writer) in before {
                (*table.value_mut(slot), self.records[slot as usize].writer) = (value, writer);
                // The old value had a position, or none, before.
                let _ = table.relocate(slot);
            }
            self.queue.insert(tick, due);
        }
    }
}

#[cold]
fn blame<V>(writer: LpId, key: u64, now: Moment, flaw: &str) -> lp::Error {
    let cause = format_args!("its effect on the {} variable {key} failed: {flaw}", type_name::<V>());
    lp::fail(writer, now.due - now.lookahead, cause)
}
