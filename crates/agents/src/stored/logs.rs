//! The bytes of a [`Row::Log`]: what one log has got at one tick in one process.

use super::format3::FOREIGN;
use crate::{logs::LogRows, plan::structs::Structs, world::World};
use clp::{
    stored::Row,
    vocabulary::{decode, encode},
};
use lp::{Error, ErrorKind, Result, Tick};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct StoredRows {
    /// That of the log, whose number may be another in a branch.
    signature: String,
    tick: Tick,
    step: u64,
    words: Vec<u64>,
    /// Those of a Rust type, as a list of `lp::encoding`.
    values: Option<Vec<u8>>,
}

pub fn save(world: &World, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
    (0..).zip(&world.plan.logs).try_for_each(|(number, log)| {
        world.logs.read(number, Tick::MAX, |tick, LogRows { step, words, values }| {
            let values = values.as_ref().map(|values| values.store()).transpose();
            let values = values.map_err(|flaw| Error::new(ErrorKind::Model, flaw))?;
            let stored =
                StoredRows { signature: log.signature.clone(), tick, step: *step, words: words.clone(), values };
            sink(Row::Log(encode(&stored)?))
        })
    })
}

/// Passes over a log that the model does not have.
pub fn restore(world: &World, bytes: &[u8]) -> Result<(), String> {
    let StoredRows { signature, tick, step, words, values } = decode(bytes).map_err(|flaw| flaw.to_string())?;
    let Some((number, log)) = (0..).zip(&world.plan.logs).find(|(_, log)| log.signature == signature) else {
        return Ok(());
    };
    let open = |like: &Structs| {
        let values = like.decode(&values.ok_or(FOREIGN)?)?;
        if values.slots() == words.len() { Ok(values) } else { Err(String::from(FOREIGN)) }
    };
    let values = log.structs.as_ref().map(open).transpose()?;
    // The steps of a branch may have other lengths, and a tick must stay in its step.
    let end_of = |steps| world.steps.end_of(steps, world.lookahead);
    let tick = tick.min(end_of(step).saturating_sub(1)).max(step.checked_sub(1).map_or(0, end_of));
    world.logs.add(number, [tick, step], |rows| rows.append(LogRows { step, words, values }));
    Ok(())
}
