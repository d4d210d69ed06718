//! A CLP's part in a reorganisation, which happens between windows.
//!
//! `transfer` sends LPs and variables away on the old tree, and takes others in on the new one. `relinking` then brings
//! proxies, tiles and the directory up to date.
//!
//! - A variable takes its readers along, and they are told its new owner. The new owner's proxy becomes the variable,
//!   and the old owner's copy stays as a proxy if it lies in a tile that it wants.
//! - A moved key is one new entry in the directory. A new CLP takes over half of one other's entries, and one that ends
//!   leaves its own to one other.
//! - Only a CLP whose way to the root changes announces its tiles again. One that has lost LPs lets the tiles lapse
//!   that it has not used two windows later.
//!
//! All proxies are found anew only when a lone CLP splits, and when a space has filled or emptied so much that its
//! tiles need another size.

pub(crate) mod relinking;
pub(crate) mod transfer;
