//! The messages on the wire, and the limits on them.
//!
//! `wire` is generated from the `.proto` file. `codec` decodes its messages, and stops at one that would take too much
//! memory. `limits` has every bound that the manual states.

pub(crate) mod codec;
pub(crate) mod limits;
pub mod wire;
