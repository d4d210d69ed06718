//! The balancer between machines, on a virtual clock.

use clp::{
    Blueprint,
    balance::{BalanceConfig, Decision},
    conductor::{Bounds, Conductor, Settings},
    drivers::{Hardware, VirtualCluster, Wire},
    ranks::Ranks,
    vocabulary::Topology,
};
use clptree::{Effects, Lp, LpId, Sensed, Var, View, config::LoadKind};
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Takes the mean of the next few on a ring.
#[derive(Clone, Serialize, Deserialize)]
struct Cell {
    key: u64,
    count: u64,
    /// Whether it also reads the cell on the opposite side, and now and then overrules what that writes.
    looks_across: bool,
}

impl Cell {
    fn opposite(&self) -> Option<Var<u64>> {
        self.looks_across.then(|| Var::new((self.key + self.count / 2) % self.count))
    }
}

impl Lp for Cell {
    type Percept = u64;

    fn sense(&self, world: &View) -> Sensed<u64> {
        let next = (0..4).map(|step| Var::<u64>::new((self.key + step) % self.count));
        next.chain(self.opposite()).map(|other| world.read(other).map(|value| value / 5)).sum()
    }

    fn act(&mut self, mean: u64, effects: &mut Effects) {
        effects.write(Var::new(self.key), mean + self.key);
        self.opposite().filter(|_| mean.is_multiple_of(50)).into_iter().for_each(|other| effects.write(other, mean));
        effects.wake_after(1);
    }
}

const MS: u64 = 1_000_000;

/// Hosts are this slow, so that a small model has ticks of many milliseconds.
const SPEED: f64 = 0.008;

const FAST_WIRE: Wire = Wire { number: 0, latency: 5000, bytes_a_second: 1e9 };

/// The speed of each rank and the wire between each two, by the tick that the run has reached.
struct Machines {
    tick: &'static AtomicU64,
    speed: fn(u32, u64) -> f64,
    wire: fn(u32, u32, u64) -> Wire,
}

impl Hardware for Machines {
    fn speed(&self, rank: u32, _: u64) -> f64 {
        SPEED * (self.speed)(rank, self.tick.load(Relaxed))
    }

    fn wire(&self, from: u32, to: u32, _: u64) -> Wire {
        (self.wire)(from, to, self.tick.load(Relaxed))
    }
}

struct Trial {
    ranks: u32,
    lps: u64,
    /// One cell in so many looks across.
    across: Option<u64>,
    ticks: u64,
    speed: fn(u32, u64) -> f64,
    wire: fn(u32, u32, u64) -> Wire,
    tune: fn(&mut BalanceConfig),
}

const PLAIN: Trial =
    Trial { ranks: 4, lps: 2000, across: None, ticks: 100, speed: |_, _| 1.0, wire: |_, _, _| FAST_WIRE, tune: |_| {} };

/// What the first rank has seen.
#[derive(PartialEq)]
struct History {
    /// After each tick: the time, and the LPs of each rank.
    ticks: Vec<(u64, Vec<u64>)>,
    decisions: Vec<Decision>,
    tree: Topology,
    /// The nanoseconds that each rank had computed for, in the last look that it joined.
    computing: Vec<u64>,
    /// The bytes that a rank has sent and received in each window of the last look.
    bytes: u64,
    digest: u64,
}

impl History {
    fn nanos(&self, ticks: std::ops::Range<usize>) -> f64 {
        (self.ticks[ticks.end - 1].0 - self.ticks[ticks.start - 1].0) as f64
    }

    fn reasons(&self) -> String {
        self.decisions.iter().map(|it| format!("\n{} {} {}: {}", it.tick, it.taken, it.reason, it.detail)).collect()
    }

    fn lps(&self, tick: usize) -> &[u64] {
        &self.ticks[tick - 1].1
    }
}

impl Trial {
    fn run(&self) -> History {
        let tick: &AtomicU64 = Box::leak(Box::default());
        let (cluster, ranks) =
            VirtualCluster::new(self.ranks, Box::new(Machines { tick, speed: self.speed, wire: self.wire }));
        let run = |ranks: Ranks| {
            let rank = ranks.rank();
            let mut blueprint = Blueprint::new(1, ranks.place(), false);
            for key in 0..self.lps {
                let looks_across = self.across.is_some_and(|every| key % every == 0);
                blueprint.add_variable(key, key).unwrap();
                blueprint.add_lp(LpId::new(key), Cell { key, count: self.lps, looks_across }).unwrap();
            }
            let mut settings = Settings { threads: 1, ..Settings::default() };
            (self.tune)(&mut settings.balance);
            let first = blueprint.finish::<Cell>().clp;
            let mut conductor = Conductor::new(first, 0, settings, cluster.driver(rank), ranks).unwrap();
            let mut ticks = Vec::new();
            while conductor.tick() < self.ticks {
                conductor.step(Bounds::window(self.ticks)).unwrap();
                tick.fetch_max(conductor.tick(), Relaxed);
                let mut lps = vec![0; self.ranks as usize];
                let seen = conductor.seen();
                seen.readings.iter().for_each(|(&clp, it)| lps[seen.tree.worker(clp).rank as usize] += it.size.lps);
                ticks.push((cluster.now(rank), lps));
            }
            let (decisions, tree) = (conductor.take_decisions(), conductor.seen().tree.clone());
            let computing = conductor.seen().hosts.iter().map(|host| host.computing_nanos).collect();
            let bytes = conductor.seen().bytes / conductor.seen().windows.max(1);
            History { ticks, decisions, tree, computing, bytes, digest: conductor.digest().unwrap() }
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = ranks.into_iter().map(|ranks| scope.spawn(|| run(ranks))).collect();
            Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap())).swap_remove(0)
        })
    }

    /// The same on one rank.
    fn alone(&self) -> History {
        Self { ranks: 1, ..*self }.run()
    }
}

#[test]
fn equal_hosts_share_evenly_and_a_run_repeats() {
    let (four, one) = (PLAIN.run(), PLAIN.alone());
    assert!(four.digest == one.digest && four == PLAIN.run());
    assert!(one.nanos(50..100) > 2.0 * four.nanos(50..100), "{}", four.reasons());
    assert!(four.lps(100).iter().all(|lps| (450..=550).contains(lps)), "{:?}", four.lps(100));
}

#[test]
fn a_slow_host_gets_less_and_gets_it_back() {
    let speed = |rank, tick| if rank == 2 && (40..140).contains(&tick) { 0.5 } else { 1.0 };
    let history = Trial { ticks: 260, speed, ..PLAIN }.run();
    let shares = [38, 138, 260].map(|tick| history.lps(tick)[2]);
    assert!(shares[0] > 450 && (220..=340).contains(&shares[1]) && shares[2] > 400, "{shares:?} {}", history.reasons());
    let repair = history.decisions.iter().rfind(|it| it.taken).unwrap();
    let measured = history.nanos(240..260) / 20e9;
    assert!((repair.predicted_seconds.unwrap() / measured - 1.0).abs() < 0.2, "{repair:?} {measured}");
}

#[test]
fn ranks_behind_a_slow_link_are_given_up_and_called_back_when_it_recovers() {
    let wire = |_, _, tick| Wire { latency: if (20..200).contains(&tick) { 3 * MS } else { 5000 }, ..FAST_WIRE };
    let trial = Trial { lps: 1000, ticks: 4000, wire, ..PLAIN };
    let (history, alone) = (trial.run(), Trial { ticks: 200, ..trial }.alone());
    assert_eq!(history.lps(100), [1000, 0, 0, 0], "{}", history.reasons());
    let retreat = history.decisions.iter().find(|it| it.reason.ends_with("undo_above")).unwrap();
    assert!(retreat.taken && retreat.detail.contains("on 4 MPI ranks"), "{retreat:?}");
    assert!(history.nanos(100..200) < 1.02 * alone.nanos(100..200));
    assert!(history.lps(4000).iter().all(|&lps| lps > 200), "{}", history.reasons());
}

#[test]
fn an_idle_rank_holds_nobody_up_however_slow_it_is() {
    let speed = |rank, tick| if rank > 0 && tick > 10 { 1e-4 } else { 1.0 };
    let trial = Trial { speed, tune: |config| config.max_clps = Some(1), ..PLAIN };
    assert!(trial.run().nanos(20..100) < 1.02 * trial.alone().nanos(20..100));
}

#[test]
fn the_readings_of_idle_hosts_stay_fresh() {
    let wire = |_, _, tick| Wire { latency: if tick >= 20 { 3 * MS } else { 5000 }, ..FAST_WIRE };
    let tune = |config: &mut BalanceConfig| config.freeze_after = Some(100);
    let history = Trial { lps: 1000, ticks: 2000, wire, tune, ..PLAIN }.run();
    assert!(history.lps(19)[3] > 0 && history.lps(2000) == [1000, 0, 0, 0], "{}", history.reasons());
    assert!(history.computing[0] > 0 && history.computing[1..] == [0; 3], "{:?}", history.computing);
}

#[test]
fn what_the_config_demands_or_counts_does_not_go_by_the_network() {
    let wire = |_, _, _| Wire { latency: 20 * MS, ..FAST_WIRE };
    assert_eq!(Trial { wire, ..PLAIN }.run().tree.size(), 1);
    assert_eq!(Trial { wire, tune: |config| config.min_clps = Some(4), ..PLAIN }.run().tree.ranks().len(), 4);

    let counted = Trial { tune: |config| config.load = LoadKind::Work, ..PLAIN };
    let slow = Trial { wire, speed: |rank, _| 1.0 / f64::from(rank + 1), ..counted };
    assert_eq!(counted.run().decisions, slow.run().decisions);
}

#[test]
fn the_upper_links_of_the_tree_fall_between_racks() {
    let wire = |from, to, _| match from / 3 == to / 3 {
        true => Wire { number: from, ..FAST_WIRE },
        false => Wire { number: 100 + from / 3, latency: 50_000, bytes_a_second: 1e7 },
    };
    let tree = Trial { ranks: 9, ticks: 2, wire, ..PLAIN }.run().tree;
    let between_racks = tree.ids().filter(|&clp| tree.parent(clp).is_some_and(|parent| parent / 3 != clp / 3));
    assert_eq!(Vec::from_iter(between_racks.map(|clp| (clp, tree.parent(clp)))), [(3, Some(0)), (6, Some(0))]);
}

#[test]
fn values_travel_while_the_interior_runs_and_those_that_are_overruled_do_not_count() {
    let tune = |config: &mut BalanceConfig| (config.min_clps, config.freeze_after) = (Some(2), Some(0));
    let fast = Trial { ranks: 2, lps: 40_000, across: Some(10), ticks: 40, tune, ..PLAIN };
    const RATE: f64 = 4e5;
    let slow = Trial { wire: |_, _, _| Wire { bytes_a_second: RATE, ..FAST_WIRE }, ..fast }.run();
    assert_eq!(slow.digest, fast.alone().digest);
    let (usual, on_the_wire) = (fast.run().nanos(20..40), 20.0 * slow.bytes as f64 / RATE * 1e9);
    let delay = slow.nanos(20..40) - usual;
    assert!(on_the_wire > 0.2 * usual && delay < 0.4 * on_the_wire, "{usual} {on_the_wire} {delay}");
}
