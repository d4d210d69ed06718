//! Opening, telling and closing a window's [journal](super::journal), and replaying what others have told.

use super::{
    apply::order_turns,
    column::{Column, OwnersEffect},
    journal::{Journal, Replay, Story},
    readers::Readers,
};
use crate::{machine::routing::router::Router, vocabulary::ClpId};
use lp::{
    Data, Tick,
    effect::{Action, Effect},
    rules::guarded,
    space::Spot,
    storage::table::{HERE, NO_WRITER, Table},
};

impl<V: Data> Column<V> {
    /// Lists the effects that are due before `end`, and sends them to all who hold or will need proxies.
    pub(super) fn open_journal(&mut self, end: Tick, seed: u64, table: &Table<V>, router: &mut Router) {
        let (mut effects, mut order) = (Vec::<Effect<V>>::new(), Vec::new());
        for (due, effect) in self.queue.copies(end) {
            order.push((effect.key, effects.len() as u32, due));
            effects.push(effect);
        }
        if effects.is_empty() {
            return;
        }
        order.sort_unstable_by_key(|&(key, at, due)| (key, due, at));
        let (mut journal, mut turns) = (Journal::new(table.placements.len()), Vec::new());
        let (mut holders, mut newcomers) = (Readers::new(), Readers::new());
        for same in order.chunk_by(|a, b| a.0 == b.0) {
            let (key, first) = (same[0].0, journal.effects.len() as u32);
            let slot = table.find_near(key, effects[same[0].1 as usize].slot).filter(|&slot| table.owner(slot) == HERE);
            for together in same.chunk_by(|a, b| a.2 == b.2) {
                let due = together[0].2;
                order_turns((seed, due), &table.rules, &effects, together.iter().map(|effect| effect.1), &mut turns);
                let take = |turn: &(u64, u32)| std::mem::replace(&mut effects[turn.1 as usize].action, Action::Remove);
                journal.effects.extend(turns.iter().map(take).map(|action| (due, action)));
            }
            let (story, start) = (journal.stories.len() as u32, slot.map(|slot| table.value(slot).clone()));
            journal.stories.push(Story {
                key,
                start,
                effects: first..journal.effects.len() as u32,
                told: Readers::new(),
            });
            holders.clear();
            slot.inspect(|&slot| self.list_readers(slot, &mut holders));
            holders.iter().for_each(|&holder| self.updates.tell(&mut journal, story, holder, false));
            if !table.placements.is_empty() {
                self.forecast(&mut journal, slot, table, &mut newcomers);
                newcomers.drain(..).for_each(|reader| self.updates.tell(&mut journal, story, reader, true));
            }
        }
        self.journal = Some(journal);
        router.tally.proxies_refreshed += self.updates.send(self.kind, router);
        self.announce_tiles(table, router);
    }

    /// Works out which tiles the last story visits, opens them, and lists their `readers`.
    fn forecast(&mut self, journal: &mut Journal<V>, slot: Option<u32>, table: &Table<V>, readers: &mut Readers) {
        let (number, Some(story)) = (journal.stories.len() as u32 - 1, journal.stories.last()) else { return };
        let mut visit = |at: usize, Spot { point, bands }| {
            let (tiling, visits) = (&mut self.tilings[at], &mut journal.visits[at]);
            let Some(tile) = tiling.number(point) else { return };
            visits.extend((visits.last() != Some(&(tile, number))).then_some((tile, number)));
            tiling.expect_visit(tile, &bands, slot, readers);
        };
        for at in 0..table.placements.len() {
            slot.inspect(|&slot| visit(at, table.spot(at, slot)));
        }
        story.play(&journal.effects, table, |_, value| {
            let Some(value) = value else { return };
            let visit_one = |(at, point): (usize, Result<_, _>)| {
                point.map(|point| visit(at, Spot { point, bands: table.locators[at].bands(value) }))
            };
            let _ = guarded("", || table.embed(value).enumerate().try_for_each(visit_one));
        });
    }

    /// After the window: files the variables where they have ended up, and ends the proxies that nobody wants there.
    pub(super) fn close_journal(&mut self, table: &Table<V>, router: &mut Router) {
        let Some(Journal { stories, fetched, removed, .. }) = self.journal.take() else { return };
        router.register(self.kind, false, removed);
        for (key, reader) in fetched {
            if let Some(slot) = table.find(key) {
                self.id_readers.add(&mut self.records[slot as usize].readers, reader);
            }
        }
        for Story { key, told, .. } in stories {
            let Some(slot) = table.find(key) else { continue };
            for (at, tiling) in self.tilings.iter_mut().enumerate() {
                if tiling.is_read_at(slot, table.spot(at, slot)).is_none() {
                    tiling.file(slot, table.spot(at, slot));
                }
            }
            told.into_iter().for_each(|reader| self.end_proxy_unless_read(reader, slot, table));
        }
    }

    /// Takes the effects that `owner` has told. Those that were due by `now` are replayed at once.
    pub(super) fn take_replays(&mut self, owner: ClpId, replays: Vec<Replay<V>>, now: Tick, table: &mut Table<V>) {
        let mut overdue = Vec::new();
        for (due, (key, action)) in replays {
            let replay = (due, (key, owner, action));
            if due <= now { overdue.push(replay) } else { self.replays.push(replay) }
        }
        self.replay_all(&mut overdue, table);
    }

    pub(super) fn replay_due(&mut self, tick: Tick, table: &mut Table<V>) {
        let mut due = std::mem::take(&mut self.replaying);
        self.replays.take(tick, &mut due);
        self.replay_all(&mut due, table);
        self.replaying = due;
    }

    fn replay_all(&mut self, replays: &mut Vec<OwnersEffect<V>>, table: &mut Table<V>) {
        let (mut replays, mut is_claimed) = (replays.drain(..).peekable(), false);
        while let Some((due, (key, owner, action))) = replays.next() {
            // What fails here fails at the owner too, which reports it.
            match (action, table.find(key)) {
                (Action::Create(value), None) => {
                    self.proxies += 1;
                    self.insert(table, key, value, owner, NO_WRITER);
                }
                (Action::Remove, Some(slot)) => {
                    self.proxies -= 1;
                    table.remove(slot);
                }
                (action, Some(slot)) => drop(table.apply(slot, action, &mut is_claimed)),
                (_, None) => {}
            }
            if replays.peek().is_none_or(|(next_due, (next_key, ..))| (*next_due, *next_key) != (due, key)) {
                is_claimed = false;
                table.find(key).map(|slot| guarded("", || table.relocate(slot)));
            }
        }
    }
}
