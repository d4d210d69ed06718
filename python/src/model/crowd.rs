//! The agents of one kind on one tile of a grid. Checkpoints hold these types, so they cannot change.

use super::values::{Addition, Words};
use clptree::{Tick, Update};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// So many newcomers are sorted in together, and fewer one by one.
const MANY: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub struct Crowd {
    pub group: u32,
    /// The ids in ascending order, and then each word of all agents in that order.
    planes: Arc<Vec<Vec<u64>>>,
}

impl Crowd {
    /// The agents with these ascending `ids`, whose `words` come one after another.
    pub fn new(group: u32, ids: &[u64], words: &[u64], width: usize) -> Self {
        let plane = |at: usize| Vec::from_iter(words.chunks_exact(width).map(|words| words[at]));
        Self { group, planes: Arc::new([ids.to_vec()].into_iter().chain((0..width).map(plane)).collect()) }
    }

    pub fn ids(&self) -> &[u64] {
        &self.planes[0]
    }

    /// The word `at` of each agent.
    pub fn plane(&self, at: usize) -> &[u64] {
        &self.planes[at + 1]
    }

    pub fn cells(&self) -> impl Iterator<Item = [i64; 2]> + Clone {
        self.plane(0).iter().zip(self.plane(1)).map(|(&x, &y)| [x as i64, y as i64])
    }

    #[inline]
    pub fn words_of(&self, agent: usize) -> impl Iterator<Item = u64> {
        self.planes[1..].iter().map(move |plane| plane[agent])
    }

    pub fn find(&self, id: u64) -> Option<usize> {
        self.ids().binary_search(&id).ok()
    }

    pub fn word_mut(&mut self, agent: usize, at: u32) -> &mut u64 {
        &mut Arc::make_mut(&mut self.planes)[at as usize + 1][agent]
    }

    /// Takes out the agents at these ascending `places`.
    pub fn remove(&mut self, places: &[usize]) {
        for plane in if places.is_empty() { &mut [][..] } else { Arc::make_mut(&mut self.planes) } {
            for (gone, &place) in places.iter().enumerate() {
                let end = places.get(gone + 1).copied().unwrap_or(plane.len());
                plane.copy_within(place + 1..end, place - gone);
            }
            plane.truncate(plane.len() - places.len());
        }
    }

    fn take_in(&mut self, newcomers: &[(u64, Words)]) {
        let planes = Arc::make_mut(&mut self.planes);
        for (id, words) in newcomers {
            let place =
                if newcomers.len() < MANY { planes[0].partition_point(|other| other < id) } else { planes[0].len() };
            planes.iter_mut().zip([id].into_iter().chain(words)).for_each(|(plane, &word)| plane.insert(place, word));
        }
        if newcomers.len() >= MANY {
            let mut order = Vec::from_iter(0..planes[0].len());
            order.sort_by_key(|&place| planes[0][place]);
            planes.iter_mut().for_each(|plane| *plane = order.iter().map(|&place| plane[place]).collect());
        }
    }
}

/// What others do to a crowd.
#[derive(Clone, Serialize, Deserialize)]
pub enum CrowdChange {
    Add(Vec<Addition>),
    /// Agents arrive or are born, each with its id.
    Enter(Vec<(u64, Words)>),
}

impl Update for CrowdChange {
    type Target = Crowd;

    fn apply(&self, crowd: &mut Crowd) {
        _ = self.try_apply(crowd);
    }

    fn try_apply(&self, crowd: &mut Crowd) -> Result<(), String> {
        match self {
            Self::Enter(newcomers) => crowd.take_in(newcomers),
            Self::Add(additions) => {
                let planes = Arc::make_mut(&mut crowd.planes);
                for addition in additions {
                    let Ok(agent) = planes[0].binary_search(&addition.to) else { continue };
                    addition.apply(&mut planes[addition.field.at as usize + 1][agent])?;
                }
            }
        }
        Ok(())
    }
}

/// A crowd's LP.
#[derive(Clone, Serialize, Deserialize)]
pub struct CrowdLp {
    pub group: u32,
    /// When it next hands over those who have moved to other tiles. Until then they stay, so that what is done to them in the same
    /// phase finds them.
    pub hands_over_at: Option<Tick>,
}
