//! Birds on a torus that steer by those they see.

use super::{MOST_LPS, require};
use crate::{
    Csv, Effects, Geometry, Lp, Model, Result, Scenario, Sensed, Simulation, Space, Var, View,
    cli::input::{Spellings, Table},
};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Flock {
    birds: u64,
    side: f64,
    vision: f64,
    start: Option<PathBuf>,
    #[serde(skip)]
    spellings: Spellings,
}

impl Default for Flock {
    fn default() -> Self {
        Self { birds: 20_000, side: 450.0, vision: 10.0, start: None, spellings: Spellings::default() }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Body {
    place: [f64; 2],
    heading: [f64; 2],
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
        let (mut all, mut close, mut headings) = ([0.0; 2], [0.0; 2], [0.0; 2]);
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

impl Scenario for Flock {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let (config, side, vision) = (model.config().clone(), self.side, self.vision);
        require(&config, "birds", self.birds, 0..=MOST_LPS)?;
        require(&config, "side", side, 1e-9..=1e15)?;
        require(&config, "vision", vision, 0.0..=1e15)?;
        let sky = model.space(Geometry::torus([side; 2], vision.max(side * 1e-9)), |body: &Body| body.place);
        let add = |model: &mut Model, key, body| {
            let body = model.variable_at(key, body);
            model.lp_at(key, Bird { body, sky, vision });
        };
        let Some(start) = &self.start else {
            for key in 0..self.birds {
                let mut random = model.random(key);
                add(
                    model,
                    key,
                    Body { place: [(); 2].map(|()| random.between(0.0..side)), heading: random.direction() },
                );
            }
            return Ok(());
        };
        let mut table = Table::open(&config.locate("model.start", start))?;
        let columns = table.find_header(|header| {
            ["id", "x", "y", "vx", "vy"].iter().map(|name| header.require(&[name])).collect::<Result<Vec<_>, _>>()
        })?;
        table.find_decimal(&columns[1..].iter().collect::<Vec<_>>(), false);
        let mut lines = Vec::new();
        while let Some(row) = table.next()? {
            let key = row.read(&columns[0], |text| self.spellings.read(text))?;
            let wrapped = |at: usize| {
                row.number(&columns[at]).map(|x| Some(x.rem_euclid(side)).filter(|&x| x < side).unwrap_or(0.0))
            };
            add(
                model,
                key,
                Body {
                    place: [wrapped(1)?, wrapped(2)?],
                    heading: [row.number(&columns[3])?, row.number(&columns[4])?],
                },
            );
            lines.push((key, row.number));
        }
        lines.sort_unstable();
        match lines.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(key, first), (_, again)]) => {
                Err(table.refuse(again, format_args!("the id {key} is in line {first} too")))
            }
            _ if lines.is_empty() => Err(table.refuse(0, "it has no birds")),
            _ => Ok(()),
        }
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "x", "y", "vx", "vy"))?;
        simulation.each_variable(|id: Var<Body>, body| csv.row((self.label(id.key()), body.place, body.heading)))
    }

    fn label(&self, key: u64) -> String {
        self.spellings.show(key)
    }
}
