//! From edges as they are written to numbered nodes.

use super::{
    cells::{Cell, Cells, Words},
    network::{Graph, Labels},
    weights::by_ends,
};
use crate::{
    ids::{Names, PaddedIds},
    table::{Table, UNDECODED},
};
use lp::Result;
use std::{collections::HashSet, ops::Range};
use text::is_garbled;

/// A file may declare so many nodes, and a hundred more for each of its edges.
const FREE_NODES: u64 = 1 << 20;

/// What tables write where they have no value.
const NO_NAMES: [&str; 7] = ["na", "n/a", "#n/a", "nan", "null", "none", "?"];

/// What a reader has found.
#[derive(Default)]
pub(super) struct Draft {
    /// A node with no edge is a loop.
    pub edges: Vec<(Cell, Cell)>,
    /// Those of the first edges, as far as the file has any.
    pub weights: Vec<f64>,
    /// If each edge is a row, that of the first.
    pub first_row: Option<usize>,
    /// What it has taken the file for.
    pub format: String,
    /// Whether the format says that nodes are called by these words, whatever they look like.
    pub has_labels: bool,
}

impl Draft {
    pub fn new(format: impl Into<String>) -> Self {
        Self { format: format.into(), ..Self::default() }
    }

    pub fn link(&mut self, a: u64, b: u64) {
        self.edges.push((Cell::of_id(a), Cell::of_id(b)));
    }

    /// An edge with no `weight` counts as 1.
    pub fn link_with(&mut self, a: u64, b: u64, weight: Option<f64>) {
        if let Some(weight) = weight {
            self.weights.resize(self.edges.len(), 1.0);
            self.weights.push(weight);
        }
        self.link(a, b);
    }

    /// Takes the weights of its edges, if those are the rows of these `cells`. An error has its line.
    pub fn weighed(mut self, cells: &Cells) -> Result<Self, (u64, String)> {
        let rows = cells.rows().zip(&cells.weights).skip(self.first_row.unwrap_or(usize::MAX));
        for ((row, weight), (a, b)) in rows.zip(&self.edges) {
            let weight = if a == b { Ok(0.0) } else { weight.clone() };
            self.weights.push(weight.map_err(|flaw| (row.line, format!("the weight {flaw}")))?);
        }
        Ok(self)
    }

    fn graph(&mut self, edges: Vec<(u64, u64)>, labels: Labels, table: &Table) -> Result<Graph> {
        if !table.has_weights {
            return Ok(Graph::new(edges, labels));
        }
        if self.weights.is_empty() {
            return Err(table.refuse(0, format_args!("it is {}, from which no weights can be read", self.format)));
        }
        if self.weights.iter().any(|weight| !weight.is_finite()) {
            return Err(
                table.refuse(0, format_args!("it is {}, and has a weight that its format does not allow", self.format))
            );
        }
        self.weights.resize(edges.len(), 1.0);
        let (weights, mut graph) = (by_ends(&edges, &self.weights), Graph::new(edges, labels));
        graph.weights = weights.map_err(|[(ends, one), (_, other)]| {
            let [a, b] = ends.map(|node| graph.label(node));
            table.refuse(0, format_args!("the edge between {a} and {b} has both the weights {one} and {other}, but it is read once, with no direction"))
        })?;
        Ok(graph)
    }

    /// Adds nodes that the file declares, after its edges.
    pub fn declare(&mut self, nodes: Range<u64>) -> Result<(), String> {
        let count = nodes.end.saturating_sub(nodes.start);
        let edges = self.edges.len() as u64;
        if count > FREE_NODES + 100 * edges {
            return Err(format!("it declares {count} nodes, which is too many for its {edges} edges"));
        }
        nodes.for_each(|node| self.link(node, node));
        Ok(())
    }

    pub fn finish(&mut self, words: &Words, table: &Table) -> Result<Graph> {
        let edges = std::mem::take(&mut self.edges);
        let mut is_used = vec![false; words.facts.len()];
        let cells = || edges.iter().flat_map(|&(a, b)| [a, b]);
        cells().filter_map(Cell::word).for_each(|word| is_used[word] = true);
        let used = || (0..is_used.len()).filter(|&word| is_used[word]);
        if let Some(word) = used().find(|&word| is_garbled(&words.names.written[word])) {
            let name = &words.names.written[word];
            return Err(table.refuse(words.facts[word].0, format_args!("the node \"{name:.80}\" {UNDECODED}")));
        }
        let texts = || used().filter(|&word| words.facts[word].1.is_none());
        let refuse = |word: usize, flaw: &str| {
            let text = &words.names.written[word];
            let way = table.asker.node_names();
            table
                .refuse(words.facts[word].0, format_args!("the node \"{text:.80}\" {flaw}; if it is a name, say {way}"))
        };
        if !table.has_node_names && texts().next().is_none() {
            let mut spellings = PaddedIds::default();
            used().try_for_each(|word| {
                spellings.read(&words.names.written[word]).map(drop).map_err(|flaw| refuse(word, &flaw))
            })?;
            let id = |cell| words.id(cell).unwrap_or_default();
            let is_padded =
                |cell: &Cell| cell.word().is_some_and(|word| PaddedIds::is_padded(&words.names.written[word]));
            if let Some(padded) = cells().filter(|cell| !is_padded(cell)).map(id).find(|&id| spellings.has_padded(id)) {
                let word = cells().filter(is_padded).find(|&cell| id(cell) == padded).and_then(Cell::word);
                return Err(refuse(word.unwrap_or(0), &format!("is the same number as {padded}, written another way")));
            }
            let edges = edges.into_iter().map(|(a, b)| (id(a), id(b))).collect();
            return self.graph(edges, Labels::Numbers(spellings), table);
        }
        if !(table.has_node_names || self.has_labels) {
            let numbers: HashSet<Cell> = cells().filter(|&cell| words.id(cell).is_some()).collect();
            let are_few = texts().count() <= numbers.len();
            texts().try_for_each(|word| {
                why_no_name(&words.names.written[word], are_few).map_or(Ok(()), |flaw| Err(refuse(word, &flaw)))
            })?;
        }
        let mut names = Names::default();
        let edges: Vec<[u32; 2]> =
            edges.into_iter().map(|(a, b)| [a, b].map(|cell| names.number(&words.text(cell)))).collect();
        let (names, places) = names.sorted();
        let edges = edges.into_iter().map(|edge| edge.map(|name| u64::from(places[name as usize])).into());
        self.graph(edges.collect(), Labels::Names(names), table)
    }
}

/// Why `text` may be a mistake and no name.
fn why_no_name(text: &str, is_among_numbers: bool) -> Option<String> {
    let is_long_id = text.len() > 15 && text.bytes().all(|byte| byte.is_ascii_digit());
    // Hexadecimal ids can look like numbers with exponents.
    let is_number = text.replace(',', ".").parse::<f64>().is_ok() && text.contains(['.', ',', '+', '-']);
    match () {
        _ if NO_NAMES.contains(&text.to_lowercase().as_str()) && is_among_numbers => Some("stands for no value".into()),
        _ if text == "NA" => Some("stands for no value".into()),
        _ if is_long_id => None,
        _ if is_number => crate::ids::key(text).err(),
        _ => is_among_numbers.then(|| "is not a whole number, as most others are".into()),
    }
}
