//! What the tables of different CLPs say to each other.

use crate::{
    plan::{
        lattice::Site,
        links::{End, Relink},
        structs::Structs,
        values::Field,
    },
    rules::decisions::{Claim, Handled},
    storage::{
        index::Bounds,
        population::Census,
        selecting::Rank,
        table::{Letter, Table},
        values::Values,
    },
};
use clp::{
    tables::Post,
    vocabulary::{ClpId, Payload},
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Serialize, Deserialize)]
pub enum Message {
    /// The sender wants ghosts of the agents that are within some reach of these boxes.
    Wanted {
        kind: u32,
        regions: Vec<(Bounds, f64)>,
    },
    /// Or of what its LPs have asked for.
    Asked(Vec<Want>),
    /// Or of those that have one of these values in a column.
    WantedGroups {
        kind: u32,
        column: usize,
        keys: Vec<u64>,
    },
    /// Or of all.
    WantedAll(u32),
    /// It gets these.
    Ghosts {
        kind: u32,
        values: Values,
    },
    /// Requests for rows that the receiver owns, or else for rows whose owners it knows.
    Requests {
        are_at_owner: bool,
        requests: Vec<Request>,
    },
    Answers(Vec<Answer>),
    /// The ranks of the sender's first agents in the rule's order, and its part of each kind that is sampled.
    Nominees {
        ranks: Vec<Rank>,
        census: Vec<(u32, Census)>,
    },
    /// All its agents of such a kind.
    Population {
        kind: u32,
        ids: Vec<u64>,
    },
    /// For the directory: these rows live at `owner`, or are gone.
    Register {
        owner: Option<ClpId>,
        keys: Vec<u64>,
    },
    /// How many leave each of the sender's blocks for any free place, and how many such places it has.
    Vacancies(Vec<BlockCounts>),
    /// For the root: the sender's newborns need ids.
    Births(Vec<BirthOrder>),
    /// They get these, in the same order.
    Ids(Vec<u64>),
    /// For the root: how many of each kind had been born by a checkpoint.
    BirthCounts(Vec<u64>),
    /// Rows that now belong to the receiver.
    Rows {
        kind: u32,
        table: Box<Table>,
    },
}

impl Message {
    /// Sends it, as so many `values`.
    pub fn send(self, to: ClpId, values: usize, post: &mut Post) {
        post.send(to, values, Payload::new(self));
    }
}

/// What an LP wants to read of a table.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Want {
    /// The row with this id.
    Row(u32, u64),
    /// The agents in one of the parts into which their lattice is cut.
    Part(u32, Site),
}

/// What an agent or a cell wants of another.
#[derive(Serialize, Deserialize)]
pub struct Request {
    /// The table and the key of the other's row, and for a cell its place in that block.
    pub kind: u32,
    pub key: u64,
    pub at: u32,
    pub from: Sender,
    pub wish: Wish,
}

/// Who has made a request, and where its answer goes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sender {
    pub id: u64,
    /// The request's place among all that it does at this tick.
    pub order: u32,
    pub home: ClpId,
    /// Its slot there, or the number of a birth.
    pub slot: u32,
}

#[derive(Serialize, Deserialize)]
pub enum Wish {
    /// To have a ghost of it.
    Fetch,
    Add(Field, u64),
    /// What that brings is for the sender's column, if it names one. Last comes the sender's place in the queue.
    Claim(Claim, Option<Field>, u64),
    /// To have these words in these columns.
    Set(Box<[(u32, u64)]>, Option<Field>),
    /// With the sender's place in the queue.
    Serve(Box<Handled>, u64),
    Letter(Box<Letter>),
    /// Its new value in this column of structs. All who have run its cell send the same.
    Put(u32, Structs),
    /// To make or cut a link to the sender, of which the other has this end.
    Link(End, Relink),
    /// The sender has left the cell.
    Leave,
    /// It has left it for any free place.
    Wander,
    /// It wants a place in the cell, for itself or for a child.
    Enter {
        is_birth: bool,
    },
    /// It gets the free place with this number in the block.
    Vacancy(u32),
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    /// As in the request's [`Sender`].
    pub slot: u32,
    pub order: u32,
    pub reply: Reply,
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Gain(Field, u64),
    Served(Box<Handled>),
    /// It has this end of a link to the agent with this id.
    Linked(End, u64, Relink),
    /// It has a place in the cell with this id.
    Placed(u64),
    /// The same for a wanderer, which is to move to the CLP that has that cell.
    PlacedOn(u64, ClpId),
    /// So has its child, in the cell that it asked for.
    ChildPlaced,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct BlockCounts {
    pub block: u64,
    pub wanderers: u64,
    pub vacancies: u64,
}

/// The order in which newborns get their ids.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct BirthOrder {
    pub kind: u32,
    pub parent: u64,
    pub order: u32,
}

/// What has come, and waits for a later superstep. None both reads a list and sends for it, since its own may have come early.
#[derive(Default)]
pub struct Inbox {
    pub ghosts: Vec<(ClpId, u32, Values)>,
    pub requests: Vec<Request>,
    pub answers: Vec<Answer>,
    pub vacancies: Vec<BlockCounts>,
    pub births: Vec<(ClpId, Vec<BirthOrder>)>,
    pub ids: Vec<u64>,
    pub rows: Vec<(ClpId, u32, Table)>,
    pub ranks: Vec<Rank>,
    pub census: Vec<(u32, Census)>,
    pub populations: BTreeMap<u32, Vec<u64>>,
}
