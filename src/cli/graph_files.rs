//! The opinion model, on the graphs of `model.graph` and `model.next_graph` if those are given.

use crate::{
    Csv, Model, Result, Scenario, Simulation, Tick,
    input::{Spellings, Table},
    stock::{
        limits::{MOST_LPS, require},
        opinion::{Opinion, add_node, generated, write_opinions},
    },
};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OpinionWithFiles {
    nodes: u64,
    graph: Option<PathBuf>,
    next_graph: Option<PathBuf>,
    switch_at: Option<Tick>,
    #[serde(skip)]
    spellings: Spellings,
}

impl Default for OpinionWithFiles {
    fn default() -> Self {
        Self {
            nodes: Opinion::default().nodes,
            graph: None,
            next_graph: None,
            switch_at: None,
            spellings: Spellings::default(),
        }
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

impl Scenario for OpinionWithFiles {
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
        if graph.is_none() && next.is_none() {
            return Opinion { nodes }.build(model);
        }
        model.register_variable::<f64>();
        let later = |node| Some((self.switch_at?, next.as_ref()?.from(node)));
        match &graph {
            Some(Edges(edges)) => {
                for edges in edges.chunk_by(|a, b| a.0 == b.0) {
                    add_node(model, edges[0].0, edges.iter().map(|edge| edge.1), later(edges[0].0));
                }
            }
            None => (0..nodes).for_each(|node| add_node(model, node, generated(model, node, nodes), later(node))),
        }
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        write_opinions(simulation, csv, |key| self.label(key))
    }

    fn label(&self, key: u64) -> String {
        self.spellings.show(key)
    }
}
