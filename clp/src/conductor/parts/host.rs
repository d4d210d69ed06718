//! The machine's CPU and memory, as sysinfo reads them.

use crate::{balance::HostReading, memory};
use std::time::Instant;
use sysinfo::{MINIMUM_CPU_UPDATE_INTERVAL, MemoryRefreshKind, System};

/// Reads the host, no more often than the readings can change.
#[derive(Default)]
pub struct HostMonitor {
    last: Option<(System, Instant)>,
    reading: HostReading,
}

impl HostMonitor {
    /// Words that are the same for processes which run on the same cores.
    pub fn name_of_cores() -> String {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let allowed = status.lines().find(|line| line.starts_with("Cpus_allowed_list"));
        format!("{:?} {allowed:?}", System::host_name())
    }

    /// The latest reading. The share of the cores' time takes two looks, so the first that `needs_cpu` waits between them.
    pub fn read(&mut self, needs_cpu: bool) -> HostReading {
        if self.last.is_none() {
            self.last = System::new().ok().map(|system| (system, Instant::now()));
            self.refresh(false);
        }
        let Some((_, when)) = &self.last else { return self.reading };
        let wait = MINIMUM_CPU_UPDATE_INTERVAL.saturating_sub(when.elapsed());
        if wait.is_zero() || (needs_cpu && self.reading.cpu.is_none()) {
            std::thread::sleep(wait);
            self.refresh(true);
        }
        self.reading
    }

    fn refresh(&mut self, knows_cpu: bool) {
        let Some((system, when)) = &mut self.last else { return };
        system.refresh_cpu_usage();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        *when = Instant::now();
        self.reading = HostReading {
            cpu: knows_cpu.then(|| f64::from(system.global_cpu_usage()) / 100.0),
            memory: memory::share_in_use(system),
            free_bytes: memory::available_in(system),
            resident_bytes: memory::resident().unwrap_or_default(),
            ..HostReading::default()
        };
    }
}
