//! clptree beside its peers, as ratios within one run: `cargo run --release [CASE...]`.
//!
//! The models here are a user's: they are written in this package, on the public API.

mod birds;
mod boxes;
mod chores;
mod effects;
mod flock;
mod graph;
mod grouping;
mod growth;
#[cfg(feature = "krabmaga")]
mod krab;
mod pairs;
mod phold;
mod plain;
mod ranks;

use birds::Sky;
use clptree::{Config, Effects, Lp, Model, Result, Sensed, View};
use serde::{Deserialize, Serialize};

const ALONE: &str = "run.threads = 1";
const TWO: &str = "run.threads = 2";

/// The best of three rounds for each contender, taken in turns so that a noisy spell falls on all of them.
fn best<const N: usize>(contenders: [&dyn Fn() -> Result<f64>; N]) -> Result<[f64; N]> {
    let mut best = [0.0f64; N];
    for _ in 0..3 {
        for (best, contender) in best.iter_mut().zip(contenders) {
            *best = best.max(contender()?);
        }
    }
    Ok(best)
}

fn against_peers(birds: usize, ticks: u64) -> Result<String> {
    let sky = Sky::even(birds);
    let [two, one, plain] = best([&|| flock::rate(&sky, TWO, ticks), &|| flock::rate(&sky, ALONE, ticks), &|| {
        Ok(plain::rate(&sky, ticks))
    }])?;
    let line = format!("{:.1}M steps/s: {:.2}x one thread, {:.2}x the plain loop", two / 1e6, two / one, two / plain);
    #[cfg(feature = "krabmaga")]
    let line = format!("{line}, {:.1}x krABMaga", two / krab::rate(&sky, ticks / 3));
    Ok(line)
}

fn million() -> Result<String> {
    let (usual, large) = (Sky::even(100_000), Sky::even(1_000_000));
    let [usual, large] = best([&|| flock::rate(&usual, TWO, 30), &|| flock::rate(&large, TWO, 30)])?;
    Ok(format!("{:.2}x the rate at 100,000", large / usual))
}

fn uneven() -> Result<String> {
    let skies = [Sky::even(100_000), Sky::clustered(100_000), Sky::even(100_000).widened(1000.0)];
    let visits = |sky: &Sky| Ok(flock::rate(sky, TWO, 15)? * flock::work_per_event(sky, 15)?);
    let [even, clustered, wide] = best([&|| visits(&skies[0]), &|| visits(&skies[1]), &|| visits(&skies[2])])?;
    Ok(format!(
        "neighbours visited a second: {:.2}x the even flock in clusters, {:.2}x in a wide world",
        clustered / even,
        wide / even
    ))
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
    let [awake, tenth, hundredth] =
        best([&|| sleepers(TWO, 10_000, 1), &|| sleepers(TWO, 100_000, 10), &|| sleepers(TWO, 1_000_000, 100)])?;
    Ok(format!(
        "10,000 events a tick cost {:.1}x among 100,000 LPs and {:.1}x among a million, against all awake",
        awake / tenth,
        awake / hundredth
    ))
}

fn many_clps() -> Result<String> {
    let windows = |clps: u64| {
        Ok(sleepers(&format!("{TWO}\nbalance.min_clps = {clps}\nbalance.max_clps = {clps}"), clps, 1)? / clps as f64)
    };
    let [few, some, many] = best([&|| windows(16), &|| windows(64), &|| windows(256)])?;
    Ok(format!(
        "a window of one event a CLP takes {:.1}x as long on 64 CLPs as on 16, and {:.1}x on 256",
        few / some,
        few / many
    ))
}

fn attached() -> Result<String> {
    let sky = Sky::even(10_000);
    let [resident, batch] = best([&|| flock::rate(&sky, ALONE, 200), &|| flock::attached_rate(&sky, ALONE, 200)])?;
    Ok(format!("10,000 birds through one handle: {:.2}x the same as resident LPs", batch / resident))
}

fn main() -> Result<()> {
    type Case = fn() -> Result<String>;
    let cases: [(&str, Case); 18] = [
        ("flock", || against_peers(100_000, 60)),
        ("small", || against_peers(400, 3000)),
        ("million", million),
        ("uneven", uneven),
        ("opinion", graph::against_a_plain_loop),
        ("phold", phold::against_a_heap),
        ("effects", effects::against_writes),
        ("fine", effects::fine_ticks),
        ("messages", effects::among_many_clps),
        ("growth", growth::of_each_operation),
        ("asleep", asleep),
        ("clps", many_clps),
        ("attached", attached),
        ("ranks", ranks::counts),
        ("boxes", boxes::against_libraries),
        ("matchers", boxes::among_themselves),
        ("moving", boxes::moving),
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
