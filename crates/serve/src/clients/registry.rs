//! Making the services of several MPI ranks agree on names and declarations.
//!
//! Each rank has a catalogue of its own, and all must number the spaces alike. So before a Join is taken, its name and
//! its declarations go through a meeting of the engines, after which each rank enters those of all in the same order.

use super::{notes::Note, service::ServiceState};
use crate::{
    protocol::{
        limits::{MOST_NAMES, check_count},
        wire,
    },
    requests::catalogue::Catalogue,
};
use clp::sync::lock;
use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex},
};
use tokio::{select, sync::oneshot};
use tonic::Status;

#[derive(Default)]
struct State {
    /// The notes of this rank's Joins that the others have yet to hear of.
    unsent: Vec<String>,
    /// The way to each Join that has not been entered, in order.
    answers: VecDeque<oneshot::Sender<Result<(), Status>>>,
    /// The rank that has each client's LPs.
    ranks: BTreeMap<String, u32>,
}

#[derive(Default)]
pub(crate) struct Registry(Mutex<State>);

impl Registry {
    /// Notes where a client of a checkpoint is.
    pub fn restore(&self, name: String, rank: u32) {
        lock(&self.0).ranks.insert(name, rank);
    }

    /// Waits until all MPI ranks have entered the name and the declarations of `join`, or have refused them.
    pub async fn register(&self, service: &ServiceState, join: &wire::Join) -> Result<(), Status> {
        let declarations = join.declarations.clone().unwrap_or_default();
        // What is wrong by itself must not take the name.
        declared(&service.catalogue(), &join.name, declarations.clone())?;
        let (sender, answer) = oneshot::channel();
        {
            let mut state = lock(&self.0);
            state.unsent.push(Note::Declared(join.name.clone(), declarations).line());
            state.answers.push_back(sender);
        }
        service.control.wakeup().notify();
        select! {
            Ok(answer) = answer => answer,
            () = service.wait_until(|| false) => Err(service.status(&lp::Error::input("the run is over"))),
        }
    }

    pub fn has_unsent(&self) -> bool {
        !lock(&self.0).unsent.is_empty()
    }

    pub fn take_unsent(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.0).unsent)
    }

    /// Enters what the MPI rank `from` has sent.
    pub fn enter(&self, service: &ServiceState, from: u32, line: &str) {
        let _declaring = lock(&service.declaring);
        let mut state = lock(&self.0);
        let mut enter = || {
            let Ok(Note::Declared(name, declarations)) = Note::read(line) else {
                return Err(Status::internal("a note between MPI ranks is garbled"));
            };
            match state.ranks.get(&name) {
                Some(&rank) if rank != from => {
                    let flaw =
                        format!("the client {name:?} has joined at MPI rank {rank}, and can come back only there");
                    return Err(Status::already_exists(flaw));
                }
                Some(_) => {}
                None => check_count("names of clients in a run", state.ranks.len() + 1, MOST_NAMES)
                    .map_err(Status::resource_exhausted)?,
            }
            let catalogue = declared(&service.catalogue(), &name, declarations)?;
            *lock(&service.catalogue) = Arc::new(catalogue);
            state.ranks.insert(name, from);
            Ok(())
        };
        let outcome = enter();
        if let Some(answer) = state.answers.pop_front_if(|_| from == service.rank) {
            let _ = answer.send(outcome);
        }
    }
}

fn declared(catalogue: &Catalogue, name: &str, declarations: wire::Declarations) -> Result<Catalogue, Status> {
    let mut catalogue = catalogue.clone();
    catalogue.declare(declarations, &Some(name.into())).map_err(Status::invalid_argument)?;
    Ok(catalogue)
}
