//! The keys of `[model]` that say how to read a stock model's file.

use input::{Asker, Column, Graph, GraphFormat, Table, listed};
use model::{Config, Result};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, path::Path};

/// A column's name, or its number from 1.
#[derive(Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "a column's name, or its number from 1")]
pub(crate) enum ColumnKey {
    Number(u64),
    Name(String),
}

/// The column of each role.
pub(crate) type ColumnKeys = BTreeMap<String, ColumnKey>;

/// The keys that any of a model's files can have.
#[derive(Clone, Copy)]
pub(crate) struct FileKeys<'a> {
    pub columns: &'a ColumnKeys,
    pub encoding: &'a Option<String>,
}

/// The table at the `path` that `key` gives.
fn open(config: &Config, key: &str, path: &Path, keys: FileKeys) -> Result<Table> {
    let table = Table::open_encoded(config.locate(key, path), keys.encoding.as_deref().unwrap_or("utf-8"))?;
    let table = table.asked_by(Asker::Config);
    Ok(keys.columns.iter().fold(table, |table, (role, column)| match column {
        ColumnKey::Number(number) => table.column(role, number),
        ColumnKey::Name(name) => table.column(role, name),
    }))
}

/// The table of `model.start`, and the column of each of the `roles`, which is called like it unless `keys` say otherwise.
pub(crate) fn open_start(config: &Config, path: &Path, keys: FileKeys, roles: &[&str]) -> Result<(Table, Vec<Column>)> {
    let mut table = open(config, "model.start", path, keys)?;
    table.expect_roles(roles)?;
    let columns = table.find_header(|header| {
        let find = |&role: &&str| {
            let way = Asker::Config.columns(&[(role, "NAME")]);
            let missing = || format!("no column is called {role} (there are: {}); say {way}", listed(header.columns()));
            header.find(role, &[role]).map_err(|flaw| format!("{flaw}; say {way}"))?.ok_or_else(missing)
        };
        roles.iter().map(find).collect()
    })?;
    Ok((table, columns))
}

/// The graph at the `path` that `key` gives, in the `format` that is given, and with `names` for nodes if so.
pub(crate) fn read_graph(
    config: &Config,
    key: &str,
    path: &Path,
    keys: FileKeys,
    format: Option<GraphFormat>,
    names: bool,
) -> Result<Graph> {
    let table = open(config, key, path, keys)?;
    if names { table.node_names() } else { table }.graph_as(format)
}
