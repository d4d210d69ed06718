//! Values that follow from the time, and series of them.

use serde::{Deserialize, Serialize};

/// A value of `N` numbers at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample<const N: usize> {
    /// The value.
    pub value: [f64; N],
    /// Its first derivative.
    pub rate: [f64; N],
    /// Its second.
    pub acceleration: [f64; N],
}

/// A function of time. Implement it for kinds of your own.
pub trait Curve<const N: usize> {
    /// The value and its derivatives at `time`.
    fn at(&self, time: f64) -> Sample<N>;

    /// A speed that it keeps within from `from` to `to`, without a jump, if one is known. That spares a check at every tick.
    fn top_speed(&self, from: f64, to: f64) -> Option<f64> {
        let _ = (from, to);
        None
    }
}

/// Curves one after another, each of which counts time from its own start. The first holds before that too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Piecewise<C> {
    first: (f64, C),
    pub(super) later: Vec<(f64, C)>,
}

impl<C> Piecewise<C> {
    /// One piece.
    pub fn new(start: f64, curve: C) -> Self {
        Self { first: (start, curve), later: Vec::new() }
    }

    /// Has `curve` hold from `start` on, in place of all that did.
    pub fn push(&mut self, start: f64, curve: C) {
        self.later.retain(|piece| piece.0 < start);
        self.later.reserve_exact(usize::from(self.later.is_empty()));
        self.later.push((start, curve));
    }

    /// Drops the pieces that are over by `time`.
    pub fn forget_before(&mut self, time: f64) {
        let begun = self.begun(time);
        if let Some(current) = self.later.drain(..begun).next_back() {
            self.first = current;
        }
        self.later.shrink_to_fit();
    }

    /// How many of the later pieces have begun by `time`.
    fn begun(&self, time: f64) -> usize {
        self.later.partition_point(|piece| piece.0 <= time)
    }

    fn piece(&self, time: f64) -> &(f64, C) {
        self.begun(time).checked_sub(1).map_or(&self.first, |at| &self.later[at])
    }
}

impl<const N: usize, C: Curve<N>> Curve<N> for Piecewise<C> {
    #[inline]
    fn at(&self, time: f64) -> Sample<N> {
        let (start, curve) = self.piece(time);
        curve.at(time - start)
    }

    /// Pieces need not join up, so none is known across a joint.
    fn top_speed(&self, from: f64, to: f64) -> Option<f64> {
        let (start, curve) = self.piece(from);
        curve.top_speed(from - start, to - start).filter(|_| self.begun(from) == self.begun(to))
    }
}
