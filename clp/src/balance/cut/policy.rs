//! The trait by which a model brings a policy of its own.

use crate::balance::observe::survey::Survey;

/// A way of cutting LPs into parts, for [`PolicyKind::Auto`](crate::balance::PolicyKind::Auto) to weigh beside its
/// own, or for [`PolicyKind::Custom`](crate::balance::PolicyKind::Custom) to use alone.
pub trait Policy: Send + Sync + 'static {
    /// What decisions call it.
    fn name(&self) -> &str;

    /// The part of each LP in `survey`, so that each part gets about its share of the load. The shares add up to 1.
    fn cut(&self, survey: &Survey, shares: &[f64]) -> Vec<usize>;
}
