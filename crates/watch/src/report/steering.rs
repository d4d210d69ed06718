//! What the live page can ask of a run, and what it is shown for that.

use super::inspection::Choice;
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, sync::Arc};

/// One request of the page.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Order {
    /// Hold the run when its step is over.
    Pause,
    /// Hold it one step later.
    Step,
    /// Let it go on.
    Go,
    /// Take these `KEY=VALUE` settings.
    Set(Vec<String>),
    /// Start again with this seed, which is text since the page's numbers would round it.
    Restart(String),
    /// Show this agent, or none.
    Inspect(Option<Choice>),
}

/// Passes an order on to the run.
pub type Steer = Arc<dyn Fn(Order) -> lp::Result<()> + Send + Sync>;

/// What to tell the user of an edit.
#[derive(Clone, Serialize)]
pub struct Notice {
    /// In words.
    pub text: String,
    /// Whether the edit, or some of it, has no effect.
    pub is_warning: bool,
}

/// The slider of one parameter.
#[derive(Serialize)]
#[allow(missing_docs, reason = "the fields are those of the parameter, with its latest value")]
pub struct Slider {
    pub name: String,
    pub sort: lp::figures::parameters::Sort,
    pub bounds: [f64; 2],
    pub first: f64,
    pub value: f64,
}

/// The values of the page's controls.
#[derive(Serialize)]
pub struct Controls {
    /// The seconds of a tick, if the run has a pace.
    pub pace: Option<f64>,
    /// `balance.policy`.
    pub policy: config::PolicyKind,
    /// Whether that can be `custom`.
    pub has_policies: bool,
    /// By their keys, also those that are not set.
    pub thresholds: BTreeMap<String, Option<f64>>,
    /// One for each parameter.
    pub sliders: Vec<Slider>,
    /// As text.
    pub seed: String,
    /// The lines with which a config has all of that.
    pub lines: Vec<String>,
}
