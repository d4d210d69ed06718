//! How an event gets at a model's tables of agents, whose types this crate does not know.

use crate::{Effects, Miss, Update, View, encoding::Packed, touch::Touch};
use std::any::Any;

/// The tables of the event's CLP, if the model has any.
pub fn tables<'a>(world: &View<'a>) -> Option<&'a dyn Any> {
    world.0.store.agents.as_deref().map(|tables| tables as _)
}

/// The same while the event acts.
pub fn tables_to_change<'a>(effects: &'a Effects) -> Option<&'a dyn Any> {
    effects.0.store.agents.as_deref().map(|tables| tables as _)
}

/// Whether that is the only CLP, so that what it has not does not exist.
pub fn is_alone(world: &View) -> bool {
    world.0.store.alone
}

/// Ends this attempt, and leaves the tables a `request` for what it has lacked.
pub fn miss(world: &View, request: Box<dyn Any + Send>) -> Miss {
    world.0.scratch.for_tables.borrow_mut().push(request);
    world.0.miss()
}

/// Notes the rows that the event has read, if it is traced.
pub fn trace<T: IntoIterator<Item = Touch>>(world: &View, touches: impl FnOnce() -> T) {
    if world.0.traced {
        world.0.scratch.touches.borrow_mut().extend(touches());
    }
}

/// Leaves the tables a `change` to make.
pub fn tell(effects: &mut Effects, change: Box<dyn Any + Send>) {
    effects.0.scratch.for_tables.borrow_mut().push(change);
}

/// An `update` without its type. Unless that is registered, the event fails.
pub fn pack_update(effects: &Effects, update: &impl Update) -> Option<Packed> {
    effects.pack(&effects.0.store.schema.updates, "update", update)
}
