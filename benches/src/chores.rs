//! A model in which each LP does one kind of thing, for the benchmarks that take the API apart.

use clptree::*;
use serde::{Deserialize, Serialize};

pub type Spot = [f64; 2];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Chore {
    Sleep,
    Write,
    Update,
    Claim,
    Send,
    UpdateTheFirst,
    SendToTheFirst,
    ReadAll,
    CreateAndRemove,
    SpawnAndRetire,
    Move,
    LookAndMove,
    SubscribeOnce,
    SubscribeToTheCentre,
    FollowAll,
}

#[derive(Clone, Serialize, Deserialize)]
struct Raise;

impl Update for Raise {
    type Target = u64;

    fn apply(&self, count: &mut u64) {
        *count += 1;
    }
}

impl Claim for Raise {
    type Target = u64;

    fn apply(&self, count: &u64) -> Option<u64> {
        Some(count + 1)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Worker {
    chore: Chore,
    size: u64,
    space: Option<Space<Spot>>,
    noticed: u64,
}

impl Lp for Worker {
    type Percept = (u64, Spot);

    fn sense(&self, world: &View) -> Sensed<(u64, Spot)> {
        let Some(space) = self.space else {
            let count = match self.chore {
                Chore::Claim => world.outcomes::<u64>().count() as u64,
                Chore::Send | Chore::SendToTheFirst => world.messages::<u64>().map(|(_, count)| count).sum(),
                Chore::ReadAll => (0..self.size).map(|key| world.read(Var::<u64>::new(key))).sum::<Sensed<u64>>()?,
                _ => 0,
            };
            return Ok((count, [0.0; 2]));
        };
        let spot = *world.read(Var::<Spot>::new(world.me().key()))?;
        let seen = if self.chore == Chore::LookAndMove { world.within(space, spot, 1.0)?.len() } else { 0 };
        Ok(((seen + world.notices(space).count()) as u64, spot))
    }

    fn act(&mut self, (count, spot): (u64, Spot), effects: &mut Effects) {
        self.noticed += count;
        let (mut random, me, is_first) = (effects.random(), effects.me(), effects.tick() == 0);
        let other = random.below(self.size);
        match (self.chore, self.space) {
            (Chore::Write, _) => effects.write(Var::new(other), 1u64),
            (Chore::Update, _) => effects.update(Var::new(other), Raise),
            (Chore::Claim, _) => effects.claim(Var::new(other), Raise),
            (Chore::Send, _) => effects.send(LpId::new(other), 1u64),
            (Chore::UpdateTheFirst, _) => effects.update(Var::new(0), Raise),
            (Chore::SendToTheFirst, _) => effects.send(LpId::new(0), 1u64),
            (Chore::ReadAll, _) => {}
            (Chore::CreateAndRemove, _) => {
                let old = std::mem::replace(&mut self.noticed, effects.create(0u64).key());
                effects.remove(Var::<u64>::new(old));
            }
            (Chore::SpawnAndRetire, _) => {
                effects.spawn(self.clone());
                return effects.retire(me);
            }
            (Chore::Move | Chore::LookAndMove, _) => {
                effects.write(Var::new(me.key()), spot.map(|along| along + random.between(-0.2..0.2)));
            }
            (Chore::SubscribeToTheCentre, Some(space)) => effects.subscribe(space, [Area::within([-9.0; 2], 1.0)]),
            (Chore::SubscribeOnce, Some(space)) if is_first => {
                return effects.subscribe(space, [Area::within(spot, 1.0)]);
            }
            (Chore::FollowAll, Some(space)) if is_first => return effects.follow(space, [Area::everywhere()]),
            _ => return,
        }
        // With a long lookahead, each LP comes to have ticks of its own.
        effects.wake_after(effects.lookahead() - if is_first { random.below(effects.lookahead()) } else { 0 });
    }
}

/// A model of `size` LPs, each with a variable of its key. With a `density`, those are points on a plane, so many to a cell.
pub fn model(config: &str, size: u64, density: Option<f64>, chore_of: impl Fn(u64) -> Chore) -> Result<Model> {
    let mut model = Model::new(&Config::parse(config)?);
    let space = density.map(|_| model.space(Geometry::plane(1.0), |spot: &Spot| *spot));
    model.register_update::<Raise>();
    model.register_claim::<Raise>();
    model.register_message::<u64>();
    let mut random = model.random(0);
    for key in 0..size {
        match density.map(|density| (size as f64 / density).sqrt()) {
            Some(side) => _ = model.variable([(); 2].map(|()| 0.5 + random.between(0.0..side))),
            None => _ = model.variable(0u64),
        }
        model.lp(Worker { chore: chore_of(key), size, space, noticed: 0 });
    }
    Ok(model)
}

/// The seconds of so many `ticks`, after the `first` few.
pub fn seconds(model: Model, first: Tick, ticks: Tick) -> Result<f64> {
    let mut simulation = model.start()?;
    let before = simulation.run_until(first)?.seconds;
    Ok(simulation.run_until(first + ticks)?.seconds - before)
}
