//! The report: one HTML page that needs no server and no network.

use crate::{Simulation, Summary};
use lp::{Error, Result};

impl Simulation {
    /// From now on, keeps a bounded record of the tree and its decisions for the [`report`](Self::report).
    pub fn record(&mut self) -> Result<()> {
        self.call(|engine| {
            engine.history.get_or_insert_default();
            Ok(())
        })
    }

    /// An HTML page that shows what has been [recorded](Self::record), with the `summary` of the last run.
    pub fn report(&self, title: &str, summary: &Summary) -> Result<String> {
        page(self, title, summary, None)
    }
}

pub(super) fn page(simulation: &Simulation, title: &str, summary: &Summary, failure: Option<&Error>) -> Result<String> {
    let (title, summary, failure) = (title.to_string(), summary.clone(), failure.map(Error::to_string));
    let data = simulation.call(move |engine| {
        let history = engine.history.as_ref().filter(|history| !history.frames.is_empty() || failure.is_some());
        let history = history.ok_or_else(|| Error::input("there is no report, since no run has been recorded"))?;
        let first_space = engine.saver.identity.iter().find(|line| line.starts_with("space"));
        let on_globe = first_space.is_some_and(|line| line.contains(" on the globe"));
        let mut config = engine.config.clone();
        config.balance = engine.conductor.balance_config().clone();
        let decisions: Vec<_> = history.first_decisions.iter().chain(&history.last_decisions).collect();
        // Not through `json!`, which would widen the places to 17 digits.
        let data =
            (title, summary, &history.frames, on_globe, decisions, history.left_out, config.flattened(), failure);
        Ok(serde_json::to_string(&data).unwrap_or_default())
    })?;
    // With no `<` in it, no text of the user's can end the script that holds it.
    let page = include_str!("page.html").replacen("/*SCRIPT*/", include_str!("page.js"), 1);
    Ok(page.replacen("/*DATA*/", &data.replace('<', "\\u003c"), 1))
}
