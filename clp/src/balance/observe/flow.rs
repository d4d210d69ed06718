//! Load that wanders through a space, as a front or a crowd does.
//!
//! Planes that lie across its way must be moved again and again, while it passes between those that lie along it.

use crate::vocabulary::{Direction, Traced};
use lp::Tick;

/// A centre has moved if it is so many standard errors from where it was.
const SIGNIFICANT: f64 = 4.0;

/// The centre of the work that one survey has traced, on the first two axes.
#[derive(Clone, Copy)]
pub(crate) struct Centre {
    tick: Tick,
    mean: [f64; 2],
    /// The square of its standard error.
    variance: f64,
}

/// How the centre has moved between two surveys.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    /// The normal of the planes that lie along its way.
    pub(crate) normal: Direction,
    /// The ticks between them.
    pub(crate) ticks: f64,
}

impl Centre {
    /// That of `events`, if any of them has a place.
    pub fn of(events: &[Traced], tick: Tick) -> Option<Self> {
        let placed = || events.iter().filter(|event| !event.is_extra && event.place[0].is_finite());
        let total = Some(placed().map(|event| f64::from(event.work)).sum::<f64>()).filter(|&total| total > 0.0)?;
        let weighted = || placed().map(|event| (f64::from(event.work) / total, event.place.map(f64::from)));
        let mean = [0, 1].map(|axis| weighted().map(|(weight, place)| weight * place[axis]).sum::<f64>());
        let errors = weighted().flat_map(|(weight, place)| [0, 1].map(|axis| weight * (place[axis] - mean[axis])));
        Some(Self { tick, mean, variance: errors.map(|error| error * error).sum() })
    }

    /// The flow from `earlier` to here, if there has been one.
    pub fn flow_from(&self, earlier: &Self) -> Option<Flow> {
        let [x, y] = [0, 1].map(|axis| self.mean[axis] - earlier.mean[axis]);
        let distance = (x * x + y * y).sqrt();
        let has_moved = distance > SIGNIFICANT * (self.variance + earlier.variance).sqrt() && self.tick > earlier.tick;
        has_moved.then(|| Flow {
            normal: [-y, x, 0.0].map(|part| (part / distance) as f32),
            ticks: (self.tick - earlier.tick) as f64,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use lp::{LpId, Random};

    fn centre(tick: Tick, offset: [f32; 2]) -> Centre {
        let mut random = Random::new(tick);
        let event = |key| {
            let place = [offset[0] + random.unit() as f32, offset[1] + random.unit() as f32, 0.0];
            Traced { lp: LpId::new(key), tick, clp: 0, work: 5, nanos: 0, is_extra: false, place, touches: 0 }
        };
        Centre::of(&Vec::from_iter((0..5000).map(event)), tick).unwrap()
    }

    #[test]
    fn a_crowd_that_moves_has_a_flow_and_two_samples_of_one_at_rest_have_none() {
        let start = centre(10, [0.0, 0.0]);
        assert!(centre(20, [0.0, 0.0]).flow_from(&start).is_none());
        let Flow { normal, ticks } = centre(30, [0.3, 0.4]).flow_from(&start).unwrap();
        assert!((normal[0] + 0.8).abs() < 0.03 && (normal[1] - 0.6).abs() < 0.03, "{normal:?}");
        assert_eq!(ticks, 20.0);
    }
}
