//! What events leave behind. Each thread that runs some of a CLP's events has its own.

use crate::{Data, effect::Issued, id::type_name, message::Message, space::HitsPool, touch::Touch, typed::Typed};
use std::{
    any::{Any, TypeId},
    cell::{Cell, RefCell},
};

/// Something that a model does which is allowed, but is most likely a mistake.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Warning {
    NoSuchMessage,
    NoSuchClaim,
    BeyondTime,
}

/// What has been [`Issued`] for any one type of variable.
pub trait AnyIssued: Any + Send {
    /// Moves all of it to `other`, which is for the same type.
    fn move_to(&mut self, other: &dyn AnyIssued);
}

impl<V: Data> AnyIssued for RefCell<Issued<V>> {
    fn move_to(&mut self, other: &dyn AnyIssued) {
        if let Some(other) = (other as &dyn Any).downcast_ref::<Self>() {
            other.borrow_mut().append(self.get_mut());
        }
    }
}

/// What one thread's events leave behind, and the memory that they work in.
#[derive(Default)]
pub struct Scratch {
    /// One for each type of variable.
    issued: Vec<Typed<dyn AnyIssued>>,
    /// What they sent.
    pub messages: RefCell<Vec<Message>>,
    /// What they want of the tables of agents, or do to them.
    pub for_tables: RefCell<Vec<Box<dyn Any + Send>>>,
    /// What the running event touched, if it is traced.
    pub touches: RefCell<Vec<Touch>>,
    /// Why the running event failed.
    pub fault: Cell<Option<String>>,
    /// The warnings that are yet to be passed on.
    pub warnings: RefCell<Vec<String>>,
    warned: RefCell<Vec<(Warning, TypeId)>>,
    pub(crate) hits: HitsPool,
    /// The slot that was last searched for by key.
    pub(crate) last_sought: Cell<u32>,
}

impl Scratch {
    pub(crate) fn add_type(&mut self, issued: Box<dyn AnyIssued>) {
        self.issued.push(Typed::new(issued, |issued| issued));
    }

    /// What has been issued for the type `V`, which has this number.
    #[inline]
    pub fn issued<V: Data>(&self, kind: u16) -> &RefCell<Issued<V>> {
        self.issued[usize::from(kind)].get().expect("a type's number is that of its effects")
    }

    /// Takes over all that `other` has.
    pub fn absorb(&self, other: &mut Self) {
        other.issued.iter_mut().zip(&self.issued).for_each(|(from, to)| from.move_to(&**to));
        self.messages.borrow_mut().append(other.messages.get_mut());
        self.for_tables.borrow_mut().append(other.for_tables.get_mut());
        self.warnings.borrow_mut().append(other.warnings.get_mut());
    }

    /// Gives a warning about the type `T`, unless it has before.
    #[cold]
    pub(crate) fn warn<T: 'static>(&self, warning: Warning) {
        if self.warned.borrow().contains(&(warning, TypeId::of::<T>())) {
            return;
        }
        self.warned.borrow_mut().push((warning, TypeId::of::<T>()));
        let name = type_name::<T>();
        self.warnings.borrow_mut().push(match warning {
            Warning::NoSuchMessage => {
                format!("`messages::<{name}>()` is always empty: {name} is not registered as a type of message")
            }
            Warning::NoSuchClaim => format!(
                "`outcomes::<{name}>()` is always empty: no registered claim has {name} as its target, which is the type to name"
            ),
            Warning::BeyondTime => "a timer or a message is due after the last tick, 2^64 - 3, and will never come".into(),
        });
    }
}
