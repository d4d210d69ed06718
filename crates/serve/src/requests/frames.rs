//! Packing a snapshot for an observer.

use crate::{
    data::{
        columns::{Wanted, pack},
        layout::Layout,
        record::Record,
    },
    protocol::wire,
};
use engine::attach::Snapshot;
use lp::Result;

pub(crate) fn frame<V: Record>(mut snapshot: Snapshot, layout: &Layout, wanted: &Wanted) -> Result<wire::Frame> {
    let mut variables = snapshot.variables::<V>()?;
    variables.sort_by_key(|(variable, _)| layout.id(variable.key()));
    let mut columns = vec![Vec::new(); wanted.slots.len()];
    let mut words = Vec::new();
    for (_, record) in &variables {
        words.clear();
        wanted.write(Some(record), |word| words.push(word));
        wanted.pack(&mut &words[..], &mut columns);
    }
    let ids = pack(variables.iter().map(|(variable, _)| layout.id(variable.key())));
    Ok(wire::Frame { tick: snapshot.tick(), ids, values: wanted.named(columns), is_last: false })
}
