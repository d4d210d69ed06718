//! The service as the engine sees it.

use super::{rpc::Calls, security::Security, transport};
use crate::{
    clients::{
        client::{Client, Clients, Presence},
        connection::run_restored_client,
        notes::{self, Note},
        observing::Observers,
        service::ServiceState,
        session::ClientSession,
    },
    requests::catalogue::Catalogue,
};
use clp::sync::lock;
use config::{Config, OnLoss};
use engine::{attach::Arrival, control::Control, gateway::Gateway};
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
    open: Option<(Arc<Calls>, Port)>,
}

impl Service {
    fn service(&self) -> Option<&ServiceState> {
        self.open.as_ref().map(|(calls, _)| &*calls.service)
    }

    /// The clients of a checkpoint without which time cannot begin.
    fn awaited(&self) -> Vec<Arc<Client>> {
        let goes_on = self.service().is_none_or(|service| service.config.serve.on_loss == OnLoss::GoOn);
        if goes_on { Vec::new() } else { self.clients.lacking() }
    }
}

impl Gateway for Service {
    fn spaces_in(&self, lines: &[String]) -> Result<Vec<NewSpace>> {
        let catalogue = notes::replayed(self.exposed.clone(), lines).map_err(Error::input)?;
        let new = catalogue.spaces[self.exposed.spaces.len()..].iter().map(|(space, _)| {
            Ok((catalogue.variables(space.of.name()).map_err(Error::input)?.access.new_space)(space.clone()))
        });
        new.collect()
    }

    fn gauges(&self) -> Gauges {
        let clients = self.clients.clone();
        Arc::new(move |counted| clients.record(Some(counted)))
    }

    fn open(&mut self, control: Control, config: &Config, schema: &Schema, lines: &[String]) -> Result<()> {
        if !self.is_wanted {
            let unserved =
                || Error::input("the checkpoint has had clients in other processes, and this model serves none");
            return lines.is_empty().then_some(()).ok_or_else(unserved);
        }
        // The checkpoint's spaces are the schema's last.
        let restored = self.spaces_in(lines)?.len();
        let exposed = Catalogue { next_space: (schema.spaces.len() - restored) as u16, ..self.exposed.clone() };
        let catalogue = notes::replayed(exposed, lines).map_err(Error::input)?;
        let service = Arc::new(ServiceState::new(control.clone(), config, schema, self.clients.clone(), catalogue));
        let calls = Arc::new(Calls { service, observers: Observers::default() });
        let mut stays = Vec::new();
        let mut has_had_clients = false;
        for line in lines {
            let Ok(Note::Client(name, saved)) = Note::read(line) else { continue };
            let client = self.clients.restore(name, &saved);
            has_had_clients = true;
            if saved.has_arrived {
                let (session, arrival) = ClientSession::restored(calls.service.clone(), client, saved)?;
                stays.push(run_restored_client(session));
                lock(&self.restored).push(arrival);
            }
        }
        let lacking = self.clients.lacking();
        lacking.iter().for_each(|client| client.holds_time(true));
        // Those that had left are not waited for. At tick 0, though, some may never have joined.
        let is_under_way = has_had_clients && control.tick() > 0;
        self.quorum = config.serve.clients.min(if is_under_way { lacking.len() } else { usize::MAX });
        let port = transport::open(calls.clone(), Security::new(config)?).map_err(|cause| {
            config.refuse("serve.listen", format_args!("cannot open {}: {cause}", config.serve.listen))
        })?;
        stays.into_iter().for_each(|run_client| drop(port.runtime.spawn(run_client)));
        let _ = control.addresses().service.set(port.address);
        self.open = Some((calls, port));
        Ok(())
    }

    fn take_restored(&mut self) -> Vec<Arrival> {
        std::mem::take(&mut lock(&self.restored))
    }

    fn holds_time(&self) -> bool {
        let lacks = || self.clients.count(Presence::Joined) < self.quorum || !self.awaited().is_empty();
        self.service().is_some_and(|service| !service.has_begun.load(SeqCst) && lacks())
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
        notes::of_spaces(&catalogue, service.live_spaces.swap(catalogue.next_space, SeqCst)).collect()
    }

    fn begin(&self) {
        if self.service().is_some_and(|service| !service.has_begun.swap(true, SeqCst)) {
            self.clients.lacking().iter().for_each(|client| client.holds_time(false));
        }
    }

    fn notes(&self, tick: Tick, timer: &dyn Fn(LpId) -> Option<Tick>) -> Vec<String> {
        let Some(catalogue) = self.service().map(ServiceState::catalogue) else { return Vec::new() };
        notes::of_types(&catalogue)
            .chain(notes::of_spaces(&catalogue, 0))
            .chain(self.clients.notes(tick, timer))
            .collect()
    }

    fn has_guests(&self) -> bool {
        let are_there = |(calls, _): &(Arc<Calls>, _)| calls.observers.are_there();
        self.clients.count(Presence::Joined) > 0 || self.open.as_ref().is_some_and(are_there)
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let (Some((calls, port)), start) = (&self.open, Instant::now()) else { return };
        calls.service.control.end(Some(&Error::new(ErrorKind::Ended, "the simulation has ended")));
        calls.service.closing.send_replace(true);
        while !port.is_idle() && start.elapsed() < LAST_WORDS {
            std::thread::sleep(Duration::from_millis(2));
        }
        self.clients.record(None);
    }
}
