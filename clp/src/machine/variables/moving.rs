//! Moving variables between CLPs, and within a CLP's memory.

use super::{
    column::{Column, Record},
    readers::Readers,
};
use crate::{
    machine::{
        collections::locality::locality,
        destinations::Destinations,
        routing::router::{Router, count_moves},
    },
    vocabulary::{ByClp, ClpId, Packet, Payload},
};
use foldhash::HashMap;
use lp::{
    Data, Error, LpId, Result, Tick, VarId,
    effect::{Action, Effect},
    id::type_name,
    schema::TypeInfo,
    slots::{NONE, make_room, reorder},
    space::NOWHERE,
    storage::{
        placement::Placement,
        table::{HERE, NO_WRITER, Table},
    },
};
use serde::{Deserialize, Serialize};

/// Variables in transit, each with its key and last writer, and the effects queued for them.
#[derive(Serialize, Deserialize)]
pub(super) struct MovingVariables<V> {
    values: Vec<(u64, LpId, V)>,
    effects: Vec<(Tick, Effect<V>)>,
    /// The CLPs that read them by id. Those that read by place are known wherever the tile is held.
    readers: Vec<(u64, ClpId)>,
    /// The sizes of those that are known to be large.
    sizes: Vec<(u64, u64)>,
}

impl<V> Default for MovingVariables<V> {
    fn default() -> Self {
        Self { values: Vec::new(), effects: Vec::new(), readers: Vec::new(), sizes: Vec::new() }
    }
}

/// For each type of variable so far, the CLPs that its keys have gone to, if that is needed.
pub(crate) type Gone = Vec<HashMap<u64, ClpId>>;

/// Memory is put in order again once each variable has changed about this often.
const CHURN: usize = 24;

impl<V: Data> Column<V> {
    pub(super) fn emigrate(
        &mut self,
        to: &Destinations,
        (info, gone): (&TypeInfo, &mut Gone),
        table: &mut Table<V>,
        router: &mut Router,
    ) -> Vec<(ClpId, Payload)> {
        let (mut moving_by_clp, mut gone_to) = (ByClp::<MovingVariables<V>>::default(), HashMap::default());
        let (mut leaving, points) =
            (ByClp::<Vec<u32>>::default(), table.placements.first().map(|it| it.index.points()));
        for slot in table.own() {
            let (id, point) = (VarId::new(self.kind, table.key(slot)), points.map_or(NOWHERE, |all| all.get(slot)));
            let destination = match info.source {
                Some(source) => gone[usize::from(source)].get(&id.key()).copied(),
                None => to.of_variable(id, slot, table.writer(slot), point),
            };
            destination.inspect(|&clp| leaving.to(clp).push(slot));
        }
        let (is_listed, mut new_owners) = (!self.queue.is_empty() || info.has_attributes, ByClp::<Vec<_>>::default());
        for (clp, slots) in leaving {
            let moving = moving_by_clp.to(clp);
            moving.values.reserve_exact(slots.len());
            for slot in slots {
                let (key, mut readers) = (table.key(slot), Readers::new());
                let is_told = |reader: &ClpId| *reader != clp && to.tree.contains(*reader);
                self.list_readers(slot, &mut readers);
                readers.into_iter().filter(is_told).for_each(|reader| new_owners.to(reader).push((key, clp)));
                let by_id = self.id_readers.iter(self.records[slot as usize].readers).filter(is_told);
                moving.readers.extend(by_id.map(|reader| (key, reader)));
                moving.values.push((key, table.writer(slot), table.value(slot).clone()));
                moving.sizes.extend(Some((key, self.large.size(key))).filter(|(_, size)| *size > 0));
                gone_to.extend(is_listed.then_some((key, clp)));
                self.give_up(slot, clp, table);
            }
        }
        for (reader, owners) in new_owners {
            router.send(reader, Packet::NewOwners { kind: self.kind, owners });
        }
        // Shrinking now, before the receivers grow, keeps the peak of memory down.
        self.close_gaps(table);
        let destination = |key: u64| to.of_everything().or_else(|| gone_to.get(&key).copied());
        for effect in self.queue.extract(|key| destination(key).is_some()) {
            moving_by_clp.to(destination(effect.1.key).unwrap_or(router.me)).effects.push(effect);
        }
        gone.push(gone_to);
        let pack = |(clp, moving): (ClpId, MovingVariables<V>)| {
            count_moves(router, to.tree.worker(clp), 0, moving.values.len());
            (clp, Payload::new(moving))
        };
        moving_by_clp.into_iter().map(pack).collect()
    }

    /// The variable in `slot` goes to `owner`. It stays as a proxy if this CLP wants what lies where it does.
    fn give_up(&mut self, slot: u32, owner: ClpId, table: &mut Table<V>) {
        self.disown(slot, table);
        let mut placements = table.placements.iter().enumerate();
        if placements.any(|(at, it)| it.coverage.wants_at(it.index.shape(), table.spot(at, slot))) {
            table.set_owner(slot, owner, NO_WRITER);
            self.proxies += 1;
        } else {
            table.remove(slot);
        }
    }

    /// Returns the keys that live here now, or soon will.
    pub(super) fn immigrate(
        &mut self,
        MovingVariables { values, effects, readers, sizes }: MovingVariables<V>,
        table: &mut Table<V>,
        router: &mut Router,
    ) -> Result<Vec<u64>> {
        // Arrivals come in their sender's order, which is as good as this CLP's own.
        self.churn += if table.occupancy().1 == 0 { 0 } else { values.len() * CHURN / 2 };
        let (used, slots) = table.occupancy();
        table.reserve(values.len().saturating_sub(slots - used));
        make_room(&mut self.records, values.len().saturating_sub(slots - used));
        let mut keys: Vec<u64> = values.iter().map(|value| value.0).collect();
        for (key, writer, value) in values {
            let slot = match table.find(key) {
                // A proxy is fresh between windows, so it only changes its role.
                Some(slot) => {
                    table.set_owner(slot, HERE, writer);
                    self.records[slot as usize] = Record { round: 0, readers: NONE };
                    self.sums.get_mut().touch(slot);
                    self.proxies -= 1;
                    slot
                }
                None => {
                    let slot = self.insert(table, key, value, HERE, writer);
                    let blame = |flaw| Error::input(format_args!("the {} variable {key}: {flaw}", type_name::<V>()));
                    table.relocate(slot).map(|()| slot).map_err(blame)?
                }
            };
            self.tilings.iter_mut().enumerate().for_each(|(at, tiling)| tiling.file(slot, table.spot(at, slot)));
        }
        for (slot, reader) in readers.into_iter().filter_map(|(key, reader)| Some((table.find(key)?, reader))) {
            self.id_readers.add(&mut self.records[slot as usize].readers, reader);
            router.supply(reader);
        }
        self.large.adopt(sizes);
        for (due, effect) in effects {
            keys.extend(matches!(effect.action, Action::Create(_)).then_some(effect.key));
            self.immigrate_effect(due, effect);
        }
        Ok(keys)
    }

    pub(super) fn immigrate_effect(&mut self, due: Tick, effect: Effect<V>) {
        self.unborn.extend(matches!(effect.action, Action::Create(_)).then_some(effect.key));
        self.queue.push(due, effect);
    }

    /// Closes the gaps in the table, and sorts it by position so that neighbours share cache lines.
    pub(super) fn tidy(&mut self, now: bool, table: &mut Table<V>) {
        match table.placements.first().filter(|_| now || self.churn > CHURN * table.occupancy().0) {
            Some(Placement { index, .. }) => {
                self.churn = 0;
                self.reorder(locality(index.shape(), table.used().collect(), |slot| index.points().get(slot)), table);
            }
            None => self.close_gaps(table),
        }
    }

    fn close_gaps(&mut self, table: &mut Table<V>) {
        let (used, slots) = table.occupancy();
        if slots - used > slots / 4 {
            self.reorder(table.used().collect(), table);
        }
    }

    fn reorder(&mut self, order: Vec<u32>, table: &mut Table<V>) {
        let renamed = table.reorder(&order);
        reorder(&mut self.records, &order);
        self.sums.get_mut().forget();
        self.tilings.iter_mut().for_each(|tiling| tiling.reorder(&order, &renamed));
    }
}
