//! Who holds a proxy of each of a column's own variables, for either reason.

use super::{
    by_id::{IdReaders, Readers},
    tiling::Tiling,
};
use crate::vocabulary::{ClpId, Topology};
use lp::{
    space::Spot,
    storage::{any_table::AnyTable, placement::Placement},
};

#[derive(Default)]
pub struct ReaderIndex {
    pub by_id: IdReaders,
    /// One for each placement, unless the CLP is alone.
    pub tilings: Vec<Tiling>,
}

impl ReaderIndex {
    /// The CLPs that hold a proxy of `slot`, some perhaps twice.
    fn of(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        self.by_id.of(slot).chain(self.tilings.iter().flat_map(move |tiling| tiling.readers(slot)))
    }

    pub fn has_any(&self, slot: u32) -> bool {
        self.of(slot).next().is_some()
    }

    pub fn has(&self, slot: u32, reader: ClpId) -> bool {
        self.of(slot).any(|other| other == reader)
    }

    /// Sets `list` to those CLPs, each once.
    #[inline]
    pub fn list(&self, slot: u32, list: &mut Readers) {
        list.clear();
        self.by_id.of(slot).for_each(|reader| list.push(reader));
        for tiling in &self.tilings {
            tiling.readers(slot).for_each(|reader| {
                if !list.contains(&reader) {
                    list.push(reader);
                }
            });
        }
    }

    /// `slots` without most of those that nobody reads, and that are still in their tiles.
    pub fn without_private(&self, slots: &[u32], placements: &[Placement]) -> Vec<u32> {
        let ([tiling], [placement]) = (&self.tilings[..], placements) else { return slots.to_vec() };
        let points = placement.index.points();
        let is_private = |slot: u32| tiling.stays_unread(slot, points.get(slot)) && !self.by_id.has(slot);
        slots.iter().copied().filter(|&slot| !is_private(slot)).collect()
    }

    /// The readers of all slots, many of them several times.
    pub fn all(&self) -> impl Iterator<Item = ClpId> {
        self.by_id.all().chain(self.tilings.iter().flat_map(Tiling::all_readers))
    }

    /// Files `slot` in the tiles where it lies.
    pub fn index_slot(&mut self, table: &dyn AnyTable, slot: u32) {
        self.tilings.iter_mut().enumerate().for_each(|(at, tiling)| tiling.index_slot(slot, table.spot(at, slot)));
    }

    /// Whether the variables in `slots` could move to where they lie without any other CLP having to know.
    pub fn are_moves_private(&self, table: &dyn AnyTable, slots: &[u32]) -> bool {
        let mut tilings = self.tilings.iter().enumerate();
        tilings.all(|(at, tiling)| slots.iter().all(|&slot| tiling.is_private(slot, table.spot(at, slot))))
    }

    /// Forgets the readers of `slot`.
    pub fn forget(&mut self, slot: u32) {
        self.by_id.remove(slot, |_| true);
        self.tilings.iter_mut().for_each(|tiling| tiling.index_slot(slot, Spot::NOWHERE));
    }

    /// Forgets the readers that are not in `tree`.
    pub fn keep_to(&mut self, tree: &Topology) {
        self.tilings.iter_mut().for_each(|tiling| tiling.keep_readers(|reader| tree.contains(reader)));
        self.by_id.remove_everywhere(|reader| !tree.contains(reader));
    }

    /// Adds the tiling of the next placement, whose tiles have `2^shift` cells on a side.
    pub fn add_tiling(&mut self, table: &dyn AnyTable, shift: u32) {
        let at = self.tilings.len();
        let mut tiling = Tiling::new(*table.placements()[at].index.shape(), shift, table.is_routed(at));
        table.variables().for_each(|variable| tiling.index_slot(variable.slot, table.spot(at, variable.slot)));
        self.tilings.push(tiling);
    }

    /// Follows a reordering of the table. `renamed` is the inverse of `order`.
    pub fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        self.by_id.reorder(order, renamed.len());
        self.tilings.iter_mut().for_each(|tiling| tiling.reorder(order, renamed));
    }
}
