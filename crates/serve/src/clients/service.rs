//! What all calls of one run's service share.

use super::client::Clients;
use crate::requests::catalogue::Catalogue;
use clp::sync::lock;
use config::Config;
use engine::control::Control;
use foldhash::HashSet;
use lp::{Error, ErrorKind, Tick, VarId, schema::Schema};
use std::{
    any::TypeId,
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU16},
    },
    time::Duration,
};
use tokio::sync::watch;
use tonic::Status;

/// How often a call that waits looks whether its time has come.
const POLL: Duration = Duration::from_millis(2);

pub(crate) struct ServiceState {
    pub control: Control,
    /// This process's MPI rank.
    pub rank: u32,
    pub config: Config,
    pub lookahead: Tick,
    /// The tick at which time begins.
    pub first_tick: Tick,
    /// The engine's types of variable, by number.
    pub variable_types: Vec<TypeId>,
    pub clients: Arc<Clients>,
    pub catalogue: Mutex<Arc<Catalogue>>,
    /// Held from reading the catalogue to replacing it.
    pub declaring: Mutex<()>,
    /// The variables of the joins that have yet to arrive, by client.
    pub promised: Arc<Mutex<BTreeMap<String, HashSet<VarId>>>>,
    /// The spaces with lower numbers are in the tree.
    pub live_spaces: AtomicU16,
    pub has_begun: AtomicBool,
    pub closing: watch::Sender<bool>,
}

impl ServiceState {
    pub fn new(
        control: Control,
        rank: u32,
        config: &Config,
        schema: &Schema,
        clients: Arc<Clients>,
        catalogue: Catalogue,
    ) -> Self {
        Self {
            first_tick: control.tick(),
            control,
            rank,
            config: config.clone(),
            lookahead: schema.lookahead,
            variable_types: schema.variables.iter().map(|info| info.id).collect(),
            clients,
            live_spaces: catalogue.next_space.into(),
            catalogue: Mutex::new(Arc::new(catalogue)),
            declaring: Mutex::default(),
            promised: Arc::default(),
            has_begun: AtomicBool::new(false),
            closing: watch::Sender::new(false),
        }
    }

    pub fn catalogue(&self) -> Arc<Catalogue> {
        lock(&self.catalogue).clone()
    }

    /// Ends when the service closes.
    pub async fn closed(&self) {
        let _ = self.closing.subscribe().wait_for(|&is_closing| is_closing).await;
    }

    /// Waits until something `holds`, or the run is over.
    pub async fn wait_until(&self, holds: impl Fn() -> bool) {
        while !holds() && self.control.ending().is_none() {
            tokio::time::sleep(POLL).await;
        }
    }

    /// What to tell a caller of an error from the engine: that the run is over, or else that the caller is at fault.
    pub fn status(&self, error: &Error) -> Status {
        match self.control.ending() {
            Some(Err(end)) if end.kind() == ErrorKind::Ended => {
                Status::unavailable(format!("the server has been stopped at tick {}", self.control.tick()))
            }
            Some(Err(failure)) => Status::aborted(failure.to_string()),
            Some(Ok(())) => Status::failed_precondition("the run has ended"),
            None => Status::invalid_argument(error.to_string()),
        }
    }
}

/// Does work on so many values. If they are many, another thread sees to the other calls meanwhile.
pub(crate) fn run_blocking<T>(values: usize, work: impl FnOnce() -> T) -> T {
    if values > 1 << 15 { tokio::task::block_in_place(work) } else { work() }
}
