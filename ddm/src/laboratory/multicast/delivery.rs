//! What a grouping does to delivery.
//!
//! Each connection has an update ready at time 0, and then evenly for ten seconds. A federate sends one message at a
//! time and receives one at a time, in the order in which they come. All that was made ready is delivered, however late.

use super::{group::Group, network::Network};
use crate::{Error, Result, error::ensure};
use std::collections::{BTreeMap, BTreeSet};

const SECONDS: f64 = 10.0;
const MOST_RECEIPTS: f64 = 1e8;

/// What the delivery simulator measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// The groups in use.
    pub groups: usize,
    /// The deliveries that were wanted.
    pub delivered: u64,
    /// Their mean time, from when an update is ready to the end of its receipt.
    pub mean_delivery_ms: f64,
    /// Their mean time in a receiver's queue.
    pub mean_queue_ms: f64,
    /// The deliveries that were not wanted.
    pub extraneous: u64,
    /// The wanted ones that took longer than the latency allowed.
    pub late: u64,
    /// The receivers whose mean delivery time is over that latency.
    pub swamped: u64,
    /// The senders that have more than a second of sending to do each second.
    pub throttled: u64,
}

impl Outcome {
    /// Whether it passes the paper's first two criteria: no receiver is swamped, and no sender throttled. Of two that
    /// do, the better has the lower mean delivery time, and then fewer extraneous deliveries.
    pub fn succeeds(&self) -> bool {
        self.swamped == 0 && self.throttled == 0
    }
}

struct Arrival {
    time: f64,
    /// When the update was ready, if it is wanted.
    ready: Option<f64>,
}

impl Network {
    /// Simulates ten seconds of updates under `groups`, which must reach every receiver of their connections.
    pub fn simulate(&self, groups: &[Group]) -> Result<Outcome> {
        let connections = self.connections();
        let timing = &self.timing;
        let mut audiences: Vec<Option<&BTreeSet<u32>>> = vec![None; connections.len()];
        for (group, &number) in
            groups.iter().flat_map(|group| group.connections.iter().map(move |number| (group, number)))
        {
            let is_served = connections.get(number).is_some_and(|connection| connection.to.is_subset(&group.members));
            ensure!(
                is_served && audiences[number].replace(&group.members).is_none(),
                "the groups do not deliver connection {number} once"
            );
        }
        let audience = |number: usize| audiences[number].unwrap_or(&connections[number].to);
        let updates = |number: usize| (SECONDS * connections[number].per_second).ceil();
        let receipts: f64 =
            (0..connections.len()).map(|number| updates(number) * audience(number).len().max(1) as f64).sum();
        ensure!(
            receipts <= MOST_RECEIPTS,
            "ten seconds of these connections are {receipts:.3e} receipts; the limit is {MOST_RECEIPTS:e}"
        );

        let mut outcome = Outcome { groups: groups.len(), ..Outcome::default() };
        let mut by_sender = BTreeMap::<u32, Vec<usize>>::new();
        connections
            .iter()
            .enumerate()
            .for_each(|(number, connection)| by_sender.entry(connection.from).or_default().push(number));
        let mut queues = BTreeMap::<u32, Vec<Arrival>>::new();
        for (sender, numbers) in by_sender {
            let sends = |number: usize| audiences[number].map_or(connections[number].to.len(), |_| 1) as f64;
            let busy: f64 =
                numbers.iter().map(|&number| sends(number) * connections[number].per_second * timing.send).sum();
            outcome.throttled += u64::from(busy > 1000.0);
            let times = |&number: &usize| {
                (0..updates(number) as u64).map(move |k| (1000.0 * k as f64 / connections[number].per_second, number))
            };
            let mut due = numbers.iter().flat_map(times).collect::<Vec<_>>();
            let mut clock = 0.0f64;
            due.sort_by(|a, b| a.0.total_cmp(&b.0));
            for (ready, number) in due {
                clock = clock.max(ready);
                for (copy, &receiver) in audience(number).iter().filter(|&&receiver| receiver != sender).enumerate() {
                    clock += if copy == 0 || audiences[number].is_none() { timing.send } else { 0.0 };
                    let link = timing
                        .link(sender, receiver)
                        .ok_or_else(|| Error::new(format_args!("no link leads to federate {receiver}")))?;
                    let ready = connections[number].to.contains(&receiver).then_some(ready);
                    queues.entry(receiver).or_default().push(Arrival { time: clock + link, ready });
                }
            }
        }
        queues.into_values().for_each(|queue| self.receive(queue, &mut outcome));
        outcome.mean_delivery_ms /= outcome.delivered.max(1) as f64;
        outcome.mean_queue_ms /= outcome.delivered.max(1) as f64;
        Ok(outcome)
    }

    /// Adds one receiver to `outcome`, whose means are still sums.
    fn receive(&self, mut queue: Vec<Arrival>, outcome: &mut Outcome) {
        queue.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut clock = 0.0f64;
        let mut total = 0.0;
        let mut wanted = 0;
        for Arrival { time, ready } in queue {
            let start = clock.max(time);
            clock = start + self.timing.receive;
            let Some(ready) = ready else {
                outcome.extraneous += 1;
                continue;
            };
            total = total + clock - ready;
            wanted += 1;
            outcome.mean_queue_ms += start - time;
            outcome.late += u64::from(clock - ready > self.timing.max_latency);
        }
        outcome.swamped += u64::from(total > wanted as f64 * self.timing.max_latency);
        outcome.mean_delivery_ms += total;
        outcome.delivered += wanted;
    }
}
