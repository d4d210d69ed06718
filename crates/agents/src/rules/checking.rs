//! Finding a rule whose result for an agent depends on more than that agent and what it sees.

use super::{
    batch::Batch,
    decisions::Decisions,
    language::{Checking, Rules},
};
use crate::plan::Plan;
use lp::{Random, random::hash};
use std::sync::{
    Arc, OnceLock,
    atomic::{AtomicU64, Ordering::Relaxed},
};

/// So many members of each batch are also tried alone.
const LONERS: usize = 3;

/// Calls one rule, and at times runs a batch again: as it is, in other orders, and in pieces.
pub struct Checked {
    plan: Arc<Plan>,
    pub rules: Arc<dyn Rules>,
    calls: AtomicU64,
    /// What a check has found. It is kept, since in turns a batch that fails is tried again with fewer members.
    flaw: OnceLock<String>,
}

/// What a `member` has in a `column` after `decisions`.
fn word_after(batch: &Batch, decisions: &Decisions, column: usize, member: usize) -> u64 {
    let written = decisions.writes.iter().find(|write| write.0 == column);
    written
        .map_or_else(|| batch.members.values.word(column, batch.members.slots[member]), |it| it.1.word(member as u32))
}

impl Checked {
    pub fn new(plan: Arc<Plan>, rules: Arc<dyn Rules>) -> Self {
        Self { plan, rules, calls: 0.into(), flaw: OnceLock::new() }
    }

    pub fn decide(&self, batch: &Arc<Batch>) -> Result<Decisions, String> {
        let decisions = self.rules.decide(batch)?;
        let is_checked = match self.rules.checking() {
            Checking::Sometimes => (self.calls.fetch_add(1, Relaxed) + 1).is_power_of_two() || decisions.is_unusual,
            checking => checking == Checking::Always,
        };
        if is_checked && !self.plan.rules[batch.rule].is_hosted {
            self.check(batch, &decisions).unwrap_or_else(|flaw| _ = self.flaw.set(flaw));
        }
        self.flaw.get().map_or(Ok(decisions), |flaw| Err(flaw.clone()))
    }

    /// Says what differs when just these `members` of `batch` are decided on.
    fn compare(&self, (batch, whole): (&Batch, &Decisions), members: &[usize]) -> Result<Option<String>, String> {
        let piece = Arc::new(batch.select(members));
        let (part, ids) = match self.rules.decide(&piece) {
            Ok(part) => (part, piece.members.ids()),
            Err(flaw) if members.len() == batch.size() => return Err(flaw),
            Err(flaw) => return Ok(Some(flaw)),
        };
        let kind = &self.plan.kinds[self.plan.rules[batch.rule].kind as usize];
        Ok(members.iter().enumerate().find_map(|(at, &member)| {
            let who = || format!("{} {}", if kind.is_cells { "cell" } else { "agent" }, ids[at]);
            let differs =
                |&column: &usize| word_after(batch, whole, column, member) != word_after(&piece, &part, column, at);
            if let Some(column) = (0..kind.columns.len()).find(differs) {
                return Some(format!("{} gets another {}", who(), kind.columns[column].0));
            }
            (!whole.intents_of(member as u32).eq(part.intents_of(at as u32)))
                .then(|| format!("{} acts otherwise", who()))
        }))
    }

    fn check(&self, batch: &Batch, whole: &Decisions) -> Result<(), String> {
        let name = &self.plan.rules[batch.rule].name;
        let mut members = Vec::from_iter(0..batch.size());
        if let Some(difference) = self.compare((batch, whole), &members)? {
            return Err(format!(
                "{name} does not repeat: given the same batch again, {difference}. Take random numbers from \
                 `me.random`, and keep nothing from one call to the next"
            ));
        }
        Random::new(hash([batch.seed, batch.members.slots[0].into()])).shuffle(&mut members);
        let halves = members.chunks(members.len().div_ceil(2));
        for part in [&members[..]].into_iter().chain(halves).chain(members.chunks(1).take(LONERS)) {
            if let Some(difference) = self.compare((batch, whole), part)? {
                let (count, all) = (part.len(), batch.size());
                let cut =
                    if count == all { "in another order".into() } else { format!("among {count} instead of {all}") };
                return Err(format!(
                    "{name} depends on how batches are cut: {cut}, {difference}. Do not reduce or index across \
                     the batch, as `me.x.mean()`, `me.x[0]` and `len(me)` do; use a total or a query. And make the same \
                     random draws in every call"
                ));
            }
        }
        Ok(())
    }
}
