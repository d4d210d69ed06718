//! Rows that rules add for the host. They are output, and no part of the state.

use super::moment::Moment;
use crate::plan::structs::Structs;
use clp::{ranks::Ranks, sync::lock};
use lp::{Data, Error, Result, Tick};
use std::{
    any::Any,
    marker::PhantomData,
    sync::{Arc, Mutex},
};

/// Names a log, whose rows each have a `T`.
#[derive(Debug)]
pub struct Log<T> {
    number: usize,
    value: PhantomData<fn(T)>,
}

impl<T> Clone for Log<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Log<T> {}

/// One row of a log.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub struct Logged<T> {
    /// The number of its step, from 1 as in a series. It is 0 while the start is assessed.
    pub step: u64,
    /// The tick of its phase.
    pub tick: Tick,
    /// The agent whose rule has recorded it.
    pub id: u64,
    /// What that has recorded.
    pub value: T,
}

/// The rows that each of a model's logs has in this process.
#[doc(hidden)]
pub type Logs = Vec<Arc<dyn Any + Send + Sync>>;

impl<T: Data> Log<T> {
    pub(super) fn new(logs: &mut Logs) -> Self {
        logs.push(Arc::new(Mutex::new(Vec::<Logged<T>>::new())));
        Self { number: logs.len() - 1, value: PhantomData }
    }

    fn rows(self, logs: &Logs) -> Result<&Mutex<Vec<Logged<T>>>, &'static str> {
        logs.get(self.number).and_then(|rows| rows.downcast_ref()).ok_or("the log belongs to another model")
    }

    /// Adds a row for the current member.
    pub(super) fn add(self, moment: &Moment, value: T) {
        let row = Logged { step: moment.round.step, tick: moment.round.tick, id: moment.current.get(), value };
        self.rows(&moment.world.plan.logs).map_or_else(|flaw| moment.fail(flaw), |rows| lock(rows).push(row));
    }

    /// Takes the rows of all MPI ranks.
    #[doc(hidden)]
    pub fn take(self, logs: &Logs, ranks: &mut Ranks) -> Result<Vec<Logged<T>>> {
        let own = std::mem::take(&mut *lock(self.rows(logs).map_err(Error::input)?));
        let (heads, values): (Vec<_>, Vec<T>) = own.into_iter().map(|it| ([it.step, it.tick, it.id], it.value)).unzip();
        let mut rows = Vec::new();
        for (heads, mut values) in ranks.share((heads, Structs::of(values)))? {
            values.open(&Structs::of::<T>(Vec::new())).map_err(Error::input)?;
            rows.extend(heads.into_iter().zip(values.into_vec()).map(|([step, tick, id], value)| Logged {
                step,
                tick,
                id,
                value,
            }));
        }
        // Those of one agent stay in the order in which it has recorded them.
        rows.sort_by_key(|row| (row.tick, row.id));
        Ok(rows)
    }
}
