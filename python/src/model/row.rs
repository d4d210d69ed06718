//! An agent's state: the row that others see, and what only its LP keeps. Checkpoints hold these types, so they cannot change.

use super::values::{Field, Words};
use clptree::{Tick, Update, Var};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Clone, Serialize, Deserialize)]
pub struct Row {
    pub group: u32,
    pub words: Words,
    pub links: Option<Arc<Links>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Links {
    /// In ascending order.
    pub to: Vec<Var<Row>>,
    /// The last tick at which any were cut, and which. Both ends must agree on a link that is made and cut at once.
    cut: (Tick, Vec<Var<Row>>),
}

impl Links {
    pub fn of(sorted: Vec<Var<Row>>) -> Option<Arc<Self>> {
        (!sorted.is_empty()).then(|| Arc::new(Self { to: sorted, ..Self::default() }))
    }
}

impl Row {
    pub fn linked(&self) -> &[Var<Row>] {
        self.links.as_ref().map_or(&[], |links| &links.to)
    }
}

/// What others do to a row.
#[derive(Clone, Serialize, Deserialize)]
pub enum Change {
    /// It fails if the agent is not of the `group`.
    Add {
        group: u32,
        field: Field,
        amount: u64,
    },
    Link {
        other: Var<Row>,
        tick: Tick,
        is_cut: bool,
    },
}

impl Update for Change {
    type Target = Row;

    fn apply(&self, row: &mut Row) {
        _ = self.try_apply(row);
    }

    fn try_apply(&self, row: &mut Row) -> Result<(), String> {
        match *self {
            Self::Add { group, field: Field { at, sort }, amount } if group == row.group => {
                sort.add(&mut row.words[at as usize], amount)?;
            }
            Self::Add { .. } => return Err("`me.to` has been given the id of an agent of another kind".into()),
            Self::Link { other, tick, is_cut } => {
                let Links { to, cut } = Arc::make_mut(row.links.get_or_insert_default());
                if cut.0 != tick {
                    *cut = (tick, Vec::new());
                }
                if is_cut && let Err(at) = cut.1.binary_search(&other) {
                    cut.1.insert(at, other);
                }
                match (to.binary_search(&other), cut.1.binary_search(&other).is_ok()) {
                    (Ok(at), true) => _ = to.remove(at),
                    (Err(at), false) => to.insert(at, other),
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

/// A message from one agent or cell to an agent.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Letter {
    pub channel: u32,
    pub from: u64,
    pub words: Words,
}

/// An agent's LP.
#[derive(Clone, Serialize, Deserialize)]
pub struct Agent {
    pub group: u32,
    /// The tick of its first event.
    pub born: Tick,
    /// The letters that wait for the rule which reads them.
    pub mail: Vec<Letter>,
}

impl Agent {
    pub fn new(group: u32, born: Tick) -> Self {
        Self { group, born, mail: Vec::new() }
    }
}
