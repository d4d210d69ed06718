//! clptree beside its peers, as ratios within one run: `cargo run --release [CASE...]`.
//!
//! The models here are a user's: they are written in this package, on the public API.

mod birds;
mod boxes;
mod chores;
mod cluster;
mod effects;
mod flock;
mod graph;
mod grids;
mod grouping;
mod growth;
#[cfg(feature = "krabmaga")]
mod krab;
mod pairs;
mod phold;
mod plain;
mod ranks;
mod reviews;
mod serial;
mod tables;

use birds::Sky;
use clptree::{Config, Effects, Lp, Model, Result, Sensed, View};
use pairs::{ratio, rounds, spread};
use serde::{Deserialize, Serialize};

const ALONE: &str = "run.threads = 1";
const TWO: &str = "run.threads = 2";

fn against_peers(birds: usize, ticks: u64) -> Result<String> {
    let sky = Sky::even(birds);
    let all = rounds([
        &|| flock::rate(&sky, TWO, ticks),
        &|| flock::rate(&sky, ALONE, ticks),
        &|| Ok(plain::rate(&sky, ticks)),
        #[cfg(feature = "krabmaga")]
        &|| Ok(krab::rate(&sky, ticks / 6)),
    ])?;
    let peers = (1..all[0].len()).zip(["one thread", "the plain loop", "krABMaga"]);
    let ratios = peers.map(|(at, peer)| format!(", {} {peer}", spread(&all, "x", |rates| rates[0] / rates[at])));
    Ok(format!("{} steps/s{}", spread(&all, "M", |rates| rates[0] / 1e6), ratios.collect::<String>()))
}

fn million() -> Result<String> {
    let (usual, large) = (Sky::even(100_000), Sky::even(1_000_000));
    Ok(format!("{} the rate at 100,000", ratio(|| flock::rate(&large, TWO, 15), || flock::rate(&usual, TWO, 15))?))
}

fn uneven() -> Result<String> {
    let skies = [Sky::even(100_000), Sky::clustered(100_000), Sky::even(100_000).widened(1000.0)];
    let work = skies.iter().map(|sky| flock::work_per_event(sky, 5)).collect::<Result<Vec<_>>>()?;
    let visits = |at: usize| Ok(flock::rate(&skies[at], TWO, 5)? * work[at]);
    let all = rounds([&|| visits(0), &|| visits(1), &|| visits(2)])?;
    let [clustered, wide] = [1, 2].map(|at| spread(&all, "x", |visits| visits[at] / visits[0]));
    Ok(format!("neighbours visited a second: {clustered} the even flock in clusters, {wide} in a wide world"))
}

#[derive(Clone, Serialize, Deserialize)]
struct Sleeper {
    own: clptree::Var<u64>,
    period: u64,
}

impl Lp for Sleeper {
    type Percept = u64;

    fn sense(&self, world: &View) -> Sensed<u64> {
        world.read(self.own).copied()
    }

    fn act(&mut self, count: u64, effects: &mut Effects) {
        effects.write(self.own, count + 1);
        effects.wake_after(if count == 0 { 1 + self.own.key() % self.period } else { self.period });
    }
}

/// Events a second of `lps` that each wake once in `period` ticks, after the first 100 ticks.
fn sleepers(config: &str, lps: u64, period: u64) -> Result<f64> {
    let mut model = Model::new(&Config::parse(config)?);
    for _ in 0..lps {
        let own = model.variable(0);
        model.lp(Sleeper { own, period });
    }
    let mut simulation = model.start()?;
    let (warm, end) = (simulation.run_until(100)?, simulation.run_until(600)?);
    Ok((end.events - warm.events) as f64 / (end.seconds - warm.seconds))
}

fn asleep() -> Result<String> {
    let all =
        rounds([&|| sleepers(TWO, 10_000, 1), &|| sleepers(TWO, 100_000, 10), &|| sleepers(TWO, 1_000_000, 100)])?;
    let [tenth, hundredth] = [1, 2].map(|at| spread(&all, "x", |rates| rates[0] / rates[at]));
    Ok(format!(
        "10,000 events a tick cost {tenth} among 100,000 LPs and {hundredth} among a million, against all awake"
    ))
}

fn many_clps() -> Result<String> {
    let windows = |clps: u64| {
        Ok(sleepers(&format!("{TWO}\nbalance.min_clps = {clps}\nbalance.max_clps = {clps}"), clps, 1)? / clps as f64)
    };
    let all = rounds([&|| windows(16), &|| windows(64), &|| windows(256)])?;
    let [some, many] = [1, 2].map(|at| spread(&all, "x", |rates| rates[0] / rates[at]));
    Ok(format!("a window of one event a CLP takes {some} as long on 64 CLPs as on 16, and {many} on 256"))
}

fn attached() -> Result<String> {
    let sky = Sky::even(50_000);
    let (single, batch) = (|| flock::attached_rate(&sky, TWO, 30), || flock::batch_rate(&sky, TWO, 30));
    let all = rounds([&|| flock::rate(&sky, TWO, 30), &single, &batch])?;
    let [single, batch] = [1, 2].map(|at| spread(&all, "x", |rates| rates[at] / rates[0]));
    Ok(format!("50,000 birds run at {single} the rate of resident LPs through one handle, and at {batch} as a batch"))
}

fn main() -> Result<()> {
    type Case = fn() -> Result<String>;
    let cases: [(&str, Case); 31] = [
        ("kit-flock", tables::flock),
        ("flock", || against_peers(100_000, 60)),
        ("small", || against_peers(400, 3000)),
        ("million", million),
        ("uneven", uneven),
        ("opinion", graph::against_a_plain_loop),
        ("network", graph::on_the_kit),
        ("turns", tables::turns),
        ("life", grids::life),
        ("schelling", grids::schelling),
        ("mesa", grids::against_mesa),
        ("phold", phold::against_a_heap),
        ("effects", effects::against_writes),
        ("fine", effects::fine_ticks),
        ("messages", effects::among_many_clps),
        ("cliffs", tables::cliffs),
        ("growth", growth::of_each_operation),
        ("asleep", asleep),
        ("clps", many_clps),
        ("attached", attached),
        ("serial", serial::on_many_workers),
        ("moves", serial::moves),
        ("ranks", ranks::counts),
        ("scaling", cluster::scaling),
        ("thousand", cluster::thousand_ranks),
        ("machines", cluster::uneven_machines),
        ("boxes", boxes::against_libraries),
        ("matchers", boxes::among_themselves),
        ("moving", boxes::moving),
        ("reviews", reviews::against_the_matcher),
        ("grouping", grouping::experiment),
    ];
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    for (name, case) in
        cases.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|word| word == name))
    {
        println!("{name:9} {}", case()?);
    }
    Ok(())
}
