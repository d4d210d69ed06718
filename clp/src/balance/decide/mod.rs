//! When to look for a better tree, and whether to take it.
//!
//! The `balancer` goes through the steps. `triggers` finds the thresholds that have been crossed, and `schedule` says
//! whether they may be acted on yet. `surveying` then traces LPs, a `job` searches on another thread, and `choice`
//! accepts or rejects its result. A `trial` measures the change, so that it can be undone. `chaos` replaces all this by
//! random changes, for tests.

pub(crate) mod balancer;
pub(crate) mod chaos;
pub(crate) mod choice;
pub(crate) mod drift;
pub(crate) mod job;
pub(crate) mod schedule;
pub(crate) mod surveying;
pub(crate) mod trial;
pub(crate) mod triggers;
