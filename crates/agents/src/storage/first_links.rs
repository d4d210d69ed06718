//! Giving tables the links that a set starts with.

use super::{links::Links, table::Table, values::Values};
use crate::plan::links::End;

/// So that the places in a list of links, with those that changes leave behind, have 32 bits.
pub const MOST_LINKS: usize = 1 << 30;

/// Adds links with these two `ends` between `pairs` of ids, as far as the agents are in `tables`. Row by row, they have these
/// `values`, unless they are plain. A loop adds nothing.
pub fn add_links(tables: &mut [Table], ends: [End; 2], pairs: impl Iterator<Item = [u64; 2]> + Clone, values: &Values) {
    for &end in &ends[..if ends[0] == ends[1] { 1 } else { 2 }] {
        let sides = [0, 1].map(|side| ends[side] == end);
        let kind = ends[usize::from(sides[0])].other as usize;
        let (table, is_one_kind) = (&tables[kind], ends[0].other == ends[1].other);
        let own = pairs.clone().zip(0..).filter(|([a, b], _)| a != b || !is_one_kind).flat_map(|(pair, link)| {
            let at = move |side: usize| Some((table.find(pair[side])?, (pair[1 - side], link)));
            [0, 1].into_iter().filter(move |&side| sides[side]).filter_map(at)
        });
        let links = match end.set == 0 {
            true => Links::of(table.ids().len(), own.map(|(row, (other, _))| (row, other))),
            false => Links::with_values(table.ids().len(), own, values),
        };
        tables[kind].links.insert(end, links);
    }
}
