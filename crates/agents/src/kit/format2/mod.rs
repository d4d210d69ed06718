//! Reading what the kit has saved in format 2, in which it was made of plain LPs and variables.
//!
//! A grid was cut into *patches*, each with an LP, a variable for its agents, and one for each layer. A node was an LP with two
//! variables. A phase took up to 64 ticks, so a checkpoint may be from the middle of one.
//!
//! `identity` tells the kit's types from the model's own, and `ticks` converts the time. `values` reads the kit's variables,
//! and `migration` puts it all together.

mod identity;
mod migration;
mod ticks;
mod values;

pub use migration::Format2;
pub use values::keys_of_a_grid;
