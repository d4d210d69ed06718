//! What a rule decides, as Python writes it. `members` says whose each intent is, and `ids` whom it concerns.

use super::{
    arrays::{require, rows_of},
    batch::Batch,
};
use agents::{Claim, Column, Field, Intent, Relink, Value, Who, with_values};
use numpy::{Element, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::sync::Arc;

type Numbers<'py> = PyReadonlyArray1<'py, i64>;

#[pyclass(module = "clptree._native")]
pub struct Decisions {
    pub own: agents::Decisions,
    batch: Arc<agents::Batch>,
}

fn field((at, sort): (u32, String)) -> PyResult<Field> {
    let sort = serde_json::from_value(sort.into()).map_err(|flaw| PyValueError::new_err(flaw.to_string()))?;
    Ok(Field { at, sort })
}

impl Decisions {
    /// Adds the intent that `make` has for each place in `members`. The arrays that it reads have these `lengths`.
    fn add_each(&mut self, members: &Numbers, lengths: &[usize], make: impl Fn(usize) -> Intent) -> PyResult<()> {
        let members = members.as_slice()?;
        require(lengths.iter().all(|&length| length == members.len()), "the arrays differ in length")?;
        require(members.iter().all(|&member| (member as usize) < self.batch.size()), "a member is not in the batch")?;
        self.own.intents.extend(members.iter().enumerate().map(|(at, &member)| (member as u32, make(at))));
        Ok(())
    }

    fn ask(&mut self, aim: Targets, into: Option<(u32, String)>, wish: impl Fn(usize) -> Claim) -> PyResult<()> {
        let who = others(&aim)?;
        let into = into.map(field).transpose()?;
        self.add_each(&aim.0, &[], |at| Intent::Ask { of: who(at), claim: wish(at), into })
    }
}

/// Some members, a table, and for each member the id of one in that table.
type Targets<'py> = (Numbers<'py>, u32, Numbers<'py>);

fn others<'a>((members, kind, ids): &'a Targets) -> PyResult<impl Fn(usize) -> Who + 'a> {
    let ids = ids.as_slice()?;
    require(ids.len() == members.len(), "the arrays differ in length")?;
    Ok(move |at: usize| Who { kind: *kind, id: ids[at] as u64 })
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

    /// Those of just these `members`, who are the members of `batch`.
    fn select(&mut self, members: Numbers, batch: &Batch) -> PyResult<Self> {
        let members = Vec::from_iter(members.as_slice()?.iter().map(|&member| member as u32));
        let are_known = members.iter().all(|&member| (member as usize) < self.batch.size());
        require(are_known && members.len() == batch.0.size(), "a member is not in the batch")?;
        self.own.sort();
        Ok(Self { own: self.own.select(&members), batch: batch.0.clone() })
    }

    fn die(&mut self, members: Numbers) -> PyResult<()> {
        self.add_each(&members, &[], |_| Intent::Die)
    }

    fn move_to_empty(&mut self, members: Numbers) -> PyResult<()> {
        self.add_each(&members, &[], |_| Intent::MoveToEmpty)
    }

    fn spawn(&mut self, members: Numbers, kind: u32, planes: PyReadonlyArray2<i64>, is_linked: bool) -> PyResult<()> {
        let words = rows_of(&planes);
        self.add_each(&members, &planes.shape()[1..], |at| Intent::Spawn {
            child: agents::Child::new(kind, words(at)),
            is_linked,
        })
    }

    fn add(&mut self, aim: Targets, to: (u32, String), amounts: Numbers) -> PyResult<()> {
        let who = others(&aim)?;
        let field = field(to)?;
        let amounts = amounts.as_slice()?;
        self.add_each(&aim.0, &[amounts.len()], |at| Intent::Add { to: who(at), field, amount: amounts[at] as u64 })
    }

    fn take(
        &mut self,
        aim: Targets,
        stock: (u32, String),
        amounts: Option<Numbers>,
        into: Option<(u32, String)>,
    ) -> PyResult<()> {
        let stock = field(stock)?;
        let amounts = amounts.as_ref().map(Numbers::as_slice).transpose()?;
        require(amounts.is_none_or(|amounts| amounts.len() == aim.0.len()), "the arrays differ in length")?;
        let is_possible = |&amount: &i64| stock.sort.real(amount as u64) >= 0.0;
        require(amounts.unwrap_or_default().iter().all(is_possible), "what is taken must be 0 or more")?;
        self.ask(aim, into, |at| Claim::Take(stock, amounts.map(|amounts| amounts[at] as u64)))
    }

    fn claim(&mut self, aim: Targets, at: u32, into: Option<(u32, String)>) -> PyResult<()> {
        self.ask(aim, into, |_| Claim::Own(at))
    }

    fn remove(&mut self, aim: Targets, into: Option<(u32, String)>) -> PyResult<()> {
        self.ask(aim, into, |_| Claim::Remove)
    }

    fn send(&mut self, aim: Targets, channel: u32, planes: PyReadonlyArray2<i64>, steps: Numbers) -> PyResult<()> {
        let words = rows_of(&planes);
        let ids = aim.2.as_slice()?;
        let steps = steps.as_slice()?;
        self.add_each(&aim.0, &[ids.len(), planes.shape()[1], steps.len()], |at| Intent::Send {
            to: ids[at] as u64,
            channel,
            words: words(at),
            steps: steps[at] as u64,
        })
    }

    /// Makes links with the words in `planes`, or without any cuts them. `end` is that of the members, as JSON.
    fn link(&mut self, aim: Targets, end: &str, planes: Option<PyReadonlyArray2<i64>>) -> PyResult<()> {
        let (who, words) = (others(&aim)?, planes.as_ref().map(rows_of));
        let end = serde_json::from_str(end).map_err(|flaw| PyValueError::new_err(flaw.to_string()))?;
        let relink = |at| words.as_ref().map_or(Relink::Cut, |words| Relink::with_words(words(at)));
        let lengths = planes.as_ref().map_or(&[][..], |planes| &planes.shape()[1..]);
        self.add_each(&aim.0, lengths, |at| Intent::Link { end, to: who(at).id, relink: relink(at) })
    }
}
