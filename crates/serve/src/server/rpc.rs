//! The calls of the service.

use super::accepted::keep_open;
use crate::{
    clients::{
        client::Call,
        connection::{explained, run_client},
        joining::check_first,
        observing::Observers,
        registry::Registry,
        service::ServiceState,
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

pub(crate) struct Calls {
    pub service: Arc<ServiceState>,
    pub observers: Observers,
    /// There is one if the run has several MPI ranks.
    pub registry: Option<Arc<Registry>>,
}

#[tonic::async_trait]
impl Tree for Calls {
    type AttachStream = ReceiverStream<Result<wire::Reply, Status>>;

    async fn attach(&self, request: Request<Streaming<wire::Request>>) -> Result<Response<Self::AttachStream>, Status> {
        let (_, extensions, requests) = request.into_parts();
        // Room for a reply that is never read, and for the last word after it.
        let (replies, stream) = mpsc::channel(2);
        let service = self.service.clone();
        let registry = self.registry.clone();
        let call = Call { requests, replies: replies.clone(), _connection: keep_open(&extensions) };
        tokio::spawn(async move {
            if let Err(status) = attach(service, registry, call).await {
                let _ = replies.try_send(Err(status));
            }
        });
        Ok(Response::new(stream.into()))
    }

    async fn observe(&self, request: Request<wire::Watch>) -> Result<Response<wire::Frame>, Status> {
        let (_, extensions, watch) = request.into_parts();
        let _connection = keep_open(&extensions);
        self.observers.observe(&self.service, watch).await.map(Response::new)
    }

    async fn describe(&self, _: Request<wire::Nothing>) -> Result<Response<wire::Declarations>, Status> {
        Ok(Response::new(self.service.catalogue().describe()))
    }
}

/// Hands a call to the task that has the LPs of its name, or starts one.
async fn attach(service: Arc<ServiceState>, registry: Option<Arc<Registry>>, mut call: Call) -> Result<(), Status> {
    let silent = |_| Status::deadline_exceeded(format!("no Join has come for {JOIN_TIMEOUT:?}"));
    let first =
        tokio::time::timeout(JOIN_TIMEOUT, call.requests.message()).await.map_err(silent)?.map_err(explained)?;
    let Some(wire::Request { kind: Some(request::Kind::Join(join)) }) = first else {
        return Err(Status::invalid_argument("the first request must be a Join"));
    };
    let client = service.clients.reserve_name(&join.name, &join.secret)?;
    if let Some(registry) = registry {
        let release = |_: &Status| service.clients.release(&client);
        // No rank can take back a name or a declaration that it has entered.
        if lock(&client.state).session.is_none() {
            check_first(&service, &join).inspect_err(release)?;
        }
        registry.register(&service, &join).await.inspect_err(release)?;
    }
    let session = lock(&client.state).session.clone();
    match session {
        Some(session) => session.try_send((join, call)).map_err(|_| {
            service.clients.release(&client);
            Status::failed_precondition("the LPs of this client have left the run")
        }),
        None => {
            tokio::spawn(run_client(service, client, join, call));
            Ok(())
        }
    }
}
