//! Made-up values of any type, which between them have every variant of every enum in it.
//!
//! Only its `Deserialize` shows that a type needs an encoding that describes itself, and only for the variants that it is
//! asked to make. So it is asked to make them all.

use serde::{
    Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed, Error as _, IntoDeserializer, Visitor, value::Error},
};
use std::collections::HashMap;

/// Past so many steps in all, or so deep, a type is given up on.
const MOST_STEPS: usize = 1 << 20;
const DEEPEST: usize = 128;

/// Whether samples of all that `T` can be could be made from bare values, with no names or tags, and pass `test`.
pub(super) fn all_pass<T: DeserializeOwned>(test: impl Fn(&T) -> bool) -> bool {
    // A type may refuse zeros, but those are what fields are skipped for.
    [true, false].into_iter().all(|is_full| {
        let mut sampler = Sampler { is_full, ..Sampler::default() };
        loop {
            let was_last = std::mem::take(&mut sampler.has_seen_all);
            sampler.has_more = false;
            match T::deserialize(&mut sampler) {
                Ok(sample) if !test(&sample) => return false,
                Ok(_) if was_last => return true,
                // One more sample has the least of everything.
                Ok(_) => sampler.has_seen_all = !sampler.has_more,
                Err(_) => return !is_full,
            }
        }
    })
}

/// An enum, an option or a collection: a type that may be one of several things.
#[derive(Clone, Copy, Default)]
struct Choice {
    /// The first alternative that has not been explored to its end.
    next: usize,
    /// How often it encloses what is being made.
    nesting: usize,
}

/// A [`Choice`] of which one alternative is being made.
struct OpenChoice {
    name: &'static str,
    count: usize,
    before: Choice,
    /// Whether the alternative is the next that has not been explored.
    explores: bool,
    alternative: usize,
    had_more: bool,
    was_recursing: bool,
}

#[derive(Default)]
struct Sampler {
    /// Whether numbers and strings are 1, or else zero and empty.
    is_full: bool,
    /// By the name of the type's visitor.
    choices: HashMap<&'static str, Choice>,
    /// Whether this sample met a choice that has alternatives left.
    has_more: bool,
    has_seen_all: bool,
    /// Whether a type has come round to itself, so that what is being made should end soon.
    is_recursing: bool,
    steps: usize,
    depth: usize,
}

impl Sampler {
    /// Has `make` make one of `count` alternatives for the visitor `V`. The first is the one most likely to end.
    fn choose<V, T>(
        &mut self,
        count: usize,
        make: impl FnOnce(&mut Self, usize) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let visit = self.enter(std::any::type_name::<V>(), count)?;
        let made = make(self, visit.alternative)?;
        self.leave(visit);
        Ok(made)
    }

    fn enter(&mut self, name: &'static str, count: usize) -> Result<OpenChoice, Error> {
        let before = self.choices.get(name).copied().unwrap_or_default();
        self.steps += 1;
        self.depth += 1;
        if self.steps > MOST_STEPS || self.depth > DEEPEST || count == 0 {
            return Err(Error::custom("the type has no end"));
        }
        let explores = before.next < count && before.nesting == 0 && !self.is_recursing;
        let visit = OpenChoice {
            name,
            count,
            before,
            explores,
            alternative: if explores { before.next } else { before.nesting.saturating_sub(1) % count },
            had_more: std::mem::take(&mut self.has_more),
            was_recursing: self.is_recursing,
        };
        self.is_recursing |= before.nesting > 0;
        self.choices.insert(name, Choice { nesting: before.nesting + 1, ..before });
        Ok(visit)
    }

    fn leave(&mut self, visit: OpenChoice) {
        let next = visit.before.next + usize::from(visit.explores && !self.has_more);
        self.choices.insert(visit.name, Choice { next, ..visit.before });
        self.has_more |= visit.had_more || (visit.explores && next < visit.count);
        self.is_recursing = visit.was_recursing;
        self.depth -= 1;
    }

    fn items(&mut self, count: usize) -> Items<'_> {
        Items { sampler: self, count }
    }
}

macro_rules! numbers {
    ($($method:ident => $visit:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.$visit(self.is_full.into())
        }
    )*};
}

impl<'de> Deserializer<'de> for &mut Sampler {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("the type needs to be told what comes"))
    }

    serde::forward_to_deserialize_any!(identifier ignored_any);

    numbers!(
        deserialize_bool => visit_bool, deserialize_f32 => visit_f32, deserialize_f64 => visit_f64,
        deserialize_u8 => visit_u8, deserialize_u16 => visit_u16, deserialize_u32 => visit_u32,
        deserialize_u64 => visit_u64, deserialize_u128 => visit_u128, deserialize_i8 => visit_i8,
        deserialize_i16 => visit_i16, deserialize_i32 => visit_i32, deserialize_i64 => visit_i64,
        deserialize_i128 => visit_i128
    );

    fn deserialize_char<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_char(if self.is_full { '1' } else { '\0' })
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_borrowed_str(if self.is_full { "1" } else { "" })
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_borrowed_bytes(if self.is_full { &[1] } else { &[] })
    }

    fn deserialize_byte_buf<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_bytes(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.choose::<V, _>(
            2,
            |sampler, count| if count == 0 { visitor.visit_none() } else { visitor.visit_some(sampler) },
        )
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.choose::<V, _>(2, |sampler, count| visitor.visit_seq(sampler.items(count)))
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.choose::<V, _>(2, |sampler, count| visitor.visit_map(sampler.items(count)))
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, count: usize, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(self.items(count))
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, count: usize, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(self.items(count))
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, fields: &[&str], visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(self.items(fields.len()))
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, variants: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.choose::<V, _>(variants.len(), |sampler, index| visitor.visit_enum(Variant { sampler, index }))
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

/// The rest of a sequence or a map.
struct Items<'a> {
    sampler: &'a mut Sampler,
    count: usize,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let Some(left) = self.count.checked_sub(1) else { return Ok(None) };
        self.count = left;
        seed.deserialize(&mut *self.sampler).map(Some)
    }
}

impl<'de> de::MapAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(&mut *self.sampler)
    }
}

struct Variant<'a> {
    sampler: &'a mut Sampler,
    index: usize,
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Error> {
        Ok((seed.deserialize((self.index as u32).into_deserializer())?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Error;

    fn unit_variant(self) -> Result<(), Error> {
        Ok(())
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self.sampler)
    }

    fn tuple_variant<V: Visitor<'de>>(self, count: usize, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(self.sampler.items(count))
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: &'static [&'static str], visitor: V) -> Result<V::Value, Error> {
        visitor.visit_seq(self.sampler.items(fields.len()))
    }
}
