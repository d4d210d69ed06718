//! Variables, as the contract has them.

use super::types::{Value, VariableType};
use lp::{
    Result, Tick, VarId,
    effect::{Action, Effect, precedence},
    message::{Body, Message},
    rules::BUILT_IN,
    storage::{store::Store, table::NO_WRITER},
};
use std::collections::BTreeMap;

/// The variables of one type.
pub(super) struct Variables {
    pub kind: u16,
    pub of_type: Box<dyn VariableType>,
    pub values: BTreeMap<u64, Value>,
    pub pending: Vec<(Tick, Effect<Value>)>,
}

impl Variables {
    /// Makes these the attributes of all of `source`.
    pub fn derive(&mut self, source: &Self, tick: Tick, store: &Store) -> Result<()> {
        let parts = source.values.iter().filter_map(|(&key, whole)| Some((key, self.of_type.part_of(store, whole)?)));
        let blame = |flaw| lp::fail(NO_WRITER, tick.saturating_sub(store.schema.lookahead), flaw);
        self.values = parts.map(|(key, part)| Ok((key, part.map_err(blame)?))).collect::<Result<_>>()?;
        Ok(())
    }

    /// Applies what is due, shows the result to events, and returns the outcomes of claims.
    pub fn apply(&mut self, tick: Tick, store: &mut Store) -> Result<Vec<Message>> {
        let seed = store.schema.seed;
        let lookahead = store.schema.lookahead;
        let mut due = BTreeMap::<u64, Vec<_>>::new();
        self.pending
            .extract_if(.., |(due, _)| *due == tick)
            .for_each(|(_, effect)| due.entry(effect.key).or_default().push(effect));
        let mut outcomes = Vec::new();
        let mut claimed = Vec::new();
        let mut writers = BTreeMap::new();
        due.values_mut()
            .for_each(|effects| effects.sort_by_key(|effect| precedence(seed, tick, effect.key, effect.writer)));
        for Effect { key, writer, action, .. } in due.into_values().flat_map(in_turn) {
            let blame = |flaw| lp::fail(writer, tick - lookahead, flaw);
            writers.insert(key, writer);
            match (action, self.values.get_mut(&key)) {
                (Action::Create(value), _) | (Action::Write(value), Some(_)) => drop(self.values.insert(key, value)),
                (Action::Remove, _) => drop(self.values.remove(&key)),
                (Action::Update(update), Some(value)) => {
                    _ = self.of_type.update(store, &update, value).map_err(blame)?
                }
                (Action::Claim(claim), value) => {
                    let is_exclusive = claim.kind() != BUILT_IN;
                    let open = value.filter(|_| !(is_exclusive && claimed.contains(&key)));
                    let won =
                        open.map_or(Ok(false), |value| self.of_type.claim(store, &claim, value)).map_err(blame)?;
                    claimed.extend((won && is_exclusive).then_some(key));
                    let body = Body::Outcome(VarId::new(self.kind, key), won);
                    let due = tick.saturating_add(lookahead);
                    outcomes.push(Message { to: writer, from: writer, sent: tick, due, body });
                }
                (Action::Write(_) | Action::Update(_), None) => {}
            }
        }
        let shown = self.of_type.show(store, &mut self.values.iter());
        shown.map_err(|(key, flaw)| {
            lp::fail(writers.get(&key).copied().unwrap_or(NO_WRITER), tick.saturating_sub(lookahead), flaw)
        })?;
        store.tables[usize::from(self.kind)].refresh(false, None);
        Ok(outcomes)
    }
}

/// One variable's effects, with the updates that a write would erase put off until the last write has been made.
fn in_turn(effects: Vec<Effect<Value>>) -> Vec<Effect<Value>> {
    let alive = effects.iter().take_while(|effect| !matches!(effect.action, Action::Remove));
    let mut writes_left = alive.filter(|effect| matches!(effect.action, Action::Write(_))).count();
    let mut ordered = Vec::new();
    let mut waiting = Vec::new();
    for effect in effects {
        writes_left = writes_left.saturating_sub(matches!(effect.action, Action::Write(_)).into());
        if writes_left > 0 && matches!(effect.action, Action::Update(_)) { &mut waiting } else { &mut ordered }
            .push(effect);
        if writes_left == 0 {
            ordered.append(&mut waiting);
        }
    }
    ordered
}
