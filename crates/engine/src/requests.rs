//! Serving what other threads have asked for. Under MPI, what one rank is asked, all must take part in.

use crate::{
    arrivals::Newcomers,
    attach::{Readiness, Snapshot, SnapshotRequest, Wanted},
    control::Requests,
    state::Engine,
    tunables::Edit,
};
use clp::vocabulary::{Page, Question, Selection};
use lp::{Error, ErrorKind, Result, Tick, id::NEVER};
use serde::{Deserialize, Serialize};
use std::time::{Duration, Instant};

/// How long a stop waits for hosts to end the events that they are at.
const PATIENCE: Duration = Duration::from_secs(1);

/// While hosts are idle, the engine looks at its other requests this often.
const GLANCE: Duration = Duration::from_millis(50);

/// How long the end of a run waits for a service's clients and observers to hear of it.
const FAREWELL: Duration = Duration::from_secs(10);

/// For one snapshot: its parts, unless the model has no such type, and which of them are wanted.
type SnapshotTypes = (Vec<Option<Wanted<u16>>>, Option<Selection>);

/// The gateways' notes of clients that want to join, each with its MPI rank.
type Joins = Vec<(u32, String)>;

/// What one process has been asked, or all.
#[derive(Serialize, Deserialize)]
struct OpenRequests {
    stop: bool,
    edit: Edit,
    wants_frame: bool,
    has_hosts: bool,
    newcomers: Newcomers,
    joins: Joins,
    /// Each with the MPI rank that wants it.
    snapshots: Vec<(u32, SnapshotTypes)>,
}

impl OpenRequests {
    fn include(&mut self, mut other: Self) {
        self.stop |= other.stop;
        self.edit.include(other.edit);
        self.wants_frame |= other.wants_frame;
        self.has_hosts |= other.has_hosts;
        self.newcomers.include(other.newcomers);
        self.joins.append(&mut other.joins);
        self.snapshots.append(&mut other.snapshots);
    }
}

/// What the requests mean for the next window.
pub(crate) struct WindowRequests {
    pub stop: bool,
    pub has_hosts: bool,
    /// The next tick at which an LP is to attach.
    pub next_join: Tick,
}

impl Engine {
    /// Before a window, and again and again while it `is_consulting` the hosts that are at their events.
    pub(crate) fn serve(&mut self, is_consulting: bool) -> Result<WindowRequests> {
        // An idle MPI rank keeps what it is asked until it has had all meet.
        let do_all_meet = self.conductor.ranks().take_call() | self.must_all_meet;
        let is_heard = do_all_meet || !self.conductor.ranks().is_idle();
        if !is_heard && (self.control.has_requests() || self.gateway.as_ref().is_some_and(|it| it.has_joins())) {
            self.conductor.ranks().call()?;
        }
        let requests = if is_heard { self.control.take_requests() } else { Requests::default() };
        let (arrivals, newcomers) = self.schedule(requests.arrivals);
        let snapshots = if is_heard { self.control.snapshots().take() } else { Vec::new() };
        self.stop_seen = self.control.is_stopping().then(|| self.stop_seen.unwrap_or_else(Instant::now));
        let is_patient = |seen: Instant| is_consulting && seen.elapsed() < PATIENCE && !self.control.is_dropped();
        let (tick, is_paused) = (self.conductor.tick(), self.is_paused());
        let own_rank = self.conductor.ranks().rank();
        let asked = OpenRequests {
            stop: self.stop_seen.is_some_and(|seen| !is_patient(seen)),
            edit: requests.edit,
            wants_frame: self
                .recorder
                .as_mut()
                .is_some_and(|it| it.is_due(&self.conductor) || (is_paused && it.lacks(tick))),
            has_hosts: !arrivals.is_empty() || self.control.has_attached_lps(),
            newcomers,
            joins: if is_heard { self.take_joins() } else { Joins::new() },
            snapshots: snapshots.iter().map(|request| (own_rank, self.kinds_of(request))).collect(),
        };
        self.conductor.ranks().leave_out_idle(!do_all_meet);
        let all = self.conductor.ranks().reduce(asked, OpenRequests::include);
        self.conductor.ranks().leave_out_idle(false);
        let all = all?;
        self.take_edit(all.edit);
        // The rank at which an LP is to attach may be idle by then, and must be heard on time. So must one that ends a pause.
        self.must_all_meet = all.newcomers.next_tick != NEVER || self.is_paused();
        self.enter_joins(all.joins);
        let next_join = all.newcomers.next_tick;
        self.admit(arrivals, all.newcomers)?;
        self.gateway.iter().for_each(|gateway| gateway.begin());
        if all.wants_frame {
            self.take_frame()?;
        }
        let mut snapshots = snapshots.into_iter();
        for (rank, kinds) in all.snapshots {
            self.take_snapshot(&kinds, rank, if rank == own_rank { snapshots.next() } else { None });
        }
        Ok(WindowRequests { stop: all.stop, has_hosts: all.has_hosts, next_join })
    }

    pub(crate) fn take_edit(&mut self, Edit { balance, pace, values, hold }: Edit) {
        hold.into_iter().for_each(|hold| self.hold(hold));
        pace.into_iter().for_each(|pace| self.set_pace(pace));
        if let Some(balance) = &balance {
            self.config.balance = balance.clone();
            self.control.note_balance(balance);
            self.conductor.set_balance_config(balance.clone());
        }
        if pace.is_some() || balance.is_some() {
            self.show_settings();
        }
        self.change_parameters(values);
    }

    fn take_joins(&mut self) -> Joins {
        let rank = self.conductor.ranks().rank();
        self.gateway.iter().flat_map(|gateway| gateway.take_joins()).map(|note| (rank, note)).collect()
    }

    fn enter_joins(&self, joins: Joins) {
        joins.iter().for_each(|(rank, note)| self.gateway.iter().for_each(|gateway| gateway.enter_join(*rank, note)));
    }

    /// Waits until the gateways let time begin, or the run is to stop.
    pub(crate) fn wait_for_clients(&mut self) -> Result<()> {
        while let Some(own) = self.gateway.as_ref().map(|gateway| gateway.clients()) {
            let own = (own, self.take_joins(), self.control.is_stopping());
            let (clients, joins, stops) = self.conductor.ranks().reduce(own, |all, (clients, mut joins, stops)| {
                all.0.joined += clients.joined;
                all.0.awaited += clients.awaited;
                all.1.append(&mut joins);
                all.2 |= stops;
            })?;
            self.enter_joins(joins);
            if stops || !self.gateway.as_ref().is_some_and(|gateway| gateway.holds_time(clients)) {
                break;
            }
            self.stand_by();
        }
        Ok(())
    }

    /// After the end, lets the gateway's observers see the final state.
    pub(crate) fn see_guests_off(&mut self) {
        let start = Instant::now();
        while self.gateway.as_ref().is_some_and(|gateway| gateway.has_guests())
            && start.elapsed() < FAREWELL
            && !self.control.is_stopping()
        {
            self.stand_by();
        }
    }

    fn stand_by(&mut self) {
        self.watchdog.activity.step();
        self.serve_snapshots_alone();
        self.control.wakeup().wait(GLANCE / 5);
    }

    /// Answers the hosts' reads, waits a little for those that are idle, and says whether all have ended their events. The
    /// inner error is that of a host which never will; the state is whole all the same.
    pub(crate) fn consult_hosts(&mut self) -> Result<Result<bool>> {
        let tick = self.conductor.tick();
        self.consulted = Some(tick);
        self.control.active_attachments().iter().for_each(|attachment| attachment.open_round());
        self.conductor.consult_hosts()?;
        let attachments = self.control.active_attachments();
        attachments.iter().for_each(|attachment| attachment.close_round());
        let readiness = || {
            attachments.iter().try_fold(Readiness::Done, |all, attachment| {
                let one = attachment.readiness(self.config.run.attach_timeout);
                Ok(all.max(one.map_err(|cause| lp::fail(attachment.lp, tick, cause))?))
            })
        };
        let (start, mut own): (_, Result<Readiness>) = (Instant::now(), readiness());
        let has_joins = || self.gateway.as_ref().is_some_and(|gateway| gateway.has_joins());
        let is_asked = || self.control.has_arrivals() || !self.control.snapshots().is_empty() || has_joins();
        while own == Ok(Readiness::Idle) && start.elapsed() < GLANCE && !is_asked() {
            let pause = Instant::now();
            self.control.wakeup().wait(GLANCE);
            attachments.iter().for_each(|attachment| attachment.add_idle_time(pause.elapsed()));
            own = readiness();
        }
        // What a host has attached in its event may be for the very next tick, which time must not pass by.
        let is_done = own.map(|own| own == Readiness::Done && !self.control.has_arrivals());
        let are_done =
            self.conductor.ranks().reduce(is_done, |all, other| *all = all.clone().and_then(|all| Ok(all & other?)))?;
        attachments.iter().filter(|_| are_done == Ok(true)).for_each(|attachment| attachment.release_event(tick));
        Ok(are_done)
    }

    /// Between runs, which have now paused for `idle`.
    pub fn serve_at_rest(&mut self, idle: Duration) {
        self.serve_snapshots_alone();
        if self.conductor.ranks().count() == 1 && !idle.is_zero() {
            self.take_edit(self.control.take_edit());
            // After a failure there is nothing to draw.
            let _ = self.take_resting_frame(false);
        }
        if self.conductor.ranks().count() > 1 {
            let flaw = "under MPI, an observer sees the state only while the run goes on";
            self.control.snapshots().take().iter().for_each(|request| request.promise.fulfil(Err(Error::input(flaw))));
        }
        let mut waiting = self.control.attachments();
        waiting.retain(|attachment| attachment.has_requests() && !attachment.times_itself);
        self.unanswered = if waiting.is_empty() { Duration::ZERO } else { self.unanswered + idle };
        if self.unanswered > self.config.run.attach_timeout {
            self.unanswered = Duration::ZERO;
            let flaw = "nobody runs the simulation that this LP is attached to: call `run_in_background`";
            waiting.iter().for_each(|attachment| attachment.close(Some(&Error::new(ErrorKind::Ended, flaw))));
        }
    }

    /// Takes snapshots at a moment of this process's own choosing, unless it is one of several.
    pub(crate) fn serve_snapshots_alone(&mut self) {
        if self.conductor.ranks().count() == 1 {
            for request in self.control.snapshots().take() {
                self.take_snapshot(&self.kinds_of(&request), 0, Some(request));
            }
        }
    }

    fn kinds_of(&self, request: &SnapshotRequest) -> SnapshotTypes {
        let schema = self.conductor.schema();
        let number = |&wanted: &Wanted| match wanted {
            Wanted::Lps(id) => Some(Wanted::Lps(schema.lps.iter().position(|it| it.id == id)? as u16)),
            Wanted::Variables(id) => {
                Some(Wanted::Variables(schema.variables.iter().position(|it| it.id == id)? as u16))
            }
            Wanted::Table(kind) => Some(Wanted::Table(kind)),
        };
        (request.wanted.iter().map(number).collect(), request.selection)
    }

    /// Takes part in a snapshot for the MPI rank `at`, and answers `request` if that is this one.
    fn take_snapshot(&mut self, (kinds, selection): &SnapshotTypes, at: u32, request: Option<SnapshotRequest>) {
        let start = Instant::now();
        let page = Page { first: 0, last: u64::MAX };
        let question = |wanted| match (wanted, *selection) {
            (Wanted::Variables(kind), Some(selection)) => Question::Selected(kind, selection),
            (Wanted::Variables(kind), None) => Question::Variables(kind, page),
            (Wanted::Lps(kind), _) => Question::Lps(kind, page),
            (Wanted::Table(kind), _) => Question::Tables([kind].into(), page),
        };
        let copies = kinds.iter().map(|kind| kind.map(|kind| self.conductor.copies(question(kind), at)).transpose());
        let copies: Result<Vec<_>> = copies.collect();
        let Some(SnapshotRequest { wanted, promise, .. }) = request else { return };
        let parts = copies
            .map(|copies| wanted.into_iter().zip(copies).filter_map(|(wanted, copy)| Some((wanted, copy?))).collect());
        promise.fulfil(parts.map(|parts| Snapshot { tick: self.conductor.tick(), cost: start.elapsed(), parts }));
    }
}
