//! Keeping subscriptions up to date in the engine, beside the incremental matcher alone.

use crate::pairs::{rounds, spread};
use clptree::{
    Area, Config, Effects, Geometry, Lp, Model, Random, Result, Sensed, Var, View,
    matching::{Ends, Incremental, Side},
};
use serde::{Deserialize, Serialize};
use std::time::Instant;

const COUNT: u64 = 100_000;
const SIDE: f64 = 1000.0;
const REACH: f64 = 5.0;
const TICKS: u64 = 50;

fn home(key: u64) -> [f64; 2] {
    let mut random = Random::new(key);
    [(); 2].map(|()| random.between(0.0..SIDE))
}

/// The things that move at `tick`, each to a new place near its home.
fn moves(tick: u64, period: u64) -> impl Iterator<Item = (u64, [f64; 2])> {
    let mut random = Random::new(tick);
    (tick % period..COUNT)
        .step_by(period as usize)
        .map(move |key| (key, home(key).map(|at| at + random.between(0.0..1.0))))
}

fn view(key: u64) -> [[f64; 2]; 2] {
    home(COUNT + key).map(|at| [at - REACH, at + REACH])
}

/// Moves one thing in so many at each tick, or with 0 only listens.
#[derive(Clone, Serialize, Deserialize)]
struct Mover(u64);

impl Lp for Mover {
    type Percept = ();

    fn sense(&self, _: &View) -> Sensed<()> {
        Ok(())
    }

    fn act(&mut self, (): (), effects: &mut Effects) {
        if self.0 > 0 {
            moves(effects.tick(), self.0).for_each(|(key, place)| effects.write(Var::new(key), place));
            effects.wake_after(1);
        }
    }
}

fn in_the_engine(period: u64) -> Result<f64> {
    let mut model = Model::new(&Config::parse("run.threads = 1")?);
    let space = model.space(Geometry::plane(2.0 * REACH), |place: &[f64; 2]| *place);
    for key in 0..COUNT {
        let [x, y] = view(key);
        model.variable(home(key));
        model.lp(Mover(0));
        model.subscribe(space, [Area::between([x[0], y[0]], [x[1], y[1]])]);
    }
    model.lp(Mover(period));
    let mut simulation = model.start()?;
    let (warm, end) = (simulation.run_until(3)?, simulation.run_until(3 + TICKS)?);
    Ok(end.seconds - warm.seconds)
}

fn in_the_matcher(period: u64) -> Result<f64> {
    let mut matcher = Incremental::new(2, Ends::Closed)?;
    for key in 0..COUNT {
        matcher.set(Side::Update, key as u32, &home(key).map(|at| [at; 2]))?;
        matcher.set(Side::Subscription, key as u32, &view(key))?;
    }
    matcher.take_changes();
    let start = Instant::now();
    for tick in 0..TICKS {
        moves(tick, period)
            .try_for_each(|(key, place)| matcher.set(Side::Update, key as u32, &place.map(|at| [at; 2])))?;
        std::hint::black_box(matcher.take_changes());
    }
    Ok(start.elapsed().as_secs_f64())
}

pub fn against_the_matcher() -> Result<String> {
    let case = |period: u64| {
        let all = rounds([&|| in_the_engine(period), &|| in_the_matcher(period)])?;
        Ok(format!("{} if 1 in {period} moves", spread(&all, "x", |[engine, matcher]| engine / matcher)))
    };
    let cases = [100, 10, 1].map(case).into_iter().collect::<Result<Vec<_>>>()?;
    Ok(format!("a whole tick takes, of the matcher's time: {}", cases.join("; ")))
}
