//! Finding rows by their cells of a lattice, while nobody moves.
//!
//! The rows are sorted by cell and then by id, so that those of a stretch along `y` lie side by side. Where there are few
//! cells for each row, an array says where each cell's rows begin. Else it does so for every so many cells, and the rest is a
//! binary search.

use super::{column::Value, points::Points, values::Values};
use crate::plan::lattice::{Lattice, Site, Spans};
use lp::slots::NONE;
use std::{ops::Range, sync::OnceLock};

/// So many rows are copied at a time, which needs no loop for a short stretch.
const STRIDE: usize = 8;

/// The most entries of that array for each row.
const STARTS_A_ROW: u64 = 8;

#[derive(Clone)]
pub struct Sorted {
    /// The cells between which all rows lie.
    low: Site,
    end: Site,
    /// It goes on for a [`STRIDE`] after the last.
    rows: Vec<u32>,
    /// For each 2^`shift` cells, and for the end.
    starts: Vec<u32>,
    shift: u32,
    /// The number of each entry's cell, unless the shift is 0.
    numbers: Vec<u64>,
    /// The position of each entry, once a search in a space has needed that.
    points: OnceLock<Points>,
}

impl Sorted {
    pub fn new(lattice: &Lattice, values: &Values) -> Self {
        let (count, mut low, mut end) = (values.ids.len(), [i64::MAX; 3], [0; 3]);
        let (all, most) = (0..count as u32, STARTS_A_ROW * count as u64 + 64);
        if lattice.size.iter().map(|&cells| cells as u64).product::<u64>() <= most / 4 {
            (low, end) = ([0; 3], lattice.size);
        } else {
            values.each_site(lattice, all.clone(), |_, site| {
                (low, end) = ([0, 1, 2].map(|at| low[at].min(site[at])), [0, 1, 2].map(|at| end[at].max(site[at] + 1)))
            });
            low = [0, 1, 2].map(|axis| low[axis].min(end[axis]));
        }
        let cells = (0..3).map(|axis| (end[axis] - low[axis]) as u64).product::<u64>();
        let shift = if cells <= most { 0 } else { (4 * cells / most).ilog2() };
        let (mut starts, mut rows) = (vec![0u32; (cells >> shift) as usize + 3], vec![0; count + STRIDE]);
        let mut sorted = Self {
            low,
            end,
            rows: Vec::new(),
            starts: Vec::new(),
            shift,
            numbers: Vec::new(),
            points: OnceLock::new(),
        };

        // A counting sort, in which the ends of the second pass become the starts.
        let mut buckets = vec![0; count];
        values.each_site(lattice, all, |row, site| buckets[row as usize] = (sorted.number(site) >> shift) as u32);
        buckets.iter().for_each(|&bucket| starts[bucket as usize + 2] += 1);
        let (mut sum, mut fullest) = (0, 0);
        for start in &mut starts {
            (sum, fullest) = (sum + *start, fullest.max(*start));
            *start = sum;
        }
        for (row, bucket) in (0..).zip(buckets) {
            let next = &mut starts[bucket as usize + 1];
            rows[*next as usize] = row;
            *next += 1;
        }
        let shared = starts.windows(2).filter(|ends| ends[1] - ends[0] > 1).map(|it| it[0] as usize..it[1] as usize);
        let ids = &values.ids[..];
        if shift > 0 {
            let mut keyed = Vec::with_capacity(count);
            let key = |row: u32, site| keyed.push((sorted.number(site), ids[row as usize], row));
            values.each_site(lattice, rows[..count].iter().copied(), key);
            shared.for_each(|entries| keyed[entries].sort_unstable());
            rows.iter_mut().zip(&keyed).for_each(|(row, keyed)| *row = keyed.2);
            sorted.numbers = keyed.iter().map(|keyed| keyed.0).collect();
        } else if fullest > 1 {
            shared.for_each(|entries| rows[entries].sort_unstable_by_key(|&row| ids[row as usize]));
        }
        Self { rows, starts, ..sorted }
    }

    #[inline(always)]
    fn number(&self, site: Site) -> u64 {
        let along = |axis: usize| (site[axis] - self.low[axis]) as u64;
        let [x, y, z] = [along(0), along(1), along(2)];
        (z * (self.end[0] - self.low[0]) as u64 + x) * (self.end[1] - self.low[1]) as u64 + y
    }

    /// The most cells along an axis between which its rows lie.
    pub fn longest_side(&self) -> u64 {
        (0..3).map(|axis| (self.end[axis] - self.low[axis]) as u64).max().unwrap_or(0)
    }

    /// All rows, in its order.
    #[inline]
    pub fn rows(&self) -> &[u32] {
        &self.rows[..self.rows.len() - STRIDE]
    }

    /// Their positions along so many `axes`, which its `values` have.
    #[inline]
    pub fn points(&self, axes: usize, values: &Values) -> &Points {
        self.points
            .get_or_init(|| Points::of(values.columns[..axes].iter().map(|column| f64::slice(column)), self.rows()))
    }

    /// The first entry from the cell with this `number` on.
    #[inline(always)]
    fn first_from(&self, number: u64) -> usize {
        if self.shift == 0 { self.starts[number as usize] as usize } else { self.search(number) }
    }

    #[inline(never)]
    fn search(&self, number: u64) -> usize {
        let [start, end] = [0, 1].map(|next| self.starts[(number >> self.shift) as usize + next] as usize);
        start + self.numbers[start..end].partition_point(|&other| other < number)
    }

    /// Shows `visit` each stretch of entries in the cells of `spans`.
    #[inline(always)]
    pub fn each_stretch(&self, spans: &Spans, mut visit: impl FnMut(Range<usize>)) {
        let [xs, ys, zs] = [self.clip(0, &spans[0][0]), self.clip(1, &spans[1][0]), self.clip(2, &spans[2][0])];
        if self.shift > 0 || spans.iter().any(|span| span[1].end > 0) {
            return self.each_stretch_anyhow(spans, &mut visit);
        }
        for z in zs.filter(|_| !ys.is_empty()) {
            for x in xs.clone() {
                let first = self.number([x, ys.start, z]) as usize;
                visit(self.starts[first] as usize..self.starts[first + (ys.end - ys.start) as usize] as usize);
            }
        }
    }

    #[inline(always)]
    fn clip(&self, axis: usize, span: &Range<i64>) -> Range<i64> {
        span.start.max(self.low[axis])..span.end.min(self.end[axis])
    }

    /// The same over any edge, and where most cells are empty. Those cost nothing, however many they are.
    fn each_stretch_anyhow(&self, spans: &Spans, visit: &mut dyn FnMut(Range<usize>)) {
        let along =
            |axis: usize| spans[axis].iter().map(move |span| self.clip(axis, span)).filter(|span| !span.is_empty());
        let [width, height] = [0, 1].map(|axis| (self.end[axis] - self.low[axis]) as u64);
        // The first column from this one on that may have a row.
        let next = |x: i64, z: i64| {
            let own = self.number([x, self.low[1], z]);
            let number = if self.shift == 0 { Some(own) } else { self.numbers.get(self.search(own)).copied() };
            number.map(|number| {
                (self.low[0] + (number / height % width) as i64, self.low[2] + (number / height / width) as i64)
            })
        };
        for mut zs in along(2) {
            while let Some((_, z)) = zs.next().and_then(|z| next(self.low[0], z)).filter(|&(_, z)| z < zs.end) {
                zs.start = z + 1;
                for mut xs in along(0) {
                    while let Some((x, _)) =
                        xs.next().and_then(|x| next(x, z)).filter(|next| next.0 < xs.end && next.1 == z)
                    {
                        xs.start = x + 1;
                        for ys in along(1) {
                            let first = self.number([x, ys.start, z]);
                            visit(self.first_from(first)..self.first_from(first + (ys.end - ys.start) as u64));
                        }
                    }
                }
            }
        }
    }

    /// Adds to `found` the rows but `own` in the cells of `spans`.
    pub fn list(&self, spans: &Spans, own: u32, found: &mut Vec<u32>) {
        self.each_stretch(spans, |entries| {
            let rows = &self.rows[entries];
            let (before, after) = rows.split_at(rows.iter().position(|&row| row == own).unwrap_or(rows.len()));
            found.extend_from_slice(before);
            found.extend_from_slice(after.get(1..).unwrap_or_default());
        });
    }

    /// The same for the cells of a grid that are at most `radius` from that of `own`, in the usual case: they are clear of all
    /// edges, and have few rows. Says whether it was. It has no branch on which cells are taken, since that cannot be foreseen.
    #[inline]
    pub fn list_few(&self, [x, y]: [i64; 2], radius: i64, own: u32, found: &mut Vec<u32>) -> bool {
        let is_clear = |at: i64, axis: usize| (at - radius >= self.low[axis]) & (at + radius < self.end[axis]);
        if !(is_clear(x, 0) & is_clear(y, 1) & (self.shift == 0) & (radius < STRIDE as i64 / 2)) {
            return false;
        }
        let (height, radius, first) = ((self.end[1] - self.low[1]) as usize, radius as usize, found.len());
        let (starts, rows) =
            (&self.starts[self.number([x - radius as i64, y - radius as i64, 0]) as usize..], &self.rows[..]);
        found.extend_from_slice(&[0; STRIDE * STRIDE]);
        let (room, mut count, mut longest) = (&mut found[first..], 0, 0);
        let mut copy = |start: usize, end: usize| {
            room[count..][..STRIDE].copy_from_slice(&rows[start..][..STRIDE]);
            (count, longest) = (count + (end - start).min(STRIDE), longest.max(end - start));
        };
        for column in 0..=2 * radius {
            let at = |cell: usize| starts[column * height + cell] as usize;
            let (mut start, end) = (at(0), at(2 * radius + 1));
            if column == radius && own != NONE {
                let mut entry = at(radius);
                while rows[entry] != own {
                    entry += 1;
                }
                copy(start, entry);
                start = entry + 1;
            }
            copy(start, end);
        }
        found.truncate(first + if longest <= STRIDE { count } else { 0 });
        longest <= STRIDE
    }
}
