//! The flock's rules and starting states, which all contenders share.

use clptree::Random;
use serde::{Deserialize, Serialize};

pub const VISION: f64 = 10.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Body {
    pub place: [f64; 2],
    pub heading: [f64; 2],
}

/// What a bird makes of those it sees, itself among them.
#[derive(Default)]
pub struct Sight {
    count: u32,
    all: [f64; 2],
    close: [f64; 2],
    headings: [f64; 2],
}

impl Sight {
    #[inline]
    pub fn see(&mut self, [x, y]: [f64; 2], other: &Body) {
        self.count += 1;
        self.all = [self.all[0] + x, self.all[1] + y];
        self.headings = [self.headings[0] + other.heading[0], self.headings[1] + other.heading[1]];
        if x * x + y * y < 1.0 {
            std::hint::cold_path();
            self.close = [self.close[0] + x, self.close[1] + y];
        }
    }

    #[inline]
    pub fn steer(&self, me: &Body, side: f64) -> Body {
        let others = f64::from(self.count.max(2) - 1);
        let turn = |k: usize| {
            (0.03 * self.all[k] - 0.015 * self.close[k] + 0.05 * (self.headings[k] - me.heading[k])) / others
        };
        let [x, y] = [me.heading[0] + turn(0), me.heading[1] + turn(1)];
        let heading = [x, y].map(|along| along / (x * x + y * y).sqrt());
        let inside = |at: f64| if (0.0..side).contains(&at) { at } else { (at + side) % side };
        Body { place: [0, 1].map(|k| inside(me.place[k] + heading[k])), heading }
    }
}

pub struct Sky {
    pub side: f64,
    pub birds: Vec<Body>,
}

impl Sky {
    /// About 31 neighbours a bird.
    pub fn even(count: usize) -> Self {
        let (side, mut random) = ((10.0 * count as f64).sqrt(), Random::new(1));
        let bird = |_| Body { place: [(); 2].map(|()| random.between(0.0..side)), heading: random.direction() };
        Self { side, birds: (0..count).map(bird).collect() }
    }

    /// Four clusters, each a twentieth of the world wide.
    pub fn clustered(count: usize) -> Self {
        let mut sky = Self::even(count);
        for (at, bird) in sky.birds.iter_mut().enumerate() {
            let corner = [at % 2, at / 2 % 2].map(|corner| sky.side * (0.2 + 0.5 * corner as f64));
            bird.place = [0, 1].map(|k| corner[k] + bird.place[k] / 20.0);
        }
        sky
    }

    /// The same birds in a wider world, in four groups far apart.
    pub fn widened(mut self, times: f64) -> Self {
        let (half, gap) = (self.side / 2.0, self.side * times * 0.4);
        self.birds
            .iter_mut()
            .for_each(|bird| bird.place = bird.place.map(|at| at + if at < half { gap } else { 2.0 * gap }));
        Self { side: self.side * times, ..self }
    }
}
