//! A client's stay, from its first Join to the end of the run: talking to it while it is there, and standing in while it is not.

use super::{
    client::{Call, Client, Presence},
    hub::Hub,
    session::Seat,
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
enum Parting {
    /// There will be no more events: by this error, or because the run has reached its end.
    Over(Option<Error>),
    Left,
    /// It has broken the protocol or a limit. Its event is unfinished, so it counts as lost.
    Dismissed(Status),
    /// What has become of it.
    Lost(String),
}

/// A client that has just joined.
struct Visit {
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

fn broken() -> Parting {
    Parting::Lost("has lost its connection".into())
}

fn reply(kind: reply::Kind) -> Result<wire::Reply, Status> {
    Ok(wire::Reply { kind: Some(kind) })
}

/// Takes the first Join of a name, and all that come later.
pub(crate) async fn stay(hub: Arc<Hub>, client: Arc<Client>, join: wire::Join, call: Call) {
    let first = Numbers::new("lps", join.lps.clone().unwrap_or_default()).ok().and_then(|keys| keys.iter().next());
    let mut seat = Seat::new(hub.clone(), client.clone(), LpId::new(first.unwrap_or_default()));
    let Some(visit) = receive(&mut seat, join, call) else { return };
    let knocks = open_door(&client);
    keep(seat, Some(visit), knocks).await;
}

/// The same for a client from a checkpoint, which has yet to come back.
pub(crate) fn stay_restored(seat: Seat) -> impl Future<Output = ()> {
    let knocks = open_door(&seat.client);
    async move {
        let (mut seat, mut knocks) = (seat, knocks);
        let loss = lock(&seat.client.state).is_expected.then(|| "has not come back after the restore".into());
        let visit = stand_in(&mut seat, loss, &mut knocks).await;
        keep(seat, visit, knocks).await;
    }
}

type Knocks = mpsc::Receiver<(wire::Join, Call)>;

fn open_door(client: &Client) -> Knocks {
    let (door, knocks) = mpsc::channel(1);
    lock(&client.state).seat = Some(door);
    knocks
}

async fn keep(mut seat: Seat, mut next: Option<Visit>, mut knocks: Knocks) {
    let client = seat.client.clone();
    while let Some(mut visit) = next.take() {
        let (Ok(parting) | Err(parting)) = talk(&mut seat, &mut visit).await;
        let goes_on = !matches!(parting, Parting::Over(_));
        // Its name is free again if it has never come into the tree.
        let has_arrived = lock(&client.state).has_arrived;
        lock(&client.state).seat.take_if(|_| !goes_on && !has_arrived);
        let loss = part(&seat, visit.call, parting);
        if goes_on {
            seat.restart_the_clock();
            next = stand_in(&mut seat, loss, &mut knocks).await;
        }
    }
    client.holds_time(false);
    knocks.close();
    while let Ok((_, call)) = knocks.try_recv() {
        refuse(&seat, &call, seat.hub.status(&Error::input("its LPs have left the run")));
    }
}

fn refuse(Seat { hub, client, .. }: &Seat, call: &Call, status: Status) {
    hub.clients.release(client);
    let _ = call.replies.try_send(Err(status));
}

fn receive(seat: &mut Seat, join: wire::Join, call: Call) -> Option<Visit> {
    let has_returned = seat.has_joined();
    let arrival = seat.join(join).map_err(|status| refuse(seat, &call, status)).ok()?;
    lock(&seat.client.state).presence = Presence::Joined;
    seat.hub.control.wakeup().notify();
    Some(Visit { call, has_returned, arrival })
}

/// Waits for the tree's answer.
async fn next_turn(seat: &mut Seat, call: &Call) -> Result<wire::Turn, Parting> {
    select! {
        biased;
        turn = seat.next_turn() => turn.map_err(|error| Parting::Over(Some(error)))?.ok_or(Parting::Over(None)),
        () = call.replies.closed() => Err(broken()),
    }
}

/// Sends a reply, and waits for the step that follows it.
async fn exchange(seat: &Seat, call: &mut Call, kind: reply::Kind) -> Result<wire::Step, Parting> {
    let round_trip = async {
        call.replies.send(reply(kind)).await.map_err(|_| broken())?;
        match call.requests.message().await {
            Ok(Some(wire::Request { kind: Some(request::Kind::Step(step)) })) => Ok(step),
            Ok(Some(_)) => {
                Err(Parting::Dismissed(Status::invalid_argument("after the Join, each request must be a Step")))
            }
            Err(status)
                if matches!(status.code(), Code::OutOfRange | Code::ResourceExhausted | Code::InvalidArgument) =>
            {
                Err(Parting::Dismissed(explained(status)))
            }
            Ok(None) | Err(_) => Err(broken()),
        }
    };
    select! {
        biased;
        step = round_trip => step,
        () = until(seat.deadline()) => {
            let timeout = seat.hub.config.run.attach_timeout;
            Err(Parting::Lost(format!("has not advanced for {timeout:?} (run.attach_timeout)")))
        }
        () = seat.hub.closed() => Err(Parting::Over(seat.hub.control.ending().and_then(Result::err))),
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
async fn talk(seat: &mut Seat, Visit { call, has_returned, arrival }: &mut Visit) -> Result<Parting, Parting> {
    if let Some(arrived) = arrival.take_if(|_| !seat.has_lps()) {
        // It has only come to bring variables. A refusal of those ends its attachment, and so the wait for a turn.
        select! {
            biased;
            Ok(_) = arrived => return Ok(Parting::Left),
            turn = next_turn(seat, call) => drop(turn?),
        }
    }
    next_turn(seat, call).await?;
    // The engine tells of an arrival before any event of its tick, so those before are none of the client's.
    while let Some(pending) = arrival {
        match std::pin::Pin::new(pending).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(_) => break,
            Poll::Pending => seat.pass(),
        }
        next_turn(seat, call).await?;
    }
    seat.revive();
    let Hub { config, lookahead, .. } = &*seat.hub;
    let mut answer = reply::Kind::Welcome(wire::Welcome {
        turn: Some(seat.turn()),
        declarations: Some(seat.hub.catalogue().describe()),
        lookahead: *lookahead,
        end_tick: config.run.ticks,
        seed: config.run.seed,
        has_returned: *has_returned,
    });
    let mut steps = 0;
    loop {
        let step = exchange(seat, call, answer).await?;
        let (advances, leaves) = (step.advance.is_some(), step.advance.as_ref().is_some_and(|it| it.leave));
        steps += 1;
        if steps > MOST_STEPS_AN_EVENT {
            let flaw = format!("a client may send {MOST_STEPS_AN_EVENT} Steps at most in one event");
            return Ok(Parting::Dismissed(Status::resource_exhausted(flaw)));
        }
        lock(&seat.client.state).steps += 1;
        answer = match seat.step(step) {
            Ok(()) if leaves => return Ok(Parting::Left),
            Ok(()) => {
                steps *= u32::from(!advances);
                reply::Kind::Turn(next_turn(seat, call).await?)
            }
            Err(reason) => {
                lock(&seat.client.state).refusals += 1;
                reply::Kind::Refusal(wire::Refusal { reason })
            }
        };
    }
}

/// Ends a call, and returns what has become of the client if it is lost.
fn part(Seat { hub, client, .. }: &Seat, call: Call, parting: Parting) -> Option<String> {
    let (name, tick) = (&client.name, hub.control.tick());
    let (last, loss) = match parting {
        Parting::Over(Some(error)) if hub.control.ending() != Some(Ok(())) => (Err(hub.status(&error)), None),
        Parting::Over(_) | Parting::Left => (reply(reply::Kind::End(wire::End { tick })), None),
        Parting::Dismissed(status) => {
            let cause = format!("has been sent away ({})", status.message());
            (Err(status), Some(cause))
        }
        Parting::Lost(cause) => (Err(Status::deadline_exceeded(format!("this client {cause}"))), Some(cause)),
    };
    match (&last, &loss) {
        (_, Some(cause)) => hub.control.warn(format!("at tick {tick}, the client {name:?} {cause}")),
        (Err(status), _) if ![Code::Aborted, Code::Unavailable].contains(&status.code()) => {
            hub.control.warn(format!("at tick {tick}, the client {name:?} is sent away: {}", status.message()));
        }
        _ => {}
    }
    lock(&client.state).losses += u64::from(loss.is_some());
    // Before it hears, so that it can come back at once.
    hub.clients.release(client);
    let _ = call.replies.try_send(last);
    loss
}

/// Deals with the client's events until it comes back, or there will be no more.
async fn stand_in(seat: &mut Seat, loss: Option<String>, knocks: &mut Knocks) -> Option<Visit> {
    let (hub, cause) = (seat.hub.clone(), loss.as_deref().unwrap_or_default());
    let policy = if loss.is_some() { hub.config.serve.on_loss } else { OnLoss::GoOn };
    loop {
        match policy {
            OnLoss::Fail if seat.is_at_an_event() => {
                seat.fail(&format!("{cause}, and serve.on_loss is \"fail\""));
                return None;
            }
            OnLoss::GoOn if seat.is_at_an_event() => seat.pass(),
            _ => {}
        }
        let (is_waited_for, deadline) = (seat.is_at_an_event(), seat.deadline());
        select! {
            biased;
            Some((join, call)) = knocks.recv() => {
                if let Some(visit) = receive(seat, join, call) {
                    return Some(visit);
                }
            }
            turn = seat.next_turn(), if !is_waited_for => drop(turn.ok()??),
            () = until(deadline) => {
                seat.fail(&format!("{cause}, and has not come back within run.attach_timeout"));
                return None;
            }
            () = hub.closed() => return None,
        }
    }
}
