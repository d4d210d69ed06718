//! A model that Python has described.

use super::{
    arrays::{require, to_rows},
    config::Config,
    errors::raise,
    rules::PythonRules,
};
use crate::model::{batch::Table, building, checking::Checked, plan::Plan, world::Rules};
use clptree::Model;
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::{collections::BTreeMap, sync::Arc};

/// Raises unless the process can still get so many `bytes`.
#[pyfunction]
pub fn require_memory(what: &str, bytes: f64) -> PyResult<()> {
    clptree::require_memory(what, bytes).map_err(raise)
}

#[pyclass(frozen, module = "clptree._native")]
pub struct Recipe(pub building::Recipe);

#[pymethods]
impl Recipe {
    /// `starts` has each group's first id and the planes of its words, and `links` both ends of one link after another.
    #[new]
    fn new(plan: &str, starts: Vec<(u64, PyReadonlyArray2<i64>)>, links: PyReadonlyArray1<i64>) -> PyResult<Self> {
        let plan: Plan = serde_json::from_str(plan).map_err(|flaw| PyValueError::new_err(flaw.to_string()))?;
        let table = |(first, planes): &(u64, PyReadonlyArray2<i64>)| Table {
            width: planes.shape()[0],
            ids: (*first..).take(planes.shape()[1]).collect(),
            words: to_rows(planes),
        };
        let starts: Vec<Table> = starts.iter().map(table).collect();
        let widths = plan.groups.iter().map(|group| group.words.len());
        require(starts.iter().map(|start| start.width).eq(widths), "the state does not fit the plan")?;
        let mut lists = BTreeMap::<u64, Vec<u64>>::new();
        for &[a, b] in links.as_slice()?.as_chunks().0.iter().filter(|[a, b]| a != b) {
            lists.entry(a as u64).or_default().push(b as u64);
            lists.entry(b as u64).or_default().push(a as u64);
        }
        for list in lists.values_mut() {
            list.sort_unstable();
            list.dedup();
        }
        Ok(Self(building::Recipe { plan: Arc::new(plan), starts, links: lists }))
    }

    /// Runs the model with each batch cut in several ways, and then on the sequential simulator and so many random trees.
    fn verify(&self, py: Python, config: &Config, functions: Vec<Py<PyAny>>, trials: u64) -> PyResult<u64> {
        let rules = PythonRules::new(self.0.plan.clone(), functions);
        let verified = py.detach(|| {
            let mut model = Model::new(&config.0);
            let checked = Checked { plan: self.0.plan.clone(), rules: rules.clone() };
            self.0.build(Arc::new(checked), &mut model)?;
            model.start()?.run()?;
            clptree::verify(&config.0, 0..trials, |model| {
                self.0.build(rules.clone() as Arc<dyn Rules>, model).map(drop)
            })
        });
        verified.map_err(|error| rules.explain(py, error))
    }
}
