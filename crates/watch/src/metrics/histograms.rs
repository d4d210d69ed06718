//! The times of windows.

use metrics::{Histogram, Unit, describe_histogram, histogram};

/// The histograms of one recorder: of the time of a window, and of the wait in it.
pub(super) type Histograms = [Histogram; 2];

/// Registers the histograms with the recorder in force.
pub(super) fn histograms() -> Histograms {
    describe_histogram!("clptree_window_seconds", Unit::Seconds, "The time of a window, with the balancing before it.");
    describe_histogram!(
        "clptree_barrier_wait_seconds",
        Unit::Seconds,
        "The mean time in a window for which a worker had nothing to do."
    );
    [histogram!("clptree_window_seconds"), histogram!("clptree_barrier_wait_seconds")]
}
