//! A node of a network: what it can see and do, and the running of its rules.

use super::{
    link_sets::{Link, LinkSet},
    moment::{Moment, Tables, structs_of},
    notes::Notes,
    running::{FEWEST_MEMBERS, TURNS_A_SIGN},
};
use crate::{
    plan::{
        ids::newborns,
        links::{End, Relink},
        structs::Structs,
        values::{Who, Words},
    },
    rules::{
        decisions::{Child, Intent},
        effects::Effects,
        mail::Mailbox,
        runner::{Acted, Runner, Scene, Sign},
    },
    storage::links::Links,
};
use lp::{Data, Globals, Random, Total};
use std::{
    borrow::Cow,
    fmt::Display,
    marker::PhantomData,
    ops::{Deref, DerefMut, Range},
    sync::Arc,
};

/// The nodes that a network has started with.
#[derive(Clone)]
pub struct FirstNodes {
    pub kind: u32,
    /// Their ids, as ascending stretches.
    pub ids: Arc<[Range<u64>]>,
}

impl FirstNodes {
    /// Whether a node may have had this `id`.
    pub fn may_have_had(&self, id: u64) -> bool {
        let stretch = self.ids.get(self.ids.partition_point(|ids| ids.end <= id));
        stretch.is_some_and(|ids| ids.contains(&id)) || newborns(self.kind).contains(&id)
    }
}

/// The node that a rule is run for. It derefs to its own value.
pub struct Node<'a, A> {
    value: A,
    is_changed: bool,
    pub(super) row: u32,
    id: u64,
    /// The ids and the rows of its neighbours, and the values of all rows.
    others: (&'a [u64], &'a [u32]),
    values: &'a [A],
    tables: Tables<'a>,
    random: Option<Random>,
    intents: &'a mut Vec<(u32, Intent)>,
    shared: (&'a Moment<'a>, &'a FirstNodes),
}

impl<A> Deref for Node<'_, A> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        &self.value
    }
}

impl<A> DerefMut for Node<'_, A> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut A {
        self.is_changed = true;
        &mut self.value
    }
}

impl<'a, A: Data> Node<'a, A> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The nodes that it is linked to, each with its id, in order of id.
    #[inline(always)]
    pub fn neighbours(&self) -> impl ExactSizeIterator<Item = (u64, &'a A)> + use<'a, A> {
        let ((ids, rows), values) = (self.others, self.values);
        ids.iter().zip(rows).map(move |(&id, &row)| (id, &values[row as usize]))
    }

    /// Links it to the node `id`, both ways, from the next phase or turn on. Nothing comes of that if the other has died.
    pub fn link(&mut self, id: u64) {
        match self.shared.1.may_have_had(id) {
            true => self.intents.push((
                self.row,
                Intent::Link { end: End::plain(self.shared.1.kind), to: id, relink: Relink::Make(None) },
            )),
            false => self.fail(format_args!("it links to {id}, which is no node")),
        }
    }

    /// Cuts that link. One that is both made and cut at once is cut, while in turns the last call counts.
    pub fn unlink(&mut self, id: u64) {
        let cut = Intent::Link { end: End::plain(self.shared.1.kind), to: id, relink: Relink::Cut };
        self.intents.extend(self.shared.1.may_have_had(id).then_some((self.row, cut)));
    }

    /// Its links in a further `set`, as for [`Agent::links`](super::Agent::links).
    #[inline]
    pub fn links<V: Data, B: Data>(
        &self,
        set: LinkSet<V, A, B>,
    ) -> impl ExactSizeIterator<Item = Link<'a, V, B>> + use<'a, V, A, B> {
        set.of(self.shared.0, self.tables, self.row)
    }

    /// Makes a link in that `set` to the agent `id`, or gives the one that there is this `value`, from the next phase or turn on.
    pub fn link_in<V: Data, B: Data>(&mut self, set: LinkSet<V, A, B>, id: u64, value: V) {
        self.intents.extend(set.intent(self.shared.0, id, Some(value)).map(|intent| (self.row, intent)));
    }

    /// Cuts that link.
    pub fn unlink_in<V: Data, B: Data>(&mut self, set: LinkSet<V, A, B>, id: u64) {
        self.intents.extend(set.intent(self.shared.0, id, None).map(|intent| (self.row, intent)));
    }

    /// Removes this node, with its links.
    pub fn die(&mut self) {
        self.intents.push((self.row, Intent::Die));
    }

    /// Adds a node that is linked to this one. It first acts in the next phase.
    pub fn spawn(&mut self, value: A) {
        let child = Child { kind: self.shared.1.kind, words: Words::new(), value: Some(Structs::of(vec![value])) };
        self.intents.push((self.row, Intent::Spawn { child, is_linked: true }));
    }

    /// Its random numbers, which depend on the seed, its id, the step and the phase's name alone.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        self.random.get_or_insert_with(|| self.shared.0.random(self.id))
    }

    /// The number of whole steps that are over.
    #[inline]
    pub fn steps_done(&self) -> u64 {
        self.shared.0.round.steps_done
    }

    /// The value of a total after the last of them.
    #[inline]
    pub fn total(&self, total: Total) -> f64 {
        self.shared.0.total(total)
    }

    /// The value that a parameter has in this step.
    #[inline]
    pub fn parameter<T: lp::Number>(&self, parameter: lp::Parameter<T>) -> T {
        self.shared.0.globals.parameter(parameter)
    }

    /// Ends the run with an error that names this node, the phase and `cause`, once the rule has returned.
    #[inline]
    pub fn fail(&self, cause: impl Display) {
        self.shared.0.fail(cause);
    }

    pub(super) fn moment(&self) -> &Moment<'a> {
        self.shared.0
    }

    pub(super) fn distant_tables(&self) -> Tables<'a> {
        self.tables
    }

    /// Only the owner of a node runs it.
    pub(super) fn is_ghost(&self) -> bool {
        false
    }

    pub(super) fn defer(&mut self, intent: Intent) {
        self.intents.push((self.row, intent));
    }
}

pub struct NodeRule<A, F> {
    pub nodes: FirstNodes,
    pub rule: F,
    pub node: PhantomData<fn(A)>,
}

impl<A: Data, F: Fn(&mut Node<A>)> NodeRule<A, F> {
    /// Runs it for the node in `row` with this `id`, and returns its new value if it has one.
    #[inline(always)]
    fn run<'a>(
        &'a self,
        moment: &'a Moment<'a>,
        (row, id): (u32, u64),
        (others, values, tables): ((&'a [u64], &'a [u32]), &'a [A], Tables<'a>),
        intents: &'a mut Vec<(u32, Intent)>,
    ) -> Option<A> {
        moment.current.set(id);
        let (value, shared) = (values[row as usize].clone(), (moment, &self.nodes));
        let mut me = Node { value, is_changed: false, row, id, others, values, tables, random: None, intents, shared };
        (self.rule)(&mut me);
        me.is_changed.then_some(me.value)
    }
}

impl<A: Data, F: Fn(&mut Node<A>) + Send + Sync> Runner for NodeRule<A, F> {
    fn at_once(&self, scene: &Scene) -> Result<Vec<Acted>, String> {
        let (looker, kind, none) = (&scene.looker, self.nodes.kind, Links::default());
        let (table, values) = (looker.table(kind).1, structs_of::<A>(looker.tables, kind, 0));
        let links = table.links.get(&End::plain(kind)).unwrap_or(&none);
        let resolved = links.resolved(table.version).map_or(&[][..], |resolved| &resolved.rows);
        let (ids, count) = (table.ids(), scene.rows.map_or(table.ids().len(), <[u32]>::len));
        let size = scene.batch_size(count, FEWEST_MEMBERS);
        scene.share_out((0..count).step_by(size).map(|first| first..count.min(first + size)).collect(), |part| {
            let rows = scene
                .rows
                .map_or_else(|| Cow::from_iter(part.start as u32..part.end as u32), |rows| rows[part.clone()].into());
            (scene.sign)(ids[rows[0] as usize]);
            let moment = Moment::new("node", looker.world, looker.round, looker.globals);
            let (mut notes, mut acted, mut work) = (Notes::new(kind, rows.len()), Acted::default(), 2 * rows.len());
            moment.guard(|| {
                for &row in &*rows {
                    let id = ids[row as usize];
                    let others = (links.others(row), &resolved[links.stretch(row)]);
                    if let Some(value) =
                        self.run(&moment, (row, id), (others, values, (looker.tables, None)), &mut notes.intents)
                    {
                        notes.set(row, value);
                    }
                    work += others.0.len();
                }
            })?;
            let traced = rows.iter().take(scene.traced.len()).filter(|&&row| scene.is_traced(row));
            acted.found = traced.map(|&row| (row, links.stretch(row).len() as u32)).collect();
            acted.work = work as u64 + u64::from(moment.found.get());
            notes.finish(looker.tables, |_| true, &mut acted);
            Ok(acted)
        })
    }

    fn in_turns(&self, mut effects: Effects, globals: &Arc<Globals>, _: &[Mailbox], sign: Sign) -> Result<(), String> {
        let (moment, kind) = (Moment::new("node", effects.world, effects.round, globals), self.nodes.kind);
        let (mut ids, mut rows, mut intents, mut deeds) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        effects.watch_groups();
        for turns in effects.order().chunks(TURNS_A_SIGN) {
            sign(effects.tables[kind as usize].ids()[turns[0] as usize]);
            moment.guard(|| {
                for &row in turns {
                    let (table, values) = (&effects.tables[kind as usize], structs_of::<A>(effects.tables, kind, 0));
                    let (id, dead) = (table.ids()[row as usize], &effects.log.dead[..]);
                    let others = table.links.get(&End::plain(kind)).map_or(&[][..], |links| &links.list.ids);
                    ids.clear();
                    rows.clear();
                    table.each_link(End::plain(kind), row, (table, Some(&dead[kind as usize])), |place, other| {
                        ids.push(others[place]);
                        rows.push(other);
                    });
                    let seen = ((&ids[..], &rows[..]), values, (&*effects.tables, Some(dead)));
                    if let Some(value) = self.run(&moment, (row, id), seen, &mut intents) {
                        let values = effects.tables[kind as usize].values.structs[0].get_mut();
                        values.into_iter().zip([value]).for_each(|(values, value)| values[row as usize] = value);
                    }
                    if !intents.is_empty() {
                        deeds.extend(intents.drain(..).map(|(_, intent)| intent));
                        deeds.contains(&Intent::Die).then(|| effects.die(kind, row));
                        effects
                            .act_in_order((Who { kind, id }, row), &mut deeds)
                            .unwrap_or_else(|flaw| moment.fail(flaw));
                    }
                    effects.regroup(row);
                }
            })?;
        }
        Ok(())
    }
}
