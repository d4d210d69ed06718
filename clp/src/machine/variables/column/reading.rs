//! Answering questions about a column's variables.

use super::parts::Column;
use crate::{
    machine::{checkpoint_rows::Saving, variables::readers::vote},
    stored::format1::Measure,
    vocabulary::{ClpId, HeldVariable, Page, Payload, Selection, Size, TileVote},
};
use lp::{
    LpId, Result, Tick,
    drawing::{Drawing, Sketch, SketchSize},
    figures::totals::{self, Partial},
    schema::SpaceInfo,
    storage::{any_slots::Variable, store::Store},
};

/// Roughly what a slot takes besides its value and a pending one, and what it takes more for each space.
const BYTES_OF_A_SLOT: usize = 36;
const BYTES_IN_A_SPACE: usize = 52;

impl Column {
    pub fn size(&self, store: &Store) -> Size {
        let table = self.table(store);
        let (used, slots) = table.occupancy();
        let proxies = table.proxy_count() as u64;
        let bytes = 2 * self.values.value_type().size + BYTES_OF_A_SLOT + BYTES_IN_A_SPACE * table.placements().len();
        Size { variables: used as u64 - proxies, proxies, bytes: (slots * bytes) as u64, ..Size::default() }
    }

    /// Attributes follow from other variables, so they are in no digest or checkpoint.
    fn has_attributes_only(&self, store: &Store) -> bool {
        store.schema.variables[usize::from(self.state.kind)].source.is_some()
    }

    /// The keys that live here, or soon will.
    pub fn keys(&self, store: &Store) -> Vec<u64> {
        let removed = self.state.journal.iter().flat_map(|journal| journal.removed()).copied();
        self.table(store).own().map(|variable| variable.key).chain(self.state.unborn.keys()).chain(removed).collect()
    }

    pub fn digest(&self, store: &Store) -> u64 {
        if self.has_attributes_only(store) { 0 } else { self.values.digest(self.table(store), &self.state.changes) }
    }

    pub fn save(&self, store: &Store, saving: &mut Saving) -> Result<()> {
        if self.has_attributes_only(store) {
            return Ok(());
        }
        self.values.save(self.table(store), self.state.kind, saving)?;
        self.effects.save(self.state.kind, saving)
    }

    /// Finds the length of a value in a checkpoint of format 1.
    pub fn measure(&self) -> Measure {
        self.values.value_type().measure
    }

    pub fn page(&self, page: Page, store: &Store) -> Payload {
        let table = self.table(store);
        if page.first == page.last {
            return self.values.copies(table, table.find_own(page.first).as_slice());
        }
        let chosen = page.select(table.own().map(|variable| (variable.key, variable.slot)));
        self.values.copies(table, &Vec::from_iter(chosen.into_iter().map(|(_, slot)| slot)))
    }

    /// Like a page, but in no order.
    pub fn selected(&self, selection: Selection, store: &Store) -> Payload {
        let table = self.table(store);
        let class_of = store.schema.variables[usize::from(self.state.kind)].class_of;
        let is_selected = |variable: &Variable| match selection {
            Selection::Class(class) => class_of.is_none_or(|class_of| class_of(variable.value) == class),
            Selection::Inside(space, ref area) => {
                let SpaceInfo { at, shape, .. } = store.space(space);
                table.position(*at, variable.slot).is_some_and(|position| shape.contains(area, position))
            }
        };
        self.values.copies(table, &Vec::from_iter(table.own().filter(is_selected).map(|variable| variable.slot)))
    }

    pub fn total(&self, measure: &totals::Measure, store: &Store) -> Partial {
        self.values.total(self.table(store), measure, store.helpers.as_deref())
    }

    pub fn sketch(
        &self,
        drawing: &Drawing,
        when: (Tick, SketchSize),
        store: &Store,
    ) -> (Sketch, [Vec<Option<LpId>>; 2]) {
        drawing
            .sketch(when, self.table(store).own().map(|variable| (variable.key, variable.value, variable.writer, None)))
    }

    /// All variables and proxies, to check them against those of other CLPs.
    pub fn holdings(&self, store: &Store) -> Vec<HeldVariable> {
        let table = self.table(store);
        let held = |variable: Variable| {
            (
                variable.key,
                (!variable.is_own()).then_some(variable.owner),
                self.values.content_hash(table, variable.slot),
            )
        };
        table.variables().map(held).collect()
    }

    /// How many refreshes each set of readers has had since the tree last changed.
    pub fn connections(&self) -> Vec<(Vec<ClpId>, u64)> {
        self.state.outbox.connections()
    }

    /// The tiles of the placement `at` that it holds.
    pub fn tiles(&self, at: usize) -> Vec<u64> {
        self.state.readers.tilings[at].numbers()
    }

    pub fn tile_votes(&self, is_link_slow: bool, store: &Store) -> Vec<TileVote> {
        let table = self.table(store);
        table.placements().iter().map(|placement| vote(table, placement, is_link_slow)).collect()
    }
}
