//! Adding what rules use besides places and links: lookups, requests and logs.

use super::{builder::Kit, reading::Rows, requests::Closures};
use crate::plan::{
    LogKind, Query, Roads, Selection,
    closures::Key,
    structs::Structs,
    values::{DataType, Field, NOBODY},
};
use lp::{Data, Error, Result, id::type_name};

/// Drawing a sample takes time in proportion to the square of its size.
const MOST_SAMPLED: usize = 1024;

impl Kit {
    /// The number of the table of these `agents`.
    fn kind_of<P: Rows>(&self, agents: P) -> Result<u32> {
        let (number, kind) = (agents.column().0, self.kinds.get(agents.column().0 as usize));
        let is_theirs = kind.is_some_and(|kind| !kind.is_cells && kind.structs[0].is::<P::Item>());
        is_theirs.then_some(number).ok_or_else(|| Error::input("the agents belong to another model"))
    }

    /// Returns its number among those of the `agents`.
    fn add_key<P: Rows>(
        &mut self,
        agents: P,
        word: impl Fn(u64, &P::Item) -> u64 + Send + Sync + 'static,
    ) -> Result<usize> {
        let kind = self.kind_of(agents)?;
        let keys = &mut self.kinds[kind as usize].keys;
        keys.push(Key::new(word));
        Ok(keys.len() - 1)
    }

    fn add_lookup(&mut self, own: Option<u32>, query: Query) -> u32 {
        self.lookups.push((own, query));
        self.lookups.len() as u32 - 1
    }

    /// Adds the lookup by which some agents find the `others` that have their key, and returns its number.
    pub fn add_matching<A: Rows, B: Rows>(
        &mut self,
        (own, own_key): (A, impl Fn(u64, &A::Item) -> Option<u64> + Send + Sync + 'static),
        (others, key): (B, impl Fn(u64, &B::Item) -> Option<u64> + Send + Sync + 'static),
    ) -> Result<u32> {
        let at = Some(self.add_key(own, move |id, agent| own_key(id, agent).unwrap_or(NOBODY))?);
        let column = self.add_key(others, move |id, other| key(id, other).unwrap_or(NOBODY))?;
        Ok(self.add_lookup(Some(own.column().0), Query::Same { kind: others.column().0, column, at }))
    }

    /// The same for a sample.
    pub fn add_sample(&mut self, others: impl Rows, count: usize) -> Result<u32> {
        if count > MOST_SAMPLED {
            return Err(Error::input(format_args!("a sample may have {MOST_SAMPLED} agents at most, not {count}")));
        }
        Ok(self.add_lookup(None, Query::Sample { kind: self.kind_of(others)?, count }))
    }

    /// The same for the first road of a trip.
    pub fn add_route<A: Rows, B: Rows>(
        &mut self,
        (own, trip): (A, impl Fn(&A::Item) -> [u64; 2] + Clone + Send + Sync + 'static),
        (roads, road): (B, impl Fn(&B::Item) -> ([u64; 2], f64) + Clone + Send + Sync + 'static),
    ) -> Result<u32> {
        let [from, to] =
            [(0, trip.clone()), (1, trip)].map(|(end, trip)| self.add_key(own, move |_, it| trip(it)[end]));
        let [source, target] =
            [0, 1].map(|end| (end, road.clone())).map(|(end, road)| self.add_key(roads, move |_, it| road(it).0[end]));
        let cost = Field { at: self.add_key(roads, move |_, it| road(it).1.to_bits())? as u32, sort: DataType::Float };
        let (kind, roads) = (roads.column().0, Roads { source: source?, target: target?, cost });
        Ok(self.add_lookup(Some(own.column().0), Query::Route { kind, roads, ends: [from?, to?] }))
    }

    /// Adds a kind of request to some `others`, and returns its number.
    pub fn add_request<A: Data, B: Rows, M: Data, R: Data>(
        &mut self,
        others: B,
        closures: Closures<A, B::Item, M, R>,
    ) -> Result<u32> {
        self.kind_of(others)?;
        self.handlers.push(Box::new(closures));
        Ok(self.handlers.len() as u32 - 1)
    }

    /// Adds a log, and returns its number.
    pub fn add_log<T: Data>(&mut self, name: &str) -> Result<u32> {
        let signature = format!("{name:?} of {}", type_name::<T>());
        if self.logs.iter().any(|log| log.signature == signature) {
            return Err(Error::input(format_args!(
                "there are two logs called \"{name}\": each needs a name of its own"
            )));
        }
        self.logs.push(LogKind { signature, structs: Some(Structs::of::<T>(Vec::new())) });
        Ok(self.logs.len() as u32 - 1)
    }

    /// Leaves the rule that was added last to those who are `chosen`, and gives it these `lookups`.
    pub(super) fn narrow_last_rule(&mut self, chosen: Option<Selection>, lookups: Vec<u32>) -> Result<()> {
        let Some((rule, _)) = self.rules.last_mut() else { return Ok(()) };
        for &number in &lookups {
            let lookup = self.lookups.get(number as usize).filter(|(own, _)| own.is_none_or(|own| own == rule.kind));
            let foreign = || Error::input(format_args!("{} is given a lookup that is for other agents", rule.name));
            rule.queries.push(lookup.ok_or_else(foreign)?.1.clone());
        }
        (rule.selection, rule.lookups) = (chosen, lookups);
        Ok(())
    }
}
