//! The variables that one CLP has at hand, as events read them.
//!
//! The `store` has a `table` for each type, which holds the CLP's own variables and its proxies alike. A table has a
//! `placement` in each space that its type lies in, which `search` uses for range queries. Events change none of this:
//! what they issue goes into their thread's `scratch`.

pub mod any_slots;
pub mod any_table;
pub mod placement;
pub(crate) mod rewriting;
pub mod scratch;
pub(crate) mod search;
pub mod store;
pub mod table;
