//! The server: which services it has, and who may call them.

use super::{accepted::hand_over, rpc::Calls, security::Security};
use crate::{
    clients::connection::explained,
    protocol::{
        limits::{LARGEST_HEALTH_CHECK, MOST_CONNECTIONS},
        wire::{
            DESCRIPTORS,
            tree_server::{SERVICE_NAME, TreeServer},
        },
    },
};
use std::{convert::Infallible, io, net::SocketAddr, sync::Arc, time::Duration};
use tokio::sync::mpsc;
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{
    Code, Request, Status,
    body::Body,
    codegen::http::Response,
    service::{Routes, interceptor::InterceptedService},
    transport::Server,
};
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tower::util::MapResponseLayer;
use watch::listening::Port;

/// So many bytes may be on their way, so that a batch's columns need not wait for acknowledgements.
const WINDOW: u32 = 16 << 20;

/// How often health and metrics are brought up to date.
const PERIOD: Duration = Duration::from_millis(200);

pub(crate) fn open(calls: Arc<Calls>, address: SocketAddr, security: Security) -> io::Result<Port> {
    let service = calls.service.clone();
    let reporter = HealthReporter::new();
    pollster::block_on(reporter.set_service_status(SERVICE_NAME, ServingStatus::Serving));
    let tls = security.tls.clone();
    let routes = routes(calls, reporter.clone(), security).map_err(io::Error::other)?;

    let (server, accepted) = mpsc::unbounded_channel();
    let port = Port::open(("clptree service", address, MOST_CONNECTIONS), move |stream, in_use| {
        hand_over(stream, tls.clone(), in_use, server.clone())
    })?;
    let closing = service.clone();
    let serving = Server::builder()
        .initial_stream_window_size(WINDOW)
        .initial_connection_window_size(WINDOW)
        .max_frame_size(1 << 20)
        .max_concurrent_streams(1024)
        .layer(MapResponseLayer::new(with_standard_code))
        .add_routes(routes)
        .serve_with_incoming_shutdown(UnboundedReceiverStream::new(accepted).map(Ok::<_, Infallible>), async move {
            closing.closed().await
        });
    port.runtime.spawn(serving);
    port.runtime.spawn(async move {
        while service.control.ending().is_none() {
            service.clients.record(None);
            tokio::time::sleep(PERIOD).await;
        }
        for service in ["", SERVICE_NAME] {
            reporter.set_service_status(service, ServingStatus::NotServing).await;
        }
    });
    Ok(port)
}

/// Only the health service needs no token. Tools ask for either version of reflection.
fn routes(
    calls: Arc<Calls>,
    health: HealthReporter,
    security: Security,
) -> Result<Routes, tonic_reflection::server::Error> {
    let security = Arc::new(security);
    let admit = move |request: Request<()>| {
        if security.admits(request.metadata().get("authorization").map(|header| header.as_bytes())) {
            return Ok(request);
        }
        Err(Status::unauthenticated("this server needs its token, as \"authorization: Bearer TOKEN\""))
    };
    let largest_message = calls.service.config.serve.largest_message;
    let tree = TreeServer::from_arc(calls).max_decoding_message_size(largest_message);
    let health = HealthServer::new(HealthService::from_health_reporter(health));
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    Ok(Routes::new(health.max_decoding_message_size(LARGEST_HEALTH_CHECK))
        .add_service(InterceptedService::new(tree, admit.clone()))
        .add_service(InterceptedService::new(reflection().build_v1()?, admit.clone()))
        .add_service(InterceptedService::new(reflection().build_v1alpha()?, admit)))
}

/// tonic refuses an oversized request with `OUT_OF_RANGE`, where gRPC has `RESOURCE_EXHAUSTED`.
fn with_standard_code(response: Response<Body>) -> Response<Body> {
    match Status::from_header_map(response.headers()) {
        Some(status) if status.code() == Code::OutOfRange => explained(status).into_http(),
        _ => response,
    }
}
