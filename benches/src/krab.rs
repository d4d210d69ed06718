//! The flock on krABMaga. It uses the field's fastest query, which neither wraps nor is exact, and filters that.

use crate::birds::{Body, Sight, Sky, VISION};
use krabmaga::engine::{
    agent::Agent,
    fields::{
        field::Field,
        field_2d::{Field2D, Location2D},
    },
    location::Real2D,
    schedule::Schedule,
    state::State,
};
use std::{any::Any, fmt, hash, time::Instant};

#[derive(Clone, Copy)]
struct Bird {
    id: usize,
    body: Body,
}

struct World {
    field: Field2D<Bird>,
    side: f64,
}

impl Agent for Bird {
    fn step(&mut self, state: &mut dyn State) {
        let (Some(world), mut sight) = (state.as_any().downcast_ref::<World>(), Sight::default()) else { return };
        for other in world.field.get_neighbors_within_relax_distance(self.get_location(), VISION as f32) {
            let offset = [0, 1].map(|k| other.body.place[k] - self.body.place[k]);
            if offset[0] * offset[0] + offset[1] * offset[1] <= VISION * VISION {
                sight.see(offset, &other.body);
            }
        }
        self.body = sight.steer(&self.body, world.side);
        world.field.set_object_location(*self, self.get_location());
    }
}

/// Bird steps a second.
pub fn rate(sky: &Sky, ticks: u64) -> f64 {
    let field = Field2D::new(sky.side as f32, sky.side as f32, VISION as f32, true);
    let (mut world, mut schedule) = (World { field, side: sky.side }, Schedule::new());
    for bird in sky.birds.iter().enumerate().map(|(id, &body)| Bird { id, body }) {
        world.field.set_object_location(bird, bird.get_location());
        schedule.schedule_repeating(Box::new(bird), 0.0, 0);
    }
    let start = Instant::now();
    (0..ticks).for_each(|_| schedule.step(&mut world));
    (sky.birds.len() as u64 * ticks) as f64 / start.elapsed().as_secs_f64()
}

impl Location2D<Real2D> for Bird {
    fn get_location(self) -> Real2D {
        let [x, y] = self.body.place.map(|at| at as f32);
        Real2D { x, y }
    }

    fn set_location(&mut self, to: Real2D) {
        self.body.place = [to.x, to.y].map(f64::from);
    }
}

impl PartialEq for Bird {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Bird {}

impl hash::Hash for Bird {
    fn hash<H: hash::Hasher>(&self, state: &mut H) {
        state.write_usize(self.id);
    }
}

impl fmt::Display for Bird {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.id.fmt(f)
    }
}

impl State for World {
    fn update(&mut self, _: u64) {
        self.field.lazy_update();
    }

    clptree_benches::state_boilerplate!();
}
