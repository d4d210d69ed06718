//! How the time of each operation grows with a model ten times the size.

use crate::{
    ALONE,
    chores::{Chore, Worker, model, seconds},
    pairs::ratio,
};
use clptree::{Model, Result, Simulation, Var};
use std::time::Instant;

const SIZE: u64 = 20_000;
const SPLIT: &str = "run.threads = 2\nbalance.min_clps = 2";

/// The seconds that an operation takes in a model of some size.
type Timing = fn(u64) -> Result<f64>;

fn all(size: u64, density: Option<f64>, chore: Chore) -> Result<f64> {
    seconds(model(ALONE, size, density, |_| chore)?, 3, 10)
}

/// The first `movers` move among the `others`.
fn few_move(size: u64, density: f64, movers: u64, others: Chore) -> Result<f64> {
    seconds(model(ALONE, size, Some(density), |key| if key < movers { Chore::Move } else { others })?, 5, 200)
}

fn one_follows(size: u64) -> Result<f64> {
    let chore = |key| [Chore::Move, Chore::FollowAll].get(key as usize).copied().unwrap_or(Chore::Sleep);
    seconds(model(ALONE, size, Some(1.0), chore)?, 5, 2000)
}

fn one_reads_all(size: u64) -> Result<f64> {
    seconds(model(SPLIT, size, None, |key| if key == 0 { Chore::ReadAll } else { Chore::Write })?, 0, 20)
}

fn mostly_asleep(size: u64) -> Result<Model> {
    model(ALONE, size, None, |key| if key < 10 { Chore::Write } else { Chore::Sleep })
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    work().map(|_| start.elapsed().as_secs_f64())
}

fn asking<T>(size: u64, ask: impl FnOnce(&mut Simulation) -> Result<T>) -> Result<f64> {
    let mut simulation = mostly_asleep(size)?.start()?;
    simulation.run_until(5)?;
    timed(|| ask(&mut simulation))
}

fn saving_and_restoring(size: u64) -> Result<f64> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    Ok(asking(size, |simulation| simulation.save(folder.path()))?
        + timed(|| mostly_asleep(size)?.restore(folder.path()))?)
}

/// Work for each LP or variable, which should take ten times as long.
const FOR_ALL: [(&str, Timing); 17] = [
    ("setting up", |size| timed(|| mostly_asleep(size)?.start())),
    ("writes", |size| all(size, None, Chore::Write)),
    ("updates", |size| all(size, None, Chore::Update)),
    ("claims", |size| all(size, None, Chore::Claim)),
    ("messages", |size| all(size, None, Chore::Send)),
    ("updates of one variable", |size| all(size, None, Chore::UpdateTheFirst)),
    ("messages to one LP", |size| all(size, None, Chore::SendToTheFirst)),
    ("creating and removing", |size| all(size, None, Chore::CreateAndRemove)),
    ("spawning and retiring", |size| all(size, None, Chore::SpawnAndRetire)),
    ("range queries", |size| all(size, Some(3.0), Chore::LookAndMove)),
    ("a twentieth move in one cell", |size| few_move(size, 1e9, size / 20, Chore::Sleep)),
    ("subscribing to one area", |size| all(size, Some(1.0), Chore::SubscribeToTheCentre)),
    ("one LP reads all, on two CLPs", one_reads_all),
    ("reading all LPs", |size| asking(size, |simulation| simulation.lps::<Worker>())),
    ("reading all variables", |size| asking(size, |simulation| simulation.each_variable(|_, _: u64| Ok(())))),
    ("a snapshot", |size| asking(size, |run| run.control().observer().with_variables::<u64>().snapshot().wait())),
    ("saving and restoring", saving_and_restoring),
];

/// Work for a few of them, which should take no longer.
const FOR_A_FEW: [(&str, Timing); 5] = [
    ("a few move among many", |size| few_move(size, 1.0, 50, Chore::Sleep)),
    ("a few move among subscribers", |size| few_move(size, 1.0, 50, Chore::SubscribeOnce)),
    ("one follows all, and one moves", one_follows),
    ("a call for each tick", |size| asking(size, |run| (6..500).try_for_each(|tick| run.run_until(tick).map(drop)))),
    ("getting variables", |size| {
        asking(size, |run| (0..500).try_for_each(|key| run.get(Var::<u64>::new(key)).map(drop)))
    }),
];

pub fn of_each_operation() -> Result<String> {
    let mut lines = format!("the time with {} LPs over that with {SIZE}", 10 * SIZE);
    for (ideal, cases) in [("10x", &FOR_ALL[..]), ("1x", &FOR_A_FEW)] {
        lines += &format!("\n  ideally {ideal}:");
        for (name, time) in cases {
            lines += &format!("\n    {name:32}{}", ratio(|| time(10 * SIZE), || time(SIZE))?);
        }
    }
    Ok(lines + "\n  the kit, against an easy input:" + &crate::tables::cliffs()?)
}
