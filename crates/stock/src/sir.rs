//! An epidemic on a network, whose nodes are susceptible, infected or recovered.

use crate::{
    limits::{MOST_LPS, require},
    opinion::generated,
};
use clptree::{
    Csv, Model, Result, Scenario, Simulation,
    kit::{Links, Network},
};
use serde::{Deserialize, Serialize};

/// The epidemic's parameters.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sir {
    /// The number of nodes.
    pub nodes: u64,
    /// The node that is infected at the start.
    pub first: u64,
    /// The chance that a node infects one neighbour in one step.
    pub chance: f64,
    /// The steps for which a node can infect.
    pub days: u64,
    /// The nodes, once the model is built.
    #[serde(skip)]
    pub people: Option<Network<Health>>,
}

impl Default for Sir {
    fn default() -> Self {
        Self { nodes: 20_000, first: 0, chance: 0.1, days: 4, people: None }
    }
}

/// A node's state.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Health {
    /// It has never been infected.
    Susceptible,
    /// For so many more steps.
    Infected(u64),
    /// It has been, and is immune.
    Recovered,
}

impl Health {
    fn is_infected(&self) -> bool {
        matches!(self, Self::Infected(_))
    }
}

impl Sir {
    /// Sets it up on `links`, which have the node `first`.
    pub fn build_on(&mut self, model: &mut Model, links: Links) -> Result<()> {
        let Self { first, chance, days, .. } = *self;
        let chance = model.parameter("chance", chance, 0.0..=1.0);
        require(model.config(), "days", days, 1..=u64::MAX)?;
        let people =
            model.network(links, |id, _| if id == first { Health::Infected(days) } else { Health::Susceptible });
        model.at_once("spread", people, move |me| match **me {
            Health::Susceptible => {
                let contacts = me.neighbours().filter(|(_, other)| other.is_infected()).count();
                let chance = me.parameter(chance);
                if (0..contacts).any(|_| me.random().chance(chance)) {
                    **me = Health::Infected(days);
                }
            }
            Health::Infected(1) => **me = Health::Recovered,
            Health::Infected(left) => **me = Health::Infected(left - 1),
            Health::Recovered => {}
        });
        model.count("susceptible", people, |&health| health == Health::Susceptible);
        let infected = model.count("infected", people, Health::is_infected);
        model.count("recovered", people, |&health| health == Health::Recovered);
        model.stop_when(infected, |count| count == 0.0);
        self.people = Some(people);
        Ok(())
    }

    /// Writes the nodes, with each id as `label` has it.
    pub fn write_nodes(&self, simulation: &Simulation, csv: &mut Csv, label: &dyn Fn(u64) -> String) -> Result<()> {
        csv.row(("id", "state"))?;
        let write = |id, health: &Health| {
            let state = match health {
                Health::Susceptible => "susceptible",
                Health::Infected(_) => "infected",
                Health::Recovered => "recovered",
            };
            csv.row((label(id), state))
        };
        self.people.map_or(Ok(()), |people| simulation.each_node(people, write))
    }
}

impl Scenario for Sir {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let nodes = self.nodes;
        require(model.config(), "nodes", nodes, 1..=MOST_LPS)?;
        require(model.config(), "first", self.first, 0..=nodes - 1)?;
        self.build_on(model, Links::from_fn(nodes, move |model, node| generated(model, node, nodes)))
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        self.write_nodes(simulation, csv, &|key| self.label(key))
    }
}
