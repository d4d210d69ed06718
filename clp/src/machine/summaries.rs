//! How the CLPs that want a tile and those that hold something in it find each other.
//!
//! An announcement climbs to the root. Each CLP on the way notes which child it came through, and passes it down only
//! into the other children below which the opposite role has been announced. Of two that cross, the later one to reach
//! their common ancestor finds the earlier there.

use super::post::Post;
use crate::{
    protocol::{Announcement, Parcel, Role},
    topology::ClpId,
};
use foldhash::HashMap;
use lp::space::EVERYWHERE;
use smallvec::SmallVec;
use std::collections::BTreeMap;

/// How many CLPs below one child have each role in a tile.
struct Below {
    child: ClpId,
    counts: [u32; 2],
}

/// What lies below each child of a CLP.
#[derive(Default)]
pub(super) struct Summaries {
    tiles: HashMap<(u16, u64), SmallVec<[Below; 2]>>,
}

impl Summaries {
    /// Notes and passes on an announcement that came from the neighbour `from`, or from this CLP.
    pub fn relay(&mut self, from: ClpId, news: &Announcement, post: &mut Post) {
        let parent = post.tree.parent(post.me);
        if let Some(parent) = parent.filter(|&parent| parent != from) {
            post.send(parent, Parcel::Announce(news.clone()));
        }
        let (from_below, mut down) = (from != post.me && Some(from) != parent, BTreeMap::<ClpId, Vec<u64>>::new());
        let opposite = if news.role == Role::Holds { Role::Wants } else { Role::Holds };
        // Nobody needs to hear that a CLP no longer holds a tile: it has nothing there.
        let is_news = news.takes_up || news.role == Role::Wants;
        for &tile in &news.tiles {
            let mut tell = |child| down.entry(child).or_default().push(tile);
            if tile == EVERYWHERE {
                post.tree.children(post.me).filter(|&child| child != from).for_each(tell);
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
            post.send(child, Parcel::Announce(Announcement { tiles, ..*news }));
        }
    }

    fn count(&mut self, child: ClpId, tile: u64, news: &Announcement) {
        let children = self.tiles.entry((news.space, tile)).or_default();
        let at = children.iter().position(|below| below.child == child).unwrap_or_else(|| {
            children.push(Below { child, counts: [0; 2] });
            children.len() - 1
        });
        let count = &mut children[at].counts[news.role as usize];
        *count = if news.takes_up { *count + 1 } else { *count - 1 };
        children.retain(|below| below.counts != [0; 2]);
        if children.is_empty() {
            self.tiles.remove(&(news.space, tile));
        }
    }
}
