//! What a rule decides, as Python writes it. `members` says whose each intent is, and `ids` whom it concerns.

use super::{
    arrays::{require, to_rows},
    batch::Batch,
};
use crate::model::{
    intents::{self, ContestedRequest, Intent, Who},
    values::{Field, Words, float_word},
};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::{exceptions::PyValueError, prelude::*};

type Numbers<'py> = PyReadonlyArray1<'py, i64>;

#[pyclass(module = "clptree._native")]
pub struct Decisions {
    pub own: intents::Decisions,
    members: usize,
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
        require(members.iter().all(|&member| (member as usize) < self.members), "a member is not in the batch")?;
        self.own.intents.extend(members.iter().enumerate().map(|(at, &member)| (member as usize, make(at))));
        Ok(())
    }

    fn ask(
        &mut self,
        aim: Targets,
        into: Option<(u32, String)>,
        wish: impl Fn(usize) -> ContestedRequest,
    ) -> PyResult<()> {
        let who = others(&aim)?;
        let into = into.map(field).transpose()?;
        self.add_each(&aim.0, &[], |at| Intent::Ask { of: who(at), wish: wish(at), into })
    }
}

/// Some members, a group, and for each member the id of one of that group; and the planes of their cells, unless they have rows.
type Targets<'py> = (Numbers<'py>, u32, Numbers<'py>, Option<PyReadonlyArray2<'py, i64>>);

fn others<'a>((members, group, ids, cells): &'a Targets) -> PyResult<impl Fn(usize) -> Who + 'a> {
    let ids = ids.as_slice()?;
    let cells = cells.as_ref().map(|cells| cells.as_slice()).transpose()?;
    require(
        ids.len() == members.len() && cells.is_none_or(|cells| cells.len() == 2 * ids.len()),
        "the arrays differ in length",
    )?;
    let cell = move |at: usize| cells.map_or([0; 2], |cells| [cells[at] as i32, cells[ids.len() + at] as i32]);
    Ok(move |at: usize| Who { group: *group, id: ids[at] as u64, cell: cell(at) })
}

#[pymethods]
impl Decisions {
    #[new]
    fn new(batch: &Batch) -> Self {
        Self { own: intents::Decisions::new(&batch.0), members: batch.0.len() }
    }

    /// Sets the members' words from `at` on.
    fn write(&mut self, at: usize, planes: PyReadonlyArray2<i64>, are_floats: bool) -> PyResult<()> {
        let width = self.own.words.len() / self.members.max(1);
        require(
            planes.shape()[1] == self.members && at + planes.shape()[0] <= width,
            "the planes do not fit the batch",
        )?;
        for (at, plane) in (at..).zip(planes.as_slice()?.chunks(self.members)) {
            for (row, &word) in self.own.words.chunks_exact_mut(width).zip(plane) {
                row[at] = if are_floats { float_word(f64::from_bits(word as u64)) } else { word as u64 };
            }
        }
        Ok(())
    }

    fn die(&mut self, members: Numbers) -> PyResult<()> {
        self.add_each(&members, &[], |_| Intent::Die)
    }

    fn move_to_empty(&mut self, members: Numbers) -> PyResult<()> {
        self.add_each(&members, &[], |_| Intent::MoveToEmpty)
    }

    fn spawn(&mut self, members: Numbers, group: u32, planes: PyReadonlyArray2<i64>, is_linked: bool) -> PyResult<()> {
        let words = to_rows(&planes);
        let width = planes.shape()[0];
        let words = |at: usize| Words::from_slice(&words[at * width..][..width]);
        self.add_each(&members, &planes.shape()[1..], |at| Intent::Spawn { group, words: words(at), is_linked })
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
        self.ask(aim, into, |at| ContestedRequest::Take(stock, amounts.map(|amounts| amounts[at] as u64)))
    }

    fn claim(&mut self, aim: Targets, at: u32, into: Option<(u32, String)>) -> PyResult<()> {
        self.ask(aim, into, |_| ContestedRequest::Claim(at))
    }

    fn remove(&mut self, aim: Targets, into: Option<(u32, String)>) -> PyResult<()> {
        self.ask(aim, into, |_| ContestedRequest::Remove)
    }

    fn send(&mut self, aim: Targets, channel: u32, planes: PyReadonlyArray2<i64>, steps: Numbers) -> PyResult<()> {
        let words = to_rows(&planes);
        let width = planes.shape()[0];
        let ids = aim.2.as_slice()?;
        let steps = steps.as_slice()?;
        self.add_each(&aim.0, &[ids.len(), planes.shape()[1], steps.len()], |at| {
            let words = Words::from_slice(&words[at * width..][..width]);
            Intent::Send { to: ids[at] as u64, channel, words, steps: steps[at] as u64 }
        })
    }

    fn link(&mut self, aim: Targets, is_cut: bool) -> PyResult<()> {
        let ids = aim.2.as_slice()?;
        self.add_each(&aim.0, &[ids.len()], |at| Intent::Link { to: ids[at] as u64, is_cut })
    }
}
