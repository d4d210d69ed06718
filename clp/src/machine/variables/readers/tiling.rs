//! An owner's record of who holds proxies of its variables because they lie in a tile.

use super::by_id::Readers;
use crate::vocabulary::ClpId;
use ddm::routing::Bands;
use foldhash::HashMap;
use lp::{
    slots::{NONE, put, reorder},
    space::{Coordinates, EVERYWHERE, Shape, Spot, tile_of},
};

/// The CLPs that want what lies in a tile.
#[derive(Default)]
struct Audience {
    whole: Readers,
    /// Those that want only some bands.
    partial: Vec<(ClpId, Bands)>,
}

impl Audience {
    #[inline]
    fn is_empty(&self) -> bool {
        self.whole.is_empty() & self.partial.is_empty()
    }

    /// Those that want a variable with these bands, some perhaps twice.
    #[inline]
    fn of(&self, bands: &Bands) -> impl Iterator<Item = ClpId> {
        self.whole.iter().copied().chain(self.partial.iter().filter(|want| want.1.meets(bands)).map(|want| want.0))
    }

    /// Adds or removes a want, and says whether that is a change.
    fn set(&mut self, Want { reader, bands, reads }: Want) -> bool {
        let before = self.whole.len() + self.partial.len();
        if bands == Bands::ALL {
            self.whole.retain(|other| *other != reader);
            self.whole.extend(reads.then_some(reader));
        } else {
            self.partial.retain(|other| *other != (reader, bands));
            self.partial.extend(reads.then_some((reader, bands)));
        }
        self.whole.len() + self.partial.len() != before
    }
}

/// A CLP starts or stops reading some bands.
#[derive(Clone, Copy)]
pub struct Want {
    pub reader: ClpId,
    pub bands: Bands,
    pub reads: bool,
}

struct Tile {
    number: u64,
    readers: Audience,
    slots: Vec<u32>,
}

#[derive(Clone, Copy)]
struct TileSlot {
    tile: u32,
    at: u32,
}

const NO_TILE: TileSlot = TileSlot { tile: NONE, at: 0 };

/// The tiles of one space in which a CLP owns variables.
pub struct Tiling {
    shape: Shape,
    shift: u32,
    is_routed: bool,
    /// Whether a variable has gone from one tile to another.
    has_movers: bool,
    positions: Vec<TileSlot>,
    /// The bands that each slot is filed with. It is empty as long as all have all.
    bands: Vec<Bands>,
    tiles: Vec<Tile>,
    /// For each of those, its number if it has no readers, and else [`EVERYWHERE`]. Every write looks here, so it is apart.
    unread: Vec<u64>,
    free: Vec<u32>,
    by_number: HashMap<u64, u32>,
    /// Those that want the whole space.
    everywhere: Audience,
    /// Tiles that are yet to be announced.
    opened: Vec<u64>,
}

impl Tiling {
    pub fn new(shape: Shape, shift: u32, is_routed: bool) -> Self {
        Self {
            shape,
            shift,
            is_routed,
            has_movers: false,
            positions: Vec::new(),
            bands: Vec::new(),
            tiles: Vec::new(),
            unread: Vec::new(),
            free: Vec::new(),
            by_number: HashMap::default(),
            everywhere: Audience::default(),
            opened: Vec::new(),
        }
    }

    #[inline]
    pub fn is_routed(&self) -> bool {
        self.is_routed
    }

    /// The tiles that have been opened since the last call.
    pub fn take_opened(&mut self) -> Vec<u64> {
        std::mem::take(&mut self.opened)
    }

    #[inline]
    fn tile(&self, slot: u32) -> Option<&Tile> {
        self.tiles.get(self.positions.get(slot as usize)?.tile as usize)
    }

    #[inline]
    pub fn number(&self, point: Coordinates) -> Option<u64> {
        (!point[0].is_nan()).then(|| tile_of(&self.shape, self.shift, point))
    }

    #[inline]
    fn bands(&self, slot: u32) -> &Bands {
        self.bands.get(slot as usize).unwrap_or(&Bands::ALL)
    }

    #[inline]
    fn has_bands(&self, slot: u32, bands: &Bands) -> bool {
        // Nothing need be compared in a space of points.
        !self.is_routed || self.bands(slot) == bands
    }

    /// Those that hold a proxy of `slot` because of where it is filed, some perhaps twice.
    #[inline]
    pub fn readers(&self, slot: u32) -> impl Iterator<Item = ClpId> {
        let bands = self.bands(slot);
        self.tile(slot).into_iter().flat_map(|tile| tile.readers.of(bands).chain(self.everywhere.of(bands)))
    }

    /// Whether `slot` is filed as `spot` calls for, and if so, whether anybody may read it there.
    #[inline]
    pub fn is_read_at(&self, slot: u32, Spot { point, bands }: Spot) -> Option<bool> {
        let tile = self.tile(slot);
        let is_read = |tile: &Tile| !(tile.readers.is_empty() & self.everywhere.is_empty());
        let is_filed = tile.map(|tile| tile.number) == self.number(point) && self.has_bands(slot, &bands);
        is_filed.then(|| tile.is_some_and(is_read))
    }

    /// Whether `slot` is filed in the tile of `point`, and nobody reads there. It may wrongly say no.
    #[inline(always)]
    pub fn stays_unread(&self, slot: u32, point: Coordinates) -> bool {
        let filed = self.positions.get(slot as usize).and_then(|position| self.unread.get(position.tile as usize));
        filed == Some(&tile_of(&self.shape, self.shift, point)) && !point[0].is_nan() && self.everywhere.is_empty()
    }

    /// Whether `slot` could move to `spot` without any other CLP having to know.
    pub fn is_private(&self, slot: u32, Spot { point, bands }: Spot) -> bool {
        let is_unread = |audience: &Audience| audience.of(&bands).next().is_none();
        let unread =
            |number| self.by_number.get(&number).is_some_and(|&at| is_unread(&self.tiles[at as usize].readers));
        is_unread(&self.everywhere) && self.readers(slot).next().is_none() && self.number(point).is_none_or(unread)
    }

    /// Indexes a variable again after it has been written.
    pub fn reindex_slot(&mut self, slot: u32, spot: Spot) {
        self.has_movers |= self.tile(slot).is_some();
        self.index_slot(slot, spot);
    }

    /// Lists `slot` in the tile of `spot`, and in no other.
    pub fn index_slot(&mut self, slot: u32, Spot { point, bands }: Spot) {
        if !self.has_bands(slot, &bands) {
            self.bands.resize(self.bands.len().max(slot as usize + 1), Bands::ALL);
            self.bands[slot as usize] = bands;
        }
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
    pub fn expect_visit(&mut self, number: u64, bands: &Bands, slot: Option<u32>, readers: &mut Readers) {
        let is_there = |slot| self.tile(slot).is_some_and(|tile| tile.number == number) && self.has_bands(slot, bands);
        if !slot.is_some_and(is_there) {
            let tile = self.open(number);
            readers.extend(self.tiles[tile as usize].readers.of(bands).chain(self.everywhere.of(bands)));
        }
    }

    fn open(&mut self, number: u64) -> u32 {
        *self.by_number.entry(number).or_insert_with(|| {
            let at = self.free.pop().unwrap_or(self.tiles.len() as u32);
            put(&mut self.tiles, at, Tile { number, readers: Audience::default(), slots: Vec::new() });
            put(&mut self.unread, at, if self.is_routed { EVERYWHERE } else { number });
            self.opened.push(number);
            at
        })
    }

    /// Takes up or gives up a want in a tile, and if that is a change, adds the slots that it concerns to `slots`.
    pub fn set_reader(&mut self, number: u64, want: Want, slots: &mut Vec<u32>) {
        let tile = self.by_number.get(&number).map(|&at| at as usize);
        let readers = match tile {
            Some(at) => &mut self.tiles[at].readers,
            None if number == EVERYWHERE => &mut self.everywhere,
            None => return,
        };
        // What another of its wants there has brought is not sent again.
        let whole = readers.whole.contains(&want.reader).then_some(Bands::ALL);
        let partial = readers.partial.iter().filter(|other| other.0 == want.reader).map(|other| other.1);
        let held: Vec<Bands> = partial.chain(whole).filter(|_| want.reads).collect();
        if readers.set(want) {
            let is_unread = readers.is_empty() && !self.is_routed;
            tile.inspect(|&at| self.unread[at] = if is_unread { number } else { EVERYWHERE });
            let tiles = tile.map_or(&self.tiles[..], |at| &self.tiles[at..=at]);
            let is_concerned = |slot: &&u32| {
                let bands = self.bands(**slot);
                !self.is_routed || (bands.meets(&want.bands) && !held.iter().any(|held| held.meets(bands)))
            };
            slots.extend(tiles.iter().flat_map(|tile| &tile.slots).filter(is_concerned));
        }
    }

    /// The tiles that are open.
    pub fn numbers(&self) -> Vec<u64> {
        self.by_number.keys().copied().collect()
    }

    /// The readers of all of them.
    pub fn all_readers(&self) -> impl Iterator<Item = ClpId> {
        let audiences = self.by_number.values().map(|&at| &self.tiles[at as usize].readers).chain([&self.everywhere]);
        audiences.flat_map(|audience| audience.of(&Bands::ALL))
    }

    /// Forgets the readers that fail `stays`.
    pub fn keep_readers(&mut self, stays: impl Fn(ClpId) -> bool) {
        for audience in self.tiles.iter_mut().map(|tile| &mut tile.readers).chain([&mut self.everywhere]) {
            audience.whole.retain(|reader| stays(*reader));
            audience.partial.retain(|want| stays(want.0));
        }
    }

    /// Opens `tiles`, if variables move from point to point here.
    pub fn expect_movers(&mut self, tiles: impl Iterator<Item = u64>) {
        if self.has_movers && !self.is_routed {
            tiles.filter(|&tile| tile != EVERYWHERE).for_each(|tile| _ = self.open(tile));
        }
    }

    /// Closes the tiles that are empty, unless movers are expected there, and returns them.
    pub fn sweep(&mut self, is_expected: impl Fn(u64) -> bool) -> Vec<u64> {
        let is_kept = |number| self.has_movers && !self.is_routed && is_expected(number);
        let empty =
            self.by_number.extract_if(|&number, at| self.tiles[*at as usize].slots.is_empty() && !is_kept(number));
        let (numbers, free): (Vec<_>, Vec<_>) = empty.unzip();
        self.free.extend(free);
        numbers
    }

    /// Follows a reordering of the table.
    pub fn reorder(&mut self, order: &[u32], renamed: &[u32]) {
        self.positions.resize(renamed.len(), NO_TILE);
        reorder(&mut self.positions, order);
        if !self.bands.is_empty() {
            self.bands.resize(renamed.len(), Bands::ALL);
            reorder(&mut self.bands, order);
        }
        self.tiles.iter_mut().flat_map(|tile| &mut tile.slots).for_each(|slot| *slot = renamed[*slot as usize]);
    }
}
