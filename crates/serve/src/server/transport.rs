//! From a socket to a call: TLS, HTTP/2, the token, and the health service beside ours.

use super::{rpc::Calls, security::Security};
use crate::{
    clients::{connection::explained, hub::Hub},
    protocol::{
        limits::{LARGEST_HEALTH_CHECK, MOST_CONNECTIONS},
        wire::tree_server::{SERVICE_NAME, TreeServer},
    },
};
use hyper::{Request, Response, body::Incoming, header::AUTHORIZATION, server::conn::http2, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};
use std::{convert::Infallible, io, pin::pin, sync::Arc, time::Duration};
use tokio::io::{AsyncRead, AsyncWrite};
use tonic::{
    Code, Status,
    body::Body,
    codegen::{BoxFuture, Service},
};
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use watch::listening::{InUse, Port};

/// So many bytes may be on their way, so that a batch's columns need not wait for acknowledgements.
const WINDOW: u32 = 16 << 20;

/// How often health and metrics are brought up to date.
const PERIOD: Duration = Duration::from_millis(200);

#[derive(Clone)]
struct Routes {
    hub: Arc<Hub>,
    security: Arc<Security>,
    tree: TreeServer<Calls>,
    health: HealthServer<HealthService>,
}

pub(crate) fn open(calls: Arc<Calls>, security: Security) -> io::Result<Port> {
    let (hub, reporter) = (calls.hub.clone(), HealthReporter::new());
    let routes = Routes {
        hub: hub.clone(),
        security: Arc::new(security),
        tree: TreeServer::from_arc(calls).max_decoding_message_size(hub.config.serve.largest_message),
        health: HealthServer::new(HealthService::from_health_reporter(reporter.clone()))
            .max_decoding_message_size(LARGEST_HEALTH_CHECK),
    };
    pollster::block_on(reporter.set_service_status(SERVICE_NAME, ServingStatus::Serving));
    let port = Port::open(("clptree service", hub.config.serve.listen, MOST_CONNECTIONS), move |stream, in_use| {
        let routes = routes.clone();
        async move {
            match &routes.security.tls {
                None => routes.serve(stream, in_use).await,
                Some(tls) => {
                    if let Ok(stream) = tls.accept(stream).await {
                        routes.serve(stream, in_use).await;
                    }
                }
            }
        }
    })?;
    port.runtime.spawn(async move {
        while hub.control.ending().is_none() {
            hub.clients.record(None);
            tokio::time::sleep(PERIOD).await;
        }
        for service in ["", SERVICE_NAME] {
            reporter.set_service_status(service, ServingStatus::NotServing).await;
        }
    });
    Ok(port)
}

type Answer = BoxFuture<Response<Body>, Infallible>;

/// tonic refuses an oversized request with `OUT_OF_RANGE`, where gRPC has `RESOURCE_EXHAUSTED`.
fn with_standard_code(answer: Answer) -> Answer {
    Box::pin(async {
        let response = answer.await?;
        Ok(match Status::from_header_map(response.headers()) {
            Some(status) if status.code() == Code::OutOfRange => explained(status).into_http(),
            _ => response,
        })
    })
}

impl Routes {
    async fn serve(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, in_use: InUse) {
        let hub = self.hub.clone();
        let route = service_fn(move |mut request: Request<Incoming>| {
            if request.uri().path().starts_with("/grpc.health.v1.Health/") {
                return with_standard_code(self.health.clone().call(request));
            }
            if !self.security.admits(request.headers().get(AUTHORIZATION).map(|header| header.as_bytes())) {
                let refusal =
                    Status::unauthenticated("this server needs its token, as \"authorization: Bearer TOKEN\"");
                return Box::pin(std::future::ready(Ok(refusal.into_http())));
            }
            request.extensions_mut().insert(in_use.clone());
            with_standard_code(self.tree.clone().call(request))
        });
        let mut connection = pin!(
            http2::Builder::new(TokioExecutor::new())
                .initial_stream_window_size(WINDOW)
                .initial_connection_window_size(WINDOW)
                .max_frame_size(1 << 20)
                .max_concurrent_streams(1024)
                .auto_date_header(false)
                .serve_connection(TokioIo::new(stream), route)
        );
        tokio::select! {
            biased;
            _ = &mut connection => return,
            () = hub.closed() => connection.as_mut().graceful_shutdown(),
        }
        let _ = connection.await;
    }
}
