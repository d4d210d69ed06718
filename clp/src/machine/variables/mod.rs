//! A CLP's variables, in one column for each type: applying effects to them, keeping proxies of them fresh, and moving them.

mod any_column;
mod apply;
mod attributes;
mod column;
mod effect_queue;
mod journal;
mod large_values;
mod moving;
mod proxies;
mod proxy_updates;
mod readers;
mod rewrites;
mod saving;
mod sending;
mod tile_size;
mod tiling;
mod undo;
mod wide_window;

pub(crate) use any_column::AnyColumn;
pub(crate) use attributes::Versions;
pub(crate) use column::Column;
pub(crate) use tiling::Want;
