//! The LPs of one type on one CLP.

use super::{states::AnyStates, table::LpTable};

/// The LPs of one type.
pub(crate) struct Population {
    pub(crate) lps: LpTable,
    pub(crate) states: Box<dyn AnyStates>,
    /// Whether these stand in for attached LPs, which stay in their process, never run ahead, and are no part of the state.
    pub(crate) is_attached: bool,
}
