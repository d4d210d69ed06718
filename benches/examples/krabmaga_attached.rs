//! A krABMaga model keeps its scheduler, and shares its state through clptree: its sheep graze on grass that clptree's
//! own LPs grow.

use clptree::{Attached, Config, Effects, Lp, Model, Result, Sensed, Update, Var, View};
use krabmaga::engine::{agent::Agent, schedule::Schedule, state::State};
use serde::{Deserialize, Serialize};
use std::any::Any;

const PATCHES: u64 = 50;

#[derive(Clone, Serialize, Deserialize)]
struct Grow(i32);

impl Update for Grow {
    type Target = i32;

    fn apply(&self, grass: &mut i32) {
        *grass = (*grass + self.0).clamp(0, 20);
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Patch(Var<i32>);

impl Lp for Patch {
    type Percept = ();

    fn sense(&self, _: &View) -> Sensed<()> {
        Ok(())
    }

    fn act(&mut self, (): (), effects: &mut Effects) {
        effects.update(self.0, Grow(1));
        effects.wake_after(2);
    }
}

/// krABMaga's state: the handle, and this tick's copy of the grass.
struct Meadow {
    handle: Attached,
    grass: Vec<i32>,
}

impl State for Meadow {
    fn update(&mut self, _: u64) {}

    clptree_benches::state_boilerplate!();
}

#[derive(Clone)]
struct Sheep(usize);

impl Agent for Sheep {
    fn step(&mut self, state: &mut dyn State) {
        let Some(meadow) = state.as_any_mut().downcast_mut::<Meadow>() else { return };
        if meadow.grass[self.0] < 3 {
            self.0 = (self.0 + 1) % meadow.grass.len();
        } else {
            meadow.handle.update(Var::new(self.0 as u64), Grow(-3));
        }
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::parse("run.ticks = 200")?);
    model.register_update::<Grow>();
    let patches: Vec<Var<i32>> = (0..PATCHES).map(|_| model.variable(10)).collect();
    patches.iter().for_each(|&grass| _ = model.lp(Patch(grass)));
    let mut simulation = model.start()?;

    let (mut meadow, mut schedule) =
        (Meadow { handle: simulation.control().attach(PATCHES, 0)?, grass: Vec::new() }, Schedule::new());
    (0..8).for_each(|sheep| _ = schedule.schedule_repeating(Box::new(Sheep(sheep * 6)), 0.0, 0));
    let running = simulation.run_in_background();
    let look = move |world: &View| Ok(world.read_all(&patches)?.copied().collect());
    let mut seen = Some(meadow.handle.sense(look.clone()).wait()?);
    while let Some(grass) = seen {
        meadow.grass = grass;
        schedule.step(&mut meadow);
        seen = meadow.handle.advance_and_sense(1, look.clone()).wait()?;
    }
    running.wait()?;
    println!("{} grass is left", simulation.variables::<i32>()?.iter().map(|(_, grass)| grass).sum::<i32>());
    Ok(())
}
