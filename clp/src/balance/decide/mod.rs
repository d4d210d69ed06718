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
//!
//! Time is counted in windows that have events, so that a model is treated alike however fine its ticks are. The phases
//! of a step can be very unlike each other, so looks and surveys are lengthened to whole steps of up to 16 windows. A
//! lone CLP that has very little to do, and no threshold for splitting, is looked at 16 times more rarely. LPs that run
//! in batches have an overhead for each, and a split makes more of them, so an idle worker starts a survey only if a
//! window has at least 16 batches for each worker.
//!
//! A search that would take over a quarter of a window runs on a thread of its own while the model goes on. The run
//! waits for it, four windows later at most, if the config demands the change, and with `load = "work"`, where each
//! change must come at the same tick in every run.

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
