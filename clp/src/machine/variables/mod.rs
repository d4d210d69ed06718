//! A CLP's variables, in one column for each type: applying effects to them, keeping proxies of them fresh, and moving them.

mod any_column;
mod apply;
mod column;
mod moving;
mod proxies;
mod proxy_updates;
mod readers;
mod saving;
mod sending;

pub(crate) use any_column::AnyColumn;
pub(crate) use column::Column;
