//! Keeping proxies, tiles and routes right while the tree changes, and letting unused ones lapse.

use crate::{
    machine::{routing::directory::Shards, state::Clp},
    vocabulary::{Announcement, Change, Packet, Role},
};
use ddm::routing::Bands;
use lp::space::{EVERYWHERE, Wants};

impl Clp {
    /// Whether it has no proxies, tiles or routes to keep.
    pub(crate) fn starts_anew(&self, change: &Change) -> bool {
        change.starts_anew || !change.before.contains(self.id())
    }

    /// The first half of a change, in which packets still go by the old links.
    pub(crate) fn leave_old_links(&mut self, change: &Change) {
        if self.starts_anew(change) {
            (self.router.directory, self.router.listeners, self.router.suppliers) = Default::default();
            self.router.directory.built = change.directories.iter().copied().collect();
            (self.tile_directory, self.tile_keeper) = Default::default();
            self.subscribers.review_all_again();
            self.columns.iter_mut().for_each(|column| column.isolate(&mut self.store));
        } else if !change.spans_ranks && !change.before.has_same_way_up(self.id(), &change.tree) {
            for (role, space, groups) in self.roles() {
                for (bands, mut tiles) in groups {
                    tiles.retain(|&tile| tile != EVERYWHERE);
                    let origin = self.id();
                    let news = Announcement { origin, is_start: false, is_quiet: true, role, space, bands, tiles };
                    self.router.send(origin, Packet::Announce(news));
                }
            }
        }
        self.router.reshard(&change.tree);
    }

    /// The second half, before it takes in what has come.
    pub(crate) fn take_up_new_links(&mut self, change: &Change) {
        let Change { before, tree, shifts, .. } = change;
        self.router.take_up(tree.clone(), change.spans_ranks);
        self.store.alone = tree.size() == 1;
        let has_any_ended = before.ids().any(|clp| !tree.contains(clp));
        self.columns.iter_mut().for_each(|column| column.forget_readers(has_any_ended.then_some(tree)));
        if self.starts_anew(change) {
            if !self.store.alone {
                self.columns.iter_mut().for_each(|column| column.open_tiles(shifts, &mut self.store));
            }
            return;
        }
        if change.spans_ranks {
            self.follow_keepers(change);
        } else if !before.has_same_way_up(self.id(), tree) {
            self.roles().into_iter().for_each(|(role, space, tiles)| self.router.announce(role, true, space, tiles));
            return;
        }
        if tree.ids().any(|clp| !before.contains(clp)) {
            // No CLP on the way remembers an interest in the whole space, so a new one must be told.
            for space in self.spaces() {
                self.router.announce(
                    Role::Wants,
                    true,
                    space,
                    self.store.placement(space).coverage.wants(&[EVERYWHERE]),
                );
            }
        }
    }

    /// Announces again the tiles that have a new keeper.
    fn follow_keepers(&mut self, Change { before, tree, .. }: &Change) {
        if before.ids().eq(tree.ids()) {
            return;
        }
        self.tile_keeper.follow(&self.router);
        let [old, new] = [before, tree].map(|tree| Shards::of(tree));
        for (role, space, mut groups) in self.roles() {
            for (_, tiles) in &mut groups {
                tiles.retain(|&tile| tile != EVERYWHERE && old.keeper_of_tile(tile) != new.keeper_of_tile(tile));
            }
            self.router.announce(role, true, space, groups);
        }
    }

    pub(crate) fn spaces(&self) -> std::ops::Range<u16> {
        0..self.store.schema.spaces.len() as u16
    }

    /// The tiles that it has announced.
    fn roles(&self) -> Vec<(Role, u16, Wants)> {
        let of_space = |space: u16| {
            let info = self.store.space(space);
            let held = vec![(Bands::ALL, self.columns[usize::from(info.kind)].tiles(info.at))];
            [(Role::Holds, space, held), (Role::Wants, space, self.store.placement(space).coverage.wanted())]
        };
        self.spaces().flat_map(of_space).collect()
    }

    pub(crate) fn sweep(&mut self) {
        if !self.store.alone {
            self.subscribers.keep_covered(&self.store);
            self.give_up_unused_tiles();
            let mut readers = Vec::new();
            self.columns.iter_mut().for_each(|column| column.sweep(&mut readers, &mut self.store, &mut self.router));
            self.router.keep_listeners(&readers);
            let lps = self.lp_count();
            self.router.routes.sweep(lps);
        }
        self.spaces().for_each(|space| self.store.placement_mut(space).age_queries());
        self.compact(false);
    }

    /// Gives up the tiles that have gone unused since LPs left.
    pub(crate) fn trim(&mut self) {
        if self.moves.take_trim() && self.subscribers.is_empty() {
            self.give_up_unused_tiles();
        }
    }

    fn give_up_unused_tiles(&mut self) {
        for space in self.spaces() {
            // In this order, so that what a narrower want keeps is never dropped.
            let [narrower, ended] = self.store.placement_mut(space).coverage.sweep();
            self.router.announce(Role::Wants, true, space, narrower);
            self.router.announce(Role::Wants, false, space, ended);
        }
    }
}
