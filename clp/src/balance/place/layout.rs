//! The CLPs that a cut is to fill, old and new, and each one's share.

use crate::{
    balance::{
        config::{BalanceConfig, Measure},
        cut::{Part, halve},
        observe::observation::Observation,
        plan::Plan,
    },
    vocabulary::{ClpId, Worker},
};
use std::{collections::BTreeMap, ops::Range};

#[derive(Clone)]
pub(crate) struct Layout {
    /// The CLPs whose LPs are cut.
    pub scope: Vec<ClpId>,
    /// The CLP of each part. The first is nearest the root.
    pub targets: Vec<ClpId>,
    pub parts: Vec<Part>,
}

impl Layout {
    /// Lays the LPs of `scope` out on `count` CLPs, and adds to `plan` those that are new.
    pub fn new(scope: Vec<ClpId>, count: usize, plan: &mut Plan, seen: &Observation, config: &BalanceConfig) -> Self {
        let tree = &seen.tree;
        let inside: f64 = scope.iter().map(|clp| seen.readings[clp].load).sum::<f64>().max(1e-9);
        // Each worker's load from outside the scope, and its number of parts.
        let mut workers: BTreeMap<Worker, (f64, usize)> =
            seen.workers.iter().map(|&worker| (worker, (0.0, 0))).collect();
        for clp in plan.tree.ids() {
            let (outside, parts) = workers.entry(plan.tree.worker(clp)).or_default();
            match scope.contains(&clp) {
                true => *parts += 1,
                false => *outside += seen.readings.get(&clp).map_or(inside / count as f64, |reading| reading.load),
            }
        }
        let mut positions: Vec<(Worker, Option<ClpId>)> =
            scope.iter().map(|&clp| (tree.worker(clp), Some(clp))).collect();
        let capacity = |worker: &Worker| seen.capacity(*worker, config);
        while positions.len() < count {
            let fullness = |worker: &Worker, (outside, parts): (f64, usize)| {
                (outside + (parts + 1) as f64 * inside / count as f64) / capacity(worker)
            };
            let emptiest = workers.iter_mut().min_by(|a, b| fullness(a.0, *a.1).total_cmp(&fullness(b.0, *b.1)));
            let Some((&worker, (_, parts))) = emptiest else { break };
            *parts += 1;
            positions.push((worker, None));
        }
        let top = scope.iter().copied().min_by_key(|&clp| tree.depth(clp));
        positions.sort_by_key(|&(worker, clp)| {
            (Some(worker) != top.map(|top| tree.worker(top)), worker, clp != top, clp.is_none(), clp)
        });

        // Thresholds are on CLPs, so with those all parts are equal. Without, all workers are.
        let are_equal = Measure::ALL.into_iter().any(|measure| config.split_above(measure).is_some());
        workers.retain(|_, (_, parts)| *parts > 0);
        let level = (inside + workers.values().map(|(outside, _)| outside).sum::<f64>())
            / workers.keys().map(capacity).sum::<f64>();
        let size = |worker: Worker| match workers[&worker] {
            _ if are_equal => capacity(&worker),
            (outside, parts) => {
                (level * capacity(&worker) - outside).max(0.05 * inside / workers.len() as f64) / parts as f64
            }
        };
        let sum: f64 = positions.iter().map(|&(worker, _)| size(worker)).sum();
        let shares = positions.iter().map(|&(worker, _)| (size(worker) / sum, worker));
        let parts = Part::all(shares, &seen.machines.classes);
        let mut targets: Vec<Option<ClpId>> = positions.into_iter().map(|(_, clp)| clp).collect();
        add_new(&parts, 0..parts.len(), &mut targets, plan);
        Self { scope, targets: targets.into_iter().flatten().collect(), parts }
    }
}

/// Makes the first CLP of each second half a child of the first of the whole, unless it exists already.
fn add_new(parts: &[Part], range: Range<usize>, targets: &mut [Option<ClpId>], plan: &mut Plan) {
    let Some(parent) = targets[range.start].filter(|_| range.len() > 1) else { return };
    let halves = halve(parts, &range);
    let middle = halves[1].start;
    targets[middle].get_or_insert_with(|| plan.add(parent, parts[middle].worker));
    halves.into_iter().for_each(|half| add_new(parts, half, targets, plan));
}
