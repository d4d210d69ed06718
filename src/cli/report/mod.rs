//! `--report`: one HTML page that needs no server and no network.

use super::output::Output;
use crate::{Config, Simulation, Summary};
use lp::{Error, Result};
use std::io::Write;

pub(super) fn write(
    mut output: Output,
    simulation: &Simulation,
    summary: &Summary,
    config: &Config,
    title: &str,
    failure: Option<&Error>,
) -> Result<()> {
    let mut config = config.clone();
    let (history, on_globe, balance) = simulation.call(|engine| {
        let first_space = engine.saver.identity.iter().find(|line| line.starts_with("space"));
        let on_globe = first_space.is_some_and(|line| line.contains(" on the globe"));
        Ok((engine.history.take().unwrap_or_default(), on_globe, engine.conductor.balance_config().clone()))
    })?;
    config.balance = balance;
    let decisions: Vec<_> = history.first_decisions.iter().chain(&history.last_decisions).collect();
    let failure = failure.map(Error::to_string);
    // Not through `json!`, which would widen the places to 17 digits.
    let data = (title, summary, &history.frames, on_globe, decisions, history.left_out, config.flattened(), failure);
    // With no `<` in it, no text of the user's can end the script that holds it.
    let data = serde_json::to_string(&data).unwrap_or_default().replace('<', "\\u003c");
    let page =
        include_str!("page.html").replacen("/*SCRIPT*/", include_str!("page.js"), 1).replacen("/*DATA*/", &data, 1);
    let _ = output.write_all(page.as_bytes());
    output.finish()
}
