//! Agents that a host's own loop drives. They are attached LPs, and the host gets all of them in one batch.

use super::{
    agent_events::BetweenRules,
    batch::Batch,
    row::Agent,
    running::{Follower, Outcome, due},
    world::World,
};
use clptree::{AttachedBatch, Lp, Result, Sensed, Tick, View};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What one agent has found at an event.
enum Found {
    /// It is the host's turn, and the agent has this place in the batch.
    Turn(usize, <Agent as Follower>::Kept),
    BetweenRules(BetweenRules),
}

/// What the agents' LPs would keep themselves, if they were not attached.
struct Member {
    agent: Agent,
    found: Option<Found>,
}

pub struct Host {
    world: Arc<World>,
    members: Vec<Mutex<Member>>,
    /// It fills in the order in which workers come to the members.
    batch: Mutex<Option<Batch>>,
}

impl Host {
    pub fn new(world: Arc<World>, group: u32, count: usize) -> Arc<Self> {
        let members = (0..count).map(|_| Mutex::new(Member { agent: Agent::new(group, 0), found: None })).collect();
        Arc::new(Self { world, members, batch: Mutex::default() })
    }

    /// Returns the member's place in the batch if this is the host's turn, and the ticks until the next.
    fn sense(&self, member: usize, view: &View) -> Sensed<(Option<usize>, Tick)> {
        let (world, Member { agent, found }) = (&*self.world, &mut *lock(&self.members[member]));
        let (rule, sleep) = due(agent, world, world.schedule.moment(view.tick()), view);
        let Some(rule) = rule else {
            *found = Some(Found::BetweenRules(agent.sense(view)?));
            return Ok((None, sleep.unwrap_or(1)));
        };
        let mut open = lock(&self.batch);
        let batch = open.get_or_insert_with(|| world.new_batch(rule, view, (self.members.len(), 0)));
        let place = batch.len();
        *found = Some(Found::Turn(place, agent.look(world, view, batch)?));
        Ok((Some(place), sleep.unwrap_or(1)))
    }

    /// Serves the agents' events until the run or the simulation ends.
    pub fn serve(self: Arc<Self>, mut lps: AttachedBatch) -> Result<()> {
        let own = self.clone();
        let sense = move |member: usize, view: &View| own.sense(member, view);
        let mut next = Some(lps.sense(sense.clone()).wait()?);
        while let Some(answers) = next.filter(|answers| !answers.is_empty()) {
            let order = Vec::from_iter(answers.iter().filter_map(|(_, (place, _))| *place));
            for (in_order, (member, _)) in answers.iter().enumerate() {
                if let Some(Found::Turn(place, _)) = &mut lock(&self.members[*member]).found {
                    *place = in_order;
                }
            }
            let batch = lock(&self.batch).take().map(|batch| Arc::new(batch.select(&order)));
            let (turn, own) = (batch.map(|batch| (self.world.rules.decide(&batch), batch)), self.clone());
            lps.act(move |member, effects| {
                let Member { agent, found } = &mut *lock(&own.members[member]);
                match (found.take(), &turn) {
                    (Some(Found::BetweenRules(mut between_rules)), _) => {
                        between_rules.hold_letters(effects);
                        agent.act(between_rules, effects)
                    }
                    (Some(Found::Turn(at, kept)), Some((Ok(decisions), batch))) => agent.follow(
                        kept,
                        Outcome { world: &own.world, batch, decisions, members: at..at + 1 },
                        effects,
                    ),
                    (_, Some((Err(cause), _))) => effects.fail(cause),
                    _ => {}
                }
            });
            next = lps.advance_and_sense(answers[0].1.1, sense.clone()).wait()?;
        }
        Ok(())
    }
}
