//! What an event can see.

use super::event::Event;
use crate::{
    Area, Data, LpId, Miss, Neighbours, Notice, Outcome, Phase, Point, Random, Sensed, Space, Tick, Total, Var,
    figures::number::is_number,
    id::type_name,
    message::Body,
    routed::probes,
    schema::{SpaceInfo, number_of},
    slots::{Hint, NONE, sort_by_key},
    space::{AnyArea, Hits, space_number},
    storage::{scratch::Warning, table::Table},
    touch::Access,
};
use ddm::routing::{Region, RegionBuilder};
use std::{fmt::Display, marker::PhantomData};

/// The world as it is at an event's tick: every effect due by then, and no other.
///
/// Any variable may be read, wherever it lives, without declaring it first.
pub struct View<'a>(pub(crate) &'a Event<'a>);

/// The slots of variables that were named together: in their hints, as far as there are any.
struct FoundSlots<'a> {
    hints: &'a [Hint],
    beyond: std::vec::IntoIter<u32>,
}

impl Iterator for FoundSlots<'_> {
    type Item = u32;

    #[inline]
    fn next(&mut self) -> Option<u32> {
        self.hints.split_off_first().map(Hint::get).or_else(|| self.beyond.next())
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.hints.len() + self.beyond.len(), Some(self.hints.len() + self.beyond.len()))
    }

    /// The usual case gets a loop with no call in or after it, so that a sum stays in its register.
    #[inline]
    fn fold<B, F: FnMut(B, u32) -> B>(self, first: B, step: F) -> B {
        if self.beyond.len() > 0 {
            return self.fold_both(first, step);
        }
        let Self { hints, beyond } = self;
        drop(beyond);
        hints.iter().map(Hint::get).fold(first, step)
    }
}

impl ExactSizeIterator for FoundSlots<'_> {}

impl FoundSlots<'_> {
    #[inline(never)]
    fn fold_both<B>(self, first: B, step: impl FnMut(B, u32) -> B) -> B {
        self.hints.iter().map(Hint::get).chain(self.beyond).fold(first, step)
    }
}

impl<'a> View<'a> {
    /// The tick of this event.
    #[inline]
    pub fn tick(&self) -> Tick {
        self.0.tick
    }

    /// The LP whose event this is.
    #[inline]
    pub fn me(&self) -> LpId {
        self.0.lp
    }

    /// A new stream of random numbers, which depends on the seed, the LP, the tick and the calls before it.
    #[inline]
    pub fn random(&self) -> Random {
        self.0.random()
    }

    /// The number of whole steps that are over. In a model without phases, a step is as long as the lookahead.
    #[inline]
    pub fn steps_done(&self) -> u64 {
        self.0.store.schema.steps.over_at(self.0.slot_in_time())
    }

    /// Whether this event is in `phase`.
    pub fn is_in(&self, phase: Phase) -> bool {
        self.0.store.schema.steps.is_in(self.0.slot_in_time(), phase)
    }

    /// The value of a total after the last whole step, or before the first. It is NaN while the start is being assessed.
    #[inline]
    pub fn total(&self, total: Total) -> f64 {
        self.exact_total(total).real()
    }

    /// The same with every digit of a whole number beyond 2⁵³, such as the greatest of some ids.
    #[inline]
    pub fn exact_total(&self, total: Total) -> crate::Figure {
        self.0.store.globals.total(total)
    }

    /// The value that a parameter has in this step.
    #[inline]
    pub fn parameter<T: crate::Number>(&self, parameter: crate::Parameter<T>) -> T {
        self.0.store.globals.parameter(parameter)
    }

    /// The model's parameters of the type `P`. If it has none, the run fails.
    #[inline]
    pub fn parameters<P: 'static>(&self) -> Sensed<&'a P> {
        let missing =
            || self.fail(format_args!("the model has no {}: give it with `model.parameters`", type_name::<P>()));
        self.0.store.schema.constant().ok_or_else(missing)
    }

    /// The value of a variable. If it does not exist the run fails; use [`get`](Self::get) for one that may be gone.
    #[inline]
    pub fn read<V: Data>(&self, variable: Var<V>) -> Sensed<&'a V> {
        self.get(variable)?.ok_or_else(|| self.gone(variable))
    }

    /// The value of a variable, or `None` if it is gone or not yet born.
    #[inline]
    pub fn get<V: Data>(&self, variable: Var<V>) -> Sensed<Option<&'a V>> {
        let table = self.0.table::<V>()?;
        let key = variable.key();
        let slot = self.0.slot(table, key, self.0.next_hints(1).first(), NONE);
        if self.0.traced {
            self.0.trace(table, [(key, slot)].into_iter(), Access::Wanted);
        }
        match table.entries.get(slot as usize) {
            Some(entry) => Ok(Some(&entry.value)),
            None => self.confirm_absent(table, key).map(|()| None),
        }
    }

    /// [`read`](Self::read) for many variables. Those that are not at hand are fetched together, not one by one.
    #[inline]
    pub fn read_all<V: Data>(&self, variables: &[Var<V>]) -> Sensed<impl ExactSizeIterator<Item = &'a V> + use<'a, V>> {
        let table = self.0.table::<V>()?;
        let (slots, absent) = self.slots(table, variables)?;
        match absent {
            Some(variable) => Err(self.gone(variable)),
            None => {
                let entries = &table.entries[..];
                Ok(slots.map(move |slot| &entries[slot as usize].value))
            }
        }
    }

    /// [`get`](Self::get) for many variables. Those that are not at hand are fetched together, not one by one.
    #[inline]
    pub fn get_all<V: Data>(
        &self,
        variables: &[Var<V>],
    ) -> Sensed<impl ExactSizeIterator<Item = Option<&'a V>> + use<'a, V>> {
        let table = self.0.table::<V>()?;
        let (slots, _) = self.slots(table, variables)?;
        Ok(slots.map(move |slot| table.entries.get(slot as usize).map(|entry| &entry.value)))
    }

    /// The slot of each variable, and the first that does not exist.
    #[inline(always)]
    fn slots<V: Data>(&self, table: &Table<V>, variables: &[Var<V>]) -> Sensed<(FoundSlots<'a>, Option<Var<V>>)> {
        let hints = self.0.next_hints(variables.len());
        let entries = &table.entries[..];
        let hints = &hints[..hints.len().min(variables.len())];
        // With no branch, so that the loads overlap.
        let all_hinted = hints.iter().zip(variables).fold(hints.len() == variables.len(), |all, (hint, variable)| {
            all & entries.get(hint.get() as usize).is_some_and(|entry| entry.is_in_use_as(variable.key()))
        });
        let (beyond, absent) =
            if all_hinted && !self.0.traced { (Vec::new(), None) } else { self.search_slots(table, variables, hints)? };
        Ok((FoundSlots { hints, beyond: beyond.into_iter() }, absent))
    }

    /// Corrects `hints`, and returns the slots that they have no room for, and the first variable that does not exist.
    #[inline(never)]
    fn search_slots<V: Data>(
        &self,
        table: &Table<V>,
        variables: &[Var<V>],
        hints: &[Hint],
    ) -> Sensed<(Vec<u32>, Option<Var<V>>)> {
        let mut beyond = Vec::with_capacity(variables.len() - hints.len());
        let mut last = (0, 0);
        let mut absent = None;
        let mut missed = false;
        for (at, &variable) in variables.iter().enumerate() {
            // Where slots follow keys, as they do until things move, the step from the last key finds the next slot.
            let key = variable.key();
            let slot =
                self.0.slot(table, key, hints.get(at), u32::wrapping_add(last.1, key.wrapping_sub(last.0) as u32));
            beyond.extend((at >= hints.len()).then_some(slot));
            if slot == NONE {
                missed |= self.confirm_absent(table, key).is_err();
                absent = absent.or(Some(variable));
            }
            last = (key, slot);
        }
        if self.0.traced {
            let slots = hints.iter().map(Hint::get).chain(beyond.iter().copied());
            self.0.trace(table, variables.iter().map(|variable| variable.key()).zip(slots), Access::Wanted);
        }
        if missed { Err(Miss(())) } else { Ok((beyond, absent)) }
    }

    #[cold]
    fn confirm_absent<V: Data>(&self, table: &Table<V>, key: u64) -> Sensed<()> {
        if self.0.store.alone || table.absent.contains(key) {
            return Ok(());
        }
        self.0.scratch.issued::<V>(table.kind).borrow_mut().missed.push(key);
        Err(self.0.miss())
    }

    #[cold]
    fn gone<V>(&self, variable: Var<V>) -> Miss {
        let name = type_name::<V>();
        let key = variable.key();
        self.fail(format_args!("the {name} variable {key} does not exist; `get` reads one that may be gone"))
    }

    /// The variables at most `radius` from `centre`, the LP's own among them.
    #[inline]
    pub fn within<V: Data, P: Point>(
        &self,
        space: Space<V, P>,
        centre: P,
        radius: f64,
    ) -> Sensed<Neighbours<'a, V, P>> {
        self.inside(space, Area::within(centre, radius))
    }

    /// The variables in `area`.
    #[inline(always)]
    pub fn inside<V: Data, P: Point>(&self, space: Space<V, P>, area: Area<P>) -> Sensed<Neighbours<'a, V, P>> {
        let table = self.0.table::<V>()?;
        let info = self.0.space(space_number(space), table)?;
        let mut hits = self.0.scratch.hits.borrow();
        match area.0 {
            AnyArea::Ball { centre, radius }
                if P::AXES == 2
                    && table.search_disc(info.at, [centre[0], centre[1]], radius, self.0.store.alone, &mut hits) =>
            {
                self.0.note_place(centre);
            }
            area => self.search(table, info, area, &mut hits)?,
        }
        self.0.found.set(self.0.found.get() + hits.slots().len());
        if self.0.traced {
            self.0.trace_search(table, info.at, info.shape.probe(&area.0).ok().as_slice(), hits.slots());
        }
        Ok(Neighbours { hits, entries: &table.entries, point: PhantomData })
    }

    #[inline(never)]
    fn search<V: Data>(&self, table: &Table<V>, info: &SpaceInfo, area: AnyArea, hits: &mut Hits) -> Sensed<()> {
        let probe = info.shape.probe(&area).map_err(|flaw| self.0.fail(|| flaw))?;
        if !table.search(info.at, &area, &probe, self.0.store.alone, hits) {
            return Err(self.0.miss());
        }
        if !matches!(area, AnyArea::Everywhere) {
            self.0.note_place(probe.centre);
        }
        Ok(())
    }

    /// A region of a routing space, made from the names of its dimensions. A mistake in it fails the run.
    pub fn region<V: Data>(
        &self,
        space: Space<V, Region>,
        bound: impl FnOnce(RegionBuilder) -> RegionBuilder,
    ) -> Sensed<Region> {
        let info = self.0.space(space_number(space), self.0.table::<V>()?)?;
        let levels = info.levels.as_ref().ok_or_else(|| self.fail("the space belongs to another model"))?;
        bound(levels.space().region()).build().map_err(|flaw| self.fail(flaw))
    }

    /// The variables that are published in a region that overlaps `region`, in order of id.
    pub fn overlapping<V: Data>(&self, space: Space<V, Region>, region: &Region) -> Sensed<Vec<(Var<V>, &'a V)>> {
        let table = self.0.table::<V>()?;
        let mut slots = Vec::new();
        let info = self.0.space(space_number(space), table)?;
        let place = info.check(region).map_err(|flaw| self.fail(flaw))?;
        if !table.overlapping(info.at, region, self.0.store.alone, &mut self.0.scratch.hits.borrow(), &mut slots) {
            return Err(self.0.miss());
        }
        let mut slots = Vec::from_iter(slots.into_iter().map(|slot| (table.key(slot), slot)));
        sort_by_key(&mut slots);
        slots.dedup();
        place.into_iter().for_each(|place| self.0.note_place(place));
        self.0.found.set(self.0.found.get() + slots.len());
        if self.0.traced {
            let probes = Vec::from_iter(info.levels.iter().flat_map(|levels| probes(levels, region)));
            self.0.trace_search(table, info.at, &probes, &Vec::from_iter(slots.iter().map(|&(_, slot)| slot)));
        }
        Ok(slots.into_iter().map(|(key, slot)| (Var::stored(key), table.value(slot))).collect())
    }

    /// The same position within the bounds of `space`: in `[0, side)` on a torus, in `[-180°, 180°)` on the globe.
    #[inline]
    pub fn wrap<V, P: Point>(&self, space: Space<V, P>, position: P) -> P {
        let info = self.0.store.schema.spaces.get(usize::from(space_number(space)));
        info.map_or(position, |info| P::from_coordinates(info.shape.wrap(position.coordinates())))
    }

    /// The messages of the type `M` that arrive at this tick, each with its sender, the earliest sent first.
    #[inline]
    pub fn messages<M: Data>(&self) -> impl Iterator<Item = (LpId, M)> + use<'a, M> {
        let event = self.0;
        let kind = number_of::<M>(&self.0.store.schema.messages);
        if kind.is_none() {
            event.scratch.warn::<M>(Warning::NoSuchMessage);
        }
        event.inbox.iter().filter_map(move |message| match &message.body {
            Body::User(packed) if Some(packed.kind()) == kind => {
                Some((message.from, packed.open().map_err(|flaw| event.fail(|| flaw)).ok()?))
            }
            _ => None,
        })
    }

    /// How the claims on variables of the type `V` went that this LP made twice the lookahead ago, in order of id.
    #[inline]
    pub fn outcomes<V: Data>(&self) -> impl Iterator<Item = Outcome<V>> + use<'a, V> {
        let types = &self.0.store.schema.variables;
        let kind = number_of::<V>(types).filter(|&kind| types[usize::from(kind)].is_claimed || is_number::<V>());
        if kind.is_none() {
            self.0.scratch.warn::<V>(Warning::NoSuchClaim);
        }
        self.0.inbox.iter().filter_map(move |message| match message.body {
            Body::Outcome(id, won) if Some(id.kind()) == kind => Some(Outcome { variable: Var::new(id.key()), won }),
            _ => None,
        })
    }

    /// This tick's news from the LP's subscription to `space`, in order of id.
    pub fn notices<V, P>(&self, space: Space<V, P>) -> impl Iterator<Item = Notice<Var<V>>> + use<'a, V, P> {
        self.0.inbox.iter().filter_map(move |message| match message.body {
            Body::Notice(from, notice) if from == space_number(space) => Some(notice.typed()),
            _ => None,
        })
    }

    /// Ends the run with an error that names this LP, the tick and `cause`. Return it: `Err(world.fail("…"))`.
    pub fn fail(&self, cause: impl Display) -> Miss {
        self.0.fail(|| cause.to_string())
    }
}
