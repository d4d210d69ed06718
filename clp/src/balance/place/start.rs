//! Where things go on several MPI ranks before any event has run, when each rank has one CLP of its own number.

use crate::{
    balance::{
        config::{BalanceConfig, MOVE_LP, PolicyKind},
        cut::{self, Part},
        observe::{
            machines::LinkClasses,
            observation::{NANOS_PER_WORK, Observation},
            survey::{Survey, Surveyed},
        },
        plan::Plan,
    },
    vocabulary::{ClpId, Departures, Planes, ROOT, Rule, Topology, Worker},
};
use lp::{LpId, api::event::Place};
use std::sync::Arc;

/// The size of the sample. The ranks' shares then differ by about 4%.
pub const PLACES_A_RANK: u32 = 512;

/// A network is slow if sending a thing takes so many times as long as the rest of moving it.
const SLOW_MOVE: f64 = 8.0;

/// From more MPI ranks than this, all would take far longer to reach one than to be dealt out.
const FEW_RANKS: usize = 4;

fn even_parts(ranks: u32, classes: &LinkClasses) -> Vec<Part> {
    Part::all((0..ranks).map(|rank| (1.0 / f64::from(ranks), Worker { rank, thread: 0 })), classes)
}

/// The tree of so many `ranks` whose upper links are the slowest ones.
pub(crate) fn first_tree(ranks: u32, classes: &LinkClasses) -> Topology {
    let parts = even_parts(ranks, classes);
    let mut tree = Topology::spanning(ranks);
    let mut ranges = Vec::from_iter(std::iter::once(0..parts.len()));
    while let Some(range) = ranges.pop() {
        if range.len() > 1 {
            let halves = cut::halve(&parts, &range);
            tree.set_parent(halves[1].start as ClpId, range.start as ClpId);
            ranges.extend(halves);
        }
    }
    tree
}

/// Planes that give each of so many `ranks` as many of these `places`, if there are any.
pub(crate) fn first_planes(places: Vec<Place>, ranks: u32, classes: &LinkClasses) -> Option<Planes> {
    let surveyed = |(key, place)| Surveyed { id: LpId::new(key), home: ROOT, place, load: 1.0, work: 1.0, count: 1.0 };
    let survey = Survey { lps: (0..).zip(places).map(surveyed).collect(), ..Survey::default() };
    let parts = even_parts(ranks, classes);
    (!survey.is_empty()).then(|| cut::planes(&survey, &parts, cut::Lie::Boxes(cut::widest(&survey.lps))))
}

impl Plan {
    /// The part of `clp` in parting the world by `planes`. What has no place stays.
    pub(crate) fn dealing_out(tree: &Topology, clp: ClpId, Planes([placed, _]): Planes) -> Self {
        Self::by_rule(tree, clp, Rule::Planes(Planes([placed, Vec::new()])))
    }

    /// The plan that takes all to the first MPI rank, if the network is so slow that the run had better begin there.
    ///
    /// Whether the other ranks pay is not known before the first events. But dealing things out by place moves most of them
    /// anyway, and over such a network, drawing back afterwards would cost more than a short run could gain.
    pub(crate) fn starting_alone(config: &BalanceConfig, seen: &Observation) -> Option<Self> {
        let bytes = seen.total(|reading| reading.size.bytes as f64) / (seen.lps() + seen.variables()) as f64;
        let sending = bytes * seen.machines.network.nanos_a_byte_in_bulk() / NANOS_PER_WORK;
        let is_free = config.policy == PolicyKind::Auto && !config.makes_demands() && config.freeze_after.is_none();
        let needed = 2 * seen.hosts.iter().skip(1).map(|host| host.resident_bytes).sum::<u64>();
        let fits = seen.hosts.first()?.free_bytes.is_none_or(|free| needed < free);
        let is_slow = config.cost.move_lp.is_none() && sending > SLOW_MOVE * MOVE_LP;
        (is_slow && is_free && fits && seen.ranks() <= FEW_RANKS).then(|| {
            let mut plan = Self::keeping(&seen.tree);
            seen.tree.ids().filter(|&clp| clp != ROOT).for_each(|clp| plan.merge(clp, ROOT));
            plan
        })
    }

    /// Its part in dealing all out by hash.
    pub(crate) fn hashing(tree: &Topology, clp: ClpId) -> Self {
        Self::by_rule(tree, clp, Rule::Hash(0, (1..=tree.size()).map(|end| end as f64 / tree.size() as f64).collect()))
    }

    fn by_rule(tree: &Topology, clp: ClpId, rule: Rule) -> Self {
        let departures = Departures { targets: tree.ids().collect(), rule, ..Departures::default() };
        Self { departures: [(clp, Arc::new(departures))].into(), ..Self::starting_anew(tree) }
    }
}
