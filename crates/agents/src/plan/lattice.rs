//! The cells by which agents are found: those of a grid, or boxes of equal size that fill a space.

use lp::space::Coordinates;
use std::ops::Range;

/// A cell, with 0 along an axis that is not used.
pub type Site = [i64; 3];

/// Along each axis, the one or two stretches of cells that a search covers, in its order.
pub type Spans = [[Range<i64>; 2]; 3];

/// So that the cells of a space can be numbered in 64 bits.
pub const MOST_CELLS: f64 = (1 << 20) as f64;

/// A box of cells.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub size: Site,
    pub wraps: [bool; 3],
    /// The cells in a unit of length.
    pub scale: Coordinates,
}

impl Lattice {
    /// The one in a space with these `sides` whose cells are at least `width` wide.
    pub fn filling(sides: &[f64], wraps: &[bool], width: f64) -> Self {
        let size = [0, 1, 2].map(|axis| sides.get(axis).map_or(1, |side| (side / width).clamp(1.0, MOST_CELLS) as i64));
        let scale = [0, 1, 2].map(|axis| sides.get(axis).map_or(0.0, |side| size[axis] as f64 / side));
        Self { size, wraps: [0, 1, 2].map(|axis| wraps.get(axis) == Some(&true)), scale }
    }

    /// The cell along `axis` of a position in the space. Its far edge belongs to the last.
    #[inline(always)]
    pub fn cell_at(&self, axis: usize, along: f64) -> i64 {
        ((along * self.scale[axis]) as i64).min(self.size[axis] - 1)
    }

    /// The cells from `low` to `high` along an `axis`, each once.
    #[inline(always)]
    pub fn span(&self, axis: usize, low: i64, high: i64) -> [Range<i64>; 2] {
        let size = self.size[axis];
        if !self.wraps[axis] || (low >= 0 && high < size) {
            [low.max(0)..high.min(size - 1) + 1, 0..0]
        } else if high.saturating_sub(low) >= size - 1 {
            [0..size, 0..0]
        } else if low < 0 {
            [low + size..size, 0..high + 1]
        } else {
            [low..size, 0..high + 1 - size]
        }
    }

    /// The cells of a grid that are at most `radius` from `cell` along each axis.
    #[inline(always)]
    pub fn square(&self, [x, y]: [i64; 2], radius: i64) -> Spans {
        [self.span(0, x - radius, x + radius), self.span(1, y - radius, y + radius), [0..1, 0..0]]
    }

    /// All cells that may have a point at most `reach` from the box between two `corners`, along its first few `axes`.
    #[inline(always)]
    pub fn near(&self, axes: usize, [low, high]: [Coordinates; 2], reach: f64) -> Spans {
        // Far more than what rounding can add to a distance, in cells.
        const SLACK: f64 = 1e-6;
        let span = |axis: usize| {
            // Rounding towards zero is faster than rounding down, so all is first shifted by a whole lap.
            let (lap, scale) = (self.size[axis], self.scale[axis]);
            let reach = (reach * scale + SLACK).min(lap as f64);
            let [low, high] = [low[axis] * scale - reach, high[axis] * scale + reach];
            self.span(axis, (low + lap as f64) as i64 - lap, high as i64)
        };
        [span(0), span(1), if axes == 3 { span(2) } else { [0..1, 0..0] }]
    }
}
