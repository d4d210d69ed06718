//! Applying the effects that fall due.

use super::{pending::PendingEffects, replay::replay_all};
use crate::machine::{routing::router::Router, variables::state::ColumnState};
use lp::{
    Data, LpId, Result, Tick, VarId,
    effect::{Action, Due, Effect, Turn, precedence, put_updates_after_writes},
    encoding::Packed,
    id::type_name,
    message::{Body, Message},
    rules::{Rules, guarded},
    slots::sort_by_key,
    storage::{
        store::Store,
        table::{HERE, NO_WRITER, Table},
    },
};

/// How many effects ahead their variables are loaded.
const AHEAD: usize = 16;

/// When effects are applied.
#[derive(Clone, Copy)]
pub(super) struct ApplyTime {
    pub seed: u64,
    pub due: Tick,
    pub lookahead: Tick,
}

/// What applying effects one by one leaves behind.
struct ApplyOutput {
    outcomes: Vec<Message>,
    removed: Vec<u64>,
    turns: Vec<Turn>,
}

/// Sets `turns` to the order in which those of `effects` at `places`, which are all on one variable, apply.
#[inline]
pub(super) fn order_turns<V>(
    (seed, due): (u64, Tick),
    rules: &Rules<V>,
    effects: &[Effect<V>],
    places: impl Iterator<Item = u32>,
    turns: &mut Vec<Turn>,
) {
    let mut has_writes = false;
    turns.clear();
    for at in places {
        let effect = &effects[at as usize];
        has_writes |= matches!(effect.action, Action::Write(_));
        turns.push((precedence(seed, due, effect.key, effect.writer), at));
    }
    match &mut turns[..] {
        [first, second] => (*first, *second) = if first.0 > second.0 { (*second, *first) } else { (*first, *second) },
        turns => sort_by_key(turns),
    }
    if has_writes {
        put_updates_after_writes(turns, effects, |action| matches!(action, Action::Write(_)));
    }
    if let Some(partial) = rules.partial_write {
        put_updates_after_writes(turns, effects, |action| matches!(action, Action::Update(it) if it.kind() == partial));
    }
}

pub trait ApplyEffects {
    /// The first tick at which any is due.
    fn next_due(&self) -> Tick;
    /// Applies those that are due at `tick`, to own variables and to proxies.
    fn apply(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> Result<()>;
    /// Forgets which slots have changed.
    fn clear_changes(&self, state: &mut ColumnState, store: &mut Store);
}

impl<V: Data> ApplyEffects for PendingEffects<V> {
    fn next_due(&self) -> Tick {
        self.queue.first().min(self.replays.first()).min(self.rewrites_due)
    }

    fn apply(&mut self, tick: Tick, state: &mut ColumnState, store: &mut Store, router: &mut Router) -> Result<()> {
        if self.replays.first() == tick {
            self.replay_due(tick, state, store.tables[usize::from(state.kind)].typed_mut());
        }
        self.targets.clear();
        if self.queue.first().min(self.rewrites_due) != tick {
            return Ok(());
        }
        // The lists that events fill are empty now, and get the memory of those that are applied.
        let mut due = std::mem::take(&mut store.table_and_issued::<V>(state.kind).1.own);
        self.queue.take(tick, &mut due);
        if store.schema.variables[usize::from(state.kind)].has_attributes {
            self.note_targets(tick, &due, state.kind, store);
        }
        self.apply_taken(tick, due, state, store, router)
    }

    fn clear_changes(&self, state: &mut ColumnState, store: &mut Store) {
        state.changes.clear_list(&mut store.scratch().issued::<V>(state.kind).borrow_mut().rewrites.slots);
    }
}

/// Adds the effects on variables that do not exist to `by_slot`, each variable under a number of its own from `first` on.
fn number_absent(mut by_key: Vec<(u64, u32)>, first: u32, by_slot: &mut Vec<(u32, u32)>) {
    sort_by_key(&mut by_key);
    for (number, same) in (first..).zip(by_key.chunk_by(|a, b| a.0 == b.0)) {
        by_slot.extend(same.iter().map(|&(_, at)| (number, at)));
    }
}

fn sort_and_dedup(keys: &mut Vec<u64>) {
    keys.sort_unstable();
    keys.dedup();
}

/// Passes the `updates` that have just been applied to a large value on to its readers.
fn pass_on(updates: &[(u64, Packed)], slot: u32, state: &mut ColumnState) {
    state.readers.by_id.of(slot).for_each(|reader| state.outbox.pass_on(reader, updates));
}

/// Does that if all the effects that `slot` has just had are a few such updates, and says whether it did.
#[inline]
fn try_to_pass_on<V>(slot: u32, effects: &[Effect<V>], turns: &[Turn], state: &mut ColumnState) -> bool {
    let key = effects[turns[0].1 as usize].key;
    if !state.large.outweighs(key, turns.len()) || state.journal.is_some() {
        return false;
    }
    let mut updates = Vec::new();
    for turn in turns {
        let Action::Update(update) = &effects[turn.1 as usize].action else { return false };
        updates.push((key, update.clone()));
    }
    pass_on(&updates, slot, state);
    true
}

impl<V: Data> PendingEffects<V> {
    fn replay_due(&mut self, tick: Tick, state: &mut ColumnState, table: &mut Table<V>) {
        self.replays.take(tick, &mut self.replaying);
        replay_all(&mut self.replaying, state, table);
    }

    fn note_targets(&mut self, tick: Tick, due: &Due<V>, kind: u16, store: &mut Store) {
        let (table, issued) = store.table_and_issued::<V>(kind);
        if self.rewrites_due == tick {
            issued.rewrites.slots.iter().for_each(|&slot| self.targets.push(table.key(slot)));
        }
        due.writes.iter().for_each(|write| self.targets.push(write.key));
        due.others.iter().for_each(|effect| self.targets.push(effect.key));
        sort_and_dedup(&mut self.targets);
    }

    pub(super) fn apply_taken(
        &mut self,
        tick: Tick,
        mut due: Due<V>,
        state: &mut ColumnState,
        store: &mut Store,
        router: &mut Router,
    ) -> Result<()> {
        let now = ApplyTime { seed: store.schema.seed, due: tick, lookahead: store.schema.lookahead };
        let outcomes = std::mem::take(store.scratch().messages.get_mut());
        let helpers = (self.rewrites_due == tick).then(|| store.helpers.clone()).flatten();
        let (table, mut issued) = store.table_and_issued::<V>(state.kind);
        let count = due.len() + issued.rewrites.slots.len();
        let mut output = ApplyOutput { outcomes, removed: Vec::new(), turns: Vec::new() };
        state.changes.count_effects(count);
        table.placements.iter_mut().for_each(|placement| placement.index.expect(count));
        if self.rewrites_due == tick {
            self.apply_rewrites(&mut issued.rewrites, &mut due, state, table, helpers.as_deref())
                .map_err(|(slot, flaw)| blame::<V>(table.writer(slot), table.key(slot), now, &flaw))?;
        }
        let first_change = state.changes.listed().len();
        if !due.writes.is_empty() {
            Self::apply_writes(&mut due, now, state, table);
        }
        if !due.others.is_empty() {
            self.apply_in_turn(&mut due.others, now, state, table, &mut output)?;
            match &mut state.journal {
                Some(journal) => journal.note_removed(&mut output.removed),
                None => router.register(state.kind, false, output.removed),
            }
        }
        issued.own = due;
        drop(issued);
        if let Some(slot) = self.queue.next_slot() {
            table.prefetch_to_move(slot);
            table.prefetch_writer(slot);
            state.marks.prefetch(slot);
            state.readers.by_id.prefetch(slot);
        }
        if !table.placements.is_empty() {
            let changed = &state.changes.listed()[first_change..];
            for (at, &slot) in changed.iter().enumerate() {
                changed.get(at + AHEAD).inspect(|&&later| table.prefetch(later));
                guarded("its position function", || table.relocate(slot))
                    .map_err(|flaw| blame::<V>(table.writer(slot), table.key(slot), now, &flaw))?;
            }
        }
        *store.scratch().messages.get_mut() = output.outcomes;
        Ok(())
    }

    /// Applies the writes to variables that get nothing else, where just the last in order counts and nothing needs
    /// sorting. The rest join the other effects.
    fn apply_writes(
        Due { writes, others }: &mut Due<V>,
        now: ApplyTime,
        state: &mut ColumnState,
        table: &mut Table<V>,
    ) {
        let ColumnState { marks, changes, readers, .. } = state;
        let contested = marks.fresh();
        let written = marks.fresh();
        for effect in others.iter() {
            table.find_near(effect.key, effect.slot).inspect(|&slot| marks.set(slot, contested));
        }
        let is_placed = !table.placements.is_empty();
        let mut writes = writes.drain(..);
        let mut rest = Vec::new();
        while let Some(write) = writes.next() {
            if let Some(later) = writes.as_slice().get(AHEAD) {
                table.prefetch(later.slot);
                table.prefetch_writer(later.slot);
                marks.prefetch(later.slot);
                readers.by_id.prefetch(later.slot);
            }
            let Some(slot) = table.find_near(write.key, write.slot).filter(|&slot| marks.get(slot) != contested) else {
                rest.push(write.into());
                continue;
            };
            let turn = |lp| precedence(now.seed, now.due, write.key, lp);
            if marks.get(slot) != written {
                changes.touch(slot);
                if is_placed || readers.by_id.has(slot) {
                    changes.list(slot);
                }
            } else if turn(write.writer) < turn(table.writer(slot)) {
                continue;
            }
            marks.set(slot, written);
            table.set_writer(slot, write.writer);
            *table.value_mut(slot) = write.value;
        }
        if !rest.is_empty() {
            rest.append(others);
            *others = rest;
        }
    }

    /// Applies effects variable by variable, and one by one.
    fn apply_in_turn(
        &mut self,
        effects: &mut Vec<Effect<V>>,
        now: ApplyTime,
        state: &mut ColumnState,
        table: &mut Table<V>,
        output: &mut ApplyOutput,
    ) -> Result<()> {
        let mut by_slot = std::mem::take(&mut self.by_slot);
        let mut by_key = Vec::new();
        for (at, effect) in (0..).zip(effects.iter()) {
            match table.find_soon(effect.key, effect.slot) {
                Some(slot) => by_slot.push((slot, at)),
                None => by_key.push((effect.key, at)),
            }
        }
        let slots = table.slot_count();
        self.sorter.sort_pairs(&mut by_slot, slots as usize);
        if !by_key.is_empty() {
            number_absent(by_key, slots, &mut by_slot);
        }
        let mut done = 0;
        for same in by_slot.chunk_by(|a, b| a.0 == b.0) {
            for &(_, later) in by_slot.get(done + AHEAD..done + AHEAD + same.len()).unwrap_or_default() {
                ddm::prefetch(&effects[later as usize].key);
                ddm::prefetch(&effects[later as usize].action);
            }
            done += same.len();
            let slot = Some(same[0].0).filter(|&slot| slot < slots);
            Self::apply_to_one(slot, same.iter().map(|pair| pair.1), effects, now, state, table, output)?;
        }
        effects.clear();
        by_slot.clear();
        self.by_slot = by_slot;
        Ok(())
    }

    /// Applies those of `effects` at `places` to their variable, which is in `slot` if it exists.
    #[inline(always)]
    fn apply_to_one(
        mut slot: Option<u32>,
        places: impl ExactSizeIterator<Item = u32>,
        effects: &mut [Effect<V>],
        now: ApplyTime,
        state: &mut ColumnState,
        table: &mut Table<V>,
        ApplyOutput { outcomes, removed, turns }: &mut ApplyOutput,
    ) -> Result<()> {
        if places.len() == 1 {
            turns.clear();
            turns.extend(places.map(|at| (0, at)));
        } else {
            order_turns((now.seed, now.due), &table.rules, effects, places, turns);
        }
        let mut is_claimed = false;
        let mut last_writer = None;
        for &(_, at) in turns.iter() {
            let Effect { key, writer, ref mut action, .. } = effects[at as usize];
            let is_claim = matches!(action, Action::Claim(_));
            let is_update = matches!(action, Action::Update(_));
            let applied = match (&*action, slot) {
                (Action::Update(update), Some(slot)) => table.update(slot, update),
                (Action::Create(_), Some(_)) => Err("its random key is taken; another seed will do".into()),
                (Action::Remove, Some(gone)) => {
                    state.remove(table, gone);
                    removed.push(key);
                    slot = None;
                    Ok(false)
                }
                (_, Some(slot)) => table.apply(slot, std::mem::replace(action, Action::Remove), &mut is_claimed),
                (_, None) => {
                    if let Action::Create(value) = std::mem::replace(action, Action::Remove) {
                        state.unborn.remove(key);
                        slot = Some(state.insert(table, key, value, HERE, writer));
                    }
                    Ok(slot.is_some())
                }
            };
            let has_changed = applied.map_err(|flaw| blame::<V>(writer, key, now, &flaw))?;
            if has_changed {
                // A variable moves with its writer. Those who only update it are mostly that LP's neighbours.
                let known = || last_writer.or(slot.map(|slot| table.writer(slot))).filter(|&known| known != NO_WRITER);
                last_writer = is_update.then(known).flatten().or(Some(writer));
            }
            if is_claim {
                let body = Body::Outcome(VarId::new(state.kind, key), has_changed);
                let sent = now.due;
                outcomes.push(Message {
                    to: writer,
                    from: writer,
                    sent,
                    due: sent.saturating_add(now.lookahead),
                    body,
                });
            }
        }
        if let (Some(slot), Some(writer)) = (slot, last_writer) {
            table.set_writer(slot, writer);
            state.changes.touch(slot);
            let is_read = || !state.readers.by_id.is_empty() && state.readers.by_id.has(slot);
            if !table.placements.is_empty() || (is_read() && !try_to_pass_on(slot, effects, turns, state)) {
                state.changes.list(slot);
            }
        }
        Ok(())
    }
}

#[cold]
pub(super) fn blame<V>(writer: LpId, key: u64, now: ApplyTime, flaw: &str) -> lp::Error {
    let cause = format_args!("its effect on the {} variable {key} failed: {flaw}", type_name::<V>());
    lp::fail(writer, now.due - now.lookahead, cause)
}
