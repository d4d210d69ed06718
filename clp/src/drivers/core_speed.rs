//! Measuring how fast this process computes, whatever its LPs do.
//!
//! The time that a unit of work takes will not do, since it differs between LPs too. So the speed is a product: the share
//! of a core that the workers get while they have work, and the speed of that core at a fixed computation.

use crate::clock;
use std::{
    hint::black_box,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

/// The fixed computation has so many steps, which take about 50 µs, and is repeated after so many nanoseconds.
const STEPS: u32 = 10_000;
const PERIOD: u64 = 200_000_000;

/// The time that the workers have spent on CLPs since the last reading.
#[derive(Default)]
pub(super) struct CoreTime {
    wall: AtomicU64,
    on_core: AtomicU64,
}

impl CoreTime {
    pub fn measure(&self, work: impl FnOnce()) {
        let [wall, on_core] = [clock::now(), clock::on_core()];
        work();
        self.on_core.fetch_add(clock::on_core() - on_core, Relaxed);
        self.wall.fetch_add(clock::now() - wall, Relaxed);
    }
}

#[derive(Default)]
pub(super) struct CoreSpeed {
    /// When the fixed computation is next due, and the nanoseconds that it took the last few times.
    due: u64,
    times: Vec<u64>,
}

impl CoreSpeed {
    /// The steps that a worker could have done in a nanosecond of `time`, which starts anew.
    pub fn read(&mut self, time: &CoreTime) -> Option<f64> {
        if clock::now() >= self.due {
            self.due = clock::now() + PERIOD;
            self.times.insert(0, (0..3).map(|_| time_the_steps()).min()?);
            self.times.truncate(5);
        }
        let share = time.on_core.swap(0, Relaxed) as f64 / time.wall.swap(0, Relaxed) as f64;
        let speed = share.min(1.0) * f64::from(STEPS) / *self.times.iter().min()? as f64;
        (share.is_normal() && speed.is_normal()).then_some(speed)
    }
}

fn time_the_steps() -> u64 {
    let start = clock::now();
    let step = |(bits, sum): (u64, f64), _| (lp::random::mix(bits), sum + ((bits >> 11) as f64).sqrt());
    black_box((0..black_box(STEPS)).fold((1, 0.0), step));
    clock::now() - start
}
