//! A model with all that the kit had in format 2, beside plain LPs. Its fixtures stand for what users have, so it cannot change.

use clptree::{kit::*, *};
use serde::{Deserialize, Serialize};

pub const CELLS: [u32; 2] = [130, 3];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Trader {
    pub turns: u64,
    pub coins: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partner: Option<u64>,
}

/// It counts the phases that it is woken for, and reports each to the bank.
#[derive(Clone, Serialize, Deserialize)]
pub struct Clerk {
    pub phase: Phase,
    pub days: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Bank(pub u64);

/// The kit had a type of this name too.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ledger(pub u64);

impl Lp for Clerk {
    type Percept = (bool, LpId);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        Ok((world.is_in(self.phase), *world.parameters()?))
    }

    fn act(&mut self, (is_at_work, bank): Self::Percept, effects: &mut Effects) {
        if is_at_work {
            self.days += 1;
            effects.add(Var::new(0), 1i64);
            effects.send(bank, 1u8);
        }
        effects.wake_for(self.phase);
    }
}

impl Lp for Bank {
    type Percept = u64;

    fn sense(&self, world: &View) -> Sensed<u64> {
        Ok(world.messages::<u8>().count() as u64)
    }

    fn act(&mut self, reports: u64, effects: &mut Effects) {
        self.0 += reports;
        effects.write(Var::new(0), Ledger(self.0));
    }
}

pub struct Market {
    pub ground: Layer<u32>,
    pub ages: Layer<u32>,
    pub traders: Agents<Trader>,
    pub walkers: Agents<Trader>,
    pub friends: Network<u64>,
}

pub fn build(model: &mut Model, lookahead: u64) -> Market {
    model.lookahead(lookahead);
    let (street, park) = (Grid::wrapped(CELLS).reach(2).one_per_cell(), Grid::bounded([3, 200]));
    let ground = model.layer(street, |_, _| 1u32);
    let traders = model.agents(street, 150, |_, _| Trader::default());
    let friends = model.network(Links::from_pairs((0..40).map(|node| [3 * node, 3 * ((node + 1) % 40)])), |_, _| 0);
    let (ages, walkers) = (model.layer(park, |_, _| 0u32), model.agents(park, 60, |_, _| Trader::default()));
    model.in_turns("trade", traders, move |me| {
        me.turns += 1;
        me.move_randomly();
        me.coins += std::mem::take(me.here_mut(ground));
        me.partner = me.pick_neighbour(1, |_| true).filter(|_| me.coins > 0);
        if let Some(partner) = me.partner {
            me.change(partner, |partner| partner.coins += 1);
            me.coins -= 1;
        }
        if me.random().chance(0.2) {
            me.move_to_empty();
        }
    });
    let morning = model.phase("morning");
    model.at_once("stroll", traders, |me| match me.random().chance(0.3) {
        true => me.move_to_empty(),
        false => _ = me.move_randomly(),
    });
    model.in_turns("talk", friends, |me| {
        **me += 1;
        let other = 3 * me.random().below(40);
        me.link(other);
    });
    model.at_once("walk", walkers, |me| {
        me.turns += 1;
        me.move_randomly();
    });
    let evening = model.phase_in_turns("evening");
    model.evolve("age", ages, |cell| cell.value() + 1);
    model.sum("held", traders, |trader| trader.coins);
    model.sum("lying", ground, |&coins| coins);
    model.variable(0i64);
    model.variable(Ledger(0));
    model.register_message::<u8>();
    let bank = model.lp(Bank(0));
    model.parameters(bank);
    [morning, evening].into_iter().for_each(|phase| _ = model.lp(Clerk { phase, days: 0 }));
    Market { ground, ages, traders, walkers, friends }
}

/// A hash of all that the kit holds.
pub fn fingerprint(simulation: &Simulation, market: &Market) -> Result<u32> {
    let mut text = String::new();
    for agents in [market.traders, market.walkers] {
        text += &serde_json::to_string(&simulation.agents(agents)?).unwrap();
    }
    let mut note = |line: String| {
        text += &line;
        Ok(())
    };
    simulation.each_cell(market.ground, |cell, value| note(format!("{cell:?} {value}")))?;
    simulation.each_cell(market.ages, |cell, value| note(format!("{cell:?} {value}")))?;
    simulation.each_node(market.friends, |id, value| note(format!("{id} {value}")))?;
    simulation.each_link(market.friends, |link| note(format!("{link:?}")))?;
    Ok(crc32fast::hash(text.as_bytes()))
}
