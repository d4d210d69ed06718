//! What an event can see.

use crate::{
    Area, Data, LpId, Miss, Neighbours, Notice, Outcome, Point, Random, Sensed, Space, Tick, Var,
    event::Event,
    id::type_name,
    letter::Body,
    slots::NONE,
    space::{Zone, space_number},
    store::{Lent, number_of},
    table::Table,
};
use ddm::routing::{Region, RegionBuilder};
use std::{fmt::Display, marker::PhantomData};

/// The world as it is at an event's tick: every effect due by then, and no other.
///
/// Any variable may be read, wherever it lives, without declaring it first.
pub struct View<'a>(pub(crate) &'a Event<'a>);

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

    /// The value of a variable. If it does not exist the run fails; use [`get`](Self::get) for one that may be gone.
    #[inline]
    pub fn read<V: Data>(&self, variable: Var<V>) -> Sensed<&'a V> {
        self.get(variable)?.ok_or_else(|| self.gone(variable))
    }

    /// The value of a variable, or `None` if it is gone or not yet born.
    #[inline]
    pub fn get<V: Data>(&self, variable: Var<V>) -> Sensed<Option<&'a V>> {
        let (table, key) = (self.0.table::<V>()?, variable.key());
        let slot = Event::slot(table, key, self.0.next_hints(1).first(), NONE);
        if self.0.traced {
            self.0.trace(table, [(key, slot)].into_iter(), false);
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
            None => Ok((0..variables.len()).map(move |at| table.value(slots.slots()[at]))),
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
        Ok((0..variables.len()).map(move |at| table.entries.get(slots.slots()[at] as usize).map(|entry| &entry.value)))
    }

    /// The slot of each variable, and the first that does not exist.
    #[inline(always)]
    fn slots<V: Data>(&self, table: &Table<V>, variables: &[Var<V>]) -> Sensed<(Lent<'a>, Option<Var<V>>)> {
        let (mut buffer, hints) = (self.0.store.lend(), self.0.next_hints(variables.len()));
        let (slots, mut all_found) = (buffer.slots_for(variables.len()), true);
        // First by the hints alone, with no branch, so that the loads overlap.
        let mut all_hinted = hints.len() >= variables.len();
        for ((slot, variable), hint) in slots.iter_mut().zip(variables).zip(hints) {
            *slot = hint.get();
            all_hinted &= table.holds(*slot, variable.key());
        }
        let mut last = (0, 0);
        for at in 0..if all_hinted { 0 } else { variables.len() } {
            // Where slots follow keys, as they do until things move, the step from the last key finds the next slot.
            let key = variables[at].key();
            let guess = u32::wrapping_add(last.1, key.wrapping_sub(last.0) as u32);
            slots[at] = Event::slot(table, key, hints.get(at), guess);
            all_found &= slots[at] != NONE;
            last = (key, slots[at]);
        }
        let found = variables.iter().zip(&*slots);
        if self.0.traced {
            self.0.trace(table, found.clone().map(|(variable, &slot)| (variable.key(), slot)), false);
        }
        if all_found {
            return Ok((buffer, None));
        }
        let mut lacking = found.filter(|(_, slot)| **slot == NONE).map(|(variable, _)| *variable);
        // Not `try_for_each`: every miss must be noted.
        let misses = lacking.clone().filter(|variable| self.confirm_absent(table, variable.key()).is_err()).count();
        let first = lacking.next();
        if misses > 0 { Err(Miss(())) } else { Ok((buffer, first)) }
    }

    #[cold]
    fn confirm_absent<V: Data>(&self, table: &Table<V>, key: u64) -> Sensed<()> {
        if self.0.store.alone || table.absent.contains(&key) {
            return Ok(());
        }
        table.missed.borrow_mut().push(key);
        Err(self.0.miss())
    }

    #[cold]
    fn gone<V>(&self, variable: Var<V>) -> Miss {
        let (name, key) = (type_name::<V>(), variable.key());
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
        let probe = info.shape.probe(&area.0).map_err(|flaw| self.0.fail(|| flaw))?;
        let mut hits = self.0.store.lend();
        if !table.search(info.at, &area.0, &probe, self.0.store.alone, &mut hits) {
            return Err(self.0.miss());
        }
        if !matches!(area.0, Zone::Everywhere) {
            self.0.look_at(probe.centre);
        }
        self.0.found.set(self.0.found.get() + hits.slots().len());
        if self.0.traced {
            self.0.trace(table, hits.slots().iter().map(|&slot| (table.key(slot), slot)), false);
        }
        Ok(Neighbours { hits, entries: &table.entries, point: PhantomData })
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
        let (table, mut slots) = (self.0.table::<V>()?, Vec::new());
        let info = self.0.space(space_number(space), table)?;
        let place = info.check(region).map_err(|flaw| self.fail(flaw))?;
        if !table.overlapping(info.at, region, self.0.store.alone, &mut self.0.store.lend(), &mut slots) {
            return Err(self.0.miss());
        }
        slots.sort_unstable_by_key(|&slot| table.key(slot));
        slots.dedup();
        place.into_iter().for_each(|place| self.0.look_at(place));
        self.0.found.set(self.0.found.get() + slots.len());
        if self.0.traced {
            self.0.trace(table, slots.iter().map(|&slot| (table.key(slot), slot)), false);
        }
        Ok(slots.into_iter().map(|slot| (Var::stored(table.key(slot)), table.value(slot))).collect())
    }

    /// The same position within the bounds of `space`: in `[0, side)` on a torus, in `[-180°, 180°)` on the globe.
    #[inline]
    pub fn wrap<V, P: Point>(&self, space: Space<V, P>, position: P) -> P {
        let info = self.0.store.schema.spaces.get(usize::from(space_number(space)));
        info.map_or(position, |info| P::from_coordinates(info.shape.wrap(position.coordinates())))
    }

    /// The messages of the type `M` that arrive at this tick, each with its sender, the earliest sent first.
    pub fn messages<M: Data>(&self) -> impl Iterator<Item = (LpId, M)> + use<'a, M> {
        let (event, kind) = (self.0, number_of::<M>(&self.0.store.schema.messages));
        event.mail.iter().filter_map(move |(_, letter)| match &letter.body {
            Body::Message(packed) if Some(packed.kind) == kind => {
                Some((letter.from, packed.open().map_err(|flaw| event.fail(|| flaw)).ok()?))
            }
            _ => None,
        })
    }

    /// How the claims on variables of the type `V` went that this LP made twice the lookahead ago, in order of id.
    pub fn outcomes<V: Data>(&self) -> impl Iterator<Item = Outcome<V>> + use<'a, V> {
        let kind = number_of::<V>(&self.0.store.schema.variables);
        self.0.mail.iter().filter_map(move |(_, letter)| match letter.body {
            Body::Outcome(id, won) if Some(id.kind()) == kind => Some(Outcome { variable: Var::new(id.key()), won }),
            _ => None,
        })
    }

    /// This tick's news from the LP's subscription to `space`, in order of id.
    pub fn notices<V, P>(&self, space: Space<V, P>) -> impl Iterator<Item = Notice<Var<V>>> + use<'a, V, P> {
        self.0.mail.iter().filter_map(move |(_, letter)| match letter.body {
            Body::Notice(from, notice) if from == space_number(space) => Some(notice.typed()),
            _ => None,
        })
    }

    /// Ends the run with an error that names this LP, the tick and `cause`. Return it: `Err(world.fail("…"))`.
    pub fn fail(&self, cause: impl Display) -> Miss {
        self.0.fail(|| cause.to_string())
    }
}
