//! What an event can do.

use super::event::Event;
use crate::{
    Claim, Data, LpId, Number, Phase, Placing, Random, Space, Tick, Update, Var,
    effect::{Action, Effect, Write},
    encoding::{Packed, Short},
    id::{END_OF_TIME, NEVER, born_key, type_name},
    message::{Body, Message, Multicast},
    rules::BUILT_IN,
    schema::{TypeInfo, pack, pack_short},
    slots::{NONE, push_made},
    space::space_number,
    storage::{
        scratch::Warning,
        table::{HERE, Table},
    },
    subscription::Subscription,
};
use ddm::routing::Region;
use std::fmt::Display;

/// Takes what an event does. All of it but the timer shows one lookahead after the event's tick.
///
/// Effects on one variable that fall due together apply one LP after another, in an order that is drawn from the seed
/// and the tick; one LP's keep their own order. But updates wait until the last write has been made, so that none is
/// lost. Effects on something that is gone are dropped.
pub struct Effects<'a>(pub(crate) &'a Event<'a>);

impl<'a> Effects<'a> {
    /// The tick of this event.
    #[inline]
    pub fn tick(&self) -> Tick {
        self.0.tick
    }

    /// The LP whose event this is.
    #[inline]
    pub fn me(&self) -> LpId {
        self.0.lp
    }

    /// A new stream of random numbers, which depends on the seed, the LP, the tick and the calls before it.
    #[inline]
    pub fn random(&self) -> Random {
        self.0.random()
    }

    /// Sets the LP's one timer to go off in `delay` ticks, at least 1, instead of when it would have.
    #[inline]
    pub fn wake_after(&mut self, delay: Tick) {
        if delay == 0 {
            self.fail("a timer's delay must be at least 1 tick, not 0");
        }
        self.0.timer.set(Some(self.after(delay)));
    }

    /// Sets the timer for the next time that `phase` begins. If LPs take turns in it, this draws the LP's turn.
    pub fn wake_for(&mut self, phase: Phase) {
        let slots = self.0.store.schema.steps.until(self.0.slot_in_time(), phase, |turns| self.random().below(turns));
        self.wake_after(slots.saturating_mul(self.lookahead()) - self.0.tick % self.lookahead());
    }

    /// Stops the LP's timer. Left alone, a timer outlasts the events that come before it.
    pub fn cancel_timer(&mut self) {
        self.0.timer.set(Some(NEVER));
    }

    /// Replaces a variable's value.
    #[inline]
    pub fn write<V: Data>(&mut self, variable: Var<V>, value: V) {
        let key = variable.key();
        let writer = self.0.lp;
        let Some((table, slot)) = self.target::<V>(key) else { return };
        if self.0.traced {
            self.0.trace_value(table, slot, &value);
        }
        if self.0.place.get().is_none() && !table.locators.is_empty() {
            self.place_by_write(table, &value);
        }
        let issued = &mut *self.0.scratch.issued::<V>(table.kind).borrow_mut();
        let is_plain = issued.own.is_plain_for(writer);
        if self.0.store.takes_rewrites && is_plain && table.is_usual_writer(slot, writer) {
            issued.rewrites.slots.push(slot);
            return push_made(&mut issued.rewrites.values, || value);
        }
        let is_own = self.is_own(table, slot);
        if is_own && is_plain {
            push_made(&mut issued.own.writes, || Write { key, writer, slot, value });
        } else {
            let list = if is_own { &mut issued.own.others } else { &mut issued.other };
            push_made(list, || Effect { key, writer, slot, action: Action::Write(value) });
        }
    }

    /// Changes a variable from whatever value it has when this falls due.
    #[inline]
    pub fn update<U: Update>(&mut self, variable: Var<U::Target>, update: U) {
        match pack_short(&self.0.store.schema.updates, &update) {
            Some(short) => self.issue_other(variable, || Action::Update(short.packed())),
            None => self
                .issue_long(variable, self.pack(&self.0.store.schema.updates, "update", &update).map(Action::Update)),
        }
    }

    /// Bids for a variable. Twice the lookahead later, the LP is woken with the [outcome](crate::View::outcomes).
    #[inline]
    pub fn claim<C: Claim>(&mut self, variable: Var<C::Target>, claim: C) {
        match pack_short(&self.0.store.schema.claims, &claim) {
            Some(short) => self.issue_other(variable, || Action::Claim(short.packed())),
            None => {
                self.issue_long(variable, self.pack(&self.0.store.schema.claims, "claim", &claim).map(Action::Claim))
            }
        }
    }

    /// Adds to a number. It is an [`update`](Self::update), so none is lost. A sum that does not fit its type fails the run.
    #[inline]
    pub fn add<N: Number>(&mut self, variable: Var<N>, amount: N) {
        Short::new(BUILT_IN, &amount).inspect(|short| self.issue_other(variable, || Action::Update(short.packed())));
    }

    /// Takes `amount` from a stock, if that much is left at this LP's turn. It is a [`claim`](Self::claim) with as many
    /// winners as the stock allows, and its [outcome](crate::View::outcomes) comes like any other's.
    #[inline]
    pub fn take<N: Number>(&mut self, stock: Var<N>, amount: N) {
        match Short::new(BUILT_IN, &amount).filter(|_| amount >= N::default()) {
            Some(short) => self.issue_other(stock, || Action::Claim(short.packed())),
            None => self.fail(format_args!("what is taken must be 0 or more, not {}", amount.real())),
        }
    }

    #[inline(never)]
    fn issue_long<V: Data>(&mut self, variable: Var<V>, action: Option<Action<V>>) {
        action.into_iter().for_each(|action| self.issue_other(variable, || action));
    }

    /// Makes a new variable.
    pub fn create<V: Data>(&mut self, value: V) -> Var<V> {
        let key = born_key(self.0.draw());
        if let Some((table, slot)) = self.target::<V>(key) {
            if self.0.traced {
                self.0.trace_value(table, slot, &value);
            }
            self.issue_to_slot(table, key, slot, || Action::Create(value));
        }
        Var::new(key)
    }

    /// Removes a variable for good.
    pub fn remove<V: Data>(&mut self, variable: Var<V>) {
        self.issue_other(variable, || Action::Remove);
    }

    /// Issues an effect that is no plain write.
    #[inline(always)]
    fn issue_other<V: Data>(&mut self, variable: Var<V>, action: impl FnOnce() -> Action<V>) {
        if let Some((table, slot)) = self.target::<V>(variable.key()) {
            self.issue_to_slot(table, variable.key(), slot, action);
        }
    }

    #[inline(always)]
    fn issue_to_slot<V: Data>(&self, table: &Table<V>, key: u64, slot: u32, action: impl FnOnce() -> Action<V>) {
        let writer = self.0.lp;
        let issued = &mut *self.0.scratch.issued::<V>(table.kind).borrow_mut();
        let list = if self.is_own(table, slot) { &mut issued.own.others } else { &mut issued.other };
        push_made(list, || Effect { key, writer, slot, action: action() });
    }

    /// The table and the slot of a variable that an effect is for.
    #[inline(always)]
    fn target<V: Data>(&self, key: u64) -> Option<(&'a Table<V>, u32)> {
        let table = self.0.table::<V>().ok()?;
        if table.source.is_some() {
            self.refuse_attribute::<V>(key);
            return None;
        }
        let slot = self.0.slot_to_write(table, key);
        if self.0.traced {
            self.0.trace_effect(table, key, slot);
        }
        Some((table, slot))
    }

    #[cold]
    fn refuse_attribute<V>(&self, key: u64) {
        let name = type_name::<V>();
        self.0.fail(|| format!("the {name} variable {key} is an attribute: change the variable that it is a part of"));
    }

    #[inline(always)]
    fn is_own<V: Data>(&self, table: &Table<V>, slot: u32) -> bool {
        slot != NONE && (self.0.store.alone || table.owner(slot) == HERE)
    }

    /// An LP that does not look anywhere is placed by what it writes.
    fn place_by_write<V: Data>(&self, table: &Table<V>, value: &V) {
        if let Some(point) = table.place_of(value) {
            self.0.note_place(point);
        }
    }

    /// Sends a message, which wakes its LP after the lookahead.
    #[inline]
    pub fn send<M: Data>(&mut self, to: LpId, message: M) {
        self.send_after(self.0.store.schema.lookahead, to, message);
    }

    /// Sends a message that takes `delay` ticks, at least the lookahead.
    #[inline]
    pub fn send_after<M: Data>(&mut self, delay: Tick, to: LpId, message: M) {
        match pack_short(&self.0.store.schema.messages, &message) {
            Some(short) if delay >= self.lookahead() => self.post(delay, to, || Body::User(short.packed())),
            _ => self.send_long(delay, to, &message),
        }
    }

    #[inline(never)]
    fn send_long<M: Data>(&mut self, delay: Tick, to: LpId, message: &M) {
        let lookahead = self.0.store.schema.lookahead;
        if delay < lookahead {
            self.fail(format_args!("a message's delay must be at least the lookahead of {lookahead}, not {delay}"));
        } else if let Some(packed) = self.pack(&self.0.store.schema.messages, "message", message) {
            self.post(delay, to, || Body::User(packed));
        }
    }

    /// Removes an LP for good, this one or another. Its variables stay. An attached LP leaves only by its own doing.
    pub fn retire(&mut self, lp: LpId) {
        self.post(self.0.store.schema.lookahead, lp, || Body::Removal);
    }

    /// Has this LP woken with [notices](crate::View::notices) whenever a variable enters or leaves the union of `areas`.
    ///
    /// In a routing space the areas are regions, and a variable is inside while any of its own overlaps one.
    ///
    /// An LP has one subscription to each space, which this replaces. What the old and the new areas both hold is no
    /// news. With no areas, everything leaves and the subscription ends.
    pub fn subscribe<V: Data, P: Placing>(&mut self, space: Space<V, P>, areas: impl IntoIterator<Item = P::Part>) {
        self.replace_subscription::<V>(Subscription::new(space, areas, false));
    }

    /// Like [`subscribe`](Self::subscribe), but a change of a variable inside the areas is news too.
    pub fn follow<V: Data, P: Placing>(&mut self, space: Space<V, P>, areas: impl IntoIterator<Item = P::Part>) {
        self.replace_subscription::<V>(Subscription::new(space, areas, true));
    }

    fn replace_subscription<V: Data>(&mut self, subscription: Subscription) {
        let Ok(info) = self.0.table::<V>().and_then(|table| self.0.space(subscription.space, table)) else { return };
        match subscription.check(info) {
            Ok(place) => place.into_iter().for_each(|place| self.0.note_place(place)),
            Err(flaw) => return self.fail(flaw),
        }
        self.post(self.0.store.schema.lookahead, self.0.lp, || Body::Subscribe(Box::new(subscription)));
    }

    /// Sends a message to every LP, this one included, whose subscription to `space` overlaps `region` at the last tick
    /// before it arrives, which is after the lookahead. Each gets it once.
    pub fn send_to_region<V: Data, M: Data>(&mut self, space: Space<V, Region>, region: Region, message: M) {
        let space = space_number(space);
        let Ok(info) = self.0.table::<V>().and_then(|table| self.0.space(space, table)) else { return };
        if let Err(flaw) = info.check(&region) {
            self.fail(flaw);
        } else if let Some(message) = self.pack(&self.0.store.schema.messages, "message", &message) {
            self.post(self.0.store.schema.lookahead, self.0.lp, || {
                Body::Multicast(Box::new(Multicast { space, region, message }))
            });
        }
    }

    /// The ticks until what this event does will show.
    #[inline]
    pub fn lookahead(&self) -> Tick {
        self.0.store.schema.lookahead
    }

    /// Ends the run with an error that names this LP, the tick and `cause`.
    pub fn fail(&mut self, cause: impl Display) {
        self.0.fail(|| cause.to_string());
    }

    pub(crate) fn pack<T: Data>(&self, types: &[TypeInfo], role: &str, value: &T) -> Option<Packed> {
        let packed = pack(types, value).ok_or_else(|| self.0.unregistered::<T>(role)).ok()?;
        packed.map_err(|flaw| self.0.fail(|| flaw)).ok()
    }

    /// The tick that comes after `delay`. The longest delay is a way to say "never".
    #[inline]
    fn after(&self, delay: Tick) -> Tick {
        let due = self.0.tick.saturating_add(delay);
        if due >= END_OF_TIME && delay != Tick::MAX {
            self.0.scratch.warn::<()>(Warning::BeyondTime);
        }
        due
    }

    #[inline(always)]
    pub(crate) fn post(&mut self, delay: Tick, to: LpId, body: impl FnOnce() -> Body) {
        let from = self.0.lp;
        let sent = self.0.tick;
        let due = self.after(delay);
        push_made(&mut self.0.scratch.messages.borrow_mut(), || Message { to, from, sent, due, body: body() });
    }
}
