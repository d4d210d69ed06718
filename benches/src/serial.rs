//! What a run would take on more cores than this host has.
//!
//! The CLPs run one at a time, and each is timed. Every worker has a clock of its own, and a batch cannot be opened before
//! its sender's clock says that it was sent. So a phase takes as long as its longest chain, and the conductor's time between
//! phases counts in full. No worker helps another, and neither waking one nor sharing memory costs anything.

use crate::{birds::Sky, flock::first_clp, pairs::spread};
use clp::{
    Clp,
    conductor::{Bounds, Conductor, Driver, Settings},
    ranks::Ranks,
    vocabulary::{Batch, ClpId, Command, Input, Report},
};
use clptree::{Error, Result, config::BalanceConfig};
use std::{
    cell::Cell,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    time::Instant,
};

/// Seconds: of all CLPs, and of the longest chains.
#[derive(Clone, Copy, Default)]
struct Times {
    all: f64,
    longest: f64,
}

/// The times of the phases of windows, and those of reorganisations.
type Ledger = Rc<Cell<[Times; 2]>>;

struct Timed {
    clps: BTreeMap<ClpId, (Box<Clp>, Report, u32)>,
    ledger: Ledger,
}

impl Driver for Timed {
    fn start(&mut self, mut clp: Box<Clp>, thread: u32) {
        let mut report = Report::default();
        clp.report(&mut report);
        self.clps.insert(clp.id(), (clp, report, thread));
    }

    fn stop(&mut self, clp: ClpId) -> Result<Box<Clp>> {
        self.clps.remove(&clp).map(|hosted| hosted.0).ok_or_else(|| Error::input("no such CLP"))
    }

    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>> {
        let moves =
            matches!(inputs.first(), Some((_, Input::Command(Command::Reorganise(..) | Command::FinishMoves(_)))));
        let is_load = !matches!(inputs.first(), Some((_, Input::Command(command))) if !command.is_load());
        let mut queue: VecDeque<_> = inputs.drain(..).map(|(to, input)| (0.0, to, input)).collect();
        let (mut clocks, mut ledger, start) = (BTreeMap::<u32, f64>::new(), self.ledger.get(), Instant::now());
        while let Some((sent, to, input)) = queue.pop_front() {
            let Some((clp, report, thread)) = self.clps.get_mut(&to) else { continue };
            let (clock, start) = (clocks.entry(*thread).or_default(), Instant::now());
            let begun = clock.max(sent);
            let send =
                |batch: Batch| queue.push_back((begun + start.elapsed().as_secs_f64(), batch.to, Input::Batch(batch)));
            clp.handle(&mut std::iter::once(input), send);
            clp.report(report);
            *clock = begun + start.elapsed().as_secs_f64();
            report.tally.busy_nanos += u64::from(is_load) * start.elapsed().as_nanos() as u64;
        }
        ledger[usize::from(moves)].all += start.elapsed().as_secs_f64();
        ledger[usize::from(moves)].longest += clocks.into_values().fold(0.0, f64::max);
        self.ledger.set(ledger);
        Ok(Vec::new())
    }

    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report)) {
        self.clps.iter_mut().for_each(|(&id, (_, report, _))| read(id, report));
    }
}

/// One tick, and the reorganisation before it if there was one.
struct Step {
    conductor: f64,
    window: Times,
    moving: Times,
    /// The share of the LPs that moved.
    moved: f64,
}

/// The steps of a million birds from the first split on.
fn steps(threads: u32, ticks: u64, balance: BalanceConfig) -> Result<Vec<Step>> {
    let (sky, ledger) = (Sky::even(1_000_000), Ledger::default());
    let driver = Box::new(Timed { clps: BTreeMap::new(), ledger: ledger.clone() });
    let settings = Settings { threads, balance, ..Settings::default() };
    let mut conductor = Conductor::new(first_clp(&sky, (0, 1))?, 0, settings, driver, Ranks::default())?;
    let mut steps = Vec::new();
    while conductor.tick() < ticks {
        let (_, moves, start) = (ledger.take(), conductor.done().lp_moves, Instant::now());
        conductor.step(Bounds::window(ticks))?;
        let ([window, moving], moved) = (ledger.get(), (conductor.done().lp_moves - moves) as f64 / 1e6);
        steps.push(Step { conductor: start.elapsed().as_secs_f64() - window.all - moving.all, window, moving, moved });
    }
    Ok(steps.into_iter().skip_while(|step| step.moved == 0.0).collect())
}

/// Settings under which the boundaries are repaired often, and no change is judged by this host's clock.
fn restless() -> BalanceConfig {
    let mut balance = BalanceConfig::default();
    (balance.horizon, balance.migrate.traffic_growth_above, balance.migrate.undo_above) = (10_000, 1.1, 1e9);
    balance.least_gain = 0.0;
    balance
}

fn median_tick(steps: &[Step], time: fn(&Step) -> f64) -> f64 {
    let mut ticks: Vec<f64> = steps.iter().map(time).collect();
    ticks.sort_by(f64::total_cmp);
    ticks[ticks.len() / 2]
}

pub fn on_many_workers() -> Result<String> {
    let steps = steps(64, 50, restless())?;
    let (first, tick) = (&steps[0], median_tick(&steps, |step| step.window.all));
    let (repairs, windows): (Vec<_>, Vec<_>) = steps[1..].iter().partition(|step| step.moved > 0.0);
    Ok(format!(
        "a million birds on 64 workers. A window is {} serial, and gains {}. A repair is {} serial, and with its window \
         gains {}. The first split takes as long as {:.2} ticks on one worker",
        spread(&windows, "%", |step| 100.0 * step.conductor / step.window.all),
        spread(&windows, "x", |step| step.window.all / (step.conductor + step.window.longest)),
        spread(&repairs, "%", |step| 100.0 * step.conductor / step.moving.all),
        spread(&repairs, "x", |step| {
            (step.window.all + step.moving.all) / (step.conductor + step.window.longest + step.moving.longest)
        }),
        (first.conductor + first.moving.longest) / tick,
    ))
}

pub fn moves() -> Result<String> {
    let mut balance = restless();
    (balance.min_clps, balance.max_moves, balance.migrate.imbalance_above) = (Some(2), Some(10_000), 1.001);
    let steps = steps(2, 50, balance)?;
    let tick = median_tick(&steps, |step| step.window.longest);
    let repairs: Vec<_> = steps[1..].iter().filter(|step| step.moved > 0.0).collect();
    Ok(format!(
        "a million birds on 2 workers. {} repairs move {} of them in {} of a tick. The first split takes {:.2} ticks",
        repairs.len(),
        spread(&repairs, "%", |step| 100.0 * step.moved),
        spread(&repairs, "", |step| (step.conductor + step.moving.longest) / tick),
        (steps[0].conductor + steps[0].moving.longest) / tick,
    ))
}
