//! The nearest variables, by ever wider queries.

use crate::{Area, Data, Neighbour, Point, Sensed, Space, View, space::space_number};

/// After so many queries, each twice as wide as the last, the whole space is searched.
const WIDENINGS: u32 = 12;

impl<'a> View<'a> {
    /// The `count` variables that are nearest to `centre`, or all if there are fewer. The nearest comes first, and of two that are
    /// equally far, that with the lower id. The LP's own is among them.
    pub fn nearest<V: Data, P: Point>(
        &self,
        space: Space<V, P>,
        centre: P,
        count: usize,
    ) -> Sensed<Vec<Neighbour<'a, V, P>>> {
        let cell = self.0.space(space_number(space), self.0.table::<V>()?)?.shape.cell;
        let mut radii = (0..WIDENINGS).map(|widening| cell * f64::from(1u32 << widening));
        let found = loop {
            let radius = radii.next().unwrap_or(f64::INFINITY);
            let found = self.inside(space, Area::within(centre, radius))?;
            if found.len() >= count || radius == f64::INFINITY {
                break found;
            }
        };
        let squared =
            |at: usize| (0..P::AXES).map(|axis| found.hits.offsets(axis)[at]).map(|along| along * along).sum::<f64>();
        let mut ranked: Vec<_> = found.iter().enumerate().map(|(at, near)| (squared(at), near)).collect();
        ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.id.cmp(&b.1.id)));
        Ok(ranked.into_iter().take(count).map(|(_, near)| near).collect())
    }
}
