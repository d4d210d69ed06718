//! All that events on one CLP read from and write to.

use crate::{
    Data,
    any_table::{AnyTable, TypedTable},
    id::type_name,
    message::Message,
    placement::Placement,
    routed::MemberHash,
    schema::{Schema, SpaceInfo, number_of},
    space::HitsPool,
    subscription::{Member, Subscription},
    table::Table,
    touch::Touch,
};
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

/// The tables of one CLP, and what its events leave behind.
pub struct Store {
    /// The model's types and spaces.
    pub schema: Schema,
    /// One for each type of variable.
    pub tables: Vec<TypedTable>,
    /// Whether the tree is this one CLP, so that what is not here does not exist.
    pub alone: bool,
    /// Whether writes may be issued as [`Rewrites`](crate::effect::Rewrites).
    pub takes_rewrites: bool,
    /// What events sent.
    pub messages: RefCell<Vec<Message>>,
    /// What the running event touched, if it is traced.
    pub touches: RefCell<Vec<Touch>>,
    /// Why the running event failed.
    pub fault: Cell<Option<String>>,
    /// The warnings that are yet to be passed on.
    pub warnings: RefCell<Vec<String>>,
    warned: RefCell<Vec<(Warning, TypeId)>>,
    pub(crate) hits: HitsPool,
}

impl Store {
    /// A store of these tables.
    pub fn new(schema: Schema, tables: Vec<Box<dyn AnyTable>>) -> Self {
        let (messages, touches, fault, warnings, warned, hits) = Default::default();
        Self {
            schema,
            tables: tables.into_iter().map(TypedTable::new).collect(),
            alone: true,
            takes_rewrites: false,
            messages,
            touches,
            fault,
            warnings,
            warned,
            hits,
        }
    }

    /// A store of the same model with nothing in it.
    pub fn empty_like(&self) -> Self {
        Self::new(self.schema.clone(), self.tables.iter().map(|table| table.empty()).collect())
    }

    /// The table of the type `V`, if the model has that type.
    #[inline]
    pub fn table<V: Data>(&self) -> Option<&Table<V>> {
        self.tables.iter().find_map(TypedTable::of_type)
    }

    /// The table of the type `V`, to change.
    pub fn table_mut<V: Data>(&mut self) -> Option<&mut Table<V>> {
        let kind = number_of::<V>(&self.schema.variables)?;
        (&mut *self.tables[usize::from(kind)] as &mut dyn Any).downcast_mut()
    }

    /// The space with this number.
    pub fn space(&self, space: u16) -> &SpaceInfo {
        &self.schema.spaces[usize::from(space)]
    }

    /// The placement of the space with this number.
    pub fn placement(&self, space: u16) -> &Placement {
        let SpaceInfo { kind, at, .. } = self.schema.spaces[usize::from(space)];
        &self.tables[usize::from(kind)].placements()[at]
    }

    /// The placement of the space with this number, to change.
    pub fn placement_mut(&mut self, space: u16) -> &mut Placement {
        let SpaceInfo { kind, at, .. } = self.schema.spaces[usize::from(space)];
        &mut self.tables[usize::from(kind)].placements_mut()[at]
    }

    /// Brings the indexes up to date, for a tick's first attempt or for a retry.
    #[inline]
    pub fn refresh(&mut self, is_retry: bool) {
        if !self.schema.spaces.is_empty() {
            self.tables.iter_mut().for_each(|table| table.refresh(is_retry));
        }
    }

    /// Sets `members` to what lies inside `subscription`, in order of key, or returns false after a miss.
    pub fn members(&self, subscription: &Subscription, hash: MemberHash, members: &mut Vec<Member>) -> bool {
        members.clear();
        let info = &self.schema.spaces[usize::from(subscription.space)];
        let whole = self.tables[usize::from(info.kind)].members(
            info,
            subscription,
            hash,
            self.alone,
            &mut self.hits.borrow(),
            members,
        );
        members.sort_unstable();
        members.dedup();
        whole
    }

    /// The variable `key` as a member of `subscription`, if it is one. All inside that must be at hand.
    pub fn member(&self, subscription: &Subscription, hash: MemberHash, key: u64) -> Option<Member> {
        let info = self.space(subscription.space);
        self.tables[usize::from(info.kind)].member(info, subscription, hash, key)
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
