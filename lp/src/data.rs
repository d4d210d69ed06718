//! What a model's values are, and how they change each other.

use serde::{Serialize, de::DeserializeOwned};

/// A serde type: what LPs, variables, messages, updates and claims are made of.
///
/// Tagged, untagged and flattened types will do, and so will sets, ordered maps and `serde_json::Value`. A value that
/// would not read back as it was written is refused by name.
///
/// All of its state must be in what it serialises, because that is what travels, is compared and is saved. A
/// `#[serde(skip)]` field has its default in a message, in another MPI rank and after a restore, and changing it is no
/// news to a follower. So keep nothing there but a cache.
#[diagnostic::on_unimplemented(
    message = "`{Self}` needs `#[derive(Clone, serde::Serialize, serde::Deserialize)]`",
    label = "a model's values are copied, sent between threads and saved",
    note = "its fields need the same, and must hold no `Rc`, `Cell` or reference"
)]
pub trait Data: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Clone + Serialize + DeserializeOwned + Send + Sync + 'static> Data for T {}

/// A read-modify-write. It runs where the variable lives, so none is lost however many fall due together. It
/// applies after any write that falls due with it.
pub trait Update: Data {
    /// The type of variable that it changes.
    type Target: Data;

    /// Makes the change, from `self` and `value` alone.
    fn apply(&self, value: &mut Self::Target);

    /// What the tree calls. An update that may be impossible, such as a sum that can overflow, implements this too. An error
    /// ends the run with that cause.
    #[inline]
    fn try_apply(&self, value: &mut Self::Target) -> Result<(), String> {
        self.apply(value);
        Ok(())
    }
}

/// A bid for a variable. Of the claims on one variable that fall due together, at most one wins.
pub trait Claim: Data {
    /// The type of variable that it bids for.
    type Target: Data;

    /// The variable's value once this claim has won it, or `None` if it is taken.
    fn apply(&self, value: &Self::Target) -> Option<Self::Target>;
}
