//! Choosing a part of the plane to show in full. A sample of a large model has its outlines, but none of its fine patterns.

use lp::drawing::{Form, Sketch};

/// The part has about so many points of one picture at most, and is so many cells wide at most.
const POINTS: f64 = 2500.0;
const CELLS: f64 = 72.0;

/// The ends along each axis, in whole cells if there are grids. There is none if the `sketches` leave little out.
pub(super) fn choose(sketches: &[&Sketch]) -> Option<[[f64; 2]; 2]> {
    let sparse = || sketches.iter().filter(|it| it.count > 3 * it.ids.len() as u64 && !it.ids.is_empty());
    let grid = |sketch: &&Sketch| if let Form::Grid(size) = sketch.form { Some(size) } else { None };
    let crowds = || sparse().filter(|it| !it.places.is_empty());
    let middle = match crowds().next() {
        Some(crowd) => central_point(&crowd.places),
        None => sparse().find_map(grid)?.map(|side| f64::from(side) / 2.0),
    };
    let reach_in = |crowd: &&Sketch| {
        let mut distances = Vec::from_iter(crowd.places.iter().map(|&place| distance(place, middle)));
        let rank = ((POINTS * distances.len() as f64 / crowd.count as f64) as usize).max(4).min(distances.len() - 1);
        *distances.select_nth_unstable_by(rank, f64::total_cmp).1
    };
    let has_grid = sketches.iter().any(|it| grid(it).is_some());
    let reach = crowds().map(reach_in).fold(if has_grid { CELLS / 2.0 } else { f64::MAX }, f64::min);
    let ends = middle.map(|along| [along - reach, along + reach]);
    (reach > 0.0).then(|| if has_grid { ends.map(|[low, high]| [low.floor(), high.ceil()]) } else { ends })
}

/// Whether the part no longer fits, because so many points have come into it or left it.
pub(super) fn has_gone_stale(close_ups: &[&Sketch]) -> bool {
    let is_crowded = |it: &&Sketch| it.places.len() as f64 > 4.0 * POINTS;
    close_ups.iter().any(is_crowded) || close_ups.iter().all(|it| it.count == 0)
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).abs().max((a[1] - b[1]).abs())
}

/// The one of `places` that is nearest to their median, which itself may lie in a void.
fn central_point(places: &[[f64; 2]]) -> [f64; 2] {
    let median = [0, 1].map(|axis| {
        let mut along = Vec::from_iter(places.iter().map(|place| place[axis]));
        *along.select_nth_unstable_by(places.len() / 2, f64::total_cmp).1
    });
    places.iter().copied().min_by(|&a, &b| distance(a, median).total_cmp(&distance(b, median))).unwrap_or(median)
}
