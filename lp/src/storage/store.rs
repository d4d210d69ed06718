//! All that events on one CLP read.

use super::{
    any_table::AnyTable,
    placement::{Locator, Placement},
    scratch::Scratch,
    table::Table,
};
use crate::{
    Data,
    drawing::Drawing,
    effect::Issued,
    helpers::Helpers,
    id::type_name,
    routed::MemberHash,
    schema::{Schema, SpaceInfo, number_of},
    space::Shape,
    subscription::{Member, Subscription},
    typed::Typed,
};
use std::{
    any::Any,
    cell::RefMut,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// Adds a space to a store of a model that has started. All stores must get the same ones in the same order.
pub type NewSpace = Arc<dyn Fn(&mut Store) -> Result<u16, String> + Send + Sync>;

/// The tables of one CLP. Several threads may run events on them at once.
pub struct Store {
    /// The model's types and spaces.
    pub schema: Schema,
    /// One for each type of variable.
    pub tables: Vec<Typed<dyn AnyTable>>,
    /// The CLP's tables of agents, while its events run.
    pub agents: Option<Box<dyn Any + Send + Sync>>,
    /// Whether the tree is this one CLP, so that what is not here does not exist.
    pub alone: bool,
    /// Whether writes may be issued as [`OwnWrites`](crate::effect::OwnWrites).
    pub takes_rewrites: bool,
    /// The totals and the parameters of the current step.
    pub globals: Arc<crate::Globals>,
    /// The workers that may help.
    pub helpers: Option<Arc<dyn Helpers>>,
    /// That of the CLP's own worker, in which all others end up.
    scratch: Mutex<Scratch>,
}

impl Store {
    /// A store with no tables.
    pub fn new(schema: Schema) -> Self {
        Self {
            schema,
            tables: Vec::new(),
            agents: None,
            alone: true,
            takes_rewrites: false,
            globals: Arc::default(),
            helpers: None,
            scratch: Mutex::default(),
        }
    }

    /// Adds the table of the next type.
    pub fn add_table(&mut self, table: Box<dyn AnyTable>) {
        self.scratch().add_type(table.nothing_issued());
        self.tables.push(Typed::new(table, |table| table));
    }

    /// Places the variables of the type `V` in a new space, and returns its number.
    pub fn add_space<V: Data>(&mut self, shape: Shape, locate: Locator<V>) -> Result<u16, String> {
        let levels = if let Locator::Regions(routing) = &locate { Some(routing.levels.clone()) } else { None };
        let number = self.schema.spaces.len() as u16;
        let name = type_name::<V>();
        let mut drawings = Vec::new();
        let table = self.table_mut::<V>().ok_or_else(|| format!("the model has no variables of the type {name}"))?;
        let kind = table.kind;
        let at = table.placements.len();
        if let Locator::Position(locate) = locate.clone() {
            drawings.push(Drawing::of_space(kind, shape, move |value: &V| locate(value)));
        }
        table.add_space(number, shape, locate).map_err(|(key, flaw)| format!("the {name} variable {key}: {flaw}"))?;
        self.schema.drawings.append(&mut drawings);
        self.schema.spaces.push(SpaceInfo { kind, at, shape, levels });
        Ok(number)
    }

    /// A store of the same model with nothing in it.
    pub fn empty_like(&self) -> Self {
        let mut empty = Self::new(self.schema.clone());
        self.tables.iter().for_each(|table| empty.add_table(table.empty()));
        empty
    }

    /// What events have left behind.
    #[inline]
    pub fn scratch(&mut self) -> &mut Scratch {
        self.scratch.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// The same, to run events with.
    #[inline]
    pub fn lock_scratch(&self) -> MutexGuard<'_, Scratch> {
        self.scratch.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One for another thread.
    pub fn new_scratch(&self) -> Scratch {
        let mut scratch = Scratch::default();
        self.tables.iter().for_each(|table| scratch.add_type(table.nothing_issued()));
        scratch
    }

    /// The table of the type `V`, which has this number, and what has been issued for it.
    #[inline]
    pub fn table_and_issued<V: Data>(&mut self, kind: u16) -> (&mut Table<V>, RefMut<'_, Issued<V>>) {
        let table = (&mut *self.tables[usize::from(kind)] as &mut dyn Any).downcast_mut();
        let scratch = self.scratch.get_mut().unwrap_or_else(PoisonError::into_inner);
        (table.expect("a type's number is that of its table"), scratch.issued(kind).borrow_mut())
    }

    /// The table of the type `V`, if the model has that type.
    #[inline]
    pub fn table<V: Data>(&self) -> Option<&Table<V>> {
        self.tables.iter().find_map(Typed::get)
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
            self.tables.iter_mut().for_each(|table| table.refresh(is_retry, self.helpers.as_deref()));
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
            &mut self.lock_scratch().hits.borrow(),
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
}
