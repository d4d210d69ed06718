//! A CLP's variables, in one column for each type.
//!
//! The values themselves are in the store, where events can see them. A [`Column`] is all else that the CLP knows of
//! them, and has three parts:
//!
//! - Its `state` is not generic over the variable's type. It has the `readers`, which are the CLPs that hold proxies,
//!   the `changes` that they have yet to be sent, and the `marks` that applying effects leaves on slots.
//! - Its `effects` are those that wait for their ticks, and the code that applies them.
//! - `values` is the rest of what needs the type: copying values out of the table and into it, and hashing them.
//!
//! The last two are compiled again for each of a model's types, so they are kept small to save build time. A call to
//! them is dynamic, but covers a whole column, so their inner loops have static dispatch.

mod changes;
mod column;
mod effects;
mod marks;
mod readers;
mod state;
mod values;

pub(crate) use column::Column;
pub(crate) use effects::Versions;
pub(crate) use readers::Want;
