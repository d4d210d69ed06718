//! Finding a table's variables by where they are.

use super::table::Table;
use crate::{
    Data,
    routed::probes,
    space::{AnyArea, CellIndex, Hits, Probe},
};
use ddm::{
    prefetch,
    routing::{Bands, Outline, Region},
};

impl<V: Data> Table<V> {
    /// Sets `hits` to what lies in `area` of the placement `at`, or returns false if not all of that is at hand.
    #[inline(always)]
    pub(crate) fn search(&self, at: usize, area: &AnyArea, probe: &Probe, alone: bool, hits: &mut Hits) -> bool {
        let is_at_hand = self.search_index(at, probe, None, alone, hits);
        if is_at_hand && !probe.exact {
            self.refine(at, area, hits);
        }
        is_at_hand
    }

    /// The same for what `probe` finds, where only what lies in `bands` need be at hand.
    #[inline(always)]
    fn search_index(&self, at: usize, probe: &Probe, bands: Option<&Bands>, alone: bool, hits: &mut Hits) -> bool {
        let placement = &self.placements[at];
        let cells = placement.index.shape().cells(probe);
        if !placement.admits(&cells, bands, alone) {
            return false;
        }
        placement.index.search(probe, &cells, hits, |slot| self.key(slot));
        self.look_ahead(&placement.index, hits);
        true
    }

    /// A short way for the usual query: a small disc, clear of all edges. If it returns false, [`Self::search`] must do.
    #[inline(always)]
    pub(crate) fn search_disc(&self, at: usize, centre: [f64; 2], radius: f64, alone: bool, hits: &mut Hits) -> bool {
        let placement = &self.placements[at];
        let Some(cells) = placement.index.shape().cells_under_disc(centre, radius) else { return false };
        let is_done =
            placement.index.search_disc(centre, radius, &cells, hits) && placement.admits(&cells, None, alone);
        if is_done {
            self.look_ahead(&placement.index, hits);
        }
        is_done
    }

    /// LPs run in the order of the index, so the next queries will reach the values just past this one's last.
    #[inline(always)]
    fn look_ahead(&self, index: &CellIndex, hits: &mut Hits) {
        index.slots_after(hits).into_iter().flatten().for_each(|&slot| self.prefetch(slot));
    }

    #[inline(never)]
    fn refine(&self, at: usize, area: &AnyArea, hits: &mut Hits) {
        let shape = self.placements[at].index.shape();
        let locate = &self.locators[at];
        let inside = |slot| locate.position(self.value(slot)).is_some_and(|position| shape.contains(area, position));
        hits.retain(shape.dimensions(), inside);
    }

    /// Appends the slots whose publications in the placement `at` overlap `region`, some perhaps twice, or returns false
    /// if not all of them are at hand.
    pub(crate) fn overlapping(
        &self,
        at: usize,
        region: &Region,
        alone: bool,
        hits: &mut Hits,
        slots: &mut Vec<u32>,
    ) -> bool {
        let Some(routing) = self.routing(at) else { return true };
        let matches = |slot: &u32| routing.publishes(self.value(*slot), region);
        let outlines = &self.placements[at].outlines;
        let wanted = Outline::of(std::slice::from_ref(region));
        let mut whole = true;
        let bands = (!alone).then(|| Bands::of(routing.levels.space(), std::slice::from_ref(region)));
        for probe in probes(&routing.levels, region) {
            hits.clear();
            whole &= self.search_index(at, &probe, bands.as_ref(), alone, hits);
            hits.retain(0, |slot| outlines[slot as usize].may_meet(&wanted));
            hits.slots().iter().for_each(|&slot| prefetch(self.value(slot)));
            slots.extend(hits.slots().iter().copied().filter(matches));
        }
        whole
    }
}
