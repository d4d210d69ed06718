//! A cluster on a virtual clock, for trying the real CLPs and the real balancer on machines that are not at hand.
//!
//! Each MPI rank is a thread with a clock of its own. Computing moves that clock on by the work that was counted, over the
//! host's speed. A message takes its turn on a wire, and then the wire's latency. Only one thread runs at a time, and
//! messages arrive in order of time, so a run repeats exactly.

use super::seeded::Seeded;
use crate::{
    conductor::Driver,
    machine::Clp,
    ranks::{Arrival, Ranks, Transport},
    sync::lock,
    vocabulary::{Batch, ClpId, Input, Report},
};
use lp::{Error, ErrorKind, Result};
use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
        mpsc,
    },
};

/// The nanoseconds that a host of speed 1 takes for a unit of work, a value that it sends and another takes in, the upkeep
/// of tiles for an event, a moved LP or variable, a CLP's turn, and a message.
const WORK: u64 = 10;
const VALUE: u64 = 60;
const UPKEEP: u64 = 40;
const MOVE: u64 = 400;
const TURN: u64 = 2000;
const MESSAGE: u64 = 1000;

/// The way of a message.
#[derive(Clone, Copy)]
pub struct Wire {
    /// Messages on wires with the same number wait for each other.
    pub number: u32,
    /// The nanoseconds from the end of sending to the arrival.
    pub latency: u64,
    /// Its rate.
    pub bytes_a_second: f64,
}

/// The hosts and the network of a virtual cluster, at each moment. Times are in nanoseconds.
pub trait Hardware: Send + Sync {
    /// The speed of an MPI rank's host, where 1 is about that of a core of today.
    fn speed(&self, rank: u32, time: u64) -> f64;

    /// What a message travels on.
    fn wire(&self, from: u32, to: u32, time: u64) -> Wire;
}

struct Message {
    from: u32,
    to: u32,
    bytes: Vec<u8>,
    wants_receipt: bool,
}

enum Event {
    Departure(Message),
    Arrival(Message),
    /// The rank `by` has received a message of the rank `to`.
    Receipt {
        to: u32,
        by: u32,
    },
    /// The clock of all has caught up with that of a rank which polls.
    Poll(u32),
}

/// What ends a rank's wait: nothing if it has polled.
type Wakeup = Result<Option<Arrival>>;

struct Schedule {
    /// By their times, and then in the order in which they were added.
    events: BTreeMap<(u64, u64), Event>,
    added: u64,
    wires_free_at: BTreeMap<u32, u64>,
    /// The last arrival between each two ranks, which no later message may overtake.
    last_arrivals: BTreeMap<(u32, u32), u64>,
    /// The ranks that neither wait nor have gone.
    running: usize,
    wakeups: Vec<Option<mpsc::Sender<Wakeup>>>,
}

impl Schedule {
    fn add(&mut self, time: u64, event: Event) {
        self.added += 1;
        self.events.insert((time, self.added), event);
    }
}

/// A virtual cluster.
pub struct VirtualCluster {
    hardware: Box<dyn Hardware>,
    clocks: Vec<AtomicU64>,
    /// The bytes that have been sent on each wire.
    carried: Mutex<BTreeMap<u32, u64>>,
    schedule: Mutex<Schedule>,
}

impl VirtualCluster {
    /// A cluster, and the `count` ranks on it, each for a thread of its own.
    pub fn new(count: u32, hardware: Box<dyn Hardware>) -> (Arc<Self>, Vec<Ranks>) {
        let (wakeups, receivers): (Vec<_>, Vec<_>) = (0..count).map(|_| mpsc::channel()).unzip();
        let schedule = Schedule {
            events: BTreeMap::new(),
            added: 0,
            wires_free_at: BTreeMap::new(),
            last_arrivals: BTreeMap::new(),
            running: count as usize,
            wakeups: wakeups.into_iter().map(Some).collect(),
        };
        let clocks = (0..count).map(|_| AtomicU64::new(0)).collect();
        let cluster = Arc::new(Self { hardware, clocks, carried: Mutex::default(), schedule: Mutex::new(schedule) });
        let port = |(rank, wakeups)| Port {
            rank,
            cluster: cluster.clone(),
            wakeups,
            at_hand: VecDeque::new(),
            has_begun: false,
        };
        let ranks = (0..).zip(receivers).map(|parts| Ranks::over(Box::new(port(parts)))).collect();
        (cluster, ranks)
    }

    /// What runs the CLPs of `rank`, on one worker.
    pub fn driver(self: &Arc<Self>, rank: u32) -> Box<dyn Driver> {
        Box::new(Host { rank, cluster: self.clone(), clps: Seeded::new(rank.into()), has_spaces: false })
    }

    /// The time at `rank`.
    pub fn now(&self, rank: u32) -> u64 {
        self.clocks[rank as usize].load(Relaxed)
    }

    /// The bytes that the wire with this number has carried.
    pub fn carried(&self, wire: u32) -> u64 {
        lock(&self.carried).get(&wire).copied().unwrap_or(0)
    }

    /// Lets `rank` compute for what takes `nanos` at speed 1, and returns how long that has taken.
    fn compute(&self, rank: u32, nanos: u64) -> u64 {
        let taken = (nanos as f64 / self.hardware.speed(rank, self.now(rank))) as u64;
        self.clocks[rank as usize].fetch_add(taken, Relaxed);
        taken
    }

    /// Notes that a rank no longer runs. Once none does, takes events in order of time until one wakes a rank.
    fn stop_running(&self, schedule: &mut Schedule) {
        schedule.running -= 1;
        while schedule.running == 0 {
            let Some(((time, _), event)) = schedule.events.pop_first() else {
                for wakeup in schedule.wakeups.iter().flatten() {
                    let _ = wakeup.send(Err(Error::new(ErrorKind::Internal, "all MPI ranks wait for each other")));
                    schedule.running += 1;
                }
                return;
            };
            let (rank, arrival) = match event {
                Event::Departure(message) => {
                    self.transmit(message, time, schedule);
                    continue;
                }
                Event::Arrival(Message { from, to, bytes, wants_receipt }) => {
                    if wants_receipt {
                        let received = time.max(self.now(to));
                        let latency = self.hardware.wire(to, from, received).latency;
                        schedule.add(received + latency, Event::Receipt { to: from, by: to });
                    }
                    (to, Some(Arrival::Message(from, bytes)))
                }
                Event::Receipt { to, by } => (to, Some(Arrival::Sent(by))),
                Event::Poll(rank) => (rank, None),
            };
            if let Some(wakeup) = &schedule.wakeups[rank as usize] {
                self.clocks[rank as usize].fetch_max(time, Relaxed);
                schedule.running += 1;
                let _ = wakeup.send(Ok(arrival));
            }
        }
    }

    fn transmit(&self, message: Message, time: u64, schedule: &mut Schedule) {
        let wire = self.hardware.wire(message.from, message.to, time);
        *lock(&self.carried).entry(wire.number).or_default() += message.bytes.len() as u64;
        let free_at = schedule.wires_free_at.entry(wire.number).or_default();
        *free_at = time.max(*free_at) + (message.bytes.len() as f64 / wire.bytes_a_second * 1e9) as u64;
        let arrival = schedule.last_arrivals.entry((message.from, message.to)).or_default();
        *arrival = (*free_at + wire.latency).max(*arrival);
        let arrival = *arrival;
        schedule.add(arrival, Event::Arrival(message));
    }
}

struct Port {
    rank: u32,
    cluster: Arc<VirtualCluster>,
    wakeups: mpsc::Receiver<Wakeup>,
    /// What has happened already.
    at_hand: VecDeque<Arrival>,
    has_begun: bool,
}

impl Port {
    fn sleep(&mut self) -> Wakeup {
        self.cluster.stop_running(&mut lock(&self.cluster.schedule));
        self.wakeups.recv().map_err(|gone| Error::new(ErrorKind::Internal, gone))?
    }

    /// Waits until all that is due by its own clock has happened.
    fn catch_up(&mut self) -> Result<()> {
        let now = self.now();
        let mut schedule = lock(&self.cluster.schedule);
        // The threads start in any order, which must not decide that of their first events.
        match std::mem::replace(&mut self.has_begun, true) {
            true => schedule.add(now, Event::Poll(self.rank)),
            false => _ = schedule.events.insert((now, u64::MAX - u64::from(self.rank)), Event::Poll(self.rank)),
        }
        drop(schedule);
        while let Some(arrival) = self.sleep()? {
            self.at_hand.push_back(arrival);
        }
        Ok(())
    }
}

impl Transport for Port {
    fn place(&self) -> (u32, u32) {
        (self.rank, self.cluster.clocks.len() as u32)
    }

    fn longest(&self) -> usize {
        usize::MAX
    }

    fn send(&mut self, to: u32, bytes: Vec<u8>, wants_receipt: bool) -> Result<()> {
        if !self.has_begun {
            self.catch_up()?;
        }
        self.cluster.compute(self.rank, MESSAGE);
        self.at_hand.extend((!wants_receipt).then_some(Arrival::Sent(to)));
        let message = Message { from: self.rank, to, bytes, wants_receipt };
        lock(&self.cluster.schedule).add(self.now(), Event::Departure(message));
        Ok(())
    }

    fn wait(&mut self) -> Result<Option<Arrival>> {
        if !self.has_begun {
            self.catch_up()?;
        }
        self.at_hand.pop_front().map_or_else(|| self.sleep(), |arrival| Ok(Some(arrival)))
    }

    fn poll(&mut self) -> Result<Option<Arrival>> {
        if self.at_hand.is_empty() {
            self.catch_up()?;
        }
        Ok(self.at_hand.pop_front())
    }

    fn now(&self) -> u64 {
        self.cluster.now(self.rank)
    }

    fn has_real_clock(&self) -> bool {
        false
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let schedule = &mut *lock(&self.cluster.schedule);
        schedule.wakeups[self.rank as usize] = None;
        self.cluster.stop_running(schedule);
    }
}

/// Runs CLPs, and moves its rank's clock on by what they have done.
struct Host {
    rank: u32,
    cluster: Arc<VirtualCluster>,
    clps: Seeded,
    has_spaces: bool,
}

impl Driver for Host {
    fn start(&mut self, clp: Box<Clp>, thread: u32) {
        self.has_spaces = !clp.schema().spaces.is_empty();
        self.clps.start(clp, thread);
    }

    fn stop(&mut self, clp: ClpId) -> Result<Box<Clp>> {
        self.clps.stop(clp)
    }

    fn deliver(&mut self, inputs: &mut Vec<(ClpId, Input)>) -> Result<Vec<Batch>> {
        let is_load = inputs.iter().all(|(_, input)| !matches!(input, Input::Command(it) if !it.is_load()));
        let outward = self.clps.deliver(inputs)?;
        self.clps.reports(&mut |_, Report { tally, size, .. }| {
            let nanos = TURN
                + WORK * (tally.work + tally.work_wasted)
                + VALUE * (tally.proxies_started + tally.proxies_refreshed + tally.effects_sent)
                + UPKEEP * tally.events * u64::from(self.has_spaces && size.proxies > 0)
                + MOVE * (tally.lp_moves + tally.variable_moves);
            tally.busy_nanos += self.cluster.compute(self.rank, nanos) * u64::from(is_load);
        });
        Ok(outward)
    }

    fn reports(&mut self, read: &mut dyn FnMut(ClpId, &mut Report)) {
        self.clps.reports(read);
    }

    fn speed(&mut self) -> Option<f64> {
        Some(self.cluster.hardware.speed(self.rank, self.cluster.now(self.rank)))
    }

    fn virtual_time(&self) -> Option<u64> {
        Some(self.cluster.now(self.rank))
    }
}
