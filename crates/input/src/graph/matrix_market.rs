//! The Matrix Market format: a banner, the size, and then the entries. Nodes count from 1.

use super::draft::Draft;
use crate::{ids::key, table::Table};
use lp::Result;

pub(super) fn is_banner(line: &str) -> bool {
    line.to_lowercase().contains("%matrixmarket")
}

pub(super) fn read(table: &mut Table) -> Result<Draft> {
    let banner = table.next_line()?.unwrap_or_default().1.to_lowercase();
    let is_dense = banner.contains("array");
    let is_whole = banner.contains("general");
    table.delimiter = ' ';
    let Some(row) = table.next_row()? else { return Err(table.refuse(0, "this Matrix Market file has no size")) };
    let (line, size) = (row.number, row.fields().iter().map(key).collect::<Result<Vec<_>, _>>());
    let (nodes, columns, entries) = match size.as_deref() {
        Ok(&[rows, columns]) if is_dense => (rows, columns, None),
        Ok(&[rows, columns, entries]) if !is_dense => (rows, columns, Some(entries)),
        _ => return Err(table.refuse(line, "this is not the size of a Matrix Market matrix")),
    };
    if nodes != columns {
        let flaw = format_args!("the Matrix Market matrix is {nodes} by {columns}, and only a square one is a graph");
        return Err(table.refuse(line, flaw));
    }
    // A dense matrix is listed column by column, and a symmetric one from its diagonal down.
    let top = |column: u64| if is_whole { 1 } else { column + u64::from(banner.contains("skew")) };
    let mut draft = Draft::new("a Matrix Market matrix");
    let mut count = 0;
    let mut place = (top(1), 1);
    while let Some(row) = table.next_row()? {
        count += 1;
        let values = row.fields().iter().skip(if is_dense { 0 } else { 2 }).map(|text| row.parse_number(text));
        let values =
            values.collect::<Result<Vec<_>, _>>().map_err(|flaw| row.refuse(format_args!("an entry {flaw}")))?;
        // A pattern has no values. A sparse matrix may store a zero, which is no edge.
        let is_edge = values.is_empty() || values.iter().any(|&value| value != 0.0);
        // A complex number is no weight.
        let weight = if let [value] = values[..] { Some(value) } else { None };
        if is_dense {
            if place.0.max(place.1) > nodes {
                return Err(row.refuse("there are more entries than the matrix has"));
            }
            if is_edge {
                draft.link_with(place.0, place.1, weight);
            }
            place = if place.0 < nodes { (place.0 + 1, place.1) } else { (top(place.1 + 1), place.1 + 1) };
        } else {
            let end = |at: usize| {
                let text = row.fields().get(at);
                let node = key(text).ok().filter(|node| (1..=nodes).contains(node));
                node.ok_or_else(|| row.refuse(format_args!("\"{text:.80}\" is no node from 1 to {nodes}")))
            };
            let from = end(0)?;
            let to = end(1)?;
            if is_edge {
                draft.link_with(from, to, weight);
            }
        }
    }
    if entries.map_or(place.0.max(place.1) <= nodes, |entries| entries != count) {
        return Err(table.refuse(line, format_args!("the file has {count} entries, and not as many as this size says")));
    }
    draft.declare(1..nodes + 1).map_err(|flaw| table.refuse(line, flaw))?;
    Ok(draft)
}
