//! The bytes of a [`Row::Log`]: a part of what one process has of one log.

use super::format3::FOREIGN;
use crate::{logs::LogRows, plan::structs::Structs, world::World};
use clp::{
    stored::Row,
    vocabulary::{decode, encode},
};
use lp::{Error, ErrorKind, Result, Tick};
use serde::{Deserialize, Serialize};

/// It follows the signature of the log, whose number may be another in a branch.
#[derive(Serialize, Deserialize)]
enum Part {
    Checksum(u64),
    Rows {
        tick: Tick,
        step: u64,
        words: Vec<u64>,
        /// Those of a Rust type, as a list of `lp::encoding`.
        values: Option<Vec<u8>>,
    },
}

pub fn save(world: &World, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
    for (number, log) in (0..).zip(&world.plan.logs) {
        let mut write = |part: Part| sink(Row::Log(encode(&(&log.signature, part))?));
        let queue = world.log(number);
        write(Part::Checksum(queue.checksum))?;
        for (&tick, LogRows { step, words, values }) in &queue.rows {
            let values = values.as_ref().map(|values| values.store()).transpose();
            let values = values.map_err(|flaw| Error::new(ErrorKind::Model, flaw))?;
            write(Part::Rows { tick, step: *step, words: words.clone(), values })?;
        }
    }
    Ok(())
}

/// Passes over a log that the model does not have.
pub fn restore(world: &World, bytes: &[u8]) -> Result<(), String> {
    let (signature, part): (String, Part) = decode(bytes).map_err(|flaw| flaw.to_string())?;
    let Some((number, log)) = (0..).zip(&world.plan.logs).find(|(_, log)| log.signature == signature) else {
        return Ok(());
    };
    let mut queue = world.log(number);
    match part {
        Part::Checksum(checksum) => queue.checksum = queue.checksum.wrapping_add(checksum),
        Part::Rows { tick, step, words, values } => {
            let open = |like: &Structs| {
                let values = like.decode(&values.ok_or(FOREIGN)?)?;
                if values.slots() == words.len() { Ok(values) } else { Err(String::from(FOREIGN)) }
            };
            let values = log.structs.as_ref().map(open).transpose()?;
            // The steps of a branch may have other lengths, and a tick must stay in its step.
            let end_of = |steps| world.steps.end_of(steps, world.lookahead);
            let tick = tick.min(end_of(step).saturating_sub(1)).max(step.checked_sub(1).map_or(0, end_of));
            queue.at(tick, step).append(LogRows { step, words, values });
        }
    }
    Ok(())
}
