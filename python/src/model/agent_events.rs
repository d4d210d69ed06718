//! An agent's events: following a rule, and between rules taking letters and answering requests.

use super::{
    acting::{Move, carry_out, die, keeper_delay},
    batch::Batch,
    deeds::Deed,
    looking::add_agent,
    plan::{Query, cell_in},
    requests::{Gain, Request},
    row::{Agent, Letter, Links, Row},
    running::{Follower, Outcome, due, run_batch},
    values::Words,
    world::World,
};
use clptree::{BatchEvent, Effects, Lp, Sensed, Tick, Var, View};
use std::sync::Arc;

/// What an event between rules has found.
pub struct Errands {
    letters: Vec<Letter>,
    settlement: Option<Box<Settlement>>,
    pub sleep: Option<Tick>,
}

/// What is left once the requests have been answered.
struct Settlement {
    world: Arc<World>,
    row: Row,
    gains: Vec<Gain>,
    is_removed: bool,
}

impl Agent {
    /// The letters that have just come. Those for another kind of agent are dropped.
    #[inline]
    fn new_letters(&self, world: &World, view: &View) -> Vec<Letter> {
        if world.plan.channels.is_empty() {
            return Vec::new();
        }
        let letters = view.messages::<Letter>().map(|(_, letter)| letter);
        letters.filter(|letter| world.plan.channels[letter.channel as usize].group == self.group).collect()
    }
}

impl Lp for Agent {
    type Percept = Errands;
    const BATCH: usize = 2048;

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        run_batch(events);
    }

    fn sense(&self, view: &View) -> Sensed<Errands> {
        let (world, mut settlement) = (World::of(view)?, None);
        for (_, request) in view.messages::<Request>().filter(|(_, request)| request.of.group == self.group) {
            let Settlement { row, gains, is_removed, .. } = &mut **match &mut settlement {
                Some(begun) => begun,
                None => {
                    let row = view.read(Var::<Row>::new(view.me().key()))?.clone();
                    settlement.insert(Box::new(Settlement {
                        world: world.clone(),
                        row,
                        gains: Vec::new(),
                        is_removed: false,
                    }))
                }
            };
            gains.extend(request.grant(&mut row.words[request.at().unwrap_or(0) as usize]));
            *is_removed = request.at().is_none();
            if *is_removed {
                break;
            }
        }
        let (_, sleep) = due(self, world, world.schedule.moment(view.tick()), view);
        Ok(Errands { letters: self.new_letters(world, view), settlement, sleep })
    }

    fn act(&mut self, Errands { letters, settlement, sleep }: Errands, effects: &mut Effects) {
        self.mail.extend(letters);
        sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
        let Some(Settlement { world, row, gains, is_removed }) = settlement.map(|boxed| *boxed) else { return };
        gains.into_iter().for_each(|gain| gain.hand_over(&world, effects));
        if is_removed { die(&world, &row, 1, effects) } else { effects.write(Var::new(effects.me().key()), row) }
    }
}

impl Follower for Agent {
    type Kept = (Option<Arc<Links>>, Option<Box<[Letter]>>);

    #[inline]
    fn identity(&self) -> (u32, Tick) {
        (self.group, self.born)
    }

    #[inline]
    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<Self::Kept> {
        let (row, letters) = (view.read(Var::<Row>::new(view.me().key()))?, self.new_letters(world, view));
        add_agent(world, view, row, [&self.mail, &letters], batch)?;
        Ok((row.links.clone(), (!letters.is_empty()).then(|| letters.into())))
    }

    #[inline]
    fn follow(&mut self, (links, letters): Self::Kept, outcome: Outcome, effects: &mut Effects) {
        let Outcome { world, batch, decisions, members } = outcome;
        let (rule, id, place) = (&world.plan.rules[batch.rule], effects.me().key(), &world.group(self.group).place);
        if !(self.mail.is_empty() && letters.is_none()) {
            let reads =
                |letter: &Letter, query: &Query| matches!(*query, Query::Mail { channel } if channel == letter.channel);
            self.mail.extend(letters.unwrap_or_default());
            self.mail.retain(|letter| !rule.queries.iter().any(|query| reads(letter, query)));
        }
        let (old, new, deeds) =
            (batch.members.row(members.start), decisions.words_of(members.start), decisions.deeds_of(members));
        let (mut dies, mut wanders) = (false, false);
        for (_, deed) in deeds {
            carry_out(world, rule, id, deed, effects);
            (dies, wanders) = (dies || matches!(deed, Deed::Die), wanders || matches!(deed, Deed::MoveToEmpty));
        }
        let is_same = |words: &[u64]| old.iter().zip(words).all(|(old, new)| old == new);
        if !(dies || wanders) && is_same(new) {
            return;
        }
        let mut row = Row { group: self.group, words: Words::from_slice(if dies { old } else { new }), links };
        if dies {
            return die(world, &row, keeper_delay(rule), effects);
        }
        if let Err(flaw) = place.admit(&mut row.words) {
            return effects.fail(format_args!("the rule {} moves it, but {flaw}", rule.name));
        }
        if let Some(grid) = place.exclusive_grid() {
            let (from, to) = (cell_in(old), cell_in(&row.words));
            if wanders || from != to {
                effects.send_after(keeper_delay(rule), grid.keeper(), Move::Go(from, (!wanders).then_some(to)));
            }
            row.words[..2].copy_from_slice(&old[..2]);
        }
        if !is_same(&row.words) {
            effects.write(Var::new(id), row);
        }
    }
}
