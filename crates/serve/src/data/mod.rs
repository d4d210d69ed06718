//! Clients' values, in the tree and on the wire.
//!
//! In the tree a value is a `record`: a row of fields for a type that a client has declared, or a Rust type that a
//! model has `exposed`. A `layout` describes the fields of a type, or the axes of a space. On the wire, values travel
//! as packed `columns`, one row for each LP or for each thing found. `rows` says which belong to which LP, and `areas`
//! reads the ranges of queries from them.

pub(crate) mod areas;
pub(crate) mod columns;
pub(crate) mod exposed;
pub(crate) mod layout;
pub(crate) mod record;
pub(crate) mod rows;
