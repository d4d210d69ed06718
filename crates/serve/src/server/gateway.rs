//! The service as the engine sees it.

use super::{rpc::Calls, security::Security, transport};
use crate::{
    clients::{
        client::{Client, Clients, Presence},
        connection::run_restored_client,
        notes::{self, Note, SavedClient},
        observing::Observers,
        registry::Registry,
        service::ServiceState,
        session::ClientSession,
    },
    requests::catalogue::Catalogue,
};
use clp::sync::lock;
use config::{Config, OnLoss};
use engine::{
    attach::Arrival,
    control::Control,
    gateway::{ClientCount, Gateway},
};
use lp::{Error, ErrorKind, LpId, Result, Tick, schema::Schema, storage::store::NewSpace};
use std::{
    sync::{Arc, Mutex, atomic::Ordering::SeqCst},
    time::{Duration, Instant},
};
use watch::{counting::Gauges, listening::Port};

/// How long closing waits for the last words to reach the clients.
const LAST_WORDS: Duration = Duration::from_secs(2);

/// The service of one model, before and after its port has opened.
#[derive(Default)]
pub struct Service {
    /// What the host exposes.
    pub exposed: Catalogue,
    /// Whether the host has asked for the port. Exposing a type does not.
    pub is_wanted: bool,
    clients: Arc<Clients>,
    /// How many must be there for time to begin.
    quorum: usize,
    /// The LPs of a checkpoint's clients, until the engine takes them.
    restored: Mutex<Vec<Arrival>>,
    calls: Option<Arc<Calls>>,
    port: Option<Port>,
}

impl Service {
    fn service(&self) -> Option<&ServiceState> {
        self.calls.as_ref().map(|calls| &*calls.service)
    }

    fn registry(&self) -> Option<&Registry> {
        self.calls.as_ref()?.registry.as_deref()
    }

    /// The clients of a checkpoint without which time cannot begin.
    fn awaited(&self) -> Vec<Arc<Client>> {
        let goes_on = self.service().is_none_or(|service| service.config.serve.on_loss == OnLoss::GoOn);
        if goes_on { Vec::new() } else { self.clients.lacking() }
    }
}

/// The clients in the `lines` of a checkpoint, each with the one of so many MPI `ranks` that is to have it.
fn saved_clients(lines: &[String], ranks: u32) -> Vec<(String, u32, SavedClient)> {
    let mut clients = Vec::new();
    let mut home = 0;
    for line in lines {
        match Note::read(line) {
            Ok(Note::Rank(_, rank)) => home = rank % ranks,
            Ok(Note::Client(name, saved)) => clients.push((name, std::mem::take(&mut home), saved)),
            _ => {}
        }
    }
    clients
}

/// Opens the port of `serve.listen` plus the MPI rank.
fn listen(calls: &Arc<Calls>, config: &Config) -> Result<Port> {
    let mut address = config.serve.listen;
    let rank = if address.port() == 0 { 0 } else { calls.service.rank };
    let port = u16::try_from(u32::from(address.port()) + rank);
    address
        .set_port(port.map_err(|_| config.refuse("serve.listen", format_args!("leaves no port for MPI rank {rank}")))?);
    transport::open(calls.clone(), address, Security::new(config)?)
        .map_err(|cause| config.refuse("serve.listen", format_args!("cannot open {address}: {cause}")))
}

impl Gateway for Service {
    fn spaces_in(&self, lines: &[String]) -> Result<Vec<NewSpace>> {
        let catalogue = notes::replayed(self.exposed.clone(), lines).map_err(Error::input)?;
        let new = catalogue.spaces[self.exposed.spaces.len()..]
            .iter()
            .map(|(space, _)| catalogue.new_space(space).map_err(Error::input));
        new.collect()
    }

    fn gauges(&self) -> Gauges {
        let clients = self.clients.clone();
        Arc::new(move |counted| clients.record(Some(counted)))
    }

    fn open(
        &mut self,
        control: Control,
        (rank, ranks): (u32, u32),
        config: &Config,
        schema: &Schema,
        lines: &[String],
    ) -> Result<()> {
        if !self.is_wanted {
            let unserved =
                || Error::input("the checkpoint has had clients in other processes, and this model serves none");
            return lines.is_empty().then_some(()).ok_or_else(unserved);
        }
        // The checkpoint's spaces are the schema's last.
        let restored = self.spaces_in(lines)?.len();
        let exposed = Catalogue { next_space: (schema.spaces.len() - restored) as u16, ..self.exposed.clone() };
        let catalogue = notes::replayed(exposed, lines).map_err(Error::input)?;
        let service =
            Arc::new(ServiceState::new(control.clone(), rank, config, schema, self.clients.clone(), catalogue));
        let calls =
            Arc::new(Calls { service, observers: Observers::default(), registry: (ranks > 1).then(Arc::default) });
        let saved = saved_clients(lines, ranks);
        // Those that had left are not waited for. At tick 0, though, some may never have joined.
        let is_under_way = !saved.is_empty() && control.tick() > 0;
        let expected = saved.iter().filter(|(_, _, saved)| saved.is_expected()).count();
        self.quorum = config.serve.clients.min(if is_under_way { expected } else { usize::MAX });
        let mut sessions = Vec::new();
        let has_clients = saved.iter().any(|(_, home, _)| *home == rank);
        for (name, home, saved) in saved {
            calls.registry.iter().for_each(|registry| registry.restore(name.clone(), home));
            let Some(client) = (home == rank).then(|| self.clients.restore(name, &saved)) else { continue };
            if saved.has_arrived {
                let (session, arrival) = ClientSession::restored(calls.service.clone(), client, saved)?;
                sessions.push(run_restored_client(session));
                lock(&self.restored).push(arrival);
            }
        }
        self.clients.lacking().iter().for_each(|client| client.holds_time(true));
        match listen(self.calls.insert(calls), config) {
            Ok(port) => {
                sessions.into_iter().for_each(|session| drop(port.runtime.spawn(session)));
                let _ = control.addresses().service.set(port.address);
                self.port = Some(port);
            }
            // The address or the keys may be those of the first rank's host alone.
            Err(flaw) if rank > 0 && !has_clients => control.warn(format!("MPI rank {rank} takes no clients: {flaw}")),
            Err(flaw) => return Err(flaw),
        }
        Ok(())
    }

    fn has_joins(&self) -> bool {
        self.registry().is_some_and(Registry::has_unsent)
    }

    fn take_joins(&self) -> Vec<String> {
        self.registry().map(Registry::take_unsent).unwrap_or_default()
    }

    fn enter_join(&self, rank: u32, note: &str) {
        if let Some((service, registry)) = self.service().zip(self.registry()) {
            registry.enter(service, rank, note);
        }
    }

    fn take_restored(&mut self) -> Vec<Arrival> {
        std::mem::take(&mut lock(&self.restored))
    }

    fn clients(&self) -> ClientCount {
        ClientCount { joined: self.clients.count(Presence::Joined), awaited: self.awaited().len() }
    }

    fn holds_time(&self, all: ClientCount) -> bool {
        let lacks = all.joined < self.quorum || all.awaited > 0;
        self.service().is_some_and(|service| !service.has_begun.load(SeqCst) && lacks)
    }

    fn condition(&self) -> String {
        let names = Vec::from_iter(self.awaited().iter().map(|client| format!("{:?}", client.name)));
        let joined = match self.quorum {
            1 => "1 client has joined".into(),
            count => format!("{count} clients have joined"),
        };
        match &names[..] {
            [] => joined,
            _ if names.len() < self.quorum => format!("{joined}, among them {}", names.join(", ")),
            _ => format!("these clients are back: {}", names.join(", ")),
        }
    }

    fn take_new_spaces(&self) -> Vec<String> {
        let Some((service, catalogue)) = self.service().map(|service| (service, service.catalogue())) else {
            return Vec::new();
        };
        let first = service.live_spaces.swap(catalogue.next_space, SeqCst);
        // All MPI ranks have the same catalogue.
        notes::of_spaces(&catalogue, first).filter(|_| service.rank == 0).collect()
    }

    fn begin(&self) {
        if self.service().is_some_and(|service| !service.has_begun.swap(true, SeqCst)) {
            self.clients.lacking().iter().for_each(|client| client.holds_time(false));
        }
    }

    fn notes(&self, tick: Tick, timer: &dyn Fn(LpId) -> Option<Tick>) -> Vec<String> {
        let Some(service) = self.service() else { return Vec::new() };
        let catalogue = service.catalogue();
        let declared = notes::of_types(&catalogue).chain(notes::of_spaces(&catalogue, 0));
        declared.filter(|_| service.rank == 0).chain(self.clients.notes(service.rank, tick, timer)).collect()
    }

    fn has_guests(&self) -> bool {
        self.clients.count(Presence::Joined) > 0 || self.calls.as_ref().is_some_and(|calls| calls.observers.are_there())
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let (Some(calls), Some(port)) = (&self.calls, &self.port) else { return };
        let start = Instant::now();
        calls.service.control.end(Some(&Error::new(ErrorKind::Ended, "the simulation has ended")));
        calls.service.closing.send_replace(true);
        while !port.is_idle() && start.elapsed() < LAST_WORDS {
            std::thread::sleep(Duration::from_millis(2));
        }
        self.clients.record(None);
    }
}
