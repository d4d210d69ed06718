//! The calls of the service.

use crate::{
    clients::{
        client::Call,
        connection::{explained, stay},
        hub::Hub,
        observing::Observers,
    },
    protocol::{
        limits::JOIN_TIMEOUT,
        wire::{self, request, tree_server::Tree},
    },
};
use clp::sync::lock;
use std::sync::Arc;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use watch::listening::InUse;

pub(crate) struct Calls {
    pub hub: Arc<Hub>,
    pub observers: Observers,
}

#[tonic::async_trait]
impl Tree for Calls {
    type AttachStream = ReceiverStream<Result<wire::Reply, Status>>;

    async fn attach(&self, request: Request<Streaming<wire::Request>>) -> Result<Response<Self::AttachStream>, Status> {
        let (_, mut extensions, requests) = request.into_parts();
        // Room for a reply that is never read, and for the last word after it.
        let (replies, stream) = mpsc::channel(2);
        let (hub, call) =
            (self.hub.clone(), Call { requests, replies: replies.clone(), _connection: extensions.remove::<InUse>() });
        tokio::spawn(async move {
            if let Err(status) = attach(hub, call).await {
                let _ = replies.try_send(Err(status));
            }
        });
        Ok(Response::new(stream.into()))
    }

    async fn observe(&self, request: Request<wire::Watch>) -> Result<Response<wire::Frame>, Status> {
        let (_, _connection, watch) = request.into_parts();
        self.observers.observe(&self.hub, watch).await.map(Response::new)
    }

    async fn describe(&self, _: Request<wire::Nothing>) -> Result<Response<wire::Declarations>, Status> {
        Ok(Response::new(self.hub.catalogue().describe()))
    }
}

/// Hands a call to the task that has the LPs of its name, or starts one.
async fn attach(hub: Arc<Hub>, mut call: Call) -> Result<(), Status> {
    let silent = |_| Status::deadline_exceeded(format!("no Join has come for {JOIN_TIMEOUT:?}"));
    let first =
        tokio::time::timeout(JOIN_TIMEOUT, call.requests.message()).await.map_err(silent)?.map_err(explained)?;
    let Some(wire::Request { kind: Some(request::Kind::Join(join)) }) = first else {
        return Err(Status::invalid_argument("the first request must be a Join"));
    };
    let client = hub.clients.knock(&join.name, &join.secret)?;
    let seat = lock(&client.state).seat.clone();
    match seat {
        Some(seat) => seat.try_send((join, call)).map_err(|_| {
            hub.clients.release(&client);
            Status::failed_precondition("the LPs of this client have left the run")
        }),
        None => {
            tokio::spawn(stay(hub, client, join, call));
            Ok(())
        }
    }
}
