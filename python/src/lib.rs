//! The native part of clptree's Python package, on the public Rust API and the tables of agents. `clptree/_native.pyi` has its types.

mod bindings;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::bindings::{
        batch::Batch,
        compiled::{Program, run_kernel},
        config::Config,
        decisions::Decisions,
        logs::{FileLock, Log},
        networks::{generate_links, read_graph},
        program::main,
        ranks::launch,
        recipe::{Recipe, require_memory},
        simulation::{Simulation, kept_lines},
    };
}
