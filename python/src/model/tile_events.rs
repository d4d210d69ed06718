//! A tile's events: following a rule, and between rules answering requests.

use super::{
    acting::Acting,
    batch::Batch,
    looking::add_tile,
    outbox::Outbox,
    requests::requests,
    running::{Follower, Outcome, due, run_batch},
    tile::{Tile, TileLp},
    world::World,
};
use clptree::{BatchEvent, Effects, Lp, Sensed, Tick, Var, View};
use std::sync::Arc;

impl Lp for TileLp {
    type Percept = (Option<Tile>, Outbox, Option<Tick>);
    const BATCH: usize = 32;

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        run_batch(events);
    }

    fn sense(&self, view: &View) -> Sensed<Self::Percept> {
        let (world, own) = (World::of(view)?, view.read(Var::<Tile>::new(view.me().key()))?);
        let (grid, mut changed, mut outbox) = (world.grid(self.group, view)?, None, Outbox::default());
        for request in requests(view, self.group)? {
            let (tile, (_, cell)) =
                (changed.get_or_insert_with(|| own.clone()), grid.locate(request.of.cell.map(i64::from)));
            let gain = request.at().and_then(|at| request.grant(tile.word_mut(cell, at)));
            gain.into_iter().for_each(|gain| outbox.add(world, gain));
        }
        Ok((changed, outbox, due(self, world, world.schedule.moment(view.tick()), view).1))
    }

    fn act(&mut self, (changed, outbox, sleep): Self::Percept, effects: &mut Effects) {
        changed.into_iter().for_each(|tile| effects.write(Var::new(effects.me().key()), tile));
        outbox.send(1, effects);
        sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
    }
}

impl Follower for TileLp {
    type Kept = ();
    const MEMBERS: usize = 1024;

    fn identity(&self) -> (u32, Tick) {
        (self.group, 0)
    }

    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<()> {
        add_tile(world, view, view.read(Var::new(view.me().key()))?, batch)
    }

    fn follow(&mut self, (): (), Outcome { world, batch, decisions, members }: Outcome, effects: &mut Effects) {
        let (width, cells) = (batch.members.width, members.len() as u32);
        let [old, new] =
            [&batch.members.words, &decisions.words].map(|all| &all[members.start * width..members.end * width]);
        if old != new {
            let mut words = Vec::with_capacity(new.len());
            (0..width).for_each(|at| words.extend(new.chunks_exact(width).map(|words| words[at])));
            effects.write(Var::new(effects.me().key()), Tile { group: self.group, cells, words: Arc::new(words) });
        }
        let mut acting = Acting::new(world, &world.plan.rules[batch.rule], effects);
        for (member, intent) in decisions.deeds_of(members) {
            acting.intent(world.group(self.group).who(self.group, batch.members.ids[*member], &[]), intent);
        }
        acting.finish();
    }
}
