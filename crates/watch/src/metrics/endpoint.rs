//! `/metrics` and the live page. Each scrape is rendered by a fresh recorder from one snapshot, so it shows one whole tree and no dead CLP.

use super::{
    access::{PageAccess, parameter},
    escaping::Escaping,
    histograms::{Histograms, histograms},
    snapshot::MetricsSnapshot,
};
use crate::{
    counting::Counted,
    listening::Port,
    report::{Record, page},
};
use clp::sync::lock;
use hyper::{Method, Request, Response, StatusCode, header, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use std::{
    convert::Infallible,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

const BUCKETS: [f64; 14] = [3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];
const MOST_CONNECTIONS: usize = 64;

struct Page {
    snapshot: Mutex<MetricsSnapshot>,
    /// Histograms add up over the run, so theirs is the one recorder that lasts.
    histograms: PrometheusHandle,
    /// Only the first MPI rank has one.
    record: Option<Arc<Mutex<Record>>>,
    access: PageAccess,
    /// When a Prometheus last scraped, and about how long it takes to come again.
    scraped: Mutex<Option<(Instant, Duration)>>,
}

fn response(status: StatusCode, kind: &'static str, body: String) -> Response<String> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, header::HeaderValue::from_static(value))));
    response
}

impl Page {
    fn answer<Body>(&self, request: &Request<Body>) -> Response<String> {
        let refuse = |status, why: &str| response(status, "text/plain", format!("{why}\n"));
        if let Some(why) = self.access.refusal(request) {
            return refuse(StatusCode::FORBIDDEN, why);
        }
        match (request.uri().path(), &self.record) {
            ("/metrics", _) => {
                self.note_scrape(request);
                response(StatusCode::OK, "text/plain; version=0.0.4", self.scrape())
            }
            _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
                refuse(StatusCode::METHOD_NOT_ALLOWED, "Nothing here can be changed.")
            }
            ("/", Some(_)) => response(StatusCode::OK, "text/html; charset=utf-8", page(None)),
            ("/record", Some(record)) => {
                let after = parameter(request, "after").and_then(|revision| revision.parse().ok());
                let record = lock(record).clone();
                response(StatusCode::OK, "application/json", record.news(after.unwrap_or(0)))
            }
            _ => refuse(
                StatusCode::NOT_FOUND,
                "The metrics are at /metrics, and the first MPI rank has the live page at /.",
            ),
        }
    }

    /// Only a scraper sends its timeout, which is no longer than its period. A person with `curl` is not expected back.
    fn note_scrape<Body>(&self, request: &Request<Body>) {
        let timeout = request.headers().get("x-prometheus-scrape-timeout-seconds");
        if let Some(timeout) = timeout.and_then(|it| Duration::try_from_secs_f64(it.to_str().ok()?.parse().ok()?).ok())
        {
            let scraped = &mut *lock(&self.scraped);
            *scraped = Some((Instant::now(), scraped.map_or(timeout, |(last, _)| last.elapsed().max(timeout))));
        }
    }

    fn scrape(&self) -> String {
        let snapshot = lock(&self.snapshot).clone();
        let recorder = PrometheusBuilder::new().build_recorder();
        metrics::with_local_recorder(&Escaping(&recorder), || snapshot.record(&mut Counted::default()));
        recorder.handle().render() + &self.histograms.render()
    }
}

pub(super) struct Endpoint {
    page: Arc<Page>,
    pub port: Port,
}

impl Endpoint {
    pub fn open(
        address: SocketAddr,
        snapshot: MetricsSnapshot,
        record: Option<Arc<Mutex<Record>>>,
    ) -> io::Result<(Self, Histograms)> {
        let recorder = PrometheusBuilder::new().set_buckets(&BUCKETS).map_err(io::Error::other)?.build_recorder();
        let page = Arc::new(Page {
            snapshot: Mutex::new(snapshot),
            histograms: recorder.handle(),
            record,
            access: PageAccess::new(address)?,
            scraped: Mutex::default(),
        });
        let served = page.clone();
        let port = Port::open(("clptree metrics", address, MOST_CONNECTIONS), move |stream, _| {
            let page = served.clone();
            let service = service_fn(move |request| std::future::ready(Ok::<_, Infallible>(page.answer(&request))));
            // The timer ends connections that say nothing.
            let connection =
                http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service);
            async { _ = connection.await }
        })?;
        Ok((Self { page, port }, metrics::with_local_recorder(&recorder, histograms)))
    }

    pub fn page_url(&self) -> Option<String> {
        self.page.record.is_some().then(|| self.page.access.page_url(self.port.address))
    }

    pub fn last_scrape(&self) -> Option<(Instant, Duration)> {
        *lock(&self.page.scraped)
    }

    pub fn show(&self, snapshot: MetricsSnapshot) {
        *lock(&self.page.snapshot) = snapshot;
        // Without this, samples would pile up while nobody scrapes.
        self.page.histograms.run_upkeep();
    }
}
