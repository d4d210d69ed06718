//! One type and one space, as the service has them once their declarations are checked.

use super::{
    exposed::{AXES, Exposed},
    record::{DataType, Form, Record, Slot},
};
use crate::protocol::{
    limits::{MOST_FIELDS, check_count, check_name, quoted},
    wire,
};
use lp::{
    Geometry, Var,
    encoding::content_hash,
    id::BORN,
    space::{Coordinates, Shape, shape_of},
};
use serde::{Serialize, Serializer, ser::SerializeMap};
use std::{fmt, sync::Arc};
use text::suggest;

/// The engine takes no position beyond this.
pub(crate) const FARTHEST: f64 = 1e150;

const SORTS: [(DataType, wire::Sort); 4] = [
    (DataType::Float, wire::Sort::Float64),
    (DataType::Int, wire::Sort::Int64),
    (DataType::Bool, wire::Sort::Bool),
    (DataType::Bytes, wire::Sort::Bytes),
];

pub struct Layout {
    /// With its fields in order of name.
    pub declaration: wire::Type,
    /// One for each of them.
    slots: Vec<Slot>,
    pub form: Form,
}

impl Layout {
    /// Nothing in it depends on who has declared it or when, so neither does the digest.
    pub fn declared(mut declaration: wire::Type) -> Result<Self, String> {
        declaration.fields.sort_by(|a, b| a.name.cmp(&b.name));
        declaration.fields.iter_mut().for_each(|field| field.read_only = false);
        check(&declaration)?;
        let mut form = Form { tag: content_hash(0, &declaration.name), ..Form::default() };
        let slot = |field: &wire::Field| {
            let known = SORTS.iter().find(|(_, sort)| *sort as i32 == field.sort);
            let unknown = || format!("the field {} of {} has no sort that is known", field.name, declaration.name);
            let sort = known.ok_or_else(unknown)?.0;
            let count = if sort == DataType::Bytes { &mut form.strings } else { &mut form.words };
            *count += 1;
            Ok(Slot { sort, at: *count as u16 - 1 })
        };
        let slots = declaration.fields.iter().map(slot).collect::<Result<_, String>>()?;
        Ok(Self { declaration, slots, form })
    }

    /// That of a host's type, with the position of a table that has so many `axes`.
    pub fn exposed<V: Exposed>(name: &str, axes: usize) -> Result<Self, String> {
        if let Some(field) = V::FIELDS.iter().find(|field| AXES[..axes].contains(&field.name)) {
            return Err(format!(
                "{name} cannot have a field {}, since clients get the position by that name",
                field.name
            ));
        }
        let own = V::FIELDS.iter().map(|field| (field.name, field.describe()));
        let all = own.chain(AXES[..axes].iter().map(|&axis| (axis, (DataType::Float, true))));
        let mut fields = Vec::from_iter((0..).zip(all).map(|(at, (name, (sort, read_only)))| {
            (wire::Field { name: name.into(), sort: SORTS[sort as usize].1.into(), read_only }, Slot { sort, at })
        }));
        fields.sort_by(|a, b| a.0.name.cmp(&b.0.name));
        let (fields, slots) = fields.into_iter().unzip();
        let declaration = wire::Type { name: name.into(), fields };
        check(&declaration).map(|()| Self { declaration, slots, form: Form::default() })
    }

    pub fn name(&self) -> &str {
        &self.declaration.name
    }

    pub fn field_count(&self) -> usize {
        self.slots.len()
    }

    /// A field's slot, and whether it is read-only.
    pub fn field(&self, name: &str) -> Result<(Slot, bool), String> {
        let fields = &self.declaration.fields;
        let at = fields
            .binary_search_by(|field| field.name.as_str().cmp(name))
            .map_err(|_| unknown(&format!("field of {}", self.name()), name, fields.iter().map(|field| &field.name)))?;
        Ok((self.slots[at], fields[at].read_only))
    }

    /// The variable that a client calls `id`. All declared types are one type to the engine, so each shifts its ids by its tag. Two
    /// of them then come to one key as rarely as two new ids do.
    #[inline]
    pub fn variable<V>(&self, id: u64) -> Var<V> {
        Var::new(id & BORN | id.wrapping_add(self.form.tag) & (BORN - 1))
    }

    /// The inverse.
    #[inline]
    pub fn id(&self, key: u64) -> u64 {
        key & BORN | key.wrapping_sub(self.form.tag) & (BORN - 1)
    }

    #[inline]
    pub fn has(&self, record: &impl Record) -> bool {
        record.tag() == self.form.tag
    }
}

fn check(wire::Type { name, fields }: &wire::Type) -> Result<(), String> {
    check_name("type", name)?;
    check_count(&format!("fields in {name}"), fields.len(), MOST_FIELDS)?;
    fields.iter().try_for_each(|field| check_name("field", &field.name))?;
    let twice = fields.windows(2).find(|pair| pair[0].name == pair[1].name);
    twice.map_or(Ok(()), |pair| Err(format!("{name} has the field {} twice", pair[0].name)))
}

/// The complaint about a name that is none of the `known`.
pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a String>) -> String {
    let short = String::from_iter(name.chars().take(200));
    format!("there is no {what} {}; {}", quoted(name), suggest(&short, &Vec::from_iter(known.map(String::as_str))))
}

/// Two layouts agree if they read the same.
impl fmt::Display for Layout {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        let field = |field: &wire::Field| format!("{:?}: {}", field.name, field.sort().as_str_name());
        write!(output, "{{{}}}", Vec::from_iter(self.declaration.fields.iter().map(field)).join(", "))
    }
}

/// A record with the names of its fields, for pictures.
pub(crate) struct Named<'a, V>(pub &'a Layout, pub &'a V);

impl<V: Record> Serialize for Named<'_, V> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let Self(layout, record) = self;
        let mut map = output.serialize_map(None)?;
        for (wire::Field { name, .. }, &Slot { sort, at }) in layout.declaration.fields.iter().zip(&layout.slots) {
            match sort {
                DataType::Float => map.serialize_entry(name, &f64::from_bits(record.word(at))),
                DataType::Int => map.serialize_entry(name, &(record.word(at) as i64)),
                DataType::Bool => map.serialize_entry(name, &(record.word(at) != 0)),
                DataType::Bytes => map.serialize_entry(name, &str::from_utf8(record.bytes(at)).ok()),
            }?;
        }
        map.end()
    }
}

pub struct SpaceLayout {
    pub declaration: wire::Space,
    /// In the engine.
    pub number: u16,
    pub of: Arc<Layout>,
    pub axes: Vec<u16>,
    pub shape: Shape,
}

impl SpaceLayout {
    pub fn new(declaration: wire::Space, of: Arc<Layout>, number: u16) -> Result<Self, String> {
        let wire::Space { name, axes, cell, sides, globe, .. } = &declaration;
        check_name("space", name)?;
        let shape =
            match (axes.len(), &sides[..], globe) {
                (2, [], false) => shape_of(Geometry::plane(*cell)),
                (3, [], false) => shape_of(Geometry::volume(*cell)),
                (2, &[x, y], false) => shape_of(Geometry::torus([x, y], *cell)),
                (3, &[x, y, z], false) => shape_of(Geometry::torus([x, y, z], *cell)),
                (2, [], true) => shape_of(Geometry::globe(*cell)),
                _ => Err("it needs two or three axes, and a side for each or for none; the globe has two and no sides"
                    .into()),
            };
        let axis = |field: &String| match of.field(field)? {
            (Slot { sort: DataType::Float, at }, _) => Ok(at),
            _ => Err(format!("its axis {field} is no FLOAT64")),
        };
        let parts = shape.and_then(|shape| Ok((shape, axes.iter().map(axis).collect::<Result<_, String>>()?)));
        let (shape, axes) = parts.map_err(|flaw| format!("the space {name}: {flaw}"))?;
        Ok(Self { declaration, number, of, axes, shape })
    }

    /// That of a host's table, which has the name of its type and no number in the engine.
    pub fn of_table(of: Arc<Layout>, periods: &[f64]) -> Result<Self, String> {
        let name = of.name().to_owned();
        let axes = AXES[..periods.len()].iter().map(|&axis| axis.into()).collect();
        let plain = wire::Space { r#type: name.clone(), name, axes, cell: 1.0, ..Default::default() };
        let mut space = Self::new(plain, of, 0)?;
        if periods.iter().any(|period| period.is_finite()) {
            space.declaration.sides = periods.into();
        }
        Ok(space)
    }

    /// How far from 0 a position may be along `axis`.
    #[inline]
    pub fn bound(&self, axis: usize) -> f64 {
        if self.declaration.globe && axis == 0 { 90.0 } else { FARTHEST }
    }

    /// Where a record lies, if it is of the space's type and its position is valid.
    #[inline]
    pub fn position(&self, record: &impl Record) -> Option<Coordinates> {
        let mut position = self.of.has(record).then_some([0.0; 3])?;
        for (axis, &at) in self.axes.iter().enumerate() {
            position[axis] = Some(f64::from_bits(record.word(at))).filter(|it| it.abs() <= self.bound(axis))?;
        }
        Some(position)
    }
}

/// Two spaces agree if they read the same.
impl fmt::Display for SpaceLayout {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        write!(output, "{:?} at {:?}, on {}", self.of.name(), self.declaration.axes, self.shape)
    }
}
