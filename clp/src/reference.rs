//! The contract, carried out plainly: one thread, sorted maps, and a look at everything at every tick.
//!
//! It shares no routing, queueing or index code with the tree, and exists to check it.

use crate::machine::{Rules, lp_hash, variable_hash};
use lp::{
    Data, Lp, LpId, Notice, Result, Tick, VarId,
    encoding::Packed,
    event::{Delivery, Event, Standing},
    id::NEVER,
    letter::{Body, Letter, Subscription, precedence},
    routed::MemberHash,
    store::Store,
    table::{Action, Effect},
};
use std::collections::BTreeMap;

/// The variables of any one type.
pub(crate) trait AnyVariables {
    fn next_due(&self) -> Tick;
    /// Applies what is due, shows the result to events, and returns the outcomes of claims.
    fn apply(&mut self, tick: Tick, store: &mut Store) -> Result<Vec<Letter>>;
    fn collect(&mut self, due: Tick, store: &mut Store);
    fn digest(&self) -> u64;
}

pub(crate) struct Variables<V> {
    kind: u16,
    rules: Rules<V>,
    values: BTreeMap<u64, V>,
    pending: Vec<(Tick, Effect<V>)>,
}

impl<V> Variables<V> {
    pub fn new(kind: u16, rules: Rules<V>, values: BTreeMap<u64, V>) -> Self {
        Self { kind, rules, values, pending: Vec::new() }
    }
}

impl<V: Data> AnyVariables for Variables<V> {
    fn next_due(&self) -> Tick {
        self.pending.iter().map(|(due, _)| *due).min().unwrap_or(NEVER)
    }

    fn apply(&mut self, tick: Tick, store: &mut Store) -> Result<Vec<Letter>> {
        let (seed, lookahead) = (store.schema.seed, store.schema.lookahead);
        let mut due: Vec<_> = self.pending.extract_if(.., |(due, _)| *due == tick).map(|(_, effect)| effect).collect();
        due.sort_by_key(|effect| (effect.key, precedence(seed, tick, effect.key, effect.writer)));
        let due = due.chunk_by(|a, b| a.key == b.key).flat_map(in_turn).cloned();
        let (mut outcomes, mut claimed, mut writers) = (Vec::new(), Vec::new(), BTreeMap::new());
        for Effect { key, writer, action, .. } in due {
            let blame = |flaw| lp::fail(writer, tick - lookahead, flaw);
            writers.insert(key, writer);
            match (action, self.values.get_mut(&key)) {
                (Action::Create(value), _) | (Action::Write(value), Some(_)) => drop(self.values.insert(key, value)),
                (Action::Remove, _) => drop(self.values.remove(&key)),
                (Action::Update(update), Some(value)) => drop(self.rules.update(&update, value).map_err(blame)?),
                (Action::Claim(claim), value) => {
                    let open = value.filter(|_| !claimed.contains(&key));
                    let won = open.map_or(Ok(false), |value| self.rules.claim(&claim, value)).map_err(blame)?;
                    claimed.extend(won.then_some(key));
                    let body = Body::Outcome(VarId::new(self.kind, key), won);
                    outcomes.push(Letter {
                        to: writer,
                        from: writer,
                        sent: tick,
                        due: tick.saturating_add(lookahead),
                        body,
                    });
                }
                (Action::Write(_) | Action::Update(_), None) => {}
            }
        }
        let Some(table) = store.table_mut::<V>() else { return Ok(outcomes) };
        for (value, &writer) in writers.iter().filter_map(|(key, writer)| Some((self.values.get(key)?, writer))) {
            table
                .embed(value)
                .try_for_each(|point| point.map(drop))
                .map_err(|flaw| lp::fail(writer, tick - lookahead, flaw))?;
        }
        table.fill_plainly(self.values.clone().into_iter());
        Ok(outcomes)
    }

    fn collect(&mut self, due: Tick, store: &mut Store) {
        if let Some(issued) = store.table_mut::<V>().map(|table| table.issued.get_mut()) {
            self.pending.extend(issued.own.drain(..).chain(issued.other.drain(..)).map(|effect| (due, effect)));
        }
    }

    fn digest(&self) -> u64 {
        self.values.iter().map(|(&key, value)| variable_hash(key, value)).fold(0, u64::wrapping_add)
    }
}

/// One variable's effects, with the updates that a write would erase put off until the last write has been made.
fn in_turn<V>(effects: &[Effect<V>]) -> Vec<&Effect<V>> {
    let (mut ordered, mut waiting) = (Vec::new(), Vec::new());
    for (at, effect) in effects.iter().enumerate() {
        let is_gone = effects[..at].iter().any(|earlier| matches!(earlier.action, Action::Remove));
        let mut later = effects[at + 1..].iter().take_while(|later| !matches!(later.action, Action::Remove));
        let is_overwritten = !is_gone && later.any(|later| matches!(later.action, Action::Write(_)));
        match effect.action {
            Action::Update(_) if is_overwritten => waiting.push(effect),
            Action::Write(_) if !is_overwritten => ordered.extend([effect].into_iter().chain(waiting.drain(..))),
            _ => ordered.push(effect),
        }
    }
    ordered
}

/// The LPs of any one type.
pub(crate) trait AnyLps {
    fn next_due(&self) -> Tick;
    fn contains(&self, lp: LpId) -> bool;
    fn insert(&mut self, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String>;
    fn remove(&mut self, lp: LpId);
    /// Runs the events of `tick`, and counts them.
    fn run(&mut self, tick: Tick, store: &Store, mail: &BTreeMap<LpId, Vec<Delivery>>) -> Result<u64>;
    fn digest(&self) -> u64;
}

/// Each LP's timer and state.
pub(crate) struct Lps<L>(pub BTreeMap<LpId, (Tick, L)>);

impl<L: Lp> AnyLps for Lps<L> {
    fn next_due(&self) -> Tick {
        self.0.values().map(|(timer, _)| *timer).min().unwrap_or(NEVER)
    }

    fn contains(&self, lp: LpId) -> bool {
        self.0.contains_key(&lp)
    }

    fn insert(&mut self, lp: LpId, tick: Tick, state: &Packed) -> Result<(), String> {
        state.open().map(|state| drop(self.0.insert(lp, (tick, state))))
    }

    fn remove(&mut self, lp: LpId) {
        self.0.remove(&lp);
    }

    fn run(&mut self, tick: Tick, store: &Store, mail: &BTreeMap<LpId, Vec<Delivery>>) -> Result<u64> {
        let mut events = 0;
        for (&lp, (timer, state)) in
            self.0.iter_mut().filter(|(lp, (timer, _))| *timer == tick || mail.contains_key(lp))
        {
            let event = Event::new(store, tick, lp, mail.get(&lp).map_or(&[], Vec::as_slice), &[], false);
            if event.run(state) != Standing::Sound {
                return Err(lp::fail(lp, tick, store.fault.take().unwrap_or_default()));
            }
            *timer = event.timer.get().unwrap_or(if *timer == tick { NEVER } else { *timer });
            events += 1;
        }
        Ok(events)
    }

    fn digest(&self) -> u64 {
        self.0.iter().map(|(lp, (_, state))| lp_hash(lp.key(), state)).fold(0, u64::wrapping_add)
    }
}

/// A subscription, and the members that its LP knows of, with the hashes of their values if it followed them.
type Told = (Subscription, BTreeMap<u64, Option<u64>>);

/// A sequential simulator.
pub struct Reference {
    store: Store,
    variables: Vec<Box<dyn AnyVariables>>,
    lps: Vec<Box<dyn AnyLps>>,
    letters: Vec<Letter>,
    subscriptions: BTreeMap<(LpId, u16), Told>,
}

impl Reference {
    pub(crate) fn new(
        store: Store,
        variables: Vec<Box<dyn AnyVariables>>,
        lps: Vec<Box<dyn AnyLps>>,
        letters: Vec<Letter>,
    ) -> Self {
        Self { store, variables, lps, letters, subscriptions: BTreeMap::new() }
    }

    /// Runs from tick 0 to `ticks`, and returns the digest and the number of events.
    pub fn run(mut self, ticks: Tick) -> Result<(u64, u64)> {
        let (mut tick, mut events) = (0, 0);
        loop {
            let mut mail = self.apply(tick)?;
            if tick == ticks {
                let terms =
                    self.variables.iter().map(|all| all.digest()).chain(self.lps.iter().map(|all| all.digest()));
                return Ok((terms.fold(0, u64::wrapping_add), events));
            }
            self.notify(tick, &mut mail);
            mail.values_mut()
                .for_each(|letters| letters.sort_by_key(|(_, letter)| letter.order(self.store.schema.seed)));
            for lps in &mut self.lps {
                events += lps.run(tick, &self.store, &mail)?;
            }
            let due = tick.saturating_add(self.store.schema.lookahead);
            self.variables.iter_mut().for_each(|variables| variables.collect(due, &mut self.store));
            self.letters.append(self.store.letters.get_mut());
            let dues = self.variables.iter().map(|all| all.next_due()).chain(self.lps.iter().map(|all| all.next_due()));
            tick = dues.chain(self.letters.iter().map(|letter| letter.due)).fold(ticks, Tick::min);
        }
    }

    /// Makes the state that of `tick`, and returns the mail of that tick.
    fn apply(&mut self, tick: Tick) -> Result<BTreeMap<LpId, Vec<Delivery>>> {
        for variables in &mut self.variables {
            self.letters.extend(variables.apply(tick, &mut self.store)?);
        }
        let mut due: Vec<Letter> = self.letters.extract_if(.., |letter| letter.due == tick).collect();
        due.sort_by_key(|letter| !matches!(letter.body, Body::Birth(_)));
        let fanned_out: Vec<Letter> = due
            .extract_if(.., |letter| matches!(letter.body, Body::Multicast(_)))
            .flat_map(|letter| self.fan_out(letter))
            .collect();
        due.extend(fanned_out);
        let mut mail = BTreeMap::<LpId, Vec<Delivery>>::new();
        for letter in due {
            match letter.body {
                Body::Birth(state) => self.lps[usize::from(state.kind)]
                    .insert(letter.to, tick, &state)
                    .map_err(|flaw| lp::fail(letter.from, letter.sent, flaw))?,
                Body::Removal => self.lps.iter_mut().for_each(|lps| lps.remove(letter.to)),
                Body::Subscribe(new) => {
                    let told = self.subscriptions.remove(&(letter.to, new.space)).map(|(_, told)| told);
                    self.subscriptions.insert((letter.to, new.space), (*new, told.unwrap_or_default()));
                }
                _ => mail.entry(letter.to).or_default().push((0, letter)),
            }
        }
        self.subscriptions.retain(|&(lp, _), _| self.lps.iter().any(|lps| lps.contains(lp)));
        Ok(mail)
    }

    fn fan_out(&self, letter: Letter) -> Vec<Letter> {
        let Body::Multicast(sent) = &letter.body else { return Vec::new() };
        let Some(levels) = &self.store.schema.spaces[usize::from(sent.space)].levels else { return Vec::new() };
        let hears = |wanted: &Subscription| {
            wanted.space == sent.space
                && wanted.regions.iter().any(|region| levels.space().overlap(region, &sent.region))
        };
        let audience = self.subscriptions.iter().filter(|(_, (wanted, _))| hears(wanted));
        audience.map(|(&(to, _), _)| Letter { to, body: Body::Message(sent.message.clone()), ..letter }).collect()
    }

    fn notify(&mut self, tick: Tick, mail: &mut BTreeMap<LpId, Vec<Delivery>>) {
        for (&(lp, space), (subscription, told)) in &mut self.subscriptions {
            let mut members = Vec::new();
            self.store.members(subscription, MemberHash::Content, &mut members);
            let now: BTreeMap<_, _> =
                members.into_iter().map(|(key, hash)| (key, subscription.changes.then_some(hash))).collect();
            let left = told.keys().filter(|key| !now.contains_key(key)).map(|&key| Notice::Left(key));
            let others = now.iter().filter_map(|(&key, &hash)| match (told.get(&key), hash) {
                (None, _) => Some(Notice::Entered(key)),
                (Some(Some(before)), Some(after)) if *before != after => Some(Notice::Changed(key)),
                _ => None,
            });
            for notice in left.chain(others) {
                let letter = Letter { to: lp, from: lp, sent: tick, due: tick, body: Body::Notice(space, notice) };
                mail.entry(lp).or_default().push((0, letter));
            }
            *told = now;
        }
    }
}
