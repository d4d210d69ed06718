//! Finding others by no place and no link: in a group, at random, or on the cheapest way.

use super::moment::{Moment, Tables, structs_of};
use crate::rules::looking::Looker;
use std::marker::PhantomData;

/// Names a way to find some `B`s. A rule can use those that its [`Selection`](super::Selection) is `finding`.
#[derive(Debug)]
pub struct Lookup<B> {
    pub(super) number: u32,
    found: PhantomData<fn() -> B>,
}

impl<B> Clone for Lookup<B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<B> Copy for Lookup<B> {}

impl<B: 'static> Lookup<B> {
    #[doc(hidden)]
    pub fn new(number: Option<u32>) -> Self {
        Self { number: number.unwrap_or(u32::MAX), found: PhantomData }
    }

    /// Those that the rule's agent in `row` finds, each with its id.
    pub(super) fn of<'a>(
        self,
        moment: &Moment,
        (tables, dead): Tables<'a>,
        row: u32,
    ) -> std::vec::IntoIter<(u64, &'a B)> {
        let (rule, mut rows) = (moment.world.rule(moment.round), Vec::new());
        let query = rule.lookups.iter().zip(&rule.queries).find(|(number, _)| **number == self.number).map(|it| it.1);
        let Some((query, kind)) = query.and_then(|query| Some((query, query.target()?))) else {
            moment.fail(
                "it uses a lookup that its phase lacks: add that with `.finding`, as in `people.all().finding(home)`",
            );
            return Default::default();
        };
        let looker =
            Looker { world: moment.world, round: moment.round, globals: moment.globals, tables, mail: &[], dead };
        looker.look_up(query, row, &mut rows).unwrap_or_else(|flaw| moment.fail_with(flaw));
        let (ids, values) = (&tables[kind as usize].values.ids, structs_of(tables, kind, 0));
        Vec::from_iter(rows.into_iter().filter_map(|row| Some((ids[row as usize], values.get(row as usize)?))))
            .into_iter()
    }
}
