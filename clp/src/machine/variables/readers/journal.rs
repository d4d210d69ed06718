//! What will happen to an owner's variables inside a window.
//!
//! All effects that fall due inside a window were issued before it. So the owner lists them first, and whoever holds a
//! proxy, or comes to, gets the value at the window's start and those effects, to replay as its own time passes. Then
//! it does not matter that CLPs are at different ticks.
//!
//! This is the record of who has been told what. The values and the effects are with the column's pending effects, under
//! the same numbers.

use super::{by_id::Readers, index::ReaderIndex, outbox::Outbox};
use crate::vocabulary::ClpId;
use lp::space::{EVERYWHERE, Spot};

/// One variable's part in a window.
struct JournalEntry {
    key: u64,
    /// Where the variable is, if it exists at the start.
    slot: Option<u32>,
    effect_count: usize,
    /// The CLPs that have been sent all this.
    told: Readers,
}

/// A variable lies in a tile at some time in the window.
#[derive(Clone, Copy, PartialEq)]
struct TileVisit {
    tile: u64,
    entry: u32,
}

pub struct Journal {
    /// In order of key.
    entries: Vec<JournalEntry>,
    /// Those of each placement.
    visits: Vec<Vec<TileVisit>>,
    are_visits_sorted: bool,
    /// The variables that have been asked for by id, and by whom.
    fetched: Vec<(u64, ClpId)>,
    /// The variables that are gone, which the directory is yet to hear.
    removed: Vec<u64>,
}

impl Journal {
    pub fn new(placements: usize) -> Self {
        Self {
            entries: Vec::new(),
            visits: vec![Vec::new(); placements],
            are_visits_sorted: false,
            fetched: Vec::new(),
            removed: Vec::new(),
        }
    }

    /// Adds the entry of the next variable, and tells it to those who hold proxies.
    pub fn add(
        &mut self,
        key: u64,
        slot: Option<u32>,
        effect_count: usize,
        readers: &ReaderIndex,
        outbox: &mut Outbox,
    ) {
        let entry = self.entries.len() as u32;
        self.entries.push(JournalEntry { key, slot, effect_count, told: Readers::new() });
        let mut holders = Readers::new();
        slot.inspect(|&slot| readers.list(slot, &mut holders));
        holders.into_iter().for_each(|holder| self.tell(entry, holder, false, outbox));
    }

    /// Notes that the last variable will be at `spot` in the placement `at`. That tile is opened, and its readers are told.
    pub fn add_visit(&mut self, at: usize, spot: Spot, readers: &mut ReaderIndex, outbox: &mut Outbox) {
        let tiling = &mut readers.tilings[at];
        let (Some(tile), Some(last)) = (tiling.number(spot.point), self.entries.last()) else { return };
        let visit = TileVisit { tile, entry: self.entries.len() as u32 - 1 };
        if self.visits[at].last() != Some(&visit) {
            self.visits[at].push(visit);
        }
        let mut newcomers = Readers::new();
        tiling.expect_visit(tile, &spot.bands, last.slot, &mut newcomers);
        newcomers.into_iter().for_each(|reader| self.tell(visit.entry, reader, true, outbox));
    }

    /// Tells `reader` an entry, unless it has been told. One that `is_new` to the variable gets its first value too.
    fn tell(&mut self, number: u32, reader: ClpId, is_new: bool, outbox: &mut Outbox) {
        let entry = &mut self.entries[number as usize];
        if !entry.told.contains(&reader) {
            entry.told.push(reader);
            outbox.tell_entry(reader, number, entry.effect_count, is_new && entry.slot.is_some());
        }
    }

    fn find(&self, key: u64) -> Option<u32> {
        self.entries.binary_search_by_key(&key, |entry| entry.key).ok().map(|at| at as u32)
    }

    /// Whether anything happens to the variable `key`.
    pub fn has(&self, key: u64) -> bool {
        self.find(key).is_some()
    }

    /// Tells `reader`, which has asked for `key`, what happens to that.
    pub fn tell_by_id(&mut self, key: u64, reader: ClpId, outbox: &mut Outbox) {
        if let Some(entry) = self.find(key) {
            self.tell(entry, reader, true, outbox);
            self.fetched.push((key, reader));
        }
    }

    /// The same for all variables.
    pub fn tell_all(&mut self, reader: ClpId, outbox: &mut Outbox) {
        for entry in 0..self.entries.len() {
            self.tell(entry as u32, reader, true, outbox);
            self.fetched.push((self.entries[entry].key, reader));
        }
    }

    /// Tells `reader` of all that visits `tile` of the placement `at`.
    pub fn tell_by_tile(&mut self, at: usize, tile: u64, reader: ClpId, outbox: &mut Outbox) {
        let mut range = 0..self.visits[at].len();
        if tile != EVERYWHERE {
            if !std::mem::replace(&mut self.are_visits_sorted, true) {
                self.visits.iter_mut().for_each(|visits| visits.sort_unstable_by_key(|visit| visit.tile));
            }
            let visits = &self.visits[at];
            range =
                visits.partition_point(|visit| visit.tile < tile)..visits.partition_point(|visit| visit.tile <= tile);
        }
        for visit in range {
            self.tell(self.visits[at][visit].entry, reader, true, outbox);
        }
    }

    /// Keeps `keys` in the directory until the window is over, since a CLP at an earlier tick may yet look them up.
    pub fn note_removed(&mut self, keys: &mut Vec<u64>) {
        self.removed.append(keys);
    }

    pub fn removed(&self) -> &[u64] {
        &self.removed
    }

    /// Who has asked for which variable by id.
    pub fn fetched(&self) -> &[(u64, ClpId)] {
        &self.fetched
    }

    /// Each variable's key, and the CLPs that have been told of it.
    pub fn told(&self) -> impl Iterator<Item = (u64, &[ClpId])> {
        self.entries.iter().map(|entry| (entry.key, &entry.told[..]))
    }
}
