//! `/metrics` and the live page. Each scrape is rendered by a fresh recorder from one snapshot, so it shows one whole tree and no dead CLP.

use super::{
    access::PageAccess,
    escaping::Escaping,
    histograms::{Histograms, histograms},
    snapshot::MetricsSnapshot,
};
use crate::{
    counting::Counted,
    listening::Port,
    report::{Record, Steer, page},
};
use axum::{
    Router,
    body::Bytes,
    extract::{Query, Request, State},
    http::{HeaderMap, StatusCode, header},
    middleware::{self, Next},
    response::{Html, IntoResponse, Response},
    routing::{get, post},
};
use clp::sync::lock;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use std::{
    collections::HashMap,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, OnceLock},
    time::{Duration, Instant},
};

const BUCKETS: [f64; 14] = [3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0];
const MOST_CONNECTIONS: usize = 64;

struct Page {
    snapshot: Mutex<MetricsSnapshot>,
    /// Histograms add up over the run, so theirs is the one recorder that lasts.
    histograms: PrometheusHandle,
    /// Only the first MPI rank has one.
    live: Option<(Arc<Mutex<Record>>, Steer)>,
    /// It is set as soon as the port is known.
    access: OnceLock<PageAccess>,
    /// When a Prometheus last scraped, and about how long it takes to come again.
    scraped: Mutex<Option<(Instant, Duration)>>,
}

fn routes(state: Arc<Page>) -> Router {
    let mut routes = Router::new().route("/metrics", get(metrics));
    if let Some((record, steer)) = state.live.clone() {
        routes = routes.route("/steer", post(take_order).with_state(steer));
        routes = routes.route("/", get(async || Html(page(None)))).route("/record", get(news).with_state(record));
    }
    let elsewhere = "The metrics are at /metrics, and the first MPI rank has the live page at /.\n";
    routes
        .fallback((StatusCode::NOT_FOUND, elsewhere))
        .layer(middleware::from_fn_with_state(state.clone(), guard))
        .with_state(state)
}

/// Checks who asks, and keeps browsers from storing an answer or passing its token on.
async fn guard(State(page): State<Arc<Page>>, request: Request, next: Next) -> Response {
    let response = match page.access.get().map_or(Some("The port is being opened."), |access| access.refusal(&request))
    {
        Some(why) => (StatusCode::FORBIDDEN, format!("{why}\n")).into_response(),
        None => next.run(request).await,
    };
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    (headers, response).into_response()
}

async fn metrics(State(page): State<Arc<Page>>, headers: HeaderMap) -> impl IntoResponse {
    page.note_scrape(&headers);
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], page.scrape())
}

/// What is new in the record since the revision `after`. A page also gives its number as `page`, and says if it is `hidden`.
async fn news(State(record): State<Arc<Mutex<Record>>>, query: Query<HashMap<String, String>>) -> impl IntoResponse {
    let number = |name: &str| query.get(name).and_then(|number| number.parse().ok());
    let mut shared = lock(&record);
    let record = shared.clone();
    // The end counts as seen once the page says so, since the answer that has it could be cut off.
    number("page")
        .inspect(|&page| shared.viewers.note(page, !query.contains_key("hidden"), query.contains_key("closed")));
    drop(shared);
    ([(header::CONTENT_TYPE, "application/json")], record.news(number("after").unwrap_or(0)))
}

async fn take_order(State(steer): State<Steer>, body: Bytes) -> (StatusCode, String) {
    match serde_json::from_slice(&body).map_err(lp::Error::input).and_then(|order| steer(order)) {
        Ok(()) => (StatusCode::NO_CONTENT, String::new()),
        Err(flaw) => (StatusCode::UNPROCESSABLE_ENTITY, flaw.to_string()),
    }
}

impl Page {
    /// Only a scraper sends its timeout, which is no longer than its period. A person with `curl` is not expected back.
    fn note_scrape(&self, headers: &HeaderMap) {
        let timeout = headers.get("x-prometheus-scrape-timeout-seconds");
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
        live: Option<(Arc<Mutex<Record>>, Steer)>,
    ) -> io::Result<(Self, Histograms)> {
        let recorder = PrometheusBuilder::new().set_buckets(&BUCKETS).map_err(io::Error::other)?.build_recorder();
        let page = Arc::new(Page {
            snapshot: Mutex::new(snapshot),
            histograms: recorder.handle(),
            live,
            access: OnceLock::new(),
            scraped: Mutex::default(),
        });
        let service = TowerToHyperService::new(routes(page.clone()));
        let port = Port::open(("clptree metrics", address, MOST_CONNECTIONS), move |stream, _| {
            // The timer ends connections that say nothing.
            let connection =
                http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service.clone());
            async { _ = connection.await }
        })?;
        _ = page.access.set(PageAccess::new(port.address)?);
        Ok((Self { page, port }, metrics::with_local_recorder(&recorder, histograms)))
    }

    pub fn page_url(&self) -> Option<String> {
        self.page.live.as_ref().and(self.page.access.get()).map(PageAccess::page_url)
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
