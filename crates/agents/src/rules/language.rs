//! What a model's language does for rules that work on batches.

use super::{batch::Batch, compiled::Compiled, decisions::Decisions};
use lp::{Globals, Tick};
use std::{sync::Arc, time::Duration};

/// What is the same for all members of a phase.
pub struct Moment<'a> {
    /// The number of its rule.
    pub rule: usize,
    /// The tick that it is.
    pub tick: Tick,
    /// The whole steps that are over.
    pub steps_done: u64,
    /// The totals after the last of them, and the parameters.
    pub globals: &'a Arc<Globals>,
}

/// Which calls of a rule are repeated on other cuts of their batch.
#[derive(Clone, Copy, PartialEq)]
pub enum Checking {
    /// None.
    Never,
    /// The first ones, and then ever fewer.
    Sometimes,
    /// All.
    Always,
}

/// What runs a model's rules. An error is the cause with which the run is to fail.
pub trait Rules: Send + Sync {
    /// The rule as a program, if it can be compiled. That must depend on nothing but the `moment`.
    fn compile(&self, moment: &Moment) -> Result<Option<Compiled>, String>;

    /// What each member of `batch` does, which must not depend on the others. It may be asked more than once.
    fn decide(&self, batch: &Arc<Batch>) -> Result<Decisions, String>;

    /// That of the rules that are not compiled.
    fn checking(&self) -> Checking;

    /// Is told that one CLP has taken so much `time` for a phase of a `rule`.
    fn note_time(&self, rule: usize, time: Duration);
}
