//! The two algorithms that see the whole graph.

use super::{
    group::Group,
    network::{Connection, Network},
};
use foldhash::HashMap;

/// The connections with a receiver, the highest `measure` first, and of equals the lowest number.
fn ranked(network: &Network, measure: impl Fn(&Connection) -> f64) -> Vec<(usize, &Connection)> {
    let mut ranked: Vec<_> =
        network.connections().iter().enumerate().filter(|(_, connection)| !connection.to.is_empty()).collect();
    ranked.sort_by(|a, b| measure(b.1).total_cmp(&measure(a.1)));
    ranked
}

pub(super) fn loc(network: &Network, most: usize) -> Vec<Group> {
    let mut waiting = ranked(network, |connection| connection.to.len() as f64 * connection.per_second);
    let next_group = || {
        let mut group = Group::default();
        let mut weight = 0.0;
        let mut from = 0;
        while let Some(found) = waiting[from..].iter().position(|(_, connection)| {
            let may_start_it = group.members.is_empty() || group.members.contains(&connection.from);
            may_start_it && weight + connection.per_second <= network.timing.capacity()
        }) {
            let (number, connection) = waiting.remove(from + found);
            let members = group.members.len();
            group.members.extend(connection.to.iter().chain([&connection.from]));
            group.connections.push(number);
            weight += connection.per_second;
            // Only a new member makes those that were passed over worth another look.
            from = if group.members.len() > members { 0 } else { from + found };
        }
        Some(group).filter(|group| !group.connections.is_empty())
    };
    std::iter::from_fn(next_group).take(most).collect()
}

/// The unwanted updates a second that each federate would get if `connection` joined a group that carries `weight`, of
/// which `sent` is each federate's own.
pub(super) fn burdens<'a>(
    connection: &'a Connection,
    members: impl Iterator<Item = u32> + 'a,
    is_member: impl Fn(u32) -> bool + 'a,
    (weight, sent): (f64, &'a HashMap<u32, f64>),
) -> impl Iterator<Item = (u32, f64)> + 'a {
    let bystanders = members.filter(|member| *member != connection.from && !connection.to.contains(member));
    let newcomers = connection.to.iter().copied().filter(move |&receiver| !is_member(receiver));
    let others = move |newcomer| (newcomer, weight - sent.get(&newcomer).unwrap_or(&0.0));
    bystanders.map(|member| (member, connection.per_second)).chain(newcomers.map(others))
}

pub(super) fn irloc(network: &Network, most: usize) -> Vec<Group> {
    let mut inputs = HashMap::<u32, f64>::default();
    for connection in network.connections() {
        connection.to.iter().for_each(|&receiver| *inputs.entry(receiver).or_default() += connection.per_second);
    }
    let mut waiting = ranked(network, Connection::saving);
    let next_group = || {
        let mut group = Group::default();
        let mut weight = 0.0;
        let mut sent = HashMap::default();
        waiting.retain(|&(number, connection)| {
            let is_member = |federate| group.members.contains(&federate);
            let added: Vec<_> =
                burdens(connection, group.members.iter().copied(), is_member, (weight, &sent)).collect();
            let swamps =
                |&(federate, more): &(u32, f64)| more > 0.0 && inputs[&federate] + more > network.timing.capacity();
            if added.iter().any(swamps) || added.iter().map(|(_, more)| more).sum::<f64>() >= connection.saving() {
                return true;
            }
            added.into_iter().for_each(|(federate, more)| *inputs.entry(federate).or_default() += more);
            group.members.extend(&connection.to);
            group.connections.push(number);
            weight += connection.per_second;
            *sent.entry(connection.from).or_default() += connection.per_second;
            false
        });
        Some(group).filter(|group| !group.connections.is_empty())
    };
    std::iter::from_fn(next_group).take(most).collect()
}
