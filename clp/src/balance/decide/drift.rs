//! Leaning a repair against work that keeps flowing one way, so that it lasts twice as long.

use crate::{
    balance::{config::BalanceConfig, observe::observation::Observation},
    vocabulary::Worker,
};
use std::collections::BTreeMap;

/// A lean stays within this share of what would set off the next repair.
const MOST: f64 = 0.85;

/// How each worker's work has changed between reorganisations, as a share of the mean.
#[derive(Default)]
pub(crate) struct Drift {
    /// Where it stood just after the last one.
    start: Option<BTreeMap<Worker, f64>>,
    /// How far it had come between the one before and that.
    earlier: BTreeMap<Worker, f64>,
}

fn shares(seen: &Observation) -> BTreeMap<Worker, f64> {
    let mut work = seen.by_worker(|reading| reading.work);
    let mean = work.values().sum::<f64>() / work.len() as f64;
    work.values_mut().for_each(|work| *work /= mean.max(1e-9));
    work
}

impl Drift {
    pub fn note(&mut self, seen: &Observation) {
        self.start.get_or_insert_with(|| shares(seen));
    }

    fn so_far(&self, seen: &Observation) -> BTreeMap<Worker, f64> {
        let since = |(worker, now): (Worker, f64)| Some((worker, now - self.start.as_ref()?.get(&worker)?));
        shares(seen).into_iter().filter_map(since).collect()
    }

    /// The tree is about to change.
    pub fn restart(&mut self, seen: &Observation) {
        *self = Self { earlier: self.so_far(seen), start: None };
    }

    /// The share of its work that each worker is expected to gain. One step is no trend: it takes two the same way.
    pub fn expected(&self, seen: &Observation, config: &BalanceConfig) -> BTreeMap<Worker, f64> {
        let most = (MOST * (config.migrate.imbalance_above - 1.0)).clamp(0.0, 0.3);
        let trend = |(worker, now): (Worker, f64)| {
            let earlier = self.earlier.get(&worker).filter(|earlier| *earlier * now > 0.0)?;
            Some((worker, now.abs().min(earlier.abs()).min(most).copysign(now)))
        };
        self.so_far(seen).into_iter().filter_map(trend).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{balance::Reading, vocabulary::Topology};

    #[test]
    fn only_a_repeated_drift_is_expected_to_go_on() {
        let seen = |first: f64| {
            let readings =
                [(0, first), (1, 2.0 - first)].map(|(clp, work)| (clp, Reading { work, ..Reading::default() }));
            Observation { tree: Topology::spanning(2), readings: readings.into(), ..Observation::default() }
        };
        let (mut drift, config) = (Drift::default(), BalanceConfig::default());
        let mut lean_at = |end: f64| {
            drift.note(&seen(1.0));
            let lean = drift.expected(&seen(end), &config).get(&Worker::default()).copied();
            drift.restart(&seen(end));
            lean
        };
        assert_eq!([1.25, 1.0625, 0.75].map(&mut lean_at), [None, Some(0.0625), None]);
    }
}
