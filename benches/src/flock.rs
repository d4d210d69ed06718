//! The flock on clptree: as resident LPs, and driven by a host through one handle or as a batch.

use crate::birds::{Body, Sight, Sky, VISION};
use clp::{Blueprint, Builder, Clp};
use clptree::{Config, Effects, Error, Geometry, Lp, LpId, Model, Point, Result, Sensed, Simulation, Space, Var, View};
use lp::{
    space::{shape_of, space_handle},
    storage::placement::Locator,
};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Bird {
    pub body: Var<Body>,
    pub space: Space<Body>,
    pub side: f64,
}

impl Lp for Bird {
    type Percept = Body;

    #[inline]
    fn sense(&self, world: &View) -> Sensed<Body> {
        let (me, mut sight) = (world.read(self.body)?, Sight::default());
        for other in &world.within(self.space, me.place, VISION)? {
            sight.see(other.offset, other.value);
        }
        Ok(sight.steer(me, self.side))
    }

    #[inline]
    fn act(&mut self, body: Body, effects: &mut Effects) {
        effects.write(self.body, body);
        effects.wake_after(1);
    }
}

fn start(sky: &Sky, config: &str, ticks: u64, resident: bool) -> Result<(Simulation, Space<Body>)> {
    let mut model = Model::new(&Config::parse(&format!("run.ticks = {ticks}\n{config}"))?);
    let space = model.space(Geometry::torus([sky.side; 2], VISION), |body: &Body| body.place);
    for &body in &sky.birds {
        let body = model.variable(body);
        if resident {
            model.lp(Bird { body, space, side: sky.side });
        }
    }
    Ok((model.start()?, space))
}

/// Bird steps a second.
pub fn rate(sky: &Sky, config: &str, ticks: u64) -> Result<f64> {
    let summary = start(sky, config, ticks, true)?.0.run()?;
    Ok(summary.events as f64 / summary.seconds)
}

/// The mean size of an event's sphere, from samples.
pub fn work_per_event(sky: &Sky, ticks: u64) -> Result<f64> {
    let mut simulation = start(sky, "spheres.every = 1", ticks, true)?.0;
    let (mut events, mut touches) = (0, 0);
    for tick in 0..ticks {
        simulation.run_until(tick + 1)?;
        for (_, sphere) in simulation.spheres(tick..)?.iter() {
            (events, touches) = (events + sphere.events(), touches + sphere.ranks().len());
        }
    }
    Ok(touches as f64 / events as f64)
}

/// Bird steps a second, with one round trip a tick.
pub fn attached_rate(sky: &Sky, config: &str, ticks: u64) -> Result<f64> {
    let ((mut simulation, space), side, count) = (start(sky, config, ticks, false)?, sky.side, sky.birds.len() as u64);
    let mut host = simulation.control().attach(0, 0)?;
    let running = simulation.run_in_background();
    let sense = move |world: &View| {
        (0..count).map(|key| Bird { body: Var::new(key), space, side }.sense(world)).collect::<Sensed<Vec<_>>>()
    };
    let mut next = Some(host.sense(sense).wait()?);
    while let Some(bodies) = next {
        host.act(|effects| (0..).zip(bodies).for_each(|(key, body)| effects.write(Var::new(key), body)));
        next = host.advance_and_sense(1, sense).wait()?;
    }
    Ok((count * ticks) as f64 / running.wait()?.seconds)
}

/// The same with an attached LP for each bird.
pub fn batch_rate(sky: &Sky, config: &str, ticks: u64) -> Result<f64> {
    let ((mut simulation, space), side, count) = (start(sky, config, ticks, false)?, sky.side, sky.birds.len() as u64);
    let mut birds = simulation.control().attach_batch(0..count, 0)?;
    let running = simulation.run_in_background();
    let sense = move |bird: usize, world: &View| Bird { body: Var::new(bird as u64), space, side }.sense(world);
    let mut next = Some(birds.sense(sense).wait()?);
    while let Some(bodies) = next {
        birds.act(move |bird, effects| effects.write(Var::new(bird as u64), bodies[bird].1));
        next = birds.advance_and_sense(1, sense).wait()?;
    }
    Ok((count * ticks) as f64 / running.wait()?.seconds)
}

/// The share of the flock that one of so many MPI ranks starts with, for a conductor that a benchmark drives itself.
pub fn first_clp(sky: &Sky, place: (u32, u32)) -> Result<Clp> {
    let mut blueprint = Blueprint::new(1, place, false);
    let shape = shape_of(Geometry::torus([sky.side; 2], VISION)).map_err(Error::input)?;
    let locator = Locator::Position(Arc::new(|body: &Body| Some(body.place.coordinates())));
    let space = space_handle(blueprint.add_space(shape, locator)?);
    blueprint.set_builder(Builder::This);
    for (key, &body) in (0..).zip(&sky.birds).skip(place.0 as usize).step_by(place.1 as usize) {
        blueprint.add_variable(key, body)?;
        blueprint.add_lp(LpId::new(key), Bird { body: Var::new(key), space, side: sky.side })?;
    }
    Ok(blueprint.finish::<Bird>().clp)
}
