//! The bytes of a [`Row::Table`].
//!
//! Each holds up to 8,192 agents or cells of one table: their ids, each column, their links with the values of those,
//! their unread letters, and the changes by LPs that are not yet due.

use crate::{
    plan::{Kind, Plan, links::End, values::Words},
    storage::{
        column::Column,
        links::Links,
        table::{FROM_AN_LP, Letter, Table},
        values::Values,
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
    rows: StoredValues,
    /// For some ends, how many links each row has, and all those.
    links: Vec<(End, Vec<u32>, StoredValues)>,
    letters: Vec<StoredLetter>,
    resting: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
struct StoredValues {
    ids: Vec<u64>,
    columns: Vec<Numbers>,
    /// Each column of a Rust type, as a list of `lp::encoding`.
    structs: Vec<Vec<u8>>,
}

impl StoredValues {
    fn of(values: &Values) -> lp::Result<Self> {
        let slots = 0..(values.ids.len() * values.span) as u32;
        let numbers =
            |column: &Arc<Column>| match (column.sort().is_float(), slots.clone().map(|slot| column.word(slot))) {
                (true, words) => Numbers::Floats(words.map(f64::from_bits).collect()),
                (false, words) => Numbers::Ints(words.map(|word| word as i64).collect()),
            };
        let structs = values.structs.iter().map(|column| column.store()).collect::<Result<_, _>>();
        let structs = structs.map_err(|flaw| Error::new(ErrorKind::Model, flaw))?;
        Ok(Self { ids: values.ids.to_vec(), columns: values.columns.iter().map(numbers).collect(), structs })
    }

    /// Fills `values`, which are empty and have the right columns.
    fn restore(self, mut values: Values) -> Result<Values, String> {
        let slots = self.ids.len() * values.span;
        if (self.columns.len(), self.structs.len()) != (values.columns.len(), values.structs.len()) {
            return Err(FOREIGN.into());
        }
        for (at, numbers) in self.columns.into_iter().enumerate() {
            match numbers {
                Numbers::Ints(ints) if ints.len() == slots => {
                    values.column_mut(at).extend_words(ints.into_iter().map(|it| it as u64))
                }
                Numbers::Floats(floats) if floats.len() == slots => {
                    values.column_mut(at).extend_words(floats.into_iter().map(f64::to_bits))
                }
                _ => return Err(FOREIGN.into()),
            }
        }
        for (column, bytes) in values.structs.iter_mut().zip(self.structs) {
            *column = Some(column.decode(&bytes)?).filter(|column| column.slots() == slots).ok_or(FOREIGN)?;
        }
        Ok(Values { ids: Arc::new(self.ids), ..values })
    }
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
        let links = part.links.iter().filter(|(_, links)| !links.list.ids.is_empty()).map(|(&end, links)| {
            Ok((end, part.rows().map(|row| links.stretch(row).len() as u32).collect(), StoredValues::of(&links.list)?))
        });
        let letter = |&Letter { to, from, channel, order, sent, due, ref words }| StoredLetter {
            to,
            from,
            channel,
            order,
            sent,
            due,
            words: words.to_vec(),
        };
        let chunk = Chunk {
            kind,
            births: std::mem::take(&mut births),
            rows: StoredValues::of(&part.values)?,
            links: links.collect::<lp::Result<_>>()?,
            letters: part.letters.iter().map(letter).collect(),
            resting: part.resting.clone(),
        };
        sink(Row::Table { key: part.ids().first().copied().unwrap_or(0), bytes: encode(&chunk)? })?;
    }
    Ok(())
}

pub const FOREIGN: &str = "it has tables that the model has not";

pub fn restore(plan: &Plan, bytes: &[u8], tables: &mut [Table], births: &mut [u64]) -> Result<(), String> {
    let mut chunk: Chunk = decode(bytes).map_err(|flaw| flaw.to_string())?;
    let kind = plan.kinds.get(chunk.kind as usize).ok_or(FOREIGN)?;
    if let Some(adaptation) = &plan.adaptation {
        let slots = chunk.rows.ids.len() * Values::of(kind).span;
        let mut saved = Vec::from_iter(std::mem::take(&mut chunk.rows.columns).into_iter().map(Some));
        // The count of a cell's agents, if there is one, stays last.
        let places = adaptation.columns[chunk.kind as usize].iter().copied().chain([saved.len().checked_sub(1)]);
        let column = |(_, place): (_, Option<usize>)| place.and_then(|at| saved.get_mut(at)?.take());
        let columns =
            kind.types().zip(places).map(column).map(|it| it.unwrap_or_else(|| Numbers::Ints(vec![0; slots])));
        chunk.rows.columns = columns.collect();
        for letter in &mut chunk.letters {
            (letter.sent, letter.due) = (adaptation.tick(letter.sent), adaptation.tick(letter.due));
        }
    }
    let mut part = Table::of(chunk.rows.restore(Values::of(kind))?);
    for (end, counts, list) in chunk.links {
        let is_plain = end == End::plain(end.other) && (end.other as usize) < plan.kinds.len();
        let is_known = plan.set_of(end).map_or(is_plain, |set| set.ends.contains(&end));
        let count = counts.iter().map(|&count| u64::from(count)).sum::<u64>();
        if !is_known || counts.len() != part.ids().len() || count != list.ids.len() as u64 {
            return Err(FOREIGN.into());
        }
        part.links.insert(end, Links::of_counts(counts.into_iter(), list.restore(Values::of_links(plan.set_of(end)))?));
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
