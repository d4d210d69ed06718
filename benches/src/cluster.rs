//! The flock on simulated clusters: the real CLPs and the real balancer, on a virtual clock.

use crate::{birds::Sky, flock::first_clp};
use clp::{
    balance::{BalanceConfig, PolicyKind},
    conductor::{Bounds, Conductor, Settings},
    drivers::{Hardware, VirtualCluster, Wire},
    ranks::Ranks,
};
use clptree::Result;
use std::ops::Range;

const GIGABIT: f64 = 1.25e8;

/// Hosts in racks. Each host has a wire of its own, and each rack one to the others.
#[derive(Clone)]
struct Cluster {
    ranks: u32,
    rack: u32,
    /// Nanoseconds of latency and bytes a second: within a rack, and between racks.
    near: (u64, f64),
    far: (u64, f64),
    /// Whether all messages share one wire, as on loopback.
    is_one_wire: bool,
    /// When every fourth host runs at half its speed.
    slow_spell: Range<u64>,
}

const FAST: Cluster = Cluster {
    ranks: 1,
    rack: u32::MAX,
    near: (2000, 100.0 * GIGABIT),
    far: (0, 0.0),
    is_one_wire: false,
    slow_spell: 0..0,
};

impl Hardware for Cluster {
    fn speed(&self, rank: u32, time: u64) -> f64 {
        if rank % 4 == 1 && self.slow_spell.contains(&time) { 0.5 } else { 1.0 }
    }

    fn wire(&self, from: u32, to: u32, _: u64) -> Wire {
        let (number, (latency, bytes_a_second)) = match from / self.rack == to / self.rack {
            true => (if self.is_one_wire { 0 } else { from }, self.near),
            false => (self.ranks + from / self.rack, self.far),
        };
        Wire { number, latency, bytes_a_second }
    }
}

type Choice = (&'static str, fn(&mut BalanceConfig));

const AUTO: Choice = ("auto", |_| {});
const FROZEN: Choice = ("frozen", |config| config.freeze_after = Some(0));
const HASH: Choice = ("hash", |config| (config.policy, config.freeze_after) = (PolicyKind::Hash, Some(0)));

/// The virtual seconds of so many `ticks`.
fn seconds(sky: &Sky, ticks: u64, hardware: &Cluster, (_, tune): Choice) -> Result<f64> {
    let (cluster, ranks) = VirtualCluster::new(hardware.ranks, Box::new(hardware.clone()));
    let run = |ranks: Ranks| {
        let rank = ranks.rank();
        let mut settings = Settings { threads: 1, ..Settings::default() };
        tune(&mut settings.balance);
        let mut conductor = Conductor::new(first_clp(sky, ranks.place())?, 0, settings, cluster.driver(rank), ranks)?;
        conductor.expect_end(Some(ticks));
        let start = cluster.now(rank);
        while conductor.tick() < ticks {
            conductor.step(Bounds::window(ticks))?;
        }
        Ok((cluster.now(rank) - start) as f64 / 1e9)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = ranks.into_iter().map(|ranks| scope.spawn(|| run(ranks))).collect();
        Ok(threads.into_iter().map(|rank| rank.join().unwrap()).collect::<Result<Vec<_>>>()?[0])
    })
}

/// Each choice's speed, as a multiple of that of a run which takes `base` seconds.
fn speeds(sky: &Sky, ticks: u64, hardware: &Cluster, choices: &[Choice], base: f64) -> Result<String> {
    let speed = |&choice: &Choice| Ok(format!("{} {:.2}", choice.0, base / seconds(sky, ticks, hardware, choice)?));
    Ok(choices.iter().map(speed).collect::<Result<Vec<_>>>()?.join(", "))
}

fn scaling_over(counts: &[u32]) -> Result<String> {
    const BIRDS_A_RANK: usize = 4000;
    const TICKS: u64 = 60;
    let alone = seconds(&Sky::even(BIRDS_A_RANK), TICKS, &FAST, AUTO)?;
    let mut lines = format!("simulated: the share of linear scaling, with {BIRDS_A_RANK} birds a rank:");
    for &ranks in counts {
        // Under hashing, each rank holds a proxy of every bird.
        let choices = if ranks <= 32 { &[AUTO, FROZEN, HASH][..] } else { &[AUTO, FROZEN] };
        let sky = Sky::even(ranks as usize * BIRDS_A_RANK);
        lines += &format!("\n{ranks:12} ranks: {}", speeds(&sky, TICKS, &Cluster { ranks, ..FAST }, choices, alone)?);
    }
    Ok(lines)
}

pub fn scaling() -> Result<String> {
    scaling_over(&[2, 8, 32, 128])
}

pub fn thousand_ranks() -> Result<String> {
    scaling_over(&[1024])
}

pub fn uneven_machines() -> Result<String> {
    const TICKS: u64 = 120;
    let loopback = |rate| Cluster { ranks: 2, near: (10_000, rate), is_one_wire: true, ..FAST };
    let cases = [
        ("2 ranks on one wire of 1 Gbit/s", loopback(GIGABIT)),
        ("2 ranks on one wire of 100 Mbit/s", loopback(GIGABIT / 10.0)),
        ("12 ranks", Cluster { ranks: 12, ..FAST }),
        (
            "12 ranks in 3 racks with 1 Gbit/s between them",
            Cluster { ranks: 12, rack: 4, far: (50_000, GIGABIT), ..FAST },
        ),
        (
            "12 ranks, of which 3 are slow for a spell",
            Cluster { ranks: 12, slow_spell: 100_000_000..400_000_000, ..FAST },
        ),
    ];
    let sky = Sky::even(100_000);
    let alone = seconds(&sky, TICKS, &FAST, AUTO)?;
    let mut lines = String::from("simulated: the speed of 100,000 birds over that on one rank:");
    for (name, hardware) in cases {
        lines += &format!("\n{:10}{name}: {}", "", speeds(&sky, TICKS, &hardware, &[AUTO, FROZEN, HASH], alone)?);
    }
    Ok(lines)
}
