//! How the CLPs that want a tile and those that hold something in it find each other across MPI ranks.
//!
//! Passing announcements along the tree would take a meeting of all ranks for each link, and the root would hear of
//! every tile. So each block of tiles has one CLP as its *keeper*. That records which CLPs own variables in a tile (its
//! *holders*) and which want proxies of them, and tells each holder who wants what.

use super::router::Router;
use crate::vocabulary::{Announcement, ByClp, ClpId, Packet, Role};
use ddm::routing::Bands;
use foldhash::HashMap;
use lp::space::EVERYWHERE;
use smallvec::SmallVec;
use std::collections::BTreeMap;

#[derive(Default)]
struct Roles {
    holders: SmallVec<[ClpId; 4]>,
    wants: SmallVec<[(ClpId, Bands); 1]>,
}

/// Who holds and who wants each tile that this CLP is the keeper of, by space and tile.
#[derive(Default)]
pub(crate) struct TileKeeper {
    tiles: HashMap<(u16, u64), Roles>,
}

/// Sends one of this CLP's own announcements to the keepers of its tiles. One about the whole space has no keeper, and
/// goes to all other CLPs.
pub(crate) fn tell_keepers(news: Announcement, router: &mut Router) {
    let mut by_keeper = ByClp::<Vec<u64>>::default();
    for &tile in &news.tiles {
        if tile != EVERYWHERE {
            by_keeper.to(router.directory.shards.keeper_of_tile(tile)).push(tile);
            continue;
        }
        for other in router.tree.clone().ids().filter(|&other| other != news.origin) {
            router.send(other, Packet::Announce(Announcement { tiles: vec![tile], ..news }));
        }
    }
    for (keeper, tiles) in by_keeper {
        router.send(keeper, Packet::Enrol(Announcement { tiles, ..news }));
    }
}

impl TileKeeper {
    /// Records that a CLP starts or stops holding or wanting tiles, and tells the holders that this concerns.
    pub fn enrol(&mut self, news: Announcement, router: &mut Router) {
        let Announcement { origin, is_start, role, space, bands, .. } = news;
        let mut told = BTreeMap::<(ClpId, ClpId, Bands), Vec<u64>>::new();
        for &tile in &news.tiles {
            let Roles { holders, wants } = self.tiles.entry((space, tile)).or_default();
            let mut tell = |holder, (reader, bands)| {
                if holder != reader {
                    told.entry((holder, reader, bands)).or_default().push(tile);
                }
            };
            if role == Role::Wants {
                wants.retain(|want| *want != (origin, bands));
                wants.extend(is_start.then_some((origin, bands)));
                holders.iter().for_each(|&holder| tell(holder, (origin, bands)));
            } else {
                holders.retain(|holder| *holder != origin);
                holders.extend(is_start.then_some(origin));
                wants.iter().filter(|_| is_start).for_each(|&want| tell(origin, want));
            }
            if holders.is_empty() && wants.is_empty() {
                self.tiles.remove(&(space, tile));
            }
        }
        for ((holder, origin, bands), tiles) in told {
            router.send(holder, Packet::Announce(Announcement { origin, role: Role::Wants, bands, tiles, ..news }));
        }
    }

    /// Forgets the tiles that others keep in the router's new tree, and the CLPs that have ended.
    pub fn follow(&mut self, router: &Router) {
        self.tiles.retain(|&(_, tile), Roles { holders, wants }| {
            holders.retain(|holder| router.tree.contains(*holder));
            wants.retain(|want| router.tree.contains(want.0));
            router.directory.shards.keeper_of_tile(tile) == router.me && !(holders.is_empty() && wants.is_empty())
        });
    }
}
