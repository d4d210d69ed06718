//! Running a rule for the LPs of a batch of events.

use super::{batch::Batch, intents::Decisions, schedule::Moment, world::World};
use clptree::{BatchEvent, Effects, Lp, Sensed, Tick, View};
use std::{ops::Range, sync::Arc};

/// A rule is called once there are so many pairs, whose arrays then still fit the processor's cache.
const MOST_PAIRS: usize = 1 << 16;

/// An LP that follows rules: an agent's, a tile's or a crowd's.
pub trait Follower: Lp {
    /// What it keeps from looking until acting.
    type Kept: Send + 'static;

    /// About how many members it has.
    const MEMBERS: usize;

    /// Its group, and the tick of its birth.
    fn identity(&self) -> (u32, Tick);

    /// Adds its members to `batch`.
    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<Self::Kept>;

    /// Its timer has been set for its next rule.
    fn follow(&mut self, kept: Self::Kept, outcome: Outcome, effects: &mut Effects);
}

/// What has been decided for some `members` of a batch.
pub struct Outcome<'a> {
    pub world: &'a World,
    pub batch: &'a Batch,
    pub decisions: &'a Decisions,
    pub members: Range<usize>,
}

/// The rule that an LP follows at this event, if any, and the ticks until its next.
#[inline]
pub fn due(lp: &impl Follower, world: &World, now: Moment, view: &View) -> (Option<usize>, Option<Tick>) {
    let (group, born) = lp.identity();
    world.schedule.due(now, group, (view.me().key(), born))
}

/// An event that has looked, and waits for the rule.
struct Waiting<K> {
    event: usize,
    kept: K,
    members: Range<usize>,
    sleep: Option<Tick>,
}

/// Runs those of `events` for which a rule is due. At any tick that is the same rule for all.
pub fn run_batch<L: Follower>(events: &mut [BatchEvent<L>]) {
    let about = |_: &L, view: &View| World::of(view).map(|world| (world.clone(), world.schedule.moment(view.tick())));
    let Some((world, now)) = events.first_mut().and_then(|first| first.sense(about)) else { return };
    let (mut open, mut waiting) = (None::<Batch>, Vec::with_capacity(events.len()));
    let members = events.len() * L::MEMBERS;
    let room = (members, (64 * members).min(MOST_PAIRS + MOST_PAIRS / 8));
    for event in 0..events.len() {
        let members = open.as_ref().map_or(0, Batch::len);
        events[event].sense(|lp, view| {
            let (Some(rule), sleep) = due(lp, &world, now, view) else { return Ok(()) };
            let batch = open.get_or_insert_with(|| world.new_batch(rule, view, room));
            let kept = lp.look(&world, view, batch)?;
            waiting.push(Waiting { event, kept, members: members..batch.len(), sleep });
            Ok(())
        });
        let is_due =
            |batch: &mut Batch| batch.len() > 0 && (batch.pair_count() >= MOST_PAIRS || event + 1 == events.len());
        let Some(batch) = open.take_if(is_due).map(Arc::new) else { continue };
        let decisions = match world.rules.decide(&batch) {
            Ok(decisions) => decisions,
            Err(cause) => return events[waiting[0].event].act(|_, effects| effects.fail(cause)),
        };
        for Waiting { event, kept, members, sleep } in waiting.drain(..) {
            events[event].act(|lp, effects| {
                sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
                lp.follow(kept, Outcome { world: &world, batch: &batch, decisions: &decisions, members }, effects);
            });
        }
    }
}
