//! Nodes of a graph that take the mean of their neighbours' opinions. There is no space: the graph is the LPs' private
//! knowledge, and the tree learns it by watching their reads.

use crate::limits::{MOST_LPS, require};
use clptree::{Csv, Effects, Lp, Model, Result, Scenario, Sensed, Simulation, Tick, Var, View};
use serde::{Deserialize, Serialize};

/// The opinion model's parameters.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Opinion {
    /// The number of nodes.
    pub nodes: u64,
}

impl Default for Opinion {
    fn default() -> Self {
        Self { nodes: 20_000 }
    }
}

/// The opinions that a node reads, its own first.
type Circle = Box<[Var<f64>]>;

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    circle: Circle,
    later: Option<Box<(Tick, Circle)>>,
}

impl Node {
    #[inline]
    fn circle_at(&self, tick: Tick) -> &Circle {
        self.later.as_ref().filter(|later| tick >= later.0).map_or(&self.circle, |later| &later.1)
    }
}

impl Lp for Node {
    type Percept = f64;

    #[inline]
    fn sense(&self, world: &View) -> Sensed<f64> {
        let circle = self.circle_at(world.tick());
        Ok(world.read_all(circle)?.sum::<f64>() / circle.len() as f64)
    }

    #[inline]
    fn act(&mut self, mean: f64, effects: &mut Effects) {
        effects.write(self.circle[0], mean);
        effects.wake_after(1);
    }
}

fn circle(node: u64, neighbours: &[u64]) -> Circle {
    [node].into_iter().chain(neighbours.iter().copied().filter(|&other| other != node)).map(Var::new).collect()
}

/// A small world: a ring on which each node knows a fifth of the 24 on either side, and one in fifty also one far away.
/// Each edge is drawn from its two ends alone, so nobody needs the whole graph.
pub fn generated(model: &Model, node: u64, nodes: u64) -> Vec<u64> {
    let linked = |a: u64, b: u64, chance| model.random(a.min(b) << 32 | a.max(b)).chance(chance);
    let near = (1..=24).flat_map(|step| [(node + step) % nodes, (node + nodes * 24 - step) % nodes]);
    let opposite = Some(nodes - 1 - node).filter(|&other| linked(node, other, 0.02));
    let mut neighbours: Vec<u64> = near.filter(|&other| linked(node, other, 0.2)).chain(opposite).collect();
    neighbours.sort_unstable();
    neighbours.dedup();
    neighbours
}

/// Adds a node with its neighbours, and with those that replace them from a `later` tick on.
pub fn add_node(model: &mut Model, node: u64, neighbours: &[u64], later: Option<(Tick, &[u64])>) {
    let later = later.map(|(tick, neighbours)| Box::new((tick, circle(node, neighbours))));
    model.variable_at(node, (node % 1000) as f64 / 1000.0);
    model.lp_at(node, Node { circle: circle(node, neighbours), later });
}

/// Registers the opinions, and draws them as a network.
pub fn prepare(model: &mut Model) {
    model.register_variable::<f64>();
    model.draw("opinions", |node, opinion: &f64, pen| pen.node(node, opinion));
    model.draw_lps("opinions", |key, node: &Node, pen| {
        pen.links(key, node.circle_at(pen.tick())[1..].iter().map(|other| other.key()));
    });
}

/// Writes each node's opinion, under its `label`.
pub fn write_opinions(simulation: &Simulation, csv: &mut Csv, label: &dyn Fn(u64) -> String) -> Result<()> {
    csv.row(("id", "opinion"))?;
    simulation.each_variable(|id: Var<f64>, opinion| csv.row((label(id.key()), opinion)))
}

impl Scenario for Opinion {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        require(model.config(), "nodes", self.nodes, 0..=MOST_LPS)?;
        prepare(model);
        model.populate(self.nodes, |model, node| add_node(model, node, &generated(model, node, self.nodes), None));
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        write_opinions(simulation, csv, &|key| self.label(key))
    }
}
