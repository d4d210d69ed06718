//! An owner's record of who holds proxies of its variables: by id, or because they lie in a tile.

use crate::vocabulary::ClpId;
use foldhash::HashMap;
use lp::{
    slots::{NONE, put, reorder},
    space::{Coordinates, EVERYWHERE, Shape, tile_of},
};
use smallvec::SmallVec;

/// The CLPs that read each variable by id, as linked lists whose heads the caller keeps.
#[derive(Default)]
pub(super) struct IdReaders {
    links: Vec<(ClpId, u32)>,
    free: Vec<u32>,
}

impl IdReaders {
    #[inline]
    pub fn iter(&self, head: u32) -> impl Iterator<Item = ClpId> {
        let link = |at: u32| self.links.get(at as usize);
        std::iter::successors(link(head), move |&&(_, next)| link(next)).map(|&(reader, _)| reader)
    }

    pub fn is_empty(&self) -> bool {
        self.links.len() == self.free.len()
    }

    /// The readers on all lists.
    pub fn all(&self) -> impl Iterator<Item = ClpId> {
        self.links.iter().map(|link| link.0).filter(|&reader| reader != NONE)
    }

    pub fn add(&mut self, head: &mut u32, reader: ClpId) {
        if !self.iter(*head).any(|other| other == reader) {
            let at = self.free.pop().unwrap_or(self.links.len() as u32);
            put(&mut self.links, at, (reader, *head));
            *head = at;
        }
    }

    /// Takes the readers that pass `leaves` off a list, and says whether there were any.
    pub fn remove(&mut self, head: &mut u32, leaves: impl Fn(ClpId) -> bool) -> bool {
        let (mut at, freed) = (std::mem::replace(head, NONE), self.free.len());
        while let Some(link) = self.links.get_mut(at as usize) {
            let (reader, next) = *link;
            if leaves(reader) {
                link.0 = NONE;
                self.free.push(at);
            } else {
                link.1 = std::mem::replace(head, at);
            }
            at = next;
        }
        self.free.len() > freed
    }
}

pub(super) type Readers = SmallVec<[ClpId; 4]>;

struct Tile {
    number: u64,
    readers: Readers,
    slots: Vec<u32>,
}

#[derive(Clone, Copy)]
struct TileSlot {
    tile: u32,
    at: u32,
}

const NO_TILE: TileSlot = TileSlot { tile: NONE, at: 0 };

/// The tiles of one space in which a CLP owns variables.
pub(super) struct Tiling {
    shape: Shape,
    shift: u32,
    positions: Vec<TileSlot>,
    tiles: Vec<Tile>,
    free: Vec<u32>,
    by_number: HashMap<u64, u32>,
    /// Those that want the whole space.
    everywhere: Readers,
    /// Tiles that are yet to be announced.
    pub opened: Vec<u64>,
}

impl Tiling {
    pub fn new(shape: Shape, shift: u32) -> Self {
        let (positions, tiles, free, by_number, everywhere, opened) = Default::default();
        Self { shape, shift, positions, tiles, free, by_number, everywhere, opened }
    }

    #[inline]
    fn tile(&self, slot: u32) -> Option<&Tile> {
        self.tiles.get(self.positions.get(slot as usize)?.tile as usize)
    }

    #[inline]
    pub fn number(&self, point: Coordinates) -> Option<u64> {
        (!point[0].is_nan()).then(|| tile_of(&self.shape, self.shift, point))
    }

    /// Those that hold a proxy of `slot` because of where it is filed.
    #[inline]
    pub fn readers(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        self.tile(slot).into_iter().flat_map(|tile| tile.readers.iter().chain(&self.everywhere)).copied()
    }

    /// Whether `slot` is filed in the tile of `point`, and if so, whether anybody reads it there.
    #[inline]
    pub fn is_read_at(&self, slot: u32, point: Coordinates) -> Option<bool> {
        let tile = self.tile(slot);
        let is_read = |tile: &Tile| !(tile.readers.is_empty() & self.everywhere.is_empty());
        (tile.map(|tile| tile.number) == self.number(point)).then(|| tile.is_some_and(is_read))
    }

    /// Whether `slot` could move to `point` without any other CLP having to know.
    pub fn is_private(&self, slot: u32, point: Coordinates) -> bool {
        let unread = |number| self.by_number.get(&number).is_some_and(|&at| self.tiles[at as usize].readers.is_empty());
        self.everywhere.is_empty() && self.readers(slot).next().is_none() && self.number(point).is_none_or(unread)
    }

    /// Files `slot` in the tile of `point`.
    pub fn file(&mut self, slot: u32, point: Coordinates) {
        if self.positions.len() <= slot as usize {
            self.positions.resize(slot as usize + 1, NO_TILE);
        }
        let old = std::mem::replace(&mut self.positions[slot as usize], NO_TILE);
        if let Some(tile) = self.tiles.get_mut(old.tile as usize) {
            tile.slots.swap_remove(old.at as usize);
            if let Some(&moved) = tile.slots.get(old.at as usize) {
                self.positions[moved as usize].at = old.at;
            }
        }
        let Some(number) = self.number(point) else { return };
        // Slots are in order of place, so the one before is usually in the same tile.
        let beside = self.positions[slot.saturating_sub(1) as usize].tile;
        let tile = if self.tiles.get(beside as usize).is_some_and(|tile| tile.number == number) {
            beside
        } else {
            self.open(number)
        };
        let slots = &mut self.tiles[tile as usize].slots;
        self.positions[slot as usize] = TileSlot { tile, at: slots.len() as u32 };
        slots.push(slot);
    }

    /// Opens a tile that a variable is about to visit, and adds those who read there to `readers`, unless the variable
    /// is in `slot` and filed there already.
    #[inline]
    pub fn expect_visit(&mut self, number: u64, slot: Option<u32>, readers: &mut Readers) {
        if slot.and_then(|slot| self.tile(slot)).is_none_or(|tile| tile.number != number) {
            let tile = self.open(number);
            readers.extend(self.tiles[tile as usize].readers.iter().chain(&self.everywhere).copied());
        }
    }

    fn open(&mut self, number: u64) -> u32 {
        *self.by_number.entry(number).or_insert_with(|| {
            let at = self.free.pop().unwrap_or(self.tiles.len() as u32);
            put(&mut self.tiles, at, Tile { number, readers: Readers::new(), slots: Vec::new() });
            self.opened.push(number);
            at
        })
    }

    /// Makes `reader` one of the readers of a tile or not, and adds the slots there to `slots` if that is a change.
    pub fn set_reader(&mut self, number: u64, reader: ClpId, reads: bool, slots: &mut Vec<u32>) {
        let tile = self.by_number.get(&number).map(|&at| at as usize);
        let readers = match tile {
            Some(at) => &mut self.tiles[at].readers,
            None if number == EVERYWHERE => &mut self.everywhere,
            None => return,
        };
        if readers.contains(&reader) != reads {
            readers.retain(|other| *other != reader);
            readers.extend(reads.then_some(reader));
            let tiles = tile.map_or(&self.tiles[..], |at| &self.tiles[at..=at]);
            slots.extend(tiles.iter().flat_map(|tile| &tile.slots));
        }
    }

    /// The tiles that are open.
    pub fn numbers(&self) -> Vec<u64> {
        self.by_number.keys().copied().collect()
    }

    /// The readers of all of them.
    pub fn all_readers(&self) -> impl Iterator<Item = ClpId> {
        self.by_number.values().flat_map(|&at| &self.tiles[at as usize].readers).chain(&self.everywhere).copied()
    }

    /// Forgets the readers that fail `stays`.
    pub fn keep_readers(&mut self, stays: impl Fn(ClpId) -> bool) {
        let lists = self.tiles.iter_mut().map(|tile| &mut tile.readers).chain([&mut self.everywhere]);
        lists.for_each(|readers| readers.retain(|reader| stays(*reader)));
    }

    /// Closes the tiles that are empty, and returns them.
    pub fn sweep(&mut self) -> Vec<u64> {
        let empty = self.by_number.extract_if(|_, at| self.tiles[*at as usize].slots.is_empty());
        let (numbers, free): (Vec<_>, Vec<_>) = empty.unzip();
        self.free.extend(free);
        numbers
    }

    /// Follows a reordering of the table.
    pub fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        self.positions.resize(renamed.len(), NO_TILE);
        reorder(&mut self.positions, order);
        self.tiles.iter_mut().flat_map(|tile| &mut tile.slots).for_each(|slot| *slot = renamed[*slot as usize]);
    }
}
