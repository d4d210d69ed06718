//! The cheapest ways through a network whose links are the rows of a table.

use super::values::Values;
use crate::plan::{Kind, Roads};
use clp::sync::lock;
use foldhash::HashMap;
use lp::slots::NONE;
use petgraph::{
    algo::dijkstra,
    graph::{DiGraph, NodeIndex},
    visit::{EdgeRef, Reversed},
};
use std::{
    ops::Add,
    sync::{Arc, Mutex, OnceLock},
};

/// The most first roads that are remembered, for all goals together.
const MOST_KEPT: usize = 1 << 27;

/// The cost of a way and then its roads, so that no way goes round in circles on roads that cost nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
struct Length(f64, u32);

impl Add for Length {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

/// A road's id, its two nodes and its cost.
type Road = (u64, [u64; 2], f64);

/// For each node, the place in the list of the road to take, or [`NONE`].
type Tree = Arc<OnceLock<Vec<u32>>>;

/// It holds for as long as the roads and their costs stay the same.
pub struct Routes {
    pub columns: Roads,
    /// In order of id.
    roads: Vec<Road>,
    nodes: HashMap<u64, NodeIndex>,
    /// Each link has its road's place in the list. Those that cost infinitely much are closed, and left out.
    graph: DiGraph<(), u32>,
    trees: Mutex<HashMap<NodeIndex, Tree>>,
}

/// What an error calls a `node` of the roads of this `kind`.
fn name_of(kind: &Kind, node: u64) -> String {
    kind.node_names.get(node as usize).cloned().unwrap_or_else(|| (node as i64).to_string())
}

impl Routes {
    /// Those through all rows of `values`, which are the `earlier` ones if nothing has changed.
    pub fn new(kind: &Kind, values: &Values, columns: Roads, earlier: Option<Arc<Self>>) -> Result<Arc<Self>, String> {
        let road = |(row, &id)| {
            let word = |column: usize| values.key(kind.keys.get(column), column, row);
            (id, [columns.source, columns.target].map(word), columns.cost.sort.real(word(columns.cost.at as usize)))
        };
        let mut roads: Vec<Road> = (0..).zip(values.ids.iter()).map(road).collect();
        roads.sort_unstable_by_key(|road| road.0);
        if let Some(earlier) = earlier.filter(|earlier| earlier.roads == roads) {
            return Ok(earlier);
        }
        let (mut graph, mut nodes) = (DiGraph::new(), HashMap::default());
        for (place, &(id, ends, cost)) in (0..).zip(&roads) {
            if cost.is_nan() || cost < 0.0 {
                let [source, target] = ends.map(|node| name_of(kind, node));
                return Err(format!("the road {id}, from {source} to {target}, costs {cost}, and must cost 0 or more"));
            }
            let [source, target] = ends.map(|node| *nodes.entry(node).or_insert_with(|| graph.add_node(())));
            if cost.is_finite() {
                graph.add_edge(source, target, place);
            }
        }
        Ok(Arc::new(Self { columns, roads, nodes, graph, trees: Mutex::default() }))
    }

    /// The id of the first road on the cheapest way `from` one node `to` another. Of several, it has the lowest.
    pub fn first_road(&self, kind: &Kind, from: u64, to: u64) -> Result<u64, String> {
        let name = |node| name_of(kind, node);
        let node = |node| self.nodes.get(&node).copied().ok_or_else(|| format!("no road has the node {}", name(node)));
        let (start, goal) = (node(from)?, node(to)?);
        let tree = {
            let mut trees = lock(&self.trees);
            if !trees.contains_key(&goal) && trees.len() * self.nodes.len() >= MOST_KEPT {
                trees.clear();
            }
            trees.entry(goal).or_default().clone()
        };
        let road = self.roads.get(tree.get_or_init(|| self.tree(goal))[start.index()] as usize);
        road.map(|road| road.0).ok_or_else(|| format!("the node {} cannot be reached from {}", name(to), name(from)))
    }

    fn tree(&self, goal: NodeIndex) -> Vec<u32> {
        let length = |place: u32| Length(self.roads[place as usize].2, 1);
        let lengths = dijkstra(Reversed(&self.graph), goal, None, |road| length(*road.weight()));
        let first = |node: NodeIndex| {
            let leads_there = |road: &petgraph::graph::EdgeReference<u32>| {
                lengths
                    .get(&road.target())
                    .is_some_and(|&rest| lengths.get(&node) == Some(&(rest + length(*road.weight()))))
            };
            self.graph.edges(node).filter(leads_there).map(|road| *road.weight()).min().unwrap_or(NONE)
        };
        self.graph.node_indices().map(first).collect()
    }
}
