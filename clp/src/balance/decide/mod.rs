//! When to look for a better tree, and whether to take it.
//!
//! The `balancer` runs the loop. At a usual look, `triggers` finds the thresholds that have been crossed, `schedule` says
//! whether they may be acted on yet, and `review` picks among them. The `searcher` then has `surveying` trace LPs and a
//! `job` cut them, often on another thread, and `choice` accepts or rejects the result.
//!
//! Two parts learn from what has happened. `scaling` measures the `pace` of the run, and gives up workers that do not
//! pay, and `shortfall` corrects the gains that repairs promise. Between searches, `handover` keeps a cut by planes.
//!
//! `chaos` replaces all this by random changes, for tests.

pub(crate) mod balancer;
mod chaos;
mod choice;
mod handover;
pub(crate) mod job;
mod pace;
mod review;
mod scaling;
mod schedule;
mod searcher;
mod shortfall;
pub(crate) mod surveying;
mod triggers;
