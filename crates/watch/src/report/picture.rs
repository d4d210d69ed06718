//! One picture of the model in one frame, packed for the page.

use base64::{Engine, prelude::BASE64_STANDARD};
use clp::vocabulary::ClpId;
use ddm::{EARTH_RADIUS, LatLon};
use lp::drawing::{Column, Form, Sketch, short_id};
use serde::{Serialize, Serializer};

/// The most lines between things in contact.
const MOST_CONTACTS: usize = 6000;

/// The byte of a mark that has no value.
const MISSING: u8 = u8::MAX;

/// Little-endian numbers, which the page reads as a typed array.
#[derive(Default, PartialEq)]
pub(super) struct Packed(pub Vec<u8>);

impl Packed {
    pub fn of<const N: usize>(numbers: impl IntoIterator<Item = [u8; N]>) -> Self {
        Self(Vec::from_iter(numbers).into_flattened())
    }
}

impl Serialize for Packed {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&BASE64_STANDARD.encode(&self.0))
    }
}

/// A byte for each mark: the number of its label, or else its value in 254ths of the way from `low` to `high`.
#[derive(Serialize)]
struct Field {
    name: String,
    labels: Vec<(String, Option<u32>)>,
    low: f32,
    high: f32,
    is_whole: bool,
    values: Packed,
}

impl Field {
    /// `rows` has the mark for each place in the picture.
    fn new(Column { name, labels, values }: Column, rows: &[u32]) -> Self {
        let values = Vec::from_iter(values.into_iter().map(|value| value as f32));
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let (low, high) = finite().fold((f32::MAX, f32::MIN), |(low, high), it| (low.min(it), high.max(it)));
        let (first, scale) =
            if labels.is_empty() { (low, 254.0 / (high - low).max(f32::MIN_POSITIVE * 256.0)) } else { (0.0, 1.0) };
        let byte = |&row: &u32| match values.get(row as usize) {
            Some(value) if value.is_finite() => ((value - first) * scale + 0.5).min(254.0) as u8,
            _ => MISSING,
        };
        let is_whole = finite().all(|value| value == (value as i64) as f32);
        Self { name, labels, low, high, is_whole, values: Packed(rows.iter().map(byte).collect()) }
    }
}

#[derive(Serialize)]
pub(super) struct Picture {
    name: String,
    form: &'static str,
    /// How many things there are, and how many of them are here.
    count: u64,
    shown: usize,
    /// For a grid: its size, every how many cells are here, and the size of their image.
    grid: Option<([u32; 2], u32, [u32; 2])>,
    /// Two `f32` for each point, and an `f64` for the id of each node.
    places: Packed,
    ids: Packed,
    /// A `u16` for each mark, unless all are at one CLP.
    clps: Packed,
    clp: ClpId,
    /// Two `u16` for each pair of points in contact.
    contacts: Packed,
    has_more_contacts: bool,
    fields: Vec<Field>,
    /// The ends of a part of the plane along each axis, and all that is in it.
    close_up: Option<([[f64; 2]; 2], Box<Picture>)>,
}

pub(super) fn packed_id(id: u64) -> [u8; 8] {
    (short_id(id) as f64).to_le_bytes()
}

impl Picture {
    /// `clps` has the CLP of each mark. Points need their ids only if a page `is_live`, so that one can be chosen.
    pub fn new(name: &str, mut sketch: Sketch, clps: &[ClpId], is_live: bool) -> Self {
        let (form, grid) = match sketch.form {
            Form::Grid(size) => ("grid", Some(Form::pixels(size)).map(|(stride, pixels)| (size, stride, pixels))),
            Form::Globe => ("globe", None),
            Form::Network => ("network", None),
            Form::Plane | Form::Empty => ("plane", None),
        };
        let mut rows = Vec::from_iter(0..sketch.ids.len() as u32);
        if let Some((_, _, [width, height])) = grid {
            rows = vec![u32::MAX; width as usize * height as usize];
            (0..).zip(&sketch.ids).for_each(|(row, &pixel)| rows[pixel as usize] = row);
        }
        let contacts = sketch.contact_range.map(|range| find_contacts(&mut sketch, range)).unwrap_or_default();
        let across = |&[a, b]: &[f64; 2]| if form == "globe" { [b, a] } else { [a, b] };
        let (clp, is_one) = (clps.first().copied().unwrap_or_default(), clps.iter().all(|clp| *clp == clps[0]));
        let clp_of = |&row: &u32| (clps.get(row as usize).copied().unwrap_or(clp) as u16).to_le_bytes();
        Self {
            name: name.into(),
            form,
            count: sketch.count,
            shown: sketch.ids.len(),
            grid,
            places: Packed::of(sketch.places.iter().flat_map(across).map(|along| (along as f32).to_le_bytes())),
            ids: Packed::of(
                sketch.ids.iter().filter(|_| form == "network" || (is_live && grid.is_none())).map(|&id| packed_id(id)),
            ),
            clps: Packed::of(rows.iter().filter(|_| !is_one).map(clp_of)),
            clp,
            has_more_contacts: contacts.len() == MOST_CONTACTS,
            contacts: Packed::of(contacts.into_iter().flatten().map(u16::to_le_bytes)),
            fields: sketch.columns.into_iter().map(|column| Field::new(column, &rows)).collect(),
            close_up: None,
        }
    }

    pub fn with_close_up(self, close_up: Option<([[f64; 2]; 2], Self)>) -> Self {
        let across = |[a, b]: [[f64; 2]; 2]| if self.form == "globe" { [b, a] } else { [a, b] };
        Self { close_up: close_up.map(|(ends, picture)| (across(ends), Box::new(picture))), ..self }
    }

    pub fn bytes(&self) -> usize {
        let lists = [&self.places, &self.ids, &self.clps, &self.contacts].into_iter();
        let own: usize = lists.chain(self.fields.iter().map(|field| &field.values)).map(|list| list.0.len() + 50).sum();
        own + self.close_up.as_ref().map_or(0, |(_, picture)| picture.bytes())
    }
}

/// The pairs of points within `range`. If all points are here, each also gets a field that says whether it is in any.
fn find_contacts(sketch: &mut Sketch, range: f64) -> Vec<[u16; 2]> {
    let places = &sketch.places[..sketch.places.len().min(1 << 16)];
    let is_globe = sketch.form == Form::Globe;
    let is_near = |[a, b]: [[f64; 2]; 2]| match is_globe {
        true => LatLon::new(a[0], a[1]).distance(LatLon::new(b[0], b[1])) <= range,
        false => (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) <= range * range,
    };
    // Only those are compared that are near along the first axis, which on the globe is the latitude.
    let reach = if is_globe { (range / EARTH_RADIUS).to_degrees() * 1.001 } else { range };
    let mut order = Vec::from_iter(0..places.len());
    order.sort_unstable_by(|&a, &b| places[a][0].total_cmp(&places[b][0]));
    let mut pairs = Vec::new();
    let mut has_any = vec![false; places.len()];
    for (at, &one) in order.iter().enumerate() {
        for &other in order[at + 1..].iter().take_while(|&&other| places[other][0] - places[one][0] <= reach) {
            let is_news = pairs.len() < MOST_CONTACTS || !(has_any[one] && has_any[other]);
            if is_news && is_near([places[one], places[other]]) {
                (has_any[one], has_any[other]) = (true, true);
                pairs.extend((pairs.len() < MOST_CONTACTS).then_some([one as u16, other as u16]));
            }
        }
    }
    if sketch.count > sketch.ids.len() as u64 {
        return pairs;
    }
    let values = has_any.into_iter().map(|has_any| u8::from(has_any).into()).collect();
    sketch.columns.insert(
        0,
        Column { name: "in contact".into(), labels: vec![("false".into(), None), ("true".into(), None)], values },
    );
    pairs
}
