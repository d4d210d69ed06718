//! Reaching a simulation from other threads while it runs.

use crate::{
    attach::{Arrival, Attached, AttachedBatch, Attachment, Observer, SnapshotQueue},
    pending::BlockedThreads,
    tunables::{Edit, Hold, Tunables},
};
use clp::{
    balance::BalanceConfig,
    sync::{Wakeup, lock},
};
use lp::{Error, ErrorKind, LpId, Result, Tick, id::BORN};
use std::{
    collections::{BTreeMap, HashSet},
    net::SocketAddr,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};
use watch::report::{Record, Status};

/// Follows, steers, joins and stops a `Simulation` from any thread. None of its methods blocks.
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    tick: AtomicU64,
    stop: AtomicBool,
    /// Whether the engine has been asked something since it last looked.
    interrupt: Arc<AtomicBool>,
    wakeup: Arc<Wakeup>,
    blocked: Arc<BlockedThreads>,
    snapshots: Arc<SnapshotQueue>,
    addresses: Addresses,
    /// What the live page shows, if this process serves one.
    record: OnceLock<Arc<Mutex<Record>>>,
    state: Mutex<State>,
}

/// The ports that this process has opened.
#[derive(Default)]
pub struct Addresses {
    /// That of the metrics.
    pub metrics: OnceLock<SocketAddr>,
    /// The live page's URL.
    pub page: OnceLock<String>,
    /// That of the gRPC service.
    pub service: OnceLock<SocketAddr>,
}

#[derive(Default)]
struct State {
    requests: Requests,
    /// As they will be once those have been served.
    tunables: Tunables,
    /// The attached LPs that have not left.
    attachments: Vec<Arc<Attachment>>,
    /// The keys of all that ever attached. A message for one that has left must not reach another.
    keys: HashSet<u64>,
    warnings: Vec<String>,
    /// Whether the last word on pausing was to do so.
    is_held: bool,
    /// The seed with which the page wants the model to start again.
    restart: Option<u64>,
    /// Set once no LP can attach any more.
    over: Option<Error>,
    /// Whether that is because the run has reached its end.
    is_complete: bool,
    is_dropped: bool,
}

/// What has been asked since the engine last looked.
#[derive(Default)]
pub(crate) struct Requests {
    pub edit: Edit,
    pub arrivals: Vec<Arrival>,
}

impl Control {
    #[doc(hidden)]
    pub fn new(tunables: Tunables) -> Self {
        let wakeup = Arc::<Wakeup>::default();
        let snapshots = Arc::new(SnapshotQueue::new(wakeup.clone()));
        Self(Arc::new(Shared {
            tick: Default::default(),
            stop: Default::default(),
            interrupt: Default::default(),
            wakeup,
            blocked: Default::default(),
            snapshots,
            addresses: Default::default(),
            record: Default::default(),
            state: Mutex::new(State { tunables, ..State::default() }),
        }))
    }

    /// The tick that the run has reached.
    pub fn tick(&self) -> Tick {
        self.0.tick.load(SeqCst)
    }

    /// Makes the run that is under way, or else the next one, return before its next window. It can go on afterwards,
    /// unless it ran in the background with attached LPs, which are then told that it is over.
    ///
    /// Hosts that are at an event get a second to end it. A run that has been stuck for `run.stuck_after` is given up: it
    /// returns an error, and leaves its threads behind.
    pub fn stop(&self) {
        self.0.stop.store(true, SeqCst);
        self.0.interrupt.store(true, SeqCst);
    }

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

    /// The seed and the parameters for that.
    pub(crate) fn restart_settings(&self) -> Option<Vec<String>> {
        let state = lock(&self.0.state);
        Some(state.tunables.given().chain([format!("run.seed = {}", state.restart?)]).collect())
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

    /// Attaches an LP under `key`, with its first event at `tick`. Messages reach it if they are sent from then on.
    ///
    /// Attach before the run gets there, and the result does not depend on any thread's timing; if it has gone past, the
    /// LP's first request fails. No other LP may have had the key.
    pub fn attach(&self, key: u64, tick: Tick) -> Result<Attached> {
        let lp = LpId::new(key);
        let attachment = Arc::new(self.attachment(LpId::new(key)));
        self.expect(Arrival::new(attachment.clone(), Some(tick), vec![lp])).map(|()| Attached::new(attachment))
    }

    /// The same for many LPs, one for each of `keys`, which are then driven together.
    pub fn attach_batch(&self, keys: impl IntoIterator<Item = u64>, tick: Tick) -> Result<AttachedBatch> {
        let ids: Vec<LpId> = keys.into_iter().map(LpId::new).collect();
        let first = *ids.first().ok_or_else(|| Error::input("a batch needs at least one key"))?;
        let attachment = Arc::new(self.attachment(first).for_batch());
        self.expect(Arrival::new(attachment.clone(), Some(tick), ids)).map(|()| AttachedBatch::new(attachment))
    }

    #[doc(hidden)]
    pub fn attachment(&self, lp: LpId) -> Attachment {
        Attachment::new(lp, self.0.wakeup.clone(), self.0.blocked.clone())
    }

    /// Passes an arrival on to the engine, unless it is plain already that it cannot come.
    #[doc(hidden)]
    pub fn expect(&self, arrival: Arrival) -> Result<()> {
        self.reserve(&arrival)?.requests.arrivals.push(arrival);
        self.0.interrupt.store(true, SeqCst);
        self.0.wakeup.notify();
        Ok(())
    }

    /// Takes note of one that the engine gets in another way.
    #[doc(hidden)]
    pub fn track_arrival(&self, arrival: &Arrival) -> Result<()> {
        self.reserve(arrival).map(drop)
    }

    fn reserve(&self, arrival: &Arrival) -> Result<MutexGuard<'_, State>> {
        let Arrival { attachment, lps, .. } = arrival;
        let mut state = lock(&self.0.state);
        state.over.clone().map_or(Ok(()), Err)?;
        if let Some(tick) = arrival.tick.filter(|&tick| tick < self.tick() && !arrival.may_be_late) {
            let flaw =
                format_args!("LP {} cannot join at tick {tick}: the run is at tick {}", attachment.lp, self.tick());
            return Err(Error::input(flaw));
        }
        if let Some(at) = lps.iter().position(|lp| lp.key() >= BORN || !state.keys.insert(lp.key())) {
            lps[..at].iter().for_each(|lp| _ = state.keys.remove(&lp.key()));
            return Err(Error::input(format_args!(
                "LP {} cannot join: its key must be unused, and below 2^62",
                lps[at]
            )));
        }
        if !state.attachments.iter().any(|known| Arc::ptr_eq(known, attachment)) {
            state.attachments.push(attachment.clone());
        }
        Ok(state)
    }

    /// Turns an arrival away, and frees its keys.
    pub(crate) fn refuse(&self, arrival: Arrival, flaw: impl std::fmt::Display) {
        let mut state = lock(&self.0.state);
        arrival.lps.iter().for_each(|lp| _ = state.keys.remove(&lp.key()));
        drop(state);
        arrival.refuse(Error::input(flaw));
    }

    pub(crate) fn has_arrivals(&self) -> bool {
        !lock(&self.0.state).requests.arrivals.is_empty()
    }

    /// Once the run is over, whether it has reached its end.
    #[doc(hidden)]
    pub fn ending(&self) -> Option<Result<()>> {
        let state = lock(&self.0.state);
        state.over.clone().map(|cause| if state.is_complete { Ok(()) } else { Err(cause) })
    }

    /// An observer that includes nothing yet.
    pub fn observer(&self) -> Observer {
        Observer::new(self.0.snapshots.clone())
    }

    pub(crate) fn set_tick(&self, tick: Tick) {
        self.0.tick.store(tick, SeqCst);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.0.stop.load(SeqCst)
    }

    pub(crate) fn clear_stop(&self) {
        self.0.stop.store(false, SeqCst);
    }

    pub(crate) fn interrupt(&self) -> &Arc<AtomicBool> {
        &self.0.interrupt
    }

    /// Whether the engine has been asked anything that it has yet to take.
    pub(crate) fn has_requests(&self) -> bool {
        self.0.interrupt.load(SeqCst) || self.is_stopping() || !self.snapshots().is_empty()
    }

    pub(crate) fn take_requests(&self) -> Requests {
        self.0.interrupt.store(false, SeqCst);
        std::mem::take(&mut lock(&self.0.state).requests)
    }

    pub(crate) fn is_dropped(&self) -> bool {
        lock(&self.0.state).is_dropped
    }

    pub(crate) fn attachments(&self) -> Vec<Arc<Attachment>> {
        let attachments = &mut lock(&self.0.state).attachments;
        attachments.retain(|attachment| !attachment.has_left());
        attachments.clone()
    }

    /// The same without those that sleep. Thousands of a service's clients may have left, and must cost a tick nothing.
    pub(crate) fn active_attachments(&self) -> Vec<Arc<Attachment>> {
        let attachments = &mut lock(&self.0.state).attachments;
        attachments.retain(|attachment| !(attachment.is_active() && attachment.has_left()));
        attachments.iter().filter(|attachment| attachment.is_active()).cloned().collect()
    }

    pub(crate) fn has_attached_lps(&self) -> bool {
        lock(&self.0.state).attachments.iter().any(|attachment| attachment.is_in() && !attachment.has_left())
    }

    #[doc(hidden)]
    pub fn addresses(&self) -> &Addresses {
        &self.0.addresses
    }

    #[doc(hidden)]
    pub fn wakeup(&self) -> &Wakeup {
        &self.0.wakeup
    }

    #[doc(hidden)]
    pub fn blocked(&self) -> &Arc<BlockedThreads> {
        &self.0.blocked
    }

    pub(crate) fn snapshots(&self) -> &SnapshotQueue {
        &self.0.snapshots
    }

    /// Keeps and logs a warning, unless it has been given before.
    #[doc(hidden)]
    pub fn warn(&self, warning: String) {
        let mut state = lock(&self.0.state);
        if !state.warnings.contains(&warning) {
            state.warnings.push(warning.clone());
            drop(state);
            log::warn!("{warning}");
        }
    }

    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        lock(&self.0.state).warnings.clone()
    }

    /// Tells all attached LPs that the run is over: by `failure`, or else because it has reached its end.
    #[doc(hidden)]
    pub fn end(&self, failure: Option<&Error>) {
        let mut state = lock(&self.0.state);
        state.is_complete |= state.over.is_none() && failure.is_none();
        state.over.get_or_insert_with(|| {
            failure.cloned().unwrap_or_else(|| Error::new(ErrorKind::Ended, "the run has ended"))
        });
        state.attachments.iter().for_each(|attachment| attachment.close(failure));
    }

    /// The simulation is being dropped, or given up.
    #[doc(hidden)]
    pub fn shut(&self, cause: &Error) {
        lock(&self.0.state).is_dropped = true;
        self.stop();
        self.end(Some(cause));
        self.take_requests();
        self.0.snapshots.close();
    }
}
