//! A model that Python has described.

use super::{config::Config, errors::raise, rules::PythonRules};
use agents::Checked;
use clptree::Model;
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::sync::Arc;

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
    /// `starts` has each table's first id and the planes of its words. For the plain links and then for each set, `links` has both
    /// ends of one link after another, and the planes of their words.
    #[new]
    fn new(plan: &str, starts: Vec<(u64, Planes)>, links: Vec<(PyReadonlyArray1<i64>, Planes)>) -> PyResult<Self> {
        let plan = serde_json::from_str(plan).map_err(|flaw| PyValueError::new_err(flaw.to_string()))?;
        let starts = starts.iter().map(|(first, planes)| Ok((*first, planes.shape()[1], planes.as_slice()?)));
        let starts = starts.collect::<PyResult<Vec<_>>>()?;
        let links = links.iter().map(|(ends, planes)| Ok((ends.as_slice()?.as_chunks().0, planes.as_slice()?)));
        agents::Recipe::new(plan, &starts, &links.collect::<PyResult<Vec<_>>>()?).map(Self).map_err(raise)
    }

    /// Runs the model with each batch cut in several ways, and then on a lone CLP and so many random trees.
    fn verify(&self, py: Python, config: &Config, functions: Vec<Py<PyAny>>, trials: u64) -> PyResult<u64> {
        let rules = PythonRules::new(self.0.plan.clone(), functions);
        let verified = py.detach(|| {
            let mut model = Model::new(&config.0);
            let checked = Checked { plan: self.0.plan.clone(), rules: rules.clone() };
            model.tables(&self.0, Arc::new(checked))?;
            model.start()?.run()?;
            clptree::verify(&config.0, 0..trials, |model| model.tables(&self.0, rules.clone()).map(drop))
        });
        verified.map_err(|error| rules.explain(py, error))
    }
}
