//! Schelling's segregation: agents of two kinds move until enough of their neighbours are of their own.

use crate::limits::require;
use clptree::{Csv, Grid, Model, Result, Scenario, Simulation, kit::Agents};
use serde::{Deserialize, Serialize};

/// The parameters of Schelling's model.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Schelling {
    side: u32,
    agents: u64,
    /// How far an agent's neighbours are along each axis.
    radius: u32,
    /// How many of them must be of its kind.
    wanted: usize,
    #[serde(skip)]
    people: Option<Agents<Person>>,
}

impl Default for Schelling {
    fn default() -> Self {
        Self { side: 400, agents: 128_000, radius: 2, wanted: 8, people: None }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Person {
    kind: u8,
    is_happy: bool,
}

impl Scenario for Schelling {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let Self { side, agents, radius, wanted, .. } = *self;
        require(model.config(), "side", side, 1..=200_000)?;
        require(model.config(), "agents", agents, 0..=u64::from(side).pow(2))?;
        require(model.config(), "radius", radius, 0..=1024)?;
        let wanted = model.parameter("wanted", wanted, 0..=wanted.max((2 * radius as usize + 1).pow(2) - 1));
        let town = Grid::bounded([side; 2]).reach(radius).one_per_cell();
        let people = model.agents(town, agents, |id, _| Person { kind: (id % 2) as u8, is_happy: false });
        model.at_once("move", people, |me| {
            if !me.is_happy {
                me.move_to_empty();
            }
        });
        model.assess("look around", people, move |me| {
            me.is_happy = me.moore(radius).filter(|other| other.kind == me.kind).count() >= me.parameter(wanted);
        });
        model.count("happy", people, |person| person.is_happy);
        self.people = Some(people);
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "x", "y", "kind"))?;
        let write = |id, cell, person: &Person| csv.row((id, cell, person.kind));
        self.people.map_or(Ok(()), |people| simulation.each_agent(people, write))
    }
}
