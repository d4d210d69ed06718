//! The links that a network starts with.

use crate::{Model, require_memory};
use lp::{Error, ErrorKind, Random, Result};
use std::collections::{BTreeMap, BTreeSet};

const MOST_NODES: u64 = 1 << 32;

/// The least memory that a node and a link take while a network is generated and then listed.
const BYTES_OF_A_NODE: f64 = 100.0;
const BYTES_OF_A_LINK: f64 = 40.0;

/// The nodes of a network and the links between them: from a list, or from one of the usual generators.
///
/// The nodes of a generator count from 0, and its links follow from the model's seed. Links go both ways.
pub struct Links<'a>(Recipe<'a>);

type Neighbours<'a> = Box<dyn Fn(&Model, u64) -> Vec<u64> + 'a>;

enum Recipe<'a> {
    Listed(Vec<[u64; 2]>),
    Local(u64, Neighbours<'a>),
    Ring { nodes: u64, each_side: u64, rewired: f64 },
    Random { nodes: u64, chance: f64 },
    Preferential { nodes: u64, links: u64 },
}

/// Links that have been worked out.
pub(super) enum Built<'a> {
    Whole(BTreeMap<u64, BTreeSet<u64>>),
    /// The number of nodes, and what gives each its neighbours.
    Local(u64, Neighbours<'a>),
}

impl<'a> Links<'a> {
    /// These links between nodes with ids below 2⁶¹. One that repeats counts once, and a loop adds only its node.
    pub fn from_pairs(links: impl IntoIterator<Item = [u64; 2]>) -> Self {
        Self(Recipe::Listed(links.into_iter().collect()))
    }

    /// So many `nodes`, each with the links that `neighbours` gives it. One that only one end lists goes one way. Under MPI, this
    /// alone spares each rank building all links.
    pub fn from_fn(nodes: u64, neighbours: impl Fn(&Model, u64) -> Vec<u64> + 'a) -> Self {
        Self(Recipe::Local(nodes, Box::new(neighbours)))
    }

    /// A ring on which each node is linked to the nearest few on `each_side`, after which each link's far end is moved to a random
    /// node with the chance `rewired` (Watts and Strogatz).
    pub fn small_world(nodes: u64, each_side: u64, rewired: f64) -> Self {
        Self(Recipe::Ring { nodes, each_side, rewired })
    }

    /// Each pair is linked with this `chance` (Erdős and Rényi). At 1, the network is complete.
    pub fn erdos_renyi(nodes: u64, chance: f64) -> Self {
        Self(Recipe::Random { nodes, chance })
    }

    /// Each node is linked to so many earlier ones, with chances in proportion to the `links` that they have (Barabási and Albert).
    pub fn scale_free(nodes: u64, links: u64) -> Self {
        Self(Recipe::Preferential { nodes, links })
    }

    /// Works the links out, for LPs of your own: each node's id with those of its neighbours, in ascending order.
    pub fn into_lists(self, model: &Model, random: &mut Random) -> Result<Vec<(u64, Vec<u64>)>> {
        self.into_lists_unless(model, random, &|| false)
    }

    /// The same, but it gives up with an error once it `is_cancelled`, which is asked every few milliseconds.
    #[doc(hidden)]
    pub fn into_lists_unless(
        self,
        model: &Model,
        random: &mut Random,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Vec<(u64, Vec<u64>)>> {
        Ok(match self.build(random, is_cancelled)? {
            Built::Whole(graph) => graph.into_iter().map(|(node, others)| (node, Vec::from_iter(others))).collect(),
            Built::Local(nodes, neighbours) => {
                let sorted = |node| BTreeSet::from_iter(neighbours(model, node)).into_iter().collect();
                (0..nodes).map(|node| (node, sorted(node))).collect()
            }
        })
    }

    /// The same with fewer nodes, if the `model` is only being checked. What is wrong with the recipe stays so.
    pub(super) fn enough_for(mut self, model: &Model) -> Self {
        let (nodes, fewest) = match &mut self.0 {
            Recipe::Ring { nodes, each_side, .. } => (nodes, each_side.saturating_mul(2).saturating_add(1)),
            Recipe::Preferential { nodes, links } => (nodes, links.saturating_add(1)),
            Recipe::Random { nodes, .. } => (nodes, 0),
            Recipe::Listed(_) | Recipe::Local(..) => return self,
        };
        if (fewest..=MOST_NODES).contains(nodes) {
            *nodes = model.enough_of(*nodes).max(fewest);
        }
        self
    }

    pub(super) fn build(self, random: &mut Random, is_cancelled: &dyn Fn() -> bool) -> Result<Built<'a>> {
        let mut graph = Graph { neighbours: BTreeMap::new(), calls: 0, is_cancelled };
        let require = |holds: bool, flaw: &str| {
            if holds { Ok(()) } else { Err(Error::input(format_args!("a network's {flaw}"))) }
        };
        if let Recipe::Local(nodes, _)
        | Recipe::Ring { nodes, .. }
        | Recipe::Random { nodes, .. }
        | Recipe::Preferential { nodes, .. } = self.0
        {
            require(nodes <= MOST_NODES, "nodes must be 2^32 at most")?;
        }
        match self.0 {
            Recipe::Local(nodes, neighbours) => return Ok(Built::Local(nodes, neighbours)),
            Recipe::Listed(links) => links.into_iter().try_for_each(|[a, b]| graph.link(a, b))?,
            Recipe::Ring { nodes, each_side, rewired } => {
                require((0.0..=1.0).contains(&rewired), "chance of rewiring must be from 0 to 1")?;
                require(
                    each_side.saturating_mul(2) < nodes,
                    "ring needs more nodes than twice the links on each side",
                )?;
                graph.add_nodes(nodes, each_side as f64)?;
                graph.ring(nodes, each_side, rewired, random)?
            }
            Recipe::Random { nodes, chance } => {
                require((0.0..=1.0).contains(&chance), "chance of a link must be from 0 to 1")?;
                graph.add_nodes(nodes, chance * nodes as f64 / 2.0)?;
                graph.at_random(nodes, chance, random)?
            }
            Recipe::Preferential { nodes, links } => {
                require(
                    (1..nodes).contains(&links),
                    "links for each new node must be at least 1, and fewer than its nodes",
                )?;
                graph.add_nodes(nodes, links as f64 * (nodes - links) as f64 / nodes as f64)?;
                graph.by_preference(nodes, links, random)?
            }
        }
        Ok(Built::Whole(graph.neighbours))
    }
}

#[cfg(feature = "input")]
impl From<&input::Graph> for Links<'_> {
    fn from(graph: &input::Graph) -> Self {
        let links_of = |&node: &u64| {
            graph
                .neighbours(node)
                .iter()
                .copied()
                .filter(move |&other| other > node)
                .chain([node])
                .map(move |other| [node, other])
        };
        Self::from_pairs(graph.nodes().iter().flat_map(links_of))
    }
}

struct Graph<'a> {
    neighbours: BTreeMap<u64, BTreeSet<u64>>,
    /// How often `link` has been called.
    calls: u64,
    is_cancelled: &'a dyn Fn() -> bool,
}

impl Graph<'_> {
    /// Adds so many `nodes`, if there is memory for them and for `links_a_node`.
    fn add_nodes(&mut self, nodes: u64, links_a_node: f64) -> Result<()> {
        let links = links_a_node * nodes as f64;
        let bytes = nodes as f64 * BYTES_OF_A_NODE + links * BYTES_OF_A_LINK;
        require_memory(format_args!("a network of {nodes} nodes and about {links:.0} links"), bytes)?;
        (0..nodes).try_for_each(|node| self.link(node, node))
    }

    fn link(&mut self, a: u64, b: u64) -> Result<()> {
        self.calls += 1;
        if self.calls.is_multiple_of(1 << 14) && (self.is_cancelled)() {
            return Err(Error::new(ErrorKind::Ended, "the making of a network has been cancelled"));
        }
        for (from, to) in [(a, b), (b, a)] {
            self.neighbours.entry(from).or_default().extend((from != to).then_some(to));
        }
        Ok(())
    }

    fn ring(&mut self, nodes: u64, each_side: u64, rewired: f64, random: &mut Random) -> Result<()> {
        let links = || (1..=each_side).flat_map(|step| (0..nodes).map(move |node| (node, (node + step) % nodes)));
        links().try_for_each(|(a, b)| self.link(a, b))?;
        for (node, old) in links() {
            let linked = &self.neighbours[&node];
            if random.chance(rewired) && (linked.len() as u64) < nodes - 1 {
                let mut draws = std::iter::repeat_with(|| random.below(nodes));
                let new = draws.find(|new| *new != node && !linked.contains(new)).unwrap_or(old);
                for (from, to) in [(node, old), (old, node)] {
                    self.neighbours.entry(from).or_default().remove(&to);
                }
                self.link(node, new)?;
            }
        }
        Ok(())
    }

    /// The pairs between one link and the next are skipped in one draw.
    fn at_random(&mut self, nodes: u64, chance: f64, random: &mut Random) -> Result<()> {
        let mean_gap = -1.0 / libm::log1p(-chance);
        for node in (1..nodes).filter(|_| chance > 0.0) {
            let mut next = |first: u64| {
                Some(first.saturating_add(random.exponential(mean_gap) as u64)).filter(|&other| other < node)
            };
            let mut other = next(0);
            while let Some(found) = other {
                self.link(node, found)?;
                other = next(found + 1);
            }
        }
        Ok(())
    }

    fn by_preference(&mut self, nodes: u64, links: u64, random: &mut Random) -> Result<()> {
        // Each node is here once for each of its links.
        let (mut ends, mut chosen) = (Vec::new(), BTreeSet::from_iter(0..links));
        for node in links..nodes {
            for other in std::mem::take(&mut chosen) {
                self.link(node, other)?;
                ends.extend([node, other]);
            }
            while (chosen.len() as u64) < links {
                chosen.extend(random.pick(&ends));
            }
        }
        Ok(())
    }
}
