//! `--report`: one HTML page that needs no server and no network.

use super::output::Output;
use crate::{Config, Simulation, Summary};
use lp::Result;
use std::io::Write;

/// The page shows the first and the last so many of the decisions that are kept.
const DECISIONS: usize = 1500;

pub(super) fn write(
    mut output: Output,
    simulation: &Simulation,
    summary: &Summary,
    config: &Config,
    title: &str,
) -> Result<()> {
    let (frames, on_globe) = simulation.call(|engine| {
        let first_space = engine.identity.iter().find(|line| line.starts_with("space"));
        Ok((
            engine.history.take().unwrap_or_default().frames,
            first_space.is_some_and(|line| line.contains(" on the globe")),
        ))
    })?;
    let mut decisions = simulation.decisions()?;
    let left_out = decisions
        .drain(
            DECISIONS.min(decisions.len())
                ..decisions.len().saturating_sub(DECISIONS).max(DECISIONS.min(decisions.len())),
        )
        .count();
    // Not through `json!`, which would widen the places to 17 digits.
    let data = (title, summary, frames, on_globe, decisions, left_out, config.flattened());
    // With no `<` in it, no text of the user's can end the script that holds it.
    let data = serde_json::to_string(&data).unwrap_or_default().replace('<', "\\u003c");
    let page =
        include_str!("page.html").replacen("/*SCRIPT*/", include_str!("page.js"), 1).replacen("/*DATA*/", &data, 1);
    let _ = output.write_all(page.as_bytes());
    output.finish()
}
