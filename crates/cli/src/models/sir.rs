//! The epidemic, on the graph of `model.graph` if that is given.

use super::file_keys::{ColumnKeys, FileKeys, read_graph};
use crate::output::files::escape_formula;
use input::{Graph, GraphFormat};
use model::{Csv, Model, Result, Scenario, Simulation};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use stock::sir::Sir;

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "a node's id or name")]
enum NodeKey {
    Id(u64),
    Name(String),
}

#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SirWithFile {
    nodes: u64,
    graph: Option<PathBuf>,
    /// The node that is infected at the start. Unset: the one with the lowest id.
    first: Option<NodeKey>,
    /// The chance that a node infects one neighbour in one step.
    chance: f64,
    /// The steps for which a node can infect.
    days: u64,
    /// The columns of the ends of the edges, `source` and `target`, where they have no usual names.
    #[serde(skip_serializing_if = "ColumnKeys::is_empty")]
    columns: ColumnKeys,
    /// The encoding of the file, such as "windows-1252", if it is not UTF-8.
    encoding: Option<String>,
    /// The format of the graph, where it does not show it.
    format: Option<GraphFormat>,
    /// Whether nodes have names even where those look like numbers.
    names: bool,
    #[serde(skip)]
    built: (Sir, Option<Graph>),
}

impl Default for SirWithFile {
    fn default() -> Self {
        let Sir { nodes, chance, days, .. } = Sir::default();
        Self {
            nodes,
            graph: None,
            first: None,
            chance,
            days,
            columns: ColumnKeys::new(),
            encoding: None,
            format: None,
            names: false,
            built: Default::default(),
        }
    }
}

impl Scenario for SirWithFile {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let config = model.config();
        let read = |path| {
            read_graph(
                config,
                "model.graph",
                path,
                FileKeys { columns: &self.columns, encoding: &self.encoding },
                self.format,
                self.names,
            )
        };
        let mut graph = self.graph.as_deref().map(read).transpose()?;
        let label = self.first.as_ref().map(|first| match first {
            NodeKey::Id(id) => id.to_string(),
            NodeKey::Name(name) => name.clone(),
        });
        let first = match (&graph, &label) {
            (Some(graph), Some(label)) => graph.node(label),
            (Some(graph), None) => graph.nodes().first().copied(),
            (None, label) => label.as_deref().unwrap_or("0").parse().ok(),
        };
        let stranger =
            || config.refuse("model.first", format_args!("is {}, which is no node", label.unwrap_or_default()));
        let first = first.ok_or_else(stranger)?;
        let mut sir = Sir { nodes: self.nodes, first, chance: self.chance, days: self.days, people: None };
        match &graph {
            Some(graph) => sir.build_on(model, graph.into())?,
            None => sir.build(model)?,
        }
        graph.iter_mut().for_each(Graph::forget_edges);
        self.built = (sir, graph);
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        self.built.0.write_nodes(simulation, csv, &|key| self.label(key))
    }

    fn label(&self, key: u64) -> String {
        self.built.1.as_ref().map_or_else(|| key.to_string(), |graph| escape_formula(&graph.label(key)).into())
    }
}
