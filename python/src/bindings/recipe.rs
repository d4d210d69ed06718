//! A model that Python has described.

use super::{
    arrays::{Words, from_json},
    config::Config,
    errors::raise,
    rules::PythonRules,
};
use agents::{Checking, Column, Start, World};
use clptree::Model;
use lp::figures::parameters::Declared;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::Arc;

type Planes<'py> = PyReadonlyArray2<'py, i64>;

/// Raises unless the process can still get so many `bytes`.
#[pyfunction]
pub fn require_memory(what: &str, bytes: f64) -> PyResult<()> {
    clptree::require_memory(what, bytes).map_err(raise)
}

fn column_of((sort, words): (String, Words)) -> PyResult<Column> {
    Ok(Column::of_words(from_json(&sort)?, words.as_slice()?.iter().copied()))
}

#[pyclass(frozen, module = "clptree._native")]
pub struct Recipe(pub agents::Recipe, Vec<Declared>);

impl Recipe {
    pub fn add_to(&self, model: &mut Model, rules: Arc<PythonRules>) -> clptree::Result<Arc<World>> {
        self.1.iter().for_each(|parameter| _ = model.declare_parameter(parameter.clone()));
        model.tables(&self.0, rules)
    }
}

#[pymethods]
impl Recipe {
    /// `starts` has the fields of each table's `Start`, whose columns come one by one as a type and words. For the plain links
    /// and then for each set, `links` has both ends of one link after another, and the planes of their words. Each of the
    /// `parameters` has its name, its sort, its first value and its bounds.
    #[new]
    fn new(
        plan: &str,
        starts: Vec<(u64, usize, Bound<PyAny>, bool, f64)>,
        links: Vec<(PyReadonlyArray1<i64>, Planes)>,
        is_share: bool,
        parameters: Vec<(String, String, f64, [f64; 2])>,
    ) -> PyResult<Self> {
        let declare = |(name, sort, first, bounds): (String, String, _, _)| {
            Ok(Declared::new(&name, from_json(&sort)?, first, bounds))
        };
        let parameters = parameters.into_iter().map(declare).collect::<PyResult<_>>()?;
        let plan = from_json(plan)?;
        let starts = starts.into_iter().map(|(first, count, columns, is_divisible, spacing)| {
            let columns = columns.try_iter()?.map(|column| column_of(column?.extract()?)).collect::<PyResult<_>>()?;
            Ok(Start { first, count, columns, is_divisible, spacing })
        });
        let starts = starts.collect::<PyResult<Vec<_>>>()?;
        let links = links.iter().map(|(ends, planes)| Ok((ends.as_slice()?.as_chunks().0, planes.as_slice()?)));
        agents::Recipe::new(plan, starts, &links.collect::<PyResult<Vec<_>>>()?, is_share)
            .map(|tables| Self(tables, parameters))
            .map_err(raise)
    }

    /// Runs the model with each batch cut in several ways, and then on a lone CLP and so many random trees.
    fn verify(&self, py: Python, config: &Config, dispatch: Py<PyAny>, trials: u64) -> PyResult<u64> {
        let checked = PythonRules::new(self.0.plan.clone(), dispatch.clone_ref(py), Checking::Always, false);
        let rules = PythonRules::new(self.0.plan.clone(), dispatch, Checking::Never, false);
        let cut_up = py.detach(|| {
            let mut model = Model::alone(&config.0);
            self.add_to(&mut model, checked.clone())?;
            model.start()?.run()
        });
        cut_up.map_err(|error| checked.explain(py, error))?;
        let build = |model: &mut Model| self.add_to(model, rules.clone()).map(drop);
        py.detach(|| clptree::verify(&config.0, 0..trials, build)).map_err(|error| rules.explain(py, error))
    }
}
