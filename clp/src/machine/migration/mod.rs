//! A CLP's part in a reorganisation, which happens between windows.
//!
//! `transfer` sends LPs and variables away on the old tree, and takes others in on the new one. `relinking` then brings
//! proxies, tiles and the directory up to date.

pub(crate) mod relinking;
pub(crate) mod transfer;
