//! Predicting what a placement will send between CLPs.
//!
//! A variable lives with the LP that writes it most. Each write of it goes to every other CLP that names it or wants its tile.

use super::prices::Prices;
use crate::{
    balance::observe::{
        nets::{FETCH, Kind, Net, Pin},
        survey::Survey,
    },
    vocabulary::{ClpId, Topology, Worker},
};
use std::collections::BTreeMap;

/// The least share of the proxies that is taken to be started for each event of their LPs.
pub(crate) const LEAST_TURNOVER: f64 = 0.025;

/// About the fewest variables that a tile has.
pub(crate) const TILE: f64 = 14.0;

/// About the bytes of an effect or a message.
const EFFECT_BYTES: f64 = 24.0;

/// What goes between CLPs in a tick.
#[derive(Clone, Debug, Default)]
pub(crate) struct Traffic {
    /// Refreshed values, effects and messages.
    pub count: f64,
    /// Those and the fetches, each at the price of its link.
    pub price: f64,
    /// The time that they spend on the network between MPI ranks besides.
    pub wire: f64,
    /// For pairs of CLPs, the tiles and variables that one starts to read of the other's.
    pub starts: BTreeMap<[ClpId; 2], f64>,
}

/// One CLP's part in a net.
#[derive(Clone, Copy, Default)]
struct Share {
    clp: ClpId,
    readers: u32,
    rank: f64,
    writes: f64,
}

/// Some traffic, with the meanings of [`Traffic`].
#[derive(Clone, Copy, Default)]
struct Sum {
    count: f64,
    price: f64,
    wire: f64,
    /// The number of proxied nets that it is made of.
    nets: f64,
}

impl Sum {
    /// Adds a net that sends `count` values on `link`, and costs as much as `charged` do.
    fn add(&mut self, count: f64, charged: f64, link: Link) {
        self.count += count;
        self.price += charged * link.price;
        self.wire += charged * link.wire;
        self.nets += 1.0;
    }
}

/// What one value adds to [`Traffic`].
struct Link {
    price: f64,
    wire: f64,
}

struct Estimate<'a> {
    survey: &'a Survey,
    prices: &'a Prices,
    workers: Vec<Worker>,
    /// The share of the proxies that are started in a tick.
    turnover: f64,
    /// For the proxies that one surveyed LP needs, that two do, and that more do.
    proxies: [Sum; 3],
    effects: Sum,
    starts: foldhash::HashMap<[ClpId; 2], f64>,
}

/// The traffic on `tree` with each surveyed LP at the CLP in `homes`. `turnover` is the share of proxies started a tick now.
pub(crate) fn predict(survey: &Survey, prices: &Prices, turnover: f64, tree: &Topology, homes: &[ClpId]) -> Traffic {
    let workers = tree.workers();
    let (mut places, mut shares) = (vec![usize::MAX; workers.len()], Vec::<Share>::new());
    let (turnover, (proxies, effects, starts)) =
        (turnover.clamp(LEAST_TURNOVER * survey.pace, 1.0), Default::default());
    let mut estimate = Estimate { survey, prices, workers, turnover, proxies, effects, starts };
    for (net, pins) in survey.flows.iter() {
        if pins.iter().all(|pin| homes[pin.lp as usize] == homes[pins[0].lp as usize]) {
            continue;
        }
        for &Pin { lp, rank, writes, reads } in pins {
            let clp = homes[lp as usize];
            if shares.get(places[clp as usize]).is_none_or(|share| share.clp != clp) {
                places[clp as usize] = shares.len();
                shares.push(Share { clp, ..Share::default() });
            }
            let share = &mut shares[places[clp as usize]];
            (share.readers, share.rank) = (share.readers + u32::from(reads), share.rank + f64::from(rank));
            share.writes += f64::from(writes);
        }
        shares.sort_unstable_by(|a, b| {
            b.writes.total_cmp(&a.writes).then(b.rank.total_cmp(&a.rank)).then(a.clp.cmp(&b.clp))
        });
        estimate.add(net, pins.iter().filter(|pin| pin.writes > 0.0).count(), &shares);
        shares.clear();
    }
    estimate.finish()
}

impl Estimate<'_> {
    /// The price of sending a value of so many `bytes`, which is as much work as `size` small ones.
    fn link(&self, from: ClpId, to: ClpId, size: f64, bytes: f64) -> Link {
        let prices = self.prices;
        let (price, wire) = match (self.workers[from as usize], self.workers[to as usize]) {
            (from, to) if from == to => (prices.same_thread, 0.0),
            (from, to) if from.rank == to.rank => (prices.other_thread, 0.0),
            _ => (prices.other_rank, size * prices.wire_a_value + bytes * prices.wire_a_byte),
        };
        Link { price: size * price, wire }
    }

    /// There are two `shares` at least, and that with the most writes is the first.
    fn add(&mut self, net: Net, writers: usize, shares: &[Share]) {
        let (writes, pace): (f64, _) = (shares.iter().map(|share| share.writes).sum(), self.survey.pace);
        match net.kind {
            Kind::Messages => {
                let Some(home) = shares.iter().find(|share| share.readers > 0) else { return };
                for from in shares.iter().filter(|share| share.clp != home.clp) {
                    // A sample has only some of the LPs that messages go to.
                    self.add_effects(from.clp, home.clp, from.writes / self.survey.coverage.max(1e-9));
                }
            }
            Kind::Variable => {
                // Effects that fall due together are one refresh.
                let refreshes = if writers > 1 { writes.min(1.0) } else { writes };
                for other in &shares[1..] {
                    self.add_effects(other.clp, shares[0].clp, other.writes);
                    self.add_proxies(
                        net,
                        shares[0].clp,
                        other,
                        refreshes * other.rank.min(1.0),
                        (refreshes / pace).max(1.0),
                    );
                }
            }
            Kind::Tile => {
                for (at, share) in shares.iter().enumerate() {
                    let (supplier, refreshes) = (shares[usize::from(at == 0)].clp, writes - share.writes);
                    let variables =
                        if writes > 0.0 { (refreshes / pace).min(refreshes / writes * 64.0 * TILE) } else { TILE };
                    self.add_proxies(net, supplier, share, refreshes, variables);
                }
            }
        }
    }

    fn add_effects(&mut self, from: ClpId, to: ClpId, count: f64) {
        let link = self.link(from, to, 1.0, EFFECT_BYTES);
        self.effects.add(count, count, link);
    }

    fn add_proxies(&mut self, net: Net, owner: ClpId, reader: &Share, refreshes: f64, variables: f64) {
        if reader.readers > 0 && variables > 0.0 {
            let link = self.link(owner, reader.clp, net.size(), net.bytes.into());
            let charged = refreshes + FETCH * self.turnover * variables;
            self.proxies[reader.readers.min(3) as usize - 1].add(refreshes, charged, link);
            *self.starts.entry([owner.min(reader.clp), owner.max(reader.clp)]).or_default() += self.turnover;
        }
    }

    /// A sample misses the proxies that only LPs outside it need. How many follows from how many it has seen once and twice,
    /// as an ecologist counts the species that were not caught (Chao and Lin's estimator).
    fn finish(self) -> Traffic {
        let [once, twice, often] = self.proxies;
        let seen = self.survey.coverage.clamp(1e-9, 1.0 - 1e-9);
        let missed = once.nets / (2.0 * (twice.nets + 1.0) + once.nets * seen / (1.0 - seen));
        let total = |of: fn(Sum) -> f64| of(once) * (1.0 + missed) + of(twice) + of(often) + of(self.effects);
        Traffic {
            count: total(|sum| sum.count),
            price: total(|sum| sum.price),
            wire: total(|sum| sum.wire),
            starts: self.starts.into_iter().collect(),
        }
    }
}
