//! The areas of a range, a subscription or an observer.

use super::{
    columns::{Numbers, RowCount},
    layout::SpaceLayout,
};
use crate::protocol::wire;
use lp::{
    Area, Point,
    space::{AnyArea, Coordinates},
};
use prost::bytes::Bytes;

/// An area for each row.
pub enum Areas {
    Everywhere,
    /// Without a centre, each is around the variable of the row's LP.
    Balls {
        centre: Option<Vec<Numbers>>,
        radius: Numbers,
    },
    Boxes {
        low: Vec<Numbers>,
        high: Vec<Numbers>,
    },
}

#[inline]
fn point(axes: &[Numbers], row: usize) -> Coordinates {
    std::array::from_fn(|axis| axes.get(axis).map_or(0.0, |column| column.float(row)))
}

impl Areas {
    pub fn new(space: &SpaceLayout, areas: Option<wire::Areas>, height: &mut RowCount) -> Result<Self, String> {
        let wire::Areas { radius, centre, low, high, everywhere } = areas.unwrap_or_default();
        let shape = (centre.is_empty(), low.is_empty() && high.is_empty());
        let count = space.axes.len();
        let radius = radius.map(|radius| height.of("radius", Numbers::new("radius", radius)?)).transpose()?;
        let mut axes = |name: &str, columns: Vec<Bytes>| match columns.len() == count {
            true => columns.into_iter().map(|column| height.of(name, Numbers::new(name, column)?)).collect(),
            false => Err(format!("{name} has {} columns, and the space has {count} axes", columns.len())),
        };
        let areas = match (shape, radius) {
            ((true, true), None) if everywhere => Self::Everywhere,
            _ if everywhere => return Err("areas that are everywhere have no columns".into()),
            ((true, true), Some(radius)) => Self::Balls { centre: None, radius },
            ((false, true), Some(radius)) => Self::Balls { centre: Some(axes("centre", centre)?), radius },
            ((true, false), None) => Self::Boxes { low: axes("low", low)?, high: axes("high", high)? },
            _ => return Err("areas need a radius, with or without a centre; or low and high; or everywhere".into()),
        };
        let check =
            |row| space.shape.probe(&areas.of(row, [0.0; 3])).map(drop).map_err(|flaw| format!("row {row}: {flaw}"));
        (0..height.rows()).try_for_each(check).map(|()| areas)
    }

    pub fn are_around_own(&self) -> bool {
        matches!(self, Self::Balls { centre: None, .. })
    }

    /// The same, for one who has no position.
    pub fn with_centres(self) -> Result<Self, String> {
        if self.are_around_own() { Err("only a Range may leave out the centre of its radius".into()) } else { Ok(self) }
    }

    /// That of a row whose LP's variable is at `own`.
    #[inline]
    pub fn of(&self, row: usize, own: Coordinates) -> AnyArea {
        match self {
            Self::Everywhere => AnyArea::Everywhere,
            Self::Balls { centre, radius } => AnyArea::Ball {
                centre: centre.as_ref().map_or(own, |axes| point(axes, row)),
                radius: radius.float(row),
            },
            Self::Boxes { low, high } => AnyArea::Box { low: point(low, row), high: point(high, row) },
        }
    }
}

/// The engine takes the kind of a space's points from its shape, and their type only says how many axes an offset has.
#[inline]
pub(crate) fn typed<P: Point>(area: AnyArea) -> Area<P> {
    match area {
        AnyArea::Everywhere => Area::everywhere(),
        AnyArea::Ball { centre, radius } => Area::within(P::from_coordinates(centre), radius),
        AnyArea::Box { low, high } => Area::between(P::from_coordinates(low), P::from_coordinates(high)),
    }
}
