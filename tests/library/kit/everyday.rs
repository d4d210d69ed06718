//! What the kit gives plain LPs: phases, parameters, adding and taking, the nearest, and random numbers.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};
use rand_distr::Distribution;
use serde::{Deserialize, Serialize};

const STOCK: Var<i32> = Var::new(0);

#[derive(Clone, Serialize, Deserialize)]
struct Day {
    sow: Phase,
    eat: Phase,
    appetite: i32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Farmer {
    meals: u32,
    stocks_seen: Vec<i32>,
}

impl Lp for Farmer {
    type Percept = (Day, [bool; 2], i32, usize);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let (day, meals) = (world.parameters::<Day>()?.clone(), world.outcomes::<i32>().filter(|it| it.won).count());
        Ok((day.clone(), [day.sow, day.eat].map(|phase| world.is_in(phase)), *world.read(STOCK)?, meals))
    }

    fn act(&mut self, (day, [sows, eats], stock, meals): Self::Percept, effects: &mut Effects) {
        self.meals += meals as u32;
        if eats {
            effects.take(STOCK, day.appetite);
            effects.wake_for(day.sow);
        } else if sows && self.stocks_seen.is_empty() {
            self.stocks_seen.push(stock);
            effects.add(STOCK, 1);
            effects.wake_for(day.eat);
        } else if effects.tick() == 0 {
            effects.wake_for(day.sow);
        }
    }
}

fn farm(model: &mut Model, stock: i32, appetite: i32) -> Total {
    model.phase("dawn");
    let (sow, eat) = (model.phase_in_turns("sow"), model.phase("eat"));
    model.parameters(Day { sow, eat, appetite });
    model.variable(stock);
    model.populate(30, |model, _| _ = model.lp(Farmer::default()));
    model.sum("meals", lps(), |farmer: &Farmer| farmer.meals)
}

#[test]
fn all_additions_count_and_a_stock_has_as_many_winners_as_it_allows() {
    let mut model = shaken(1);
    let meals = farm(&mut model, 0, 4);
    let simulation = after(2, model);
    assert_eq!((simulation.series(meals).unwrap(), simulation.get(STOCK).unwrap()), (vec![0.0, 0.0, 7.0], Some(2)));
    let seen = Vec::from_iter(simulation.lps::<Farmer>().unwrap().into_iter().map(|(_, farmer)| farmer.stocks_seen[0]));
    assert!(seen.contains(&0) && seen.iter().any(|&stock| stock > 25) && !seen.is_sorted(), "{seen:?}");
    assert!(error_of(|model| _ = farm(model, i32::MAX, 1)).contains("the sum does not fit its type"));
    assert!(error_of(|model| _ = farm(model, 0, -1)).contains("must be 0 or more, not -1"));
    assert!(error_of(|model| _ = model.lp(Farmer::default())).contains("the model has no Day"));
}

#[derive(Clone, Serialize, Deserialize)]
struct Seeker(Space<[f64; 2]>, Vec<Vec<u64>>);

const COUNTS: [usize; 4] = [0, 1, 7, 500];

impl Lp for Seeker {
    type Percept = Vec<Vec<u64>>;

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        assert!(
            world
                .within(self.0, [3.0; 2], 2.0)?
                .into_iter()
                .map(|near| near.id)
                .eq(world.within(self.0, [3.0; 2], 2.0)?.iter().map(|near| near.id))
        );
        let keys = |count| Ok(world.nearest(self.0, [3.0; 2], count)?.into_iter().map(|near| near.id.key()).collect());
        COUNTS.into_iter().map(keys).collect()
    }

    fn act(&mut self, found: Self::Percept, effects: &mut Effects) {
        self.1 = found;
        effects.write(Var::new(0), [effects.random().unit(); 2]);
    }
}

#[test]
fn the_nearest_come_first_and_ties_go_by_id() {
    for side in [f64::INFINITY, 12.0] {
        let (mut model, mut random) = (shaken(1), Random::new(1));
        let geometry = if side.is_finite() { Geometry::torus([side; 2], 0.5) } else { Geometry::plane(0.5) };
        let space = model.space(geometry, |place: &[f64; 2]| *place);
        let mut places = Vec::from_iter((0..200).map(|_| [(); 2].map(|()| random.below(12) as f64)));
        places.extend(side.is_infinite().then_some([1e9, 0.0]));
        places.iter().for_each(|&place| _ = model.variable(place));
        model.lp(Seeker(space, Vec::new()));
        let squared = |key: &u64| {
            places[*key as usize]
                .map(|at| (at - 3.0).abs().min(side - (at - 3.0).abs()).powi(2) as u64)
                .iter()
                .sum::<u64>()
        };
        let mut right = Vec::from_iter(0..places.len() as u64);
        right.sort_by_key(squared);
        assert_eq!(
            after(1, model).lps::<Seeker>().unwrap()[0].1.1,
            COUNTS.map(|count| &right[..count.min(right.len())])
        );
    }
}

#[test]
fn draws_have_their_distributions() {
    let mut random = Random::new(1);
    let mut mean = |draw: &dyn Fn(&mut Random) -> f64| (0..20_000).map(|_| draw(&mut random)).sum::<f64>() / 20_000.0;
    let gamma = rand_distr::Gamma::new(2.0, 0.25).unwrap();
    for (got, right) in [
        (mean(&|random| random.normal(3.0, 0.5)), 3.0),
        (mean(&|random| random.normal(0.0, 0.5).powi(2)), 0.25),
        (mean(&|random| random.pick_weighted([(0.0, 1.0), (9.0, 0.0), (1.0, 3.0)], |item| item.1).unwrap().0), 0.75),
        (mean(&|random| *random.sample(&[0.0, 0.0, 0.0, 0.0, 1.0], 3)[2]), 0.2),
        (mean(&|random| random.sample(&[1.0, 2.0, 4.0], 9).into_iter().sum()), 7.0),
        (mean(&|random| gamma.sample(random)), 0.5),
    ] {
        assert!((got - right).abs() < 0.012, "{got} against {right}");
    }
    assert_eq!(random.pick_weighted([0.0, -1.0, f64::NAN], |&weight| weight), None);
    assert_eq!(Error::from(std::io::Error::other("full")).kind(), ErrorKind::Io);
}
