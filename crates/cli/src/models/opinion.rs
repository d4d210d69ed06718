//! The opinion model, on the graphs of `model.graph` and `model.next_graph` if those are given.

use super::file_keys::{ColumnKeys, FileKeys, read_graph};
use crate::output::files::escape_formula;
use input::{Graph, GraphFormat};
use model::{Config, Csv, Model, Result, Scenario, Simulation, Tick};
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};
use stock::{
    limits::{MOST_LPS, require},
    opinion::{Opinion, add_node, generated, prepare, write_opinions},
};

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OpinionWithFiles {
    nodes: u64,
    graph: Option<PathBuf>,
    next_graph: Option<PathBuf>,
    switch_at: Option<Tick>,
    /// The columns of the ends of the edges, `source` and `target`, where they have no usual names.
    #[serde(skip_serializing_if = "ColumnKeys::is_empty")]
    columns: ColumnKeys,
    /// The encoding of the file, such as "windows-1252", if it is not UTF-8.
    encoding: Option<String>,
    /// The format of the graphs, where they do not show it.
    format: Option<GraphFormat>,
    /// Whether nodes have names even where those look like numbers.
    names: bool,
    #[serde(skip)]
    read: Option<Graph>,
}

impl Default for OpinionWithFiles {
    fn default() -> Self {
        Self {
            nodes: Opinion::default().nodes,
            graph: None,
            next_graph: None,
            switch_at: None,
            columns: ColumnKeys::new(),
            encoding: None,
            format: None,
            names: false,
            read: None,
        }
    }
}

impl OpinionWithFiles {
    fn read(&self, config: &Config, key: &str, path: &Path) -> Result<Graph> {
        read_graph(
            config,
            key,
            path,
            FileKeys { columns: &self.columns, encoding: &self.encoding },
            self.format,
            self.names,
        )
    }

    /// The neighbours in the graph at `path`, by the numbers that the nodes have in the first.
    fn read_next(&self, config: &Config, path: &Path) -> Result<BTreeMap<u64, Vec<u64>>> {
        let next = self.read(config, "model.next_graph", path)?;
        let renumbered = |&node: &u64| {
            let label = next.label(node);
            let generated = || label.parse().ok().filter(|&node| node < self.nodes);
            let stranger = || {
                config.refuse("model.next_graph", format_args!("has {label:?}, which is no node of the first graph"))
            };
            self.read.as_ref().map_or_else(generated, |first| first.node(&label)).ok_or_else(stranger)
        };
        let numbers =
            next.nodes().iter().map(|node| Ok((*node, renumbered(node)?))).collect::<Result<BTreeMap<_, _>>>()?;
        let neighbours = |node: u64| {
            BTreeSet::from_iter(next.neighbours(node).iter().map(|other| numbers[other])).into_iter().collect()
        };
        Ok(numbers.iter().map(|(&node, &number)| (number, neighbours(node))).collect())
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
        self.read = self.graph.as_ref().map(|path| self.read(&config, "model.graph", path)).transpose()?;
        let next = self.next_graph.as_ref().map(|path| self.read_next(&config, path)).transpose()?;
        let nodes = self.nodes;
        let graph = &self.read;
        if graph.is_none() && next.is_none() {
            return Opinion { nodes }.build(model);
        }
        prepare(model);
        let later = |node| Some((self.switch_at?, next.as_ref()?.get(&node).map_or(&[][..], Vec::as_slice)));
        match graph {
            Some(graph) => {
                graph.nodes().iter().for_each(|&node| add_node(model, node, graph.neighbours(node), later(node)));
            }
            None => {
                model.populate(nodes, |model, node| add_node(model, node, &generated(model, node, nodes), later(node)))
            }
        }
        self.read.iter_mut().for_each(Graph::forget_edges);
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        write_opinions(simulation, csv, &|key| self.label(key))
    }

    fn label(&self, key: u64) -> String {
        self.read.as_ref().map_or_else(|| key.to_string(), |graph| escape_formula(&graph.label(key)).into())
    }
}
