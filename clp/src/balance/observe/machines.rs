//! What a run has measured of its hosts and of the links between them.

use std::{collections::BTreeMap, sync::Arc};

/// What is left of earlier measurements when a new one is added.
const KEPT: f64 = 0.8;

/// A meeting with fewer bytes than this shows the latency, and one with more the rate.
const SMALL_MEETING: u64 = 4096;

/// The step by which the latency follows each small meeting. Equal steps up and down settle at the median, which the
/// stalls of a busy host leave alone.
const LATENCY_STEP: f64 = 1.1;

/// A speed is averaged over about so many nanoseconds of computing, which are many time slices of a scheduler.
const SPEED_NANOS: f64 = 5e7;

/// What was measured of a host or of the network counts for so many nanoseconds after its last use.
const REMEMBERED: u64 = 20_000_000_000;

/// The bytes that a link is timed with, for its rate.
pub const PROBE_BYTES: usize = 1 << 19;

/// A network is slow if a byte takes more nanoseconds than this, as it does below about 300 Mbit/s.
const SLOW_BYTE: f64 = 25.0;

/// A link is of the next class if it takes so many times as long.
const CLASS_RATIO: f64 = 3.0;

/// The classes of the links from each MPI rank to the next: 0 for the fastest, such as those within a host, and more for
/// those between hosts or racks. Launchers number ranks host by host, so this shows the cluster's hierarchy.
#[derive(Clone, Debug, Default)]
pub struct LinkClasses(Arc<[u8]>);

impl LinkClasses {
    /// The classes of links that have taken these times.
    pub fn new(nanos: &[u64]) -> Self {
        let mut sorted = nanos.to_vec();
        sorted.sort_unstable();
        // Equal links may lie on both sides of any fixed bound, so classes begin only at gaps.
        let gaps = sorted.windows(2).filter(|pair| pair[1] as f64 > CLASS_RATIO * pair[0] as f64);
        let bounds = Vec::from_iter(gaps.map(|pair| pair[1]));
        Self(nanos.iter().map(|nanos| bounds.partition_point(|bound| bound <= nanos) as u8).collect())
    }

    /// That of the slowest link between two ranks.
    pub(crate) fn between(&self, a: u32, b: u32) -> u8 {
        self.0.get(a.min(b) as usize..a.max(b) as usize).and_then(|links| links.iter().copied().max()).unwrap_or(0)
    }
}

/// A quotient of two sums, in which the latest terms count most.
#[derive(Clone, Copy, Debug, Default)]
struct Ratio {
    above: f64,
    below: f64,
}

impl Ratio {
    fn add(&mut self, above: f64, below: f64) {
        *self = Self { above: KEPT * self.above + above, below: KEPT * self.below + below };
    }

    fn value(self) -> Option<f64> {
        (self.below > 0.0).then(|| self.above / self.below)
    }
}

/// The network between MPI ranks, as the meetings of windows have found it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Network {
    latency: Option<f64>,
    /// In windows.
    nanos_a_byte: Ratio,
    /// The same for long messages, in reorganisations too. A link may let short bursts through much faster.
    in_bulk: Ratio,
}

impl Network {
    /// What is to be expected of a network whose slowest link answers next to no bytes in `short` nanoseconds, and
    /// [`PROBE_BYTES`] in `long`.
    pub fn probed(short: u64, long: u64) -> Self {
        let mut network = Self { latency: Some(short.max(1) as f64), ..Self::default() };
        network.add_bulk(long, 1, PROBE_BYTES as u64);
        network
    }

    /// Takes in a meeting at which the busiest rank sent and received so many `bytes`. `nanos` is the time that the last
    /// rank to arrive spent there, so it includes no waiting for a slower one.
    pub fn add_meeting(&mut self, nanos: u64, bytes: u64) {
        let nanos = nanos as f64;
        if bytes < SMALL_MEETING {
            let step = |latency: f64| nanos.clamp(latency / LATENCY_STEP, latency * LATENCY_STEP);
            self.latency = Some(self.latency.map_or(nanos, step).max(1.0));
        }
    }

    /// Takes in the `meetings` of a window, whose busiest ranks sent and received so many `bytes`, and in which even the slowest rank
    /// has waited for so many `nanos`. A single meeting would not show that: it may end on one rank while another still
    /// receives. For `overlap_nanos` before them, it has computed while bytes travelled.
    pub fn add_bytes(&mut self, nanos: u64, meetings: u64, bytes: u64, overlap_nanos: u64) {
        let waited = self.beyond_latency(nanos, meetings);
        let longest = waited + overlap_nanos as f64;
        // After a long wait, the wire was busy throughout. After a short one, any part of that time may have been enough.
        let expected = self.nanos_a_byte().unwrap_or(0.0) * bytes as f64;
        let nanos = if waited > overlap_nanos as f64 { longest } else { expected.clamp(waited, longest) };
        if bytes >= SMALL_MEETING {
            self.nanos_a_byte.add(nanos, bytes as f64);
        }
    }

    /// The same for meetings that may have had long messages, and before which nothing has travelled.
    pub fn add_bulk(&mut self, nanos: u64, meetings: u64, bytes: u64) {
        if bytes >= PROBE_BYTES as u64 {
            self.in_bulk.add(self.beyond_latency(nanos, meetings), bytes as f64);
        }
    }

    fn beyond_latency(&self, nanos: u64, meetings: u64) -> f64 {
        (nanos as f64 - meetings as f64 * self.latency()).max(0.0)
    }

    /// The nanoseconds of a meeting with next to no bytes.
    pub fn latency(&self) -> f64 {
        self.latency.unwrap_or_default()
    }

    /// The nanoseconds that each byte of the busiest rank adds to that, once there have been enough to tell.
    pub fn nanos_a_byte(&self) -> Option<f64> {
        self.nanos_a_byte.value().or(self.in_bulk.value())
    }

    /// The latency in seconds, if it has been measured.
    pub fn latency_seconds(&self) -> Option<f64> {
        self.latency.map(|nanos| nanos / 1e9)
    }

    /// The rate of long messages, if it has been measured.
    pub fn bytes_a_second(&self) -> Option<f64> {
        Some(1e9 / self.nanos_a_byte_in_bulk()).filter(|rate| rate.is_finite())
    }

    pub(crate) fn is_slow(&self) -> bool {
        self.nanos_a_byte_in_bulk() > SLOW_BYTE
    }

    /// The nanoseconds that each byte of a long message takes.
    pub fn nanos_a_byte_in_bulk(&self) -> f64 {
        self.in_bulk.value().unwrap_or(0.0).max(self.nanos_a_byte().unwrap_or(0.0))
    }
}

/// The hosts and the network. It stays empty with `load = "work"`.
#[derive(Clone, Debug, Default)]
pub struct Machines {
    /// The network.
    pub network: Network,
    /// The classes of its links, as they were at the start.
    pub classes: LinkClasses,
    /// The time that the windows have taken, and when the network was last in use.
    now: u64,
    network_used: u64,
    /// By MPI rank.
    speeds: BTreeMap<u32, Speed>,
    fast_speed: f64,
    /// What a rank sends and receives, over the values that it sends.
    bytes_a_value: Ratio,
    meetings_a_window: Ratio,
    bytes_a_move: Ratio,
    sent_early: Ratio,
}

#[derive(Clone, Copy, Debug, Default)]
struct Speed {
    mean: Ratio,
    measured_at: u64,
}

/// What the windows since the last look have asked of the network.
pub struct NetworkUse {
    /// How many there were.
    pub windows: u64,
    /// Their meetings.
    pub meetings: u64,
    /// The bytes that the busiest rank of each meeting sent and received.
    pub bytes: u64,
    /// Those of them that have travelled while events ran, if that was tried.
    pub early_bytes: Option<u64>,
    /// The values that each MPI rank has sent, on average.
    pub values: f64,
}

impl Machines {
    /// Takes in the `nanos` of the windows since the last look.
    pub fn add_time(&mut self, nanos: u64) {
        self.now += nanos;
        self.speeds.retain(|_, speed| self.now - speed.measured_at < REMEMBERED);
    }

    /// Takes in how fast some MPI ranks have computed, each with the nanoseconds for which it did.
    pub fn add_speeds(&mut self, speeds: impl Iterator<Item = (u32, f64, u64)>) {
        for (rank, speed, nanos) in speeds {
            let Speed { mean, measured_at } = self.speeds.entry(rank).or_default();
            let nanos = nanos as f64;
            let kept = SPEED_NANOS / (SPEED_NANOS + nanos);
            *mean = Ratio { above: kept * mean.above + speed * nanos, below: kept * mean.below + nanos };
            *measured_at = self.now;
        }
        // Among many, the very fastest is only lucky.
        let mut speeds = Vec::from_iter(self.speeds.values().filter_map(|speed| speed.mean.value()));
        speeds.sort_by(f64::total_cmp);
        self.fast_speed = speeds.get(speeds.len() * 3 / 4).copied().unwrap_or_default();
    }

    /// Takes in windows that have used the network.
    pub fn add_use(&mut self, NetworkUse { windows, meetings, bytes, early_bytes, values }: NetworkUse) {
        self.network_used = self.now;
        self.meetings_a_window.add(meetings as f64, windows as f64);
        // With hardly any values, the bytes are those of the meetings themselves.
        if bytes > SMALL_MEETING {
            self.bytes_a_value.add(bytes as f64, values);
        }
        if let Some(early_bytes) = early_bytes {
            self.sent_early.add(early_bytes.min(bytes) as f64, bytes as f64);
        }
    }

    /// Notes that the model's values can travel while its events run. Most are then expected to, until that is measured.
    pub fn expect_overlap(&mut self) {
        self.sent_early.add(0.8, 1.0);
    }

    pub(crate) fn share_sent_early(&self) -> f64 {
        self.sent_early.value().unwrap_or(0.0)
    }

    /// Takes in a reorganisation in which each pair of MPI ranks exchanged so many LPs, and the busiest so many `bytes`.
    pub fn add_moves(&mut self, moves: u64, bytes: u64) {
        if moves > 0 && bytes > SMALL_MEETING {
            self.bytes_a_move.add(bytes as f64, moves as f64);
        }
    }

    /// How fast an MPI rank computes, as a share of what the fast ones do, if that has been measured lately.
    pub fn speed(&self, rank: u32) -> Option<f64> {
        Some((self.speeds.get(&rank)?.mean.value()? / self.fast_speed).min(1.0))
    }

    /// The network, unless it has been out of use for so long that it may have changed.
    pub(crate) fn recent_network(&self) -> Network {
        if self.now - self.network_used < REMEMBERED { self.network } else { Network::default() }
    }

    pub(crate) fn meetings_a_window(&self) -> f64 {
        self.meetings_a_window.value().unwrap_or(0.0)
    }

    pub(crate) fn bytes_a_value(&self) -> Option<f64> {
        self.bytes_a_value.value()
    }

    pub(crate) fn bytes_a_move(&self) -> Option<f64> {
        self.bytes_a_move.value()
    }
}
