//! The library, through its public API alone.

mod batched_events;
mod batches;
mod clusters;
mod contract;
mod embedding;
mod every_effect;
mod failures;
mod input;
mod interest;
mod kit;
mod large_values;
mod moving;
mod placing;
mod platforms;
mod random_models;
mod ranges;
mod ranks;
mod released;
mod routing;
mod script;
mod seeds;
mod shapes;
mod spheres;
mod stalls;
mod values;
mod windows;
