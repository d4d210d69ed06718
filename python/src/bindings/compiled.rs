//! Programs that Python has traced, and their kernels on NumPy's arrays.

use super::arrays::{Words, apart, from_json, slices};
use agents::{Foreign, Kernel, Register};
use numpy::{IntoPyArray, PyArray1};
use pyo3::{exceptions::PyOverflowError, prelude::*};
use std::sync::Arc;

#[pyclass(frozen, module = "clptree._native")]
pub struct Program(pub Arc<agents::Program>);

fn foreign(function: Py<PyAny>) -> Foreign {
    Box::new(move |operands| {
        let call = |py: Python| {
            let arrays = Vec::from_iter(operands.iter().map(|words| PyArray1::from_slice(py, words)));
            function.bind(py).call1((arrays,)).ok()?.extract::<Words>().ok()?.as_slice().ok().map(Vec::from)
        };
        Python::try_attach(call).flatten()
    })
}

#[pymethods]
impl Program {
    /// The `graph` is JSON. Each of the `functions` makes an array of words of a list of them.
    #[new]
    fn new(graph: &str, tables: Vec<Words>, functions: Vec<Py<PyAny>>) -> PyResult<Self> {
        let tables = slices(&tables)?.into_iter().map(Vec::from).collect();
        let functions = functions.into_iter().map(foreign).collect();
        Ok(Self(Arc::new(agents::Program::new(from_json(graph)?, tables, functions))))
    }
}

/// What a `kernel`, which is JSON, makes of some `operands`.
#[pyfunction]
pub fn run_kernel<'py>(py: Python<'py>, kernel: &str, operands: Vec<Words>) -> PyResult<Bound<'py, PyArray1<u64>>> {
    let (kernel, operands, mut out) = (from_json::<Kernel>(kernel)?, slices(&operands)?, Register::default());
    match apart(py, operands.iter().map(|words| words.len()).sum(), || kernel.run(&operands, &mut out)) {
        true => Ok(out.into_words().into_pyarray(py)),
        false => Err(PyOverflowError::new_err("a sum of ints overflows, since they end at 2**63: sum floats")),
    }
}
