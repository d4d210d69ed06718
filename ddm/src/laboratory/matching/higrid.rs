//! Matching through the hierarchical grid of a routing space made for the purpose.

use super::{
    matches::Matches,
    regions::{Extents, Interval, overlap},
};
use crate::{
    Result,
    routing::{Dimension, HiGrid, RoutingSpace},
};

/// The dimensions that the grid has. The exact test sees to the others.
const INDEXED: usize = 3;

pub(super) fn find(updates: &Extents, subscriptions: &Extents, matches: &mut Matches) -> Result<()> {
    let names = &["x", "y", "z"][..updates.dimensions.min(INDEXED)];
    let spans: Vec<_> = (0..names.len()).map(|dimension| Extents::span([updates, subscriptions], dimension)).collect();
    // Finer cells than these would mostly be empty, unless outliers stretch the space.
    let typical = |k: usize| {
        let share =
            |extent: &[Interval]| share(extent[k][1], spans[k], updates) - share(extent[k][0], spans[k], updates);
        let median = |side: &Extents| {
            let mut widths: Vec<f64> = side.iter().map(|(_, extent)| share(extent)).collect();
            *widths.select_nth_unstable_by(side.len() / 2, f64::total_cmp).1
        };
        median(updates).max(median(subscriptions)).max(1e-9)
    };
    let dimensions = names.iter().enumerate().map(|(k, name)| {
        let resolutions: Vec<f64> =
            std::iter::successors(Some(typical(k)), |cell| Some(cell * 4.0)).take_while(|&cell| cell < 1.0).collect();
        Dimension::number(name, 0.0, 1.0).resolutions(resolutions.into_iter().rev())
    });
    let space = RoutingSpace::new(dimensions)?;
    let region = |extent: &[Interval]| {
        let bounds = extent.iter().zip(&spans).map(|(interval, &span)| interval.map(|key| share(key, span, updates)));
        names
            .iter()
            .zip(bounds)
            .fold(space.region(), |region, (name, [low, high])| region.between(name, low, high))
            .build()
    };
    let mut grid = HiGrid::new(space.clone());
    let mut last_update = vec![u32::MAX; subscriptions.len()];
    for (subscription, extent) in subscriptions.iter() {
        grid.insert(subscription, &region(extent)?);
    }
    for (update, extent) in updates.iter() {
        grid.candidates(&region(extent)?, |subscription| {
            let is_new = std::mem::replace(&mut last_update[subscription as usize], update) != update;
            if is_new && overlap(extent, subscriptions.get(subscription)) {
                matches.insert(update, subscription);
            }
        });
    }
    Ok(())
}

/// How far along `span` a key lies, from 0 to 1.
fn share(key: i64, [low, high]: [f64; 2], side: &Extents) -> f64 {
    ((side.position)(key) - low) / (high - low).max(f64::MIN_POSITIVE)
}
