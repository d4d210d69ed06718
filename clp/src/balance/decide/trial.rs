//! Measuring what a change did, so that one which made the run slower can be undone.
//!
//! A host's speed is noisy, so no single reading counts. What the run loses against the other placement is added up, what it
//! gains is taken off again, and the balancer acts once the sum would pay for the way back. Where events are timed, their time
//! is the measure of the work done, so that a host which slows down changes nothing.

use crate::{
    balance::{
        config::BalanceConfig,
        decision::{Action, Cause, Decision},
        observe::observation::{NANOS_PER_WORK, Observation, Reading},
        plan::Plan,
        price::cost::least_time_on,
    },
    vocabulary::{ROOT, Topology},
};

const KEY: &str = "balance.migrate.undo_above";

/// The looks for which a change is on trial, unless it is growth and events are timed.
const LOOKS: u32 = 8;

/// A repair gains less than the noise does, so it must lose this much more to be undone.
const REPAIR_LEEWAY: f64 = 1.15;

/// A growth that was undone is tried again once the run has taken so many times what the trial cost.
const RETRY: f64 = 100.0;

/// The wall-clock time for some work, as a sum in which the latest looks count most.
#[derive(Clone, Copy, Default)]
struct WorkRate {
    nanos: f64,
    work: f64,
    /// The time of the events that were not run again, if that is most of the load, and else 0.
    event_nanos: f64,
}

impl WorkRate {
    fn of(seen: &Observation) -> Self {
        let total = |of: fn(&Reading) -> f64| seen.total(of) * seen.ticks as f64;
        let (work, shared) = (total(|reading| reading.work), total(|reading| reading.shared));
        let useful = shared * NANOS_PER_WORK * work / (work + total(|reading| reading.wasted)).max(1.0);
        let is_timed = shared > total(|reading| reading.load) / 3.0;
        Self { nanos: seen.nanos as f64, work, event_nanos: if is_timed { useful } else { 0.0 } }
    }

    fn then(self, next: Self) -> Self {
        let kept = if (self.event_nanos > 0.0) == (next.event_nanos > 0.0) { 0.7 } else { 0.0 };
        let [nanos, work, event_nanos] = [self.nanos, self.work, self.event_nanos].map(|sum| kept * sum);
        Self { nanos: nanos + next.nanos, work: work + next.work, event_nanos: event_nanos + next.event_nanos }
    }

    fn are_timed(&self, other: &Self) -> bool {
        self.event_nanos > 0.0 && other.event_nanos > 0.0
    }

    /// How long the work of `other` would take at this pace.
    fn nanos_for(&self, other: &Self) -> f64 {
        self.nanos * if self.are_timed(other) { other.event_nanos / self.event_nanos } else { other.work / self.work }
    }
}

/// The present placement beside another one that has been measured.
struct Comparison {
    other: WorkRate,
    /// The work of a window there. With far more or less, the model is no longer the same.
    work_a_window: f64,
    /// The time that switching takes.
    price: f64,
    loss: f64,
}

impl Comparison {
    /// Says whether the other placement has been faster by `margin` for long enough. It cannot have taken less than
    /// `least`, whatever its pace was when the model did other things.
    fn add(&mut self, now: WorkRate, least: f64, margin: f64, patience: f64) -> bool {
        // No single hiccup of the host may decide.
        let lost = (now.nanos - margin * self.other.nanos_for(&now).max(least)).min(0.6 * patience * self.price);
        self.loss = (self.loss + lost).max(0.0);
        self.loss > patience * self.price
    }

    fn is_outdated(&self, now: WorkRate, seen: &Observation) -> bool {
        !self.other.are_timed(&now)
            && !(0.5..=2.0).contains(&(now.work / seen.windows.max(1) as f64 / self.work_a_window))
    }
}

struct Trial {
    cause: Cause,
    before: Topology,
    after: Topology,
    comparison: Comparison,
    looks_left: u32,
}

/// A growth that has been undone.
struct UndoneGrowth {
    comparison: Comparison,
    /// The time that is left until it is tried again regardless.
    rest: f64,
}

#[derive(Default)]
pub(crate) struct Trials {
    /// That of the present placement.
    pace: WorkRate,
    work_a_window: f64,
    /// The clock until which readings show the cost of a change, a survey or the start, and not the placement.
    disturbed_until: u64,
    trial: Option<Trial>,
    regret: Option<UndoneGrowth>,
    /// How often growth has been undone. Each time doubles the evidence that a switch takes.
    undone: i32,
}

impl Trials {
    /// Whether the present placement has been measured.
    pub fn has_pace(&self) -> bool {
        self.pace.work > 0.0
    }

    /// While a change is on trial, the time that work takes over the time that it took before.
    pub fn slowdown(&self) -> Option<f64> {
        self.trial.as_ref().map(|trial| self.pace.nanos / trial.comparison.other.nanos_for(&self.pace))
    }

    /// Leaves out the readings of the next so many windows.
    pub fn ignore_windows(&mut self, seen: &Observation, windows: u64) {
        self.disturbed_until = seen.clock + windows;
    }

    /// Notes a plan, and puts it on trial if it has a `cause` that asks only for speed. Its price is in units of work.
    pub fn begin(&mut self, plan: &mut Plan, cause: Option<(Cause, f64)>, seen: &Observation) {
        let other = std::mem::take(&mut self.pace);
        self.ignore_windows(seen, 1);
        // The trial of the first split outlasts repairs, since it needs no CLP to remember anything.
        if plan.tree == plan.before && cause.is_some() && self.trial.as_ref().is_some_and(|it| it.before.size() == 1) {
            return;
        }
        self.trial = cause.filter(|_| plan.can_be_undone() && other.work > 0.0).map(|(cause, price)| {
            let (work_a_window, price) = (self.work_a_window, price * NANOS_PER_WORK);
            let price = price.max(other.nanos * work_a_window / other.work);
            let comparison = Comparison { other, work_a_window, price, loss: 0.0 };
            Trial { cause, before: plan.before.clone(), after: plan.tree.clone(), comparison, looks_left: LOOKS }
        });
        // All that left a lone CLP goes back to it, so nobody need remember.
        plan.is_on_trial = self.trial.is_some() && plan.before.size() > 1;
    }

    /// Why the tree is not to grow for speed, if a trial has shown that.
    pub fn veto(&self) -> Option<String> {
        self.regret.as_ref().map(|_| format!("more CLPs were tried, and were slower by {KEY}"))
    }

    /// Takes in new readings. If they show that the last change made the run slower, returns the plan that undoes it, its
    /// decision, and the cause of that change.
    pub fn look(&mut self, config: &BalanceConfig, seen: &Observation) -> Option<(Plan, Decision, Cause)> {
        let (now, margin, patience) = (WorkRate::of(seen), config.migrate.undo_above, 2f64.powi(self.undone));
        if seen.clock - seen.windows < self.disturbed_until || now.work == 0.0 || seen.nanos == 0 {
            return None;
        }
        (self.pace, self.work_a_window) = (self.pace.then(now), now.work / seen.windows.max(1) as f64);
        self.regret.take_if(|UndoneGrowth { comparison, rest }| {
            *rest -= now.nanos;
            comparison.add(now, 0.0, margin, patience) || comparison.is_outdated(now, seen) || *rest < 0.0
        });
        // Attaching LPs can change the tree too.
        self.trial.take_if(|trial| {
            trial.looks_left == 0 || trial.after != seen.tree || trial.comparison.is_outdated(now, seen)
        });
        let trial = self.trial.as_mut()?;
        let has_grown = seen.tree.size() > trial.before.size();
        let least = least_time_on(trial.before.size(), config, seen) * NANOS_PER_WORK * seen.ticks as f64;
        let is_slower =
            trial.comparison.add(now, least, if has_grown { margin } else { margin * REPAIR_LEEWAY }, patience);
        // While it keeps losing, the trial goes on.
        let is_open_ended = has_grown && trial.comparison.other.are_timed(&now);
        trial.looks_left -= u32::from(!is_open_ended && (trial.looks_left > 1 || trial.comparison.loss == 0.0));
        let Trial { cause, before, comparison, .. } = self.trial.take_if(|_| is_slower)?;
        let ratio = self.pace.nanos / comparison.other.nanos_for(&self.pace);
        let detail = format!("the last change is undone, since work has taken {ratio:.2} times as long");
        let action = if has_grown { Action::Merge } else { Action::Repair };
        let decision = Decision {
            gain: (1.0 - 1.0 / ratio) * now.nanos / NANOS_PER_WORK / seen.ticks.max(1) as f64,
            cost: comparison.price / NANOS_PER_WORK,
            ..Cause::new(ROOT, KEY, ratio, margin).taken(seen.tick, action, detail)
        };
        if has_grown {
            let rest = RETRY * (comparison.loss + 2.0 * comparison.price);
            let comparison = Comparison { other: self.pace, loss: 0.0, ..comparison };
            (self.regret, self.undone) = (Some(UndoneGrowth { comparison, rest }), self.undone + 1);
        }
        Some((Plan::undoing(&seen.tree, &before), decision, cause))
    }
}
