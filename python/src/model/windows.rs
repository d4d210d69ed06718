//! Answering a query for all members of a tile at once, from a *window* that holds the tile and what lies around it.

use super::{
    batch::Pairs,
    crowd::Crowd,
    plan::{Grid, Shape},
    tile::Tile,
    tiling::{SIDE, key_of, number_of},
};
use clptree::{Sensed, Var, View};
use std::ops::Range;

struct Window<'a> {
    grid: &'a Grid,
    /// It may go over the grid's edges, and hold a cell more than once.
    extent: [Range<i64>; 2],
    height: i64,
}

/// A part of a window that lies in one tile: that tile, the cells, and how far they are from where they lie in the window.
type Part = (u64, [Range<i64>; 2], [i64; 2]);

impl<'a> Window<'a> {
    /// That of the tile whose event this is, and of all that is within `reach` of it.
    fn new(view: &View, grid: &'a Grid, reach: [i64; 2]) -> Self {
        let own = grid.extent(number_of(view.me().key()));
        let extent = [0, 1].map(|axis| own[axis].start - reach[axis]..own[axis].end + reach[axis]);
        Self { grid, height: extent[1].end - extent[1].start, extent }
    }

    fn cells(&self) -> usize {
        ((self.extent[0].end - self.extent[0].start) * self.height) as usize
    }

    #[inline]
    fn place(&self, [x, y]: [i64; 2]) -> usize {
        ((x - self.extent[0].start) * self.height + y - self.extent[1].start) as usize
    }

    fn parts(&self) -> Vec<Part> {
        let [across, down] = [0, 1].map(|axis| self.grid.pieces(axis, &self.extent[axis]));
        let part = |(xs, dx): &(Range<i64>, i64), (ys, dy): &(Range<i64>, i64)| {
            (self.grid.locate([xs.start, ys.start]).0, [xs.clone(), ys.clone()], [*dx, *dy])
        };
        across.iter().flat_map(|x| down.iter().map(move |y| part(x, y))).collect()
    }
}

fn reach_of(offsets: &[[i64; 2]]) -> [i64; 2] {
    [0, 1].map(|axis| offsets.iter().map(|offset| offset[axis].abs()).max().unwrap_or(0))
}

/// Whether a window is the quicker way to the cells at `offsets` from so many `members`. Copying a cell into it takes about a sixth
/// of the time of reading one by itself.
pub fn pays_for_cells(members: usize, offsets: &[[i64; 2]]) -> bool {
    6 * members * offsets.len() > reach_of(offsets).map(|reach| (SIDE + 2 * reach) as usize).iter().product()
}

/// Pairs each of `members`, by its cell, with the cells at `offsets` from that.
pub fn find_cells(
    view: &View,
    grid: &Grid,
    offsets: &[[i64; 2]],
    members: impl Iterator<Item = [i64; 2]>,
    pairs: &mut Pairs,
) -> Sensed<()> {
    let (window, others) = (Window::new(view, grid, reach_of(offsets)), &mut pairs.others);
    let (first, width, parts) = (others.len(), others.width, window.parts());
    let tiles =
        view.read_all(&Vec::from_iter(parts.iter().map(|part| Var::<Tile>::new(key_of(grid.cells, part.0)))))?;
    // What lies over an edge keeps this id.
    others.ids.resize(first + window.cells(), u64::MAX);
    others.words.resize(others.len() * width, 0);
    for ((_, [xs, ys], [dx, dy]), tile) in parts.into_iter().zip(tiles) {
        for x in xs {
            let (from, to) = (grid.locate([x, ys.start]).1 as usize, first + window.place([x + dx, ys.start + dy]));
            let rows = to..to + (ys.end - ys.start) as usize;
            others.ids[rows.clone()].iter_mut().zip(grid.id_of([x, ys.start])..).for_each(|(id, own)| *id = own);
            for at in 0..width {
                let rows = others.words[rows.start * width..rows.end * width].chunks_exact_mut(width);
                rows.zip(&tile.plane(at)[from..]).for_each(|(words, &word)| words[at] = word);
            }
        }
    }
    let steps = Vec::from_iter(offsets.iter().map(|[dx, dy]| (dx * window.height + dy) as u32));
    let has_gaps = others.ids[first..].contains(&u64::MAX);
    for centre in members.map(|cell| (first + window.place(cell)) as u32) {
        let places = steps.iter().map(|&step| centre.wrapping_add(step));
        match has_gaps {
            true => pairs.places.extend(places.filter(|&place| others.ids[place as usize] != u64::MAX)),
            false => pairs.places.extend(places),
        }
        pairs.ends.push(pairs.places.len());
    }
    Ok(())
}

/// For each offset along `x` at which a `shape` has cells, their stretch of offsets along `y`. On a small grid that wraps, each cell
/// is in it only once.
fn columns_of(shape: Shape, radius: f64, grid: &Grid) -> Vec<(i64, Range<i64>)> {
    let [xs, ys] = grid.size.map(|side| match grid.wraps {
        true => -(radius as i64).min(side / 2)..(radius as i64).min((side - 1) / 2) + 1,
        false => -(radius as i64)..radius as i64 + 1,
    });
    let column = |dx: i64| {
        let is_inside = |dy: &i64| match shape {
            Shape::Ball => ((dx * dx + dy * dy) as f64).sqrt() <= radius,
            Shape::Square => true,
            Shape::Diamond => (dx.abs() + dy.abs()) as f64 <= radius,
        };
        Some((dx, ys.clone().find(is_inside)?..ys.clone().rfind(is_inside)? + 1))
    };
    xs.filter_map(column).collect()
}

/// Pairs each of `members`, by its id and its cell, with the other agents of `group` in a shape around it: in order of cell, and
/// then of id.
pub fn find_agents(
    view: &View,
    (grid, group): (&Grid, u32),
    (shape, radius): (Shape, f64),
    members: impl Iterator<Item = (u64, [i64; 2])>,
    pairs: &mut Pairs,
) -> Sensed<()> {
    let window = Window::new(view, grid, [radius as i64; 2]);
    let (parts, others) = (window.parts(), &mut pairs.others);
    let crowds = Vec::from_iter(
        view.read_all(&Vec::from_iter(parts.iter().map(|part| Var::<Crowd>::new(key_of(group, part.0)))))?,
    );

    // A counting sort by cell, after which each cell's agents begin where `starts` says.
    let (mut starts, mut found) = (vec![0u32; window.cells() + 2], Vec::new());
    for (part, ((_, [xs, ys], [dx, dy]), crowd)) in parts.iter().zip(&crowds).enumerate() {
        for (agent, [x, y]) in crowd.cells().enumerate().filter(|(_, [x, y])| xs.contains(x) & ys.contains(y)) {
            let place = window.place([x + dx, y + dy]);
            starts[place + 2] += 1;
            found.push((place as u32, part as u32, agent as u32));
        }
    }
    let (first, width) = (others.len(), others.width);
    starts.iter_mut().fold(first as u32, |before, start| {
        *start += before;
        *start
    });
    others.ids.resize(first + found.len(), 0);
    others.words.resize(others.len() * width, 0);
    for (place, part, agent) in found {
        let (row, crowd) = (&mut starts[place as usize + 1], crowds[part as usize]);
        others.ids[*row as usize] = crowd.ids()[agent as usize];
        others.words[*row as usize * width..]
            .iter_mut()
            .zip(crowd.words_of(agent as usize))
            .for_each(|(to, word)| *to = word);
        *row += 1;
    }

    let columns = columns_of(shape, radius, grid);
    for (id, [x, y]) in members {
        for (dx, dys) in &columns {
            let [start, end] = [dys.start, dys.end].map(|dy| starts[window.place([x + dx, y + dy])]);
            let kept = pairs.places.len();
            // Writing a few too many is quicker than a loop whose length cannot be foreseen.
            match end - start {
                0..=4 => pairs.places.extend([start, start + 1, start + 2, start + 3]),
                _ => pairs.places.extend(start..end),
            }
            pairs.places.truncate(kept + (end - start) as usize);
            if *dx == 0 {
                let own = [0, 1].map(|next| starts[window.place([x, y]) + next] as usize);
                if let Ok(at) = others.ids[own[0]..own[1]].binary_search(&id) {
                    let later = &mut pairs.places[kept + own[0] + at - start as usize..];
                    later.iter_mut().for_each(|place| *place += 1);
                    pairs.places.pop();
                }
            }
        }
        pairs.ends.push(pairs.places.len());
    }
    Ok(())
}
