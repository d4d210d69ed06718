//! Finding the fields of any serde value, as columns of numbers.

use super::sketch::{Column, Sketch};
use crate::random::hash;
use serde::{Serialize, Serializer, ser};
use std::fmt;

/// How far into a value it looks: so many levels, and so many items of an array.
const DEEPEST: u32 = 4;
const LONGEST: usize = 4;
const MOST_KEYS: usize = 32;

/// The column of each way through a value that has been met.
#[derive(Default)]
pub(super) struct Fields {
    columns: Vec<(u64, Option<usize>)>,
    /// The key of the entry of a map that comes next.
    key: String,
}

impl Fields {
    /// Gives the sketch's next mark the fields of `value`.
    pub fn read(&mut self, value: &impl Serialize, sketch: &mut Sketch) {
        let way = FieldPath { before: None, step: Step::Name(""), hash: 0, depth: 0 };
        let _ = value.serialize(Walker { fields: self, sketch, way, items: 0 });
    }
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Name(&'a str),
    Item(usize),
    /// Into the key of a map's entry, which is no field.
    Key,
}

#[derive(Clone, Copy)]
struct FieldPath<'a> {
    before: Option<&'a FieldPath<'a>>,
    step: Step<'a>,
    hash: u64,
    depth: u32,
}

impl FieldPath<'_> {
    fn name(&self) -> String {
        match (self.before.map(FieldPath::name).unwrap_or_default(), self.step) {
            (before, Step::Name(name)) if before.is_empty() => name.into(),
            (before, Step::Name(name)) => format!("{before}.{name}"),
            (before, Step::Item(at)) => format!("{}[{at}]", if before.is_empty() { "value" } else { &before }),
            (before, Step::Key) => before,
        }
    }
}

struct Walker<'a> {
    fields: &'a mut Fields,
    sketch: &'a mut Sketch,
    way: FieldPath<'a>,
    /// The items or entries that it has gone through.
    items: usize,
}

/// Leaves the rest of one part of the value unread.
#[derive(Debug)]
struct SkipRest;

impl fmt::Display for SkipRest {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        output.write_str("enough has been read")
    }
}

impl std::error::Error for SkipRest {}

impl ser::Error for SkipRest {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self
    }
}

type Walked = Result<(), SkipRest>;

impl Walker<'_> {
    #[inline]
    fn set(&mut self, value: impl FnOnce(&mut Column) -> f64) -> Walked {
        if matches!(self.way.step, Step::Key) {
            return Err(SkipRest);
        }
        let known = self.fields.columns.iter().find(|(way, _)| *way == self.way.hash).map(|(_, column)| *column);
        if let Some(at) = known.unwrap_or_else(|| self.new_column()) {
            let row = self.sketch.ids.len();
            let column = &mut self.sketch.columns[at];
            let value = value(column);
            column.set(row, value);
        }
        Ok(())
    }

    #[cold]
    fn new_column(&mut self) -> Option<usize> {
        let name = Some(self.way.name()).filter(|name| !name.is_empty());
        let column = self.sketch.column(name.as_deref().unwrap_or("value"));
        self.fields.columns.extend((self.fields.columns.len() < 256).then_some((self.way.hash, column)));
        column
    }

    fn label(&mut self, label: &str, variant: Option<u32>) -> Walked {
        if matches!(self.way.step, Step::Key) {
            label.clone_into(&mut self.fields.key);
            return Ok(());
        }
        self.set(|column| column.number_of(label, variant))
    }

    fn enter<T: Serialize + ?Sized>(&mut self, step: Step, value: &T) -> Walked {
        let word = match step {
            Step::Name(name) => name.bytes().fold(0u64, |word, byte| word.wrapping_mul(257) ^ u64::from(byte)),
            Step::Item(at) => !(at as u64),
            Step::Key => 0,
        };
        let way =
            FieldPath { before: Some(&self.way), step, hash: hash([self.way.hash ^ word]), depth: self.way.depth + 1 };
        match way.depth > DEEPEST {
            true => Err(SkipRest),
            false => value.serialize(Walker { fields: self.fields, sketch: self.sketch, way, items: 0 }),
        }
    }

    /// Goes on after one part, however that has ended.
    fn part<T: Serialize + ?Sized>(&mut self, step: Step, value: &T) -> Walked {
        self.enter(step, value).or(Ok(()))
    }

    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
        self.items += 1;
        if self.items > LONGEST { Err(SkipRest) } else { self.part(Step::Item(self.items - 1), value) }
    }

    fn variant(mut self, name: &str, number: u32) -> Result<Self, SkipRest> {
        self.label(name, Some(number)).map(|()| self)
    }
}

macro_rules! numbers {
    ($($method:ident $type:ty),*) => {
        $(fn $method(mut self, number: $type) -> Walked {
            self.set(|_| number as f64)
        })*
    };
}

impl Serializer for Walker<'_> {
    type Ok = ();
    type Error = SkipRest;
    type SerializeSeq = ser::Impossible<(), SkipRest>;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    numbers!(serialize_i8 i8, serialize_i16 i16, serialize_i32 i32, serialize_i64 i64, serialize_f32 f32, serialize_f64 f64);
    numbers!(serialize_u8 u8, serialize_u16 u16, serialize_u32 u32, serialize_u64 u64);

    fn serialize_bool(mut self, truth: bool) -> Walked {
        self.label(if truth { "true" } else { "false" }, None)
    }

    fn serialize_char(mut self, letter: char) -> Walked {
        self.label(letter.encode_utf8(&mut [0; 4]), None)
    }

    fn serialize_str(mut self, text: &str) -> Walked {
        self.label(text, None)
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Walked {
        self.serialize_seq(Some(bytes.len())).map(drop)
    }

    fn serialize_none(self) -> Walked {
        Ok(())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Walked {
        value.serialize(self)
    }

    fn serialize_unit(self) -> Walked {
        Ok(())
    }

    fn serialize_unit_struct(self, _: &str) -> Walked {
        Ok(())
    }

    fn serialize_unit_variant(mut self, _: &str, number: u32, variant: &str) -> Walked {
        self.label(variant, Some(number))
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Walked {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &str,
        number: u32,
        variant: &str,
        value: &T,
    ) -> Walked {
        self.variant(variant, number)?.part(Step::Name(variant), value)
    }

    /// A list shows by its length.
    fn serialize_seq(mut self, length: Option<usize>) -> Result<Self::SerializeSeq, SkipRest> {
        self.part(Step::Name("length"), &length.map(|length| length as u64)).and(Err(SkipRest))
    }

    fn serialize_tuple(self, _: usize) -> Result<Self, SkipRest> {
        Ok(self)
    }

    fn serialize_tuple_struct(self, _: &str, _: usize) -> Result<Self, SkipRest> {
        Ok(self)
    }

    fn serialize_tuple_variant(self, _: &str, number: u32, variant: &str, _: usize) -> Result<Self, SkipRest> {
        self.variant(variant, number)
    }

    fn serialize_map(self, _: Option<usize>) -> Result<Self, SkipRest> {
        Ok(self)
    }

    fn serialize_struct(self, _: &str, _: usize) -> Result<Self, SkipRest> {
        Ok(self)
    }

    fn serialize_struct_variant(self, _: &str, number: u32, variant: &str, _: usize) -> Result<Self, SkipRest> {
        self.variant(variant, number)
    }
}

macro_rules! parts {
    ($($compound:ident { $($methods:item)* })*) => {
        $(impl ser::$compound for Walker<'_> {
            type Ok = ();
            type Error = SkipRest;

            $($methods)*

            fn end(self) -> Walked {
                Ok(())
            }
        })*
    };
}

parts! {
    SerializeTuple {
        fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked { self.item(value) }
    }
    SerializeTupleStruct {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked { self.item(value) }
    }
    SerializeTupleVariant {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked { self.item(value) }
    }
    SerializeStruct {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Walked { self.part(Step::Name(name), value) }
    }
    SerializeStructVariant {
        fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Walked { self.part(Step::Name(name), value) }
    }
    SerializeMap {
        fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Walked {
            self.items += 1;
            if self.items > MOST_KEYS { Err(SkipRest) } else { self.enter(Step::Key, key) }
        }

        fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Walked {
            let key = std::mem::take(&mut self.fields.key);
            let walked = self.part(Step::Name(&key), value);
            self.fields.key = key;
            walked
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[derive(Serialize)]
    enum Health {
        Well,
        Ill(u8),
    }

    #[derive(Serialize)]
    struct Person {
        at: [f64; 6],
        health: Health,
        friends: Vec<u64>,
        job: Option<bool>,
        owns: BTreeMap<&'static str, i32>,
        by_number: BTreeMap<u8, u8>,
    }

    #[test]
    fn each_field_is_found_by_its_name_and_a_missing_one_is_nan() {
        let (mut fields, mut sketch) = (Fields::default(), Sketch::default());
        for (health, job) in [(Health::Well, None), (Health::Ill(3), Some(true))] {
            let (owns, by_number) = ([("cows", -2)].into(), [(1, 1)].into());
            fields.read(&Person { at: [0.5; 6], health, friends: vec![7; 9], job, owns, by_number }, &mut sketch);
            sketch.ids.push(0);
        }
        let found =
            Vec::from_iter(sketch.columns.iter().map(|it| {
                format!("{} {:?} {:?}", it.name, Vec::from_iter(it.labels.iter().map(|it| &it.0)), it.values)
            }));
        assert_eq!(
            found[3..],
            [
                "at[3] [] [0.5, 0.5]",
                r#"health ["Well", "Ill"] [0.0, 1.0]"#,
                "friends.length [] [9.0, 9.0]",
                "owns.cows [] [-2.0, -2.0]",
                "health.Ill [] [NaN, 3.0]",
                r#"job ["true"] [NaN, 0.0]"#,
            ]
        );
    }
}
