//! The loop over ticks, with LPs, messages and subscriptions.

use super::{
    types::{LpType, ReferenceTypes, State},
    variables::Variables,
};
use crate::{
    machine::Clp,
    vocabulary::{Page, Question},
};
use lp::{
    LpId, Notice, Result, Tick,
    api::event::{Attempt, Event},
    figures::totals::{Measure, Partial},
    id::NEVER,
    message::{Body, Inbox, Message},
    storage::store::Store,
    subscription::Subscription,
};
use std::{any::Any, collections::BTreeMap};

/// A subscription, and the members that its LP knows of, with the hashes of their values if it followed them.
type KnownMembers = (Subscription, BTreeMap<u64, Option<u64>>);

/// A sequential simulator.
pub struct Reference {
    store: Store,
    variables: Vec<Variables>,
    lp_types: Vec<LpType>,
    /// Each LP's timer and state.
    lps: BTreeMap<LpId, (Tick, State)>,
    messages: Vec<Message>,
    subscriptions: BTreeMap<(LpId, u16), KnownMembers>,
}

impl Reference {
    /// It starts from what `first` holds at tick 0.
    pub(crate) fn new(types: ReferenceTypes, first: &mut Clp) -> Result<Self> {
        let mut variables = Vec::new();
        let mut lps = BTreeMap::new();
        for (kind, of_type) in (0..).zip(types.variables) {
            let values = of_type.values(&first.store).into_iter().collect();
            variables.push(Variables { kind, of_type, values, pending: Vec::new() });
        }
        for (kind, of_type) in (0..).zip(&types.lps) {
            let states = (of_type.of_page)(first.reply(Question::Lps(kind, Page::ALL)))?;
            lps.extend(states.into_iter().map(|(key, state)| (LpId::new(key), (0, state))));
        }
        let store = first.store.empty_like();
        let messages = first.messages().cloned().collect();
        Ok(Self { store, variables, lp_types: types.lps, lps, messages, subscriptions: BTreeMap::new() })
    }

    fn digest(&self) -> u64 {
        let stored =
            self.variables.iter().filter(|all| self.store.schema.variables[usize::from(all.kind)].source.is_none());
        let variables = stored.flat_map(|all| all.values.iter().map(|(&key, value)| all.of_type.hash(key, value)));
        variables.chain(self.lps.iter().map(|(lp, (_, state))| state.hash(lp.key()))).fold(0, u64::wrapping_add)
    }

    fn totals(&self) -> Vec<lp::Figure> {
        let measured = |Measure { is_of_lps, kind, fold, .. }: &Measure| {
            let kind = usize::from(*kind);
            let mut partial = Partial::default();
            if *is_of_lps {
                let all = self.lps.iter().map(|(lp, (_, state))| (lp.key(), &**state as &dyn Any));
                let of_kind = all.filter(|(_, state)| (**state).type_id() == self.store.schema.lps[kind].id);
                of_kind.for_each(|(key, state)| fold(key, state, &mut partial));
            } else {
                self.variables[kind].values.iter().for_each(|(&key, value)| fold(key, &**value, &mut partial));
            }
            partial
        };
        let totals = &self.store.schema.totals;
        totals.row(totals.measures.iter().map(measured).collect())
    }

    /// Runs from tick 0 to `ticks`, or until the model stops. Returns the digest, the number of events, and the totals row by row.
    pub fn run(mut self, ticks: Tick) -> Result<(u64, u64, Vec<f64>)> {
        let mut tick = 0;
        let mut events = 0;
        let (mut series, mut totals) = (Vec::new(), Vec::new());
        let mut steps = 0;
        let has_totals = !self.store.schema.totals.names.is_empty();
        loop {
            let mut inbox = self.apply(tick)?;
            if has_totals && tick == self.store.schema.end_of(steps) {
                totals = self.totals();
                steps += 1;
                series.extend(lp::figures::figure::store_row(&totals));
            }
            if tick == ticks || self.store.schema.totals.is_last(&totals) {
                return Ok((self.digest(), events, series));
            }
            let schema = &self.store.schema;
            self.store.globals = lp::Globals::new(&totals, &schema.parameters, schema.steps_from(tick + 1)).into();
            self.notify(tick, &mut inbox);
            inbox
                .values_mut()
                .for_each(|messages| messages.sort_by_key(|message| message.order(self.store.schema.seed)));
            for (&lp, (timer, state)) in
                self.lps.iter_mut().filter(|(lp, (timer, _))| *timer == tick || inbox.contains_key(lp))
            {
                let messages = inbox.get(&lp).map_or(&[][..], Vec::as_slice);
                let deliveries = &Vec::from_iter((0..messages.len() as u32).map(|at| (0, at)));
                let scratch = self.store.lock_scratch();
                let event = Event::new((&self.store, &scratch), tick, lp, Inbox { messages, deliveries }, &[], false);
                let (attempt, new_timer) = state.run(event);
                if attempt != Attempt::Running {
                    return Err(lp::fail(lp, tick, scratch.fault.take().unwrap_or_default()));
                }
                *timer = new_timer.unwrap_or(if *timer == tick { NEVER } else { *timer });
                events += 1;
            }
            let due = tick.saturating_add(self.store.schema.lookahead);
            for all in &mut self.variables {
                all.pending.extend(all.of_type.take_effects(&mut self.store).into_iter().map(|effect| (due, effect)));
            }
            self.messages.append(self.store.scratch().messages.get_mut());
            let effects = self.variables.iter().flat_map(|all| &all.pending).map(|(due, _)| *due);
            let dues = effects.chain(self.lps.values().map(|(timer, _)| *timer));
            let dues = dues.chain(has_totals.then(|| self.store.schema.end_of(steps)));
            tick = dues.chain(self.messages.iter().map(|message| message.due)).fold(ticks, Tick::min);
        }
    }

    /// Makes the state that of `tick`, and returns the messages of that tick.
    fn apply(&mut self, tick: Tick) -> Result<BTreeMap<LpId, Vec<Message>>> {
        for kind in 0..self.variables.len() {
            let (earlier, rest) = self.variables.split_at_mut(kind);
            if let Some(source) = self.store.schema.variables[kind].source {
                rest[0].derive(&earlier[usize::from(source)], tick, &self.store)?;
            }
            self.messages.extend(rest[0].apply(tick, &mut self.store)?);
        }
        let mut due: Vec<Message> = self.messages.extract_if(.., |message| message.due == tick).collect();
        due.sort_by_key(|message| !matches!(message.body, Body::Birth(_)));
        let fanned_out: Vec<Message> = due
            .extract_if(.., |message| matches!(message.body, Body::Multicast(_)))
            .flat_map(|message| self.fan_out(message))
            .collect();
        due.extend(fanned_out);
        let mut inbox = BTreeMap::<LpId, Vec<Message>>::new();
        for message in due {
            match message.body {
                Body::Birth(state) => {
                    let state = (self.lp_types[usize::from(state.kind())].of_birth)(&state);
                    self.lps
                        .insert(message.to, (tick, state.map_err(|flaw| lp::fail(message.from, message.sent, flaw))?));
                }
                Body::Removal => drop(self.lps.remove(&message.to)),
                Body::Subscribe(new) => {
                    let told = self.subscriptions.remove(&(message.to, new.space)).map(|(_, told)| told);
                    self.subscriptions.insert((message.to, new.space), (*new, told.unwrap_or_default()));
                }
                _ => inbox.entry(message.to).or_default().push(message),
            }
        }
        self.subscriptions.retain(|&(lp, _), _| self.lps.contains_key(&lp));
        Ok(inbox)
    }

    fn fan_out(&self, message: Message) -> Vec<Message> {
        let Body::Multicast(sent) = &message.body else { return Vec::new() };
        let Some(levels) = &self.store.schema.spaces[usize::from(sent.space)].levels else { return Vec::new() };
        let hears = |wanted: &Subscription| {
            wanted.space == sent.space
                && wanted.regions.iter().any(|region| levels.space().overlap(region, &sent.region))
        };
        let audience = self.subscriptions.iter().filter(|(_, (wanted, _))| hears(wanted));
        audience.map(|(&(to, _), _)| Message { to, body: Body::User(sent.message.clone()), ..message }).collect()
    }

    fn notify(&mut self, tick: Tick, inbox: &mut BTreeMap<LpId, Vec<Message>>) {
        for (&(lp, space), (subscription, told)) in &mut self.subscriptions {
            let all = &self.variables[usize::from(self.store.space(space).kind)];
            let members = all
                .values
                .iter()
                .filter_map(|(&key, value)| Some((key, all.of_type.news(&self.store, subscription, value)?)));
            let now: BTreeMap<_, _> = members.map(|(key, hash)| (key, subscription.changes.then_some(hash))).collect();
            let left = told.keys().filter(|key| !now.contains_key(key)).map(|&key| Notice::Left(key));
            let others = now.iter().filter_map(|(&key, &hash)| match (told.get(&key), hash) {
                (None, _) => Some(Notice::Entered(key)),
                (Some(Some(before)), Some(after)) if *before != after => Some(Notice::Changed(key)),
                _ => None,
            });
            for notice in left.chain(others) {
                let message = Message { to: lp, from: lp, sent: tick, due: tick, body: Body::Notice(space, notice) };
                inbox.entry(lp).or_default().push(message);
            }
            *told = now;
        }
    }
}
