//! The agent that the reader has chosen on the live page, with its fields and its sphere of influence.

use clp::{conductor::LatestSphere, vocabulary::ClpId};
use lp::{
    LpId, Tick, VarId,
    drawing::{Column, Drawing, Mark, Sketch, SketchSize},
    touch::TABLES,
};
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BTreeMap};

/// Of a larger sphere, those with the highest ranks are shown.
const MOST_VARIABLES: usize = 500;

/// A mark of one picture.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    picture: String,
    id: u64,
}

#[derive(Serialize)]
struct Touched {
    /// The picture that it is in, or else its type.
    name: String,
    /// As text, since the page's numbers would round it.
    key: String,
    rank: u32,
    is_remote: bool,
    mark: Option<Mark>,
}

#[derive(Serialize)]
struct Agent {
    mark: Mark,
    lp: String,
    clp: ClpId,
    fields: Vec<(String, String)>,
}

#[derive(Serialize)]
pub(super) struct Inspection {
    choice: Choice,
    tick: Tick,
    /// There is none once it is gone.
    agent: Option<Agent>,
    #[serde(skip)]
    pub lp: Option<LpId>,
    /// The number of events that the ranks count, and of the variables that those have touched.
    events: usize,
    size: usize,
    variables: Vec<Touched>,
    /// The place of each among those.
    #[serde(skip)]
    places: BTreeMap<VarId, usize>,
}

fn text_of(Column { name, labels, values }: Column) -> Option<(String, String)> {
    let value = *values.first()?;
    let text = match labels.get(value as usize) {
        Some((label, _)) => label.clone(),
        // A whole number that is so large may have been rounded on its way here.
        None if value.is_finite() && value.abs() >= 2f64.powi(53) => format!("about {value:.6e}"),
        None if value != 0.0 && value.abs() < 1e-6 => format!("{value:e}"),
        None => value.to_string(),
    };
    Some((name, text))
}

impl Inspection {
    /// One that has the `sphere` of a `choice`, and has yet to be shown the sketches.
    pub fn new(choice: Choice, tick: Tick, sphere: LatestSphere, drawings: &[Drawing]) -> Self {
        let (size, mut variables) = (sphere.variables.len(), Vec::from_iter(sphere.variables));
        variables.sort_by_key(|(_, (rank, _))| Reverse(*rank));
        variables.truncate(MOST_VARIABLES);
        let places = variables.iter().map(|(variable, _)| *variable).zip(0..).collect();
        let touched = |(variable, (rank, is_remote)): (VarId, _)| {
            let of_type = drawings.iter().find(|it| !it.is_of_lps && it.kind == variable.kind() && it.kind != TABLES);
            let name = of_type.map_or("block of cells".into(), |drawing| drawing.name.clone());
            Touched { name, key: variable.key().to_string(), rank, is_remote, mark: None }
        };
        let variables = variables.into_iter().map(touched).collect();
        Self { choice, tick, agent: None, lp: None, events: sphere.events, size, variables, places }
    }

    /// Has the sketch of the picture with this `name` look out for what it needs.
    pub fn ask(&self, name: &str, size: &mut SketchSize) {
        size.chosen = (name == self.choice.picture).then_some(self.choice.id);
        size.sphere = self.places.keys().copied().collect();
    }

    /// Takes that out of one CLP's `sketch`.
    pub fn take_from(&mut self, name: &str, clp: ClpId, sketch: &mut Sketch) {
        if let Some(chosen) = sketch.chosen.take() {
            let (mark, fields) = (chosen.mark, chosen.fields.into_iter().filter_map(text_of).collect());
            (self.agent, self.lp) = (Some(Agent { mark, lp: chosen.lp.to_string(), clp, fields }), Some(chosen.lp));
        }
        for (variable, mark) in sketch.sphere.drain(..) {
            if let Some(touched) = self.places.get(&variable).map(|&at| &mut self.variables[at]) {
                (touched.name, touched.key, touched.mark) = (name.into(), mark.id.to_string(), Some(mark));
            }
        }
    }
}
