//! What a model draws with.

use super::{
    fields::Fields,
    sketch::{Chosen, Form, Mark, Sketch, SketchSize, short_id},
};
use crate::{LpId, Point, Tick, VarId, random::hash, space::Coordinates, touch::TABLES};
use ddm::LatLon;
use serde::Serialize;
use std::{any::TypeId, ops::Range};

/// A sample is sized by the last frame. This bounds it when things have multiplied since.
const MOST_MARKS: usize = 40_000;

/// The links that are kept of one node.
const MOST_LINKS: usize = 24;

/// Draws a model's state for its report and its live page.
///
/// Each mark has `fields`, by which the reader can colour it. They are any serde value: its numbers, truth values, short texts and
/// variants of enums are found by their names. Of many marks the pen keeps a sample, and looks at the fields of those alone. The
/// marks of one picture must all be of one kind: points, cells or nodes.
pub struct Pen {
    tick: Tick,
    size: SketchSize,
    /// Where the LP that is being drawn has last looked.
    pub(super) place: Option<[f32; 3]>,
    /// The variable that is being drawn, if it is one, and the LP that it belongs to.
    pub(super) subject: (Option<VarId>, LpId),
    /// For the rows of a table instead, what is added to an id to make its key.
    first_key: Option<u64>,
    pub(super) sketch: Sketch,
    fields: Fields,
    pub(super) close_up: Option<Box<Pen>>,
}

impl Pen {
    pub(super) fn new(tick: Tick, size: SketchSize) -> Self {
        let all = SketchSize { share: u64::MAX, ..SketchSize::default() };
        let close_up = size.close_up.map(|_| Box::new(Self::new(tick, all)));
        let (subject, first_key) = ((None, LpId::new(0)), None);
        Self {
            tick,
            size,
            place: None,
            subject,
            first_key,
            sketch: Sketch::default(),
            fields: Fields::default(),
            close_up,
        }
    }

    pub(super) fn finish(self) -> Sketch {
        Sketch { close_up: self.close_up.map(|pen| Box::new(pen.sketch)), ..self.sketch }
    }

    /// The tick whose state is being drawn.
    pub fn tick(&self) -> Tick {
        self.tick
    }

    /// Says that the marks are the rows of a table, whose keys are their ids plus `first_key`.
    #[doc(hidden)]
    pub fn draw_rows(&mut self, first_key: u64) {
        self.first_key = Some(first_key);
    }

    /// Notes a mark if the reader has chosen it, or if it is in the sphere of the one that is chosen.
    #[inline(never)]
    fn inspect(&mut self, id: u64, place: Option<[f64; 2]>, fields: &impl Serialize) {
        let of_row = |first: u64| (Some(VarId::new(TABLES, first + id)), LpId::new(first + id));
        let ((variable, lp), mark) = (self.first_key.map_or(self.subject, of_row), Mark { id: short_id(id), place });
        let variable = variable.filter(|variable| self.size.sphere.binary_search(variable).is_ok());
        self.sketch.sphere.extend(variable.filter(|_| self.sketch.sphere.len() < MOST_MARKS).map(|it| (it, mark)));
        if self.size.chosen == Some(mark.id) {
            let mut own = Sketch::default();
            Fields::default().read(fields, &mut own);
            self.sketch.chosen = Some(Chosen { mark, lp, fields: own.columns });
        }
    }

    #[inline]
    fn is_inspecting(&self) -> bool {
        self.size.chosen.is_some() || !self.size.sphere.is_empty()
    }

    #[inline]
    fn wants(&self, id: u64) -> bool {
        hash([id]) < self.size.share && self.sketch.ids.len() < MOST_MARKS
    }

    /// Counts marks, if they are of the picture's form.
    #[inline]
    fn takes(&mut self, form: Form, count: u64) -> bool {
        if self.sketch.form != form && self.sketch.form != Form::Empty {
            return false;
        }
        self.sketch.form = form;
        self.sketch.count += count;
        true
    }

    #[inline(never)]
    fn add(&mut self, id: u64, fields: &impl Serialize) {
        self.fields.read(fields, &mut self.sketch);
        self.sketch.ids.push(id);
    }

    /// A thing at a position. Its `id` keeps it in the sample from frame to frame. Three dimensions are seen from above.
    #[inline]
    pub fn point<P: Point>(&mut self, id: u64, at: P, fields: &impl Serialize) {
        self.point_at(id, at.coordinates(), TypeId::of::<P>() == TypeId::of::<LatLon>(), fields);
    }

    #[inline]
    pub(super) fn point_at(&mut self, id: u64, [x, y, _]: Coordinates, is_globe: bool, fields: &impl Serialize) {
        let form = if is_globe { Form::Globe } else { Form::Plane };
        if self.takes(form, 1) && self.wants(id) && (x + y).is_finite() {
            self.sketch.places.push([x, y]);
            self.add(id, fields);
        }
        if self.is_inspecting() {
            self.inspect(id, Some(if is_globe { [y, x] } else { [x, y] }), fields);
        }
        // One branch for both axes, since along each alone there is no telling.
        if let (Some([xs, ys]), Some(pen)) = (self.size.close_up, &mut self.close_up)
            && (xs[0] <= x) & (x < xs[1]) & (ys[0] <= y) & (y < ys[1])
            && pen.takes(form, 1)
            && pen.wants(id)
        {
            pen.sketch.places.push([x, y]);
            pen.add(id, fields);
        }
    }

    /// Has the points of this picture joined by lines where they are within `range` of each other.
    pub fn contacts(&mut self, range: f64) {
        self.sketch.contact_range = Some(range);
        self.close_up.iter_mut().for_each(|pen| pen.sketch.contact_range = Some(range));
    }

    /// The cells in `part` of a grid of this `size`, which is shown as an image.
    pub fn cells<T: Serialize>(&mut self, size: [u32; 2], part: [Range<u32>; 2], fields: impl Fn([u32; 2]) -> T) {
        self.sample_cells(size, part.clone(), &fields);
        if let (Some(ends), Some(pen)) = (self.size.close_up, &mut self.close_up) {
            let [first, end] = [0, 1].map(|side| [0, 1].map(|axis| (ends[axis][side] as u32).min(size[axis])));
            let inside = |axis: usize, cell: u32| cell.clamp(first[axis], end[axis]) - first[axis];
            let part = [0, 1].map(|axis| inside(axis, part[axis].start)..inside(axis, part[axis].end));
            let size = [0, 1].map(|axis| end[axis] - first[axis]);
            pen.sample_cells(size, part, |[x, y]| fields([x + first[0], y + first[1]]));
        }
    }

    fn sample_cells<T: Serialize>(&mut self, size: [u32; 2], part: [Range<u32>; 2], fields: impl Fn([u32; 2]) -> T) {
        let (stride, [width, _]) = Form::pixels(size);
        if !self.takes(Form::Grid(size), part[0].len() as u64 * part[1].len() as u64) || self.size.share == 0 {
            return;
        }
        let [xs, ys] =
            [0, 1].map(|axis| part[axis].start.div_ceil(stride)..part[axis].end.min(size[axis]).div_ceil(stride));
        for (x, y) in xs.flat_map(|x| ys.clone().map(move |y| (x, y))) {
            self.add(u64::from(y * width + x), &fields([x * stride, y * stride]));
        }
    }

    /// A node of a network, which the page lays out by its clusters.
    #[inline]
    pub fn node(&mut self, id: u64, fields: &impl Serialize) {
        if self.takes(Form::Network, 1) && self.wants(id) {
            self.add(id, fields);
        }
        if self.is_inspecting() {
            self.inspect(id, None, fields);
        }
    }

    /// The links from the node `id` to others. They may come from another drawing of the same name than the node does.
    #[inline]
    pub fn links(&mut self, id: u64, others: impl IntoIterator<Item = u64>) {
        if self.size.links && self.wants(id) && self.sketch.links.len() < MOST_MARKS * 2 {
            self.sketch.links.extend(others.into_iter().take(MOST_LINKS).map(|other| [id, other]));
        }
    }
}
