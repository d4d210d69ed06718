//! Moving variables between CLPs, and within a CLP's memory.

use super::column::Column;
use crate::{
    machine::{
        destinations::Destinations,
        locality::locality,
        router::{Router, count_moves},
    },
    vocabulary::{ByClp, ClpId, Payload},
};
use foldhash::HashMap;
use lp::{
    Data, Error, LpId, Result, Tick, VarId,
    effect::{Action, Effect},
    id::type_name,
    slots::{make_room, reorder},
    space::NOWHERE,
    table::{HERE, Table},
};
use serde::{Deserialize, Serialize};

/// Variables in transit, each with its key and last writer, and the effects queued for them.
#[derive(Serialize, Deserialize)]
pub(super) struct MovingVariables<V> {
    values: Vec<(u64, LpId, V)>,
    effects: Vec<(Tick, Effect<V>)>,
}

impl<V> Default for MovingVariables<V> {
    fn default() -> Self {
        Self { values: Vec::new(), effects: Vec::new() }
    }
}

/// Memory is put in order again once each variable has changed about this often.
const CHURN: usize = 24;

impl<V: Data> Column<V> {
    pub(super) fn emigrate(
        &mut self,
        to: &Destinations,
        table: &mut Table<V>,
        router: &mut Router,
    ) -> Vec<(ClpId, Payload)> {
        let (mut moving_by_clp, mut gone_to) = (ByClp::<MovingVariables<V>>::default(), HashMap::default());
        let leaving = table.own().filter_map(|slot| {
            let point = table.placements.first().map_or(NOWHERE, |placement| placement.index.points().get(slot));
            Some((to.of_variable(VarId::new(self.kind, table.key(slot)), slot, table.writer(slot), point)?, slot))
        });
        let mut leaving: Vec<(ClpId, u32)> = leaving.collect();
        leaving.sort_by_key(|(clp, _)| *clp);
        if leaving.len() > table.occupancy().0 / 4 {
            self.changed.shrink_to(0);
        }
        for transfer in leaving.chunk_by(|a, b| a.0 == b.0) {
            let copy = |&(_, slot): &(ClpId, u32)| (table.key(slot), table.writer(slot), table.value(slot).clone());
            moving_by_clp.to(transfer[0].0).values = transfer.iter().map(copy).collect();
        }
        let has_effects = !self.queue.is_empty();
        for (clp, slot) in leaving {
            gone_to.extend(has_effects.then(|| (table.key(slot), clp)));
            table.remove(slot);
            self.sums.get_mut().touch(slot);
        }
        let destination = |key: u64| to.of_everything().or_else(|| gone_to.get(&key).copied());
        for effect in self.queue.extract(|key| destination(key).is_some()) {
            moving_by_clp.to(destination(effect.1.key).unwrap_or(router.me)).effects.push(effect);
        }
        let pack = |(clp, moving): (ClpId, MovingVariables<V>)| {
            count_moves(router, clp, 0, moving.values.len());
            (clp, Payload::new(moving))
        };
        moving_by_clp.into_iter().map(pack).collect()
    }

    pub(super) fn immigrate(
        &mut self,
        MovingVariables { values, effects }: MovingVariables<V>,
        table: &mut Table<V>,
    ) -> Result<()> {
        // Arrivals come in their sender's order, which is as good as this CLP's own.
        self.churn += if table.occupancy().1 == 0 { 0 } else { values.len() * CHURN / 2 };
        table.reserve(values.len());
        make_room(&mut self.records, values.len());
        for (key, writer, value) in values {
            let slot = self.insert(table, key, value, HERE, writer);
            table
                .relocate(slot)
                .map_err(|flaw| Error::input(format_args!("the {} variable {key}: {flaw}", type_name::<V>())))?;
        }
        for (due, effect) in effects {
            self.immigrate_effect(due, effect);
        }
        Ok(())
    }

    pub(super) fn immigrate_effect(&mut self, due: Tick, effect: Effect<V>) {
        self.unborn.extend(matches!(effect.action, Action::Create(_)).then_some(effect.key));
        self.queue.push(due, effect);
    }

    /// Closes the gaps in the table, and sorts it by position so that neighbours share cache lines.
    pub(super) fn tidy(&mut self, now: bool, table: &mut Table<V>) {
        let (used, slots) = table.occupancy();
        let index = table.placements.first().map(|placement| &placement.index);
        let is_churned = index.is_some() && (now || self.churn > CHURN * used);
        if !is_churned && slots - used <= slots / 4 {
            return;
        }
        let mut order: Vec<u32> = table.used().collect();
        if let Some(index) = index.filter(|_| is_churned) {
            order = locality(index.shape(), order, |slot| index.points().get(slot));
            self.churn = 0;
        }
        let renamed = table.reorder(&order);
        reorder(&mut self.records, &order);
        self.sums.get_mut().forget();
        self.tilings.iter_mut().for_each(|tiling| tiling.reorder(&order, &renamed));
    }
}
