//! The modelling kit.

mod everyday;
mod from_lps;
mod grids;
mod kinds;
mod link_sets;
mod market;
mod networks;
mod populations;
mod random_models;
mod random_populations;
mod released;
mod spaces;
mod totals;
mod turns;

use clptree::{Config, Model, Simulation};

/// A model that is to run on a tree that keeps changing.
fn shaken(seed: u64) -> Model {
    Model::new(&Config::parse(&format!("run.seed = {seed}\nrun.threads = 2\nbalance.policy = 'chaos'")).unwrap())
}

fn after(steps: u64, model: Model) -> Simulation {
    let mut simulation = model.start().unwrap();
    simulation.run_until_step(steps).unwrap();
    simulation
}

/// The error of a model that `build` sets up wrongly, or that goes wrong in its first step.
fn error_of(build: impl FnOnce(&mut Model)) -> String {
    let mut model = Model::new(&Config::default());
    build(&mut model);
    model.start().and_then(|mut simulation| simulation.run_until_step(1)).unwrap_err().to_string()
}
