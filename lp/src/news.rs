//! What the tree tells an LP: notices, and the outcomes of claims.

use crate::Var;
use serde::{Deserialize, Serialize};

/// News from a subscription.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Notice<T> {
    /// It is inside, and was not at the tick before.
    Entered(T),
    /// It stayed inside, and has another value. Only [`Effects::follow`](crate::Effects::follow) asks for these.
    Changed(T),
    /// It was inside, and is now outside or gone.
    Left(T),
}

impl<T: Copy> Notice<T> {
    /// The variable that it is about.
    pub fn variable(&self) -> T {
        let (Self::Entered(variable) | Self::Changed(variable) | Self::Left(variable)) = *self;
        variable
    }
}

impl Notice<u64> {
    pub(crate) fn typed<V>(self) -> Notice<Var<V>> {
        match self {
            Self::Entered(key) => Notice::Entered(Var::new(key)),
            Self::Changed(key) => Notice::Changed(Var::new(key)),
            Self::Left(key) => Notice::Left(Var::new(key)),
        }
    }
}

/// How a claim went.
#[non_exhaustive]
pub struct Outcome<V> {
    /// The variable that was claimed.
    pub variable: Var<V>,
    /// Whether this LP got it.
    pub won: bool,
}

// A derived impl would ask the same of `V`.
impl<V> std::fmt::Debug for Outcome<V> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Outcome").field("variable", &self.variable).field("won", &self.won).finish()
    }
}
