//! What a rule decides, as Python writes it.

use super::{
    arrays::{Words, from_json, require, slices},
    batch::Batch,
};
use agents::{Column, Deed, Value, with_values};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use std::sync::Arc;

type Numbers<'py> = PyReadonlyArray1<'py, i64>;

#[pyclass(module = "clptree._native")]
pub struct Decisions {
    pub own: agents::Decisions,
    batch: Arc<agents::Batch>,
}

/// A column for each of `planes`, which must have the type of `_like` and so many `rows`.
fn columns_of<T: Value + Element>(_like: &[T], planes: &Bound<PyAny>, rows: usize) -> PyResult<Vec<Column>> {
    let planes: PyReadonlyArray2<T> = planes.extract()?;
    require(planes.shape()[1] == rows && planes.is_c_contiguous(), "the planes do not fit the batch")?;
    Ok(planes.as_slice()?.chunks(rows.max(1)).map(|plane| T::column(plane.to_vec())).collect())
}

#[pymethods]
impl Decisions {
    #[new]
    fn new(batch: &Batch) -> Self {
        Self { own: agents::Decisions::default(), batch: batch.0.clone() }
    }

    /// Sets the members' columns from `at` on.
    fn write(&mut self, at: usize, planes: &Bound<PyAny>) -> PyResult<()> {
        let old = self.batch.members.columns();
        require(at < old.len(), "there is no such column")?;
        let columns = with_values!(&*old[at], like => columns_of(like, planes, self.batch.size()))?;
        let fits = |(at, new): (usize, &Column)| old.get(at).is_some_and(|old| old.sort() == new.sort());
        require((at..).zip(&columns).all(fits), "there is no such column")?;
        self.own.writes.extend((at..).zip(columns));
        Ok(())
    }

    /// Has the engine check this call of the rule.
    fn mark_unusual(&mut self) {
        self.own.is_unusual = true;
    }

    /// Those of just these `members`, who are the members of `batch`.
    fn select(&mut self, members: Numbers, batch: &Batch) -> PyResult<Self> {
        let members = Vec::from_iter(members.as_slice()?.iter().map(|&member| member as u32));
        let are_known = members.iter().all(|&member| (member as usize) < self.batch.size());
        require(are_known && members.len() == batch.0.size(), "a member is not in the batch")?;
        self.own.sort();
        Ok(Self { own: self.own.select(&members), batch: batch.0.clone() })
    }

    /// Has these `members` do a `deed`, which is JSON. Each array of `words` has one for each.
    fn act(&mut self, deed: &str, members: Words, words: Vec<Words>) -> PyResult<()> {
        let (deed, members, planes) = (from_json::<Deed>(deed)?, members.as_slice()?, slices(&words)?);
        require(planes.iter().all(|plane| plane.len() == members.len()), "the arrays differ in length")?;
        require(members.iter().all(|&member| member < self.batch.size() as u64), "a member is not in the batch")?;
        let mut words = vec![0; planes.len()];
        for (at, &member) in members.iter().enumerate() {
            words.iter_mut().zip(&planes).for_each(|(word, plane)| *word = plane[at]);
            self.own.intents.push((member as u32, deed.intent(&words)));
        }
        Ok(())
    }
}
