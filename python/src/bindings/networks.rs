//! Links from the generators and from files.

use super::{errors::raise, waiting::interruptibly};
use clptree::{
    Config, Error, Model, Random,
    input::{Asker, GraphFormat, Table},
    kit::Links,
};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::{collections::BTreeMap, path::PathBuf, sync::atomic::Ordering::Relaxed};

/// Both ends of each link, one link after another.
type Ends<'py> = Bound<'py, PyArray1<i64>>;

#[pyfunction]
pub fn generate_links(
    py: Python<'_>,
    how: String,
    nodes: u64,
    links: u64,
    chance: f64,
    seed: u64,
) -> PyResult<Ends<'_>> {
    let ends = interruptibly(py, move |is_cancelled| {
        let recipe = match &*how {
            "small_world" => Links::small_world(nodes, links, chance),
            "erdos_renyi" => Links::erdos_renyi(nodes, chance),
            "scale_free" => Links::scale_free(nodes, links),
            _ => return Err(Error::input("there is no such generator")),
        };
        let model = Model::new(&Config::default());
        let lists = recipe.into_lists_unless(&model, &mut Random::new(seed), &|| is_cancelled.load(Relaxed))?;
        let later = |(node, others): (u64, Vec<u64>)| {
            others.into_iter().filter(move |&other| node < other).flat_map(move |other| [node as i64, other as i64])
        };
        Ok(Vec::from_iter(lists.into_iter().flat_map(later)))
    })?;
    Ok(ends.map_err(raise)?.into_pyarray(py))
}

/// The names of a graph file's nodes, its links between their places in that list, any weights, and what the reader took.
#[pyfunction]
pub fn read_graph(
    py: Python<'_>,
    path: PathBuf,
    columns: BTreeMap<String, String>,
    format: Option<String>,
    switches: (bool, bool),
    encoding: String,
) -> PyResult<(Vec<String>, Ends<'_>, Vec<f64>, String)> {
    let (has_names, has_weights) = switches;
    let graph = interruptibly(py, move |_| {
        let format = format.map(|name| serde_json::from_value::<GraphFormat>(name.into()));
        let format = format.transpose().map_err(|flaw| Error::input(format_args!("`format`: {flaw}")))?;
        let table = Table::open_encoded(path, &encoding)?.asked_by(Asker::Python);
        let table = columns.iter().fold(table, |table, (role, column)| table.column(role, column));
        let table = if has_names { table.node_names() } else { table };
        let table = if has_weights { table.weighted() } else { table };
        match format {
            Some(format) => table.graph_in(format),
            None => table.graph(),
        }
    })?;
    let graph = graph.map_err(raise)?;
    let nodes = graph.nodes();
    let mut ends = Vec::new();
    for (at, &node) in nodes.iter().enumerate() {
        let later = graph.neighbours(node).iter().filter(|&&other| other > node);
        ends.extend(later.flat_map(|other| [at as i64, nodes.partition_point(|node| node < other) as i64]));
    }
    let weight = |&[a, b]: &[i64; 2]| graph.weight(nodes[a as usize], nodes[b as usize]);
    let weights = ends.as_chunks().0.iter().filter_map(weight).collect();
    Ok((nodes.iter().map(|&node| graph.label(node)).collect(), ends.into_pyarray(py), weights, graph.source().into()))
}
