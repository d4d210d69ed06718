//! A model that has every kind of effect in flight at most ticks. Its checkpoints stand for what users have stored, so it
//! must never change.

use clptree::{routing::*, *};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const TRADERS: u64 = 24;

#[derive(Clone, Serialize, Deserialize)]
struct Stall {
    place: [f64; 2],
    owner: Option<LpId>,
    stock: BTreeMap<String, u32>,
    regions: Vec<Region>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Tax(u64);

impl Update for Tax {
    type Target = u64;

    fn apply(&self, treasury: &mut u64) {
        *treasury = treasury.rotate_left(3) ^ self.0;
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Lease(LpId);

impl Claim for Lease {
    type Target = Stall;

    fn apply(&self, stall: &Stall) -> Option<Stall> {
        stall.owner.is_none().then(|| Stall { owner: Some(self.0), ..stall.clone() })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum News {
    Closed,
    Price(f32),
    Offer { goods: Vec<String>, until: Option<Tick> },
}

#[derive(Clone, Serialize, Deserialize)]
struct Trader {
    town: Space<Stall>,
    market: Space<Stall, Region>,
    stall: Var<Stall>,
    spare: Option<Var<Stall>>,
    /// A hash of all that it has sensed.
    memory: u64,
    is_visitor: bool,
}

impl Lp for Trader {
    type Percept = (u64, Stall, Region);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let (stall, low) = (world.read(self.stall)?, world.random().between(0.0..80.0));
        let seen = (
            world.messages::<News>().collect::<Vec<_>>(),
            world.outcomes::<Stall>().map(|outcome| (outcome.variable.key(), outcome.won)).collect::<Vec<_>>(),
            world.notices(self.town).chain(world.notices(self.market)).collect::<Vec<_>>(),
            world.within(self.town, stall.place, 6.0)?.iter().map(|near| near.id).collect::<Vec<_>>(),
            world.read(Var::<u64>::new(0))?,
        );
        let memory =
            format!("{seen:?}").bytes().fold(self.memory, |hash, byte| Random::new(hash ^ u64::from(byte)).bits());
        Ok((memory, stall.clone(), world.region(self.market, |region| region.between("price", low, low + 20.0))?))
    }

    fn act(&mut self, (memory, mut stall, region): Self::Percept, effects: &mut Effects) {
        self.memory = memory;
        let (mut random, me) = (Random::new(memory), effects.me());
        let other = random.below(TRADERS);
        match random.below(12) {
            0 => effects.update(Var::new(0), Tax(memory)),
            1 => effects.claim(Var::new(other), Lease(me)),
            2 => effects.send(LpId::new(other), News::Price(random.unit() as f32)),
            3 => {
                effects.send_after(9, LpId::new(other), News::Offer { goods: vec!["figs".into()], until: Some(other) })
            }
            4 => effects.send_to_region(self.market, region, News::Closed),
            5 => effects.subscribe(self.town, [Area::within(stall.place, 8.0), Area::between([0.0; 2], [5.0; 2])]),
            6 => effects.follow(self.town, [Area::everywhere()]),
            7 => effects.follow(self.market, [region]),
            8 => match self.spare.take() {
                Some(spare) => effects.remove(spare),
                None => self.spare = Some(effects.create(stall)),
            },
            _ if self.is_visitor => effects.retire(me),
            9 => _ = effects.spawn(Self { is_visitor: true, spare: None, ..self.clone() }),
            _ => {
                *stall.stock.entry(format!("good {}", other % 3)).or_default() += 1;
                let place = stall.place.map(|at| at + random.between(-4.0..4.0));
                effects.write(self.stall, Stall { place, owner: None, regions: vec![region], ..stall });
            }
        }
        effects.wake_after(1 + random.below(6));
    }
}

pub fn build(model: &mut Model) -> Result<()> {
    let town = model.space(Geometry::torus([40.0; 2], 4.0), |stall: &Stall| stall.place);
    let prices = RoutingSpace::new(vec![Dimension::number("price", 0.0, 100.0)])?;
    let market = model.routing_space(&prices, |stall: &Stall| &stall.regions);
    model.lookahead(3);
    model.register_update::<Tax>();
    model.register_claim::<Lease>();
    model.register_message::<News>();
    model.variable(0u64);
    for key in 0..TRADERS {
        let place = [(key * 7 % 40) as f64, (key * 11 % 40) as f64];
        let stock = BTreeMap::from([("figs".into(), 1), ("salt".into(), 2)]);
        let stall = model.variable(Stall { place, owner: None, stock, regions: Vec::new() });
        model.lp(Trader { town, market, stall, spare: None, memory: key, is_visitor: false });
    }
    Ok(())
}
