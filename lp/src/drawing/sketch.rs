//! A sample of what has been drawn.

use crate::{LpId, VarId};
use serde::{Deserialize, Serialize};

/// The most fields that a picture has, and the most names among the values of one.
const MOST_COLUMNS: usize = 20;
const MOST_LABELS: usize = 12;

/// How much a sketch is to have.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SketchSize {
    /// It has the points and nodes whose ids hash to less than this, which are the same ones from frame to frame.
    pub share: u64,
    /// Whether it has the links of those.
    pub links: bool,
    /// The ends along each axis of a small part of the plane, of which all points and cells are wanted.
    pub close_up: Option<[[f64; 2]; 2]>,
    /// The [`short_id`] of a mark that the reader has chosen.
    pub chosen: Option<u64>,
    /// The variables whose marks are wanted besides, in order.
    pub sphere: Vec<VarId>,
}

/// An id as the page's numbers can hold it. Those that a model chooses are small enough to stay as they are.
#[inline]
pub fn short_id(id: u64) -> u64 {
    id % (1 << 53)
}

/// Where a mark is: a point has a place, and a node only its id.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields read with the sentence above")]
pub struct Mark {
    pub id: u64,
    pub place: Option<[f64; 2]>,
}

/// The mark that the reader has chosen.
#[derive(Clone, Serialize, Deserialize)]
pub struct Chosen {
    /// Where it is.
    pub mark: Mark,
    /// The LP that it is, or that has last written it.
    pub lp: LpId,
    /// Its fields, each with one value.
    pub fields: Vec<Column>,
}

/// What the marks of a sketch are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Form {
    /// There are none.
    #[default]
    Empty,
    /// Points in a plane.
    Plane,
    /// Points by latitude and longitude.
    Globe,
    /// Every so many cells of a grid of this size, along both axes. A mark's id is its number among those, row by row.
    Grid([u32; 2]),
    /// Nodes.
    Network,
}

impl Form {
    /// For a grid, every how many cells are shown, and the size of the image.
    pub fn pixels(size: [u32; 2]) -> (u32, [u32; 2]) {
        const MOST_PIXELS: u64 = 160 * 160;
        let stride =
            (u64::from(size[0]) * u64::from(size[1])).div_ceil(MOST_PIXELS).saturating_sub(1).isqrt() as u32 + 1;
        // A long strip would have too many even so.
        let stride = stride.max(size[0].max(size[1]).div_ceil(2048));
        (stride, size.map(|side| side.div_ceil(stride)))
    }
}

/// One field of all marks.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Column {
    /// Its way through the value, such as `heading[0]`.
    pub name: String,
    /// If there are any, the values are numbers of these. A variant has its place in its enum too, which gives it its colour.
    pub labels: Vec<(String, Option<u32>)>,
    /// NaN where a mark has none. It may end early.
    pub values: Vec<f64>,
}

impl Column {
    /// Gives the mark `row` its value.
    #[inline]
    pub fn set(&mut self, row: usize, value: f64) {
        self.values.resize(row, f64::NAN);
        self.values.push(value);
    }

    /// The value that stands for `label`, or NaN if there are too many.
    pub fn number_of(&mut self, label: &str, variant: Option<u32>) -> f64 {
        let label = &label[..label.floor_char_boundary(40)];
        let at = self.labels.iter().position(|(known, _)| known == label).unwrap_or(self.labels.len());
        if at == MOST_LABELS {
            return f64::NAN;
        }
        self.labels.extend((at == self.labels.len()).then(|| (label.into(), variant)));
        at as f64
    }
}

/// The marks of one picture.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sketch {
    /// What they are.
    pub form: Form,
    /// How many have been drawn, in the sample or not.
    pub count: u64,
    /// One for each mark.
    pub ids: Vec<u64>,
    /// Likewise, if they are points.
    pub places: Vec<[f64; 2]>,
    /// Their fields.
    pub columns: Vec<Column>,
    /// From a node of the sample to any other.
    pub links: Vec<[u64; 2]>,
    /// The distance within which points are in contact.
    pub contact_range: Option<f64>,
    /// All that lies in the part that was asked for. Cells are a grid of their own there.
    pub close_up: Option<Box<Sketch>>,
    /// The marks that were asked for one by one, in the sample or not.
    pub chosen: Option<Chosen>,
    /// Likewise.
    pub sphere: Vec<(VarId, Mark)>,
}

impl Sketch {
    /// The number of the column of this name, unless there are too many.
    pub fn column(&mut self, name: &str) -> Option<usize> {
        let at = self.columns.iter().position(|column| column.name == name).unwrap_or(self.columns.len());
        let is_new = at == self.columns.len() && at < MOST_COLUMNS;
        self.columns.extend(is_new.then(|| Column { name: name.into(), ..Column::default() }));
        (at < MOST_COLUMNS).then_some(at)
    }

    /// Adds the marks of `other`, unless they are of another form.
    pub fn append(&mut self, mut other: Self) {
        self.links.append(&mut other.links);
        if self.form != other.form && self.form != Form::Empty {
            return;
        }
        for Column { name, labels, values } in other.columns {
            let Some(column) = self.column(&name).map(|at| &mut self.columns[at]) else { continue };
            let numbers = Vec::from_iter(labels.iter().map(|(label, variant)| column.number_of(label, *variant)));
            column.values.resize(self.ids.len(), f64::NAN);
            let renumbered =
                |value: f64| numbers.get(value as usize).copied().filter(|_| !value.is_nan()).unwrap_or(value);
            column.values.extend(values.into_iter().map(renumbered));
        }
        self.form = other.form;
        self.count += other.count;
        self.contact_range = self.contact_range.or(other.contact_range);
        self.ids.append(&mut other.ids);
        self.places.append(&mut other.places);
    }
}
