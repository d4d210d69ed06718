//! The native part of clptree's Python package, on the public Rust API and the tables of agents. `clptree/_native.pyi` has its types.

mod bindings;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::bindings::{
        batch::Batch,
        config::Config,
        decisions::Decisions,
        networks::{generate_links, read_graph},
        program::main,
        random::{draw, mix_seeds, pair_seeds, pick},
        recipe::{Recipe, require_memory},
        reductions::{count, count_matches, narrow, reduce_floats, reduce_ints},
        simulation::Simulation,
    };
}
