//! Sets of links between agents or nodes, which may have a direction and values.

use super::{
    agent::{Agent, Mode},
    moment::{Moment, Tables, structs_of},
    places::Place,
};
use crate::{
    plan::{
        links::{End, LinkValue, Relink},
        structs::Structs,
        values::{Who, Words},
    },
    rules::decisions::Intent,
    share::open_copy,
};
use clp::vocabulary::Payload;
use lp::{Data, Error, Result};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::{marker::PhantomData, ops::Deref};

/// Names a set of links from agents or nodes that are `A`s to some that are `B`s. Each link has a `V`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct LinkSet<V, A, B = A> {
    /// The ends that the first have, and those that the second have.
    pub(super) ends: [End; 2],
    pub(super) types: PhantomData<Types<V, A, B>>,
}

type Types<V, A, B> = fn() -> (V, A, B);

impl<V, A, B> Clone for LinkSet<V, A, B> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V, A, B> Copy for LinkSet<V, A, B> {}

/// One link, as the agent at one of its ends sees it. It derefs to the other's value.
pub struct Link<'a, V, B> {
    id: u64,
    value: &'a V,
    other: &'a B,
}

impl<'a, V, B> Link<'a, V, B> {
    /// The other's id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The link's own value.
    #[inline]
    pub fn value(&self) -> &'a V {
        self.value
    }
}

impl<V, B> Deref for Link<'_, V, B> {
    type Target = B;

    #[inline]
    fn deref(&self) -> &B {
        self.other
    }
}

impl<V: Data, A: Data, B: Data> LinkSet<V, A, B> {
    /// What a model that has had a mistake gives.
    #[doc(hidden)]
    pub fn none() -> Self {
        Self { ends: [End::plain(super::handles::NO_TABLE); 2], types: PhantomData }
    }

    /// The same links as those at their other ends see them.
    pub fn reversed(self) -> LinkSet<V, B, A> {
        LinkSet { ends: [self.ends[1], self.ends[0]], types: PhantomData }
    }

    /// The table of its first agents.
    #[doc(hidden)]
    pub fn kind(self) -> u32 {
        self.ends[1].other
    }

    /// Whether it is one that the rule's agents have. If not, the run fails.
    fn is_theirs(self, moment: &Moment) -> bool {
        let plan = &moment.world.plan;
        let is_known = plan.set_of(self.ends[0]).is_some_and(|set| {
            set.ends.contains(&self.ends[0])
                && set.structs[0].is::<V>()
                && moment.world.kind(self.ends[0].other).structs[0].is::<B>()
        });
        let is_theirs = is_known && self.kind() == moment.world.rule(moment.round).kind;
        if !is_theirs {
            moment.fail("it uses links that other agents have: for those at their far ends, say `.reversed()`");
        }
        is_theirs
    }

    /// The links of the rule's agent in `row`, in order of the others' ids. While agents take turns, some are `dead`.
    #[inline]
    pub(super) fn of<'a>(
        self,
        moment: &Moment,
        (tables, dead): Tables<'a>,
        row: u32,
    ) -> impl ExactSizeIterator<Item = Link<'a, V, B>> + use<'a, V, A, B> {
        let (end, mut found) = (self.ends[0], SmallVec::<[(u32, u32); 16]>::new());
        let links = self.is_theirs(moment).then(|| &tables[self.kind() as usize]).and_then(|table| {
            let others = (&tables[end.other as usize], dead.map(|dead| &dead[end.other as usize][..]));
            table.each_link(end, row, others, |place, other| found.push((place as u32, other)));
            table.links.get(&end)
        });
        let (ids, others) = (links.map_or(&[][..], |links| &links.list.ids), structs_of(tables, end.other, 0));
        let values = links.and_then(|links| links.list.structs.first()).map_or(&[][..], Structs::get);
        found.into_iter().map(move |(at, other)| Link {
            id: ids[at as usize],
            value: &values[at as usize],
            other: &others[other as usize],
        })
    }

    /// The intent to give the link to the agent `id` this `value`, or without one to cut it.
    pub(super) fn intent(self, moment: &Moment, id: u64, value: Option<V>) -> Option<Intent> {
        let end = Some(self.ends[0]).filter(|_| self.is_theirs(moment))?;
        if !moment.world.kind(end.other).may_have_had(end.other, id) {
            value.inspect(|_| moment.fail(format_args!("it links to {id}, which was never the id of one of those")));
            return None;
        }
        let value =
            value.map(|value| Box::new(LinkValue { words: Words::new(), value: Some(Structs::of(vec![value])) }));
        Some(Intent::Link { end, to: id, relink: value.map_or(Relink::Cut, |value| Relink::Make(Some(value))) })
    }

    /// Shows `visit` the links of one page, from its `parts`.
    #[doc(hidden)]
    pub fn visit(self, parts: Vec<Payload>, visit: &mut impl FnMut([u64; 2], &V) -> Result<()>) -> Result<()> {
        let mut tables = Vec::new();
        for part in parts {
            tables.extend(open_copy(part)?.into_iter().map(|(_, table)| table));
        }
        let foreign = || Error::input("the links belong to another model");
        let mut all = Vec::new();
        for table in Some(&mut tables).filter(|tables| !tables.is_empty()).ok_or_else(foreign)? {
            let ids = table.values.ids.clone();
            let Some(links) = table.links.get_mut(&self.ends[0]).filter(|links| !links.list.ids.is_empty()) else {
                continue;
            };
            links.list.open(&[Structs::of::<V>(Vec::new())]).map_err(Error::input)?;
            let (links, values) =
                (&*links, links.list.structs.first().filter(|values| values.is::<V>()).ok_or_else(foreign)?.get());
            all.extend((0..).zip(&*ids).map(|(row, &id)| (id, links.others(row), &values[links.stretch(row)])));
        }
        all.sort_unstable_by_key(|agent| agent.0);
        all.into_iter().try_for_each(|(id, others, values)| {
            others.iter().zip(values).try_for_each(|(&other, value)| visit([id, other], value))
        })
    }
}

impl<A: Data, P: Place> Agent<'_, A, P> {
    /// Its links in a `set`, in order of the others' ids. Those of a directed set point away from it, unless that is
    /// [reversed](LinkSet::reversed).
    #[inline]
    pub fn links<V: Data, B: Data>(&self, set: LinkSet<V, A, B>) -> impl ExactSizeIterator<Item = Link<'_, V, B>> {
        let links = set.of(self.moment(), self.distant_tables(), self.row);
        self.moment().count_found(links.len());
        links
    }

    /// Makes a link in a `set` to the agent `id`, or gives the one that there is this `value`. It is an error if there are several.
    pub fn link_in<V: Data, B: Data>(&mut self, set: LinkSet<V, A, B>, id: u64, value: V) {
        self.relink(set.intent(&self.context.moment, id, Some(value)));
    }

    /// Cuts all those links. At once, one that is made and cut is cut.
    pub fn unlink_in<V: Data, B: Data>(&mut self, set: LinkSet<V, A, B>, id: u64) {
        self.relink(set.intent(&self.context.moment, id, None));
    }

    fn relink(&mut self, intent: Option<Intent>) {
        let me = (Who { kind: self.context.own.kind, id: self.id() }, self.row);
        match (intent, &mut self.mode) {
            (Some(intent), Mode::AtOnce(.., notes)) => notes.intents.push((self.row, intent)),
            (Some(intent), Mode::InTurns(effects)) => {
                effects.act(me, 0, &intent).unwrap_or_else(|flaw| self.context.moment.fail(flaw))
            }
            (None, _) => {}
        }
    }
}
