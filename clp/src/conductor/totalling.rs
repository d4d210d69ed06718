//! What happens between steps: totals are taken, and parameters change.

use super::{parts::series::Series, state::Conductor};
use crate::vocabulary::Question;
use lp::{
    Error, ErrorKind, Figure, Globals, Result, Tick,
    figures::{parameters::Declared, totals::Partial},
    id::NEVER,
    rules::guarded,
};
use std::sync::Arc;

impl Conductor {
    /// The totals so far.
    pub fn series(&self) -> &Series {
        &self.series
    }

    /// The model's parameters, with their past changes and those to come.
    pub fn parameters(&self) -> &[Declared] {
        &self.parameters
    }

    /// Changes those. All MPI ranks must do the same, and leave the values of the ticks that have been run alone.
    pub fn change_parameters<T>(&mut self, change: impl FnOnce(&mut [Declared]) -> T) -> T {
        let outcome = change(&mut self.parameters);
        self.update_globals();
        outcome
    }

    /// What the events of the current tick read.
    pub fn globals(&self) -> &Arc<Globals> {
        &self.globals
    }

    pub(super) fn update_globals(&mut self) {
        let steps = self.schema().steps_from(self.tick + 1);
        self.globals = Globals::new(self.series.latest(), &self.parameters, steps).into();
        let next = self.parameters.iter().filter_map(|it| Some(*it.changes.range(steps..).next()?.0)).min();
        self.next_change = next.map_or(NEVER, |steps| self.schema().end_of(steps));
    }

    /// The tick at which totals are next taken.
    pub(super) fn next_totals(&self) -> Tick {
        if self.schema().totals.names.is_empty() {
            NEVER
        } else {
            self.schema().end_of(self.series.rows().len() as u64)
        }
    }

    /// Goes on from the series that one MPI rank has `restored`, if any has.
    pub(super) fn start_series(&mut self, restored: Vec<Figure>) -> Result<()> {
        let width = self.schema().totals.names.len();
        if let Some(mut values) = self.ranks.first(Some(restored).filter(|values| !values.is_empty()))? {
            let latest = values.split_off(values.len() - width);
            self.series.restore(values);
            self.add_row(latest)?;
        }
        if self.next_totals() < self.tick {
            return Err(Error::input("the checkpoint lacks the totals of some of its steps"));
        }
        self.take_totals_if_due()
    }

    pub(super) fn take_totals_if_due(&mut self) -> Result<()> {
        if self.next_totals() != self.tick {
            return Ok(());
        }
        let answers = self.ask_own::<Result<Vec<Partial>, String>>(Question::Totals)?;
        let totals = &self.prototype.schema().totals;
        let merge = |all: &mut Result<Vec<Partial>, String>, other: Result<_, _>| match (all, other) {
            (Ok(all), Ok(other)) => totals.merge(all, other),
            (all, Err(flaw)) => *all = Err(flaw),
            (Err(_), _) => {}
        };
        let mut own = Ok(Vec::new());
        answers.into_iter().for_each(|answer| merge(&mut own, answer));
        let row = self.ranks.reduce(own, merge)?.map(|partials| totals.row(partials));
        self.add_row(row.map_err(|flaw| self.blame(flaw))?)
    }

    fn add_row(&mut self, row: Vec<Figure>) -> Result<()> {
        let is_last = guarded("the condition to stop", || Ok(self.schema().totals.is_last(&row)));
        self.series.push(&row, is_last.map_err(|flaw| self.blame(flaw))?);
        self.update_globals();
        Ok(())
    }

    fn blame(&self, flaw: String) -> Error {
        Error::new(ErrorKind::Model, format_args!("at tick {}, {flaw}", self.tick))
    }
}
