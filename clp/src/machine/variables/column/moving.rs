//! Moving variables between CLPs, and within a CLP's memory.

use super::parts::Column;
use crate::{
    machine::{
        collections::locality::locality,
        destinations::Destinations,
        routing::router::{Router, count_moves},
        variables::readers::Readers,
    },
    vocabulary::{ByClp, ClpId, Lookup, MovingVariables, Packet},
};
use foldhash::HashMap;
use lp::{
    Result, VarId,
    space::NOWHERE,
    storage::{any_slots::Variable, any_table::AnyTable, store::Store, table::NO_WRITER},
};

/// For each type of variable so far, the CLPs that its keys have gone to, if that is needed.
pub type Gone = Vec<HashMap<u64, ClpId>>;

impl Column {
    /// Gives up what is to leave. Attributes follow their sources, of which `gone` tells.
    pub fn emigrate(
        &mut self,
        to: &Destinations,
        gone: &mut Gone,
        store: &mut Store,
        router: &mut Router,
    ) -> ByClp<MovingVariables> {
        let kind = self.state.kind;
        if to.is_large {
            self.free_memory(store);
        }
        let info = &store.schema.variables[usize::from(kind)];
        let is_listed = self.effects.has_queued() || info.has_attributes;
        let leaving = self.leaving(to, info.source.map(|source| &gone[usize::from(source)]), self.table(store));
        let table = self.table_mut(store);
        let mut transfers = ByClp::<MovingVariables>::default();
        let mut gone_to = HashMap::default();
        let mut new_owners = ByClp::<Vec<_>>::default();
        let mut readers = Readers::new();
        for (clp, slots) in leaving {
            count_moves(router, to.tree.worker(clp), 0, slots.len());
            let moving = transfers.to(clp);
            moving.rows = Some(self.values.copies(table, &slots));
            moving.writers.reserve_exact(slots.len());
            let is_told = |reader: &ClpId| *reader != clp && to.tree.contains(*reader);
            for slot in slots {
                let Some(Variable { key, writer, .. }) = table.variable(slot) else { continue };
                self.state.readers.list(slot, &mut readers);
                readers.iter().copied().filter(is_told).for_each(|reader| new_owners.to(reader).push((key, clp)));
                moving.readers.extend(self.state.readers.by_id.of(slot).filter(is_told).map(|reader| (key, reader)));
                moving.writers.push(writer);
                moving.sizes.extend(Some((key, self.state.large.size(key))).filter(|(_, size)| *size > 0));
                gone_to.extend(is_listed.then_some((key, clp)));
                self.state.disown(slot, key);
                hand_over(table, slot, clp);
            }
        }
        for (reader, owners) in new_owners {
            router.send(reader, Packet::NewOwners { kind, owners });
        }
        // Shrinking now, before the receivers grow, keeps the peak of memory down.
        self.close_gaps(table);
        for (clp, effects) in self.effects.extract(&|key| to.of_everything().or_else(|| gone_to.get(&key).copied())) {
            transfers.to(clp).effects = Some(effects);
        }
        gone.push(gone_to);
        transfers
    }

    /// Gives back the memory of all that the next window fills again.
    fn free_memory(&mut self, store: &mut Store) {
        self.effects.free_issued(self.state.kind, store);
        self.state.changes.free_list();
        self.table_mut(store).placements_mut().iter_mut().for_each(|placement| placement.index.shrink());
    }

    /// The slots that go to each CLP. For attributes, that is where their `sources` have gone.
    fn leaving(
        &self,
        to: &Destinations,
        sources: Option<&HashMap<u64, ClpId>>,
        table: &dyn AnyTable,
    ) -> ByClp<Vec<u32>> {
        let points = table.placements().first().map(|placement| placement.index.points());
        let mut leaving = ByClp::<Vec<u32>>::default();
        for Variable { slot, key, writer, .. } in table.own() {
            let point = points.map_or(NOWHERE, |points| points.get(slot));
            let destination = match sources {
                Some(sources) => sources.get(&key).copied(),
                None => to.of_variable(VarId::new(self.state.kind, key), slot, writer, point),
            };
            destination.inspect(|&clp| leaving.to(clp).push(slot));
        }
        leaving
    }

    /// Takes in what another CLP has given up. Returns the keys that live here now, or soon will.
    pub fn immigrate(&mut self, moving: MovingVariables, store: &mut Store, router: &mut Router) -> Result<Vec<u64>> {
        let table = self.table_mut(store);
        let mut keys = Vec::with_capacity(moving.writers.len());
        if let Some(rows) = moving.rows {
            // Arrivals come in their sender's order, which in an empty table is as good as this CLP's own.
            if table.occupancy().1 > 0 {
                self.state.changes.count_arrivals(moving.writers.len());
            }
            for slot in self.values.take_over(table, &mut self.state, rows, &moving.writers)? {
                self.state.readers.index_slot(table, slot);
                keys.push(table.key(slot));
            }
        }
        for (slot, reader) in moving.readers.into_iter().filter_map(|(key, reader)| Some((table.find(key)?, reader))) {
            self.state.readers.by_id.add(slot, reader);
            router.supply(reader);
        }
        self.state.large.adopt(moving.sizes);
        if let Some(effects) = moving.effects {
            self.effects.take_over(effects, &mut self.state, &mut keys)?;
        }
        Ok(keys)
    }

    /// Sends the effects that wait here for variables which do not exist yet to the `home` that each is about to have.
    pub fn redirect_effects(&mut self, home: &dyn Fn(u64) -> Option<ClpId>, router: &mut Router) {
        let me = router.me;
        for (home, effects) in self.effects.extract(&|key| home(key).filter(|&home| home != me)) {
            router.send(home, Packet::Effects { kind: self.state.kind, lookup: Lookup::Owner, effects });
        }
    }

    /// Closes the gaps in the table. If it is worth it, or if `now`, sorts it by position so that neighbours share cache lines.
    pub fn compact(&mut self, now: bool, store: &mut Store) {
        let table = self.table_mut(store);
        let is_due = now || self.state.changes.call_for_sorting(table.occupancy().0);
        let Some(placement) = table.placements().first().filter(|_| is_due) else { return self.close_gaps(table) };
        let order = locality(placement.index.shape(), used_slots(table), |slot| placement.index.points().get(slot));
        self.reorder(&order, true, table);
    }

    fn close_gaps(&mut self, table: &mut dyn AnyTable) {
        let (used, slots) = table.occupancy();
        if slots - used > slots / 4 {
            self.reorder(&used_slots(table), false, table);
        }
    }

    fn reorder(&mut self, order: &[u32], is_by_position: bool, table: &mut dyn AnyTable) {
        let renamed = table.reorder(order);
        self.state.marks.reorder(order);
        self.state.changes.note_reordering(is_by_position);
        self.state.readers.reorder(order, &renamed);
    }
}

fn used_slots(table: &dyn AnyTable) -> Vec<u32> {
    table.variables().map(|variable| variable.slot).collect()
}

/// The variable in `slot` goes to `owner`. It stays as a proxy if this CLP wants what lies where it does.
fn hand_over(table: &mut dyn AnyTable, slot: u32, owner: ClpId) {
    let mut placements = table.placements().iter().enumerate();
    if placements.any(|(at, placement)| placement.coverage.wants_at(placement.index.shape(), table.spot(at, slot))) {
        table.set_owner(slot, owner, NO_WRITER);
    } else {
        table.remove(slot);
    }
}
