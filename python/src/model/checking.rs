//! Finding a rule whose result for an agent depends on more than that agent and what it sees.

use super::{
    batch::Batch,
    intents::Decisions,
    plan::{Plan, Storage},
    schedule::mix,
    world::Rules,
};
use clptree::Random;
use std::sync::Arc;

/// So many members of each batch are also tried alone.
const LONERS: usize = 3;

/// Runs each batch again: as it is, in other orders, and in pieces.
pub struct Checked {
    pub plan: Arc<Plan>,
    pub rules: Arc<dyn Rules>,
}

impl Checked {
    /// Says what differs when just these `members` of `batch` are decided on.
    fn compare(&self, (batch, whole): (&Batch, &Decisions), members: &[usize]) -> Result<Option<String>, String> {
        let part = self.rules.decide(&Arc::new(batch.select(members)))?;
        let group = &self.plan.groups[self.plan.rules[batch.rule].group as usize];
        Ok(members.iter().enumerate().find_map(|(at, &member)| {
            let who = format!(
                "{} {}",
                if group.storage == Storage::Tiles { "cell" } else { "agent" },
                batch.members.ids[member]
            );
            let mut words = whole.words_of(member).iter().zip(part.words_of(at)).zip(&group.words);
            if let Some((_, name)) = words.find(|((old, new), _)| old != new) {
                return Some(format!("{who} gets another {name}"));
            }
            let [old, new] = [whole.deeds_of(member..member + 1), part.deeds_of(at..at + 1)];
            (!old.iter().map(|intent| &intent.1).eq(new.iter().map(|intent| &intent.1)))
                .then(|| format!("{who} acts otherwise"))
        }))
    }
}

impl Rules for Checked {
    fn decide(&self, batch: &Arc<Batch>) -> Result<Decisions, String> {
        let (whole, name) = (self.rules.decide(batch)?, &self.plan.rules[batch.rule].name);
        let mut members = Vec::from_iter(0..batch.len());
        if let Some(difference) = self.compare((batch, &whole), &members)? {
            return Err(format!(
                "{name} does not repeat: given the same batch again, {difference}. Take random numbers from \
                 `me.random`, and keep nothing from one call to the next"
            ));
        }
        Random::new(mix(batch.seed, batch.members.ids[0])).shuffle(&mut members);
        let halves = members.chunks(members.len().div_ceil(2));
        for part in [&members[..]].into_iter().chain(halves).chain(members.chunks(1).take(LONERS)) {
            if let Some(difference) = self.compare((batch, &whole), part)? {
                let (count, all) = (part.len(), batch.len());
                let cut =
                    if count == all { "in another order".into() } else { format!("among {count} instead of {all}") };
                return Err(format!(
                    "{name} depends on how batches are cut: {cut}, {difference}. Do not reduce or index across \
                     the batch, as `me.x.mean()`, `me.x[0]` and `len(me)` do; use a total or a query. And make the same \
                     random draws in every call"
                ));
            }
        }
        Ok(whole)
    }
}
