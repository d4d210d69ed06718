//! The spatial indexes of one table. Each is made when it is first used, and lasts until rows move.

use super::{chains::Chains, index::Index, sorted::Sorted, values::Values};
use crate::plan::{lattice::Lattice, place::Place};
use std::sync::OnceLock;

/// So many rows of a few columns stay in the processor's cache.
pub const NEAR_ROWS: u32 = 1 << 13;

/// Its methods must all be given the `values` of the same table.
#[derive(Clone, Default)]
pub struct Indexes {
    adaptive: OnceLock<Index>,
    sorted: OnceLock<Sorted>,
    chains: OnceLock<Chains>,
    /// Whether the last one that was forgotten had found near agents in far rows.
    were_rows_scattered: bool,
}

impl Indexes {
    pub fn adaptive(&self, place: &Place, values: &Values) -> &Index {
        let point = |row| values.point(place.axes(), row);
        self.adaptive.get_or_init(|| Index::new(values.ids.len(), place.axes(), place.periods(), point))
    }

    #[inline]
    pub fn sorted(&self, lattice: &Lattice, values: &Values) -> &Sorted {
        self.sorted.get_or_init(|| Sorted::new(lattice, values))
    }

    /// The one for agents who take turns, without the `dead`.
    #[inline]
    pub fn chains(&self, lattice: &Lattice, values: &Values, dead: &[bool]) -> &Chains {
        self.chains.get_or_init(|| {
            let mut chains = Chains::new(lattice, values.ids.len());
            let living = (0..values.ids.len() as u32).filter(|&row| dead.get(row as usize) != Some(&true));
            values.each_site(lattice, living, |row, site| chains.put(row, site));
            chains
        })
    }

    /// Starts to load the parts of the chains that the turns of these `rows` will need.
    pub fn prefetch(&self, lattice: &Lattice, values: &Values, rows: &[u32]) {
        let Some(chains) = self.chains.get() else { return };
        values.each_site(lattice, rows.iter().copied(), |row, site| chains.prefetch(row, site));
        rows.iter().for_each(|&row| chains.prefetch_neighbours(row));
    }

    /// Takes in a row's new position. The adaptive index keeps the old one too, until it is forgotten.
    #[inline]
    pub fn note_position(&mut self, place: &Place, values: &Values, row: u32) {
        if let Some(index) = self.adaptive.get_mut() {
            index.insert(row, values.point(place.axes(), row));
        }
        if let Some(chains) = self.chains.get_mut()
            && let Some(lattice) = place.lattice()
        {
            values.each_site(&lattice, [row].into_iter(), |row, site| chains.put(row, site));
        }
    }

    pub fn note_death(&mut self, row: u32) {
        self.chains.get_mut().into_iter().for_each(|chains| chains.remove(row));
    }

    pub fn forget(&mut self) {
        *self = Self { were_rows_scattered: self.are_rows_scattered(), ..Self::default() };
    }

    /// Forgets the one that cannot take in further rows.
    pub fn forget_sorted(&mut self) {
        self.sorted.take();
    }

    /// Whether many agents that are near each other have rows that are far apart, as far as that is known.
    pub fn are_rows_scattered(&self) -> bool {
        let by_place = self.sorted.get().map(Sorted::rows).or_else(|| Some(&self.adaptive.get()?.rows));
        let Some(sample) = by_place.map(|rows| rows.windows(2).step_by(61)) else { return self.were_rows_scattered };
        8 * sample.clone().filter(|pair| pair[0].abs_diff(pair[1]) > NEAR_ROWS).count() > sample.len()
    }
}
