//! The deciding function by itself, on made-up observations.

use super::{observe::observation::HostReading, *};
use crate::{
    conductor::HostMonitor,
    vocabulary::{ClpId, Sampling, Size, Topology, Trace, Traced, Worker},
};
use lp::{
    LpId, Random, Tick,
    api::event::NO_PLACE,
    touch::{Access, Touch},
};

/// A made-up run: LPs on a ring, each of which writes its own variable and reads the next one's.
struct World {
    balancer: Balancer,
    seen: Observation,
    homes: Vec<ClpId>,
    /// Each LP's work a tick.
    work: Vec<f64>,
    /// How much longer than usual each CLP takes, by its number and the tick.
    slowness: fn(ClpId, Tick) -> f64,
    busy: f64,
    remote: f64,
    /// Whether all write one variable too.
    hot: bool,
    /// The size of each value.
    bytes: u32,
    /// The wall-clock time of a tick, by the number of CLPs, if there is a clock.
    nanos: fn(usize) -> u64,
    decisions: Vec<Decision>,
    moves: usize,
}

impl World {
    fn new(threads: u32, tune: impl FnOnce(&mut BalanceConfig)) -> Self {
        let mut config = BalanceConfig::default();
        tune(&mut config);
        check(&config).unwrap();
        let workers = (0..threads).map(|thread| Worker { rank: 0, thread }).collect();
        let seen = Observation { workers, hosts: vec![HostReading::default()], ..Observation::default() };
        let balancer = Balancer::new(config, Vec::new(), 0);
        let (homes, work) = (vec![0; 200], vec![1000.0; 200]);
        Self {
            balancer,
            seen,
            homes,
            work,
            slowness: |_, _| 1.0,
            busy: 0.5,
            remote: 0.0,
            hot: false,
            bytes: 8,
            nanos: |_| 0,
            decisions: Vec::new(),
            moves: 0,
        }
    }

    fn read(&mut self) {
        let (seen, count) = (&mut self.seen, self.homes.len());
        (seen.tick, seen.ticks, seen.windows, seen.events) = (seen.tick + 4, 4, 4, 4 * count as u64);
        (seen.clock, seen.nanos) = (seen.tick, 4 * (self.nanos)(seen.tree.size()));
        let reading = |clp: ClpId| {
            let own = || (0..count).filter(|&lp| self.homes[lp] == clp);
            let (lps, work) = (own().count() as u64, own().map(|lp| self.work[lp]).sum::<f64>());
            let traffic = own().filter(|&lp| self.homes[(lp + 1) % count] != clp).count() as f64;
            let (size, load) = (
                Size { lps, variables: lps, bytes: 100 * lps, ..Size::default() },
                work * (self.slowness)(clp, seen.tick),
            );
            let busy = self.busy * lps as f64 / count as f64;
            (
                clp,
                Reading {
                    size,
                    events: lps as f64,
                    work,
                    load,
                    busy,
                    traffic,
                    remote: Some(self.remote),
                    ..Reading::default()
                },
            )
        };
        seen.readings = seen.tree.ids().map(reading).collect();
    }

    fn trace(&self, Tracing { share, salt, .. }: Tracing) -> Trace {
        let (mut trace, count) = (Trace::default(), self.homes.len() as u64);
        let traced = (0..count).filter(|&key| Sampling::share(share, salt).includes(key));
        for (key, tick) in traced.flat_map(|key| (self.seen.tick - 4..self.seen.tick).map(move |tick| (key, tick))) {
            let touched = [(key, true), ((key + 1) % count, false), (count, true)];
            let touches = touched[..2 + usize::from(self.hot)].iter().map(|&(key, written)| Touch {
                key,
                kind: 0,
                access: if written { Access::Written } else { Access::Wanted },
                remote: false,
                bytes: self.bytes,
            });
            let (clp, work) = (self.homes[key as usize], self.work[key as usize] as u32);
            trace.events.push(Traced {
                lp: LpId::new(key),
                tick,
                clp,
                work,
                nanos: 0,
                is_extra: false,
                place: NO_PLACE,
                touches: touches.len() as u32,
            });
            trace.touches.extend(touches);
        }
        trace
    }

    /// Goes on for so many ticks, and returns the number of CLPs.
    fn run(&mut self, ticks: Tick) -> usize {
        let (end, mut asked) = (self.seen.tick + ticks, None);
        while self.seen.tick < end || asked.is_some() || self.balancer.is_waiting() {
            self.read();
            let trace = asked.map(|asked| self.trace(asked)).unwrap_or_default();
            let orders = self.balancer.decide(&self.seen, trace).unwrap();
            asked = orders.trace;
            if let Some(job) = self.balancer.take_job() {
                self.balancer.take_outcome(job.run().unwrap());
            }
            self.decisions.extend(orders.decisions);
            let Some(plan) = orders.plan else { continue };
            for (key, home) in (0..).zip(&mut self.homes) {
                let new =
                    plan.departures.get(home).and_then(|departures| departures.of_lp(key, NO_PLACE)).unwrap_or(*home);
                self.moves += usize::from(std::mem::replace(home, new) != new);
            }
            self.seen.tree = plan.tree;
        }
        for Decision { action, reason, .. } in &self.decisions {
            assert!(reasons().contains(&(*action, &**reason)), "{action} {reason}");
        }
        self.seen.tree.size()
    }

    fn said(&self, taken: bool, reason: &str, words: &str) -> &Decision {
        let fits = |decision: &&Decision| {
            decision.taken == taken && decision.reason.ends_with(reason) && decision.detail.contains(words)
        };
        self.decisions.iter().find(fits).unwrap_or_else(|| panic!("no {reason} \"{words}\" in {:#?}", self.decisions))
    }

    fn imbalance(&mut self) -> f64 {
        self.read();
        self.seen.imbalance()
    }
}

#[test]
fn idle_workers_get_work_at_once_and_the_ring_is_cut_in_arcs() {
    let mut world = World::new(4, |_| {});
    assert_eq!((world.run(4), world.run(4)), (1, 4), "the look that has the first window is no measure of speed");
    assert!(world.imbalance() < 1.05 && world.seen.total(|reading| reading.traffic) == 4.0);
    let decision = world.said(true, "run.threads", "cut into 4 CLPs");
    assert!(decision.gain > 100_000.0 && decision.cost > 0.0 && (decision.reading, decision.threshold) == (1.0, 4.0));
}

#[test]
fn each_threshold_splits_after_its_hold_and_merges_after_its_own() {
    type Tune = fn(&mut BalanceConfig);
    let cases: [(&str, Tune, Tune); 4] = [
        ("work", |config| config.split.work_above = Some(70e3), |config| config.merge.work_below = Some(1e6)),
        ("busy", |config| config.split.busy_above = Some(0.175), |config| config.merge.busy_below = Some(0.9)),
        ("lps", |config| config.split.lps_above = Some(70), |config| config.merge.lps_below = Some(500)),
        ("memory", |config| config.split.memory_above = Some(7000), |config| config.merge.memory_below = Some(50_000)),
    ];
    for (measure, split, merge) in cases {
        let mut world = World::new(1, split);
        assert_eq!([world.run(8), world.run(8), world.run(200)], [1, 4, 4], "{measure}");
        world.said(true, &format!("split.{measure}_above"), "");
        let mut config = BalanceConfig::default();
        merge(&mut config);
        world.balancer.configure(config);
        assert_eq!([world.run(56), world.run(200)], [4, 1], "{measure}");
        world.said(true, &format!("merge.{measure}_below"), "merges into");
    }
}

fn tuned(config: &mut BalanceConfig) {
    (config.split.work_above, config.merge.work_below) = (Some(70e3), Some(20e3));
}

#[test]
fn a_slow_host_is_not_taken_for_low_load() {
    for tune in [tuned, |_: &mut BalanceConfig| {}] {
        let mut world = World::new(2, tune);
        let size = world.run(40);
        world.slowness = |_, _| 20.0;
        assert!(size > 1 && world.run(400) == size);
    }
}

#[test]
fn a_short_lull_leaves_the_splits_and_a_long_one_does_not() {
    let mut world = World::new(1, tuned);
    assert_eq!(world.run(40), 4);
    for (work, ticks, size) in [(10.0, 48, 4), (1000.0, 8, 4), (10.0, 48, 4), (10.0, 200, 1)] {
        world.work.fill(work);
        assert_eq!(world.run(ticks), size);
    }
}

#[test]
fn one_heavy_lp_or_variable_is_reported_and_not_split_in_vain() {
    let mut world = World::new(1, |config| config.split.work_above = Some(1e6));
    world.work[7] = 1e7;
    assert_eq!(world.run(300), 1);
    assert!(world.said(false, "split.work_above", "LP 7 carries 98% of the load").retry_at.is_some());

    let mut world = World::new(2, |config| config.cost.other_thread = 5000.0);
    world.hot = true;
    assert_eq!(world.run(300), 1);
    world.said(false, "run.threads", "nearly every LP writes the variable 200");
}

#[test]
fn large_values_count_against_a_cut() {
    for (bytes, size) in [(8, 2), (1 << 24, 1)] {
        let mut world = World { bytes, ..World::new(2, |_| {}) };
        assert_eq!(world.run(40), size);
    }
}

#[test]
fn a_split_that_made_the_run_slower_is_undone_and_not_soon_tried_again() {
    let mut world = World { nanos: |clps| if clps == 1 { 2_000_000 } else { 3_000_000 }, ..World::new(2, |_| {}) };
    assert_eq!(world.run(200), 1);
    assert_eq!(
        world.said(true, "undo_above", "takes 3.00 ms on 2 workers, and took 2.00 ms on 1 worker").action,
        Action::Merge
    );
    world.said(false, "run.threads", "were tried");
    assert_eq!(world.decisions.iter().filter(|decision| decision.taken).count(), 2);

    // The lone CLP turns out to be slower still, so it was the host and not the split.
    world.nanos = |clps| if clps == 1 { 6_000_000 } else { 3_000_000 };
    assert_eq!(world.run(100), 2);
}

#[test]
fn a_split_that_paid_stays_when_the_host_slows_down() {
    let mut world = World { nanos: |clps| 2_000_000 / clps as u64, ..World::new(2, |_| {}) };
    assert_eq!(world.run(60), 2);
    world.nanos = |clps| 20_000_000 / clps as u64;
    assert_eq!(world.run(400), 2);
    assert_eq!(world.decisions.iter().filter(|decision| decision.taken).count(), 1);
}

#[test]
fn moves_die_down_under_noisy_but_steady_load() {
    let mut world = World::new(2, |_| {});
    world.slowness = |clp, tick| Random::new(tick << 8 | u64::from(clp)).between(0.75..1.25);
    world.run(1000);
    let (moves, decisions) = (world.moves, world.decisions.len());
    world.run(1000);
    assert!(
        world.moves - moves <= 20 && world.decisions.len() - decisions <= 2,
        "{:#?}",
        &world.decisions[decisions..]
    );
}

#[test]
fn one_of_two_hot_clps_on_a_worker_moves_to_the_idle_one() {
    let mut world = World::new(1, |config| config.min_clps = Some(2));
    world.run(20);
    let moves = world.moves;
    world.seen.workers.push(Worker { rank: 0, thread: 1 });
    world.run(20);
    assert_eq!(world.said(true, "imbalance_above", "goes to thread 1").action, Action::MoveSubtree);
    assert!(world.seen.worker_loads().len() == 2 && world.moves == moves);
}

#[test]
fn a_shift_of_load_is_repaired_within_the_cap_if_it_pays() {
    for (move_lp, cap, pays) in [(50.0, None, true), (50.0, Some(6), true), (1e7, None, false)] {
        let mut world = World::new(2, |config| {
            (config.min_clps, config.max_moves, config.cost.move_lp) = (Some(2), cap, Some(move_lp))
        });
        world.run(40);
        let moves = world.moves;
        (0..200).filter(|&lp| world.homes[lp] == 0).for_each(|lp| world.work[lp] = 3000.0);
        world.run(8);
        assert!(world.moves - moves <= cap.map_or(50, |cap| 2 * cap as usize));
        world.run(400);
        assert_eq!(world.imbalance() < 1.2, pays, "{:#?}", world.decisions);
        if !pays {
            assert!(world.said(false, "imbalance_above", "does not pay").cost > 0.0 && world.moves == moves);
        }
    }
}

#[test]
fn a_scattered_placement_is_rebuilt_for_its_traffic_or_its_remote_share() {
    for (reason, remote_above) in [("traffic_growth_above", None), ("remote_above", Some(0.3))] {
        let mut world = World::new(2, |config| {
            (config.min_clps, config.cost.other_thread, config.migrate.remote_above) = (Some(2), 500.0, remote_above);
            config.migrate.traffic_growth_above = remote_above.map_or(1.4, |_| 1e9);
        });
        world.run(40);
        (world.homes, world.remote) = ((0..200).map(|lp| lp % 2).collect(), 0.5);
        world.run(40);
        world.said(true, reason, "");
        assert!(world.seen.total(|reading| reading.traffic) <= 4.0);
    }
}

#[test]
fn each_refusal_says_why_and_whether_it_is_tried_again() {
    type Tune = fn(&mut BalanceConfig);
    let cases: [(Tune, &str, &str, bool); 4] = [
        (|config| config.max_clps = Some(2), "split.work_above", "balance.max_clps", true),
        (|config| config.freeze_after = Some(2), "split.work_above", "balance.freeze_after", false),
        (|config| (config.min_clps, config.cooldown) = (Some(2), 100), "split.work_above", "balance.cooldown", true),
        (|config| config.min_clps = Some(20), "merge.work_below", "balance.min_clps", true),
    ];
    for (tune, reason, words, is_retried) in cases {
        let mut world = World::new(1, |config| (tuned(config), tune(config)).0);
        world.run(120);
        assert_eq!(world.said(false, reason, words).retry_at.is_some(), is_retried);
    }
}

#[test]
fn a_search_in_vain_gives_its_true_cause_and_the_key_that_would_change_it() {
    type Tune = fn(&mut BalanceConfig);
    let cases: [(Tune, &str); 3] = [
        (|config| config.cost.other_thread = 1e6, "slower, mostly for sending 2 a tick at balance.cost.other_thread"),
        (|config| config.least_gain = 0.9, "and balance.least_gain asks for 90%"),
        (|config| config.cost.move_lp = Some(1e6), "within balance.horizon, which is 100: it would take"),
    ];
    for (tune, words) in cases {
        let mut world = World::new(2, tune);
        assert_eq!(world.run(40), 1);
        world.said(false, "run.threads", words);
    }
}

#[test]
fn the_real_hosts_readings_cross_low_thresholds_only() {
    let mut host = HostMonitor::default();
    let (is_done, first) = (std::sync::atomic::AtomicBool::new(false), host.read(false));
    let busy = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(std::sync::atomic::Ordering::Relaxed) {
                std::hint::spin_loop()
            }
        });
        (host.read(true), is_done.store(true, std::sync::atomic::Ordering::Relaxed)).0
    });
    assert!(first.cpu.is_none() && busy.cpu.is_some());
    for (cpu, memory, size, key) in
        [(1.0, 1.0, 2, ""), (1e-6, 1.0, 1, "host.cpu_above"), (1.0, 1e-6, 1, "host.memory_above")]
    {
        let mut world =
            World::new(2, |config| (config.host.cpu_above, config.host.memory_above) = (Some(cpu), Some(memory)));
        world.seen.hosts = vec![busy];
        assert_eq!(world.run(40), size);
        world.said(size == 2, "run.threads", key);
    }
}

#[test]
fn a_crowded_host_sheds_load_or_merges() {
    let mut world = World::new(1, |config| config.host.cpu_above = Some(0.9));
    world.seen.workers.push(Worker { rank: 1, thread: 0 });
    (world.seen.tree, world.homes) = (Topology::spanning(2), (0..200).map(|lp| lp / 100).collect());
    world.seen.hosts = [0.95, 0.3].map(|cpu| HostReading { cpu: Some(cpu), ..HostReading::default() }).into();
    world.run(40);
    world.said(true, "host.cpu_above", "");
    assert!(world.seen.readings[&0].size.lps < 75);

    let mut world = World::new(2, |config| config.host.memory_above = Some(0.9));
    assert_eq!(world.run(40), 2);
    world.seen.hosts[0].memory = Some(0.95);
    assert_eq!(world.run(200), 1);
    world.said(true, "host.memory_above", "merges into");
}
