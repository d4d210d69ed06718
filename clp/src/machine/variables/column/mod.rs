//! One type's variables on one CLP, as the rest of the CLP sees them. None of this is compiled for each type.
//!
//! `parts` has the struct, and what passes straight through to its effects. `proxies` starts, refreshes and ends proxies,
//! `moving` moves variables between CLPs and within memory, and `reading` answers questions about them.

mod moving;
mod parts;
mod proxies;
mod reading;

pub use parts::Column;
