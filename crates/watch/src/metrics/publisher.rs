//! When metrics are taken, and where they go.

use super::{
    histograms::{Histograms, histograms},
    snapshot::MetricsSnapshot,
    stuck::StuckGauge,
};
use crate::{
    counting::{Counted, Gauges},
    report::{Record, Steer},
};
use clp::{
    balance::Decision,
    conductor::{Conductor, HostMonitor},
};
use config::Config;
use lp::{Result, Tick};
use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

/// The time between snapshots.
const PERIOD: Duration = Duration::from_millis(200);

/// Publishes a run's metrics, to the host's recorder and to the endpoint.
pub struct Metrics {
    snapshot: MetricsSnapshot,
    histograms: Vec<Histograms>,
    /// What the global recorder has been given.
    counted: Counted,
    host: HostMonitor,
    window_start: Instant,
    busy_nanos: u64,
    /// The workers of this process that have a CLP.
    workers: f64,
    published: Instant,
    #[cfg(feature = "prometheus")]
    endpoint: Option<super::endpoint::Endpoint>,
}

impl Metrics {
    /// Opens the endpoint if the config asks for it.
    pub fn new(
        config: &Config,
        rank: u32,
        (stuck, gauges): (Arc<StuckGauge>, Option<Gauges>),
        live: Option<(Arc<Mutex<Record>>, Steer)>,
    ) -> Result<Self> {
        let now = Instant::now();
        let metrics = Self {
            snapshot: MetricsSnapshot::new(rank, stuck, gauges),
            histograms: vec![histograms()],
            counted: Counted::default(),
            host: HostMonitor::default(),
            window_start: now,
            busy_nanos: 0,
            workers: 1.0,
            published: now,
            #[cfg(feature = "prometheus")]
            endpoint: None,
        };
        match config.metrics.listen {
            Some(address) => {
                metrics.listening(address, rank, live).map_err(|flaw| config.refuse("metrics.listen", flaw))
            }
            None => Ok(metrics),
        }
    }

    #[cfg(feature = "prometheus")]
    fn listening(
        mut self,
        mut address: std::net::SocketAddr,
        rank: u32,
        live: Option<(Arc<Mutex<Record>>, Steer)>,
    ) -> Result<Self, String> {
        let port = u16::try_from(if address.port() == 0 { 0 } else { u32::from(address.port()) + rank })
            .map_err(|_| format!("leaves no port for MPI rank {rank}"))?;
        address.set_port(port);
        let (endpoint, histograms) = super::endpoint::Endpoint::open(address, self.snapshot.clone(), live)
            .map_err(|cause| format!("cannot open {address}: {cause}"))?;
        self.histograms.push(histograms);
        Ok(Self { endpoint: Some(endpoint), ..self })
    }

    #[cfg(not(feature = "prometheus"))]
    fn listening(
        self,
        _: std::net::SocketAddr,
        _: u32,
        _: Option<(Arc<Mutex<Record>>, Steer)>,
    ) -> Result<Self, String> {
        Err("needs clptree's cargo feature `prometheus`".into())
    }

    /// The endpoint's address, if it is open.
    pub fn address(&self) -> Option<std::net::SocketAddr> {
        #[cfg(feature = "prometheus")]
        return self.endpoint.as_ref().map(|endpoint| endpoint.port.address);
        #[cfg(not(feature = "prometheus"))]
        None
    }

    /// The live page's URL, with its token.
    pub fn page_url(&self) -> Option<String> {
        #[cfg(feature = "prometheus")]
        return self.endpoint.as_ref()?.page_url();
        #[cfg(not(feature = "prometheus"))]
        None
    }

    /// When a Prometheus last scraped, and about how long it takes to come again.
    pub fn last_scrape(&self) -> Option<(Instant, Duration)> {
        #[cfg(feature = "prometheus")]
        return self.endpoint.as_ref()?.last_scrape();
        #[cfg(not(feature = "prometheus"))]
        None
    }

    /// Starts to time a window.
    pub fn start_window(&mut self) {
        self.window_start = Instant::now();
    }

    /// Ends so many windows, which count as equally long, and starts the next.
    pub fn end_windows(&mut self, windows: u64, conductor: &Conductor) {
        let now = Instant::now();
        let busy_nanos = conductor.done().busy_nanos;
        let seconds = (now - std::mem::replace(&mut self.window_start, now)).as_secs_f64();
        let busy = (busy_nanos - std::mem::replace(&mut self.busy_nanos, busy_nanos)) as f64 / 1e9 / self.workers;
        for [window, wait] in &self.histograms {
            window.record_many(seconds / windows as f64, windows as usize);
            wait.record_many((seconds - busy).max(0.0) / windows as f64, windows as usize);
        }
        if now - self.published >= PERIOD {
            self.publish(conductor);
        }
    }

    /// For a run that is paused, keeps the figures fresh and starts its next window anew.
    pub fn note_pause(&mut self, conductor: &Conductor) {
        if self.published.elapsed() >= PERIOD {
            self.publish(conductor);
        }
        self.start_window();
    }

    /// Sets the tick that the run is to end at.
    pub fn set_last_tick(&mut self, tick: Tick) {
        self.snapshot.last_tick = tick;
    }

    /// Sets how far a paced run is behind the wall clock.
    pub fn set_lateness(&mut self, lateness: Duration) {
        self.snapshot.lateness = lateness;
    }

    /// Counts one of the balancer's decisions.
    pub fn count(&mut self, decision: &Decision) {
        self.snapshot.count(decision);
    }

    /// Brings all figures up to date.
    pub fn publish(&mut self, conductor: &Conductor) {
        let tree = &conductor.seen().tree;
        let workers: BTreeSet<_> =
            tree.ids().map(|clp| tree.worker(clp)).filter(|worker| worker.rank == self.snapshot.rank).collect();
        self.workers = workers.len().max(1) as f64;
        self.published = Instant::now();
        let before = self.snapshot.take_in(conductor, self.host.read(false));
        self.snapshot.record(&mut self.counted);
        self.snapshot.mark_dead(&before);
        #[cfg(feature = "prometheus")]
        self.endpoint.iter().for_each(|endpoint| endpoint.show(self.snapshot.clone()));
    }
}
