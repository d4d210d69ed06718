//! Putting a model's types and initial state into the first CLP.

use crate::{
    machine::{
        lps::{population::Population, states::States},
        state::Clp,
        variables::Column,
    },
    vocabulary::LpRecord,
};
use lp::{Data, Lp, LpId, VarId, message::Message, storage::table::Table};
use std::any::Any;

impl Clp {
    pub(crate) fn add_variable_type<V: Data>(&mut self, kind: u16) {
        self.store.add_table(Box::new(Table::<V>::new(kind)));
        self.columns.push(Column::new::<V>(kind));
    }

    pub(crate) fn add_lp_type<L: Lp>(&mut self, is_attached: bool) {
        self.populations.push(Population {
            lps: Default::default(),
            states: Box::new(States::<L>::new()),
            is_attached,
        });
    }

    pub(crate) fn add_variable<V: Data>(&mut self, kind: u16, key: u64, value: V) -> Result<(), String> {
        self.columns[usize::from(kind)].add(key, value, &mut self.store)?;
        self.add_attributes(kind, key)
    }

    /// Adds the attributes of a variable that has just been added.
    pub(crate) fn add_attributes(&mut self, kind: u16, key: u64) -> Result<(), String> {
        let count = if self.schema().variables[usize::from(kind)].has_attributes { self.columns.len() } else { 0 };
        for other in usize::from(kind)..count {
            if self.schema().variables[other].source == Some(kind) {
                self.columns[other].add_attribute(key, &mut self.store)?;
                self.add_attributes(other as u16, key)?;
            }
        }
        Ok(())
    }

    /// Makes the new type `kind` an attribute of `source`. An error has the key of a variable that it cannot be had of.
    pub(crate) fn add_attribute_type(&mut self, kind: u16, source: u16) -> Result<(), (u64, String)> {
        let types = &mut self.store.schema.variables;
        let kind = usize::from(kind);
        (types[kind].source, types[usize::from(source)].has_attributes) = (Some(source), true);
        let mut keys = self.columns[usize::from(source)].keys(&self.store).into_iter();
        keys.try_for_each(|key| self.columns[kind].add_attribute(key, &mut self.store).map_err(|flaw| (key, flaw)))
    }

    pub(crate) fn add_lp<L: Lp>(&mut self, kind: u16, record: LpRecord, state: L) {
        let Population { lps, states, .. } = &mut self.populations[usize::from(kind)];
        let states: Option<&mut States<L>> = (&mut **states as &mut dyn Any).downcast_mut();
        states.expect("a type's number is that of its states").add(lps, record, state);
    }

    /// Has a variable that has just been added move with `lp`.
    pub(crate) fn tie(&mut self, variable: VarId, lp: LpId) {
        self.columns[usize::from(variable.kind())].tie(variable.key(), lp, &mut self.store);
    }

    pub(crate) fn add_message(&mut self, message: Message) {
        self.queue.queue(message);
    }

    /// The messages that wait here.
    pub(crate) fn messages(&self) -> impl Iterator<Item = &Message> {
        self.queue.iter()
    }
}
