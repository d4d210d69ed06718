//! Rows as values of a model's own serde type.

use crate::{
    fields::{is_missing, truth},
    header::{Column, Header},
    ids::whole_number,
    table::{Row, Table},
    wording::listed,
};
use lp::{Error, Result, id::type_name};
use serde::de::{
    self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor,
    value::{MapDeserializer, StrDeserializer},
};
use std::{cell::Cell, fmt};

impl Table {
    /// Reads each row as a `T`, which is a struct of numbers, strings, ids, `bool`s, plain enums and `Option`s of those.
    ///
    /// A field comes from the column of its name, in any letter case and with or without a unit, unless
    /// [`column`](Self::column) says otherwise. An `Option` is `None` where a row has nothing or `NA`. A field that serde
    /// can do without needs no column.
    pub fn rows<T: DeserializeOwned>(mut self) -> Result<Vec<T>> {
        let Err(RowError::Fields(fields)) = T::deserialize(FieldNames) else {
            let flaw = format_args!(
                "{} cannot be a row: that is a struct with named fields, none flattened",
                type_name::<T>()
            );
            return Err(Error::input(flaw));
        };
        self.expect_roles(fields)?;
        let columns = self.find_fields(fields)?;
        let numeric = columns.iter().filter(|(_, column)| self.shape.get(column.at) == Some(&true));
        self.find_decimal(&numeric.map(|(_, column)| column).collect::<Vec<_>>(), false);
        let unused = self.columns_besides(&columns.iter().map(|(_, column)| column).collect::<Vec<_>>());
        let mut rows = Vec::new();
        let asker = self.asker;
        while let Some(row) = self.next_row()? {
            row.check_width()?;
            columns.iter().try_for_each(|(_, column)| row.check_decoded(column))?;
            let last = Cell::new(None);
            let cells = columns.iter().map(|(field, column)| (*field, RowField { row: &row, column, last: &last }));
            rows.push(T::deserialize(MapDeserializer::new(cells)).map_err(|flaw| match (flaw, last.get()) {
                (RowError::Missing(field), _) => {
                    let way = asker.columns(&[(field, "NAME")]);
                    row.refuse(format_args!("no column is called {field} (not used: {}); say {way}", listed(&unused)))
                }
                (flaw, Some(column)) if row.text(column).is_empty() => {
                    row.refuse(format_args!("{column} is missing: {flaw}"))
                }
                (flaw, Some(column)) => row.refuse(format_args!("{column} \"{:.80}\": {flaw}", row.text(column))),
                (flaw, None) => row.refuse(flaw),
            })?);
        }
        let source = |field: &&str| match columns.iter().find(|(other, _)| other == field) {
            Some((_, column)) => format!("{field} from {column}"),
            None => format!("{field} from none"),
        };
        self.say(format_args!("{} rows, with {}", rows.len(), listed(fields.iter().map(source))), &unused);
        Ok(rows)
    }

    /// The header is the line that has columns for the most `fields`.
    fn find_fields(&mut self, fields: &[&'static str]) -> Result<Vec<(&'static str, Column)>> {
        let asker = self.asker;
        let most = Cell::new(0);
        let find = |header: &Header| -> Result<Vec<_>, String> {
            let mut columns = Vec::new();
            for &field in fields {
                let choose = |flaw| format!("{flaw}; choose with {}", asker.columns(&[(field, "NAME")]));
                columns.extend(header.find(field, &[field]).map_err(choose)?.map(|column| (field, column)));
            }
            Ok(columns)
        };
        // This first search only counts.
        let _ = self.find_header(|header| {
            most.set(most.get().max(find(header)?.len()));
            Err::<(), _>(String::new())
        });
        self.find_header(|header| {
            let missing = || {
                let way = asker.columns(&[(fields.first().unwrap_or(&""), "NAME")]);
                format!("no column is called {} (there are: {}); say {way}", listed(fields), listed(header.columns()))
            };
            Some(find(header)?).filter(|columns| columns.len() >= most.get().max(1)).ok_or_else(missing)
        })
    }
}

#[derive(Debug)]
enum RowError {
    /// No flaw: the answer of [`FieldNames`].
    Fields(&'static [&'static str]),
    Missing(&'static str),
    Other(String),
}

impl fmt::Display for RowError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Self::Other(flaw) = self { f.write_str(flaw) } else { f.write_str("it is not one field's value") }
    }
}

impl std::error::Error for RowError {}

impl de::Error for RowError {
    fn custom<T: fmt::Display>(flaw: T) -> Self {
        Self::Other(flaw.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::Missing(field)
    }
}

/// Finds out what a struct's fields are called.
struct FieldNames;

impl<'de> Deserializer<'de> for FieldNames {
    type Error = RowError;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, RowError> {
        Err(RowError::Other(String::new()))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        _: V,
    ) -> Result<V::Value, RowError> {
        Err(RowError::Fields(fields))
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// One field of a row.
struct RowField<'a> {
    row: &'a Row<'a>,
    column: &'a Column,
    /// The column that was last asked for, which a flaw is about.
    last: &'a Cell<Option<&'a Column>>,
}

impl<'a> RowField<'a> {
    fn text(&self) -> &'a str {
        self.last.set(Some(self.column));
        self.row.text(self.column)
    }

    fn number(&self) -> Result<f64, RowError> {
        self.row.parse_number(self.text()).map_err(|flaw| RowError::Other(format!("it {flaw}")))
    }

    fn whole<'de, V: Visitor<'de>>(&self, visitor: V) -> Result<V::Value, RowError> {
        let text = self.text();
        // With a decimal comma, a point parts thousands.
        let exact = whole_number(text).map_err(String::from);
        let number = match (exact, self.number()) {
            (Ok(exact), number)
                if !text.contains('.') || number.as_ref().is_ok_and(|&number| number == exact as f64) =>
            {
                exact
            }
            (_, Ok(number)) if number.fract() == 0.0 && number.abs() < 1e15 && !text.contains('E') => number as i128,
            (_, Err(flaw)) if text.contains(',') => return Err(flaw),
            (exact, _) => {
                return Err(RowError::Other(format!(
                    "it {}",
                    exact.err().as_deref().unwrap_or("is not a whole number")
                )));
            }
        };
        match (u64::try_from(number), i64::try_from(number)) {
            (Ok(number), _) => visitor.visit_u64(number),
            (_, Ok(number)) => visitor.visit_i64(number),
            _ => visitor.visit_i128(number),
        }
    }
}

impl<'de> IntoDeserializer<'de, RowError> for RowField<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! by {
    ($way:expr => $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, RowError> {
            let way: fn(Self, V) -> Result<V::Value, RowError> = $way;
            way(self, visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for RowField<'_> {
    type Error = RowError;

    by!(|field, visitor| field.whole(visitor) => deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_i128 deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128);
    by!(|field, visitor| visitor.visit_f64(field.number()?) => deserialize_f32 deserialize_f64);
    by!(|field, visitor| visitor.visit_str(field.text()) => deserialize_char deserialize_str deserialize_string
        deserialize_identifier);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, RowError> {
        match self.number() {
            Ok(_) if self.text().parse::<i128>().is_ok() => self.whole(visitor),
            Ok(number) => visitor.visit_f64(number),
            Err(_) => visitor.visit_str(self.text()),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, RowError> {
        let flaw = || RowError::Other("it is not true or false, yes or no, or 1 or 0".into());
        visitor.visit_bool(truth(self.text()).ok_or_else(flaw)?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, RowError> {
        if is_missing(self.text()) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, RowError> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &[&str], visitor: V) -> Result<V::Value, RowError> {
        let text = self.text();
        let mut alike = variants.iter().filter(|variant| variant.eq_ignore_ascii_case(text));
        let variant = alike.next().filter(|_| alike.next().is_none()).unwrap_or(&text);
        visitor.visit_enum(StrDeserializer::new(variant))
    }

    serde::forward_to_deserialize_any! { bytes byte_buf unit unit_struct seq tuple tuple_struct map struct ignored_any }
}
