//! Changing settings and parameters, pausing, and what the live page may ask for.

use super::Control;
use crate::tunables::{Edit, Hold, Tunables};
use clp::{balance::BalanceConfig, sync::lock};
use lp::{Error, Result};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
    time::Duration,
};
use watch::report::{Record, Status};

impl Control {
    /// Changes `run.pace`, keys under `balance`, or a [parameter](lp::Parameter) as `model.NAME`. Each setting is `KEY=VALUE`,
    /// and one with no value unsets its key. If any is refused, none is taken.
    ///
    /// A parameter changes at the end of the step that is under way. The summary lists such changes, so the run can be repeated.
    pub fn set(&self, settings: &(impl config::Settings + ?Sized)) -> Result<()> {
        self.edit(|tunables| tunables.edit(&settings.to_list()))
    }

    /// Replaces the balancer's settings from the next window on. If they cannot work, the old ones stay.
    pub fn set_balance(&self, config: BalanceConfig) -> Result<()> {
        self.edit(|tunables| tunables.check(&config).map(|()| Edit { balance: Some(config), ..Edit::default() }))
    }

    /// Replaces `run.pace` from the next window on.
    pub fn set_pace(&self, pace: Option<Duration>) {
        _ = self.edit(|_| Ok(Edit { pace: Some(pace), ..Edit::default() }));
    }

    /// Holds the run when its step is over, or else the next run before its first. The call that runs it does not return
    /// meanwhile, and settings, observers and the live page are still served.
    pub fn pause(&self) {
        self.hold(Hold::After(0));
    }

    /// Holds it one step later than that.
    pub fn step(&self) {
        self.hold(Hold::After(1));
    }

    /// Ends a pause.
    pub fn go_on(&self) {
        self.hold(Hold::Never);
    }

    fn hold(&self, hold: Hold) {
        _ = self.edit(|_| Ok(Edit { hold: Some(hold), ..Edit::default() }));
    }

    pub(crate) fn is_held(&self) -> bool {
        lock(&self.0.state).is_held
    }

    pub(crate) fn has_policies(&self) -> bool {
        lock(&self.0.state).tunables.has_policies
    }

    pub(crate) fn serve_page(&self, record: Arc<Mutex<Record>>) {
        _ = self.0.record.set(record);
    }

    /// Changes what the live page shows, if there is one.
    pub(crate) fn on_page(&self, change: impl FnOnce(&mut Record)) {
        if let Some(record) = self.0.record.get() {
            change(&mut lock(record));
        }
    }

    /// Says whether its program would start the model again if the page asked for that.
    #[doc(hidden)]
    pub fn offer_restart(&self, is_offered: bool) {
        self.on_page(|record| record.can_restart = is_offered);
    }

    pub(crate) fn restart_with(&self, seed: u64) -> Result<()> {
        let mut is_offered = false;
        self.on_page(|record| is_offered = record.can_restart);
        if !is_offered {
            return Err(Error::input("this run's program cannot start it again"));
        }
        lock(&self.0.state).restart = Some(seed);
        self.on_page(|record| record.status = Status::Restarting);
        self.stop();
        Ok(())
    }

    /// Whether the page has asked for the model to start again.
    #[doc(hidden)]
    pub fn wants_restart(&self) -> bool {
        lock(&self.0.state).restart.is_some()
    }

    /// Tells the page why its program could not do so. It may ask again.
    #[doc(hidden)]
    pub fn fail_restart(&self, cause: String) {
        lock(&self.0.state).restart = None;
        self.on_page(|record| record.status = Status::Failed(cause));
    }

    /// The seed for that, and the parameters as keys of a `section`.
    pub(crate) fn restart_settings(&self, section: &str) -> Option<Vec<String>> {
        let state = lock(&self.0.state);
        let parameters = state.tunables.given().map(|line| format!("{section}.{line}"));
        Some(parameters.chain([format!("run.seed = {}", state.restart?)]).collect())
    }

    pub(crate) fn take_edit(&self) -> Edit {
        std::mem::take(&mut lock(&self.0.state).requests.edit)
    }

    fn edit(&self, make: impl FnOnce(&Tunables) -> Result<Edit>) -> Result<()> {
        let mut state = lock(&self.0.state);
        let edit = make(&state.tunables)?;
        state.tunables.note(&edit);
        state.is_held = edit.hold.map_or(state.is_held, |hold| hold != Hold::Never);
        state.requests.edit.include(edit);
        self.0.interrupt.store(true, SeqCst);
        Ok(())
    }

    /// Notes the `balance` that is in force, which another MPI rank may have asked for.
    pub(crate) fn note_balance(&self, balance: &BalanceConfig) {
        let mut state = lock(&self.0.state);
        state.tunables.balance = state.requests.edit.balance.as_ref().unwrap_or(balance).clone();
    }

    pub(crate) fn is_parameter(&self, key: &str) -> bool {
        lock(&self.0.state).tunables.parameter(key).is_some()
    }

    /// Takes the values that parameters are to get.
    pub(crate) fn take_values(&self) -> BTreeMap<usize, f64> {
        std::mem::take(&mut lock(&self.0.state).requests.edit.values)
    }

    pub(crate) fn has_new_timing(&self) -> bool {
        let edit = &lock(&self.0.state).requests.edit;
        edit.pace.is_some() || edit.hold.is_some()
    }
}
