//! Checking a model, and clptree, against a plain sequential simulator.

use crate::{Config, Model};
use clp::{
    conductor::{Bounds, Conductor, Settings},
    drivers::{Seeded, SeededNetwork},
    ranks::Ranks,
    vocabulary::{decode, encode},
};
use config::{BalanceConfig, LoadKind, PolicyKind, Synchronisation};
use engine::Setup;
use lp::{Error, ErrorKind, Random, Result, encoding::content_hash, error::panic_message};
use std::{fmt, ops::Range};

/// Past eight ranks, some pass on what others send to the directory.
const RANKS: [u32; 12] = [1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 5, 10];

/// Checks that a model's result does not depend on how it is run, and returns its digest at `run.ticks`.
///
/// `build` sets the model up, the same each time. It is run once by a plain sequential simulator, and then once for each
/// number in `trials`, which fixes a random tree that keeps changing, an order of delivery, a synchronisation, a
/// number of simulated MPI ranks, and a tick at which the run is saved and restored. The error of a trial that
/// differs gives its number, which repeats it.
///
/// The plain simulator looks at every variable at every tick, so keep the model to some hundreds of LPs.
pub fn verify(config: &Config, trials: Range<u64>, build: impl Fn(&mut Model) -> Result<()>) -> Result<u64> {
    let set_up = |config: &Config, place| {
        let mut model = Model::sharing(config, Ok(place));
        build(&mut model).and_then(|()| model.finish())
    };
    let setup = set_up(config, (0, 1))?;
    let right = on_workers(config, [move || run_sequentially(setup)])?;
    for trial in trials {
        let mut random = Random::new(trial);
        let config = randomised(config, &mut random);
        let count = RANKS[random.below(RANKS.len() as u64) as usize];
        let got = (0..count)
            .map(|rank| set_up(&config, (rank, count)))
            .collect::<Result<Vec<_>>>()
            .and_then(|setups| run_trial(&config, setups, random))
            .map_err(|error| Error::new(error.kind(), format_args!("trial {trial}: {error}")))?;
        if got != right {
            let flaw = format_args!("trial {trial} ends in the digest {got}, and the sequential run in {right}");
            return Err(Error::new(ErrorKind::Model, flaw));
        }
    }
    Ok(right.digest)
}

/// The plain simulator knows no tables of agents, so those run on a lone CLP, which needs no ghosts and no moves.
fn run_sequentially(setup: Setup) -> Result<RunResult> {
    let ticks = setup.config.run.ticks;
    if !setup.initial.clp.has_tables() {
        return setup.initial.into_reference()?.run(ticks).map(RunResult::new);
    }
    let settings = Settings { threads: 1, ..Settings::default() };
    let ranks = SeededNetwork::new(1, 0, true).1.remove(0);
    let mut conductor = Conductor::new(setup.initial.clp, 0, settings, Box::new(Seeded::new(0)), ranks)?;
    while conductor.tick() < ticks && !conductor.series().is_over() {
        conductor.step(Bounds::window(ticks))?;
    }
    result_of(&mut conductor, 0)
}

fn result_of(conductor: &mut Conductor, earlier_events: u64) -> Result<RunResult> {
    let events = earlier_events + conductor.done().events;
    let series = conductor.series().rows().flat_map(lp::figures::figure::store_row).collect();
    Ok(RunResult::new((conductor.digest()?, conductor.ranks().reduce(events, |all, own| *all += own)?, series)))
}

/// What a run has come to.
#[derive(PartialEq)]
struct RunResult {
    digest: u64,
    events: u64,
    /// A hash of all totals, if there are any.
    series: Option<u64>,
}

impl RunResult {
    fn new((digest, events, series): (u64, u64, Vec<f64>)) -> Self {
        Self { digest, events, series: (!series.is_empty()).then(|| content_hash(0, &series)) }
    }
}

impl fmt::Display for RunResult {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        write!(output, "{:016x} after {} events", self.digest, self.events)?;
        self.series.map_or(Ok(()), |hash| write!(output, ", with the totals {hash:016x}"))
    }
}

/// Does `jobs`, which all come to one answer, side by side on stacks as large as a worker's.
fn on_workers<T: Send>(
    config: &Config,
    jobs: impl IntoIterator<Item = impl FnOnce() -> Result<T> + Send>,
) -> Result<T> {
    let refused = |cause| Error::new(ErrorKind::Io, format_args!("cannot start a thread: {cause}"));
    let panicked =
        |panic: Box<_>| Error::new(ErrorKind::Model, format_args!("it panicked: {}", panic_message(&*panic)));
    std::thread::scope(|scope| {
        let start = |job| std::thread::Builder::new().stack_size(config.run.stack).spawn_scoped(scope, job);
        let workers: Vec<_> = jobs.into_iter().map(start).collect();
        let outcomes = workers.into_iter().map(|worker| worker.map_err(refused)?.join().map_err(panicked)?);
        // That another has left is only the consequence of an error.
        let telling = outcomes.min_by_key(|outcome| {
            outcome.as_ref().map_or_else(|error| u8::from(error.kind() == ErrorKind::Ended), |_| 2)
        });
        telling.unwrap_or_else(|| Err(Error::new(ErrorKind::Internal, "there was nothing to run")))
    })
}

fn run_trial(config: &Config, setups: Vec<Setup>, mut random: Random) -> Result<RunResult> {
    let [before, after] = [(); 2].map(|()| SeededNetwork::new(setups.len() as u32, random.bits(), true).1);
    let seed = random.bits();
    let ranks = setups.into_iter().zip(before.into_iter().zip(after));
    on_workers(config, ranks.map(|(setup, ranks)| move || run_rank(setup, ranks, Random::new(seed))))
}

/// One rank's part in that, with its processes before the run is saved and after.
fn run_rank(setup: Setup, (before, after): (Ranks, Ranks), mut random: Random) -> Result<RunResult> {
    let settings =
        Settings { events_before_pause: Some(1 + random.below(40)).filter(|_| random.chance(0.5)), ..setup.settings() };
    let like = setup.initial.clp.empty_like(before.rank());
    let config = &setup.config;
    let start =
        |first, tick, seed, ranks| Conductor::new(first, tick, settings.clone(), Box::new(Seeded::new(seed)), ranks);
    let mut saves_at = Some((random.below(config.run.ticks), after));
    let mut conductor = start(setup.initial.clp, 0, random.bits(), before)?;
    let mut earlier_events = 0;
    while conductor.tick() < config.run.ticks && !conductor.series().is_over() {
        if let Some((_, ranks)) = saves_at.take_if(|(tick, _)| *tick <= conductor.tick()) {
            let mut restored = like.empty_like(like.id());
            for clp in conductor.prepare_to_save()? {
                conductor
                    .save(clp, true, &mut |row| restored.restore(decode(&encode(&row)?)?).map_err(Error::input))?;
            }
            earlier_events = conductor.done().events;
            let tick = conductor.tick();
            drop(conductor);
            conductor = start(restored, tick, random.bits(), ranks)?;
        }
        conductor.step(Bounds { is_single: random.chance(0.5), ..Bounds::window(config.run.ticks) })?;
        conductor.check_invariants()?;
        // The digest is kept up in parts once it has been asked for.
        random.chance(0.3).then(|| conductor.digest()).transpose()?;
        if random.chance(0.1) {
            conductor.set_balance_config(randomised(config, &mut random).balance);
        }
    }
    result_of(&mut conductor, earlier_events)
}

/// `config` with random values for all that must not change a result.
fn randomised(config: &Config, random: &mut Random) -> Config {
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
