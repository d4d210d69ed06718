//! A crowd's events: following a rule, and between rules answering requests and handing over those who have moved away.

use super::{
    acting::Acting,
    batch::Batch,
    crowd::{Crowd, CrowdLp},
    looking::add_crowd,
    outbox::{Move, Outbox},
    plan::Grid,
    requests::requests,
    running::{Follower, Outcome, due, run_batch},
    schedule::turn_length,
    tiling::number_of,
    world::World,
};
use clptree::{BatchEvent, Effects, Lp, LpId, Sensed, Tick, Var, View};
use std::collections::BTreeSet;

/// The places of those in the crowd of `lp` who are no longer on its tile.
fn strays(crowd: &Crowd, grid: &Grid, lp: LpId) -> impl Iterator<Item = usize> {
    let [xs, ys] = grid.extent(number_of(lp.key()));
    crowd.cells().enumerate().filter(move |(_, [x, y])| !(xs.contains(x) & ys.contains(y))).map(|(place, _)| place)
}

impl Lp for CrowdLp {
    type Percept = (Option<Crowd>, Outbox, Option<Tick>);
    const BATCH: usize = 32;

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        run_batch(events);
    }

    fn sense(&self, view: &View) -> Sensed<Self::Percept> {
        let (world, mut crowd) = (World::of(view)?, view.read(Var::<Crowd>::new(view.me().key()))?.clone());
        let (requests, mut outbox, mut gone) = (requests(view, self.group)?, Outbox::default(), BTreeSet::new());
        for request in &requests {
            let Some(agent) = crowd.find(request.of.id).filter(|agent| !gone.contains(agent)) else { continue };
            let gain = request.grant(crowd.word_mut(agent, request.at().unwrap_or(0)));
            gain.into_iter().for_each(|gain| outbox.add(world, gain));
            if request.at().is_none() {
                gone.insert(agent);
                outbox.tell_keeper(world, self.group, Move::Leave(request.of));
            }
        }
        let mut gone = Vec::from_iter(gone);
        // No request comes at this tick.
        if self.hands_over_at == Some(view.tick()) {
            gone.extend(strays(&crowd, world.grid(self.group, view)?, view.me()));
            gone.iter()
                .for_each(|&at| outbox.enter(world, (self.group, crowd.ids()[at]), crowd.words_of(at).collect()));
        }
        crowd.remove(&gone);
        let (_, sleep) = due(self, world, world.schedule.moment(view.tick()), view);
        Ok((Some(crowd).filter(|_| !(requests.is_empty() && gone.is_empty())), outbox, sleep))
    }

    fn act(&mut self, (changed, outbox, sleep): Self::Percept, effects: &mut Effects) {
        changed.into_iter().for_each(|crowd| effects.write(Var::new(effects.me().key()), crowd));
        outbox.send(1, effects);
        self.hands_over_at = self.hands_over_at.filter(|&tick| tick > effects.tick());
        let sleep = self.hands_over_at.map(|tick| tick - effects.tick()).or(sleep);
        sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
    }
}

impl Follower for CrowdLp {
    type Kept = Grid;
    const MEMBERS: usize = 512;

    fn identity(&self) -> (u32, Tick) {
        (self.group, 0)
    }

    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<Grid> {
        add_crowd(world, view, view.read(Var::new(view.me().key()))?, batch)?;
        world.grid(self.group, view).copied()
    }

    fn follow(&mut self, grid: Grid, Outcome { world, batch, decisions, members }: Outcome, effects: &mut Effects) {
        let (rule, width, ids) =
            (&world.plan.rules[batch.rule], batch.members.width, &batch.members.ids[members.clone()]);
        let [old, new] =
            [&batch.members.words, &decisions.words].map(|all| &all[members.start * width..members.end * width]);
        if old == new && decisions.deeds_of(members.clone()).is_empty() {
            return;
        }
        let (mut acting, mut words, mut dead) = (Acting::new(world, rule, effects), new.to_vec(), Vec::new());
        for (at, (old, new)) in old.chunks_exact(width).zip(words.chunks_exact_mut(width)).enumerate() {
            let intents = decisions.deeds_of(members.start + at..members.start + at + 1);
            let is_idle = intents.is_empty() && old[0] == new[0] && old[1] == new[1];
            if !is_idle && !acting.agent(ids[at], (old, new), intents) {
                dead.push(at);
            }
        }
        let mut may_have_strays = acting.has_bids;
        acting.finish();
        if old != words || !dead.is_empty() {
            let mut crowd = Crowd::new(self.group, ids, &words, width);
            crowd.remove(&dead);
            may_have_strays |= strays(&crowd, &grid, effects.me()).next().is_some();
            effects.write(Var::new(effects.me().key()), crowd);
        }
        if may_have_strays {
            let delay = turn_length(&world.plan, rule) - 1;
            self.hands_over_at = Some(effects.tick() + delay);
            effects.wake_after(delay);
        }
    }
}
