//! A client's place in the run: its batch of LPs, and the events that it takes them through.

use super::{
    client::Client,
    joining::JoiningClient,
    notes::SavedClient,
    service::{ServiceState, run_blocking},
};
use crate::{
    data::{
        columns::{Numbers, pack},
        rows::Lps,
    },
    protocol::{limits::MemoryBudget, wire},
    requests::{
        acting::Created,
        answers::found,
        reading::{Answer, AnswerBuffers, Query, Reads},
        steps::Checker,
    },
};
use clp::sync::lock;
use engine::{
    attach::{Arrival, AttachedBatch},
    pending::Pending,
};
use lp::{LpId, Result, Tick};
use prost::Message;
use std::{
    sync::{Arc, atomic::Ordering::SeqCst},
    time::Instant,
};
use tonic::Status;

type Answers = Vec<(usize, Answer)>;

pub(crate) struct ClientSession {
    pub service: Arc<ServiceState>,
    pub client: Arc<Client>,
    batch: AttachedBatch,
    lps: Lps,
    buffers: AnswerBuffers,
    /// The reads that are under way. Without any, it is at an event.
    asked: Option<(Arc<Reads>, Pending<Option<Answers>>)>,
    /// When it came to that.
    event_start: Option<Instant>,
}

impl ClientSession {
    /// One that is yet to be joined. Errors of the run name the `first` LP.
    pub fn new(service: Arc<ServiceState>, client: Arc<Client>, first: LpId) -> Self {
        let batch = AttachedBatch::new(Arc::new(service.control.attachment(first).for_batch().timing_itself()));
        Self {
            service,
            client,
            batch,
            lps: Default::default(),
            buffers: Default::default(),
            asked: Default::default(),
            event_start: Default::default(),
        }
    }

    /// The session of a client from a checkpoint, and the arrival of its LPs.
    pub fn restored(service: Arc<ServiceState>, client: Arc<Client>, saved: SavedClient) -> Result<(Self, Arrival)> {
        let (living, timers): (Vec<_>, _) = saved.lps.into_iter().unzip();
        let mut session = Self::new(service, client, living.first().copied().unwrap_or(LpId::new(0)));
        session.lps.add(&[&living[..], &saved.retired].concat());
        let created = saved.created.into_iter().map(|ids| ids.into_iter().map(Into::into).collect()).collect();
        let mut state = lock(&session.client.state);
        (state.lps, state.created[1].1, state.dormant_since) =
            (session.lps.keys.clone(), created, saved.is_dormant.then_some(0));
        drop(state);
        // The keys of those that have retired stay taken.
        let all = Arrival::new(session.batch.attachment().clone(), None, session.lps.keys.clone());
        session.service.control.track_arrival(&all)?;
        session.ask(false, Vec::new());
        Ok((session, Arrival { lps: living, timers, ..all }))
    }

    pub fn has_joined(&self) -> bool {
        self.asked.is_some() || self.event_start.is_some()
    }

    pub fn has_lps(&self) -> bool {
        !self.lps.keys.is_empty()
    }

    /// Takes a Join. If the client is to be given no event before its arrival, or none at all, the answer says when that has come.
    pub fn join(&mut self, join: wire::Join) -> Result<Option<Pending<Tick>>, Status> {
        let is_back = self.has_joined();
        let wakes = lock(&self.client.state).dormant_since.is_some();
        let service = &self.service;
        let client = &self.client;
        let attachment = self.batch.attachment();
        let joining = JoiningClient { service, client, attachment, lps: &mut self.lps, is_back, wakes };
        let arrived = run_blocking(join.encoded_len() / 8, || joining.join(join))?;
        self.tell_of_new_lps();
        if !is_back {
            self.ask(false, Vec::new());
        }
        self.client.holds_time(self.is_at_an_event());
        Ok((wakes || !self.has_lps()).then_some(arrived))
    }

    fn tell_of_new_lps(&self) {
        let mut state = lock(&self.client.state);
        let had = state.lps.len();
        state.lps.extend(&self.lps.keys[had..]);
    }

    /// Notes how the client's event has ended.
    fn end_event(&self, created: Vec<Created>, is_dormant: bool) {
        let tick = self.service.control.tick();
        let state = &mut *lock(&self.client.state);
        state.created = [std::mem::take(&mut state.created[1]), (tick, created)];
        state.dormant_since = state.dormant_since.or(is_dormant.then_some(tick));
    }

    /// The client's time for its event starts anew.
    pub fn restart_the_clock(&mut self) {
        self.event_start.iter_mut().for_each(|start| *start = Instant::now());
    }

    fn ask(&mut self, advances: bool, queries: Vec<Query>) {
        self.client.holds_time(false);
        self.event_start.take_if(|_| advances);
        let reads = Arc::new(Reads::new(queries, self.buffers.clone(), self.service.config.serve.largest_message));
        let shared = reads.clone();
        self.asked = Some((reads, self.batch.request(advances, move |member, world| shared.answer(member, world))));
    }

    pub fn is_at_an_event(&self) -> bool {
        self.asked.is_none()
    }

    /// When `run.attach_timeout` is up for that event, if ever.
    pub fn deadline(&self) -> Option<Instant> {
        self.event_start.filter(|_| self.is_at_an_event())?.checked_add(self.service.config.run.attach_timeout)
    }

    /// The turn that answers the last step, or `None` if the run has reached its end. It may be cancelled, and called again.
    pub async fn next_turn(&mut self) -> Result<Option<wire::Turn>> {
        let Some((reads, answers)) = &mut self.asked else { return Ok(Some(self.turn())) };
        let Some(answers) = answers.await? else { return Ok(None) };
        let size = answers.len() + answers.iter().map(|(_, it)| (it.words[1] - it.words[0]) as usize).sum::<usize>();
        let found = run_blocking(size, || {
            self.lps.wake(answers.iter().map(|answer| answer.0));
            found(reads, &answers)
        });
        self.asked = None;
        self.event_start.get_or_insert_with(Instant::now);
        self.client.holds_time(true);
        Ok(Some(match found {
            Ok(found) => wire::Turn { found, ..self.turn() },
            Err(read_error) => wire::Turn { read_error, ..self.turn() },
        }))
    }

    /// The event that it is at, with no answers.
    pub fn turn(&self) -> wire::Turn {
        let created = lock(&self.client.state).created[1]
            .1
            .iter()
            .map(|ids| pack(ids.iter().map(|id| id.load(SeqCst))))
            .collect();
        wire::Turn {
            tick: self.service.control.tick(),
            lps: self.lps.awake_keys.clone(),
            created,
            ..Default::default()
        }
    }

    /// Carries out all of a step, or says why not.
    pub fn step(&mut self, step: wire::Step) -> Result<(), String> {
        let rows = self.lps.awake.members.len() * step.effects.len();
        run_blocking(rows + step.encoded_len() / 8, || self.carry_out(step))
    }

    fn carry_out(&mut self, wire::Step { effects, advance, reads }: wire::Step) -> Result<(), String> {
        let service = &self.service;
        let largest = self.service.config.serve.largest_message;
        let mut checker = Checker {
            catalogue: &service.catalogue(),
            live_spaces: service.live_spaces.load(SeqCst),
            lookahead: service.lookahead,
            lps: &self.lps,
            budget: MemoryBudget::new(largest),
            created: Vec::new(),
            partly_written: Vec::new(),
        };
        let actions = checker.effects(effects)?;
        let reads = checker.reads(reads)?;
        let created = checker.created;
        let Some(wire::Advance { ticks, new_lps, leave }) = advance else {
            if !actions.is_empty() {
                return Err("a Step with effects needs `advance`, which ends the event that has them".into());
            }
            self.ask(false, reads);
            return Ok(());
        };
        self.add_lps(Numbers::at_least(0, "new_lps", new_lps)?)?;
        self.batch.act(move |member, effects| {
            if ticks > 0 {
                effects.wake_after(ticks);
            }
            actions.iter().for_each(|action| action.run(member, effects));
        });
        self.end_event(created, leave);
        self.ask(true, if leave { Vec::new() } else { reads });
        Ok(())
    }

    fn add_lps(&mut self, keys: Numbers) -> Result<(), String> {
        let new = self.lps.new_among(&keys)?;
        if new.len() < keys.len() {
            return Err("new_lps has the key of an LP that this client has had before".into());
        }
        if !new.is_empty() {
            // They come in asleep before this event takes effect, so that its messages reach them.
            let tick = self.service.control.tick();
            let arrival = Arrival::new(self.batch.attachment().clone(), Some(tick), new.clone());
            let arrival = Arrival { first_member: self.lps.keys.len(), timers: vec![tick + 1; new.len()], ..arrival };
            self.service.control.expect(arrival).map_err(|flaw| flaw.to_string())?;
            lock(&self.client.state).grown = (tick, self.lps.keys.len());
            self.lps.add(&new);
            self.tell_of_new_lps();
        }
        Ok(())
    }

    /// Ends the event for a client that is not there.
    pub fn pass(&mut self) {
        self.end_event(Vec::new(), true);
        self.ask(true, Vec::new());
    }

    /// Its LPs have been woken.
    pub fn revive(&mut self) {
        lock(&self.client.state).dormant_since = None;
        self.restart_the_clock();
    }

    /// Fails the run at the event.
    pub fn fail(&self, cause: &str) {
        self.batch.fail(format!("the client {:?} {cause}; none of its event has taken effect", self.client.name));
    }
}
