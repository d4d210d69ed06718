//! What will happen to an owner's variables inside a window.
//!
//! All effects that fall due inside a window were issued before it. So the owner lists them first, and whoever holds a
//! proxy, or comes to, gets the value at the window's start and those effects, to replay as its own time passes. Then
//! it does not matter that CLPs are at different ticks.

use super::readers::Readers;
use crate::vocabulary::ClpId;
use lp::{Data, Tick, effect::Action, space::EVERYWHERE, storage::table::Table};
use std::ops::Range;

/// An effect that a proxy is to undergo: when, on which variable, and what.
pub(super) type Replay<V> = (Tick, (u64, Action<V>));

/// One variable's part in a window.
pub(super) struct Story<V> {
    pub key: u64,
    /// Its value at the start, if it exists then.
    pub start: Option<V>,
    /// Its stretch of [`Journal::effects`].
    pub effects: Range<u32>,
    /// The CLPs that have been sent all this.
    pub told: Readers,
}

impl<V: Data> Story<V> {
    /// Shows each tick at which anything happens to the variable, with its value then. `effects` are the journal's.
    pub fn play(&self, effects: &[(Tick, Action<V>)], table: &Table<V>, mut show: impl FnMut(Tick, Option<&V>)) {
        let mut value = self.start.clone();
        for together in effects[self.effects.start as usize..self.effects.end as usize].chunk_by(|a, b| a.0 == b.0) {
            let mut is_claimed = false;
            for (_, action) in together {
                match (action.clone(), &mut value) {
                    (Action::Create(born), None) => value = Some(born),
                    (Action::Remove, _) => value = None,
                    // A failure is met again when the effect is due, and ends the run there.
                    (action, Some(value)) => drop(table.rules.apply(action, value, &mut is_claimed)),
                    (_, None) => {}
                }
            }
            show(together[0].0, value.as_ref());
        }
    }
}

pub(super) struct Journal<V> {
    /// In order of key.
    pub stories: Vec<Story<V>>,
    /// In the order in which they apply to each variable.
    pub effects: Vec<(Tick, Action<V>)>,
    /// For each placement, the tiles that variables are in or pass through, each with the story's number.
    pub visits: Vec<Vec<(u64, u32)>>,
    pub are_visits_sorted: bool,
    /// The variables that have been asked for by id, and by whom.
    pub fetched: Vec<(u64, ClpId)>,
    /// The variables that are gone, which the directory is yet to hear.
    pub removed: Vec<u64>,
}

impl<V: Clone> Journal<V> {
    pub fn new(placements: usize) -> Self {
        let (stories, effects, fetched, removed) = Default::default();
        Self { stories, effects, visits: vec![Vec::new(); placements], are_visits_sorted: false, fetched, removed }
    }

    /// The number of the story of `key`, if anything happens to it.
    pub fn find(&self, key: u64) -> Option<u32> {
        self.stories.binary_search_by_key(&key, |story| story.key).ok().map(|at| at as u32)
    }

    /// The stories that visit `tile` of the placement `at`, some perhaps twice.
    pub fn visitors(&mut self, at: usize, tile: u64) -> Vec<u32> {
        if tile == EVERYWHERE {
            return self.visits[at].iter().map(|visit| visit.1).collect();
        }
        if !std::mem::replace(&mut self.are_visits_sorted, true) {
            self.visits.iter_mut().for_each(|visits| visits.sort_unstable_by_key(|visit| visit.0));
        }
        let visits = &self.visits[at];
        let from_there = &visits[visits.partition_point(|visit| visit.0 < tile)..];
        from_there.iter().take_while(|visit| visit.0 == tile).map(|visit| visit.1).collect()
    }

    /// Notes that `reader` is told a story, and returns what to send it, unless it has been told before.
    pub fn tell(&mut self, story: u32, reader: ClpId) -> Option<(u64, Option<&V>, impl Iterator<Item = Replay<V>>)> {
        let Story { key, start, effects, told } = &mut self.stories[story as usize];
        if told.contains(&reader) {
            return None;
        }
        told.push(reader);
        let (key, effects) = (*key, &self.effects[effects.start as usize..effects.end as usize]);
        Some((key, start.as_ref(), effects.iter().map(move |(due, action)| (*due, (key, action.clone())))))
    }
}
