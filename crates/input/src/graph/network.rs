//! A graph that has been read.

use crate::ids::{PaddedIds, composed, key};
use std::collections::HashMap;

#[derive(Clone, Debug)]
pub(super) enum Labels {
    Numbers(PaddedIds),
    /// In order as bytes.
    Names(Vec<String>),
}

/// An undirected graph. Edges that repeat count once, and a loop adds only its node.
///
/// A node's number is its id in the file. Where nodes have names, it is the name's place among them as bytes, from 0.
#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<u64>,
    /// Where each node's neighbours begin, and where the last one's end.
    starts: Vec<usize>,
    neighbours: Vec<u64>,
    /// By the ends of their edges, the lower first.
    pub(super) weights: Vec<([u64; 2], f64)>,
    labels: Labels,
    /// The places of the names that are not all ASCII, by their composed forms.
    respelled: HashMap<String, usize>,
    pub(super) source: String,
}

impl Graph {
    /// The graph of `edges`, among which a node with none is a loop.
    pub(super) fn new(mut edges: Vec<(u64, u64)>, labels: Labels) -> Self {
        edges.extend_from_within(..);
        let half = edges.len() / 2;
        edges[half..].iter_mut().for_each(|edge| *edge = (edge.1, edge.0));
        edges.sort_unstable();
        edges.dedup();
        let names = if let Labels::Names(names) = &labels { &names[..] } else { &[] };
        let respelled = names
            .iter()
            .zip(0..)
            .filter(|(name, _)| !name.is_ascii())
            .map(|(name, at)| (composed(name).into(), at))
            .collect();
        let mut graph = Self {
            nodes: Vec::new(),
            starts: vec![0],
            neighbours: Vec::with_capacity(edges.len()),
            weights: Vec::new(),
            labels,
            respelled,
            source: String::new(),
        };
        for from_one in edges.chunk_by(|a, b| a.0 == b.0) {
            graph.nodes.push(from_one[0].0);
            graph.neighbours.extend(from_one.iter().filter(|edge| edge.0 != edge.1).map(|edge| edge.1));
            graph.starts.push(graph.neighbours.len());
        }
        graph
    }

    /// The numbers of all nodes, in order. Those that the file declares are among them even if they have no edge.
    pub fn nodes(&self) -> &[u64] {
        &self.nodes
    }

    /// The neighbours of `node`, in order.
    pub fn neighbours(&self, node: u64) -> &[u64] {
        self.nodes.binary_search(&node).map_or(&[], |at| &self.neighbours[self.starts[at]..self.starts[at + 1]])
    }

    /// The weight of the edge between two nodes, if there is one and the table was [`weighted`](crate::Table::weighted).
    pub fn weight(&self, a: u64, b: u64) -> Option<f64> {
        self.weights.binary_search_by_key(&[a.min(b), a.max(b)], |edge| edge.0).ok().map(|at| self.weights[at].1)
    }

    /// What the reader took the file for, and which of its columns it used.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// What the file calls `node`.
    pub fn label(&self, node: u64) -> String {
        match &self.labels {
            Labels::Numbers(spellings) => spellings.show(node),
            Labels::Names(names) => names.get(node as usize).cloned().unwrap_or_else(|| node.to_string()),
        }
    }

    /// The number of the node that is called `label`.
    pub fn node(&self, label: &str) -> Option<u64> {
        let Labels::Names(names) = &self.labels else {
            return key(label).ok().filter(|node| self.nodes.binary_search(node).is_ok());
        };
        let exact = names.binary_search_by(|name| name.as_str().cmp(label)).ok();
        exact.or_else(|| self.respelled.get(&*composed(label)).copied()).map(|at| at as u64)
    }

    /// Frees all but the labels.
    #[doc(hidden)]
    pub fn forget_edges(&mut self) {
        (self.nodes, self.starts, self.neighbours, self.weights) = Default::default();
    }

    pub(super) fn describe(&self) -> String {
        let named = if matches!(self.labels, Labels::Names(_)) { " with names" } else { "" };
        let lone = self.starts.windows(2).filter(|ends| ends[0] == ends[1]).count();
        let lone = if lone > 0 { format!(" ({lone} with no edge)") } else { String::new() };
        format!("{} nodes{named}{lone} and {} edges", self.nodes.len(), self.neighbours.len() / 2)
    }
}
