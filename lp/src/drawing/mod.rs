//! Pictures of a model's state: who draws what, and the samples that CLPs hand in. Nothing here can change a result.

mod fields;
mod pen;
mod sketch;

use crate::{
    Data, LpId, Tick, VarId,
    id::type_name,
    space::{Coordinates, Shape},
};
pub use pen::Pen;
pub use sketch::{Chosen, Column, Form, Mark, Sketch, SketchSize, short_id};
use std::{any::Any, sync::Arc};

/// Draws one variable or LP, given with its key.
type Draw = dyn Fn(u64, &dyn Any, &mut Pen) + Send + Sync;

/// One way to draw the variables or the LPs of a type.
#[derive(Clone)]
pub struct Drawing {
    /// Those of one name make one picture.
    pub name: String,
    /// Whether the type is one of LP.
    pub is_of_lps: bool,
    /// The type's number.
    pub kind: u16,
    origin: Origin,
    draw: Arc<Draw>,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Model,
    /// It is made for each space, and is used unless the model draws that type itself.
    Space,
    /// It is made for each type, and is used if there is no other.
    Type,
}

impl Drawing {
    /// One that a model asks for.
    pub fn new<T: Any>(
        name: &str,
        (is_of_lps, kind): (bool, u16),
        draw: impl Fn(u64, &T, &mut Pen) + Send + Sync + 'static,
    ) -> Self {
        let draw = move |key, value: &dyn Any, pen: &mut Pen| {
            value.downcast_ref().into_iter().for_each(|it| draw(key, it, pen))
        };
        Self { name: name.into(), is_of_lps, kind, origin: Origin::Model, draw: Arc::new(draw) }
    }

    /// Variables at their positions.
    pub(crate) fn of_space<V: Data>(
        kind: u16,
        shape: Shape,
        locate: impl Fn(&V) -> Option<Coordinates> + Send + Sync + 'static,
    ) -> Self {
        let is_globe = shape.is_globe();
        let draw = move |key, value: &V, pen: &mut Pen| {
            locate(value).into_iter().for_each(|at| pen.point_at(key, shape.wrap(at), is_globe, value));
        };
        Self { origin: Origin::Space, ..Self::new(&type_name::<V>(), (false, kind), draw) }
    }

    /// Variables or LPs side by side, or LPs where they have last looked.
    pub fn of_type<T: Data>(is_of_lps: bool, kind: u16) -> Self {
        let draw = |key, value: &T, pen: &mut Pen| match pen.place.filter(|place| !place[0].is_nan()) {
            Some(place) => pen.point_at(key, place.map(f64::from), false, value),
            None => pen.node(key, value),
        };
        let name = format!("{} {}", type_name::<T>(), if is_of_lps { "LPs" } else { "variables" });
        Self { origin: Origin::Type, ..Self::new(&name, (is_of_lps, kind), draw) }
    }

    /// Those of `all` that are to be shown.
    pub fn shown(all: &[Self]) -> Vec<&Self> {
        let is_drawn = |kind| all.iter().any(|it| it.origin == Origin::Model && !it.is_of_lps && it.kind == kind);
        let mut shown = Vec::<&Self>::new();
        for it in all {
            let is_second = || shown.iter().any(|first| first.origin == Origin::Space && first.kind == it.kind);
            if it.origin == Origin::Model || (it.origin == Origin::Space && !is_drawn(it.kind) && !is_second()) {
                shown.push(it);
            }
        }
        if shown.is_empty() { all.iter().collect() } else { shown }
    }

    /// Draws one CLP's values at `tick`: each with its key, the LP that it belongs to, and that LP's place if it is one. Returns
    /// the sketch, with the LP of each mark that stands for a whole value: first of its own marks, and then of its close-up's.
    pub fn sketch<'a>(
        &self,
        (tick, size): (Tick, SketchSize),
        values: impl Iterator<Item = (u64, &'a dyn Any, LpId, Option<[f32; 3]>)>,
    ) -> (Sketch, [Vec<Option<LpId>>; 2]) {
        let mut pen = Pen::new(tick, size);
        let mut lps = [Vec::new(), Vec::new()];
        for (key, value, lp, place) in values {
            (pen.place, pen.subject) = (place, ((!self.is_of_lps).then(|| VarId::new(self.kind, key)), lp));
            (self.draw)(key, value, &mut pen);
            let note = |sketch: &Sketch, lps: &mut Vec<_>| {
                if let new @ [_, ..] = &sketch.ids[lps.len()..] {
                    let is_whole = new == [key] && !matches!(sketch.form, Form::Grid(_));
                    lps.resize(sketch.ids.len(), is_whole.then_some(lp));
                }
            };
            note(&pen.sketch, &mut lps[0]);
            pen.close_up.iter().for_each(|part| note(&part.sketch, &mut lps[1]));
        }
        (pen.finish(), lps)
    }
}
