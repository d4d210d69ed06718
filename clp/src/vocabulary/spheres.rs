//! Spheres of influence: what LPs were seen to touch.

use super::trace::Trace;
use lp::{
    LpId, Tick, Var, VarId,
    schema::{TypeInfo, number_of},
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// `[spheres]`: how much is traced for [`Spheres`]. The balancer traces what it needs besides.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SpheresConfig {
    /// Trace every event and forget none, instead of a sample.
    pub exact: bool,
    /// The mean number of windows between samples.
    #[schemars(range(min = 1))]
    pub every: u64,
    /// The ticks after which a sample is forgotten.
    pub memory: Tick,
}

impl Default for SpheresConfig {
    fn default() -> Self {
        Self { exact: false, every: 32, memory: 1000 }
    }
}

/// The variables that one LP's events touched, with their ranks. A variable's rank is the number of those events.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sphere {
    events: u64,
    /// In order of variable.
    ranks: Vec<(VarId, u64)>,
}

impl Sphere {
    /// How many of the LP's events were traced.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// Each variable with its rank, in order of id.
    pub fn ranks(&self) -> &[(VarId, u64)] {
        &self.ranks
    }

    /// The order of variables within one LP: the sets of equal rank, the highest first.
    pub fn by_rank(&self) -> Vec<(u64, Vec<VarId>)> {
        let mut sets = BTreeMap::<u64, Vec<VarId>>::new();
        self.ranks.iter().for_each(|&(variable, rank)| sets.entry(rank).or_default().push(variable));
        sets.into_iter().rev().collect()
    }

    fn add(&mut self, events: u64, ranks: impl Iterator<Item = (VarId, u64)>) {
        self.events += events;
        let known = self.ranks.len();
        for (variable, rank) in ranks {
            match self.ranks[..known].binary_search_by_key(&variable, |entry| entry.0) {
                Ok(at) => self.ranks[at].1 += rank,
                Err(_) => self.ranks.push((variable, rank)),
            }
        }
        if self.ranks.len() > known {
            self.ranks.sort();
        }
    }
}

pub(crate) type ByLp = BTreeMap<LpId, Sphere>;

pub(crate) fn fold(spheres: &mut ByLp, trace: &Trace) {
    let mut touched = Vec::new();
    for (event, touches) in trace.iter() {
        touched.extend(touches.iter().filter(|touch| touch.is_of_variable()).map(|touch| touch.variable()));
        touched.sort_unstable();
        touched.dedup();
        spheres.entry(event.lp).or_default().add(1, touched.drain(..).map(|variable| (variable, 1)));
    }
}

/// The spheres of influence of the LPs that were traced over some interval. Over one tick, they are those of events.
#[derive(Clone, Debug)]
pub struct Spheres {
    by_lp: ByLp,
    types: Vec<TypeInfo>,
}

impl Spheres {
    pub(crate) fn merged(parts: Vec<ByLp>, types: Vec<TypeInfo>) -> Self {
        let mut parts = parts.into_iter();
        let mut by_lp = parts.next().unwrap_or_default();
        for (lp, sphere) in parts.flatten() {
            by_lp.entry(lp).or_default().add(sphere.events, sphere.ranks.into_iter());
        }
        Self { by_lp, types }
    }

    /// The sphere of `lp`, if any of its events was traced.
    pub fn of(&self, lp: LpId) -> Option<&Sphere> {
        self.by_lp.get(&lp)
    }

    /// Each traced LP with its sphere, in order of id.
    pub fn iter(&self) -> impl Iterator<Item = (LpId, &Sphere)> {
        self.by_lp.iter().map(|(&lp, sphere)| (lp, sphere))
    }

    /// The untyped id of `variable`, if the model has its type.
    pub fn id_of<V: 'static>(&self, variable: Var<V>) -> Option<VarId> {
        number_of::<V>(&self.types).map(|kind| VarId::new(kind, variable.key()))
    }

    /// The number of traced events of `lp` that touched `variable`.
    pub fn rank<V: 'static>(&self, lp: LpId, variable: Var<V>) -> u64 {
        let (Some(sphere), Some(variable)) = (self.of(lp), self.id_of(variable)) else { return 0 };
        sphere.ranks.binary_search_by_key(&variable, |entry| entry.0).map_or(0, |at| sphere.ranks[at].1)
    }

    /// The order of variables across LPs: each group of LPs with the variables that just that group touched, the
    /// largest groups first.
    pub fn by_group(&self) -> Vec<(Vec<LpId>, Vec<VarId>)> {
        let mut groups = BTreeMap::<VarId, Vec<LpId>>::new();
        for (lp, sphere) in self.iter() {
            sphere.ranks.iter().for_each(|&(variable, _)| groups.entry(variable).or_default().push(lp));
        }
        let mut sets = BTreeMap::<Vec<LpId>, Vec<VarId>>::new();
        groups.into_iter().for_each(|(variable, group)| sets.entry(group).or_default().push(variable));
        let mut sets: Vec<_> = sets.into_iter().collect();
        sets.sort_by_key(|(group, _)| std::cmp::Reverse(group.len()));
        sets
    }
}
