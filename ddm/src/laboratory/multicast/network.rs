//! Who sends what to whom, and how long that takes.

use crate::{Error, Result, error::ensure, laboratory::matching::Matches};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// A stream of updates from one federate to others.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Connection {
    /// The sender.
    pub from: u32,
    /// The receivers.
    pub to: BTreeSet<u32>,
    /// Its weight: updates a second.
    pub per_second: f64,
}

impl Connection {
    /// A stream of so many updates a second.
    pub fn new(from: u32, to: impl IntoIterator<Item = u32>, per_second: f64) -> Self {
        Self { from, to: to.into_iter().collect(), per_second }
    }

    /// One for each update region that `matches` gives subscribers on other federates. `publisher` names an update
    /// region's federate and its updates a second, and `subscriber` a subscription region's federate.
    pub fn of_matches(
        matches: &Matches,
        publisher: impl Fn(u32) -> (u32, f64),
        subscriber: impl Fn(u32) -> u32,
    ) -> Vec<Self> {
        let mut connections = Vec::new();
        matches.for_each_row(|update, row| {
            let (from, per_second) = publisher(update);
            let connection =
                Self::new(from, row.iter().map(|&region| subscriber(region)).filter(|&to| to != from), per_second);
            connections.extend(Some(connection).filter(|connection| !connection.to.is_empty()));
        });
        connections
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(
            self.per_second > 0.0 && self.per_second.is_finite(),
            "per_second must be above 0, not {}",
            self.per_second
        );
        ensure!(!self.to.contains(&self.from), "federate {} sends to itself", self.from);
        Ok(())
    }

    /// The sends a second that a multicast saves.
    pub(super) fn saving(&self) -> f64 {
        self.to.len().saturating_sub(1) as f64 * self.per_second
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a number, or a matrix of numbers, federate by federate")]
enum Propagation {
    Uniform(f64),
    Matrix(Vec<Vec<f64>>),
}

/// What a message costs, in milliseconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Timing {
    pub(super) send: f64,
    pub(super) receive: f64,
    propagation: Propagation,
    pub(super) max_latency: f64,
}

impl Timing {
    /// The time to send a message, to receive or discard one, and to cross any link; and the most that a delivery may take.
    pub fn uniform(send_ms: f64, receive_ms: f64, propagation_ms: f64, max_latency_ms: f64) -> Self {
        Self {
            send: send_ms,
            receive: receive_ms,
            propagation: Propagation::Uniform(propagation_ms),
            max_latency: max_latency_ms,
        }
    }

    /// The same with a time for each link, by sender and then receiver.
    pub fn with_links(self, propagation_ms: Vec<Vec<f64>>) -> Self {
        Self { propagation: Propagation::Matrix(propagation_ms), ..self }
    }

    pub(super) fn link(&self, from: u32, to: u32) -> Option<f64> {
        match &self.propagation {
            Propagation::Uniform(time) => Some(*time),
            Propagation::Matrix(rows) => rows.get(from as usize)?.get(to as usize).copied(),
        }
    }

    /// The most updates a second that a federate may get: a second's worth within the latency, and within that second.
    pub(super) fn capacity(&self) -> f64 {
        if self.receive > 0.0 { self.max_latency.min(1000.0) / self.receive } else { f64::INFINITY }
    }
}

/// A connection graph with its timing. It reads from and writes to the TOML of `clptree ddm groups`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct Network {
    pub(super) timing: Timing,
    connections: Vec<Connection>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    send_ms: f64,
    receive_ms: f64,
    propagation_ms: Propagation,
    max_latency_ms: f64,
    #[serde(default)]
    connection: Vec<Connection>,
}

impl TryFrom<Written> for Network {
    type Error = Error;

    fn try_from(file: Written) -> Result<Self> {
        let send = file.send_ms;
        let receive = file.receive_ms;
        let propagation = file.propagation_ms;
        let max_latency = file.max_latency_ms;
        Self::new(Timing { send, receive, propagation, max_latency }, file.connection)
    }
}

impl From<Network> for Written {
    fn from(Network { timing, connections }: Network) -> Self {
        let Timing { send: send_ms, receive: receive_ms, propagation: propagation_ms, max_latency: max_latency_ms } =
            timing;
        Self { send_ms, receive_ms, propagation_ms, max_latency_ms, connection: connections }
    }
}

impl Network {
    /// Checks the times and the connections.
    pub fn new(timing: Timing, connections: impl IntoIterator<Item = Connection>) -> Result<Self> {
        let mut times =
            vec![("send_ms", timing.send), ("receive_ms", timing.receive), ("max_latency_ms", timing.max_latency)];
        match &timing.propagation {
            Propagation::Uniform(time) => times.push(("propagation_ms", *time)),
            Propagation::Matrix(rows) => {
                ensure!(rows.iter().all(|row| row.len() == rows.len()), "propagation_ms must be a square matrix");
                times.extend(rows.iter().flatten().map(|time| ("propagation_ms", *time)));
            }
        }
        for (key, time) in times {
            ensure!((0.0..=1e15).contains(&time), "{key} must be from 0 to 1e15, not {time}");
        }
        let connections: Vec<_> = connections.into_iter().collect();
        for (number, connection) in (1..).zip(&connections) {
            connection.check().map_err(|flaw| Error::new(format_args!("connection {number}: {flaw}")))?;
            let last = connection.to.last().map_or(connection.from, |&last| last.max(connection.from));
            ensure!(
                timing.link(last, last).is_some(),
                "connection {number}: propagation_ms has no row for federate {last}"
            );
        }
        Ok(Self { timing, connections })
    }

    /// The connections, in their order.
    pub fn connections(&self) -> &[Connection] {
        &self.connections
    }

    /// The federates that a connection or the matrix of links names.
    pub fn federates(&self) -> BTreeSet<u32> {
        let linked = if let Propagation::Matrix(rows) = &self.timing.propagation { rows.len() as u32 } else { 0 };
        let named =
            self.connections.iter().flat_map(|connection| connection.to.iter().copied().chain([connection.from]));
        named.chain(0..linked).collect()
    }
}
