//! What every matcher does.

use super::{
    matches::Matches,
    regions::{Coordinate, Regions},
};
use crate::{Result, error::ensure};

/// A way of matching regions.
pub trait Matcher<T: Coordinate> {
    /// Adds to the empty `matches` each pair of [extents](Regions::extents) that overlap, once, by their numbers. An
    /// approximate matcher may add others too.
    fn match_extents(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, matches: &mut Matches) -> Result<()>;

    /// Sets `matches` to the pairs of regions that have such extents. It keeps its memory from call to call.
    fn find(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, matches: &mut Matches) -> Result<()> {
        same_dimensions(updates, subscriptions)?;
        matches.reset(updates.extents.len(), subscriptions.extents.len());
        self.match_extents(updates, subscriptions, matches)?;
        if !(updates.has_one_extent_each() && subscriptions.has_one_extent_each()) {
            let mut pairs = Vec::new();
            matches.for_each(|update, subscription| {
                pairs.push((updates.owner(update), subscriptions.owner(subscription)))
            });
            pairs.sort_unstable();
            pairs.dedup();
            matches.reset(updates.len(), subscriptions.len());
            pairs.into_iter().for_each(|(update, subscription)| matches.insert(update, subscription));
        }
        Ok(())
    }

    /// Shows `visit` each multicast group. By default, each update region that has subscribers has a group.
    fn groups(&mut self, updates: &Regions<T>, subscriptions: &Regions<T>, visit: &mut dyn FnMut(Group)) -> Result<()> {
        one_group_an_update(self, updates, subscriptions, visit)
    }
}

pub(super) fn same_dimensions<T: Coordinate>(updates: &Regions<T>, subscriptions: &Regions<T>) -> Result<()> {
    let ours = updates.dimensions();
    let theirs = subscriptions.dimensions();
    ensure!(ours == theirs, "the updates have {ours} dimensions, and the subscriptions {theirs}");
    Ok(())
}

pub(super) fn one_group_an_update<T: Coordinate>(
    matcher: &mut (impl Matcher<T> + ?Sized),
    updates: &Regions<T>,
    subscriptions: &Regions<T>,
    visit: &mut dyn FnMut(Group),
) -> Result<()> {
    let mut matches = Matches::default();
    matcher.find(updates, subscriptions, &mut matches)?;
    matches.for_each_row(|update, subscriptions| {
        if !subscriptions.is_empty() {
            visit(Group { updates: &[update], subscriptions });
        }
    });
    Ok(())
}

/// A multicast group: what any of its update regions sends, all of its subscription regions get.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Group<'a> {
    /// The senders, in ascending order.
    pub updates: &'a [u32],
    /// The receivers, in ascending order.
    pub subscriptions: &'a [u32],
}
