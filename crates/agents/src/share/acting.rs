//! Running a rule for the members that act at once, and noting what they have decided.

use super::{
    messages::{BirthOrder, Sender, Wish},
    state::{Birth, Share, needs},
};
use crate::{
    plan::{links::Relink, values::Who},
    rules::{
        decisions::Intent,
        effects::{admitted, letter},
        lookups::ready,
        mail::Mailbox,
        runner::{Acted, MOST_MEMBERS, Scene},
    },
    storage::links::LinkChange,
};
use clp::tables::{Post, Superstep};

impl Share {
    pub(super) fn act(&mut self, superstep: &mut Superstep, post: &mut Post) -> Result<(), String> {
        let (world, round) = (self.world.clone(), self.phase.round);
        let rule = world.rule(&round);
        self.choose(superstep.globals)?;
        self.add_ghosts();
        self.resolve_all_links()?;
        if self.actors().next().is_some() {
            ready(&world.plan, rule, &mut self.tables, post.is_alone())?;
        }
        let mail = Mailbox::take(&world, &round, &mut self.tables[rule.kind as usize], self.phase.actors.as_deref());
        let traced = self.traced_rows(self.phase.actors.as_deref(), superstep);
        let (looker, sign) = (self.looker(superstep, &mail), superstep.sign_of_life(world.kind(rule.kind).key_of(0)));
        let rows = self.phase.actors.as_ref().map(|rows| looker.in_best_order(rows));
        let ghosts =
            if rows.is_some() && !world.kind(rule.kind).structs.is_empty() { self.chosen_ghosts() } else { Vec::new() };
        let (count, span) = (looker.table(rule.kind).1.ids().len(), looker.table(rule.kind).1.values.span);
        let has_help = superstep.helpers.is_some_and(|helpers| helpers.count() > 0);
        let program = self.program.clone();
        let runner = &program.runners[round.rule];
        let is_early = count * span > MOST_MEMBERS && rows.is_none() && !has_help && runner.writes_early(&looker)?;
        let (length, mut batches) = (if is_early { MOST_MEMBERS.div_ceil(span) } else { count.max(1) }, Vec::new());
        for first in (0..count.max(1)).step_by(length) {
            let (looker, part) = (self.looker(superstep, &mail), first..count.min(first + length));
            let scene = Scene {
                looker,
                rows: rows.as_deref(),
                ghosts: &ghosts,
                part,
                helpers: superstep.helpers,
                sign: &sign,
                traced: &traced,
            };
            for mut acted in runner.at_once(&scene)? {
                acted.writes.extract_if(.., |_| is_early).for_each(|write| write(&mut self.tables));
                batches.push(acted);
            }
        }

        let tally = post.tally();
        tally.events += rows.as_ref().map_or(self.table(rule.kind).ids().len(), Vec::len) as u64;
        tally.event_batches += batches.len() as u64;
        tally.work += batches.iter().map(|acted| acted.work).sum::<u64>();
        batches.iter_mut().try_for_each(|acted| self.note_intents(std::mem::take(&mut acted.intents), post))?;
        self.trace(&traced, &batches, superstep, post);
        batches.into_iter().for_each(|acted| self.write(acted, post));
        self.drop_ghosts();
        Ok(())
    }

    fn note_intents(&mut self, intents: Vec<(u32, Intent)>, post: &Post) -> Result<(), String> {
        let (world, round, own) = (self.world.clone(), self.phase.round, self.rule().kind);
        let mut last = None::<Sender>;
        for (slot, intent) in intents {
            let from = *last.insert(match last.filter(|last| last.slot == slot) {
                Some(last) => Sender { order: last.order + 1, ..last },
                None => Sender { id: self.table(own).id_at(world.kind(own), slot), order: 0, home: post.me(), slot },
            });
            let (to, wish) = match intent {
                Intent::Die => {
                    self.kill(own, slot);
                    continue;
                }
                Intent::MoveToEmpty | Intent::Again | Intent::Record(..) => continue,
                Intent::Spawn { child, is_linked } => {
                    let has_room = world.kind(child.kind).place.limited_grid().is_none();
                    let order = BirthOrder { kind: child.kind, parent: from.id, order: from.order };
                    let (child, linked_row) = (admitted(&world, &round, child)?, is_linked.then_some(slot));
                    self.phase.births.push(Birth { order, child, linked_row, has_room });
                    self.phase.needs |= needs::BIRTHS | if has_room { 0 } else { needs::ROOM };
                    continue;
                }
                Intent::Add { to, field, amount } => (to, Wish::Add(field, amount)),
                Intent::Ask { of, claim, into, place } => (of, Wish::Claim(claim, into, place)),
                Intent::Request { of, request, place } => (of, Wish::Serve(request, place)),
                Intent::Set { of, words, into } => (of, Wish::Set(words, into)),
                Intent::Send { to, channel, ref words, steps } => {
                    let letter = letter(&world, &round, (from.id, from.order), (to, channel, steps), words);
                    (Who { kind: world.plan.channels[channel as usize].kind, id: to }, Wish::Letter(Box::new(letter)))
                }
                Intent::Link { end, to, .. } if (end.other, to) == (own, from.id) => continue,
                Intent::Link { end, to, relink } => {
                    if relink == Relink::Cut {
                        self.phase.change_link(own, end, LinkChange::cut(slot, to));
                    }
                    // Either end may die at this tick, and must then find the other.
                    self.phase.needs |= needs::DIRECTORY;
                    (Who { kind: end.other, id: to }, Wish::Link(end.mirror(own), relink))
                }
            };
            self.request(to, from, wish, post);
            self.phase.needs |= needs::REQUESTS;
        }
        Ok(())
    }

    /// Makes the changes of one batch, and tells the owners of the ghosts that it has changed.
    fn write(&mut self, Acted { writes, changed_ghosts, moves, wanderers, .. }: Acted, post: &Post) {
        writes.into_iter().for_each(|write| write(&mut self.tables));
        for [kind, column, slot] in changed_ghosts {
            let table = self.table(kind);
            let to = Who { kind, id: table.id_at(self.world.kind(kind), slot) };
            let wish = Wish::Put(column, table.values.structs[column as usize].select(&[slot], 1));
            self.request(to, Sender { id: 0, order: 0, home: post.me(), slot: 0 }, wish, post);
            self.phase.needs |= needs::REQUESTS;
        }
        self.phase.needs |= if moves.is_empty() { 0 } else { needs::ROOM };
        self.phase.needs |= if wanderers.is_empty() { 0 } else { needs::ROOM | needs::VACANCIES };
        self.phase.moves.extend(moves);
        self.phase.wanderers.extend(wanderers);
    }
}
