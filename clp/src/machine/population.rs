//! The LPs of one type on one CLP.

use super::{lp_states::AnyStates, lp_table::LpTable};

/// The LPs of one type.
pub(super) struct Population {
    pub(super) lps: LpTable,
    pub(super) states: Box<dyn AnyStates>,
    /// Whether these stand in for attached LPs, which stay in their process, never run ahead, and are no part of the state.
    pub(super) is_attached: bool,
}
