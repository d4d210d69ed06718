//! Which thresholds have been crossed for long enough, and what they call for.

use crate::{
    balance::{
        config::{BalanceConfig, Measure},
        decision::{Action, Cause, Decision, Reason},
        observe::observation::{Observation, Reading},
        place::search::Weight,
        plan::Plan,
        price::prices::Prices,
    },
    vocabulary::{ClpId, ROOT},
};
use std::collections::{BTreeMap, BTreeSet};

/// What a crossed threshold calls for, once the spheres are known.
#[derive(Clone, Debug)]
pub(crate) enum WantedChange {
    /// Cut the whole tree into so many CLPs.
    Grow(usize, Weight),
    /// Cut one CLP into so many.
    Split(usize, Weight),
    /// Find a better placement on as many CLPs as there are.
    Rebalance,
}

/// A change, and what calls for it.
pub(crate) type Need = (Cause, WantedChange);

/// Whether a need asks only for speed, so that it is met only if that pays.
pub(crate) fn is_voluntary(cause: &Cause, need: &WantedChange) -> bool {
    matches!(need, WantedChange::Rebalance) || cause.reason == Reason::IdleWorkers
}

/// Whether the config asks for any of them, so that they are not just for speed.
pub(crate) fn is_any_demanded(needs: &[Need]) -> bool {
    needs.iter().any(|(cause, need)| !is_voluntary(cause, need))
}

/// A split leaves a little room, so that an uneven part is not over the threshold again. LPs can be counted exactly.
const ROOM: f64 = 1.12;
const COUNTED_ROOM: f64 = 1.06;

/// A merged CLP must stay under this share of every threshold for splitting.
pub(super) const HEADROOM: f64 = 0.9;

/// For how long each threshold has been crossed.
#[derive(Default)]
pub(crate) struct Triggers {
    /// The clock when it was first and last seen to be.
    crossed: BTreeMap<(ClpId, Reason), (u64, u64)>,
    /// The clock at the last two looks at the thresholds. Surveys may lie between them, and break no hold.
    looks: [u64; 2],
    /// The lowest traffic since the last search.
    pub lowest_traffic: Option<f64>,
    /// The imbalance and the growth of traffic that were last compared with their thresholds.
    pub compared: [Option<f64>; 2],
    /// The peaks of each CLP's measures since it fell under a threshold for merging.
    peaks: BTreeMap<ClpId, [f64; 4]>,
    /// The CLPs that were under one at the last look.
    under: BTreeSet<ClpId>,
}

impl Triggers {
    /// Begins a look at the thresholds.
    pub fn look(&mut self, seen: &Observation) {
        self.looks = [self.looks[1], seen.clock];
    }

    /// Notes that a threshold is crossed now, and returns its cause if it has been for `hold` windows.
    fn held(&mut self, seen: &Observation, cause: Cause, hold: u64) -> Option<Cause> {
        let start = seen.clock - seen.windows;
        let (since, last) = self.crossed.entry((cause.clp, cause.reason)).or_insert((start, start));
        (*since, *last) = (if *last < self.looks[0] { start } else { *since }, seen.clock);
        (seen.clock - *since >= hold).then_some(cause)
    }

    /// Starts all holds anew for the CLPs that `plan` changes.
    pub fn forget(&mut self, plan: &Plan) {
        let is_kept = |clp: ClpId| plan.tree.contains(clp) && !plan.involves(clp);
        // A repair does not start the long hold for merging anew, or a CLP that is often repaired could never merge.
        let is_reshaped = plan.splits + plan.merges > 0;
        self.crossed.retain(|&(clp, reason), _| is_kept(clp) || (!is_reshaped && !reason.is_migration()));
        self.peaks.retain(|&clp, _| is_kept(clp) || !is_reshaped);
    }

    /// The need for more CLPs in the tree as a whole.
    pub fn growth(config: &BalanceConfig, seen: &Observation) -> Option<Need> {
        let (fewest, most) = config.bounds(seen.workers.len());
        let (populated, lps) = (seen.populated(), seen.lps() as usize);
        let mut useful = seen.workers.len().min(most).min(lps);
        if seen.ticks > 0 {
            let price = config.cost.barrier_or_usual() * seen.windows_per_tick();
            useful = useful.min((seen.total(|reading| reading.load) / (2.0 * price)) as usize);
            for (measure, below) in
                Measure::ALL.into_iter().filter_map(|measure| Some((measure, config.merge_below(measure)?)))
            {
                useful = useful.min((seen.total(|reading| reading.measure(measure)) / (1.25 * below)) as usize);
            }
        }
        if populated < fewest.min(lps) {
            let count = fewest.min(lps).max(seen.tree.size());
            return Some((
                Cause::new(ROOT, Reason::MinClps, populated as f64, fewest as f64),
                WantedChange::Grow(count, Weight::Load),
            ));
        }
        let in_use = seen.worker_loads().len();
        let cause = Cause::new(ROOT, Reason::IdleWorkers, in_use as f64, seen.workers.len() as f64);
        (seen.tree.size() < useful).then_some((cause, WantedChange::Grow(useful, Weight::Load)))
    }

    /// The CLPs that have been over a threshold for long enough, the furthest over first.
    pub fn splits(&mut self, config: &BalanceConfig, seen: &Observation) -> Vec<Need> {
        let mut splits = Vec::new();
        for (&clp, reading) in &seen.readings {
            let causes = Measure::ALL.into_iter().filter_map(|measure| {
                let above = config.split_above(measure).filter(|&above| reading.measure(measure) > above)?;
                let cause = Cause::new(clp, Reason::Split(measure), reading.measure(measure), above);
                Some((self.held(seen, cause, config.split.hold)?, measure))
            });
            if let Some((cause, measure)) = causes.max_by(|a, b| excess(&a.0).total_cmp(&excess(&b.0))) {
                let room = if measure == Measure::Lps { COUNTED_ROOM } else { ROOM };
                let parts = (excess(&cause) * room).ceil().min(reading.size.lps as f64) as usize;
                let weight = [Weight::Work, Weight::Load, Weight::Count, Weight::Count][measure as usize];
                splits.push((cause, WantedChange::Split(parts, weight)));
            }
        }
        splits.sort_by(|a, b| excess(&b.0).total_cmp(&excess(&a.0)));
        splits
    }

    /// One cut of the whole tree in place of these `splits`, if they are for too many LPs and would make needless CLPs.
    pub fn in_one_cut(splits: &[Need], seen: &Observation) -> Option<Need> {
        let (cause, size) = (&splits.first()?.0, seen.tree.size());
        let added = |(cause, need): &Need| match need {
            WantedChange::Split(parts, _) if cause.reason == Reason::Split(Measure::Lps) => Some(parts - 1),
            _ => None,
        };
        let one_by_one = size + splits.iter().map(added).sum::<Option<usize>>()?;
        let needed = ((seen.lps() as f64 * COUNTED_ROOM / cause.threshold).ceil() as usize).max(size + 1);
        // Cutting the whole tree moves more.
        let tolerated = if splits.len() == size { needed } else { needed + needed / 4 };
        (one_by_one > tolerated).then_some((*cause, WantedChange::Grow(needed, Weight::Count)))
    }

    /// A reason to look for a better placement. `surveyed` is whether the spheres have been cut one by one before.
    pub fn migration(&mut self, config: &BalanceConfig, seen: &Observation, surveyed: bool) -> Vec<Cause> {
        if seen.tree.size() == 1 {
            return Vec::new();
        }
        let migrate = &config.migrate;
        let heaviest = |of: fn(&Reading) -> f64| {
            seen.readings.iter().max_by(|a, b| of(a.1).total_cmp(&of(b.1))).map_or(ROOT, |(&clp, _)| clp)
        };
        let mut causes = Vec::new();
        let loads = seen.worker_loads();
        let capacities: Vec<f64> = seen.workers.iter().map(|&worker| seen.capacity(worker, config)).collect();
        // An idle worker counts as far as there are CLPs to give it.
        let usable = seen.workers.len().min(seen.tree.size()) as f64 / seen.workers.len() as f64;
        let mean = loads.values().sum::<f64>() / (capacities.iter().sum::<f64>() * usable);
        let fullness = |(worker, load): (&_, &f64)| (load / seen.capacity(*worker, config) / mean, worker.rank);
        let fullest = seen.after_help(loads).iter().map(fullness).max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((imbalance, rank)) = fullest.filter(|most| most.0 > migrate.imbalance_above) {
            let has_room = seen.workers.iter().any(|worker| seen.crowding(worker.rank, config).is_none());
            let uneven = Cause::new(ROOT, Reason::Imbalance, imbalance, migrate.imbalance_above);
            causes.push(seen.crowding(rank, config).filter(|_| has_room).unwrap_or(uneven));
        }
        let (traffic, load) = (seen.total(|reading| reading.traffic), seen.total(|reading| reading.load));
        let share = traffic * Prices::new(config, seen).of_a_value(seen) / load;
        let lowest = self.lowest_traffic.map_or(traffic, |lowest| lowest.min(traffic));
        // Before the first window, there is none.
        self.lowest_traffic = Some(lowest).filter(|_| seen.ticks > 0);
        // A cut that was made without the spheres is measured against one with a modest share of traffic.
        let growth = (traffic / lowest.max(seen.windows_per_tick())).max(if surveyed { 0.0 } else { share / 0.15 });
        // So little traffic is not worth a search, however it has grown.
        let growth = Some(growth).filter(|_| share > 0.02);
        self.compared = [fullest.map(|most| most.0), growth];
        if let Some(growth) = growth.filter(|&growth| growth > migrate.traffic_growth_above) {
            causes.push(Cause::new(ROOT, Reason::TrafficGrowth, growth, migrate.traffic_growth_above));
        }
        let work_is_even = seen.imbalance_of(|reading| reading.work) < (1.0 + migrate.imbalance_above) / 2.0;
        let has_slow_host = seen.workers.iter().any(|worker| seen.speed(worker.rank) < 1.0);
        let mut held: Vec<Cause> = causes
            .into_iter()
            .filter_map(|cause| {
                // Time that is uneven while work is even is more often a noisy host than dearer events.
                let may_be_noise = cause.reason == Reason::Imbalance && work_is_even && !has_slow_host;
                self.held(seen, cause, migrate.hold.saturating_mul(if may_be_noise { 8 } else { 1 }))
            })
            .collect();
        for cause in &mut held {
            cause.clp = heaviest(if cause.reason == Reason::TrafficGrowth {
                |reading| reading.traffic
            } else {
                |reading| reading.load
            });
        }
        for (&clp, reading) in &seen.readings {
            if let Some((remote, above)) =
                reading.remote.zip(migrate.remote_above).filter(|(remote, above)| remote > above)
            {
                held.extend(self.held(seen, Cause::new(clp, Reason::RemoteShare, remote, above), migrate.hold));
            }
        }
        held
    }

    /// The CLPs that have a reason to merge, the lightest first.
    pub fn merges(&mut self, config: &BalanceConfig, seen: &Observation) -> Vec<Cause> {
        let (fewest, most) = config.bounds(seen.workers.len());
        let is_tuned = Measure::ALL
            .into_iter()
            .any(|measure| config.split_above(measure).or(config.merge_below(measure)).is_some());
        let sets_merges = Measure::ALL.into_iter().any(|measure| config.merge_below(measure).is_some());
        let (size, hold, load) = (seen.tree.size(), config.merge.hold, seen.total(|reading| reading.load));
        let barrier = config.cost.barrier_or_usual() * seen.windows_per_tick();
        let mut causes = Vec::new();
        for (&clp, reading) in seen.readings.iter().filter(|_| size > 1) {
            let under = Measure::ALL.into_iter().filter_map(|measure| {
                let below = config.merge_below(measure).filter(|&below| reading.measure(measure) < below)?;
                Some(Cause::new(clp, Reason::Merge(measure), reading.measure(measure), below))
            });
            let mut reasons: Vec<(Cause, u64)> = under.map(|cause| (cause, hold)).collect();
            let crowding =
                seen.crowding(seen.tree.worker(clp).rank, config).filter(|it| it.reason == Reason::HostMemory);
            reasons.extend(crowding.map(|cause| (Cause { clp, ..cause }, config.migrate.hold)));
            if size > most {
                reasons.push((Cause::new(clp, Reason::MaxClps, size as f64, most as f64), 0));
            }
            if size > fewest && (reading.size.lps == 0 || (!sets_merges && size > seen.workers.len())) {
                reasons.push((Cause::new(clp, Reason::SpareClp, reading.load, config.cost.clp), hold));
            }
            if size > fewest && !is_tuned && load < barrier {
                reasons.push((Cause::new(clp, Reason::Barrier, load, barrier), hold));
            }
            let now = Measure::ALL.map(|measure| reading.measure(measure));
            let peaks = self.peaks.entry(clp).or_insert(now);
            let stays_under = self.under.remove(&clp) && !reasons.is_empty();
            self.under.extend((!reasons.is_empty()).then_some(clp));
            *peaks = if stays_under { [0, 1, 2, 3].map(|at| peaks[at].max(now[at])) } else { now };
            let held: Vec<Cause> =
                reasons.into_iter().filter_map(|(cause, hold)| self.held(seen, cause, hold)).collect();
            causes.extend(held.into_iter().max_by_key(|cause| cause.reason == Reason::MaxClps));
        }
        causes.sort_by(|a, b| seen.readings[&a.clp].load.total_cmp(&seen.readings[&b.clp].load));
        causes
    }

    /// Merges as many of these CLPs as may be. Returns the plan, its decisions, and the causes left with the reason why.
    pub fn plan_merges(
        &self,
        causes: Vec<Cause>,
        config: &BalanceConfig,
        seen: &Observation,
    ) -> (Plan, Vec<Decision>, Vec<(Cause, &'static str)>) {
        let (fewest, most) = config.bounds(seen.workers.len());
        let (mut plan, mut decisions, mut refused) = (Plan::keeping(&seen.tree), Vec::new(), Vec::new());
        let (mut peaks, mut populated) = (self.peaks.clone(), seen.populated());
        let prices = Prices::new(config, seen);
        for cause in causes {
            let (clp, tree, is_forced) = (cause.clp, &plan.tree, cause.reason == Reason::MaxClps);
            let is_spare = cause.reason == Reason::SpareClp && seen.readings[&clp].size.lps > 0;
            let is_done = (is_forced && tree.size() <= most) || (is_spare && tree.size() <= seen.workers.len());
            // One that has just taken another in is judged again on its new readings.
            if is_done || (plan.involves(clp) && !is_forced) || !tree.contains(clp) {
                continue;
            }
            let sum = |other: ClpId| [0, 1, 2, 3].map(|at| peaks[&clp][at] + peaks[&other][at]);
            let has_room = |other: &ClpId| {
                Measure::ALL.into_iter().all(|measure| {
                    config.split_above(measure).is_none_or(|above| sum(*other)[measure as usize] <= HEADROOM * above)
                })
            };
            let remoteness = |other: &ClpId| {
                let is_next = tree.parent(clp) == Some(*other) || tree.parent(*other) == Some(clp);
                (
                    tree.worker(*other).rank != tree.worker(clp).rank,
                    tree.worker(*other) != tree.worker(clp),
                    !is_next,
                    peaks[other][0].to_bits(),
                )
            };
            let partner =
                tree.ids().filter(|other| *other != clp && (is_forced || has_room(other))).min_by_key(remoteness);
            let both_have_lps = partner.is_some_and(|other| peaks[&other][Measure::Lps as usize] > 0.0)
                && seen.readings[&clp].size.lps > 0;
            match partner {
                _ if !is_forced && (tree.size() <= fewest || (both_have_lps && populated <= fewest)) => {
                    refused.push((cause, "the tree is at balance.min_clps"))
                }
                None if is_spare => {}
                None => refused.push((cause, "with any other CLP it would be near a threshold for splitting")),
                // Spare CLPs merge on their own worker, and a host's memory is not freed by filling it.
                Some(other)
                    if (is_spare && remoteness(&other).1)
                        || (cause.reason == Reason::HostMemory && remoteness(&other).0) => {}
                Some(other) => {
                    let (gone, heir) = if clp == ROOT { (other, clp) } else { (clp, other) };
                    let saved =
                        if tree.size() == 2 && remoteness(&other).1 { config.cost.barrier_or_usual() } else { 0.0 }
                            + config.cost.clp;
                    let burden = if remoteness(&other).1 { seen.readings[&gone].load } else { 0.0 };
                    let cost = prices.of_moving(seen.readings[&gone].size.lps as f64);
                    let decision = cause.taken(seen.tick, Action::Merge, format!("CLP {gone} merges into CLP {heir}"));
                    decisions.push(Decision { gain: saved * seen.windows_per_tick() - burden, cost, ..decision });
                    peaks.insert(heir, sum(other));
                    populated -= usize::from(both_have_lps);
                    plan.merge(gone, heir);
                }
            }
        }
        (plan, decisions, refused)
    }
}

fn excess(cause: &Cause) -> f64 {
    cause.reading / cause.threshold
}
