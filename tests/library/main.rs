//! The library, through its public API alone.

mod contract;
mod embedding;
mod failures;
mod moving;
mod random_models;
mod ranges;
mod script;
mod spheres;
