//! The bytes of a [`Row::Table`], which docs/checkpoints.md describes.

use crate::{
    plan::{Kind, Plan, values::Words},
    storage::{
        column::Column,
        table::{FROM_AN_LP, Letter, Table},
    },
};
use clp::{
    stored::Row,
    vocabulary::{decode, encode},
};
use lp::{Error, ErrorKind, id::is_key};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// About so many agents or cells are stored together.
const SLOTS: usize = 1 << 13;

/// Some rows of one table.
#[derive(Serialize, Deserialize)]
struct Chunk {
    kind: u32,
    /// How many of the kind have been born, summed over all chunks.
    births: u64,
    ids: Vec<u64>,
    columns: Vec<Numbers>,
    /// Each column of a Rust type, as a list of `lp::encoding`.
    structs: Vec<Vec<u8>>,
    /// For some kinds, the ids that each row is linked to among them.
    links: Vec<(u32, Vec<Vec<u64>>)>,
    letters: Vec<StoredLetter>,
    resting: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
enum Numbers {
    Ints(Vec<i64>),
    Floats(Vec<f64>),
}

#[derive(Serialize, Deserialize)]
struct StoredLetter {
    to: u64,
    from: u64,
    channel: u32,
    order: u32,
    sent: u64,
    due: u64,
    words: Vec<u64>,
}

pub fn save(kind: u32, table: &Table, mut births: u64, sink: &mut dyn FnMut(Row) -> lp::Result<()>) -> lp::Result<()> {
    let rows = Vec::from_iter(table.rows());
    let mut lists = Vec::from_iter(rows.chunks(SLOTS.div_ceil(table.values.span)).map(<[u32]>::to_vec));
    lists.extend((lists.is_empty() && births > 0).then(Vec::new));
    for part in table.parts(&lists) {
        let slots = 0..(part.ids().len() * part.values.span) as u32;
        let numbers =
            |column: &Arc<Column>| match (column.sort().is_float(), slots.clone().map(|slot| column.word(slot))) {
                (true, words) => Numbers::Floats(words.map(f64::from_bits).collect()),
                (false, words) => Numbers::Ints(words.map(|word| word as i64).collect()),
            };
        let links =
            part.links.iter().map(|(&kind, links)| (kind, part.rows().map(|row| links.others(row).to_vec()).collect()));
        let letter = |&Letter { to, from, channel, order, sent, due, ref words }| StoredLetter {
            to,
            from,
            channel,
            order,
            sent,
            due,
            words: words.to_vec(),
        };
        let structs = part.values.structs.iter().map(|column| column.store()).collect::<Result<_, _>>();
        let chunk = Chunk {
            kind,
            births: std::mem::take(&mut births),
            ids: part.ids().to_vec(),
            columns: part.values.columns.iter().map(numbers).collect(),
            structs: structs.map_err(|flaw| Error::new(ErrorKind::Model, flaw))?,
            links: links.collect(),
            letters: part.letters.iter().map(letter).collect(),
            resting: part.resting.clone(),
        };
        sink(Row::Table { key: chunk.ids.first().copied().unwrap_or(0), bytes: encode(&chunk)? })?;
    }
    Ok(())
}

pub const FOREIGN: &str = "it has tables that the model has not";

pub fn restore(plan: &Plan, bytes: &[u8], tables: &mut [Table], births: &mut [u64]) -> Result<(), String> {
    let chunk: Chunk = decode(bytes).map_err(|flaw| flaw.to_string())?;
    let kind = plan.kinds.get(chunk.kind as usize).ok_or(FOREIGN)?;
    let mut part = Table::new(kind);
    let slots = chunk.ids.len() * part.values.span;
    let column = |(sort, numbers)| match numbers {
        Numbers::Ints(ints) if ints.len() == slots => {
            Some(Column::of_words(sort, ints.into_iter().map(|it| it as u64)))
        }
        Numbers::Floats(floats) if floats.len() == slots => {
            Some(Column::of_words(sort, floats.into_iter().map(f64::to_bits)))
        }
        _ => None,
    };
    let columns = kind.types().zip(chunk.columns).map(|it| column(it).map(Arc::new)).collect::<Option<Vec<_>>>();
    part.values.columns = columns.filter(|columns| columns.len() == kind.types().count()).ok_or(FOREIGN)?;
    let structs = kind.structs.iter().zip(&chunk.structs).map(|(like, bytes)| like.decode(bytes));
    part.values.structs = structs.collect::<Result<_, _>>()?;
    if chunk.structs.len() != kind.structs.len() || part.values.structs.iter().any(|column| column.slots() != slots) {
        return Err(FOREIGN.into());
    }
    part.values.ids = Arc::new(chunk.ids);
    for (other, lists) in chunk.links {
        plan.kinds.get(other as usize).filter(|_| lists.len() == part.ids().len()).ok_or(FOREIGN)?;
        let links = part.links.entry(other).or_default();
        (0..).zip(lists).for_each(|(row, others)| links.set(row, others));
    }
    for StoredLetter { to, from, channel, order, sent, due, words } in chunk.letters {
        if channel != FROM_AN_LP && plan.channels.get(channel as usize).is_none_or(|it| it.types.len() != words.len()) {
            return Err(FOREIGN.into());
        }
        part.letters.push(Letter { to, from, channel, order, sent, due, words: words.into() });
    }
    part.resting = chunk.resting;
    check_rows(kind, &mut part)?;
    tables[chunk.kind as usize].append(part);
    births[chunk.kind as usize] += chunk.births;
    Ok(())
}

/// Checks the keys of all rows and wraps their positions. A branch may have another space than the run that was saved.
pub fn check_rows(kind: &Kind, table: &mut Table) -> Result<(), String> {
    let fits = |key: &u64| kind.as_cells().map_or(is_key(*key), |grid| grid.blocks().contains(key));
    if !table.ids().iter().all(fits) {
        return Err(FOREIGN.into());
    }
    let axes = kind.position_columns();
    for row in table.rows().filter(|_| axes > 0) {
        if !kind.place.is_well_inside(table.values.point(axes, row)) {
            let mut words = Words::from_iter((0..axes).map(|axis| table.values.word(axis, row)));
            kind.place.admit(&mut words).map_err(|flaw| format!("row {row} of {}: {flaw}", kind.name))?;
            table.set_position(row, &words);
        }
    }
    Ok(())
}
