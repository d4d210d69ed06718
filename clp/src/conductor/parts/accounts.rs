//! What the CLPs of this process have reported.

use crate::{
    balance::{LoadKind, Reading},
    vocabulary::{ClpId, Report, Size, Tally, Trace},
};
use std::collections::BTreeMap;

/// What one CLP holds, and has done since the balancer last looked.
#[derive(Default)]
struct Account {
    size: Size,
    tally: Tally,
    /// The share of its accesses that were remote, when it last made any.
    remote: Option<f64>,
}

#[derive(Default)]
pub struct Accounts {
    by_clp: BTreeMap<ClpId, Account>,
    /// What all have done since the start.
    done: Tally,
    /// The part of that which the other MPI ranks have yet to hear of.
    untold: Tally,
    /// The trace of the window under way.
    trace: Trace,
    warnings: Vec<String>,
}

impl Accounts {
    /// Takes what is new in `report`.
    pub fn record(&mut self, clp: ClpId, report: &mut Report) {
        let account = self.by_clp.entry(clp).or_default();
        let tally = std::mem::take(&mut report.tally);
        account.size = report.size;
        account.tally += tally;
        self.done += tally;
        self.untold += tally;
        self.warnings.append(&mut report.warnings);
        if !report.trace.events.is_empty() {
            self.trace.append(std::mem::take(&mut report.trace));
        }
    }

    pub fn done(&self) -> &Tally {
        &self.done
    }

    /// Counts from now on, since what went before was a part of starting.
    pub fn forget_done(&mut self) {
        (self.done, self.untold) = Default::default();
    }

    pub fn take_untold(&mut self) -> Tally {
        std::mem::take(&mut self.untold)
    }

    pub fn take_trace(&mut self) -> Trace {
        std::mem::take(&mut self.trace)
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    pub fn sizes(&self) -> impl Iterator<Item = (ClpId, Size)> {
        self.by_clp.iter().map(|(&clp, account)| (clp, account.size))
    }

    /// Ends an interval of so many `ticks` and `nanos`, and returns each CLP's reading of it.
    pub fn take_readings(&mut self, ticks: u64, nanos: u64, load: LoadKind) -> Vec<(ClpId, Reading)> {
        let readings = self.by_clp.iter_mut().map(|(&clp, account)| {
            let reading = Reading::new(account.size, &std::mem::take(&mut account.tally), ticks, nanos, load);
            account.remote = reading.remote.or(account.remote);
            (clp, Reading { remote: account.remote, ..reading })
        });
        readings.collect()
    }

    /// Shares the time of this interval out among the CLPs by their work.
    pub fn share_time_by_work(&mut self) {
        let sum = |of: fn(&Tally) -> u64| self.by_clp.values().map(|account| of(&account.tally)).sum::<u64>();
        let rate = sum(|tally| tally.busy_nanos) as f64 / sum(|tally| tally.work).max(1) as f64;
        for Account { tally, .. } in self.by_clp.values_mut() {
            let shared = tally.shared_nanos as f64 / tally.busy_nanos.max(1) as f64;
            tally.busy_nanos = (rate * tally.work as f64) as u64;
            tally.shared_nanos = (shared * tally.busy_nanos as f64) as u64;
        }
    }

    pub fn close(&mut self, clp: ClpId) {
        self.by_clp.remove(&clp);
    }

    /// Forgets what each CLP has done on a tree that is gone.
    pub fn restart(&mut self) {
        for account in self.by_clp.values_mut() {
            *account = Account { size: account.size, ..Account::default() };
        }
    }
}
