//! Improves a cut in two by moving one vertex at a time, after Fiduccia and Mattheyses: moves may make it worse for a
//! while, and the best state on the way is kept.

use super::hypergraph::Hypergraph;
use std::collections::BinaryHeap;

/// How good a cut is: first by how much a side is too heavy, then by the weight of the nets cut.
pub(super) type Quality = (f64, i64);

pub(in crate::balance) struct Bisection<'a> {
    graph: &'a Hypergraph,
    /// The most that each side may weigh.
    limits: [f64; 2],
    pub(super) sides: Vec<u8>,
    weights: [f64; 2],
    /// Each net's pins on each side.
    counts: Vec<[u32; 2]>,
    /// By how much the cut would shrink if each vertex changed sides.
    gains: Vec<i64>,
    cut: i64,
    locked: Vec<bool>,
    /// The candidates on each side, by gain and then by recency; one whose gain has changed since is skipped.
    queues: [BinaryHeap<(i64, u32, u32)>; 2],
    clock: u32,
}

impl<'a> Bisection<'a> {
    pub fn new(graph: &'a Hypergraph, limits: [f64; 2], sides: Vec<u8>) -> Self {
        let (mut weights, mut gains, mut cut) = ([0.0; 2], vec![0; graph.len()], 0);
        sides.iter().zip(&graph.weights).for_each(|(&side, weight)| weights[usize::from(side)] += weight);
        let count = |(pins, &weight): (&[u32], &i64)| {
            let ones: u32 = pins.iter().map(|&pin| u32::from(sides[pin as usize])).sum();
            let counts = [pins.len() as u32 - ones, ones];
            cut += if counts.contains(&0) { 0 } else { weight };
            let gain = [0, 1].map(|side| weight * (i64::from(counts[side] == 1) - i64::from(counts[1 - side] == 0)));
            if gain != [0; 2] {
                pins.iter().for_each(|&pin| gains[pin as usize] += gain[usize::from(sides[pin as usize])]);
            }
            counts
        };
        let counts = graph.pins.iter().zip(&graph.net_weights).map(count).collect();
        Self {
            graph,
            limits,
            sides,
            weights,
            counts,
            gains,
            cut,
            locked: vec![false; graph.len()],
            queues: Default::default(),
            clock: 0,
        }
    }

    fn excess(&self, weights: [f64; 2]) -> f64 {
        (weights[0] - self.limits[0]).max(weights[1] - self.limits[1]).max(0.0)
    }

    pub(super) fn quality(&self) -> Quality {
        (self.excess(self.weights), self.cut)
    }

    fn offer(&mut self, vertex: u32) {
        if !self.locked[vertex as usize] {
            self.clock = self.clock.wrapping_add(1);
            self.queues[usize::from(self.sides[vertex as usize])].push((
                self.gains[vertex as usize],
                self.clock,
                vertex,
            ));
        }
    }

    /// Moves a vertex to the other side, and offers those whose gains change if `offering`.
    fn flip(&mut self, vertex: u32, offering: bool) {
        let (graph, at) = (self.graph, vertex as usize);
        let (from, to) = (usize::from(self.sides[at]), usize::from(1 - self.sides[at]));
        for &net in graph.nets.get(at) {
            let (weight, counts) = (graph.net_weights[net as usize], &mut self.counts[net as usize]);
            let (left, there) = (counts[from] - 1, counts[to]);
            (counts[from], counts[to]) = (left, there + 1);
            if left > 1 && there > 1 {
                continue;
            }
            let on_old_side = weight * (i64::from(there == 0) + i64::from(left == 1));
            let on_new_side = -weight * (i64::from(there == 1) + i64::from(left == 0));
            for &pin in graph.pins.get(net as usize).iter().filter(|&&pin| pin != vertex) {
                let change = if usize::from(self.sides[pin as usize]) == from { on_old_side } else { on_new_side };
                self.gains[pin as usize] += change;
                if offering && change > 0 {
                    self.offer(pin);
                }
            }
        }
        self.cut -= self.gains[at];
        (self.gains[at], self.sides[at]) = (-self.gains[at], to as u8);
        self.weights[from] -= graph.weights[at];
        self.weights[to] += graph.weights[at];
    }

    /// The best vertex on `side` that is free to move.
    fn peek(&mut self, side: usize) -> Option<(i64, u32)> {
        loop {
            let &(gain, _, vertex) = self.queues[side].peek()?;
            let at = vertex as usize;
            if !self.locked[at] && self.gains[at] == gain {
                return Some((gain, vertex));
            }
            self.queues[side].pop();
            if self.gains[at] < gain {
                self.offer(vertex);
            }
        }
    }

    /// The next vertex to move. A side may become too heavy by one move, after which only it may give.
    fn choose(&mut self) -> Option<u32> {
        let room = [0, 1].map(|side| self.limits[side] - self.weights[side]);
        let heavier = usize::from(room[1] < room[0]);
        let from_lighter = if room[heavier] < 0.0 { None } else { self.peek(1 - heavier) };
        match (self.peek(heavier), from_lighter) {
            (Some(heavy), Some(light)) if light.0 > heavy.0 => Some(light.1),
            (heavy, light) => heavy.or(light).map(|(_, vertex)| vertex),
        }
    }

    /// One pass, which gives up after `patience` moves without a new best. Says whether it gained anything.
    fn pass(&mut self, patience: usize) -> bool {
        self.queues.iter_mut().for_each(BinaryHeap::clear);
        let start = self.quality();
        let mut is_candidate = vec![false; self.graph.len()];
        for (pins, _) in self.graph.pins.iter().zip(&self.counts).filter(|(_, counts)| !counts.contains(&0)) {
            pins.iter().for_each(|&pin| is_candidate[pin as usize] = true);
        }
        for (vertex, is_candidate) in is_candidate.into_iter().enumerate() {
            let side = usize::from(self.sides[vertex]);
            if is_candidate || self.weights[side] > self.limits[side] {
                self.offer(vertex as u32);
            }
        }
        let (mut moved, mut best) = (Vec::new(), (start, 0));
        while let Some(vertex) = self.choose().filter(|_| moved.len() < best.1 + patience) {
            self.locked[vertex as usize] = true;
            self.flip(vertex, true);
            moved.push(vertex);
            if self.quality() < best.0 {
                best = (self.quality(), moved.len());
            }
        }
        moved[best.1..].iter().rev().for_each(|&vertex| self.flip(vertex, false));
        moved.into_iter().for_each(|vertex| self.locked[vertex as usize] = false);
        best.0.0 < start.0 || (best.0.1 as f64) < start.1 as f64 * 0.998
    }

    pub fn refined(mut self) -> Self {
        let patience = (self.graph.len() / 8).clamp(25, 400);
        for _ in 0..6 {
            if !self.pass(patience) {
                break;
            }
        }
        self
    }
}
