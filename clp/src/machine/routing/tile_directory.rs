//! How the CLPs that want a tile and those that hold something in it find each other within one process.
//!
//! An announcement climbs to the root. Each CLP on the way notes which child it came through, and passes it down only
//! into the other children below which the opposite role has been announced. Of two that cross, the later one to reach
//! their common ancestor finds the earlier there.

use super::router::Router;
use crate::vocabulary::{Announcement, ByClp, ClpId, Packet, Role};
use foldhash::HashMap;
use lp::space::EVERYWHERE;
use smallvec::SmallVec;

/// How many CLPs below one child have each role in a tile.
struct SubtreeCounts {
    child: ClpId,
    counts: [u32; 2],
}

/// What lies below each child of a CLP.
#[derive(Default)]
pub(crate) struct TileDirectory {
    tiles: HashMap<(u16, u64), SmallVec<[SubtreeCounts; 2]>>,
}

impl TileDirectory {
    /// Notes and passes on an announcement that came from the neighbour `from`, or from this CLP.
    pub fn relay(&mut self, from: ClpId, news: &Announcement, router: &mut Router) {
        let parent = router.tree.parent(router.me);
        if let Some(parent) = parent.filter(|&parent| parent != from) {
            router.send(parent, Packet::Announce(news.clone()));
        }
        let from_below = from != router.me && Some(from) != parent;
        let mut down = ByClp::<Vec<u64>>::default();
        let opposite = if news.role == Role::Holds { Role::Wants } else { Role::Holds };
        // Nobody needs to hear that a CLP no longer holds a tile: it has nothing there.
        let is_news = !news.is_quiet && (news.is_start || news.role == Role::Wants);
        for &tile in &news.tiles {
            let mut tell = |child| down.to(child).push(tile);
            if tile == EVERYWHERE {
                router.tree.children(router.me).filter(|&child| child != from).for_each(tell);
                continue;
            }
            for below in self.tiles.get(&(news.space, tile)).into_iter().flatten() {
                if is_news && below.child != from && below.counts[opposite as usize] > 0 {
                    tell(below.child);
                }
            }
            if from_below {
                self.count(from, tile, news);
            }
        }
        for (child, tiles) in down {
            router.send(child, Packet::Announce(Announcement { tiles, ..*news }));
        }
    }

    fn count(&mut self, child: ClpId, tile: u64, news: &Announcement) {
        let children = self.tiles.entry((news.space, tile)).or_default();
        let at = children.iter().position(|below| below.child == child).unwrap_or_else(|| {
            children.push(SubtreeCounts { child, counts: [0; 2] });
            children.len() - 1
        });
        let count = &mut children[at].counts[news.role as usize];
        *count = if news.is_start { *count + 1 } else { *count - 1 };
        children.retain(|below| below.counts != [0; 2]);
        if children.is_empty() {
            self.tiles.remove(&(news.space, tile));
        }
    }
}
