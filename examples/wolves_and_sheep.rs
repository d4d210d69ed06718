//! Wolves eat sheep, sheep eat grass, and grass grows again.

use clptree::{kit::Agent, *};

/// The steps that grass takes to grow.
const REGROWTH: u8 = 30;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct Animal {
    is_wolf: bool,
    energy: f64,
}

fn live(me: &mut Agent<Animal>, grass: kit::Layer<u8>) {
    me.move_randomly();
    me.energy -= 1.0;
    if !me.is_wolf && *me.here_mut(grass) == REGROWTH {
        *me.here_mut(grass) = 0;
        me.energy += 4.0;
    } else if me.is_wolf && me.pick_neighbour(0, |other| !other.is_wolf).is_some_and(|sheep| me.remove(sheep)) {
        me.energy += 20.0;
    }
    let fertility = if me.is_wolf { 0.05 } else { 0.04 };
    if me.energy < 0.0 {
        me.die();
    } else if me.random().chance(fertility) {
        me.energy /= 2.0;
        me.spawn([0, 0], me.clone());
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let meadow = Grid::wrapped([150, 150]);
    let grass = model.layer(meadow, |_, random| random.below(2 * u64::from(REGROWTH)).min(REGROWTH.into()) as u8);
    let animals = model.agents(meadow, 1500, |id, random| {
        let is_wolf = id % 3 == 0;
        Animal { is_wolf, energy: random.between(1.0..if is_wolf { 40.0 } else { 8.0 }) }
    });
    model.in_turns("live", animals, move |me| live(me, grass));
    model.evolve("grow", grass, |cell| REGROWTH.min(cell.value() + 1));
    let wolves = model.count("wolves", animals, |animal| animal.is_wolf);
    let sheep = model.count("sheep", animals, |animal| !animal.is_wolf);
    model.stop_when(sheep, |count| count == 0.0);

    let mut simulation = model.start()?;
    simulation.run_until_step(400)?;
    for (step, (wolves, sheep)) in
        simulation.series(wolves)?.iter().zip(simulation.series(sheep)?).enumerate().step_by(50)
    {
        println!("step {step}: {wolves} wolves, {sheep} sheep");
    }
    Ok(())
}
