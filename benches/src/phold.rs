//! PHOLD with 8,192 LPs: on clptree, and on a bare binary heap.

use crate::{ALONE, TWO, pairs::ratio};
use clptree::{Config, Effects, Lp, LpId, Model, Random, Result, Sensed, Tick, View};
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BinaryHeap, time::Instant};

const LPS: u64 = 8192;
const LOOKAHEADS: u64 = 600;

/// Where a message goes from `here`, and how long that takes.
fn hop(random: &mut Random, here: u64, lookahead: Tick) -> (u64, Tick) {
    let next = if random.chance(0.25) { random.below(LPS) } else { here };
    (next, lookahead + random.exponential(lookahead as f64) as Tick)
}

#[derive(Clone, Serialize, Deserialize)]
struct Station(u64);

impl Lp for Station {
    type Percept = (u64, u64);

    fn sense(&self, world: &View) -> Sensed<(u64, u64)> {
        let first = (u64::from(world.tick() == 0), self.0);
        Ok(world.messages::<u64>().fold(first, |(count, sum), (_, load)| (count + 1, sum.wrapping_add(load))))
    }

    fn act(&mut self, (count, sum): (u64, u64), effects: &mut Effects) {
        self.0 = sum;
        let mut random = effects.random();
        for _ in 0..count {
            let (next, delay) = hop(&mut random, effects.me().key(), effects.lookahead());
            effects.send_after(delay, LpId::new(next), sum);
        }
    }
}

fn on_clptree(config: &str, lookahead: Tick) -> Result<f64> {
    let mut model = Model::new(&Config::parse(config)?);
    model.lookahead(lookahead);
    model.register_message::<u64>();
    (0..LPS).for_each(|key| _ = model.lp(Station(key)));
    Ok(model.start()?.run_until(LOOKAHEADS * lookahead)?.seconds)
}

fn on_a_heap(lookahead: Tick) -> Result<f64> {
    let (mut sums, mut random, start) = (Vec::from_iter(0..LPS), Random::new(0), Instant::now());
    let mut heap: BinaryHeap<Reverse<(Tick, u64, u64)>> = (0..LPS).map(|key| Reverse((0, key, 0))).collect();
    while let Some(Reverse((tick, here, load))) = heap.pop() {
        if tick >= LOOKAHEADS * lookahead {
            break;
        }
        let sum = &mut sums[here as usize];
        *sum = sum.wrapping_add(load);
        let (next, delay) = hop(&mut random, here, lookahead);
        heap.push(Reverse((tick + delay, next, *sum)));
    }
    std::hint::black_box(sums);
    Ok(start.elapsed().as_secs_f64())
}

pub fn against_a_heap() -> Result<String> {
    let mut lines = String::from("of the heap's speed");
    for lookahead in [1, 1000, 1_000_000] {
        let [one, two] = [ALONE, TWO].map(|config| ratio(|| on_a_heap(lookahead), || on_clptree(config, lookahead)));
        lines += &format!("\n  lookahead {lookahead}: {} on one thread, {} on two", one?, two?);
    }
    Ok(lines)
}
