//! Variables that show a part of other variables.

use crate::{Data, rules::guarded};
use std::{any::Any, sync::Arc};

/// How the variables of the type `A` follow from those of another, each from the one with its own key.
#[derive(Clone)]
pub struct Source<A> {
    /// The number of that type, which is lower than that of `A`.
    pub kind: u16,
    part: Part<A>,
}

type Part<A> = Arc<dyn Fn(&dyn Any) -> A + Send + Sync>;

impl<A: Data> Source<A> {
    /// `V` is the type with the number `kind`.
    pub fn new<V: Data>(kind: u16, part: impl Fn(&V) -> A + Send + Sync + 'static) -> Self {
        Self { kind, part: Arc::new(move |whole| part(whole.downcast_ref().expect("a source has its own type"))) }
    }

    /// The attribute of a variable of that type.
    pub fn part_of(&self, whole: &dyn Any) -> Result<A, String> {
        guarded("its attribute function", || Ok((self.part)(whole)))
    }
}
