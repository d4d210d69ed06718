//! Lines of text that describe clients and their declarations, for other MPI ranks and for checkpoints. Their format
//! must not change, or older checkpoints could not be read.

use crate::{
    protocol::wire,
    requests::catalogue::{Catalogue, Declarer},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use clp::vocabulary::{decode, encode};
use lp::{LpId, Tick};
use prost::Message;
use serde::{Deserialize, Serialize};

pub(crate) enum Note {
    /// Types and spaces that the client of this name has declared.
    Declared(String, wire::Declarations),
    Client(String, SavedClient),
    /// The MPI rank of the client in the next line, unless that is the first.
    Rank(String, u32),
}

/// A client at the tick of a checkpoint.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedClient {
    /// The hash of its secret.
    pub secret: Vec<u8>,
    /// Whether its LPs and variables had come into the tree, and whether it had left or missed events since.
    pub has_arrived: bool,
    pub is_dormant: bool,
    /// Its LPs with their timers, and those that have retired.
    pub lps: Vec<(LpId, Tick)>,
    pub retired: Vec<LpId>,
    /// The ids that its last event has created.
    pub created: Vec<Vec<u64>>,
}

impl SavedClient {
    /// Whether time is to wait for it after a restore.
    pub fn is_expected(&self) -> bool {
        !self.has_arrived || !(self.is_dormant || self.lps.is_empty())
    }
}

impl Note {
    pub fn line(&self) -> String {
        let (kind, name, bytes) = match self {
            Self::Declared(name, declarations) => ("declared", name, declarations.encode_to_vec()),
            Self::Client(name, saved) => ("client", name, encode(saved).unwrap_or_default()),
            Self::Rank(name, rank) => ("rank", name, encode(rank).unwrap_or_default()),
        };
        format!("{kind} {} {name}", BASE64_STANDARD.encode(bytes))
    }

    pub fn read(line: &str) -> Result<Self, String> {
        let read = || {
            let (kind, (text, name)) =
                line.split_once(' ').and_then(|(kind, rest)| Some((kind, rest.split_once(' ')?)))?;
            let bytes = BASE64_STANDARD.decode(text).ok()?;
            match kind {
                "declared" => Some(Self::Declared(name.into(), Message::decode(&bytes[..]).ok()?)),
                "client" => Some(Self::Client(name.into(), decode(&bytes).ok()?)),
                "rank" => Some(Self::Rank(name.into(), decode(&bytes).ok()?)),
                _ => None,
            }
        };
        read().ok_or_else(|| "it has a note about clients that this version of clptree cannot read".into())
    }
}

fn declared(declarer: &Declarer, types: Vec<wire::Type>, spaces: Vec<wire::Space>) -> Option<String> {
    Some(Note::Declared(declarer.clone()?, wire::Declarations { types, spaces }).line())
}

pub(crate) fn of_types(catalogue: &Catalogue) -> impl Iterator<Item = String> {
    catalogue.types.values().filter_map(|it| declared(&it.declarer, vec![it.layout.declaration.clone()], Vec::new()))
}

/// The lines for the spaces that clients have declared, from the number `first` on. Each line also declares the type of
/// the space's variables, so that it can be read alone.
pub(crate) fn of_spaces(catalogue: &Catalogue, first: u16) -> impl Iterator<Item = String> {
    let spaces = catalogue.spaces.iter().filter(move |(space, _)| space.number >= first);
    spaces.filter_map(|(space, by)| declared(by, vec![space.of.declaration.clone()], vec![space.declaration.clone()]))
}

/// The host's catalogue, with what `lines` declare.
pub(crate) fn replayed(mut catalogue: Catalogue, lines: &[String]) -> Result<Catalogue, String> {
    for line in lines {
        if let Note::Declared(name, declarations) = Note::read(line)? {
            catalogue.declare(declarations, &Some(name))?;
        }
    }
    Ok(catalogue)
}
