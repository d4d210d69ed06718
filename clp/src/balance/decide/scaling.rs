//! How many workers pay: comparing the measured time of the run with what it would take on fewer, or on more.
//!
//! The time on other workers is known if the run has had them lately, and is else predicted. Timings are noisy, so no
//! single look counts. What the run loses against the best alternative is added up, what it gains is taken off again, and
//! the tree changes once the sum is evidence enough.

use super::{pace::Pace, triggers::HEADROOM};
use crate::{
    balance::{
        config::{BalanceConfig, Measure},
        decision::{Action, Cause, Decision, Reason},
        observe::observation::{NANOS_PER_WORK, Observation},
        plan::Plan,
        price::{fewer, prices::Prices},
    },
    vocabulary::{ClpId, ROOT, Worker},
};
use std::collections::{BTreeMap, BTreeSet};

/// The loss in nanoseconds that it takes to give up an MPI rank: at least, since a host can stall for some time slices,
/// and at most, if the move is going to pay anyway.
const EVIDENCE: [f64; 2] = [3e7, 1e8];

/// One look can add so much of the evidence at most, so that no single stall decides.
const ONE_LOOK: f64 = 0.6;

/// What MPI ranks have gained before counts against their loss, up to so many times the evidence.
const CREDIT: f64 = 3.0;

/// Each time that the tree draws back doubles the evidence that the next change takes, up to this factor.
const MOST_PATIENCE: f64 = 16.0;

/// Workers that were given up are tried again once the run has taken so many times what they lost.
const RETRY: f64 = 50.0;

/// A pace on fewer workers counts for so many windows, unless events are timed. After that, the host may have changed.
const RECENT_WINDOWS: f64 = 32.0;

type Workers = BTreeSet<Worker>;

/// Workers that the run has had before.
struct Earlier {
    workers: Workers,
    pace: Pace,
    /// The nanoseconds for which that still counts.
    life: f64,
    /// Whether they were given up for being slow. If not, the tree has grown from them.
    were_slow: bool,
}

/// Fewer workers, and the nanoseconds that the last look would have taken on them.
struct Alternative {
    workers: Workers,
    nanos: f64,
    is_measured: bool,
}

#[derive(Default)]
pub(crate) struct Scaling {
    /// Those that have CLPs, and their pace.
    workers: Workers,
    pace: Option<Pace>,
    /// All the time and the ticks that they have taken.
    nanos: f64,
    ticks: f64,
    earlier: Vec<Earlier>,
    /// The nanoseconds lost against fewer workers, and against more.
    loss: f64,
    regret: f64,
    retreats: i32,
    /// The pace that was predicted for the last retreat, and how many times as long such a prediction has really taken.
    predicted: Option<Pace>,
    error: Option<f64>,
    /// Whether a better placement on these workers has been looked for.
    pub has_rebalanced: bool,
    /// The time of the last look over that of the best alternative on fewer workers.
    pub slowdown: Option<f64>,
}

fn ranks_of(workers: &Workers) -> Vec<u32> {
    Vec::from_iter(BTreeSet::from_iter(workers.iter().map(|worker| worker.rank)))
}

impl Scaling {
    /// The measured time of a tick on the present workers.
    pub fn seconds_a_tick(&self) -> Option<f64> {
        self.pace.map(|pace| pace.seconds_a_tick())
    }

    fn wider(&self) -> impl Iterator<Item = &Earlier> {
        self.earlier.iter().filter(|earlier| earlier.were_slow)
    }

    /// How many trees that were too wide it still remembers.
    pub fn vetoes(&self) -> usize {
        self.wider().count()
    }

    /// The MPI ranks that have been given up, and are not to be tried yet.
    pub fn ranks_given_up(&self) -> BTreeSet<u32> {
        let in_use = ranks_of(&self.workers);
        let tried = self.wider().flat_map(|it| ranks_of(&it.workers));
        tried.filter(|rank| in_use.binary_search(rank).is_err()).collect()
    }

    /// Why the tree is not to grow on the MPI ranks that it has, if a measurement has shown that.
    pub fn veto(&self) -> Option<String> {
        let tried = self.wider().find(|earlier| ranks_of(&earlier.workers) == ranks_of(&self.workers))?;
        let time = milliseconds(tried.pace.seconds_a_tick());
        Some(format!("more CLPs were tried, and were slower by {}: a tick took {time}", Reason::Slowdown))
    }

    /// Takes in a look, which counts only if no survey or search has `disturbed` it. Returns the change to fewer workers,
    /// if it is time for that.
    pub fn look(&mut self, config: &BalanceConfig, seen: &Observation, disturbed: bool) -> Option<(Plan, Decision)> {
        // The first windows of a run, and those on other workers, rebuild proxies and indexes.
        let is_new = self.follow(seen);
        self.nanos += (seen.nanos + seen.moving_nanos) as f64;
        self.ticks += seen.ticks as f64;
        if is_new || disturbed || seen.clock == seen.windows {
            return None;
        }
        let now = Pace::of(seen)?;
        let pace = *self.pace.insert(self.pace.map_or(now, |pace| pace.then(now)));
        if let Some(predicted) = self.predicted.take() {
            self.error = Some((now.nanos / predicted.nanos_for(&now)).clamp(0.5, 2.0));
        }
        if config.is_frozen(seen.tick) {
            self.slowdown = None;
            return None;
        }
        let is_losing = self.loss > 0.0;
        self.earlier.retain_mut(|earlier| {
            earlier.life -= now.nanos;
            earlier.pace.is_comparable(&now) && (earlier.life > 0.0 || (is_losing && !earlier.were_slow))
        });
        let prices = Prices::new(config, seen);
        self.weigh_more(config, seen, now);
        self.weigh_fewer(config, seen, &prices, [now, pace])
    }

    /// Notes the workers that have CLPs now, and says whether they are others than before.
    fn follow(&mut self, seen: &Observation) -> bool {
        let workers = Workers::from_iter(seen.tree.ids().map(|clp| seen.tree.worker(clp)));
        if workers == self.workers {
            return false;
        }
        let before = std::mem::replace(&mut self.workers, workers);
        self.earlier.retain(|earlier| match earlier.were_slow {
            true => !earlier.workers.is_subset(&self.workers),
            false => !self.workers.is_subset(&earlier.workers) && earlier.workers.is_subset(&self.workers),
        });
        let pace = self.pace.take();
        // A search or a threshold may have emptied some MPI ranks too.
        let is_known = self.earlier.iter().any(|earlier| earlier.workers == before);
        if let Some(pace) = pace.filter(|_| !is_known && ranks_of(&before).len() > seen.tree.ranks().len()) {
            self.earlier.push(Earlier { workers: before.clone(), pace, life: 0.0, were_slow: true });
        }
        // Trying them again would take the way there, and the way back.
        let left = self.earlier.iter_mut().filter(|earlier| earlier.workers == before);
        left.for_each(|earlier| earlier.life += RETRY * 2.0 * seen.moving_nanos as f64);
        if let Some(pace) = pace.filter(|_| before.is_subset(&self.workers)) {
            let life = if pace.is_timed() { f64::INFINITY } else { RECENT_WINDOWS * pace.nanos_a_window() };
            self.earlier.push(Earlier { workers: before, pace, life, were_slow: false });
        }
        (self.nanos, self.ticks, self.loss, self.regret, self.slowdown, self.has_rebalanced) = Default::default();
        true
    }

    fn patience(&self) -> f64 {
        2f64.powi(self.retreats).min(MOST_PATIENCE)
    }

    /// Forgets that more workers were slow, if the run turns out to be slower still without them.
    fn weigh_more(&mut self, config: &BalanceConfig, seen: &Observation, now: Pace) {
        let Some(best) = self.wider().map(|earlier| earlier.pace.nanos_for(&now)).min_by(f64::total_cmp) else {
            return;
        };
        let least = if seen.ranks() > 1 { EVIDENCE[0] } else { 0.0 };
        let evidence = self.patience() * now.nanos_a_window().max(least);
        if add_loss(&mut self.regret, now.nanos - config.migrate.undo_above * best, evidence, 0.0) {
            self.earlier.retain(|earlier| !earlier.were_slow);
        }
    }

    fn weigh_fewer(
        &mut self,
        config: &BalanceConfig,
        seen: &Observation,
        prices: &Prices,
        [now, pace]: [Pace; 2],
    ) -> Option<(Plan, Decision)> {
        let mut alternatives = self.alternatives(seen, prices, now);
        alternatives.sort_by(|a, b| a.nanos.total_cmp(&b.nanos));
        let (best, heirs) = alternatives.into_iter().find_map(|alternative| {
            let heirs = heirs_on(&alternative.workers, seen);
            is_allowed(&heirs, config, seen).then_some((alternative, heirs))
        })?;
        let moves: u64 =
            heirs.iter().filter(|(clp, heir)| clp != heir).map(|(clp, _)| seen.readings[clp].size.lps).sum();
        let price = prices.of_moving(moves as f64) * NANOS_PER_WORK;

        // An imbalance that a repair may yet cure is no reason to give ranks up, and several would have one too.
        let ranks = ranks_of(&best.workers).len();
        let drops_ranks = ranks < seen.tree.ranks().len();
        let is_excused = drops_ranks && (ranks > 1 || !self.has_rebalanced);
        let measured =
            now.nanos + seen.moving_nanos as f64 - if is_excused { fewer::nanos_of_imbalance(seen) } else { 0.0 };
        let margin = config.migrate.undo_above;
        let lost = measured - margin * best.nanos;
        let slowdown = *self.slowdown.insert(measured / best.nanos);

        let lost_a_tick = lost / seen.ticks as f64;
        let evidence = match drops_ranks {
            true if lost_a_tick * seen.horizon(config) > price => price.clamp(EVIDENCE[0], EVIDENCE[1]),
            true => price.max(EVIDENCE[0]),
            false => price.max(now.nanos_a_window()),
        };
        let evidence = self.patience() * evidence;
        let credit = if drops_ranks { CREDIT * evidence } else { 0.0 };
        if !add_loss(&mut self.loss, lost, evidence, credit) || lost_a_tick * seen.ticks_left() < price {
            return None;
        }

        let life = RETRY * (self.nanos - self.ticks * best.nanos / seen.ticks as f64).max(self.loss + 2.0 * price);
        self.earlier.push(Earlier { workers: self.workers.clone(), pace, life, were_slow: true });
        self.retreats += 1;
        let mut predicted = now;
        predicted.nanos = best.nanos / self.error.unwrap_or(1.0);
        self.predicted = (!best.is_measured).then_some(predicted);
        let [before, after] = [now.nanos, best.nanos].map(|nanos| nanos / seen.ticks as f64 / 1e9);
        let detail = format!(
            "a tick takes {} on {}, and {} {} on {}; more are tried again later",
            milliseconds(before),
            describe(&self.workers, drops_ranks),
            if best.is_measured { "took" } else { "should take" },
            milliseconds(after),
            describe(&best.workers, drops_ranks),
        );
        let decision = Decision {
            gain: (before - after) * 1e9 / NANOS_PER_WORK,
            cost: price / NANOS_PER_WORK,
            seconds_before: Some(before),
            predicted_seconds: Some(after),
            ..Cause::new(ROOT, Reason::Slowdown, slowdown, margin).taken(seen.tick, Action::Merge, detail)
        };
        let mut plan = Plan::keeping(&seen.tree);
        heirs.into_iter().filter(|(clp, heir)| clp != heir).for_each(|(clp, heir)| plan.merge(clp, heir));
        Some((plan, decision))
    }

    /// The fewer workers that it has measured, and those of rank 0 alone, of half the MPI ranks, and of the fast ones.
    fn alternatives(&self, seen: &Observation, prices: &Prices, now: Pace) -> Vec<Alternative> {
        let narrower = self.earlier.iter().filter(|earlier| !earlier.were_slow);
        let mut alternatives = Vec::from_iter(narrower.map(|Earlier { workers, pace, .. }| {
            // However fast it was while the model did other things, it cannot beat this.
            let nanos = pace.nanos_for(&now).max(fewer::least_nanos_on(workers.len(), prices, seen));
            Alternative { workers: workers.clone(), nanos, is_measured: true }
        }));
        let in_use = ranks_of(&self.workers);
        // Neighbours in rank are neighbours in the tree, so each that stays takes over one of them.
        let half = in_use.iter().copied().step_by(2).collect();
        let fast = in_use.iter().copied().filter(|&rank| rank == 0 || seen.speed(rank) == 1.0).collect();
        for ranks in [vec![0], half, fast] {
            let workers =
                Workers::from_iter(self.workers.iter().copied().filter(|it| ranks.binary_search(&it.rank).is_ok()));
            if workers != self.workers && alternatives.iter().all(|known| known.workers != workers) {
                let nanos = fewer::nanos_on(&ranks, prices, seen) * self.error.unwrap_or(1.0);
                alternatives.push(Alternative { workers, nanos, is_measured: false });
            }
        }
        alternatives.retain(|alternative| alternative.nanos > 0.0);
        alternatives
    }
}

/// Adds what one look has `lost` to `sum`, and says whether that is `evidence` enough. Gains are kept up to `credit`.
fn add_loss(sum: &mut f64, lost: f64, evidence: f64, credit: f64) -> bool {
    *sum = (*sum + lost.min(ONE_LOOK * evidence)).max(-credit);
    *sum > evidence
}

/// Each CLP, and the nearest one at or above it that runs on one of `workers`.
fn heirs_on(workers: &Workers, seen: &Observation) -> BTreeMap<ClpId, ClpId> {
    let heir = |clp| seen.tree.lineage(clp).find(|&above| workers.contains(&seen.tree.worker(above)));
    seen.tree.ids().map(|clp| (clp, heir(clp).unwrap_or(ROOT))).collect()
}

/// Whether the config's demands, attached LPs and the hosts' memory let each CLP merge into its heir.
fn is_allowed(heirs: &BTreeMap<ClpId, ClpId>, config: &BalanceConfig, seen: &Observation) -> bool {
    let rank_of = |clp: ClpId| seen.tree.worker(clp).rank;
    let mut measures = BTreeMap::<ClpId, [f64; Measure::ALL.len()]>::new();
    let mut sources = BTreeSet::new();
    for (&clp, &heir) in heirs {
        let sums = measures.entry(heir).or_default();
        Measure::ALL.into_iter().for_each(|measure| sums[measure as usize] += seen.readings[&clp].measure(measure));
        sources.extend((rank_of(clp) != rank_of(heir)).then_some((rank_of(heir), rank_of(clp))));
    }
    let has_room = |heir: &ClpId| {
        let is_under =
            |measure| config.split_above(measure).is_none_or(|it| measures[heir][measure as usize] <= HEADROOM * it);
        Measure::ALL.into_iter().all(is_under)
    };
    let host = |rank: u32| seen.hosts.get(rank as usize).copied().unwrap_or_default();
    let mut needed = BTreeMap::<u32, u64>::new();
    // What is on its way is held twice: as bytes, and as values.
    sources.iter().for_each(|&(to, from)| *needed.entry(to).or_default() += 2 * host(from).resident_bytes);
    measures.len() >= config.min_clps.unwrap_or(1)
        && heirs.iter().all(|(clp, heir)| clp == heir || has_room(heir))
        && sources.iter().all(|&(to, from)| !host(from).has_attached_lps && seen.crowding(to, config).is_none())
        && needed.into_iter().all(|(rank, bytes)| host(rank).free_bytes.is_none_or(|free| bytes < free))
}

fn describe(workers: &Workers, by_rank: bool) -> String {
    let (count, what) = if by_rank { (ranks_of(workers).len(), "MPI rank") } else { (workers.len(), "worker") };
    format!("{count} {what}{}", if count == 1 { "" } else { "s" })
}

fn milliseconds(seconds: f64) -> String {
    let decimals = (2.0 - (seconds * 1e3).log10().floor()).clamp(0.0, 9.0) as usize;
    format!("{:.decimals$} ms", seconds * 1e3)
}
