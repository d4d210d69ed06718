//! The little that the reference needs to know of a model's types. All else is untyped, so it is compiled once.

use crate::vocabulary::{Payload, lp_hash, variable_hash};
use lp::{
    Data, Lp, Result, Tick,
    api::{
        behaviour::{batch_event, leave_batch, run_batch},
        event::{Attempt, Event},
    },
    effect::{Action, Effect},
    encoding::Packed,
    routed::MemberHash,
    rules::ApplyResult,
    schema::number_of,
    storage::{
        placement::Locator,
        store::Store,
        table::{HERE, NO_WRITER, Table},
    },
    subscription::Subscription,
};
use std::{any::Any, marker::PhantomData};

pub(super) type Value = Box<dyn Any>;

pub(super) trait VariableType: Send {
    fn values(&self, store: &Store) -> Vec<(u64, Value)>;
    /// Takes what events have done.
    fn take_effects(&self, store: &mut Store) -> Vec<Effect<Value>>;
    fn update(&self, store: &Store, update: &Packed, value: &mut Value) -> ApplyResult;
    fn claim(&self, store: &Store, claim: &Packed, value: &mut Value) -> ApplyResult;
    /// The attribute of `whole`, if these are attributes.
    fn part_of(&self, store: &Store, whole: &Value) -> Option<Result<Value, String>>;
    /// Makes `values` what events see. An error has the key of one whose position is impossible.
    fn show(&self, store: &mut Store, values: &mut dyn Iterator<Item = (&u64, &Value)>) -> Result<(), (u64, String)>;
    /// The hash of what is news in `value`, if it lies inside `subscription`.
    fn news(&self, store: &Store, subscription: &Subscription, value: &Value) -> Option<u64>;
    fn hash(&self, key: u64, value: &Value) -> u64;
}

struct TypedVariables<V>(PhantomData<V>);

fn table<V: Data>(store: &Store) -> &Table<V> {
    store.table().expect("the reference has the model's own types")
}

fn typed<V: Data>(value: &Value) -> &V {
    value.downcast_ref().expect("values are kept by type")
}

impl<V: Data> VariableType for TypedVariables<V> {
    fn values(&self, store: &Store) -> Vec<(u64, Value)> {
        let table = table::<V>(store);
        (0..table.slot_count())
            .filter(|&slot| table.is_used(slot))
            .map(|slot| (table.key(slot), Box::new(table.value(slot).clone()) as Value))
            .collect()
    }

    fn take_effects(&self, store: &mut Store) -> Vec<Effect<Value>> {
        let kind = number_of::<V>(&store.schema.variables).unwrap_or_default();
        let mut issued = store.table_and_issued::<V>(kind).1;
        let mut effects = Vec::new();
        for Effect { key, writer, slot, action } in
            std::mem::take(&mut issued.own).drain().chain(issued.other.drain(..))
        {
            let action = match action {
                Action::Write(value) => Action::Write(Box::new(value) as Value),
                Action::Create(value) => Action::Create(Box::new(value) as Value),
                Action::Remove => Action::Remove,
                Action::Update(update) => Action::Update(update),
                Action::Claim(claim) => Action::Claim(claim),
            };
            effects.push(Effect { key, writer, slot, action });
        }
        effects
    }

    fn update(&self, store: &Store, update: &Packed, value: &mut Value) -> ApplyResult {
        value.downcast_mut().map_or(Ok(false), |value| table::<V>(store).rules.update(update, value))
    }

    fn claim(&self, store: &Store, claim: &Packed, value: &mut Value) -> ApplyResult {
        value.downcast_mut().map_or(Ok(false), |value| table::<V>(store).rules.claim(claim, value))
    }

    fn part_of(&self, store: &Store, whole: &Value) -> Option<Result<Value, String>> {
        Some(table::<V>(store).source.as_ref()?.part_of(&**whole).map(|part| Box::new(part) as Value))
    }

    fn show(&self, store: &mut Store, values: &mut dyn Iterator<Item = (&u64, &Value)>) -> Result<(), (u64, String)> {
        let Some(table) = store.table_mut::<V>() else { return Ok(()) };
        *table = table.empty_like();
        for (&key, value) in values {
            let slot = table.insert(key, typed::<V>(value).clone(), HERE, NO_WRITER);
            table.relocate_rarely(slot).map_err(|flaw| (key, flaw))?;
        }
        Ok(())
    }

    fn news(&self, store: &Store, subscription: &Subscription, value: &Value) -> Option<u64> {
        let info = store.space(subscription.space);
        let value = typed::<V>(value);
        match &table::<V>(store).locators[info.at] {
            Locator::Regions(routing) => {
                let is_inside = subscription.regions.iter().any(|region| routing.publishes(value, region));
                is_inside.then(|| (routing.news)(value, MemberHash::Content))
            }
            locator => {
                let position = locator.position(value)?;
                subscription
                    .areas
                    .iter()
                    .any(|area| info.shape.contains(area, position))
                    .then(|| MemberHash::Content.of(value))
            }
        }
    }

    fn hash(&self, key: u64, value: &Value) -> u64 {
        variable_hash(key, typed::<V>(value))
    }
}

pub(super) trait AnyLp: Any {
    /// Returns how the event has ended, and what it has set the timer to.
    fn run(&mut self, event: Event) -> (Attempt, Option<Tick>);
    fn hash(&self, key: u64) -> u64;
}

impl<L: Lp> AnyLp for L {
    fn run(&mut self, event: Event) -> (Attempt, Option<Tick>) {
        if L::BATCH == 0 {
            return (event.run(self), event.timer.get());
        }
        let mut alone = batch_event(event, self);
        run_batch(std::slice::from_mut(&mut alone));
        let (event, _) = leave_batch(&mut alone);
        (event.attempt.get(), event.timer.get())
    }

    fn hash(&self, key: u64) -> u64 {
        lp_hash(key, self)
    }
}

pub(super) type State = Box<dyn AnyLp>;
type StatesByKey = Vec<(u64, State)>;

/// Makes states of one type of LP: of a CLP's answer, and of a birth.
pub(super) struct LpType {
    pub of_page: fn(Payload) -> Result<StatesByKey>,
    pub of_birth: fn(&Packed) -> Result<State, String>,
}

/// A model's types, by their numbers.
#[derive(Default)]
pub(crate) struct ReferenceTypes {
    pub(super) variables: Vec<Box<dyn VariableType>>,
    pub(super) lps: Vec<LpType>,
}

impl ReferenceTypes {
    pub fn add_variable<V: Data>(&mut self) {
        self.variables.push(Box::new(TypedVariables::<V>(PhantomData)));
    }

    pub fn add_lp<L: Lp>(&mut self) {
        self.lps.push(LpType {
            of_page: |page| {
                Ok(page.open_rows::<L>()?.into_iter().map(|(key, lp)| (key, Box::new(lp) as State)).collect())
            },
            of_birth: |state| Ok(Box::new(state.open::<L>()?)),
        });
    }
}
