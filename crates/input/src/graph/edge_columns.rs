//! Which two columns of a table are the ends of its edges.

use super::cells::{Cell, Cells};
use crate::{
    header::{Column, Header},
    wording::Asker,
};
use std::collections::HashSet;

/// The usual names of each end, the most telling first.
const ENDS: [(&str, &[&str]); 2] = [
    (
        "source",
        &[
            "source",
            "from",
            "src",
            "FromNodeId",
            "u",
            "node1",
            "origin",
            "source_id",
            "from_id",
            "from_node",
            "source_node",
            "start_node",
            "id1",
            "sender",
            "ego",
            "node_a",
            "i",
            "row",
            "node",
        ],
    ),
    (
        "target",
        &[
            "target",
            "to",
            "dst",
            "ToNodeId",
            "v",
            "node2",
            "destination",
            "dest",
            "target_id",
            "to_id",
            "to_node",
            "target_node",
            "end_node",
            "id2",
            "receiver",
            "recipient",
            "alter",
            "node_b",
            "j",
            "col",
            "neighbor",
            "neighbour",
            "parent",
        ],
    ),
];

/// Words in the names of columns that say something about an edge.
const ATTRIBUTES: &str = "weight weights w value values count n freq frequency flow cost capacity length distance dist score \
                          rating sign strength amount volume duration type kind label relation time timestamp t ts date year";

pub(super) const ROLES: [&str; 2] = [ENDS[0].0, ENDS[1].0];

/// The columns that have the usual names, or that the reader was told.
pub(super) fn by_name(header: &Header, asker: Asker) -> Result<[Column; 2], String> {
    let [source, target] = ENDS.map(|(role, usual)| {
        let way = asker.columns(&[(role, "NAME")]);
        let found = header.find(role, usual).map_err(|flaw| format!("{flaw}; choose with {way}"))?;
        found.ok_or_else(|| format!("no column is called {role}; name it with {way}"))
    });
    Some([source?, target?]).filter(|[a, b]| a != b).ok_or_else(|| "both ends of the edges are one column".into())
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Ids,
    Words,
    /// Fractions, or nothing.
    Other,
}

fn kind_of(cells: &Cells, at: usize) -> Kind {
    let mut ids = 0;
    let mut words = 0;
    let mut others = 0;
    for cell in cells.rows().map(|row| row.get(at)) {
        *match cells.words.id(cell) {
            Some(_) => &mut ids,
            None if cell == Cell::EMPTY => continue,
            None if cells.words.is_fraction(cell) => &mut others,
            None => &mut words,
        } += 1;
    }
    match () {
        _ if others * 10 > ids + words || ids + words == 0 => Kind::Other,
        _ if ids >= words => Kind::Ids,
        _ => Kind::Words,
    }
}

/// Under a header with other names: the two columns that can be ends, if no others can.
pub(super) fn by_exclusion(cells: &Cells, columns: &[Column]) -> Option<[usize; 2]> {
    let named: Vec<&Column> = columns.iter().filter(|column| columns.len() == 2 || !column.is_row_names()).collect();
    let candidates = named.iter().filter(|column| columns.len() == 2 || !column.has_word(ATTRIBUTES));
    let kinds: Vec<(usize, Kind)> = candidates.take(64).map(|column| (column.at, kind_of(cells, column.at))).collect();
    let of_kind = |wanted| Vec::from_iter(kinds.iter().filter(|(_, kind)| *kind == wanted).map(|(at, _)| *at));
    match (&of_kind(Kind::Ids)[..], &of_kind(Kind::Words)[..]) {
        (&[a, b], [] | [_]) | ([], &[a, b]) => Some([a, b]),
        _ => None,
    }
}

/// With no header: whether the first two of `width` columns are the ends, because no other two are more like them.
pub(super) fn are_first_two(cells: &Cells, width: usize) -> bool {
    if width <= 2 {
        return true;
    }
    let kinds: Vec<Kind> = (0..width.min(8)).map(|at| kind_of(cells, at)).collect();
    let distinct =
        |at: usize| cells.rows().map(|row| row.get(at)).filter(|&cell| cell != Cell::EMPTY).collect::<HashSet<_>>();
    let sets: Vec<_> =
        (0..kinds.len()).map(|at| if kinds[at] == Kind::Other { HashSet::new() } else { distinct(at) }).collect();
    // The two ends are drawn from the same nodes, and a weight or a time is not.
    let likeness = |a: usize, b: usize| {
        let shared = sets[a].intersection(&sets[b]).count();
        if sets[a].len() < 2 || sets[b].len() < 2 {
            0.0
        } else {
            shared as f64 / (sets[a].len() + sets[b].len() - shared) as f64
        }
    };
    let first_id = cells.rows().next().and_then(|row| cells.words.id(row.get(0))).filter(|&first| first <= 1);
    let counts_up =
        first_id.is_some_and(|first| cells.rows().zip(first..).all(|(row, id)| cells.words.id(row.get(0)) == Some(id)));
    let own = likeness(0, 1);
    let is_rival = |(a, b): (usize, usize)| match counts_up && a == 1 {
        true => likeness(a, b) > if cells.len() >= 8 || width > 3 { own.min(0.1) } else { own },
        false => likeness(a, b) > (2.0 * own).max(0.2),
    };
    let has_rival = (1..kinds.len()).flat_map(|a| (a + 1..kinds.len()).map(move |b| (a, b))).any(is_rival);
    let has_other_words = kinds[0] == Kind::Words && kinds[2..].contains(&Kind::Words) && own == 0.0;
    // A time before the ends has numbers of quite another size.
    let sizes = |at: usize| {
        let ids = || sets[at].iter().filter_map(|&cell| cells.words.id(cell));
        (ids().min().unwrap_or(0), ids().max().unwrap_or(u64::MAX))
    };
    let overlap = |a: usize, b: usize| sizes(a).0 <= sizes(b).1 && sizes(b).0 <= sizes(a).1;
    // Times come in order, and are rarely also the nodes of the next column. If they are, the two after them are as alike.
    let firsts = || cells.rows().filter_map(|row| cells.words.id(row.get(0)));
    let is_ordered = cells.len() >= 8 && sets[0].len() > 1 && firsts().is_sorted();
    let may_be_times = is_ordered && (own < 0.05 || likeness(1, 2) >= own);
    let is_apart = !overlap(0, 1) && (sets[0].len() > 1 || overlap(1, 2) || sizes(0).0 > sizes(1).1.max(sizes(2).1));
    let is_first_doubtful = kinds[2] == Kind::Ids && (is_apart || may_be_times);
    let may_be_raster = width > 6 && kinds.iter().all(|&kind| kind == Kind::Ids);
    !is_first_doubtful
        && !may_be_raster
        && kinds[0] == kinds[1]
        && kinds[0] != Kind::Other
        && !has_rival
        && !has_other_words
}
