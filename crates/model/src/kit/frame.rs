//! The cells that one patch can reach: its own, and a rim from up to eight others.
//!
//! A *spot* is a cell counted from the frame's corner. The nine patches are *parts*, numbered column by column.

use super::grid::Grid;
use std::ops::Range;

/// The part that is the patch itself.
pub(super) const OWN: usize = 4;

pub(super) type Spot = [u32; 2];

pub(super) struct Axis {
    /// The cell of the spot 0.
    start: u32,
    pub extent: u32,
    side: u32,
    /// Whether the one patch along this axis is its own neighbour.
    is_ring: bool,
    /// The spots of the patch itself.
    pub own: Range<u32>,
    /// The number and the length of the patch before, of this one, and of that after.
    parts: [Option<(u32, u32)>; 3],
}

impl Axis {
    fn new(grid: Grid, axis: usize, part: u32) -> Self {
        let cuts = grid.cuts()[axis];
        let (cells, wraps) = (cuts.cells(part), grid.is_wrapped && cuts.count > 1);
        let before = part.checked_sub(1).or(wraps.then_some(cuts.count - 1));
        let after = Some(part + 1).filter(|&next| next < cuts.count).or(wraps.then_some(0));
        let [low, high] = [before, after].map(|other| other.map_or(0, |_| grid.reach.max(1)));
        let length = cells.len() as u32;
        Self {
            start: (cells.start + cuts.side - low) % cuts.side,
            extent: low + length + high,
            side: cuts.side,
            is_ring: grid.is_wrapped && cuts.count == 1,
            own: low..low + length,
            parts: [before, Some(part), after].map(|part| part.map(|part| (part, cuts.cells(part).len() as u32))),
        }
    }

    /// It is beyond the extent if the cell is not in the frame.
    #[inline]
    fn spot_of(&self, cell: u32) -> u32 {
        cell.wrapping_sub(self.start).min((cell + self.side) - self.start)
    }

    #[inline]
    fn cell_of(&self, spot: u32) -> u32 {
        (self.start + spot).min((self.start + spot).wrapping_sub(self.side))
    }

    /// The spot that lies `offset` from `spot`, unless that is over an edge.
    #[inline]
    pub fn step(&self, spot: u32, offset: i32) -> Option<u32> {
        let next = spot.wrapping_add_signed(offset);
        if next < self.extent {
            Some(next)
        } else {
            self.is_ring.then(|| (next as i32).rem_euclid(self.side as i32) as u32)
        }
    }

    /// The spots within `radius` of `spot`, each once.
    #[inline(always)]
    pub fn around(&self, spot: u32, radius: u32) -> [Range<u32>; 2] {
        let (low, end) = (spot.saturating_sub(radius), spot + radius + 1);
        match () {
            _ if !self.is_ring || (spot >= radius && end <= self.extent) => [low..end.min(self.extent), 0..0],
            _ if 2 * radius + 1 >= self.side => [0..self.side, 0..0],
            _ => [(spot + self.side - radius) % self.side..self.side, 0..end % self.side],
        }
    }

    /// Which of the three patches has `spot`, where in it, and its length.
    #[inline]
    pub fn locate(&self, spot: u32) -> (usize, u32, u32) {
        let part = usize::from(spot >= self.own.start) + usize::from(spot >= self.own.end);
        let length = self.parts[part].map_or(0, |(_, length)| length);
        let first = [self.own.start.wrapping_sub(length), self.own.start, self.own.end][part];
        (part, spot.wrapping_sub(first), length)
    }
}

pub(super) struct Frame {
    pub grid: Grid,
    pub axes: [Axis; 2],
    /// The number of each part's patch, if there is one.
    pub patches: [Option<u32>; 9],
}

impl Frame {
    pub fn new(grid: Grid, patch: u32) -> Self {
        let (place, rows) = (grid.place_of(patch), grid.cuts()[1].count);
        let axes = [0, 1].map(|axis| Axis::new(grid, axis, place[axis]));
        let patches = std::array::from_fn(|part| Some(axes[0].parts[part / 3]?.0 * rows + axes[1].parts[part % 3]?.0));
        Self { grid, axes, patches }
    }

    pub fn patch(&self) -> u32 {
        self.patches[OWN].unwrap_or_default()
    }

    #[inline]
    pub fn spot_of(&self, [x, y]: [u32; 2]) -> Spot {
        [self.axes[0].spot_of(x), self.axes[1].spot_of(y)]
    }

    #[inline]
    pub fn cell_of(&self, [x, y]: Spot) -> [u32; 2] {
        [self.axes[0].cell_of(x), self.axes[1].cell_of(y)]
    }

    #[inline]
    pub fn contains(&self, [x, y]: Spot) -> bool {
        (x < self.axes[0].extent) & (y < self.axes[1].extent)
    }

    #[inline]
    pub fn owns(&self, [x, y]: Spot) -> bool {
        self.axes[0].own.contains(&x) & self.axes[1].own.contains(&y)
    }

    /// The cells along each axis that the frame has of one part.
    pub fn cells_from(&self, part: usize) -> [Range<u32>; 2] {
        let cells = |axis: &Axis, third: usize| {
            let ends = [0, axis.own.start, axis.own.end, axis.extent];
            let first = axis.cell_of(ends[third]);
            first..first + ends[third + 1] - ends[third]
        };
        [cells(&self.axes[0], part / 3), cells(&self.axes[1], part % 3)]
    }

    /// Numbers the spots, column by column.
    #[inline]
    pub fn number(&self, [x, y]: Spot) -> usize {
        x as usize * self.axes[1].extent as usize + y as usize
    }

    pub fn spots(&self) -> usize {
        self.number([self.axes[0].extent, 0])
    }

    #[inline]
    pub fn step(&self, [x, y]: Spot, [dx, dy]: [i32; 2]) -> Option<Spot> {
        Some([self.axes[0].step(x, dx)?, self.axes[1].step(y, dy)?])
    }

    /// The part that has `spot`, and the number of the cell there.
    #[inline]
    pub fn locate(&self, [x, y]: Spot) -> (usize, usize) {
        let ((column, x, _), (row, y, height)) = (self.axes[0].locate(x), self.axes[1].locate(y));
        (3 * column + row, x as usize * height as usize + y as usize)
    }
}
