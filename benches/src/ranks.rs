//! What MPI ranks would send each other: each is a thread here, with the seeded driver, and its messages are counted.

use crate::{birds::Sky, flock::first_clp};
use clp::{
    conductor::{Conductor, Ranks, Settings, Transport},
    drivers::Seeded,
};
use clptree::{Result, config::LoadKind};
use std::sync::{
    Arc, Barrier, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

const BIRDS_A_RANK: usize = 10_000;
const TICKS: u64 = 20;

struct Network {
    boxes: Vec<Mutex<Vec<Vec<u8>>>>,
    barrier: Barrier,
    /// The exchanges of rank 0, the bytes of all ranks, and the bytes to rank 0.
    counts: [AtomicU64; 3],
}

struct Port(u32, Arc<Network>);

impl Transport for Port {
    fn rank(&self) -> u32 {
        self.0
    }

    fn count(&self) -> u32 {
        self.1.boxes.len() as u32
    }

    fn exchange(&mut self, messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        let (me, network) = (self.0 as usize, &*self.1);
        network.counts[0].fetch_add(u64::from(me == 0), Relaxed);
        network.counts[1].fetch_add(messages.iter().map(|bytes| bytes.len() as u64).sum(), Relaxed);
        network.counts[2].fetch_add(messages[0].len() as u64, Relaxed);
        *network.boxes[me].lock().unwrap() = messages;
        network.barrier.wait();
        let received = network.boxes.iter().map(|sent| std::mem::take(&mut sent.lock().unwrap()[me])).collect();
        network.barrier.wait();
        Ok(received)
    }
}

fn run_rank(sky: &Sky, port: Port) -> Result<()> {
    let (first, network, is_first) = (first_clp(sky, (port.rank(), port.count()))?, port.1.clone(), port.rank() == 0);
    let mut settings = Settings { threads: 1, ..Settings::default() };
    settings.balance.load = LoadKind::Work;
    let mut conductor = Conductor::new(first, 0, settings, Box::new(Seeded::new(1)), Ranks::over(Box::new(port)))?;
    for tick in 0..2 * TICKS {
        if tick == TICKS && is_first {
            network.counts.iter().for_each(|count| count.store(0, Relaxed));
        }
        conductor.step(clp::conductor::Bounds::window(2 * TICKS))?;
    }
    Ok(())
}

pub fn counts() -> Result<String> {
    let mut lines = format!("a tick of {BIRDS_A_RANK} birds a rank, once settled:");
    for count in [4, 16, 64] {
        let boxes = (0..count).map(|_| Mutex::default()).collect();
        let (network, sky) = (
            Arc::new(Network { boxes, barrier: Barrier::new(count), counts: Default::default() }),
            &Sky::even(count * BIRDS_A_RANK),
        );
        std::thread::scope(|scope| {
            let ranks: Vec<_> = (0..count as u32)
                .map(|rank| Port(rank, network.clone()))
                .map(|port| scope.spawn(|| run_rank(sky, port)))
                .collect();
            ranks.into_iter().try_for_each(|rank| rank.join().unwrap())
        })?;
        let [exchanges, all, first] = network.counts.each_ref().map(|total| total.load(Relaxed) as f64 / TICKS as f64);
        lines += &format!(
            "\n{count:12} ranks: {exchanges:.1} exchanges, {:.0} kB from each rank, {:.0} kB to rank 0",
            all / 1e3 / count as f64,
            first / 1e3
        );
    }
    Ok(lines)
}
