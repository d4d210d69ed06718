//! Rows that rules add for the host.

use super::{moment::Moment, reading::world_of};
use crate::{
    logs::LogRows,
    plan::{Plan, structs::Structs},
};
use clp::conductor::Conductor;
use lp::{Data, Error, Result, Tick};
use std::marker::PhantomData;

const FOREIGN: &str = "the log belongs to another model";

/// Names a log, whose rows each have a `T`.
#[derive(Debug)]
pub struct Log<T> {
    number: u32,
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

impl<T: Data> Log<T> {
    #[doc(hidden)]
    pub fn new(number: Option<u32>) -> Self {
        Self { number: number.unwrap_or(u32::MAX), value: PhantomData }
    }

    fn is_of(self, plan: &Plan) -> bool {
        plan.logs.get(self.number as usize).and_then(|log| log.structs.as_ref()).is_some_and(Structs::is::<T>)
    }

    /// Adds a row for the current member.
    pub(super) fn add(self, moment: &Moment, value: T) {
        if !self.is_of(&moment.world.plan) {
            return moment.fail(FOREIGN);
        }
        let mut queue = moment.world.log(self.number);
        let rows = queue.at(moment.round.tick, moment.round.step);
        rows.push(moment.current.get(), &[]);
        if let Some(values) = rows.values.get_or_insert_with(|| Structs::of::<T>(Vec::new())).get_mut() {
            values.push(value);
        }
    }

    /// Takes the rows of all MPI ranks.
    #[doc(hidden)]
    pub fn take(self, conductor: &mut Conductor) -> Result<Vec<Logged<T>>> {
        let world = world_of(conductor).filter(|world| self.is_of(&world.plan)).ok_or_else(|| Error::input(FOREIGN))?;
        let own = std::mem::take(&mut world.log(self.number).rows);
        let mut rows = Vec::new();
        for (tick, LogRows { step, words: ids, values }) in conductor.ranks().share(own)?.into_iter().flatten() {
            let Some(mut values) = values else { continue };
            values.open(&Structs::of::<T>(Vec::new())).map_err(Error::input)?;
            rows.extend(ids.into_iter().zip(values.into_vec()).map(|(id, value)| Logged { step, tick, id, value }));
        }
        // Those of one agent stay in the order in which it has recorded them.
        rows.sort_by_key(|row| (row.tick, row.id));
        Ok(rows)
    }
}
