//! A CLP as a state machine: it takes an [`Input`] and leaves batches and a report. It has no clock, thread or socket.

mod guests;
mod lps;
mod mailbox;
mod migration;
mod post;
mod questions;
mod roster;
mod rows;
mod saving;
mod setup;
mod speculation;
mod summaries;
mod variables;
mod watches;
mod window;

pub(crate) use lps::lp_hash;
pub(crate) use questions::Inventory;
pub(crate) use roster::Passport;
pub use setup::{Blueprint, Identity};
pub(crate) use variables::{Rules, variable_hash};
pub use watches::Watch;

use crate::{
    activity::{Activity, CurrentEvent},
    cargo::Cargo,
    protocol::{Announcement, Batch, Command, Input, LPS, Migrants, Parcel, Report, Role, Size, Status, Tally},
    topology::ClpId,
    trace::Trace,
};
use lp::{
    Error, ErrorKind, LpId, Result, Tick,
    event::panic_message,
    id::NEVER,
    store::{SpaceInfo, Store},
};
use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
};

/// The LPs of one type.
struct Population {
    roster: roster::Roster,
    states: Box<dyn lps::AnyStates>,
    /// Whether these stand in for attached LPs, which stay in their process, never run ahead, and are no part of the state.
    is_attached: bool,
}

/// A communication logical process.
pub struct Clp {
    store: Store,
    post: post::Post,
    columns: Vec<Box<dyn variables::AnyColumn>>,
    populations: Vec<Population>,
    mailbox: mailbox::Mailbox,
    watches: watches::Watches,
    summaries: summaries::Summaries,
    stage: window::Stage,
    /// What each tick that ran ahead would add to the tally.
    ahead: Vec<(Tick, Tally)>,
    horizon: Tick,
    /// While it has run ahead, the batches that have overtaken [`Command::Commit`]. They must find it rolled back.
    early: Option<Vec<Batch>>,
    /// Migrants that wait for [`Command::Settle`], by their senders.
    arrivals: Vec<(ClpId, Migrants)>,
    trace: Trace,
    answer: Option<Cargo>,
    fault: Option<Error>,
    current: Arc<CurrentEvent>,
}

impl Clp {
    fn new(id: ClpId, rank: u32, store: Store) -> Self {
        let (columns, populations, mailbox, watches, summaries, stage, ahead, arrivals, trace, answer, fault) =
            Default::default();
        let post = post::Post::new(id, rank);
        Self {
            store,
            post,
            columns,
            populations,
            mailbox,
            watches,
            summaries,
            stage,
            ahead,
            horizon: NEVER,
            early: None,
            arrivals,
            trace,
            answer,
            fault,
            current: Arc::default(),
        }
    }

    /// A CLP of the same model with nothing in it.
    pub fn empty_like(&self, id: ClpId) -> Self {
        let empty = |population: &Population| Population {
            roster: Default::default(),
            states: population.states.empty(),
            is_attached: population.is_attached,
        };
        Self {
            columns: self.columns.iter().map(|column| column.empty()).collect(),
            populations: self.populations.iter().map(empty).collect(),
            ..Self::new(id, self.post.rank, self.store.empty_like())
        }
        .multicasting(self.post.multicasts)
    }

    /// Has values that several other MPI ranks want encoded once, or not.
    pub fn multicasting(mut self, multicasts: bool) -> Self {
        self.post.multicasts = multicasts;
        self
    }

    /// Has its events show in `activity`.
    pub fn show_in(&self, activity: &Activity) {
        activity.include(&self.current);
    }

    /// Its number.
    pub fn id(&self) -> ClpId {
        self.post.me
    }

    /// The model's types and spaces.
    pub fn schema(&self) -> &lp::store::Schema {
        &self.store.schema
    }

    /// Deals with `input`, and hands `send` the batches that follow from it. After a fault it does nothing more.
    pub fn handle(&mut self, input: Input, send: impl FnMut(Batch)) {
        if self.fault.is_none() {
            self.fault = catch_unwind(AssertUnwindSafe(|| self.react(input))).map_or_else(
                |panic| {
                    Some(Error::new(
                        ErrorKind::Internal,
                        format_args!("CLP {} panicked: {}", self.id(), panic_message(&*panic)),
                    ))
                },
                Result::err,
            );
            self.post.collect(send);
        }
    }

    fn react(&mut self, input: Input) -> Result<()> {
        match (input, &mut self.early) {
            (Input::Command(command), _) => self.obey(command)?,
            (Input::Batch(batch), Some(early)) => early.push(batch),
            (Input::Batch(batch), None) => self.unpack(batch)?,
        }
        while let Some(parcel) = self.post.own.pop_front() {
            self.open(self.id(), parcel)?;
        }
        Ok(())
    }

    fn unpack(&mut self, Batch { from, envelopes, .. }: Batch) -> Result<()> {
        for envelope in envelopes {
            if envelope.to == self.id() {
                self.post.count_hops(envelope.hops);
                self.open(from, envelope.parcel)?;
            } else {
                self.post.route(envelope);
            }
        }
        Ok(())
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Apply(tick) => self.apply(tick)?,
            Command::Run(tick, sampling) => self.run(tick, sampling, window::Who::All)?,
            Command::Consult(tick, sampling) => self.run(tick, sampling, window::Who::Attached)?,
            Command::Rewind => self.rewind(),
            Command::Enrol(domains) => {
                for domain in domains {
                    let keys = if domain == LPS {
                        self.lp_keys()
                    } else {
                        self.columns[usize::from(domain)].keys(&self.store)
                    };
                    self.post.enrol(domain, keys);
                }
            }
            Command::MakeWay(homes, inherit) => self.make_way(&homes, inherit),
            Command::Resume => self.post.resume(),
            Command::Speculate(until, events) => self.speculate(until, events),
            Command::Commit(tick) => {
                self.commit(tick);
                self.early.take().into_iter().flatten().try_for_each(|batch| self.unpack(batch))?;
            }
            Command::Sweep => {
                if !self.store.alone {
                    self.watches.keep_covered(&self.store);
                    self.columns.iter_mut().for_each(|column| column.sweep(&mut self.store, &mut self.post));
                }
                self.tidy(false);
            }
            Command::Reorganise(tree, exodus) => self.reorganise(tree, exodus.as_deref()),
            Command::Settle(shifts) => self.settle(&shifts)?,
            Command::Ask(question) => self.answer = Some(self.reply(question)),
        }
        Ok(())
    }

    fn open(&mut self, from: ClpId, parcel: Parcel) -> Result<()> {
        match parcel {
            Parcel::Fetch { kind, .. }
            | Parcel::Absent { kind, .. }
            | Parcel::Proxies { kind, .. }
            | Parcel::Release { kind, .. }
            | Parcel::Effects { kind, .. } => {
                self.columns[usize::from(kind)].receive(parcel, &mut self.store, &mut self.post)?
            }
            Parcel::Letters { leg, letters } => self.forward_letters(leg, letters),
            Parcel::Multicasts(letters) => self.fan_out(letters),
            Parcel::Register { domain, owner, keys } => self.post.record(domain, owner, keys),
            Parcel::Announce(news) => {
                self.summaries.relay(from, &news, &mut self.post);
                if news.origin != self.id() {
                    self.hear(news);
                }
            }
            Parcel::Join { space, reader, tiles } => self.set_reader(space, reader, true, &tiles),
            Parcel::Guests { keys, states } => self.take_guests(keys, states)?,
            Parcel::Estate(estate) => self.immigrate(*estate)?,
            Parcel::Migrants(migrants) => self.arrivals.push((from, *migrants)),
        }
        Ok(())
    }

    fn hear(&mut self, Announcement { origin, takes_up, role, space, mut tiles }: Announcement) {
        if role == Role::Wants {
            return self.set_reader(space, origin, takes_up, &tiles);
        }
        tiles.retain(|&tile| takes_up && self.store.placement(space).coverage.wants(tile));
        if !tiles.is_empty() {
            self.post.send(origin, Parcel::Join { space, reader: self.id(), tiles });
        }
    }

    fn set_reader(&mut self, space: u16, reader: ClpId, reads: bool, tiles: &[u64]) {
        let SpaceInfo { kind, at, .. } = self.store.schema.spaces[usize::from(space)];
        self.columns[usize::from(kind)].set_reader(at, reader, reads, tiles, &mut self.store, &mut self.post);
    }

    /// The type and the slot of an LP that lives here.
    #[inline]
    fn find_lp(&self, lp: LpId) -> Option<(usize, u32)> {
        self.populations.iter().enumerate().find_map(|(kind, population)| Some((kind, population.roster.find(lp)?)))
    }

    fn lp_keys(&self) -> Vec<u64> {
        let alive = self.populations.iter().flat_map(|population| population.roster.iter().map(|(key, _)| key));
        alive.chain(self.mailbox.unborn.iter().map(|lp| lp.key())).collect()
    }

    fn next_effect(&self) -> Tick {
        self.columns.iter().map(|column| column.next_due()).fold(self.mailbox.next_fate(), Tick::min)
    }

    fn next_event(&self) -> Tick {
        self.populations.iter().map(|population| population.roster.next_due()).fold(self.mailbox.next_mail(), Tick::min)
    }

    /// Brings `report` up to date, and adds to it what has happened since the last call.
    pub fn report(&mut self, report: &mut Report) {
        report.status = Status {
            next_effect: self.next_effect(),
            next_event: self.next_event(),
            horizon: self.horizon,
            unfinished: self.stage != window::Stage::Idle,
            is_reviewing: self.stage == window::Stage::Watching,
            waiting: self.post.waiting(),
            fault: self.fault.clone(),
        };
        if self.fault.is_none() {
            report.size = Size { subscriptions: self.watches.count() as u64, ..Size::default() };
            self.columns.iter().for_each(|column| report.size += column.size(&self.store));
            for Population { roster, states, .. } in &self.populations {
                let bytes = roster.heads.len() * (states.state_size() + size_of::<roster::Head>() + 14)
                    + 4 * roster.hints.len();
                report.size += Size { lps: roster.count() as u64, bytes: bytes as u64, ..Size::default() };
            }
        }
        report.tally += std::mem::take(&mut self.post.tally);
        if !self.trace.events.is_empty() {
            report.trace.append(std::mem::take(&mut self.trace));
        }
        report.warnings.append(self.store.warnings.get_mut());
        report.answer = self.answer.take().or(report.answer.take());
    }
}
