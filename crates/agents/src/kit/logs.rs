//! Rows that rules add for the host.

use super::moment::Moment;
use crate::{
    logs::LogRows,
    plan::{LogKind, Plan, structs::Structs},
    share::Share,
};
use clp::conductor::Conductor;
use lp::{Data, Error, Result, Tick, id::type_name};
use std::{any::Any, marker::PhantomData};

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
    pub(super) fn new(logs: &mut Vec<LogKind>) -> Self {
        let before = logs.iter().filter(|&log| Self::fits(log)).count();
        let signature = format!("log {before} of {}", type_name::<T>());
        logs.push(LogKind { signature, structs: Some(Structs::of::<T>(Vec::new())) });
        Self { number: logs.len() as u32 - 1, value: PhantomData }
    }

    fn fits(log: &LogKind) -> bool {
        log.structs.as_ref().is_some_and(Structs::is::<T>)
    }

    fn is_of(self, plan: &Plan) -> bool {
        plan.logs.get(self.number as usize).is_some_and(Self::fits)
    }

    /// Adds a row for the current member.
    pub(super) fn add(self, moment: &Moment, value: T) {
        if !self.is_of(&moment.world.plan) {
            return moment.fail(FOREIGN);
        }
        moment.world.logs.add(self.number, [moment.round.tick, moment.round.step], |rows| {
            rows.push(moment.current.get(), &[]);
            let values = rows.values.get_or_insert_with(|| Structs::of::<T>(Vec::new()));
            values.get_mut().map(|values| values.push(value));
        });
    }

    /// Takes the rows of all MPI ranks.
    #[doc(hidden)]
    pub fn take(self, conductor: &mut Conductor) -> Result<Vec<Logged<T>>> {
        let share = conductor.empty_tables().and_then(|tables| (tables as &dyn Any).downcast_ref::<Share>());
        let world = &share.filter(|share| self.is_of(&share.world.plan)).ok_or_else(|| Error::input(FOREIGN))?.world;
        let own = world.logs.take(self.number, Tick::MAX);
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
