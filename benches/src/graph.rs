//! Opinions on a graph of a million nodes: as LPs, on the kit, and in a plain loop over adjacency arrays.

use crate::pairs::ratio;
use clptree::{Config, Effects, Lp, Model, Random, Result, Sensed, Var, View, kit::Links};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, time::Instant};

const NODES: u64 = 1_000_000;
const TICKS: u64 = 100;

/// The opinions that it reads, its own first.
#[derive(Clone, Serialize, Deserialize)]
struct Node(Box<[Var<f64>]>);

impl Lp for Node {
    type Percept = f64;

    fn sense(&self, world: &View) -> Sensed<f64> {
        Ok(world.read_all(&self.0)?.sum::<f64>() / self.0.len() as f64)
    }

    fn act(&mut self, mean: f64, effects: &mut Effects) {
        effects.write(self.0[0], mean);
        effects.wake_after(1);
    }
}

/// A small world with 5 to 15 neighbours a node, nearly all within 24 ids of it.
fn circle(node: u64) -> impl Iterator<Item = u64> {
    let mut random = Random::new(node);
    let count = 5 + random.below(11);
    let neighbour = move |_| {
        if random.chance(0.002) { random.below(NODES) } else { (node + NODES - 24 + random.below(49)) % NODES }
    };
    [node].into_iter().chain((0..count).map(neighbour))
}

fn first_opinion(node: u64) -> f64 {
    (node % 1000) as f64 / 1000.0
}

fn on_clptree() -> Result<f64> {
    let mut model = Model::new(&Config::parse(crate::TWO)?);
    for node in 0..NODES {
        model.variable(first_opinion(node));
        model.lp(Node(circle(node).map(Var::new).collect()));
    }
    Ok(1.0 / model.start()?.run_until(TICKS)?.seconds)
}

fn as_a_network() -> Result<f64> {
    let mut model = Model::new(&Config::parse(crate::ALONE)?);
    let links = Links::from_fn(NODES, |_, node| circle(node).collect());
    let nodes = model.network(links, |node, _| first_opinion(node));
    model.at_once("listen", nodes, |me| {
        let count = 1 + me.neighbours().len();
        **me = me.neighbours().fold(**me, |sum, (_, other)| sum + other) / count as f64;
    });
    Ok(1.0 / model.start()?.run_until(TICKS)?.seconds)
}

/// A network has no loops, and no link twice.
fn distinct(node: u64) -> Vec<u64> {
    [node].into_iter().chain(BTreeSet::from_iter(circle(node).filter(|&other| other != node))).collect()
}

fn plainly(threads: usize, circle: impl Fn(u64) -> Vec<u64>) -> Result<f64> {
    let (mut starts, mut targets) = (vec![0], Vec::new());
    for node in 0..NODES {
        targets.extend(circle(node).into_iter().map(|other| other as u32));
        starts.push(targets.len());
    }
    let mut now: Vec<f64> = (0..NODES).map(first_opinion).collect();
    let (mut next, half, start) = (now.clone(), now.len() / threads, Instant::now());
    for _ in 0..TICKS {
        let mean = |ends: &[usize]| {
            targets[ends[0]..ends[1]].iter().map(|&other| now[other as usize]).sum::<f64>() / (ends[1] - ends[0]) as f64
        };
        std::thread::scope(|scope| {
            for (part, starts) in next.chunks_mut(half).zip([&starts[..], &starts[half..]]) {
                scope
                    .spawn(|| part.iter_mut().zip(starts.windows(2)).for_each(|(opinion, ends)| *opinion = mean(ends)));
            }
        });
        std::mem::swap(&mut now, &mut next);
    }
    std::hint::black_box(now);
    Ok(1.0 / start.elapsed().as_secs_f64())
}

pub fn against_a_plain_loop() -> Result<String> {
    Ok(format!("{} the plain loop", ratio(on_clptree, || plainly(2, |node| circle(node).collect()))?))
}

pub fn on_the_kit() -> Result<String> {
    Ok(format!("{} the plain loop, both on one thread", ratio(as_a_network, || plainly(1, distinct))?))
}
