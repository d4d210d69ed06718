//! The clients of a run by name: who is there, and who holds time back.

use super::notes::{Note, SavedClient};
use crate::{
    protocol::{
        limits::{MOST_JOINS_A_SECOND, MOST_NAMES, check_count, check_name},
        wire,
    },
    requests::acting::Created,
};
use clp::sync::lock;
use config::MOST_CLIENTS;
use lp::{LpId, Tick};
use metrics::{describe_gauge, gauge};
use ring::digest::{SHA256, digest};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
    time::{Duration, Instant},
};
use tokio::sync::mpsc;
use tonic::{Status, Streaming};
use watch::{counting::Counted, listening::InUse};

/// One `Attach` call, after its Join.
pub(crate) struct Call {
    pub requests: Streaming<wire::Request>,
    pub replies: mpsc::Sender<Result<wire::Reply, Status>>,
    pub _connection: Option<InUse>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Presence {
    #[default]
    Away,
    /// Its Join is being checked.
    Knocking,
    Joined,
}

#[derive(Default)]
pub(crate) struct State {
    pub presence: Presence,
    /// Whether its LPs and variables have come into the tree.
    pub has_arrived: bool,
    /// The way to the task that has its LPs, if there is one.
    pub session: Option<mpsc::Sender<(wire::Join, Call)>>,
    /// Whether time waits for it after a restore.
    pub is_expected: bool,
    /// All LPs that it has had.
    pub lps: Vec<LpId>,
    /// The last tick at which it has asked for more, and how many it had before.
    pub grown: (Tick, usize),
    /// The tick at which it has left or first missed an event, unless it has come back.
    pub dormant_since: Option<Tick>,
    /// What its last two events have created, with their ticks. A stop may undo the later one.
    pub created: [(Tick, Vec<Created>); 2],
    /// Since when time waits for it, and for how long it has before.
    pub holding_since: Option<Instant>,
    pub held: Duration,
    pub steps: u64,
    pub refusals: u64,
    pub losses: u64,
}

pub(crate) struct Client {
    pub name: String,
    secret: Vec<u8>,
    pub state: Mutex<State>,
}

impl Client {
    /// Says whether time now waits for it.
    pub fn holds_time(&self, holds: bool) {
        let state = &mut *lock(&self.state);
        state.held += state.holding_since.take_if(|_| !holds).map_or(Duration::ZERO, |since| since.elapsed());
        state.holding_since = holds.then(|| state.holding_since.unwrap_or_else(Instant::now));
    }

    fn record(&self, counted: Option<&mut Counted>) {
        let state = lock(&self.state);
        let label = [("client", self.name.clone())];
        let holding = state.holding_since.map_or(Duration::ZERO, |since| since.elapsed());
        for (name, help, value) in [
            ("clptree_client_connected", "1 while a client is there.", f64::from(state.presence == Presence::Joined)),
            ("clptree_client_lps", "The LPs that a client has attached.", state.lps.len() as f64),
            ("clptree_client_holding_seconds", "How long time has now waited for a client.", holding.as_secs_f64()),
            (
                "clptree_client_held_seconds",
                "How long time has waited for it in all.",
                (state.held + holding).as_secs_f64(),
            ),
        ] {
            describe_gauge!(name, help);
            gauge!(name, &label).set(value);
        }
        let Some(counted) = counted else { return };
        for (name, help, value) in [
            ("clptree_client_steps_total", "The steps that a client has sent.", state.steps),
            ("clptree_client_refusals_total", "Those that were refused.", state.refusals),
            ("clptree_client_losses_total", "The times that it was lost.", state.losses),
        ] {
            counted.raise(name, help, label.iter().map(Into::into).collect(), value);
        }
    }
}

#[derive(Default)]
pub(crate) struct Clients {
    by_name: Mutex<BTreeMap<String, Arc<Client>>>,
    /// When this second began, and the joins in it.
    joins: Mutex<Option<(Instant, u32)>>,
}

impl Clients {
    /// Gives the name to a caller, who then has to join or to [`release`](Self::release) it.
    pub fn reserve_name(&self, name: &str, secret: &str) -> Result<Arc<Client>, Status> {
        check_name("client", name).map_err(Status::invalid_argument)?;
        self.count_join().map_err(Status::resource_exhausted)?;
        let mut all = lock(&self.by_name);
        let secret = digest(&SHA256, format!("{name}\n{secret}").as_bytes());
        let present = all.values().filter(|client| lock(&client.state).presence != Presence::Away).count();
        check_count("clients at once", present + 1, MOST_CLIENTS)
            .and(check_count("names of clients in a run", all.len() + usize::from(!all.contains_key(name)), MOST_NAMES))
            .map_err(Status::resource_exhausted)?;
        let new = || Arc::new(Client { name: name.into(), secret: secret.as_ref().into(), state: Mutex::default() });
        let client = all.entry(name.into()).or_insert_with(new);
        let mut state = lock(&client.state);
        if state.presence != Presence::Away {
            return Err(Status::already_exists(format!("the client {name:?} is there already")));
        }
        if client.secret != secret.as_ref() {
            return Err(Status::permission_denied(format!("the client {name:?} had another secret")));
        }
        state.presence = Presence::Knocking;
        Ok(client.clone())
    }

    fn count_join(&self) -> Result<(), String> {
        let mut joins = lock(&self.joins);
        joins.take_if(|(since, _)| since.elapsed() >= Duration::from_secs(1));
        let (_, count) = joins.get_or_insert_with(|| (Instant::now(), 0));
        *count += 1;
        check_count("joins a second", *count as usize, MOST_JOINS_A_SECOND as usize)
    }

    /// The client is gone. Its name is forgotten if it has nothing in the run.
    pub fn release(&self, client: &Client) {
        let mut all = lock(&self.by_name);
        let mut state = lock(&client.state);
        state.presence = Presence::Away;
        if state.session.is_none() && !state.has_arrived && !state.is_expected {
            all.remove(&client.name);
        }
    }

    pub fn count(&self, presence: Presence) -> usize {
        lock(&self.by_name).values().filter(|client| lock(&client.state).presence == presence).count()
    }

    /// Those that were there at the checkpoint, and have yet to come back.
    pub fn lacking(&self) -> Vec<Arc<Client>> {
        let is_lacking = |state: &State| state.is_expected && state.presence != Presence::Joined;
        lock(&self.by_name).values().filter(|client| is_lacking(&lock(&client.state))).cloned().collect()
    }

    pub fn notes(&self, rank: u32, tick: Tick, timer: &dyn Fn(LpId) -> Option<Tick>) -> Vec<String> {
        let note = |client: &Arc<Client>| {
            let state = lock(&client.state);
            let had = if state.grown.0 >= tick { state.grown.1.min(state.lps.len()) } else { state.lps.len() };
            let lps = if state.has_arrived { &state.lps[..had] } else { &[] };
            let created = state.created.iter().rfind(|(made, _)| *made < tick).map_or(&[][..], |(_, created)| created);
            let saved = SavedClient {
                secret: client.secret.clone(),
                has_arrived: state.has_arrived,
                is_dormant: state.dormant_since.is_some_and(|since| since < tick),
                lps: lps.iter().filter_map(|&lp| Some((lp, timer(lp)?))).collect(),
                retired: lps.iter().copied().filter(|&lp| timer(lp).is_none()).collect(),
                created: created.iter().map(|ids| ids.iter().map(|id| id.load(SeqCst)).collect()).collect(),
            };
            let place = (rank > 0).then(|| Note::Rank(client.name.clone(), rank));
            let notes = place.into_iter().chain([Note::Client(client.name.clone(), saved)]);
            (state.session.is_some() || state.is_expected).then(|| notes.map(|note| note.line()))
        };
        lock(&self.by_name).values().filter_map(note).flatten().collect()
    }

    /// Takes in the name of one of those.
    pub fn restore(&self, name: String, saved: &SavedClient) -> Arc<Client> {
        let is_expected = saved.is_expected();
        let state = State { has_arrived: saved.has_arrived, is_expected, ..State::default() };
        let client = Arc::new(Client { name: name.clone(), secret: saved.secret.clone(), state: Mutex::new(state) });
        lock(&self.by_name).insert(name, client.clone());
        client
    }

    /// Gives their metrics to the recorder in force: the gauges, and the counters if what it has had is known.
    pub fn record(&self, mut counted: Option<&mut Counted>) {
        let all = Vec::from_iter(lock(&self.by_name).values().cloned());
        all.iter().for_each(|client| client.record(counted.as_deref_mut()));
    }
}
