//! The letters that a rule reads.

use crate::{
    plan::Query,
    storage::{table::Table, values::Values},
    world::{Round, World},
};
use foldhash::HashSet;
use std::ops::Range;

/// The letters of one channel, in order of their reader's row, and for each reader the earliest first.
pub struct Mailbox {
    pub channel: u32,
    pub letters: Values,
    readers: Vec<u32>,
}

impl Mailbox {
    /// Takes out of `table` the letters that a rule reads in `round`, for these `rows` or else for all.
    pub fn take(world: &World, round: &Round, table: &mut Table, rows: Option<&[u32]>) -> Vec<Self> {
        let mut mailboxes = Vec::<Self>::new();
        for query in &world.rule(round).queries {
            let Query::Mail { channel } = *query else { continue };
            if mailboxes.iter().any(|mailbox| mailbox.channel == channel) {
                continue;
            }
            let readers = rows.map(|rows| HashSet::from_iter(rows.iter().map(|&row| table.ids()[row as usize])));
            let acts = |id| readers.as_ref().is_none_or(|readers| readers.contains(&id));
            let due = table.letters.extract_if(.., |it| it.channel == channel && it.due <= round.tick && acts(it.to));
            let due = Vec::from_iter(due);
            let mut due = Vec::from_iter(due.iter().filter_map(|letter| Some((table.find(letter.to)?, letter))));
            due.sort_unstable_by_key(|(row, letter)| (*row, letter.due, letter.sent, letter.from, letter.order));
            let mut letters = Values::new(world.plan.channels[channel as usize].types.iter().copied(), 1);
            due.iter().for_each(|(_, letter)| letters.push(letter.from, &letter.words));
            mailboxes.push(Self { channel, letters, readers: due.iter().map(|it| it.0).collect() });
        }
        mailboxes
    }

    pub fn of(&self, row: u32) -> Range<u32> {
        let [start, end] = [row, row + 1].map(|row| self.readers.partition_point(|&reader| reader < row) as u32);
        start..end
    }
}
