//! Variables that show a part of other variables.

use crate::{Data, encoding::content_hash, rules::guarded};
use std::{any::Any, sync::Arc};

/// How the variables of the type `A` follow from those of another, each from the one with its own key.
#[derive(Clone)]
pub struct Source<A> {
    /// The number of that type, which is lower than that of `A`.
    pub kind: u16,
    part: Part<A>,
    equals: fn(&A, &A) -> bool,
}

type Part<A> = Arc<dyn Fn(&dyn Any) -> A + Send + Sync>;

impl<A: Data> Source<A> {
    /// `V` is the type with the number `kind`.
    pub fn new<V: Data>(kind: u16, part: impl Fn(&V) -> A + Send + Sync + 'static) -> Self
    where
        A: PartialEq,
    {
        Self {
            kind,
            equals: A::eq,
            part: Arc::new(move |whole| part(whole.downcast_ref().expect("a source has its own type"))),
        }
    }

    /// Whether nothing tells two attributes apart. `==` may be blind to a map's order, and serde to a field.
    pub fn are_same(&self, a: &A, b: &A) -> bool {
        (self.equals)(a, b) && content_hash(0, a) == content_hash(0, b)
    }

    /// The attribute of a variable of that type.
    pub fn part_of(&self, whole: &dyn Any) -> Result<A, String> {
        guarded("its attribute function", || Ok((self.part)(whole)))
    }
}
