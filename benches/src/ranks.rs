//! What MPI ranks would send each other: each is a thread here, on the seeded network, which counts its messages.

use crate::{birds::Sky, flock::first_clp};
use clp::{
    conductor::{Bounds, Conductor, Settings},
    drivers::{Seeded, SeededNetwork},
    ranks::Ranks,
};
use clptree::{Result, config::LoadKind};

const BIRDS_A_RANK: usize = 4000;
const SETTLED: u64 = 40;
const TICKS: u64 = 20;

/// Returns its messages and bytes a tick.
fn run_rank(sky: &Sky, ranks: Ranks, network: &SeededNetwork) -> Result<[f64; 2]> {
    let (first, rank) = (first_clp(sky, ranks.place())?, ranks.rank());
    let mut settings = Settings { threads: 1, ..Settings::default() };
    (settings.balance.load, settings.balance.freeze_after) = (LoadKind::Work, Some(30));
    let mut conductor = Conductor::new(first, 0, settings, Box::new(Seeded::new(1)), ranks)?;
    let mut sent_by = |tick| {
        while conductor.tick() < tick {
            conductor.step(Bounds::window(tick + 1))?;
        }
        Result::<_>::Ok(network.sent_by(rank))
    };
    let (before, after) = (sent_by(SETTLED)?, sent_by(SETTLED + TICKS)?);
    Ok([0, 1].map(|at| (after[at] - before[at]) as f64 / TICKS as f64))
}

pub fn counts() -> Result<String> {
    let mut lines = format!("what the busiest rank sends in a tick of {BIRDS_A_RANK} birds a rank, once settled:");
    for count in [8, 32, 128] {
        let ((network, ranks), sky) = (SeededNetwork::new(count, 1, false), Sky::even(count as usize * BIRDS_A_RANK));
        let sent = std::thread::scope(|scope| {
            let threads: Vec<_> =
                ranks.into_iter().map(|ranks| scope.spawn(|| run_rank(&sky, ranks, &network))).collect();
            threads.into_iter().map(|rank| rank.join().unwrap()).collect::<Result<Vec<_>>>()
        })?;
        let [messages, bytes] = [0, 1].map(|at| sent.iter().map(|sent| sent[at]).fold(0.0, f64::max));
        lines += &format!("\n{count:12} ranks: {messages:.0} messages, {:.0} kB", bytes / 1e3);
    }
    Ok(lines)
}
