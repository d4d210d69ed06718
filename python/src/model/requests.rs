//! Taking, claiming and removing. The LP that is asked goes through the requests in a random order, and grants what it can.

use super::{
    intents::{ContestedRequest, Who},
    values::{DataType, Field, NOBODY},
};
use clptree::{Sensed, View};
use serde::{Deserialize, Serialize};

/// Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub from: Who,
    pub of: Who,
    pub wish: ContestedRequest,
    pub into: Option<Field>,
}

/// The requests that have just come for members of `group`, in the order in which they are to be answered.
pub fn requests(view: &View, group: u32) -> Sensed<Vec<Request>> {
    let mut all = Vec::new();
    view.messages::<Vec<Request>>().for_each(|(_, mut some)| all.append(&mut some));
    if let Some(Request { from, .. }) = all.iter().find(|request| request.of.group != group) {
        return Err(view.fail(format_args!("it is of another kind than the agent {} has named in `me.to`", from.id)));
    }
    if all.len() > 1 {
        view.random().shuffle(&mut all);
    }
    Ok(all)
}

impl Request {
    /// The word that it is about, unless it is a removal.
    pub fn at(&self) -> Option<u32> {
        match self.wish {
            ContestedRequest::Take(Field { at, .. }, _) | ContestedRequest::Claim(at) => Some(at),
            ContestedRequest::Remove => None,
        }
    }

    /// Grants it from that `word` if it can, and returns what is to be added to whose field for that. A removal is always granted.
    pub fn grant(&self, word: &mut u64) -> Option<(Who, Field, u64)> {
        let (sort, won) = match self.wish {
            ContestedRequest::Take(Field { sort, .. }, amount) => {
                let amount = amount.unwrap_or(*word);
                *word = sort.subtract(*word, amount)?;
                (sort, amount)
            }
            ContestedRequest::Claim(_) if *word != NOBODY => return None,
            ContestedRequest::Claim(_) => {
                *word = self.from.id;
                (DataType::Bool, 1)
            }
            ContestedRequest::Remove => (DataType::Bool, 1),
        };
        self.into.filter(|_| won != 0).map(|into| (self.from, into, into.sort.convert(sort, won)))
    }
}
