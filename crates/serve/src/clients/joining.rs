//! Checking a Join, and handing the engine what it brings.

use super::{client::Client, service::ServiceState};
use crate::{
    data::{
        columns::{Columns, Numbers, RowCount},
        rows::Lps,
    },
    protocol::{
        limits::{MOST_PARTS, MemoryBudget, check_count},
        wire,
    },
    requests::catalogue::Catalogue,
};
use clp::{conductor::NewVariables, sync::lock};
use config::OnLoss;
use engine::{
    attach::{Arrival, Attachment, Naming},
    pending::{Pending, promise},
};
use foldhash::HashSet;
use lp::{Error, LpId, Result, Tick, VarId, id::BORN};
use prost::bytes::Bytes;
use std::sync::{Arc, atomic::Ordering::SeqCst};
use tonic::Status;

/// A client's LPs, as they stand before its Join.
pub(crate) struct JoiningClient<'a> {
    pub service: &'a ServiceState,
    pub client: &'a Arc<Client>,
    pub attachment: &'a Arc<Attachment>,
    pub lps: &'a mut Lps,
    /// Whether it has joined before.
    pub is_back: bool,
    /// Whether those that it has are to be woken.
    pub wakes: bool,
}

impl JoiningClient<'_> {
    /// Takes all of `join` or nothing. The answer comes when it has arrived.
    pub fn join(self, mut join: wire::Join) -> Result<Pending<Tick>, Status> {
        let service = self.service;
        let _declaring = lock(&service.declaring);
        let checked = check(service, &mut join, self.lps, self.is_back.then_some(self.wakes))?;
        self.take(&join, checked).map_err(|error| service.status(&error))
    }

    fn take(self, join: &wire::Join, checked: CheckedJoin) -> Result<Pending<Tick>> {
        let Self { service, client, attachment, lps, is_back, wakes } = self;
        let CheckedJoin { catalogue, new, variables: (variables, ids) } = checked;
        let (arrived, answer) = promise();
        let name = client.name.clone();
        let client = client.clone();
        let promised = service.promised.clone();
        let arrival = Arrival {
            first_member: lps.keys.len(),
            woken: if wakes { lps.keys.clone() } else { Vec::new() },
            variables,
            // One that comes back may well send the Join that it first did.
            may_be_late: is_back || join.may_be_late,
            listener: Some(Box::new(move |outcome| {
                lock(&client.state).has_arrived |= outcome.is_ok();
                if !is_back {
                    lock(&promised).remove(&client.name);
                }
                arrived.fulfil(outcome);
            })),
            ..Arrival::new(attachment.clone(), Some(join.tick.unwrap_or(service.first_tick)), new.clone())
        };
        // The engine must not find the arrival without its spaces.
        let mut shared = lock(&service.catalogue);
        let mut promised = lock(&service.promised);
        service.control.expect(arrival)?;
        *shared = Arc::new(catalogue);
        promised.extend((!is_back).then_some((name, ids)));
        drop((shared, promised));
        lps.add(&new);
        Ok(answer)
    }
}

/// What a Join brings.
struct CheckedJoin {
    /// With its declarations.
    catalogue: Catalogue,
    new: Vec<LpId>,
    variables: JoinVariables,
}

/// Refuses the first Join of a client as taking it would, and changes nothing.
pub(crate) fn check_first(service: &ServiceState, join: &wire::Join) -> Result<(), Status> {
    check(service, &mut join.clone(), &Lps::default(), None).map(drop)
}

/// Takes the contents out of `join`. For a client that is back, `wakes` says whether its `lps` are to be woken.
fn check(service: &ServiceState, join: &mut wire::Join, lps: &Lps, wakes: Option<bool>) -> Result<CheckedJoin, Status> {
    let is_back = wakes.is_some();
    let mut contents = || {
        let mut catalogue = Catalogue::clone(&service.catalogue());
        catalogue.declare(join.declarations.take().unwrap_or_default(), &Some(join.name.as_str().into()))?;
        let unset = "Join.lps is unset: give the keys of this client's LPs, or call Observe to look without any";
        let keys = join.lps.take().or_else(|| is_back.then(Bytes::new)).ok_or(unset)?;
        let new = lps.new_among(&Numbers::at_least(0, "lps", keys.clone())?)?;
        let variables = if is_back { Vec::new() } else { std::mem::take(&mut join.variables) };
        let variables = check_variables(service, &catalogue, variables, &keys)?;
        Ok(CheckedJoin { catalogue, new, variables })
    };
    // A flaw is told before lateness, since it would have to be mended either way.
    let checked = contents().map_err(|flaw: String| service.status(&Error::input(flaw)))?;
    lateness(service, join, wakes).map_or(Ok(checked), Err)
}

/// The answer to a Join whose timing would change the result, unless it allows for that.
fn lateness(service: &ServiceState, join: &wire::Join, wakes: Option<bool>) -> Option<Status> {
    let now = service.control.tick();
    let is_any_tick_meant = match wakes {
        // The engine refuses a tick that has passed.
        None => join.tick.is_none(),
        // One that is waited for has missed nothing. Under "go-on", the config has accepted that timing counts.
        Some(wakes) => {
            wakes && service.config.serve.on_loss != OnLoss::GoOn && join.tick.is_none_or(|tick| tick <= now)
        }
    };
    let is_running = service.has_begun.load(SeqCst) && service.control.ending().is_none();
    (is_running && is_any_tick_meant && !join.may_be_late).then(|| {
        Status::failed_precondition(format!(
            "time has begun and is at tick {now}, so the result would depend on when this client came; count it in \
             serve.clients, which is {}, or set Join.may_be_late",
            service.config.serve.clients
        ))
    })
}

/// The variables of a Join, and all their ids.
type JoinVariables = (Vec<(NewVariables, Naming)>, HashSet<VarId>);

fn check_variables(
    service: &ServiceState,
    catalogue: &Catalogue,
    lists: Vec<wire::Variables>,
    lps: &Bytes,
) -> Result<JoinVariables, String> {
    check_count("lists of variables in a Join", lists.len(), MOST_PARTS)?;
    let mut budget = MemoryBudget::new(service.config.serve.largest_message);
    let mut seen = HashSet::default();
    let mut check = |wire::Variables { r#type, ids, values }| {
        let of = catalogue.open(&r#type)?;
        let mut height = RowCount::default();
        let ids = height.of("ids", Numbers::at_least(0, "ids", ids.unwrap_or_else(|| lps.clone()))?)?;
        let columns = Columns::new(&of.layout, values, true, &mut height)?;
        catalogue.check_positions(of, &columns, false)?;
        let values = columns.into_records(&of.layout, height.rows(), &mut budget)?;
        let factory = of.factory("variables")?;
        let kind = service.variable_types.iter().position(|&id| id == factory.id).unwrap_or_default() as u16;
        let key = |row| match (ids.word(row), of.layout.variable::<()>(ids.word(row)).key()) {
            (id, _) if id >= BORN => Err(format!("row {row} of ids is {id}, and must be below 2^62")),
            (id, key) if !seen.insert(VarId::new(kind, key)) => Err(format!("the id {id} is there twice")),
            (_, key) => Ok(key),
        };
        let keys = (0..height.rows()).map(key).collect::<Result<Vec<_>, _>>()?;
        for (other, theirs) in lock(&service.promised).iter() {
            if let Some(&key) = keys.iter().find(|&&key| theirs.contains(&VarId::new(kind, key))) {
                return Err(format!("the client {other:?} brings the {} variable {} too", r#type, of.layout.id(key)));
            }
        }
        let values = (factory.new_variables)(&of.layout, &keys, &values);
        let layout = of.layout.clone();
        let naming: Naming = Box::new(move |key| format!("the {} variable {}", layout.name(), layout.id(key)));
        Ok((NewVariables { kind, keys, values }, naming))
    };
    let checked = |(at, list)| check(list).map_err(|flaw: String| format!("variables[{at}]: {flaw}"));
    let variables = lists.into_iter().enumerate().map(checked).collect::<Result<_, _>>()?;
    Ok((variables, seen))
}
