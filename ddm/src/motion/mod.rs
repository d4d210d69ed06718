//! Values that are functions of time. Whoever has the function needs no updates while it holds.
//!
//! ```
//! use clptree_ddm::motion::{Curve, Function, Piecewise};
//!
//! let mut fuel = Piecewise::new(0.0, Function::step([100.0]));
//! fuel.push(10.0, Function::linear([100.0], [-2.0]));
//! assert_eq!((fuel.at(5.0).value, fuel.at(15.0).value, fuel.at(15.0).rate), ([100.0], [90.0], [-2.0]));
//! ```

mod course;
mod curve;
mod function;
#[cfg(test)]
mod tests;

pub use crate::globe::distance;
pub use course::Course;
pub use curve::{Curve, Piecewise, Sample};
pub use function::Function;
