//! Nodes of a graph that take the mean of their neighbours' opinions. There is no space: the graph is the LPs' private
//! knowledge, and the tree learns it by watching their reads.

use super::{MOST_LPS, require};
use crate::{
    Csv, Effects, Lp, Model, Result, Scenario, Sensed, Simulation, Tick, Var, View,
    cli::input::{Spellings, Table},
};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Opinion {
    nodes: u64,
    graph: Option<PathBuf>,
    next_graph: Option<PathBuf>,
    switch_at: Option<Tick>,
    #[serde(skip)]
    spellings: Spellings,
}

impl Default for Opinion {
    fn default() -> Self {
        Self { nodes: 20_000, graph: None, next_graph: None, switch_at: None, spellings: Spellings::default() }
    }
}

/// The opinions that a node reads, its own first.
type Circle = Box<[Var<f64>]>;

#[derive(Clone, Serialize, Deserialize)]
struct Node {
    circle: Circle,
    later: Option<Box<(Tick, Circle)>>,
}

impl Lp for Node {
    type Percept = f64;

    #[inline]
    fn sense(&self, world: &View) -> Sensed<f64> {
        let circle = self.later.as_ref().filter(|later| world.tick() >= later.0).map_or(&self.circle, |later| &later.1);
        Ok(world.read_all(circle)?.sum::<f64>() / circle.len() as f64)
    }

    #[inline]
    fn act(&mut self, mean: f64, effects: &mut Effects) {
        effects.write(self.circle[0], mean);
        effects.wake_after(1);
    }
}

/// Both directions of every edge, in order and without repeats. A loop stands for its node alone.
struct Edges(Vec<(u64, u64)>);

impl Edges {
    fn read(path: &Path, spellings: &mut Spellings, is_node: impl Fn(u64) -> bool) -> Result<Self> {
        let mut table = Table::open(path)?;
        let columns = table.find_pairs([
            &["source", "from", "src", "FromNodeId", "u", "node1"],
            &["target", "to", "dst", "ToNodeId", "v", "node2"],
        ])?;
        let mut edges = Vec::new();
        while let Some(row) = table.next()? {
            let mut end = |at: usize| {
                row.read(&columns[at], |text| {
                    Some(spellings.read(text)?).filter(|&id| is_node(id)).ok_or("is no node of the first graph".into())
                })
            };
            let (a, b) = (end(0)?, end(1)?);
            edges.extend([(a, b), (b, a)]);
        }
        if edges.is_empty() {
            return Err(table.refuse(0, "it has no edges"));
        }
        edges.sort_unstable();
        edges.dedup();
        Ok(Self(edges))
    }

    fn from(&self, node: u64) -> impl Iterator<Item = u64> {
        self.0[self.0.partition_point(|edge| edge.0 < node)..]
            .iter()
            .take_while(move |edge| edge.0 == node)
            .map(|edge| edge.1)
    }
}

fn circle(node: u64, neighbours: impl Iterator<Item = u64>) -> Circle {
    [node].into_iter().chain(neighbours.filter(|&other| other != node)).map(Var::new).collect()
}

/// A small world: a ring on which each node knows a fifth of the 24 on either side, and one in fifty also one far away.
/// Each edge is drawn from its two ends alone, so nobody needs the whole graph.
fn generated(model: &Model, node: u64, nodes: u64) -> Vec<u64> {
    let linked = |a: u64, b: u64, chance| model.random(a.min(b) << 32 | a.max(b)).chance(chance);
    let near = (1..=24).flat_map(|step| [(node + step) % nodes, (node + nodes * 24 - step) % nodes]);
    let opposite = Some(nodes - 1 - node).filter(|&other| linked(node, other, 0.02));
    let mut neighbours: Vec<u64> = near.filter(|&other| linked(node, other, 0.2)).chain(opposite).collect();
    neighbours.sort_unstable();
    neighbours.dedup();
    neighbours
}

impl Scenario for Opinion {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let config = model.config().clone();
        require(&config, "nodes", self.nodes, 0..=MOST_LPS)?;
        match (&self.next_graph, self.switch_at) {
            (Some(_), None) => return Err(config.refuse("model.next_graph", "needs model.switch_at")),
            (None, Some(_)) => return Err(config.refuse("model.switch_at", "needs model.next_graph")),
            _ => {}
        }
        let (nodes, spellings) = (self.nodes, &mut self.spellings);
        let graph = self
            .graph
            .as_ref()
            .map(|path| Edges::read(&config.locate("model.graph", path), spellings, |_| true))
            .transpose()?;
        let is_node = |id| graph.as_ref().map_or(id < nodes, |graph| graph.from(id).next().is_some());
        let next = self
            .next_graph
            .as_ref()
            .map(|path| Edges::read(&config.locate("model.next_graph", path), spellings, is_node))
            .transpose()?;
        model.register_variable::<f64>();
        let add = |model: &mut Model, node: u64, first: Circle| {
            let later =
                self.switch_at.zip(next.as_ref()).map(|(tick, next)| Box::new((tick, circle(node, next.from(node)))));
            model.variable_at(node, (node % 1000) as f64 / 1000.0);
            model.lp_at(node, Node { circle: first, later });
        };
        match &graph {
            Some(Edges(edges)) => {
                for edges in edges.chunk_by(|a, b| a.0 == b.0) {
                    add(model, edges[0].0, circle(edges[0].0, edges.iter().map(|edge| edge.1)));
                }
            }
            None => {
                (0..nodes).for_each(|node| add(model, node, circle(node, generated(model, node, nodes).into_iter())))
            }
        }
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "opinion"))?;
        simulation.each_variable(|id: Var<f64>, opinion| csv.row((self.label(id.key()), opinion)))
    }

    fn label(&self, key: u64) -> String {
        self.spellings.show(key)
    }
}
