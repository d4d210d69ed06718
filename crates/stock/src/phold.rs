//! PHOLD, the standard benchmark of parallel discrete-event simulation: a fixed number of messages hop between LPs.

use crate::limits::{MOST_LPS, require};
use clptree::{Csv, Effects, Lp, LpId, Model, Result, Scenario, Sensed, Simulation, Tick, View};
use serde::{Deserialize, Serialize};

/// PHOLD's parameters.
#[derive(Clone, Copy, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Phold {
    lps: u64,
    /// The messages that each LP starts.
    messages: u64,
    /// The share of hops that go to a random LP, and not to the same one.
    remote: f64,
    /// The mean of the exponential delay that a hop takes on top of the lookahead.
    mean_delay: f64,
    /// The random numbers that an event draws for each message, as its work.
    work: u64,
    lookahead: Tick,
}

impl Default for Phold {
    fn default() -> Self {
        Self { lps: 1024, messages: 1, remote: 0.1, mean_delay: 1000.0, work: 20, lookahead: 1 }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Token(u64);

#[derive(Clone, Serialize, Deserialize)]
struct Holder {
    rules: Phold,
    received: u64,
    checksum: u64,
}

/// What pictures show of one.
#[derive(Serialize)]
struct Shown {
    received: u64,
}

impl Lp for Holder {
    /// The tokens that came, and a hash of them in their order.
    type Percept = (u64, u64);

    fn sense(&self, world: &View) -> Sensed<(u64, u64)> {
        Ok(world
            .messages()
            .fold((0, self.checksum), |(count, hash), (_, Token(token))| (count + 1, hash.rotate_left(7) ^ token)))
    }

    fn act(&mut self, (count, checksum): (u64, u64), effects: &mut Effects) {
        let rules = self.rules;
        let mut random = effects.random();
        self.received += count;
        self.checksum = checksum;
        for _ in 0..if effects.tick() == 0 { rules.messages } else { count } {
            let token = (0..rules.work).fold(checksum, |token, _| token.rotate_left(1) ^ random.bits());
            let to = if random.chance(rules.remote) { LpId::new(random.below(rules.lps)) } else { effects.me() };
            effects.send_after(
                rules.lookahead.saturating_add(random.exponential(rules.mean_delay) as Tick),
                to,
                Token(token),
            );
        }
    }
}

impl Scenario for Phold {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        require(model.config(), "lps", self.lps, 1..=MOST_LPS)?;
        require(model.config(), "messages", self.messages, 0..=MOST_LPS / self.lps)?;
        require(model.config(), "remote", self.remote, 0.0..=1.0)?;
        require(model.config(), "mean_delay", self.mean_delay, 0.0..=1e15)?;
        require(model.config(), "work", self.work, 0..=1_000_000_000)?;
        require(model.config(), "lookahead", self.lookahead, 1..=Tick::MAX)?;
        model.lookahead(self.lookahead);
        model.register_message::<Token>();
        model.draw_lps("LPs", |key, &Holder { received, .. }: &Holder, pen| pen.node(key, &Shown { received }));
        model.populate(self.lps, |model, _| _ = model.lp(Holder { rules: *self, received: 0, checksum: 0 }));
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "received", "checksum"))?;
        simulation.each_lp(|id, holder: Holder| csv.row((id.key(), holder.received, holder.checksum)))
    }
}
