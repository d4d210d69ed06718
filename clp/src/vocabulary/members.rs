//! What an LP has been told is inside its subscription.

use lp::subscription::Member;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A list that is longer than this is too dear to insert into.
const LONGEST_LIST: usize = 256;

/// Keys in order, each with a hash of its value.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Members {
    List(Vec<Member>),
    Map(BTreeMap<u64, u64>),
}

impl Default for Members {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

impl Members {
    pub fn to_list(&self) -> Vec<Member> {
        match self {
            Self::List(list) => list.clone(),
            Self::Map(map) => map.iter().map(|(&key, &hash)| (key, hash)).collect(),
        }
    }

    /// Makes it a list, if it is not one.
    #[inline]
    pub fn as_list(&mut self) -> &mut Vec<Member> {
        match self {
            Self::List(list) => list,
            Self::Map(_) => {
                *self = Self::List(self.to_list());
                self.as_list()
            }
        }
    }

    /// The hash of `key`, if it is a member.
    #[inline]
    pub fn get(&self, key: u64) -> Option<u64> {
        match self {
            Self::List(list) => list.binary_search_by_key(&key, |member| member.0).ok().map(|at| list[at].1),
            Self::Map(map) => map.get(&key).copied(),
        }
    }

    /// Makes `key` a member with this hash, or none.
    pub fn set(&mut self, key: u64, hash: Option<u64>) {
        match (&mut *self, hash) {
            (Self::Map(map), Some(hash)) => _ = map.insert(key, hash),
            (Self::Map(map), None) => _ = map.remove(&key),
            (Self::List(list), _) => match (list.binary_search_by_key(&key, |member| member.0), hash) {
                (Ok(at), Some(hash)) => list[at].1 = hash,
                _ if list.len() > LONGEST_LIST => {
                    *self = Self::Map(list.drain(..).collect());
                    self.set(key, hash);
                }
                (Ok(at), None) => _ = list.remove(at),
                (Err(at), Some(hash)) => list.insert(at, (key, hash)),
                (Err(_), None) => {}
            },
        }
    }
}
