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

/// The table at the `path` that `key` gives, with its `columns` told.
fn open(config: &Config, key: &str, path: &Path, columns: &ColumnKeys) -> Result<Table> {
    let table = Table::open(config.locate(key, path))?.asked_by(Asker::Config);
    Ok(columns.iter().fold(table, |table, (role, column)| match column {
        ColumnKey::Number(number) => table.column(role, number),
        ColumnKey::Name(name) => table.column(role, name),
    }))
}

/// The table of `model.start`, and the column of each of the `roles`, which is called like it unless `columns` says otherwise.
pub(crate) fn open_start(
    config: &Config,
    path: &Path,
    columns: &ColumnKeys,
    roles: &[&str],
) -> Result<(Table, Vec<Column>)> {
    let mut table = open(config, "model.start", path, columns)?;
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

/// The graph at the `path` that `key` gives, as the keys `columns`, `format` and `names` have it.
pub(crate) fn read_graph(
    config: &Config,
    key: &str,
    path: &Path,
    (columns, format, names): (&ColumnKeys, Option<GraphFormat>, bool),
) -> Result<Graph> {
    let table = open(config, key, path, columns)?;
    if names { table.node_names() } else { table }.graph_as(format)
}
