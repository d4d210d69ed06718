//! Plain LPs that read and change agents, nodes and layers.

use super::{error_of, shaken};
use clptree::{kit::*, *};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Town {
    people: Agents<u64>,
    birds: Agents<u64, ContinuousSpace>,
    nodes: Network<u64>,
    ground: Layer<u64>,
    noon: Phase,
}

#[derive(Clone, Serialize, Deserialize)]
struct Add(u64);

impl Update for Add {
    type Target = u64;

    fn apply(&self, value: &mut u64) {
        *value += self.0;
    }
}

/// It notes what it sees at each noon, and adds to one of each.
#[derive(Clone, Serialize, Deserialize)]
struct Inspector(Vec<Vec<u64>>);

impl Lp for Inspector {
    type Percept = (Town, Option<Vec<u64>>);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let town = *world.parameters::<Town>()?;
        let seen = vec![
            *town.people.get(world, 3)?.unwrap().1,
            town.people.moore(world, [99, 0], 2)?.iter().map(|other| **other).sum(),
            town.birds.within(world, [0.0, 0.0], 3.0)?.iter().map(|other| **other).sum(),
            *town.nodes.get(world, 3)?.unwrap(),
            town.nodes.get(world, 777)?.map_or(0, |_| 1),
            town.ground.get(world, [70, 1])?,
        ];
        Ok((town, world.is_in(town.noon).then_some(seen)))
    }

    fn act(&mut self, (town, seen): Self::Percept, effects: &mut Effects) {
        if let Some(seen) = seen {
            self.0.push(seen);
            town.people.update(effects, 3, Add(100));
            town.birds.update(effects, 3, Add(100));
            town.nodes.update(effects, 3, Add(100));
            town.nodes.write(effects, 3, 7);
            town.nodes.write(effects, 777, 7);
            town.ground.update(effects, [70, 1], Add(100));
        }
        effects.wake_for(town.noon);
    }
}

fn build(model: &mut Model, lookahead: u64) -> Town {
    model.lookahead(lookahead);
    let grid = Grid::wrapped([100, 2]);
    let people = model.agents_at(grid, (0..100).map(|x| ([x, 0], 0)));
    let birds = model.agents_at(ContinuousSpace::wrapped([100.0; 2]), (0..100).map(|x| ([x.into(), 0.0], 0)));
    let (nodes, ground) = (model.network(Links::small_world(100, 1, 0.0), |_, _| 0), model.layer(grid, |_, _| 0));
    model.at_once("age", people, |me| **me += 1);
    model.in_turns("age", birds, |me| **me += 1);
    let noon = model.phase("noon");
    model.at_once("age", nodes, |me| **me += 1);
    model.evolve("age", ground, |cell| cell.value() + 1);
    model.register_update::<Add>();
    model.parameters(Town { people, birds, nodes, ground, noon });
    model.populate(3, |model, _| _ = model.lp(Inspector(Vec::new())));
    Town { people, birds, nodes, ground, noon }
}

#[test]
fn they_see_each_phase_and_no_change_of_theirs_is_lost() {
    for (seed, lookahead) in (0..6).zip([1, 3].into_iter().cycle()) {
        let mut model = shaken(seed);
        build(&mut model, lookahead);
        let mut simulation = model.start().unwrap();
        simulation.run_until_step(3).unwrap();
        for (_, Inspector(seen)) in simulation.lps().unwrap() {
            assert_eq!(seen, [[1, 5, 7, 0, 0, 0], [302, 10, 314, 308, 0, 301], [603, 15, 621, 308, 0, 602]]);
        }
        let config = Config::parse("run.steps = 3").unwrap();
        verify(&config, 4 * seed..4 * seed + 4, |model| Ok(_ = build(model, lookahead))).unwrap();
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Donor(Agents<u64>);

impl Lp for Donor {
    type Percept = ();

    fn sense(&self, _: &View) -> Sensed<()> {
        Ok(())
    }

    fn act(&mut self, (): (), effects: &mut Effects) {
        self.0.update(effects, effects.tick() % 20, Add(1));
        effects.wake_after(3);
    }
}

#[test]
fn a_change_falls_due_while_its_agent_is_lent_for_turns() {
    let build = |model: &mut Model| {
        model.lookahead(3);
        let people = model.agents(Grid::wrapped([9, 9]), 20, |_, _| 0);
        model.in_turns("double", people, |me| **me *= 2);
        model.register_update::<Add>();
        model.lp(Donor(people));
        Ok(())
    };
    verify(&Config::parse("run.steps = 12").unwrap(), 0..8, build).unwrap();
}

#[derive(Clone, Serialize, Deserialize)]
struct Careless(Layer<u64>, u8);

impl Lp for Careless {
    type Percept = ();

    fn sense(&self, world: &View) -> Sensed<()> {
        self.0.get(world, [u32::from(self.1 == 0), 0]).map(drop)
    }

    fn act(&mut self, (): (), effects: &mut Effects) {
        self.0.update(effects, [0, u32::from(self.1 == 1)], Add(1));
    }
}

#[test]
fn mistakes_are_named() {
    let errors = [0, 1, 2].map(|case| {
        error_of(|model| {
            let layer = model.layer(Grid::bounded([1, 1]), |_, _| 0);
            (case < 2).then(|| model.register_update::<Add>());
            model.lp(Careless(layer, case));
        })
    });
    let words = ["the cell [1, 0] is not on", "the cell [0, 1] is not on", "register_update::<Add>"];
    assert!(errors.iter().zip(words).all(|(error, words)| error.contains(words)), "{errors:?}");
}
