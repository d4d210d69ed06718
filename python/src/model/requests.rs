//! Taking, claiming and removing. The LP that is asked goes through the requests in a random order, and grants what it can.

use super::{
    deeds::{Who, Wish},
    values::{Field, NOBODY, Sort},
};
use clptree::{Sensed, View};
use serde::{Deserialize, Serialize};

/// Checkpoints hold this type, so it cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub struct Request {
    pub from: Who,
    pub of: Who,
    pub wish: Wish,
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
            Wish::Take(Field { at, .. }, _) | Wish::Claim(at) => Some(at),
            Wish::Remove => None,
        }
    }

    /// Grants it from that `word` if it can, and returns what is to be added to whose field for that. A removal is always granted.
    pub fn grant(&self, word: &mut u64) -> Option<(Who, Field, u64)> {
        let (sort, won) = match self.wish {
            Wish::Take(Field { sort, .. }, amount) => {
                let amount = amount.unwrap_or(*word);
                *word = sort.subtract(*word, amount)?;
                (sort, amount)
            }
            Wish::Claim(_) if *word != NOBODY => return None,
            Wish::Claim(_) => {
                *word = self.from.id;
                (Sort::Bool, 1)
            }
            Wish::Remove => (Sort::Bool, 1),
        };
        self.into.filter(|_| won != 0).map(|into| (self.from, into, into.sort.convert(sort, won)))
    }
}
