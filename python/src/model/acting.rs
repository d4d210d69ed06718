//! Turning what a rule has decided into effects.

use super::{
    intents::{Intent, Who},
    outbox::{Move, Outbox},
    plan::{Group, Rule, Storage, cell_in},
    requests::Request,
    row::{Change, Letter, Links, Row},
    world::World,
};
use clptree::{Effects, LpId, Tick, Var};

impl Group {
    /// Its member with this `id` and these `words`. The group has this `number`.
    #[inline]
    pub fn who(&self, number: u32, id: u64, words: &[u64]) -> Who {
        let cell = match (self.place.grid(), self.storage) {
            (Some(grid), Storage::Tiles) => [id as i64 / grid.size[1], id as i64 % grid.size[1]],
            (Some(_), _) => cell_in(words),
            (None, _) => [0; 2],
        };
        Who { group: number, id, cell: cell.map(|along| along as i32) }
    }
}

/// Carries out a rule's decisions for the members of one LP.
pub struct Acting<'a, 'e> {
    world: &'a World,
    rule: &'a Rule,
    effects: &'a mut Effects<'e>,
    outbox: Outbox,
    /// Whether any member has asked a keeper for another cell.
    pub has_bids: bool,
}

impl<'a, 'e> Acting<'a, 'e> {
    #[inline]
    pub fn new(world: &'a World, rule: &'a Rule, effects: &'a mut Effects<'e>) -> Self {
        Self { world, rule, effects, outbox: Outbox::default(), has_bids: false }
    }

    /// Does an agent's `intents`, and makes its `new` words those that are to be stored. Returns whether it lives on.
    #[inline]
    pub fn agent(&mut self, id: u64, (old, new): (&[u64], &mut [u64]), intents: &[(usize, Intent)]) -> bool {
        let (group, mut dies, mut wanders) = (self.world.group(self.rule.group), false, false);
        let me = || group.who(self.rule.group, id, old);
        for (_, intent) in intents {
            match intent {
                Intent::Die => dies = true,
                Intent::MoveToEmpty => wanders = true,
                _ => self.intent(me(), intent),
            }
        }
        if dies {
            self.outbox.tell_keeper(self.world, self.rule.group, Move::Leave(me()));
        } else if let Err(flaw) = group.place.admit(new) {
            self.effects.fail(format_args!("{} moves the agent {id}, but {flaw}", self.rule.name));
        } else if group.place.exclusive_grid().is_some() && (wanders || cell_in(old) != cell_in(new)) {
            self.outbox.tell_keeper(self.world, self.rule.group, Move::Go(me(), (!wanders).then(|| cell_in(new))));
            ([new[0], new[1]], self.has_bids) = ([old[0], old[1]], true);
        }
        !dies
    }

    /// Does what concerns others.
    pub fn intent(&mut self, from: Who, intent: &Intent) {
        let Self { world, rule, effects, outbox, .. } = self;
        match intent {
            Intent::Die | Intent::MoveToEmpty => {}
            Intent::Spawn { group, words, is_linked } => {
                let (place, links) = (&world.group(*group).place, Vec::from_iter(is_linked.then(|| Var::new(from.id))));
                let mut row = Row { group: *group, words: words.clone(), links: Links::of(links) };
                match place.admit(&mut row.words) {
                    Err(flaw) => effects.fail(format_args!("{} spawns an agent, but {flaw}", rule.name)),
                    Ok(()) if place.exclusive_grid().is_some() => outbox.tell_keeper(world, *group, Move::Birth(row)),
                    Ok(()) => outbox.give_birth(world, row, effects),
                }
            }
            &Intent::Add { to, field, amount } => outbox.add(world, (to, field, amount)),
            &Intent::Ask { of, wish, into } => outbox.ask(world, Request { from, of, wish, into }),
            Intent::Send { to, channel, words, steps } => {
                let letter = Letter { channel: *channel, from: from.id, words: words.clone() };
                let delay = steps.saturating_mul(world.schedule.length()).saturating_add(1);
                effects.send_after(delay, LpId::new(*to), letter);
            }
            &Intent::Link { to, is_cut } => {
                for [one, other] in [[from.id, to], [to, from.id]].into_iter().filter(|_| to != from.id) {
                    effects
                        .update(Var::new(one), Change::Link { other: Var::new(other), tick: effects.tick(), is_cut });
                }
            }
        }
    }

    /// A keeper hears of moves once it also knows who has been removed.
    pub fn finish(self) {
        self.outbox.send(1 + Tick::from(self.rule.claims), self.effects);
    }
}
