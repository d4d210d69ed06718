//! Short ways to write requests, and to read answers.

use crate::wire::{self, effect, read};
use prost::bytes::Bytes;

pub fn ints(values: impl IntoIterator<Item = i64>) -> Bytes {
    values.into_iter().flat_map(i64::to_le_bytes).collect()
}

pub fn floats(values: impl IntoIterator<Item = f64>) -> Bytes {
    values.into_iter().flat_map(f64::to_le_bytes).collect()
}

pub fn strings<const N: usize>(values: [&str; N]) -> Bytes {
    values.iter().flat_map(|text| (text.len() as u32).to_le_bytes().into_iter().chain(text.bytes())).collect()
}

pub fn as_ints(column: &[u8]) -> Vec<i64> {
    column.as_chunks().0.iter().map(|word| i64::from_le_bytes(*word)).collect()
}

pub fn as_floats(column: &[u8]) -> Vec<f64> {
    column.as_chunks().0.iter().map(|word| f64::from_le_bytes(*word)).collect()
}

pub fn column<'a>(values: &'a Option<wire::Values>, field: &str) -> &'a Bytes {
    &values.as_ref().unwrap().columns[field]
}

pub fn values<const N: usize>(columns: [(&str, Bytes); N]) -> Option<wire::Values> {
    Some(wire::Values { columns: columns.into_iter().map(|(name, column)| (name.into(), column)).collect() })
}

pub fn names(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

pub fn a_type(name: &str, fields: &[(&str, wire::Sort)]) -> wire::Type {
    let field =
        |&(name, sort): &(&str, wire::Sort)| wire::Field { name: name.into(), sort: sort.into(), read_only: false };
    wire::Type { name: name.into(), fields: fields.iter().map(field).collect() }
}

pub fn a_space(name: &str, of: &str, axes: &[&str], cell: f64) -> wire::Space {
    wire::Space { name: name.into(), r#type: of.into(), axes: names(axes), cell, ..Default::default() }
}

/// The type `Thing`, which lies on the plane `floor`, and the type `Note`.
pub fn declarations() -> wire::Declarations {
    use wire::Sort::*;
    let thing = a_type("Thing", &[("x", Float64), ("y", Float64), ("n", Int64), ("is_on", Bool), ("label", Bytes)]);
    wire::Declarations {
        types: vec![thing, a_type("Note", &[("n", Int64), ("text", Bytes)])],
        spaces: vec![a_space("floor", "Thing", &["x", "y"], 2.0)],
    }
}

/// A client whose LPs each have a `Thing`, at `x` = its key.
pub fn join(name: &str, lps: impl IntoIterator<Item = i64> + Clone) -> wire::Join {
    let places = floats(lps.clone().into_iter().map(|key| key as f64));
    wire::Join {
        name: name.into(),
        declarations: Some(declarations()),
        lps: Some(ints(lps)),
        variables: vec![wire::Variables { r#type: "Thing".into(), ids: None, values: values([("x", places)]) }],
        ..Default::default()
    }
}

/// The same for a client that comes when time has begun.
pub fn late(name: &str, lps: impl IntoIterator<Item = i64> + Clone) -> wire::Join {
    wire::Join { may_be_late: true, ..join(name, lps) }
}

pub fn a_read(fields: &[&str], kind: read::Kind) -> wire::Read {
    wire::Read { lps: None, fields: names(fields), kind: Some(kind) }
}

pub fn get(of: &str, ids: Option<Bytes>, fields: &[&str]) -> wire::Read {
    a_read(fields, read::Kind::Get(wire::Get { r#type: of.into(), ids }))
}

pub fn ball(centre: &[f64], radius: f64) -> Option<wire::Areas> {
    let centre = centre.iter().map(|&at| floats([at])).collect();
    Some(wire::Areas { radius: Some(floats([radius])), centre, ..Default::default() })
}

pub fn range(space: &str, areas: Option<wire::Areas>) -> wire::Range {
    wire::Range { space: space.into(), areas, ..Default::default() }
}

pub fn by_all(kind: effect::Kind) -> wire::Effect {
    wire::Effect { lps: None, kind: Some(kind) }
}

pub fn by(lps: impl IntoIterator<Item = i64>, kind: effect::Kind) -> wire::Effect {
    wire::Effect { lps: Some(ints(lps)), kind: Some(kind) }
}

pub fn change(of: &str, ids: Option<Bytes>, values: Option<wire::Values>) -> wire::Change {
    wire::Change { r#type: of.into(), ids, values }
}

/// Each LP adds to the `n` of the `Thing` with this id.
pub fn count_on(id: i64, amount: i64) -> wire::Effect {
    by_all(effect::Kind::Add(change("Thing", Some(ints([id])), values([("n", ints([amount]))]))))
}

pub fn note(to: i64, n: i64, delay: Option<i64>) -> effect::Kind {
    let (to, delay) = (Some(ints([to])), delay.map(|delay| ints([delay])));
    effect::Kind::Send(wire::Send { r#type: "Note".into(), to, values: values([("n", ints([n]))]), delay })
}

pub fn subscribe(space: &str, areas: Option<wire::Areas>, changes: bool) -> effect::Kind {
    effect::Kind::Subscribe(wire::Subscribe { space: space.into(), areas, changes, cancel: false })
}

pub fn step(ticks: u64, effects: Vec<wire::Effect>, reads: Vec<wire::Read>) -> wire::Step {
    wire::Step { effects, advance: Some(wire::Advance { ticks, ..Default::default() }), reads }
}

pub fn watch(of: &str, fields: &[&str], from_tick: u64) -> wire::Watch {
    wire::Watch { of: Some(wire::watch::Of::Type(of.into())), area: None, fields: names(fields), from_tick }
}
