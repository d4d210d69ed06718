//! Birds on a torus that steer by those they see.

use crate::limits::{MOST_LPS, require};
use clptree::{Csv, Effects, Geometry, Lp, Model, Result, Scenario, Sensed, Simulation, Space, Var, View};
use serde::{Deserialize, Serialize};

/// The flock's parameters.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Flock {
    /// The number of birds.
    pub birds: u64,
    /// The side of the torus that they fly on.
    pub side: f64,
    /// How far a bird sees.
    pub vision: f64,
}

impl Default for Flock {
    fn default() -> Self {
        Self { birds: 20_000, side: 450.0, vision: 10.0 }
    }
}

/// What other birds see of a bird.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Body {
    /// Where it is.
    pub place: [f64; 2],
    /// Its velocity.
    pub heading: [f64; 2],
}

#[derive(Clone, Serialize, Deserialize)]
struct Bird {
    body: Var<Body>,
    sky: Space<Body>,
    vision: f64,
}

impl Lp for Bird {
    type Percept = Body;

    #[inline]
    fn sense(&self, world: &View) -> Sensed<Body> {
        let me = world.read(self.body)?;
        let mut all = [0.0; 2];
        let mut close = [0.0; 2];
        let mut headings = [0.0; 2];
        let seen = world.within(self.sky, me.place, self.vision)?;
        // The bird sees itself too, at no offset. Taking its heading out afterwards is cheaper than asking each who it is.
        for other in &seen {
            let [x, y] = other.offset;
            all = [all[0] + x, all[1] + y];
            headings = [headings[0] + other.value.heading[0], headings[1] + other.value.heading[1]];
            if x * x + y * y < 1.0 {
                std::hint::cold_path();
                close = [close[0] + x, close[1] + y];
            }
        }
        let headings = [headings[0] - me.heading[0], headings[1] - me.heading[1]];
        let others = seen.len().saturating_sub(1).max(1) as f64;
        let [x, y] = [0, 1].map(|k| me.heading[k] + (0.03 * all[k] - 0.015 * close[k] + 0.05 * headings[k]) / others);
        let length = (x * x + y * y).sqrt();
        let heading = if length > 0.0 { [x / length, y / length] } else { me.heading };
        Ok(Body { place: world.wrap(self.sky, [me.place[0] + heading[0], me.place[1] + heading[1]]), heading })
    }

    #[inline]
    fn act(&mut self, body: Body, effects: &mut Effects) {
        effects.write(self.body, body);
        effects.wake_after(1);
    }
}

/// A heading as pictures show it. Only those of the sample are ever worked out.
struct Bearing([f64; 2]);

impl Serialize for Bearing {
    fn serialize<S: serde::Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_map([("heading, in degrees", libm::atan2(self.0[1], self.0[0]).to_degrees())])
    }
}

impl Flock {
    /// Sets up the sky, with no birds in it.
    pub fn sky(&self, model: &mut Model) -> Result<Space<Body>> {
        let Self { birds, side, vision } = *self;
        require(model.config(), "birds", birds, 0..=MOST_LPS)?;
        require(model.config(), "side", side, 1e-9..=1e15)?;
        require(model.config(), "vision", vision, 0.0..=1e15)?;
        let sky = model.space(Geometry::torus([side; 2], vision.max(side * 1e-9)), |body: &Body| body.place);
        model.draw("birds", |key, body: &Body, pen| pen.point(key, body.place, &Bearing(body.heading)));
        Ok(sky)
    }

    /// Adds a bird to that.
    pub fn add_bird(&self, model: &mut Model, sky: Space<Body>, key: u64, body: Body) {
        let body = model.variable_at(key, body);
        model.lp_at(key, Bird { body, sky, vision: self.vision });
    }
}

/// Writes the birds, with each id as `label` has it.
pub fn write_birds(simulation: &Simulation, csv: &mut Csv, label: &dyn Fn(u64) -> String) -> Result<()> {
    csv.row(("id", "x", "y", "vx", "vy"))?;
    simulation.each_variable(|id: Var<Body>, body| csv.row((label(id.key()), body.place, body.heading)))
}

impl Scenario for Flock {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let sky = self.sky(model)?;
        model.populate(self.birds, |model, key| {
            let mut random = model.random(key);
            let place = [(); 2].map(|()| random.between(0.0..self.side));
            self.add_bird(model, sky, key, Body { place, heading: random.direction() });
        });
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        write_birds(simulation, csv, &|key| self.label(key))
    }
}
