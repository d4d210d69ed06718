//! LPs as vertices, and what they share as weighted nets. A net that spans `n` parts is sent `n - 1` times.

use crate::balance::{
    observe::nets::FETCH,
    observe::{
        lists::Lists,
        nets::{Kind, Pin},
        survey::Survey,
    },
    price::traffic::{LEAST_TURNOVER, TILE},
};
use foldhash::HashMap;
use lp::{Random, random::mix, slots::NONE};

pub(in crate::balance) struct Hypergraph {
    pub weights: Vec<f64>,
    /// The vertices of each net: two or more.
    pub pins: Lists,
    pub net_weights: Vec<i64>,
    /// The nets of each vertex.
    pub nets: Lists,
}

/// The weight of a net that is sent once for each event of an LP.
const FINENESS: f64 = 256.0;

/// The least rank of each layer of a net, and what a pin there counts for.
const LAYERS: [(f32, f64); 4] = [(0.75, 1.0), (0.45, 0.4), (0.2, 0.06), (0.0, 0.01)];

/// Rating a vertex looks at so many of its nets, and of each net's pins, at most. That keeps hubs from costing a square.
const NETS_RATED: usize = 48;
const PINS_RATED: usize = 12;

impl Hypergraph {
    pub fn of(survey: &Survey) -> Self {
        let (mut pins, mut weights) = (Lists::default(), Vec::new());
        let mut add = |lps: &mut dyn Iterator<Item = u32>, rate: f64| {
            pins.items.extend(lps);
            pins.close();
            weights.push((rate / survey.pace * FINENESS).round().clamp(1.0, 1e9) as i64);
        };
        let (idle, rate_in_tile) = (FETCH * LEAST_TURNOVER * survey.pace, rates_in_tiles(survey));
        for (net, pins) in survey.ties.iter() {
            let writers = pins.iter().filter(|pin| pin.writes > 0.0);
            if net.kind == Kind::Messages {
                let Some(receiver) = pins.iter().find(|pin| pin.reads) else { continue };
                for Pin { lp, writes, rank, .. } in writers {
                    add(&mut [receiver.lp, *lp].into_iter(), f64::from(writes * rank));
                }
                continue;
            }
            let (writes, count) = (writes_of(pins), writers.count());
            let rate = match net.kind {
                Kind::Tile => (rate_in_tile(pins) + idle * TILE) * net.size(),
                _ => (writes.min(1.0) + idle) * net.size() + if count > 1 { writes / count as f64 } else { 0.0 },
            };
            // What an LP touches rarely is less likely to be touched again. So a net has layers: the fewer its pins, the surer.
            let layer = |pin: &Pin| {
                if count == 1 && pin.writes > 0.0 { 0 } else { LAYERS.partition_point(|it| pin.rank < it.0) }
            };
            let mut below = 0.0;
            for (at, (_, weight)) in LAYERS.into_iter().enumerate().rev() {
                if pins.iter().any(|pin| layer(pin) == at) {
                    add(&mut pins.iter().filter(|pin| layer(pin) <= at).map(|pin| pin.lp), rate * (weight - below));
                    below = weight;
                }
            }
        }
        Self::mapped(survey.lps.iter().map(|lp| lp.load).collect(), pins.iter().zip(weights), |lp| lp)
    }

    /// Whether nearly every vertex has the net, so that it says nothing about who belongs together.
    pub fn is_common(&self, net: u32) -> bool {
        self.pins.get(net as usize).len() * 10 > self.len() * 9
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// A hypergraph of these nets, with each pin mapped to a vertex or to [`NONE`]. Equal nets become one.
    fn mapped<'a>(weights: Vec<f64>, nets: impl Iterator<Item = (&'a [u32], i64)>, map: impl Fn(u32) -> u32) -> Self {
        let (mut pins, mut net_weights, mut by_hash) = (Lists::default(), Vec::<i64>::new(), HashMap::default());
        let mut last_net = vec![NONE; weights.len()];
        for (net, (old_pins, weight)) in (0..).zip(nets) {
            let mapped = old_pins.iter().map(|&pin| map(pin)).filter(|&pin| pin != NONE);
            pins.items.extend(mapped.filter(|&pin| std::mem::replace(&mut last_net[pin as usize], net) != net));
            if pins.open().len() < 2 {
                pins.discard_open();
                continue;
            }
            let hash = pins.open().iter().fold(0u64, |sum, &pin| sum.wrapping_add(mix(u64::from(pin) + 1)));
            match net_weights.get_mut(*by_hash.entry(hash).or_insert(pins.len())) {
                Some(twin) => {
                    *twin += weight;
                    pins.discard_open();
                }
                None => {
                    net_weights.push(weight);
                    pins.close();
                }
            }
        }
        Self { nets: pins.transposed(weights.len()), weights, pins, net_weights }
    }

    /// The part of this that lies on `vertices`. `numbers` is scratch, all [`NONE`] before and after.
    pub fn restricted(&self, vertices: &[u32], numbers: &mut [u32]) -> Self {
        (0..).zip(vertices).for_each(|(number, &vertex)| numbers[vertex as usize] = number);
        let mut is_touched = vec![false; self.pins.len()];
        vertices
            .iter()
            .flat_map(|&vertex| self.nets.get(vertex as usize))
            .for_each(|&net| is_touched[net as usize] = true);
        let nets =
            (0..self.pins.len()).filter(|&net| is_touched[net]).map(|net| (self.pins.get(net), self.net_weights[net]));
        let weights = vertices.iter().map(|&vertex| self.weights[vertex as usize]).collect();
        let part = Self::mapped(weights, nets, |pin| numbers[pin as usize]);
        vertices.iter().for_each(|&vertex| numbers[vertex as usize] = NONE);
        part
    }

    /// Joins each vertex to the cluster that it shares most with, up to `heaviest`. Returns the hypergraph of the
    /// clusters, and the cluster of each vertex.
    pub fn coarsened(&self, heaviest: f64, random: &mut Random) -> (Self, Vec<u32>) {
        let (mut cluster_of, mut weights): (Vec<u32>, _) = ((0..self.len() as u32).collect(), self.weights.clone());
        let (mut is_joined, mut ratings, mut rated) = (vec![false; self.len()], vec![0f32; self.len()], Vec::new());
        let (mut order, mut loner) = (cluster_of.clone(), None::<usize>);
        // Random within blocks only, which keeps a large graph's memory accesses near each other.
        order.chunks_mut(8192).for_each(|block| random.shuffle(block));
        let typical = self.weights.iter().sum::<f64>() / self.len() as f64;
        for vertex in order.into_iter().map(|vertex| vertex as usize) {
            if is_joined[vertex] {
                continue;
            }
            for &net in some_of(self.nets.get(vertex), NETS_RATED, random) {
                let pins = self.pins.get(net as usize);
                let rating = self.net_weights[net as usize] as f32 / (pins.len() - 1).min(PINS_RATED) as f32;
                for cluster in some_of(pins, PINS_RATED, random).map(|&pin| cluster_of[pin as usize] as usize) {
                    rated.extend((ratings[cluster] == 0.0).then_some(cluster));
                    ratings[cluster] += rating;
                }
            }
            let fits = |cluster: &usize| *cluster != vertex && weights[*cluster] + weights[vertex] <= heaviest;
            let appeal = |cluster: &usize| f64::from(ratings[*cluster]) / (weights[*cluster] + typical).sqrt();
            let mut best = rated.iter().copied().filter(fits).max_by(|a, b| appeal(a).total_cmp(&appeal(b)));
            if rated.is_empty() {
                // Vertices without nets go together, or they would never become fewer.
                best = loner.filter(fits).filter(|&cluster| weights[cluster] < 4.0 * typical);
                loner = best.or(Some(vertex));
            }
            rated.drain(..).for_each(|cluster| ratings[cluster] = 0.0);
            if let Some(cluster) = best {
                (cluster_of[vertex], is_joined[vertex], is_joined[cluster]) = (cluster as u32, true, true);
                weights[cluster] += weights[vertex];
            }
        }
        let (mut numbers, mut cluster_weights) = (vec![NONE; self.len()], Vec::new());
        for cluster in &mut cluster_of {
            if numbers[*cluster as usize] == NONE {
                numbers[*cluster as usize] = cluster_weights.len() as u32;
                cluster_weights.push(weights[*cluster as usize]);
            }
            *cluster = numbers[*cluster as usize];
        }
        // Where nets do not shrink with the vertices, as in a random graph, a sample of them keeps the time linear.
        let kept = (40 * cluster_weights.len() + 400_000) as f64 / self.pins.items.len().max(1) as f64;
        let nets =
            self.pins.iter().zip(self.net_weights.iter().copied()).filter(|_| kept >= 1.0 || random.chance(kept));
        (Self::mapped(cluster_weights, nets, |pin| cluster_of[pin as usize]), cluster_of)
    }
}

fn writes_of(pins: &[Pin]) -> f64 {
    pins.iter().map(|pin| f64::from(pin.writes)).sum()
}

/// Gives the writes a tick to expect in a tile. Where few LPs were seen to write, the number of its pins says more.
fn rates_in_tiles(survey: &Survey) -> impl Fn(&[Pin]) -> f64 {
    let tiles = survey.ties.iter().filter(|(net, _)| net.kind == Kind::Tile).map(|(_, pins)| pins);
    let writers = tiles.clone().flatten().filter(|pin| pin.writes > 0.0).count();
    let (writes, pins) = tiles.fold((0.0, 0), |sums, pins| (sums.0 + writes_of(pins), sums.1 + pins.len()));
    let (trust, usual) = ((writers as f64 / survey.len() as f64).min(1.0), writes / pins.max(1) as f64);
    move |pins| trust * writes_of(pins) + (1.0 - trust) * usual * pins.len() as f64
}

/// All of `items`, or so many of them, evenly spaced from a random start.
fn some_of<'a>(items: &'a [u32], most: usize, random: &mut Random) -> impl Iterator<Item = &'a u32> + use<'a> {
    let step = items.len().div_ceil(most).max(1);
    let first = if step > 1 { random.below(step as u64) as usize } else { 0 };
    items[first..].iter().step_by(step)
}
