//! A table's part of the digest. It is a sum of hashes, so the order of the rows and their CLPs have no say in it.

use super::{
    column::{Value, as_stretch, with_values},
    table::{Letter, Table},
    values::Values,
};
use crate::plan::Kind;
use ddm::vectorised;
use lp::random::{hash, mix};
use std::ops::Range;

/// About so many slots are hashed at a time, column by column.
const PIECE: usize = 1024;

/// The sum of the hashes of the agents or cells, the links and the letters of the `table` with this `number`.
pub fn digest(table: &Table, number: u32, kind: &Kind) -> u64 {
    let (length, mut sum) = (PIECE.div_ceil(table.values.span), 0u64);
    for (first, ids) in (0..).step_by(length).zip(table.ids().chunks(length)) {
        let (rows, mut salts) = (first..first + ids.len() as u32, ids.to_vec());
        vectorised!(salts.iter_mut().for_each(|id| *id = hash([number.into(), *id])));
        sum = sum.wrapping_add(of_links(table, rows.clone(), &salts)).wrapping_add(of_rows(table, kind, rows, salts));
    }
    table.letters.iter().map(of_letter).fold(sum, u64::wrapping_add)
}

fn of_rows(table: &Table, kind: &Kind, rows: Range<u32>, salts: Vec<u64>) -> u64 {
    let (values, mut sum) = (&table.values, 0u64);
    if !kind.structs.is_empty() {
        let of_row = |(row, &salt): (u32, _)| of_structs(values, salt, row as usize);
        sum = rows.clone().zip(&salts).map(of_row).fold(0, u64::wrapping_add);
        if kind.columns.is_empty() {
            return sum;
        }
    }
    if !kind.is_cells {
        return sum.wrapping_add(of_numbers(values, kind.columns.len(), &Vec::from_iter(rows), salts));
    }
    let (mut slots, mut of_cells) = (Vec::new(), Vec::new());
    for (row, salt) in rows.zip(salts) {
        table.slots(kind, row, &mut slots);
        let first = row * values.span as u32;
        of_cells.extend(slots[of_cells.len()..].iter().map(|slot| salt.wrapping_add((slot - first).into())));
    }
    sum.wrapping_add(of_numbers(values, kind.columns.len(), &slots, of_cells))
}

fn of_links(table: &Table, rows: Range<u32>, salts: &[u64]) -> u64 {
    table.links.iter().fold(0, |sum, (end, links)| {
        let (mut places, mut of_ends) = (Vec::new(), Vec::new());
        for (row, &salt) in rows.clone().zip(salts) {
            for at in links.stretch(row) {
                let link = hash([salt, links.list.ids[at], end.set.into(), end.way as u64]);
                of_ends.push(link ^ of_structs(&links.list, link, at));
                places.push(at as u32);
            }
        }
        sum.wrapping_add(of_numbers(&links.list, links.list.columns.len(), &places, of_ends))
    })
}

fn of_letter(Letter { to, from, channel, order, sent, due, words }: &Letter) -> u64 {
    let heading = hash([*to, *from, u64::from(*channel), u64::from(*order), *sent, *due]);
    words.iter().fold(heading, |state, &word| hash([state, word]))
}

/// The sum of a hash for each of `slots`, of its salt and its values in the first few `columns`.
fn of_numbers(values: &Values, columns: usize, slots: &[u32], mut states: Vec<u64>) -> u64 {
    let add = |state: &mut u64, word: u64| *state = mix(*state ^ word).wrapping_add(1);
    let stretch = slots.is_sorted().then(|| as_stretch(slots)).flatten();
    vectorised!(states.iter_mut().for_each(|state| *state = mix(*state)));
    for column in &values.columns[..columns] {
        with_values!(&**column, all => match stretch.clone() {
            Some(stretch) => vectorised!(states.iter_mut().zip(&all[stretch]).for_each(|(state, it)| add(state, it.word()))),
            None => states.iter_mut().zip(slots).for_each(|(state, &slot)| add(state, all[slot as usize].word())),
        });
    }
    states.into_iter().fold(0, u64::wrapping_add)
}

/// One hash of the structs in a `row`.
#[inline]
fn of_structs(values: &Values, salt: u64, row: usize) -> u64 {
    let slots = row * values.span..(row + 1) * values.span;
    values.structs.iter().fold(0, |state, column| column.digest(salt ^ state, slots.clone()))
}
