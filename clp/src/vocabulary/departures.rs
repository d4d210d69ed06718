//! Which LPs and variables leave a CLP in a reorganisation, and for where.

use super::{cells::Cells, planes::Planes, topology::ClpId};
use lp::{Random, VarId, api::event::Place, random::hash, space::Coordinates};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Says which part an LP belongs to from its key and place, so that it serves LPs that were never traced too.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) enum Rule {
    /// It stays where it is.
    #[default]
    Stay,
    /// The CLP ends, and all goes to the first part.
    All,
    /// By a hash of a salt and the key, into the range of `[0, 1)` that ends at each of these.
    Hash(u64, Vec<f64>),
    /// By place.
    Planes(Planes),
    /// By the cell of its place, dealt out among so many parts.
    Cells(Cells, u64),
    /// At random: these shares of the LPs, and of the variables regardless of them.
    Random { salt: u64, parts: u64, lps: f64, variables: f64 },
}

impl Rule {
    pub fn part(&self, key: u64, place: Place) -> Option<usize> {
        match self {
            Self::Stay => None,
            Self::All => Some(0),
            Self::Hash(salt, ends) => {
                let at = Random::new(key ^ 0x5bd1_e995 ^ salt).unit();
                Some(ends.partition_point(|&end| end <= at).min(ends.len() - 1))
            }
            Self::Planes(planes) => planes.part(key, place),
            Self::Cells(cells, parts) => Some((cells.number(place).unwrap_or(key) % parts) as usize),
            Self::Random { salt, parts, lps, .. } => scatter(hash([*salt, key]), *parts, *lps),
        }
    }
}

fn scatter(seed: u64, parts: u64, share: f64) -> Option<usize> {
    let mut random = Random::new(seed);
    random.chance(share).then(|| random.below(parts) as usize)
}

/// Lets only a share of the LPs move.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Quota {
    pub salt: u64,
    pub share: f64,
}

impl Quota {
    pub fn admits(quota: Option<Self>, key: u64) -> bool {
        quota.is_none_or(|Self { salt, share }| Random::new(hash([salt, key])).chance(share))
    }
}

/// Who leaves one CLP, and for where.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Departures {
    /// The CLP of each part.
    pub(crate) targets: Vec<ClpId>,
    pub(crate) rule: Rule,
    pub(crate) quota: Option<Quota>,
    /// Exceptions to the rule, in order of key.
    pub(crate) lps: Vec<(u64, ClpId)>,
    /// Variables that do not simply follow their last writer, in order of id.
    pub(crate) variables: Arc<Vec<(VarId, ClpId)>>,
}

fn listed<K: Ord + Copy>(list: &[(K, ClpId)], key: K) -> Option<ClpId> {
    list.binary_search_by_key(&key, |entry| entry.0).ok().map(|at| list[at].1)
}

impl Departures {
    pub(crate) fn of_everything(&self) -> Option<ClpId> {
        matches!(self.rule, Rule::All).then(|| self.targets[0])
    }

    pub(crate) fn of_lp(&self, key: u64, place: Place) -> Option<ClpId> {
        let target = listed(&self.lps, key).or_else(|| Some(self.targets[self.rule.part(key, place)?]));
        target.filter(|_| Quota::admits(self.quota, key))
    }

    pub(crate) fn of_variable(
        &self,
        id: VarId,
        point: Coordinates,
        writer: impl FnOnce() -> Option<ClpId>,
    ) -> Option<ClpId> {
        match self.rule {
            Rule::All => self.of_everything(),
            Rule::Random { salt, parts, variables, .. } => {
                scatter(hash([salt, id.kind().into(), id.key()]), parts, variables)
                    .map(|part| self.targets[part])
                    .or_else(writer)
            }
            _ => listed(&self.variables, id).or_else(writer).or_else(|| {
                let applies = !matches!(self.rule, Rule::Planes(_) | Rule::Cells(..)) || !point[0].is_nan();
                let part = self.rule.part(id.key(), point.map(|coordinate| coordinate as f32));
                Some(self.targets[part.filter(|_| applies && self.quota.is_none())?])
            }),
        }
    }
}
