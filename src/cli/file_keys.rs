//! The keys of `[model]` that say how to read a stock model's file.

use crate::{
    Config, Result,
    input::{Asker, Table},
};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, path::Path};

/// A column's name, or its number from 1.
#[derive(Clone, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "a column's name, or its number from 1")]
pub(super) enum ColumnKey {
    Number(u64),
    Name(String),
}

/// The column of each role.
pub(super) type ColumnKeys = BTreeMap<String, ColumnKey>;

/// The table at the `path` that `key` gives, with its `columns` told.
pub(super) fn open(config: &Config, key: &str, path: &Path, columns: &ColumnKeys) -> Result<Table> {
    let mut table = Table::open(config.locate(key, path))?;
    table.asker = Asker::Config;
    Ok(columns.iter().fold(table, |table, (role, column)| match column {
        ColumnKey::Number(number) => table.column(role, number),
        ColumnKey::Name(name) => table.column(role, name),
    }))
}
