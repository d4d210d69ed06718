//! Where things go on several MPI ranks before any event has run, when each rank has one CLP of its own number.

use crate::{
    balance::{
        cut::{self, Part},
        observe::survey::{Survey, Surveyed},
        plan::Plan,
    },
    vocabulary::{ClpId, Departures, Node, Planes, ROOT, Rule, Topology, Worker},
};
use lp::{LpId, api::event::Place};
use std::sync::Arc;

/// The size of the sample. The ranks' shares then differ by about 4%.
pub const PLACES_A_RANK: u32 = 512;

/// Planes that give each of so many `ranks` as many of these `places`, if there are any.
pub(crate) fn first_planes(places: Vec<Place>, ranks: u32) -> Option<Planes> {
    let surveyed = |(key, place)| Surveyed { id: LpId::new(key), home: ROOT, place, load: 1.0, work: 1.0, count: 1.0 };
    let survey = Survey { lps: (0..).zip(places).map(surveyed).collect(), ..Survey::default() };
    let part = |rank| Part { share: 1.0 / f64::from(ranks), worker: Worker { rank, thread: 0 } };
    let parts: Vec<Part> = (0..ranks).map(part).collect();
    (!survey.is_empty()).then(|| cut::planes(&survey, &parts, cut::widest(&survey.lps)))
}

impl Plan {
    /// The part of `clp` in parting the world by `planes`. What has no place stays.
    pub(crate) fn dealing_out(tree: &Topology, clp: ClpId, Planes([placed, _]): Planes) -> Self {
        Self::by_rule(tree, clp, Rule::Planes(Planes([placed, vec![Node::Part(clp)]])))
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
