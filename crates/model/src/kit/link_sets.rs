//! Further sets of links, between agents or nodes of any kinds.

use crate::{Model, Simulation};
use ::agents::kit::{Actors, LinkSet, Rows};
use lp::{Data, Result};

/// About what an agent with its links takes on a page.
const BYTES_OF_AN_AGENT: usize = 256;

impl Model {
    /// Adds a set of `links` that go both ways, `between` agents or nodes of two kinds, or of one. Each has the ids of its two
    /// ends, and a value. Repeats are parallel links, and a loop is left out.
    pub fn links<V: Data, A: Actors + Rows, B: Actors + Rows>(
        &mut self,
        between: (A, B),
        links: impl IntoIterator<Item = ([u64; 2], V)>,
    ) -> LinkSet<V, A::Item, B::Item> {
        self.link_set(between, false, links.into_iter())
    }

    /// The same for links that point from their first ends to their second.
    pub fn directed_links<V: Data, A: Actors + Rows, B: Actors + Rows>(
        &mut self,
        between: (A, B),
        links: impl IntoIterator<Item = ([u64; 2], V)>,
    ) -> LinkSet<V, A::Item, B::Item> {
        self.link_set(between, true, links.into_iter())
    }

    fn link_set<V: Data, A: Rows, B: Rows>(
        &mut self,
        (from, to): (A, B),
        is_directed: bool,
        links: impl Iterator<Item = ([u64; 2], V)>,
    ) -> LinkSet<V, A::Item, B::Item> {
        let kinds = [from.column().0, to.column().0];
        self.note_kit(|kit, blueprint| kit.add_links(blueprint, (kinds, is_directed), links)).unwrap_or(LinkSet::none())
    }
}

impl Simulation {
    /// Shows `visit` the ids and the value of each link of a `set`, in order of those ids, without holding all at once. One
    /// that goes both ways within one kind comes twice.
    pub fn each_link_in<V: Data, A: Data, B: Data>(
        &self,
        set: LinkSet<V, A, B>,
        mut visit: impl FnMut([u64; 2], &V) -> Result<()>,
    ) -> Result<()> {
        self.each_page_of_rows(set.kind(), BYTES_OF_AN_AGENT, |parts| set.visit(parts, &mut visit))
    }
}
