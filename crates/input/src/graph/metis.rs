//! METIS's format. Its first row is `NODES EDGES [FORMAT [WEIGHTS]]`, and row `k` after it lists the neighbours of node `k`.

use super::{cells::Cells, draft::Draft};

/// An error has its line.
pub(super) fn read(cells: &Cells) -> Result<Draft, (u64, String)> {
    let mut rows = cells.rows();
    let first = rows.next().ok_or((0, "it has no rows".into()))?;
    let head = cells.ids(first).filter(|head| (2..=4).contains(&head.len()));
    let head = head.ok_or((first.line, "this is not the numbers of nodes and of edges".into()))?;
    let nodes = head[0];
    let edges = head[1];
    let format = head.get(2).copied().unwrap_or(0);
    if ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) {
        return Err((first.line, format!("{format} is none of its formats")));
    }
    let node_weights = (format / 10 % 10).saturating_mul(head.get(3).copied().unwrap_or(1));
    let skipped = usize::try_from(format / 100 + node_weights).unwrap_or(usize::MAX);
    let step = 1 + format as usize % 10;
    let mut draft = Draft::new("a METIS graph");
    let mut node = 0u64;
    for row in rows {
        node += 1 + row.blanks;
        let listed = row.cells.get(skipped..).filter(|listed| listed.len() % step == 0);
        let listed =
            listed.ok_or((row.line, "the row does not have the weights that the first one announces".into()))?;
        if node > nodes {
            return Err((row.line, format!("there are more rows than its {nodes} nodes")));
        }
        for edge in listed.chunks(step) {
            let neighbour = cells.words.id(edge[0]).filter(|other| (1..=nodes).contains(other));
            let stranger = || (row.line, format!("\"{}\" is no node from 1 to {nodes}", cells.words.text(edge[0])));
            let weight = edge.get(1).map(|&cell| cells.words.id(cell).map_or(f64::NAN, |weight| weight as f64));
            draft.link_with(node, neighbour.ok_or_else(stranger)?, weight);
        }
    }
    if draft.edges.len() as u64 != 2 * edges {
        let ends = draft.edges.len();
        return Err((first.line, format!("its {edges} edges would have {} ends, but the rows list {ends}", 2 * edges)));
    }
    let mut sorted = draft.edges.clone();
    sorted.sort_unstable();
    if let Some(&(a, b)) = sorted.iter().find(|&&(a, b)| sorted.binary_search(&(b, a)).is_err()) {
        let [a, b] = [a, b].map(|cell| cells.words.text(cell));
        return Err((0, format!("node {a} lists {b}, but {b} does not list {a}")));
    }
    let mut is_first_listing = draft.edges.iter().map(|edge| edge.0 < edge.1);
    draft.weights.retain(|_| is_first_listing.next() == Some(true));
    draft.edges.retain(|edge| edge.0 < edge.1);
    draft.declare(1..nodes + 1).map_err(|flaw| (first.line, flaw))?;
    Ok(draft)
}
