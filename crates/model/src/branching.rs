//! How a model on the kit goes on from a checkpoint of one that had other phases and totals.

use clp::Identity;
use engine::{
    Setup,
    checkpoint::{Adaptation, kept_lines},
};
use lp::{schema::Schema, steps::Steps};

/// The lines in which checkpoints keep the shape of a step and the names of the totals.
pub(crate) fn outline(Schema { steps, totals, .. }: &Schema) -> Vec<String> {
    let totals = totals.names.iter().map(|name| format!("total {name}"));
    let lines = [format!("steps {} {}", steps.ordinary, steps.assessing)].into_iter().chain(totals);
    lines.map(|line| format!("{}{line}", Identity::KEPT)).collect()
}

fn saved_steps(line: &str) -> Option<Steps> {
    let (ordinary, assessing) = line.strip_prefix("steps ")?.split_once(' ')?;
    Some(Steps { ordinary: ordinary.parse().ok()?, assessing: assessing.parse().ok()? })
}

/// That for the checkpoint which a `setup` branches from, if that has an outline.
pub(crate) fn adaptation(setup: &Setup) -> Option<Adaptation> {
    let &Schema { steps, lookahead, ref totals, ref lps, .. } = setup.initial.clp.schema();
    // LPs keep ticks, phases and totals where nothing could adapt them.
    let lines = kept_lines(setup.branch.as_ref().filter(|_| lps.is_empty())?);
    let saved = lines.iter().find_map(|line| saved_steps(line))?;
    let names = Vec::from_iter(lines.iter().filter_map(|line| line.strip_prefix("total ")));
    let places = totals.names.iter().map(|name| names.iter().position(|saved| saved == name)).collect();
    let tick = move |tick| match saved.over_at(tick / lookahead) {
        _ if saved == steps => Some(tick),
        over if saved.end_of(over, lookahead) == tick => Some(steps.end_of(over, lookahead)),
        _ => (tick == 0).then_some(0),
    };
    let is_free = |line: &str| {
        ["phase ", "total ", "a stop on "].iter().any(|start| line.starts_with(start))
            || line.contains(" in the slots ")
    };
    Some(Adaptation { tick: Box::new(tick), totals: (places, names.len()), is_free })
}
