//! The formats that are just rows of ids: reading each, and telling them apart.

use super::{
    cells::{Cell, CellRow, Cells},
    draft::Draft,
    format::GraphFormat,
    metis,
};
use std::collections::HashSet;

/// A flaw, with its line.
type Read = Result<Draft, (u64, String)>;

/// An edge for each of `rows`. With `keeps_lone`, a row with just its first end declares that node.
pub(super) fn edges<'a>(rows: impl Iterator<Item = CellRow<'a>>, ends: [usize; 2], keeps_lone: bool) -> Read {
    let mut draft = Draft { first_row: Some(0), ..Draft::new("an edge list") };
    for row in rows {
        draft.edges.push(match ends.map(|at| row.get(at)) {
            [Cell::FRACTION, _] | [_, Cell::FRACTION] => {
                return Err((row.line, "a node's id is not a whole number".into()));
            }
            [Cell::EMPTY, Cell::EMPTY] => return Err((row.line, "both ends of the edge are missing".into())),
            [lone, Cell::EMPTY] if keeps_lone => (lone, lone),
            [Cell::EMPTY, _] | [_, Cell::EMPTY] => return Err((row.line, "one end of the edge is missing".into())),
            ends => ends.into(),
        });
    }
    Ok(draft)
}

/// The first rows' number of nodes and of edges, and how many rows those take: `n m`, `n n m`, `n` and `m`, or `n`.
fn counts(cells: &Cells) -> Option<(u64, Option<u64>, usize)> {
    let mut rows = cells.rows().map(|row| cells.ids(row));
    match (&rows.next()??[..], rows.next().flatten().as_deref()) {
        (&[nodes], Some(&[edges])) => Some((nodes, Some(edges), 2)),
        (&[nodes], _) => Some((nodes, None, 1)),
        (&[nodes, edges], _) => Some((nodes, Some(edges), 1)),
        (&[nodes, again, edges], _) if nodes == again => Some((nodes, Some(edges), 1)),
        _ => None,
    }
}

pub(super) fn counted(cells: &Cells) -> Read {
    let line = cells.rows().next().map_or(0, |row| row.line);
    let (nodes, count, rows) = counts(cells).ok_or((line, "this is not the numbers of nodes and of edges".into()))?;
    let mut draft = edges(cells.rows().skip(rows), [0, 1], false)?;
    let found = draft.edges.len() as u64;
    if let Some(count) =
        count.filter(|&count| count != found && !(2 * count == found && is_listed_both_ways(&draft.edges)))
    {
        return Err((line, format!("this says that there are {count} edges, but {found} follow")));
    }
    let ids = || draft.edges.iter().flat_map(|&(a, b)| [a, b]).map(|cell| cells.words.id(cell).unwrap_or(u64::MAX));
    let first = u64::from(ids().all(|id| id > 0));
    if ids().any(|id| id >= first + nodes) {
        return Err((line, format!("this says that there are {nodes} nodes, but the edges have higher ids")));
    }
    draft.declare(first..first + nodes).map_err(|flaw| (line, flaw))?;
    Ok(Draft {
        format: format!("an edge list under its counts, with nodes from {first}"),
        first_row: Some(rows),
        ..draft
    })
}

fn is_listed_both_ways(edges: &[(Cell, Cell)]) -> bool {
    let all: HashSet<_> = edges.iter().collect();
    edges.iter().all(|&(a, b)| all.contains(&(b, a)))
}

pub(super) fn adjacency(cells: &Cells) -> Read {
    let mut draft = Draft::new("an adjacency list");
    for row in cells.rows() {
        if row.get(1).word().is_some() && cells.words.text(row.get(1)).starts_with('{') {
            return Err((row.line, "this is NetworkX's multiline adjacency list; save it with write_edgelist".into()));
        }
        if row.get(0) == Cell::EMPTY || row.cells.contains(&Cell::FRACTION) {
            return Err((row.line, "a node's id is missing, or not a whole number".into()));
        }
        draft.edges.extend(row.cells.iter().filter(|&&cell| cell != Cell::EMPTY).map(|&other| (row.get(0), other)));
    }
    Ok(draft)
}

/// Rows may begin with their nodes' labels. Otherwise nodes have the `names` of the columns, or count from 1.
pub(super) fn matrix(cells: &Cells, names: &[Cell]) -> Read {
    let size = cells.len();
    let skipped = usize::from(cells.rows().any(|row| row.cells.len() > size) || names.len() > size);
    let label = |(at, row): (usize, CellRow)| match skipped {
        0 => names.get(at).copied().filter(|&name| name != Cell::EMPTY).unwrap_or(Cell::of_id(at as u64 + 1)),
        _ => row.get(0),
    };
    let nodes: Vec<Cell> = cells.rows().enumerate().map(label).collect();
    // Columns may be in another order than the rows.
    let named = names.get(skipped..).filter(|names| HashSet::<&Cell>::from_iter(*names) == HashSet::from_iter(&nodes));
    let mut draft = Draft { has_labels: true, ..Draft::new("an adjacency matrix") };
    if HashSet::<&Cell>::from_iter(nodes.iter().filter(|&&node| node != Cell::EMPTY)).len() < size {
        return Err((0, "two rows of the matrix have one label, or one has none".into()));
    }
    for (row, &node) in cells.rows().zip(&nodes) {
        if row.cells.len() > size + skipped || (row.cells.len() < size + skipped && names.is_empty()) {
            return Err((row.line, format!("the matrix has {size} rows, but this one has {} fields", row.cells.len())));
        }
        draft.edges.push((node, node));
        for (&entry, &other) in row.cells[skipped..].iter().zip(named.unwrap_or(&nodes)) {
            match cells.words.id(entry) {
                Some(0) => {}
                None if entry == Cell::EMPTY || cells.words.text(entry).replace(',', ".").parse() == Ok(0.0) => {}
                None if !cells.words.is_fraction(entry) => {
                    return Err((row.line, format!("\"{:.80}\" is not a number", cells.words.text(entry))));
                }
                _ => draft.edges.push((node, other)),
            }
        }
    }
    Ok(draft)
}

/// Whether the rows are as many as the columns, and hold what a matrix would.
pub(super) fn may_be_matrix(cells: &Cells, has_header: bool) -> bool {
    let size = cells.len();
    let width = cells.rows().map(|row| row.cells.len()).max().unwrap_or(0);
    let skipped = usize::from(width == size + 1);
    let entries = || cells.rows().flat_map(|row| row.cells.iter().skip(skipped)).map(|&cell| cells.words.id(cell));
    let is_binary = entries().all(|id| id.is_some_and(|id| id <= 1));
    let has_zero_diagonal = cells.rows().enumerate().all(|(at, row)| cells.words.id(row.get(skipped + at)) == Some(0));
    let is_square = width == size + skipped && (has_header || cells.rows().all(|row| row.cells.len() == width));
    (width > 2 && is_square && size > 1 && (is_binary || has_zero_diagonal || size > 5)) || (width > 4 && is_binary)
}

/// What a table with no header is.
pub(super) enum ApplyResult {
    Read(Draft),
    /// An edge list, as far as the shape tells.
    Edges,
    /// It could be this, or else an edge list.
    Ambiguous(&'static str, GraphFormat),
}

/// For each row, how many of its first fields can be ids. What follows, such as a weight, says nothing of the format.
fn id_widths(cells: &Cells) -> Vec<usize> {
    let is_id = |cell: Cell| cell == Cell::EMPTY || cells.words.id(cell).is_some();
    let numbered = cells.rows().filter(|row| is_id(row.get(0)) && is_id(row.get(1))).count();
    let is_name = |cell: Cell| {
        cell.word().is_some() && !cells.words.is_fraction(cell) && !cells.words.text(cell).starts_with('{')
    };
    let is_node = |cell: &&Cell| if 2 * numbered >= cells.len() { is_id(**cell) } else { is_name(**cell) };
    cells.rows().map(|row| row.cells.len().min(2) + row.cells.iter().skip(2).take_while(is_node).count()).collect()
}

/// Whether the rows are as even as an edge list's.
pub(super) fn is_even(cells: &Cells) -> bool {
    let widths = id_widths(cells);
    let least = widths.iter().min().copied().unwrap_or(0);
    let most = widths.iter().max().copied().unwrap_or(0);
    let lengths: HashSet<usize> = cells.rows().map(|row| row.cells.len()).collect();
    // Some weights may be whole and some not.
    least >= 2
        && (least == most
            || lengths.len() == 1
            || (most == 3 && cells.rows().zip(widths).any(|(row, ids)| row.cells.len() > ids)))
}

pub(super) fn detect_format(cells: &Cells, is_named_metis: bool) -> Result<ApplyResult, (u64, String)> {
    let is_even = is_even(cells);
    let first_width = cells.rows().next().map_or(0, |row| row.cells.len());
    let is_list = |skipped: usize| id_widths(cells).iter().skip(skipped).all(|width| (2..=3).contains(width));
    let is_first_apart = cells.rows().skip(1).all(|row| row.cells.len() != first_width);
    Ok(match metis::read(cells) {
        _ if cells.has_colons => ApplyResult::Read(adjacency(cells)?),
        Ok(draft) if is_named_metis || !is_even || cells.len() > 20 => ApplyResult::Read(draft),
        Ok(_) => ApplyResult::Ambiguous("a METIS graph", GraphFormat::Metis),
        Err((line, flaw)) if is_named_metis && !is_even => return Err((line, format!("in this METIS graph, {flaw}"))),
        _ if may_be_matrix(cells, false) => ApplyResult::Ambiguous("an adjacency matrix", GraphFormat::Matrix),
        _ if cells.len() > 1
            && is_list(2)
            && let Ok(draft) = counted(cells) =>
        {
            match is_first_apart && cells.len() > 3 {
                true => ApplyResult::Read(draft),
                false => ApplyResult::Ambiguous(
                    "edges under a first row with the numbers of nodes and of edges",
                    GraphFormat::Counted,
                ),
            }
        }
        _ if !is_even || (first_width > 2 && is_regular(cells)) => {
            ApplyResult::Ambiguous("an adjacency list", GraphFormat::Adjacency)
        }
        _ => ApplyResult::Edges,
    })
}

/// Whether each node heads one row, and all other fields of a row are different nodes.
fn is_regular(cells: &Cells) -> bool {
    let heads: HashSet<Cell> = cells.rows().map(|row| row.get(0)).collect();
    let lists_nodes = |row: CellRow| {
        row.cells.iter().all(|cell| heads.contains(cell))
            && HashSet::<&Cell>::from_iter(row.cells).len() == row.cells.len()
    };
    heads.len() == cells.len() && cells.rows().all(lists_nodes)
}
