//! A network of nodes.

use super::links::{Built, Links};
use crate::{Model, Simulation, keys::Lps};
use ::agents::kit::{Neighbours, Network, Portion, Rows, portion_of};
use lp::{Data, Error, Random, Result, id::type_name};
use std::ops::Range;

/// The ids of nodes lie below this, so that their keys are not those of blocks of cells.
const END_OF_IDS: u64 = 1 << 61;

/// Under MPI, the ranks start with runs of so many ids each, since neighbouring ids often belong together.
const RUN_OF_IDS: u64 = 64;

/// What a node takes at least besides its value: its id, and its place among the links. On a page it has about so many of those.
const BYTES_OF_A_NODE: usize = 16;
const BYTES_OF_ITS_LINKS: usize = 128;

/// The stretches that ascending `ids` form.
fn stretches(ids: impl Iterator<Item = u64>) -> Vec<Range<u64>> {
    let mut stretches = Vec::<Range<u64>>::new();
    for id in ids {
        match stretches.last_mut().filter(|last| last.end == id) {
            Some(last) => last.end = id.saturating_add(1),
            None => stretches.push(id..id.saturating_add(1)),
        }
    }
    stretches
}

impl Model {
    /// Adds a network. `start` makes each node from its id and from random numbers of its own.
    pub fn network<'a, A: Data>(
        &mut self,
        links: impl Into<Links<'a>>,
        start: impl Fn(u64, &mut Random) -> A,
    ) -> Network<A> {
        let (first, portion, links) = (self.next_lp_key(), self.portion(), links.into().enough_for(self));
        let built = self.note_kit(|kit, blueprint| {
            links.build(&mut Random::new(kit.seed_of(blueprint, format!("the links of {}", type_name::<A>()))), &|| {
                false
            })
        });
        let Some(built) = built else { return Network::none() };
        let ids = match &built {
            Built::Whole(graph) => stretches(graph.keys().copied()),
            Built::Local(nodes, _) => Vec::from_iter(std::iter::once(0..*nodes)),
        };
        let (count, end) =
            (ids.iter().map(|ids| ids.end - ids.start).sum::<u64>(), ids.last().map_or(0, |ids| ids.end));
        self.reserve(
            format_args!("a network of {count} nodes"),
            count as f64 * (size_of::<A>() + BYTES_OF_A_NODE) as f64,
        );
        let too_high = || Error::input(format_args!("the ids of nodes must be below 2^61, not {}", end - 1));
        let fits = self.note(|_| if first.saturating_add(end) <= END_OF_IDS { Ok(()) } else { Err(too_high()) });
        let own = fits.map(|()| self.own_nodes(built, portion));
        let network = self.note_kit(|kit, blueprint| {
            kit.add_network(blueprint, (first, ids), own.transpose()?.unwrap_or_default(), start)
        });
        self.keys.skip::<Lps>(first.saturating_add(end));
        self.draw_rows(type_name::<A>(), network.unwrap_or(Network::none()))
    }

    /// The nodes of a network that are in a `portion`.
    fn own_nodes(&self, built: Built, portion: Portion) -> Result<Neighbours> {
        let mut own = Neighbours::default();
        match built {
            Built::Whole(graph) => {
                let is_own = |id: u64| id / RUN_OF_IDS % u64::from(portion.ranks) == u64::from(portion.rank);
                graph.into_iter().filter(|(id, _)| is_own(*id)).for_each(|(id, others)| own.add(id, others));
            }
            Built::Local(nodes, neighbours) => {
                for id in portion_of(portion, nodes) {
                    let mut others = neighbours(self, id);
                    others.sort_unstable();
                    others.dedup();
                    if let Some(stranger) = others.last().filter(|&&last| last >= nodes) {
                        return Err(Error::input(format_args!("node {id} is linked to {stranger}, which is no node")));
                    }
                    own.add(id, others);
                }
            }
        }
        Ok(own)
    }
}

impl Simulation {
    /// Shows `visit` each node of `network` with its id, in order of id, without holding all at once.
    pub fn each_node<A: Data>(&self, network: Network<A>, mut visit: impl FnMut(u64, &A) -> Result<()>) -> Result<()> {
        self.each_with_links(network, |id, value, _| visit(id, value))
    }

    /// The same for each link, as the ids of its ends. One that goes both ways comes twice.
    pub fn each_link<A: Data>(&self, network: Network<A>, mut visit: impl FnMut([u64; 2]) -> Result<()>) -> Result<()> {
        self.each_with_links(network, |id, _, others| others.iter().try_for_each(|&other| visit([id, other])))
    }

    fn each_with_links<A: Data>(
        &self,
        network: Network<A>,
        mut visit: impl FnMut(u64, &A, &[u64]) -> Result<()>,
    ) -> Result<()> {
        let bytes = size_of::<A>() + BYTES_OF_A_NODE + BYTES_OF_ITS_LINKS;
        self.each_page_of_rows(network.column().0, bytes, |parts| network.visit(parts, &mut visit))
    }
}
