//! Wolves and sheep: animals are born, eat and die. Both the hunt and the grazing are claims, so nothing is eaten twice.

use clptree::*;
use serde::{Deserialize, Serialize};

const SIDE: f64 = 40.0;
const REGROWTH: Tick = 60;

/// A sheep, as wolves see it.
#[derive(Clone, Serialize, Deserialize)]
struct Prey {
    place: [f64; 2],
    is_caught: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Catch;

impl Claim for Catch {
    type Target = Prey;

    fn apply(&self, prey: &Prey) -> Option<Prey> {
        (!prey.is_caught).then_some(Prey { is_caught: true, ..*prey })
    }
}

/// A plain write could undo a catch that falls due with it.
#[derive(Clone, Serialize, Deserialize)]
struct Walk([f64; 2]);

impl Update for Walk {
    type Target = Prey;

    fn apply(&self, prey: &mut Prey) {
        prey.place = self.0;
    }
}

/// A square of grass is the tick at which it is next ripe.
#[derive(Clone, Serialize, Deserialize)]
struct Graze(Tick);

impl Claim for Graze {
    type Target = Tick;

    fn apply(&self, ripe_at: &Tick) -> Option<Tick> {
        (*ripe_at <= self.0).then_some(self.0 + REGROWTH)
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Animal {
    pasture: Space<Prey>,
    place: [f64; 2],
    energy: u32,
    /// A wolf has none.
    body: Option<Var<Prey>>,
}

struct Senses {
    meals: usize,
    is_caught: bool,
    place: [f64; 2],
    quarry: Option<Var<Prey>>,
}

impl Lp for Animal {
    type Percept = Senses;

    fn sense(&self, world: &View) -> Sensed<Senses> {
        let meals = world.outcomes::<Prey>().filter(|catch| catch.won).count()
            + world.outcomes::<Tick>().filter(|bite| bite.won).count();
        let step = world.random().direction();
        let place = world.wrap(self.pasture, [self.place[0] + step[0], self.place[1] + step[1]]);
        let (is_caught, quarry) = match self.body {
            Some(body) => (world.read(body)?.is_caught, None),
            None => (false, world.within(self.pasture, place, 0.6)?.iter().next().map(|prey| prey.id)),
        };
        Ok(Senses { meals, is_caught, place, quarry })
    }

    fn act(&mut self, Senses { meals, is_caught, place, quarry }: Senses, effects: &mut Effects) {
        let meal = if self.body.is_some() { 5 } else { 18 };
        (self.place, self.energy) = (place, (self.energy + meal * meals as u32).saturating_sub(1));
        if is_caught || self.energy == 0 {
            self.body.into_iter().for_each(|body| effects.remove(body));
            return effects.retire(effects.me());
        }
        if let Some(body) = self.body {
            effects.update(body, Walk(place));
            effects.claim(Var::new(place[1] as u64 * SIDE as u64 + place[0] as u64), Graze(effects.tick()));
        }
        quarry.into_iter().for_each(|prey| effects.claim(prey, Catch));
        if effects.random().chance(0.05) {
            self.energy /= 2;
            let body = self.body.map(|_| effects.create(Prey { place, is_caught: false }));
            effects.spawn(Self { body, ..*self });
        }
        effects.wake_after(2);
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let pasture = model.space(Geometry::torus([SIDE; 2], 2.0), |prey: &Prey| (!prey.is_caught).then_some(prey.place));
    model.register_claim::<Catch>();
    model.register_claim::<Graze>();
    model.register_update::<Walk>();
    let mut random = model.random(0);
    for _ in 0..(SIDE * SIDE) as u64 {
        model.variable::<Tick>(random.below(REGROWTH));
    }
    for number in 0..200 {
        let place = [(); 2].map(|()| random.between(0.0..SIDE));
        let body = (number >= 30).then(|| model.variable(Prey { place, is_caught: false }));
        model.lp(Animal { pasture, place, energy: 20, body });
    }

    let mut simulation = model.start()?;
    for tick in (0..=600).step_by(100) {
        simulation.run_until(tick)?;
        let animals = simulation.lps::<Animal>()?;
        let sheep = animals.iter().filter(|(_, animal)| animal.body.is_some()).count();
        println!("tick {tick}: {sheep} sheep, {} wolves", animals.len() - sheep);
    }
    Ok(())
}
