//! A model that Python has described.

use super::{arrays::from_json, config::Config, errors::raise, rules::PythonRules};
use agents::{Checking, Start};
use clptree::Model;
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

type Planes<'py> = PyReadonlyArray2<'py, i64>;

/// Raises unless the process can still get so many `bytes`.
#[pyfunction]
pub fn require_memory(what: &str, bytes: f64) -> PyResult<()> {
    clptree::require_memory(what, bytes).map_err(raise)
}

#[pyclass(frozen, module = "clptree._native")]
pub struct Recipe(pub agents::Recipe);

#[pymethods]
impl Recipe {
    /// `starts` has the fields of each table's `Start`, with the planes of its words. For the plain links and then for each set,
    /// `links` has both ends of one link after another, and the planes of their words.
    #[new]
    fn new(
        plan: &str,
        starts: Vec<(u64, Planes, bool, f64)>,
        links: Vec<(PyReadonlyArray1<i64>, Planes)>,
        is_share: bool,
    ) -> PyResult<Self> {
        let plan = from_json(plan)?;
        let starts = starts.iter().map(|&(first, ref planes, is_divisible, spacing)| {
            Ok(Start { first, count: planes.shape()[1], words: planes.as_slice()?, is_divisible, spacing })
        });
        let starts = starts.collect::<PyResult<Vec<_>>>()?;
        let links = links.iter().map(|(ends, planes)| Ok((ends.as_slice()?.as_chunks().0, planes.as_slice()?)));
        agents::Recipe::new(plan, &starts, &links.collect::<PyResult<Vec<_>>>()?, is_share).map(Self).map_err(raise)
    }

    /// Runs the model with each batch cut in several ways, and then on a lone CLP and so many random trees.
    fn verify(&self, py: Python, config: &Config, dispatch: Py<PyAny>, trials: u64) -> PyResult<u64> {
        let checked = PythonRules::new(self.0.plan.clone(), dispatch.clone_ref(py), Checking::Always, false);
        let rules = PythonRules::new(self.0.plan.clone(), dispatch, Checking::Never, false);
        let cut_up = py.detach(|| {
            let mut model = Model::alone(&config.0);
            model.tables(&self.0, checked.clone())?;
            model.start()?.run()
        });
        cut_up.map_err(|error| checked.explain(py, error))?;
        let build = |model: &mut Model| model.tables(&self.0, rules.clone()).map(drop);
        py.detach(|| clptree::verify(&config.0, 0..trials, build)).map_err(|error| rules.explain(py, error))
    }
}
