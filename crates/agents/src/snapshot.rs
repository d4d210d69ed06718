//! Reading tables between runs.

use crate::{
    rules::{
        batch::{Batch, Found},
        looking::Looker,
        lookups::ready,
        mail::Mailbox,
    },
    share::open_copy,
    storage::{table::Table, values::Values},
    world::World,
};
use clp::vocabulary::Payload;
use lp::{Error, Globals, Result, Tick};
use std::sync::Arc;

/// A copy of some whole tables. The others are empty.
pub struct Snapshot {
    world: Arc<World>,
    tables: Vec<Table>,
}

impl Snapshot {
    /// Puts together the `parts` that the CLPs have given.
    pub fn of(world: &Arc<World>, parts: Vec<Payload>) -> Result<Self> {
        let mut tables = Vec::from_iter(world.plan.kinds.iter().map(Table::new));
        for part in parts {
            open_copy(part)?.into_iter().for_each(|(kind, table)| tables[kind as usize].append(table));
        }
        tables.iter_mut().for_each(Table::sort_by_id);
        Ok(Self { world: world.clone(), tables })
    }

    /// All agents or cells of a table, in order of id.
    pub fn all(&self, kind: u32) -> Found {
        let (table, grid) = (&self.tables[kind as usize], self.world.kind(kind).as_cells().copied());
        let slots = match &grid {
            Some(grid) => {
                let cells = (0..grid.size[0]).flat_map(|x| (0..grid.size[1]).map(move |y| [x, y]));
                cells.filter_map(|cell| table.slot_of(grid, cell)).collect()
            }
            None => table.rows().collect(),
        };
        Found { values: table.values.clone(), grid, slots }
    }

    /// Each plain link once, with the lower id first, in order.
    pub fn links(&self) -> Vec<[u64; 2]> {
        let mut links = Vec::new();
        for table in &self.tables {
            for (row, &id) in table.rows().zip(table.ids()) {
                links.extend(
                    table.linked(row).filter(|&(end, other)| end.set == 0 && id < other).map(|(_, other)| [id, other]),
                );
            }
        }
        links.sort_unstable();
        links
    }

    /// The ids of the first agents of all links of the `set` with this number, and those links. Each comes once, and in order.
    pub fn links_in(&self, set: usize) -> Option<(Vec<u64>, Found)> {
        let set = self.world.plan.link_sets.get(set.checked_sub(1)?)?;
        let ([end, back], mut firsts, mut slots) = (set.ends, Vec::new(), Vec::new());
        let table = &self.tables[back.other as usize];
        let links = table.links.get(&end).filter(|links| !links.list.ids.is_empty());
        for (row, &id) in table.rows().zip(table.ids()) {
            let places =
                links.into_iter().flat_map(|it| it.stretch(row).filter(move |&at| end != back || id < it.list.ids[at]));
            slots.extend(places.map(|place| place as u32));
            firsts.resize(slots.len(), id);
        }
        let values = links.map_or_else(|| Values::of_links(Some(set)), |links| links.list.clone());
        Some((firsts, Found { values, grid: None, slots }))
    }

    /// The tables that it takes to make the batch of a `rule`.
    pub fn tables_for(world: &World, rule: usize) -> Vec<u32> {
        let rule = &world.plan.rules[rule];
        let mut kinds = Vec::from_iter(rule.queries.iter().filter_map(|query| query.target()).chain([rule.kind]));
        kinds.sort_unstable();
        kinds.dedup();
        kinds
    }

    /// What the rule that is due at `tick` would get, with all its agents in one batch.
    pub fn batch(mut self, tick: Tick, globals: Arc<Globals>) -> Result<Batch> {
        let round = self.world.round_at(tick).ok_or_else(|| Error::input("no rule is due"))?;
        let kind = self.world.rule(&round).kind;
        let mail = Mailbox::take(&self.world, &round, &mut self.tables[kind as usize], None);
        ready(&self.world.plan, self.world.rule(&round), &mut self.tables, true).map_err(|flaw| round.fail(flaw))?;
        let looker = Looker {
            world: &self.world,
            round: &round,
            globals: &globals,
            tables: &self.tables,
            mail: &mail,
            dead: None,
        };
        looker.batch(&self.all(kind).slots, usize::MAX).map_err(|flaw| round.fail(flaw))
    }
}
