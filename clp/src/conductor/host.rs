//! The machine's CPU and memory, as sysinfo reads them.

use crate::balance::HostReading;
use std::time::Instant;
use sysinfo::{MINIMUM_CPU_UPDATE_INTERVAL, MemoryRefreshKind, System};

/// Reads the host, no more often than the readings can change.
#[derive(Default)]
pub struct Host {
    last: Option<(System, Instant)>,
    reading: HostReading,
}

impl Host {
    /// The latest reading.
    pub fn read(&mut self) -> HostReading {
        if self.last.as_ref().is_some_and(|(_, when)| when.elapsed() < MINIMUM_CPU_UPDATE_INTERVAL) {
            return self.reading;
        }
        let is_first = self.last.is_none();
        if is_first {
            self.last = System::new().ok().map(|system| (system, Instant::now()));
        }
        let Some((system, when)) = &mut self.last else { return self.reading };
        system.refresh_cpu_usage();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        *when = Instant::now();
        let share = |used: u64, total: u64| (total > 0).then(|| used as f64 / total as f64);
        let group = system.cgroup_limits().and_then(|limits| share(limits.rss, limits.total_memory));
        let memory = share(system.used_memory(), system.total_memory()).map(|host| host.max(group.unwrap_or(0.0)));
        self.reading = HostReading { cpu: (!is_first).then(|| f64::from(system.global_cpu_usage()) / 100.0), memory };
        self.reading
    }
}
