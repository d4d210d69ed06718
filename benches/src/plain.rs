//! The flock with no middleware, in portable Rust: birds bucketed by cell, and two threads that share them.

use crate::birds::{Body, Sight, Sky, VISION};
use std::time::Instant;

struct Buckets {
    across: usize,
    side: f64,
    ends: Vec<usize>,
    birds: Vec<Body>,
}

impl Buckets {
    fn cell(&self, bird: &Body) -> [usize; 2] {
        bird.place.map(|at| ((at / self.side * self.across as f64) as usize).min(self.across - 1))
    }

    fn fill(&mut self, birds: &[Body]) {
        let homes: Vec<usize> = birds.iter().map(|bird| self.cell(bird)).map(|[x, y]| y * self.across + x).collect();
        self.ends.fill(0);
        homes.iter().for_each(|&home| self.ends[home] += 1);
        (1..self.ends.len()).for_each(|cell| self.ends[cell] += self.ends[cell - 1]);
        for (bird, home) in birds.iter().zip(homes) {
            self.ends[home] -= 1;
            self.birds[self.ends[home]] = *bird;
        }
    }

    fn step(&self, me: usize, near: &mut Vec<(usize, [f64; 2])>) -> Body {
        let (bird, mut count) = (&self.birds[me], 0);
        let around = self.cell(bird).map(|cell| [cell + self.across - 1, cell + self.across, cell + self.across + 1]);
        let shift = |cell: usize| ((cell / self.across) as f64 - 1.0) * self.side;
        for (x, y) in around[1].into_iter().flat_map(|y| around[0].map(|x| (x, y))) {
            let (cell, from) =
                (y % self.across * self.across + x % self.across, [bird.place[0] - shift(x), bird.place[1] - shift(y)]);
            let others = self.ends[cell]..self.ends[cell + 1];
            near.resize(near.len().max(count + others.len()), Default::default());
            // Every candidate is written down and only those in sight are counted, which needs no branch.
            for other in others {
                let offset = [0, 1].map(|k| self.birds[other].place[k] - from[k]);
                near[count] = (other, offset);
                count += usize::from(offset[0] * offset[0] + offset[1] * offset[1] <= VISION * VISION);
            }
        }
        let mut sight = Sight::default();
        near[..count].iter().for_each(|&(other, offset)| sight.see(offset, &self.birds[other]));
        sight.steer(bird, self.side)
    }
}

/// Bird steps a second. A small flock gets one thread, which suits it better.
pub fn rate(sky: &Sky, ticks: u64) -> f64 {
    let (across, mut birds, start) = ((sky.side / VISION) as usize, sky.birds.clone(), Instant::now());
    let mut buckets = Buckets { across, side: sky.side, ends: vec![0; across * across + 1], birds: birds.clone() };
    for _ in 0..ticks {
        buckets.fill(&birds);
        let fly = |first: usize, birds: &mut [Body]| {
            let mut near = Vec::new();
            (first..).zip(birds).for_each(|(me, bird)| *bird = buckets.step(me, &mut near));
        };
        let middle = if birds.len() < 5000 { 0 } else { birds.len() / 2 };
        let (front, back) = birds.split_at_mut(middle);
        std::thread::scope(|scope| {
            if middle > 0 {
                scope.spawn(|| fly(0, front));
            }
            fly(middle, back);
        });
    }
    (std::hint::black_box(birds).len() as u64 * ticks) as f64 / start.elapsed().as_secs_f64()
}
