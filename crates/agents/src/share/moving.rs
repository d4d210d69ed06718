//! Moving rows when the tree changes, or when they have gone to far cells.

use super::{
    messages::Message,
    state::{Directory, Share},
};
use clp::{
    tables::{Destination, Post},
    vocabulary::{Change, ClpId},
};
use std::collections::BTreeMap;

/// Whether the directory is made anew, because other CLPs keep its parts from now on.
fn needs_new_directory(change: &Change) -> bool {
    change.starts_anew || !change.before.ids().eq(change.tree.ids())
}

impl Share {
    pub(super) fn send_away(&mut self, change: &Change, destination: Option<&Destination>, post: &mut Post) {
        if needs_new_directory(change) {
            self.directory = Directory::default();
        }
        self.drop_ghosts();
        self.hand_over_birth_counts(post);
        let Some(destination) = destination else { return };
        for (number, table) in (0..).zip(&mut self.tables) {
            let (kind, mut staying, mut leaving) =
                (self.world.kind(number), Vec::new(), BTreeMap::<ClpId, Vec<u32>>::new());
            for (row, &id) in table.rows().zip(table.ids()) {
                destination(kind.key_of(id), table.place(kind, row))
                    .map_or(&mut staying, |clp| leaving.entry(clp).or_default())
                    .push(row);
            }
            let (clps, lists): (Vec<_>, Vec<_>) = leaving.into_iter().unzip();
            for (&clp, part) in clps.iter().zip(table.parts(&lists)) {
                post.count_moves(change, clp, part.ids().len());
                Message::Rows { kind: number, table: Box::new(part) }.send(clp, 0, post);
            }
            if !clps.is_empty() {
                table.keep(&staying);
            }
        }
    }

    /// Their rows then count as dead here.
    pub(super) fn send_emigrants(&mut self, post: &mut Post) {
        let (clps, lists): (Vec<_>, Vec<_>) = std::mem::take(&mut self.phase.emigrants).into_iter().unzip();
        if clps.is_empty() {
            return;
        }
        let kind = self.rule().kind;
        let (table, gone) = (&self.tables[kind as usize], self.phase.dead.entry(kind).or_default());
        gone.resize(table.ids().len(), false);
        lists.iter().flatten().for_each(|&row| gone[row as usize] = true);
        for (clp, part) in clps.into_iter().zip(table.parts(&lists)) {
            let rows = part.ids().len();
            Message::Rows { kind, table: Box::new(part) }.send(clp, rows, post);
        }
    }

    /// Adds the rows that have come. The directory hears of them if it `is_outdated` by that.
    pub(super) fn take_rows(&mut self, is_outdated: bool, post: &mut Post) {
        for (_, kind, table) in std::mem::take(&mut self.inbox.rows) {
            if is_outdated {
                self.register(Some(post.me()), kind, table.ids(), post);
            }
            self.tables[kind as usize].append(table);
        }
    }

    pub(super) fn take_in(&mut self, change: &Change, post: &mut Post) {
        let is_new = needs_new_directory(change);
        self.take_rows(!is_new, post);
        for (kind, table) in self.world.plan.kinds.iter().zip(&mut self.tables) {
            if kind.position_columns() == 0 || !table.links.is_empty() {
                table.sort_by_id();
            }
        }
        for (kind, table) in (0..).zip(&self.tables).filter(|_| is_new) {
            self.register(Some(post.me()), kind, table.ids(), post);
        }
        self.ghost_count = 0;
    }
}
