//! A client's LPs, and which rows of a request belong to each.

use super::columns::{Numbers, RowCount, pack};
use crate::protocol::limits::{MOST_LPS, MemoryBudget, check_count};
use foldhash::HashMap;
use lp::LpId;
use prost::bytes::Bytes;
use std::sync::Arc;

/// The member of the batch that each row is for.
#[derive(Default)]
pub struct Rows {
    pub members: Vec<u32>,
    /// Each member with a row, in order, unless member `n` has just row `n`.
    by_member: Option<Vec<(u32, u32)>>,
}

impl Rows {
    fn new(members: Vec<u32>) -> Self {
        let is_plain = (0..).zip(&members).all(|(row, &member)| row == member);
        let mut by_member = (!is_plain).then(|| Vec::from_iter(members.iter().copied().zip(0..)));
        by_member.iter_mut().for_each(|pairs| pairs.sort_unstable());
        Self { members, by_member }
    }

    /// The rows of one member, in order.
    #[inline]
    pub fn of(&self, member: usize) -> impl ExactSizeIterator<Item = usize> {
        let places = match &self.by_member {
            None => member..self.members.len().clamp(member, member + 1),
            Some(pairs) => {
                let first = pairs.partition_point(|pair| (pair.0 as usize) < member);
                first..first + pairs[first..].iter().take_while(|pair| pair.0 as usize == member).count()
            }
        };
        places.map(|at| self.by_member.as_ref().map_or(at, |pairs| pairs[at].1 as usize))
    }
}

/// The LPs of one client.
#[derive(Default)]
pub(crate) struct Lps {
    /// By member.
    pub keys: Vec<LpId>,
    members: HashMap<u64, u32>,
    /// Those of the last turn, and the column of their keys.
    pub awake: Arc<Rows>,
    pub awake_keys: Bytes,
}

impl Lps {
    /// Those of `keys` that it has not.
    pub fn new_among(&self, keys: &Numbers) -> Result<Vec<LpId>, String> {
        let new = Vec::from_iter(keys.iter().filter(|key| !self.members.contains_key(key)).map(LpId::new));
        check_count("LPs of one client", self.keys.len() + new.len(), MOST_LPS).map(|()| new)
    }

    pub fn add(&mut self, new: &[LpId]) {
        self.members.extend(new.iter().map(|lp| lp.key()).zip(self.keys.len() as u32..));
        self.keys.extend(new);
    }

    /// These members, in order, are at an event.
    pub fn wake(&mut self, members: impl Iterator<Item = usize> + Clone) {
        if !members.clone().eq(self.awake.members.iter().map(|&member| member as usize)) {
            self.awake_keys = pack(members.clone().map(|member| self.keys[member].key()));
            self.awake = Arc::new(Rows::new(members.map(|member| member as u32).collect()));
        }
    }

    /// The rows of a message whose other columns have that `height`. If they `act`, their LPs must be awake.
    pub fn rows(
        &self,
        lps: Option<Bytes>,
        height: &mut RowCount,
        act: bool,
        budget: &mut MemoryBudget,
    ) -> Result<Arc<Rows>, String> {
        let name = if lps.is_some() { "lps" } else { "lps, which is unset and so that of the last Turn," };
        let keys = height.of(name, Numbers::new("lps", lps.unwrap_or_else(|| self.awake_keys.clone()))?)?;
        budget.take(height.rows(), 64)?;
        if keys.len() == height.rows() && keys.is(&self.awake_keys) {
            return Ok(self.awake.clone());
        }
        let member = |row| {
            let key = keys.word(row);
            let foreign = || format!("row {row} of lps is {}, which is no LP of this client", key as i64);
            let member = *self.members.get(&key).ok_or_else(foreign)?;
            match act && self.awake.of(member as usize).len() == 0 {
                true => Err(format!("row {row} of lps is {key}, which is not awake at this tick")),
                false => Ok(member),
            }
        };
        Ok(Arc::new(Rows::new((0..height.rows()).map(member).collect::<Result<_, _>>()?)))
    }
}

/// The ids of the variables that rows are about.
pub struct Ids(Option<Numbers>);

impl Ids {
    pub fn new(ids: Option<Bytes>, height: &mut RowCount) -> Result<Self, String> {
        ids.map(|ids| height.of("ids", Numbers::at_least(0, "ids", ids)?)).transpose().map(Self)
    }

    #[inline]
    pub fn of(&self, row: usize, me: LpId) -> u64 {
        self.0.as_ref().map_or(me.key(), |ids| ids.word(row))
    }
}
