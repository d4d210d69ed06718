//! A host with its own loop attaches to a model: a thermostat in the host keeps a simulated room warm.

use clptree::{Config, Effects, Lp, Model, Result, Sensed, Var, View};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
struct Room {
    degrees: Var<f64>,
    heater: Var<bool>,
}

impl Lp for Room {
    type Percept = f64;

    fn sense(&self, world: &View) -> Sensed<f64> {
        Ok(0.95 * world.read(self.degrees)? + if *world.read(self.heater)? { 1.5 } else { 0.0 })
    }

    fn act(&mut self, degrees: f64, effects: &mut Effects) {
        effects.write(self.degrees, degrees);
        effects.wake_after(1);
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::parse("run.ticks = 100")?);
    let (degrees, heater) = (model.variable(5.0), model.variable(false));
    model.lp(Room { degrees, heater });
    let mut simulation = model.start()?;

    let mut thermostat = simulation.control().attach(1000, 0)?;
    let running = simulation.run_in_background();
    loop {
        let is_cold = thermostat.get(degrees).wait()? < Some(20.0);
        thermostat.write(heater, is_cold);
        if thermostat.advance(1).wait()?.is_none() {
            break;
        }
    }
    running.wait()?;
    println!("the room ends at {:.1}°", simulation.get(degrees)?.unwrap_or_default());
    Ok(())
}
