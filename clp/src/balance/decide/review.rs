//! One look at the thresholds: which of those that are crossed are acted on now, and why the others are not.

use super::{
    schedule::Schedule,
    triggers::{Need, Triggers, WantedChange},
};
use crate::balance::{
    config::{BalanceConfig, LoadKind},
    decision::{Action, Cause, Decision},
    observe::observation::Observation,
    plan::Plan,
};

/// With fewer batches of events than this for each worker, a split does not pay.
const FEWEST_BATCHES: u64 = 16;

pub(super) struct Review<'a> {
    pub config: &'a BalanceConfig,
    pub seen: &'a Observation,
    pub triggers: &'a mut Triggers,
    pub schedule: &'a mut Schedule,
    /// Where it records what it does and refuses.
    pub decisions: &'a mut Vec<Decision>,
}

impl Review<'_> {
    pub fn may_act(&mut self, cause: &Cause, action: Action) -> bool {
        self.schedule.may_act(cause, action, self.config, self.seen, self.decisions)
    }

    fn refuse(&mut self, cause: &Cause, action: Action, why: impl Into<String>) {
        self.decisions.push(self.schedule.refuse(cause, action, why, self.config, self.seen));
    }

    /// The plan for the merges that are due, which need no survey.
    pub fn merges(&mut self) -> Option<Plan> {
        let mut causes = self.triggers.merges(self.config, self.seen);
        causes.retain(|cause| self.may_act(cause, Action::Merge));
        if causes.is_empty() {
            return None;
        }
        let (plan, decisions, refused) = self.triggers.plan_merges(causes, self.config, self.seen);
        refused.into_iter().for_each(|(cause, why)| self.refuse(&cause, Action::Merge, why));
        let has_any = !decisions.is_empty();
        self.decisions.extend(decisions);
        has_any.then_some(plan)
    }

    /// Those of the `splits` that can be made.
    pub fn splits(&mut self, mut splits: Vec<Need>) -> Vec<Need> {
        let mut room = self.config.bounds(self.seen.workers.len()).1.saturating_sub(self.seen.tree.size());
        splits.retain_mut(|(cause, need)| {
            let (WantedChange::Split(parts, _), true) = (need, self.may_act(cause, Action::Split)) else {
                return false;
            };
            let why = match () {
                _ if *parts < 2 => "it has one LP, which cannot be split".into(),
                _ if room == 0 => "the tree is at balance.max_clps".into(),
                _ if let Some(why) = self.all_crowded() => why,
                _ => {
                    *parts = (*parts).min(room + 1);
                    room -= *parts - 1;
                    return true;
                }
            };
            self.refuse(cause, Action::Split, why);
            false
        });
        Triggers::in_one_cut(&splits, self.seen).map_or(splits, |need| vec![need])
    }

    /// Whether to give idle workers CLPs. `veto` is what has been measured against that.
    pub fn may_use_idle_workers(&mut self, cause: &Cause, veto: Option<String>) -> bool {
        let objection = self.all_crowded().or(veto).or_else(|| self.few_batches());
        objection.map(|why| self.refuse(cause, Action::Split, why)).is_none()
    }

    /// A cut makes more batches, and smaller ones. That lengthens the events themselves, by whose time the pace is measured.
    fn few_batches(&self) -> Option<String> {
        let batches = self.seen.batches.div_ceil(self.seen.windows.max(1));
        // How helpers cut batches depends on timing, and only workers of one process can help each other.
        let applies = self.config.load == LoadKind::Cpu && self.seen.ranks() == 1;
        (applies && (1..FEWEST_BATCHES * self.seen.workers.len() as u64).contains(&batches)).then(|| {
            format!("a window has too few batches of events ({batches}) for a split to pay, and idle workers help with those")
        })
    }

    fn all_crowded(&self) -> Option<String> {
        let crowding = self.seen.workers.iter().map(|worker| self.seen.crowding(worker.rank, self.config));
        let Cause { reason, reading, threshold, .. } = crowding.collect::<Option<Vec<_>>>()?.into_iter().next()?;
        Some(format!("the host is at {reading:.2}, over {reason}, which is {threshold}"))
    }
}
