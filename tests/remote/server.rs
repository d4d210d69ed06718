//! A model that serves on a free port, and runs in the background.

use crate::{
    client::{Client, Connection},
    messages::{as_ints, column, watch},
    wire,
};
use clptree::{Config, Model, Pending, Result, Simulation, Summary};
use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    time::{Duration, Instant},
};

pub const ALONE: &str = "run.threads=1 balance.max_clps=1";
pub const CHAOS: &str = "run.threads=2 balance.policy=chaos";

/// Settings have spaces between them.
pub fn model(settings: &str) -> Model {
    let settings = format!("serve.listen=localhost:0 metrics.listen=localhost:0 {settings}");
    let mut model = Model::new(
        &Config::load_layers(&[] as &[&str], &Vec::from_iter(settings.split(' ').map(String::from))).unwrap(),
    );
    model.serve();
    model
}

pub struct Server {
    pub simulation: Simulation,
    pub address: SocketAddr,
    running: Option<Pending<Summary>>,
}

impl Server {
    pub fn new(settings: &str) -> Self {
        Self::of(model(settings).start().unwrap())
    }

    pub fn of(mut simulation: Simulation) -> Self {
        Self { address: simulation.serve_address().unwrap(), running: Some(simulation.run_in_background()), simulation }
    }

    pub fn join(&self, join: wire::Join) -> Client {
        Client::join(self.address, join)
    }

    pub fn connect(&self) -> Connection {
        Connection::new(self.address)
    }

    pub fn finish(&mut self) -> Result<Summary> {
        self.running.take().unwrap().wait()
    }

    /// The `n` of each `Thing`, in order of id.
    pub fn counts(&self) -> Vec<i64> {
        as_ints(column(&self.connect().observe(watch("Thing", &["n"], 0)).unwrap().values, "n"))
    }

    pub fn scrape(&self) -> String {
        let (mut stream, mut page) =
            (TcpStream::connect(self.simulation.metrics_address().unwrap()).unwrap(), String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").and_then(|()| stream.read_to_string(&mut page)).unwrap();
        page
    }

    pub fn metric(&self, name: &str, client: &str) -> Option<f64> {
        let series = format!("clptree_client_{name}{{client=\"{client}\"}} ");
        self.scrape().lines().find_map(|line| line.strip_prefix(&series)?.parse().ok())
    }

    pub fn wait_until_connected(&self, client: &str, is_connected: bool) {
        wait_for(client, || self.metric("connected", client) == Some(is_connected.into()));
    }
}

#[track_caller]
pub fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}
