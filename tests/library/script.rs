//! An LP that does what a test says, and keeps a log of what it saw.

use clptree::{Config, Effects, Lp, LpId, Model, Result, Sensed, Simulation, View};
use serde::{Deserialize, Serialize};
use std::sync::{Arc, RwLock};

type Act = Box<dyn FnOnce(&mut Effects)>;
type Script = Arc<dyn Fn(&View, &mut Vec<String>) -> Sensed<Act> + Send + Sync>;

/// Closures cannot be serialised, so an LP holds the number of its own.
static SCRIPTS: RwLock<Vec<Script>> = RwLock::new(Vec::new());

#[derive(Clone, Serialize, Deserialize)]
pub struct Scripted {
    script: usize,
    log: Vec<String>,
}

impl Lp for Scripted {
    type Percept = (Vec<String>, Act);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let (script, mut log) = (SCRIPTS.read().unwrap()[self.script].clone(), Vec::new());
        script(world, &mut log).map(|act| (log, act))
    }

    fn act(&mut self, (log, act): Self::Percept, effects: &mut Effects) {
        self.log.extend(log);
        act(effects);
    }
}

/// An LP whose `sense` is `script`, and whose `act` is what that returns.
pub fn scripted<A: FnOnce(&mut Effects) + 'static>(
    script: impl Fn(&View, &mut Vec<String>) -> Sensed<A> + Send + Sync + 'static,
) -> Scripted {
    let mut scripts = SCRIPTS.write().unwrap();
    scripts.push(Arc::new(move |world, log| script(world, log).map(|act| Box::new(act) as Act)));
    Scripted { script: scripts.len() - 1, log: Vec::new() }
}

/// An LP that only acts.
pub fn acting(act: impl Fn(&mut Effects) + Copy + Send + Sync + 'static) -> Scripted {
    scripted(move |_, _| Ok(act))
}

pub fn rest(_: &mut Effects) {}

pub fn again(effects: &mut Effects) {
    effects.wake_after(1);
}

pub fn log_of(simulation: &Simulation, lp: LpId) -> Vec<String> {
    simulation.lps::<Scripted>().unwrap().into_iter().find(|(id, _)| *id == lp).unwrap().1.log
}

/// One CLP; a tree that changes before every window; trees that rest, in step and running ahead.
pub const TREES: [&str; 4] = [
    "run.threads = 1",
    "run.threads = 2\nbalance.policy = 'chaos'",
    "run.threads = 2\nbalance.policy = 'hash'\nbalance.min_clps = 4",
    "run.threads = 2\nrun.sync = 'optimistic'\nbalance.min_clps = 3",
];

pub fn run(config: &str, ticks: u64, build: impl FnOnce(&mut Model)) -> Result<Simulation> {
    let mut model = Model::new(&Config::parse(config)?);
    build(&mut model);
    let mut simulation = model.start()?;
    simulation.run_until(ticks).map(|_| simulation)
}

/// The log of the first LP after `ticks`, which must be the same on every tree.
pub fn first_log(ticks: u64, build: impl Fn(&mut Model)) -> Vec<String> {
    let logs = TREES.map(|tree| log_of(&run(tree, ticks, &build).unwrap(), LpId::new(0)));
    assert!(logs.iter().all(|log| *log == logs[0]), "the trees differ: {logs:#?}");
    logs[0].clone()
}
