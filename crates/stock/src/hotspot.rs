//! A town through which a fair wanders. Those near it are a crowd: they mill about, and their tastes drift towards those
//! of like-minded neighbours. The rest sleep. So nearly all the work is in one place, and that place moves.

use crate::limits::{MOST_LPS, require};
use clptree::{Csv, Effects, Geometry, Lp, Model, Result, Scenario, Sensed, Simulation, Space, Tick, Var, View};
use serde::{Deserialize, Serialize};

const TASTES: usize = 16;

/// The hotspot model's parameters.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Hotspot {
    agents: u64,
    side: f64,
    vision: f64,
    /// The crowd's radius, as a share of the side.
    crowd: f64,
    /// The ticks for which the fair stays in its corner.
    stay: Tick,
    /// The ticks that it takes from there to the opposite one.
    crossing: Tick,
}

impl Default for Hotspot {
    fn default() -> Self {
        Self { agents: 60_000, side: 480.0, vision: 6.0, crowd: 0.2, stay: 40, crossing: 1200 }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Fair {
    side: f64,
    radius: f64,
    stay: Tick,
    crossing: Tick,
}

impl Fair {
    /// It goes to and fro between two corners, on a curve.
    fn centre(&self, tick: Tick) -> [f64; 2] {
        let laps = tick.saturating_sub(self.stay) as f64 / self.crossing as f64;
        let along = 1.0 - (laps - 2.0 * (laps / 2.0) as u64 as f64 - 1.0).abs();
        // It sets out briskly, and lingers at the far end.
        let along = along * (2.0 - along);
        let margin = 0.6 * self.radius;
        [along * (1.3 - 0.3 * along), along * (0.7 + 0.3 * along)]
            .map(|share| margin + share * (self.side - 2.0 * margin))
    }

    fn top_speed(&self) -> f64 {
        3.0 * self.side / self.crossing as f64
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Person {
    place: [f64; 2],
    tastes: [f32; TASTES],
}

#[derive(Clone, Serialize, Deserialize)]
struct Resident {
    person: Var<Person>,
    town: Space<Person>,
    vision: f64,
    fair: Fair,
}

enum Mood {
    Lively(Person),
    Sleepy(Tick),
}

impl Lp for Resident {
    type Percept = Mood;

    fn sense(&self, world: &View) -> Sensed<Mood> {
        let me = world.read(self.person)?;
        let centre = self.fair.centre(world.tick());
        let [x, y] = [0, 1].map(|k| me.place[k] - centre[k]);
        let outside = (x * x + y * y).sqrt() - self.fair.radius;
        if outside > 0.0 {
            return Ok(Mood::Sleepy(((outside / self.fair.top_speed()) as Tick).max(8)));
        }
        let mut pull = [0.0; TASTES];
        let mut total = 0.0;
        for other in &world.within(self.town, me.place, self.vision)? {
            let mut gaps = other.value.tastes;
            let mut lanes = [0.0; 4];
            gaps.iter_mut().zip(&me.tastes).for_each(|(gap, own)| *gap -= own);
            // Four sums side by side, which the compiler may keep in one vector.
            (0..TASTES).for_each(|k| lanes[k % 4] += gaps[k] * gaps[k]);
            let liking = 1.0 / (1.0 + (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
            pull.iter_mut().zip(&gaps).for_each(|(pull, gap)| *pull += liking * gap);
            total += liking;
        }
        let mut random = world.random();
        let place = me.place.map(|at| (at + random.between(-0.2..0.2)).clamp(0.0, self.fair.side));
        let mut tastes: [f32; TASTES] = std::array::from_fn(|k| me.tastes[k] + 0.05 * pull[k] / total);
        tastes[random.below(TASTES as u64) as usize] += random.between(-0.1..0.1) as f32;
        Ok(Mood::Lively(Person { place, tastes }))
    }

    fn act(&mut self, mood: Mood, effects: &mut Effects) {
        match mood {
            Mood::Lively(person) => {
                effects.write(self.person, person);
                effects.wake_after(1);
            }
            Mood::Sleepy(ticks) => effects.wake_after(ticks),
        }
    }
}

impl Scenario for Hotspot {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let Self { agents, side, vision, crowd, stay, crossing } = *self;
        require(model.config(), "agents", agents, 0..=MOST_LPS)?;
        require(model.config(), "side", side, 1.0..=1e15)?;
        require(model.config(), "vision", vision, 1e-9..=1e15)?;
        require(model.config(), "crowd", crowd, 0.0..=0.5)?;
        require(model.config(), "crossing", crossing, 1..=Tick::MAX)?;
        let town = model.space(Geometry::plane(vision), |person: &Person| person.place);
        let fair = Fair { side, radius: crowd * side, stay, crossing };
        model.populate(agents, |model, key| {
            let mut random = model.random(key);
            let place = [(); 2].map(|()| random.between(0.0..side));
            let person = model.variable(Person { place, tastes: [(); TASTES].map(|()| random.unit() as f32) });
            model.lp(Resident { person, town, vision, fair });
        });
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "x", "y", std::array::from_fn::<_, TASTES, _>(|k| format!("taste_{k}"))))?;
        simulation.each_variable(|id: Var<Person>, person| csv.row((id.key(), person.place, person.tastes)))
    }
}
