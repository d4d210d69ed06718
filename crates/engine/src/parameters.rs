//! Changing a model's parameters between its steps, and keeping those changes.

use crate::state::Engine;
use lp::{Error, Globals, Result, Tick, figures::parameters::Declared};
use std::{collections::BTreeMap, sync::Arc};

/// How the line begins in which a checkpoint keeps them.
const LINE: &str = "parameters ";

/// By name, the first value and the changes. The values are text, since JSON has no infinity.
type Kept = BTreeMap<String, (String, BTreeMap<u64, String>)>;

/// A `first` value and some `changes` that a checkpoint has kept for this `parameter`.
fn parse_kept(parameter: &Declared, first: &str, changes: &BTreeMap<u64, String>) -> Result<(f64, BTreeMap<u64, f64>)> {
    let parse = |text: &str| {
        let value = config::parameters::parse_value(parameter, text);
        value.map_err(|flaw| Error::input(format_args!("the checkpoint's parameter {} {flaw}", parameter.name)))
    };
    Ok((parse(first)?, changes.iter().map(|(&steps, value)| Ok((steps, parse(value)?))).collect::<Result<_>>()?))
}

impl Engine {
    /// The steps after which a change or a pause that is asked for now comes. Hosts may have read the values of this tick.
    pub(crate) fn next_boundary(&self) -> u64 {
        let tick = self.conductor.tick();
        self.conductor.schema().steps_from(tick + Tick::from(self.consulted == Some(tick)))
    }

    /// What a host's rule reads at this tick, which from now on stays as it is.
    pub fn globals_for_a_host(&mut self) -> Result<Arc<Globals>> {
        self.take_changes()?;
        self.consulted = Some(self.conductor.tick());
        Ok(self.conductor.globals().clone())
    }

    /// Makes the changes that any MPI rank has been asked for. All of them call this.
    pub fn take_changes(&mut self) -> Result<()> {
        if !self.conductor.parameters().is_empty() {
            let values =
                self.conductor.ranks().reduce(self.control.take_values(), |all, mut own| all.append(&mut own))?;
            self.change_parameters(values);
        }
        Ok(())
    }

    pub(crate) fn change_parameters(&mut self, values: BTreeMap<usize, f64>) {
        if values.is_empty() {
            return;
        }
        let steps = self.next_boundary();
        self.conductor.change_parameters(|all| values.into_iter().for_each(|(at, value)| all[at].change(steps, value)));
        self.note_change();
        self.show_settings();
    }

    /// Those that have been made or are next, in the order of their steps, each as a setting under `after_step`.
    pub fn changes(&self) -> Vec<String> {
        let mut changes = Vec::new();
        for parameter in self.conductor.parameters() {
            for (&steps, &value) in parameter.changes.range(..=self.next_boundary()) {
                changes.push((steps, format!("after_step.{steps}.{} = {}", parameter.name, parameter.text(value))));
            }
        }
        changes.sort();
        changes.into_iter().map(|(_, line)| line).collect()
    }

    /// For a checkpoint, the first values and all changes, those that are planned too.
    pub(crate) fn kept_parameters(&self) -> Option<String> {
        let kept = Kept::from_iter(self.conductor.parameters().iter().map(|it| {
            let changes = it.changes.iter().map(|(&steps, &value)| (steps, it.text(value)));
            (it.name.clone(), (it.text(it.first), changes.collect()))
        }));
        (!kept.is_empty()).then(|| format!("{LINE}{}", serde_json::json!(kept)))
    }

    /// Goes on with the values among a checkpoint's `kept` lines. A branch gives its own to those that its config
    /// sets, or that start with another.
    pub(crate) fn restore_parameters(&mut self, kept: &[String], is_branch: bool) -> Result<()> {
        let kept = kept.iter().find_map(|line| serde_json::from_str::<Kept>(line.strip_prefix(LINE)?).ok());
        let (next, control, config) = (self.next_boundary(), &self.control, &self.config);
        self.conductor.change_parameters(|all| {
            for own in all {
                let Some((first, changes)) = kept.as_ref().and_then(|kept| kept.get(&own.name)) else { continue };
                let (name, given) = (own.name.clone(), own.text(own.first));
                let current = changes.range(..=next).next_back().map_or(first, |(_, value)| value);
                let is_set_anew = is_branch && (given != *first || (config.gives(own) && given != *current));
                // A config that was edited during the run has one of the later values.
                if !is_branch && !changes.values().chain([first]).any(|value| *value == given) {
                    return Err(Error::input(format_args!(
                        "the parameter {name} began as {first} in the checkpoint's model, and as {given} in this one; \
                         to go on from its state all the same, branch from it"
                    )));
                }
                let (first, mut saved) = match parse_kept(own, first, changes) {
                    // The branch has a past of its own for it, or bounds that leave no room for the saved one.
                    Ok(_) if is_set_anew && own.changes.range(..=next).next().is_some() => continue,
                    Err(_) if is_set_anew => continue,
                    parsed => parsed?,
                };
                if is_set_anew {
                    saved.insert(next, own.first);
                }
                // The saved plan for the steps to come holds, unless this run is a branch or has a plan of its own.
                if is_branch || !own.changes.is_empty() {
                    saved.retain(|&steps, _| steps <= next);
                }
                for (&steps, &value) in &own.changes {
                    if steps > next || (steps == next && (is_branch || !saved.contains_key(&steps))) {
                        saved.insert(steps, value);
                    } else if saved.range(..=steps).next_back().map_or(first, |(_, &it)| it) != value {
                        control
                            .warn(format!("after_step.{steps}.{name} has no effect, since the checkpoint is past it"));
                    }
                }
                (own.first, own.changes) = (first, saved);
            }
            Ok(())
        })
    }
}
