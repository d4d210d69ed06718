//! Checking a model, and clptree, against a plain sequential simulator.

use crate::{
    Config, Model,
    config::{BalanceConfig, LoadKind, PolicyKind, Synchronisation},
    engine::Setup,
};
use clp::{
    conductor::{Bounds, Conductor, Ranks, Settings},
    drivers::Seeded,
    vocabulary::{decode, encode},
};
use lp::{Error, ErrorKind, Random, Result, error::panic_message};
use std::ops::Range;

/// Checks that a model's result does not depend on how it is run, and returns its digest at `run.ticks`.
///
/// `build` sets the model up, the same each time. It is run once by a plain sequential simulator, and then once for each
/// number in `trials`, which fixes a random tree that keeps changing, an order of delivery, a synchronisation, and a
/// tick at which the run is saved and restored. The error of a trial that differs gives its number, which repeats it.
///
/// The plain simulator looks at every variable at every tick, so keep the model to some hundreds of LPs.
pub fn verify(config: &Config, trials: Range<u64>, build: impl Fn(&mut Model) -> Result<()>) -> Result<u64> {
    let set_up = |config: &Config| {
        let mut model = Model::alone(config);
        build(&mut model).and_then(|()| model.finish())
    };
    let (initial, ticks) = (set_up(config)?.initial, config.run.ticks);
    let right = on_a_worker(config, move || initial.into_reference()?.run(ticks))?;
    for trial in trials {
        let mut random = Random::new(trial);
        let got = set_up(&shaken(config, &mut random))
            .and_then(|setup| on_a_worker(config, || run_trial(setup, random)))
            .map_err(|error| Error::new(error.kind(), format_args!("trial {trial}: {error}")))?;
        if got != right {
            let [got, right] = [got, right].map(|(digest, events)| format!("{digest:016x} after {events} events"));
            let flaw = format_args!("trial {trial} ends in the digest {got}, and the sequential run in {right}");
            return Err(Error::new(ErrorKind::Model, flaw));
        }
    }
    Ok(right.0)
}

/// Does `work` on a stack as large as a worker's.
fn on_a_worker<T: Send>(config: &Config, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(config.run.stack).spawn_scoped(scope, work);
        let worker =
            worker.map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread: {cause}")))?;
        worker
            .join()
            .map_err(|panic| Error::new(ErrorKind::Model, format_args!("it panicked: {}", panic_message(&*panic))))?
    })
}

/// Returns the digest and the number of events.
fn run_trial(setup: Setup, mut random: Random) -> Result<(u64, u64)> {
    let settings = Settings { slice: Some(1 + random.below(40)).filter(|_| random.chance(0.5)), ..setup.settings() };
    let (like, config) = (setup.initial.clp.empty_like(0), &setup.config);
    let start = |first, tick, seed| {
        Conductor::new(first, tick, settings.clone(), Box::new(Seeded::new(seed)), Ranks::default())
    };
    let mut saves_at = Some(random.below(config.run.ticks));
    let (mut conductor, mut earlier_events) = (start(setup.initial.clp, 0, random.bits())?, 0);
    while conductor.tick() < config.run.ticks {
        if saves_at.take_if(|tick| *tick <= conductor.tick()).is_some() {
            let mut restored = like.empty_like(0);
            for clp in conductor.prepare_to_save()? {
                conductor
                    .save(clp, true, &mut |row| restored.restore(decode(&encode(&row)?)?).map_err(Error::input))?;
            }
            earlier_events = conductor.done().events;
            conductor = start(restored, conductor.tick(), random.bits())?;
        }
        conductor.step(Bounds { is_single: random.chance(0.5), ..Bounds::window(config.run.ticks) })?;
        conductor.check_invariants()?;
        // The digest is kept up in parts once it has been asked for.
        random.chance(0.3).then(|| conductor.digest()).transpose()?;
        if random.chance(0.1) {
            conductor.set_balance_config(shaken(config, &mut random).balance);
        }
    }
    Ok((conductor.digest()?, earlier_events + conductor.done().events))
}

/// `config` with random values for all that must not change a result.
fn shaken(config: &Config, random: &mut Random) -> Config {
    let mut config = config.clone();
    config.run.threads = Some(1 + random.below(4) as usize);
    config.run.sync = if random.chance(0.5) { Synchronisation::Optimistic } else { Synchronisation::Conservative };
    config.run.pace = None;
    config.balance = BalanceConfig::default();
    config.balance.load = LoadKind::Work;
    config.balance.every = 1 + random.below(4);
    // A tree that rests keeps its proxies, which is when they could go stale.
    let resting = [PolicyKind::Auto, PolicyKind::Spheres, PolicyKind::Spatial, PolicyKind::Hash, PolicyKind::Scatter];
    config.balance.policy = random.pick(&resting).copied().filter(|_| random.chance(0.6)).unwrap_or(PolicyKind::Chaos);
    config.balance.min_clps = Some(1 + random.below(8) as usize);
    config
}
