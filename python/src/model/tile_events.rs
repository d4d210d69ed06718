//! A tile's events: following a rule, and between rules answering requests.

use super::{
    acting::carry_out,
    batch::Batch,
    looking::add_tile,
    plan::Grid,
    requests::{Gain, Request},
    running::{Follower, Outcome, due, run_batch},
    tile::{Tile, TileLp},
    world::World,
};
use clptree::{BatchEvent, Effects, Lp, Sensed, Tick, Var, View};
use std::sync::Arc;

impl TileLp {
    fn grid<'a>(&self, world: &'a World, view: &View) -> Sensed<&'a Grid> {
        world.group(self.group).place.grid().ok_or_else(|| view.fail("its cells are on no grid"))
    }
}

impl Lp for TileLp {
    type Percept = (Arc<World>, Option<Tile>, Vec<Gain>, Option<Tick>);
    const BATCH: usize = 16;

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        run_batch(events);
    }

    fn sense(&self, view: &View) -> Sensed<Self::Percept> {
        let (world, own) = (World::of(view)?, view.read(Var::<Tile>::new(view.me().key()))?);
        let (grid, mut changed, mut gains) = (self.grid(world, view)?, None, Vec::new());
        for (_, request) in view.messages::<Request>().filter(|(_, request)| request.of.group == self.group) {
            let (tile, (_, cell)) =
                (changed.get_or_insert_with(|| own.clone()), grid.locate(grid.cell_of(request.of.id)));
            gains.extend(request.at().and_then(|at| request.grant(tile.word_mut(cell, at))));
        }
        Ok((world.clone(), changed, gains, due(self, world, world.schedule.moment(view.tick()), view).1))
    }

    fn act(&mut self, (world, changed, gains, sleep): Self::Percept, effects: &mut Effects) {
        changed.into_iter().for_each(|tile| effects.write(Var::new(effects.me().key()), tile));
        gains.into_iter().for_each(|gain| gain.hand_over(&world, effects));
        sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
    }
}

impl Follower for TileLp {
    type Kept = ();

    fn identity(&self) -> (u32, Tick) {
        (self.group, 0)
    }

    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<()> {
        add_tile(world, view, self.grid(world, view)?, view.read(Var::new(view.me().key()))?, batch)
    }

    fn follow(&mut self, (): (), Outcome { world, batch, decisions, members }: Outcome, effects: &mut Effects) {
        let (width, cells) = (batch.members.width, members.len() as u32);
        let [old, new] =
            [&batch.members.words, &decisions.words].map(|all| &all[members.start * width..members.end * width]);
        if old != new {
            let mut words = Vec::with_capacity(new.len());
            (0..width).for_each(|at| words.extend(new[at..].iter().step_by(width)));
            effects.write(Var::new(effects.me().key()), Tile { group: self.group, cells, words: Arc::new(words) });
        }
        for (member, deed) in decisions.deeds_of(members) {
            carry_out(world, &world.plan.rules[batch.rule], batch.members.ids[*member], deed, effects);
        }
    }
}
