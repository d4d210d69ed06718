//! Links from the generators and from files.

use super::errors::raise;
use clptree::{Config, Model, Random, input::Table, kit::Links};
use numpy::{IntoPyArray, PyArray1};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::path::PathBuf;

/// Both ends of each link, one link after another.
type Ends<'py> = Bound<'py, PyArray1<i64>>;

#[pyfunction]
pub fn generate_links<'py>(
    py: Python<'py>,
    how: &str,
    nodes: u64,
    links: u64,
    chance: f64,
    seed: u64,
) -> PyResult<Ends<'py>> {
    let lists = py.detach(|| {
        let recipe = match how {
            "small_world" => Links::small_world(nodes, links, chance),
            "erdos_renyi" => Links::erdos_renyi(nodes, chance),
            "scale_free" => Links::scale_free(nodes, links),
            _ => return Err(PyValueError::new_err("there is no such generator")),
        };
        recipe.into_lists(&Model::new(&Config::default()), &mut Random::new(seed)).map_err(raise)
    })?;
    let pairs = lists
        .iter()
        .flat_map(|(node, others)| others.iter().filter(move |other| node < other).map(move |other| [node, other]));
    Ok(Vec::from_iter(pairs.flatten().map(|&node| node as i64)).into_pyarray(py))
}

/// The names of a graph file's nodes, and its links between their places in that list.
#[pyfunction]
pub fn read_graph(py: Python<'_>, path: PathBuf) -> PyResult<(Vec<String>, Ends<'_>)> {
    let graph = py.detach(|| Table::open(path)?.graph()).map_err(raise)?;
    let (nodes, mut ends) = (graph.nodes(), Vec::new());
    for (at, &node) in nodes.iter().enumerate() {
        let later = graph.neighbours(node).iter().filter(|&&other| other > node);
        ends.extend(later.flat_map(|other| [at as i64, nodes.partition_point(|node| node < other) as i64]));
    }
    Ok((nodes.iter().map(|&node| graph.label(node)).collect(), ends.into_pyarray(py)))
}
