//! The events of an agent with a row of its own: following a rule, and between rules taking letters and answering requests.

use super::{
    acting::Acting,
    batch::Batch,
    looking::add_agent,
    outbox::{Move, Outbox},
    plan::Query,
    requests::requests,
    row::{Agent, Change, Letter, Links, Row},
    running::{Follower, Outcome, due, run_batch},
    values::Words,
    world::World,
};
use clptree::{BatchEvent, Effects, Lp, Sensed, Tick, Var, View};
use std::sync::Arc;

/// What an event between rules has found.
pub struct BetweenRules {
    letters: Vec<Letter>,
    /// After any requests: the row, whether the agent has been removed, and the answers.
    settlement: Option<Box<(Row, bool, Outbox)>>,
    sleep: Option<Tick>,
}

impl BetweenRules {
    /// Sends the letters to the agent itself, to come at its next rule. A checkpoint has messages, but nothing that a host keeps.
    pub fn hold_letters(&mut self, effects: &mut Effects) {
        let delay = self.sleep.unwrap_or(1);
        self.letters.drain(..).for_each(|letter| effects.send_after(delay, effects.me(), letter));
    }
}

impl Agent {
    /// The letters that have just come.
    #[inline]
    fn new_letters(&self, world: &World, view: &View) -> Sensed<Vec<Letter>> {
        if world.plan.channels.is_empty() {
            return Ok(Vec::new());
        }
        let mut letters = Vec::from_iter(view.messages::<Letter>());
        if let Some((_, letter)) =
            letters.iter().find(|(_, it)| world.plan.channels[it.channel as usize].group != self.group)
        {
            let (kind, sender) = (&world.group(self.group).name, letter.from);
            return Err(view
                .fail(format_args!("it is one of {kind}, and has a letter from {sender} for another kind of agent")));
        }
        // Those that it has held for its host came earlier than the rest.
        if world.group(self.group).is_hosted && world.schedule.length() > 1 {
            letters.sort_by_key(|(sender, _)| *sender != view.me());
        }
        Ok(letters.into_iter().map(|(_, letter)| letter).collect())
    }

    fn answer(&self, world: &World, view: &View) -> Sensed<Option<Box<(Row, bool, Outbox)>>> {
        let (id, requests) = (view.me().key(), requests(view, self.group)?);
        if requests.is_empty() {
            return Ok(None);
        }
        let (mut row, mut outbox) = (view.read(Var::<Row>::new(id))?.clone(), Outbox::default());
        let removal = requests.iter().position(|request| request.at().is_none());
        for request in &requests[..removal.map_or(requests.len(), |at| at + 1)] {
            let gain = request.grant(&mut row.words[request.at().unwrap_or(0) as usize]);
            gain.into_iter().for_each(|gain| outbox.add(world, gain));
        }
        if removal.is_some() {
            outbox.tell_keeper(world, self.group, Move::Leave(world.group(self.group).who(self.group, id, &row.words)));
        }
        Ok(Some(Box::new((row, removal.is_some(), outbox))))
    }
}

/// Ends the agent whose event this is.
fn die(links: Option<Arc<Links>>, effects: &mut Effects) {
    let (own, tick) = (Var::<Row>::new(effects.me().key()), effects.tick());
    effects.remove(own);
    effects.retire(effects.me());
    for &other in links.iter().flat_map(|links| &links.to) {
        effects.update(other, Change::Link { other: own, tick, is_cut: true });
    }
}

impl Lp for Agent {
    type Percept = BetweenRules;
    const BATCH: usize = 2048;

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        run_batch(events);
    }

    fn sense(&self, view: &View) -> Sensed<BetweenRules> {
        let world = World::of(view)?;
        let (_, sleep) = due(self, world, world.schedule.moment(view.tick()), view);
        Ok(BetweenRules { letters: self.new_letters(world, view)?, settlement: self.answer(world, view)?, sleep })
    }

    fn act(&mut self, BetweenRules { letters, settlement, sleep }: BetweenRules, effects: &mut Effects) {
        self.mail.extend(letters);
        sleep.into_iter().for_each(|ticks| effects.wake_after(ticks));
        let Some((row, is_removed, outbox)) = settlement.map(|boxed| *boxed) else { return };
        outbox.send(1, effects);
        if is_removed { die(row.links, effects) } else { effects.write(Var::new(effects.me().key()), row) }
    }
}

impl Follower for Agent {
    type Kept = (Option<Arc<Links>>, Option<Box<[Letter]>>);
    const MEMBERS: usize = 1;

    #[inline]
    fn identity(&self) -> (u32, Tick) {
        (self.group, self.born)
    }

    #[inline(always)]
    fn look(&self, world: &World, view: &View, batch: &mut Batch) -> Sensed<Self::Kept> {
        let (row, letters) = (view.read(Var::<Row>::new(view.me().key()))?, self.new_letters(world, view)?);
        add_agent(world, view, row, [&self.mail, &letters], batch)?;
        Ok((row.links.clone(), (!letters.is_empty()).then(|| letters.into())))
    }

    #[inline(always)]
    fn follow(&mut self, (links, letters): Self::Kept, outcome: Outcome, effects: &mut Effects) {
        let Outcome { world, batch, decisions, members } = outcome;
        let (rule, id) = (&world.plan.rules[batch.rule], effects.me().key());
        if !(self.mail.is_empty() && letters.is_none()) {
            let reads =
                |letter: &Letter, query: &Query| matches!(*query, Query::Mail { channel } if channel == letter.channel);
            self.mail.extend(letters.unwrap_or_default());
            self.mail.retain(|letter| !rule.queries.iter().any(|query| reads(letter, query)));
        }
        let (old, new) = (batch.members.row(members.start), decisions.words_of(members.start));
        let (intents, is_old) =
            (decisions.deeds_of(members), |words: &[u64]| old.iter().zip(words).all(|(a, b)| a == b));
        if intents.is_empty() && is_old(new) {
            return;
        }
        let (mut words, mut acting) = (Words::from_slice(new), Acting::new(world, rule, effects));
        let lives = acting.agent(id, (old, &mut words), intents);
        if acting.has_bids || !intents.is_empty() {
            acting.finish();
        }
        if !lives {
            die(links, effects);
        } else if !is_old(&words) {
            effects.write(Var::new(id), Row { group: self.group, words, links });
        }
    }
}
