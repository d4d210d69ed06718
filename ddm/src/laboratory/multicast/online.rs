//! Grouping connections one by one, as they come, change and go.

use super::{
    group::Group,
    network::{Connection, Timing},
    offline::burdens,
};
use crate::{Error, Result};
use foldhash::HashMap;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, Default)]
struct Held {
    /// The federate that last took it.
    holder: u32,
    /// How many of its connections each member wants.
    members: BTreeMap<u32, u32>,
    connections: BTreeSet<usize>,
    weight: f64,
    sent: HashMap<u32, f64>,
}

/// The online form of IRLOC. A new connection tries the groups that its sender holds, then an unused one, and then
/// those of other federates. It knows only the highest input of a group's members and of its own receivers.
#[derive(Clone, Debug)]
pub struct Online {
    capacity: f64,
    most: usize,
    groups: Vec<Held>,
    /// By number, each with its group.
    connections: BTreeMap<usize, (Connection, Option<usize>)>,
    next_number: usize,
    /// The updates a second that each federate gets, wanted or not.
    inputs: HashMap<u32, f64>,
}

impl Online {
    /// No connections yet, and at most `most` groups.
    pub fn new(timing: &Timing, most: usize) -> Self {
        Self {
            capacity: timing.capacity(),
            most,
            groups: Default::default(),
            connections: Default::default(),
            next_number: 0,
            inputs: Default::default(),
        }
    }

    /// Adds a connection, and returns its number. Numbers count from 0.
    pub fn add(&mut self, connection: Connection) -> Result<usize> {
        connection.check().map(|()| self.place(connection))
    }

    /// Removes a connection. Members that want nothing else from its group leave that.
    pub fn remove(&mut self, number: usize) -> Result<Connection> {
        let found = self.connections.remove(&number);
        let (connection, group) = found.ok_or_else(|| Error::new(format_args!("there is no connection {number}")))?;
        match group {
            Some(group) => self.account(group, number, &connection, false),
            None => self.add_input(&connection, -1.0),
        }
        Ok(connection)
    }

    /// Makes `federate` a receiver of a connection, which is then grouped anew.
    pub fn join(&mut self, number: usize, federate: u32) -> Result<()> {
        if self.connections.get(&number).is_some_and(|(connection, _)| connection.from == federate) {
            return Err(Error::new(format_args!("federate {federate} is the sender of connection {number}")));
        }
        self.change(number, |receivers| receivers.insert(federate))
    }

    /// The reverse.
    pub fn leave(&mut self, number: usize, federate: u32) -> Result<()> {
        self.change(number, |receivers| receivers.remove(&federate))
    }

    /// The groups in use.
    pub fn groups(&self) -> Vec<Group> {
        let used = self.groups.iter().filter(|group| !group.connections.is_empty());
        used.map(|group| Group::new(group.members.keys().copied(), group.connections.iter().copied())).collect()
    }

    fn change(&mut self, number: usize, change: impl FnOnce(&mut BTreeSet<u32>) -> bool) -> Result<()> {
        let mut connection = self.remove(number)?;
        change(&mut connection.to);
        self.place_as(number, connection);
        Ok(())
    }

    pub(super) fn place(&mut self, connection: Connection) -> usize {
        self.place_as(self.next_number, connection);
        self.next_number += 1;
        self.next_number - 1
    }

    fn place_as(&mut self, number: usize, connection: Connection) {
        if self.groups.len() < self.most && self.groups.iter().all(|group| !group.connections.is_empty()) {
            self.groups.push(Held::default());
        }
        let remoteness =
            |group: &Held| if group.connections.is_empty() { 1 } else { 2 * u8::from(group.holder != connection.from) };
        let fitting = self.groups.iter().enumerate().filter(|(_, group)| self.fits(&connection, group));
        let chosen = fitting.min_by_key(|(_, group)| remoteness(group)).map(|(at, _)| at);
        match chosen {
            Some(group) => self.account(group, number, &connection, true),
            None => self.add_input(&connection, 1.0),
        }
        self.connections.insert(number, (connection, chosen));
    }

    fn fits(&self, connection: &Connection, group: &Held) -> bool {
        let input = |federate: &u32| self.inputs.get(federate).copied().unwrap_or(0.0);
        let is_member = |federate| group.members.contains_key(&federate);
        let added = burdens(connection, group.members.keys().copied(), is_member, (group.weight, &group.sent));
        let added: f64 = added.map(|(_, more)| more).sum();
        let busiest_member = group.members.keys().map(input).fold(0.0, f64::max);
        let busiest_receiver = connection.to.iter().map(input).fold(0.0, f64::max);
        let peak = busiest_member.max(busiest_receiver + group.weight) + connection.per_second;
        added < connection.saving() && (added == 0.0 || peak <= self.capacity)
    }

    fn add_input(&mut self, connection: &Connection, sign: f64) {
        connection
            .to
            .iter()
            .for_each(|&receiver| *self.inputs.entry(receiver).or_default() += sign * connection.per_second);
    }

    fn add_group_input(&mut self, group: usize, sign: f64) {
        let Held { members, weight, sent, .. } = &self.groups[group];
        for member in members.keys() {
            *self.inputs.entry(*member).or_default() += sign * (weight - sent.get(member).unwrap_or(&0.0));
        }
    }

    /// Puts a connection into a group, or takes it out.
    fn account(&mut self, at: usize, number: usize, connection: &Connection, enters: bool) {
        self.add_group_input(at, -1.0);
        let group = &mut self.groups[at];
        let sign = if enters { 1 } else { -1 };
        for &receiver in &connection.to {
            let wanted = group.members.entry(receiver).or_default();
            *wanted = wanted.saturating_add_signed(sign);
        }
        group.members.retain(|_, wanted| *wanted > 0);
        group.weight += f64::from(sign) * connection.per_second;
        *group.sent.entry(connection.from).or_default() += f64::from(sign) * connection.per_second;
        if enters {
            group.connections.insert(number);
            group.holder = connection.from;
        } else if group.connections.remove(&number) && group.connections.is_empty() {
            *group = Held::default();
        }
        self.add_group_input(at, 1.0);
    }
}
