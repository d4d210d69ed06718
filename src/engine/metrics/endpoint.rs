//! `/metrics`. Each scrape is rendered by a fresh recorder from one snapshot, so it shows one whole tree and no dead CLP.

use super::{
    histograms::{Histograms, histograms},
    snapshot::Snapshot,
};
use crate::sync::lock;
use hyper::{Request, Response, StatusCode, header, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use std::{
    convert::Infallible,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
    thread::JoinHandle,
    time::Duration,
};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, oneshot},
};

const BUCKETS: [f64; 14] = [3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];
const MOST_CONNECTIONS: usize = 64;

struct Page {
    snapshot: Mutex<Snapshot>,
    /// Histograms add up over the run, so theirs is the one recorder that lasts.
    histograms: PrometheusHandle,
}

impl Page {
    fn answer<Body>(&self, request: &Request<Body>) -> Response<String> {
        if request.uri().path() != "/metrics" {
            let mut response = Response::new("The metrics are at /metrics.\n".into());
            *response.status_mut() = StatusCode::NOT_FOUND;
            return response;
        }
        let (snapshot, recorder) = (lock(&self.snapshot).clone(), PrometheusBuilder::new().build_recorder());
        metrics::with_local_recorder(&recorder, || snapshot.record());
        let mut response = Response::new(recorder.handle().render() + &self.histograms.render());
        response
            .headers_mut()
            .insert(header::CONTENT_TYPE, header::HeaderValue::from_static("text/plain; version=0.0.4"));
        response
    }
}

pub(super) struct Endpoint {
    page: Arc<Page>,
    /// Dropping the sender ends the thread.
    server: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Endpoint {
    pub fn open(address: SocketAddr, snapshot: Snapshot) -> io::Result<(Self, Histograms)> {
        let recorder = PrometheusBuilder::new().set_buckets(&BUCKETS).map_err(io::Error::other)?.build_recorder();
        let page = Arc::new(Page { snapshot: Mutex::new(snapshot), histograms: recorder.handle() });
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
        runtime.spawn(serve(listener, page.clone()));
        let (alive, dropped) = oneshot::channel();
        let thread = std::thread::Builder::new()
            .name("clptree metrics".into())
            .spawn(move || drop(runtime.block_on(dropped)))?;
        Ok((Self { page, server: Some((alive, thread)) }, metrics::with_local_recorder(&recorder, histograms)))
    }

    pub fn show(&self, snapshot: Snapshot) {
        *lock(&self.page.snapshot) = snapshot;
        // Without this, samples would pile up while nobody scrapes.
        self.page.histograms.run_upkeep();
    }
}

async fn serve(listener: TcpListener, page: Arc<Page>) {
    let places = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let page = page.clone();
        let service = service_fn(move |request| std::future::ready(Ok::<_, Infallible>(page.answer(&request))));
        tokio::spawn(async move {
            // The timer ends connections that say nothing.
            let _ =
                http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service).await;
            drop(place);
        });
    }
}

impl Drop for Endpoint {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.server.take() {
            drop(alive);
            let _ = thread.join();
        }
    }
}
