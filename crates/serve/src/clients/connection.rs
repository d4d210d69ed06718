//! A client's task, from its first Join to the end of the run. It talks to the client while that is connected, and ends its
//! events for it while it is not.

use super::{
    client::{Call, Client, Presence},
    service::ServiceState,
    session::ClientSession,
};
use crate::{
    data::columns::Numbers,
    protocol::{
        limits::MOST_STEPS_AN_EVENT,
        wire::{self, reply, request},
    },
};
use clp::sync::lock;
use config::OnLoss;
use engine::pending::Pending;
use lp::{Error, LpId, Tick};
use std::{
    sync::Arc,
    task::{Context, Poll, Waker},
    time::Instant,
};
use tokio::{select, sync::mpsc};
use tonic::{Code, Status};

/// Why a call has ended.
enum CallEnd {
    /// There will be no more events: by this error, or because the run has reached its end.
    Over(Option<Error>),
    Left,
    /// It has broken the protocol or a limit. Its event is unfinished, so it counts as lost.
    Dismissed(Status),
    /// What has become of it.
    Lost(String),
}

/// A client that has just joined.
struct JoinedCall {
    call: Call,
    has_returned: bool,
    /// Says when its LPs have been woken, if they must be, or when all that it brings is in, if it has none.
    arrival: Option<Pending<Tick>>,
}

async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}

fn broken() -> CallEnd {
    CallEnd::Lost("has lost its connection".into())
}

fn reply(kind: reply::Kind) -> Result<wire::Reply, Status> {
    Ok(wire::Reply { kind: Some(kind) })
}

/// Takes the first Join of a name, and all that come later.
pub(crate) async fn run_client(service: Arc<ServiceState>, client: Arc<Client>, join: wire::Join, call: Call) {
    let first = Numbers::new("lps", join.lps.clone().unwrap_or_default()).ok().and_then(|keys| keys.iter().next());
    let mut session = ClientSession::new(service.clone(), client.clone(), LpId::new(first.unwrap_or_default()));
    let Some(visit) = receive(&mut session, join, call) else { return };
    let rejoins = open_door(&client);
    keep(session, Some(visit), rejoins).await;
}

/// The same for a client from a checkpoint, which has yet to come back.
pub(crate) fn run_restored_client(session: ClientSession) -> impl Future<Output = ()> {
    let rejoins = open_door(&session.client);
    async move {
        let mut session = session;
        let mut rejoins = rejoins;
        let loss = lock(&session.client.state).is_expected.then(|| "has not come back after the restore".into());
        let visit = stand_in(&mut session, loss, &mut rejoins).await;
        keep(session, visit, rejoins).await;
    }
}

type Rejoins = mpsc::Receiver<(wire::Join, Call)>;

fn open_door(client: &Client) -> Rejoins {
    let (door, rejoins) = mpsc::channel(1);
    lock(&client.state).session = Some(door);
    rejoins
}

async fn keep(mut session: ClientSession, mut next: Option<JoinedCall>, mut rejoins: Rejoins) {
    let client = session.client.clone();
    while let Some(mut visit) = next.take() {
        let (Ok(parting) | Err(parting)) = talk(&mut session, &mut visit).await;
        let goes_on = !matches!(parting, CallEnd::Over(_));
        // Its name is free again if it has never come into the tree.
        let has_arrived = lock(&client.state).has_arrived;
        lock(&client.state).session.take_if(|_| !goes_on && !has_arrived);
        let loss = part(&session, visit.call, parting);
        if goes_on {
            session.restart_the_clock();
            next = stand_in(&mut session, loss, &mut rejoins).await;
        }
    }
    client.holds_time(false);
    rejoins.close();
    while let Ok((_, call)) = rejoins.try_recv() {
        refuse(&session, &call, session.service.status(&Error::input("its LPs have left the run")));
    }
}

fn refuse(ClientSession { service, client, .. }: &ClientSession, call: &Call, status: Status) {
    service.clients.release(client);
    let _ = call.replies.try_send(Err(status));
}

fn receive(session: &mut ClientSession, join: wire::Join, call: Call) -> Option<JoinedCall> {
    let has_returned = session.has_joined();
    let arrival = session.join(join).map_err(|status| refuse(session, &call, status)).ok()?;
    lock(&session.client.state).presence = Presence::Joined;
    session.service.control.wakeup().notify();
    Some(JoinedCall { call, has_returned, arrival })
}

/// Waits for the tree's answer.
async fn next_turn(session: &mut ClientSession, call: &Call) -> Result<wire::Turn, CallEnd> {
    select! {
        biased;
        turn = session.next_turn() => turn.map_err(|error| CallEnd::Over(Some(error)))?.ok_or(CallEnd::Over(None)),
        () = call.replies.closed() => Err(broken()),
    }
}

/// Sends a reply, and waits for the step that follows it.
async fn exchange(session: &ClientSession, call: &mut Call, kind: reply::Kind) -> Result<wire::Step, CallEnd> {
    let round_trip = async {
        call.replies.send(reply(kind)).await.map_err(|_| broken())?;
        match call.requests.message().await {
            Ok(Some(wire::Request { kind: Some(request::Kind::Step(step)) })) => Ok(step),
            Ok(Some(_)) => {
                Err(CallEnd::Dismissed(Status::invalid_argument("after the Join, each request must be a Step")))
            }
            Err(status)
                if matches!(status.code(), Code::OutOfRange | Code::ResourceExhausted | Code::InvalidArgument) =>
            {
                Err(CallEnd::Dismissed(explained(status)))
            }
            Ok(None) | Err(_) => Err(broken()),
        }
    };
    select! {
        biased;
        step = round_trip => step,
        () = until(session.deadline()) => {
            let timeout = session.service.config.run.attach_timeout;
            Err(CallEnd::Lost(format!("has not advanced for {timeout:?} (run.attach_timeout)")))
        }
        () = session.service.closed() => Err(CallEnd::Over(session.service.control.ending().and_then(Result::err))),
    }
}

/// Names the key in tonic's complaint about a message's size, and gives it the code that gRPC has for that.
pub(crate) fn explained(status: Status) -> Status {
    match status.message().split_once("too large") {
        Some((_, sizes)) => Status::resource_exhausted(format!("the request is over serve.largest_message{sizes}")),
        None => status,
    }
}

/// Takes the client through its events. Either way, it ends in a parting.
async fn talk(
    session: &mut ClientSession,
    JoinedCall { call, has_returned, arrival }: &mut JoinedCall,
) -> Result<CallEnd, CallEnd> {
    if let Some(arrived) = arrival.take_if(|_| !session.has_lps()) {
        // It has only come to bring variables. A refusal of those ends its attachment, and so the wait for a turn.
        select! {
            biased;
            Ok(_) = arrived => return Ok(CallEnd::Left),
            turn = next_turn(session, call) => drop(turn?),
        }
    }
    next_turn(session, call).await?;
    // The engine tells of an arrival before any event of its tick, so those before are none of the client's.
    while let Some(pending) = arrival {
        match std::pin::Pin::new(pending).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(_) => break,
            Poll::Pending => session.pass(),
        }
        next_turn(session, call).await?;
    }
    session.revive();
    let ServiceState { config, lookahead, .. } = &*session.service;
    let mut answer = reply::Kind::Welcome(wire::Welcome {
        turn: Some(session.turn()),
        declarations: Some(session.service.catalogue().describe()),
        lookahead: *lookahead,
        end_tick: config.run.ticks,
        seed: config.run.seed,
        has_returned: *has_returned,
    });
    let mut steps = 0;
    loop {
        let step = exchange(session, call, answer).await?;
        let advances = step.advance.is_some();
        let leaves = step.advance.as_ref().is_some_and(|it| it.leave);
        steps += 1;
        if steps > MOST_STEPS_AN_EVENT {
            let flaw = format!("a client may send {MOST_STEPS_AN_EVENT} Steps at most in one event");
            return Ok(CallEnd::Dismissed(Status::resource_exhausted(flaw)));
        }
        lock(&session.client.state).steps += 1;
        answer = match session.step(step) {
            Ok(()) if leaves => return Ok(CallEnd::Left),
            Ok(()) => {
                steps *= u32::from(!advances);
                reply::Kind::Turn(next_turn(session, call).await?)
            }
            Err(reason) => {
                lock(&session.client.state).refusals += 1;
                reply::Kind::Refusal(wire::Refusal { reason })
            }
        };
    }
}

/// Ends a call, and returns what has become of the client if it is lost.
fn part(ClientSession { service, client, .. }: &ClientSession, call: Call, parting: CallEnd) -> Option<String> {
    let name = &client.name;
    let tick = service.control.tick();
    let (last, loss) = match parting {
        CallEnd::Over(Some(error)) if service.control.ending() != Some(Ok(())) => (Err(service.status(&error)), None),
        CallEnd::Over(_) | CallEnd::Left => (reply(reply::Kind::End(wire::End { tick })), None),
        CallEnd::Dismissed(status) => {
            let cause = format!("has been sent away ({})", status.message());
            (Err(status), Some(cause))
        }
        CallEnd::Lost(cause) => (Err(Status::deadline_exceeded(format!("this client {cause}"))), Some(cause)),
    };
    match (&last, &loss) {
        (_, Some(cause)) => service.control.warn(format!("at tick {tick}, the client {name:?} {cause}")),
        (Err(status), _) if ![Code::Aborted, Code::Unavailable].contains(&status.code()) => {
            service.control.warn(format!("at tick {tick}, the client {name:?} is sent away: {}", status.message()));
        }
        _ => {}
    }
    lock(&client.state).losses += u64::from(loss.is_some());
    // Before it hears, so that it can come back at once.
    service.clients.release(client);
    let _ = call.replies.try_send(last);
    loss
}

/// Deals with the client's events until it comes back, or there will be no more.
async fn stand_in(session: &mut ClientSession, loss: Option<String>, rejoins: &mut Rejoins) -> Option<JoinedCall> {
    let service = session.service.clone();
    let cause = loss.as_deref().unwrap_or_default();
    let policy = if loss.is_some() { service.config.serve.on_loss } else { OnLoss::GoOn };
    loop {
        match policy {
            OnLoss::Fail if session.is_at_an_event() => {
                session.fail(&format!("{cause}, and serve.on_loss is \"fail\""));
                return None;
            }
            OnLoss::GoOn if session.is_at_an_event() => session.pass(),
            _ => {}
        }
        let is_waited_for = session.is_at_an_event();
        let deadline = session.deadline();
        select! {
            biased;
            Some((join, call)) = rejoins.recv() => {
                if let Some(visit) = receive(session, join, call) {
                    return Some(visit);
                }
            }
            turn = session.next_turn(), if !is_waited_for => drop(turn.ok()??),
            () = until(deadline) => {
                session.fail(&format!("{cause}, and has not come back within run.attach_timeout"));
                return None;
            }
            () = service.closed() => return None,
        }
    }
}
