//! What an agent in a continuous space can see and do.

use super::{
    agent::{Agent, Destination, Mode},
    handles::Agents,
    moment::Listed,
    places::{ContinuousSpace, Place},
};
use crate::{
    plan::lattice::Spans,
    storage::{column::Value, values::Values},
};
use lp::{Data, slots::NONE, space::squared_bound};
use std::ops::Deref;

/// Another agent in a space, which derefs to its value.
pub struct Nearby<'a, A, const AXES: usize = 2> {
    pub(super) value: &'a A,
    pub(super) row: u32,
    pub(super) table: &'a Values,
    pub(super) offset: [f64; AXES],
}

impl<A, const AXES: usize> Nearby<'_, A, AXES> {
    /// Its id.
    #[inline]
    pub fn id(&self) -> u64 {
        self.table.ids[self.row as usize]
    }

    /// Where it is.
    #[inline]
    pub fn position(&self) -> [f64; AXES] {
        ContinuousSpace::position(self.table, self.row)
    }

    /// The shortest offset to it. Half way round is backwards.
    #[inline(always)]
    pub fn offset(&self) -> [f64; AXES] {
        self.offset
    }

    /// The length of that.
    #[inline]
    pub fn distance(&self) -> f64 {
        squared(self.offset).sqrt()
    }
}

impl<A, const AXES: usize> Deref for Nearby<'_, A, AXES> {
    type Target = A;

    #[inline(always)]
    fn deref(&self) -> &A {
        self.value
    }
}

#[inline(always)]
fn squared<const AXES: usize>(offset: [f64; AXES]) -> f64 {
    offset[1..].iter().fold(offset[0] * offset[0], |sum, along| sum + along * along)
}

/// Picks the agents within a radius from those in the cells around it.
pub struct Ball<'a, const AXES: usize> {
    columns: [&'a [f64]; AXES],
    centre: [f64; AXES],
    square: f64,
    /// The row of the agent at the centre.
    own: u32,
    /// Along each axis, the distance after which the space repeats. There are none unless the ball goes over an edge.
    periods: Option<[f64; AXES]>,
}

impl<'a, const AXES: usize> Ball<'a, AXES> {
    #[inline(always)]
    pub fn new(
        space: &ContinuousSpace<AXES>,
        table: &'a Values,
        (own, centre): (u32, [f64; AXES]),
        radius: f64,
    ) -> Self {
        let period = |axis: usize| if space.wraps[axis] { space.size[axis] } else { f64::INFINITY };
        // With room for rounding.
        let is_inside =
            |axis: usize| centre[axis].min(space.size[axis] - centre[axis]) > 1.001 * radius + 1e-9 * space.size[axis];
        let periods = (0..AXES).any(|axis| space.wraps[axis] && !is_inside(axis)).then(|| std::array::from_fn(period));
        let columns = std::array::from_fn(|axis| &f64::slice(&table.columns[axis])[..table.ids.len()]);
        Self { columns, centre, square: squared_bound(radius), own, periods }
    }

    /// Adds those of `rows` that are inside to `found`, each with its offset.
    #[inline(always)]
    pub fn pick(&self, rows: &[u32], found: &mut Vec<(u32, [f64; AXES])>) {
        match self.periods {
            None => self.pick_by(rows, found, |_, way| way),
            Some(periods) => self.pick_by(rows, found, |axis, way| {
                let (period, half) = (periods[axis], periods[axis] / 2.0);
                if way < -half { way + period } else { way - if way >= half { period } else { 0.0 } }
            }),
        }
    }

    /// Each is written down and only those inside are counted, which needs no branch.
    #[inline(always)]
    fn pick_by(&self, rows: &[u32], found: &mut Vec<(u32, [f64; AXES])>, shortest: impl Fn(usize, f64) -> f64) {
        let (first, mut count) = (found.len(), 0);
        found.resize(first + rows.len(), (0, [0.0; AXES]));
        let room = &mut found[first..];
        for &row in rows {
            let offset =
                std::array::from_fn(|axis| shortest(axis, self.columns[axis][row as usize] - self.centre[axis]));
            room[count] = (row, offset);
            count += usize::from((squared(offset) <= self.square) & (row != self.own));
        }
        found.truncate(first + count);
    }
}

type InSpace<A, const AXES: usize> = Agents<A, ContinuousSpace<AXES>>;

impl<A: Data, const AXES: usize> Agent<'_, A, ContinuousSpace<AXES>> {
    /// The other agents of its kind that are at most `radius` away.
    #[inline(always)]
    pub fn within(&self, radius: f64) -> impl Iterator<Item = Nearby<'_, A, AXES>> {
        self.within_of(self.context.own, radius)
    }

    /// The same for any `kind` in its space.
    #[inline(always)]
    pub fn within_of<B: Data>(&self, kind: InSpace<B, AXES>, radius: f64) -> impl Iterator<Item = Nearby<'_, B, AXES>> {
        let (context, space) = (self.context, &self.context.own.place);
        let is_in_reach = (0.0..=space.reach).contains(&radius);
        if !is_in_reach {
            self.fail(format_args!("it looks {radius} far, and the space's reach is {}: see `.reach`", space.reach));
        }
        let found = self.table_of(kind).filter(|_| is_in_reach);
        let nearby = Listed::of(&context.nearby, |nearby| {
            let Some((table, _)) = found else { return };
            let (lattice, own) = match kind.kind == context.own.kind {
                true => (&context.lattice, self.row),
                false => (&context.moment.world.kind(kind.kind).place.lattice().unwrap_or(context.lattice), NONE),
            };
            let spans: Spans = lattice.near(AXES, [ContinuousSpace::point(self.position); 2], radius);
            let ball = Ball::new(space, &table.values, (own, self.position), radius);
            if let Mode::AtOnce(..) = self.mode {
                let sorted = table.sorted(lattice);
                sorted.each_stretch(&spans, |entries| ball.pick(&sorted.rows()[entries], nearby));
                context.found.update(|found| found.wrapping_add(nearby.len() as u32));
            } else {
                ball.pick(self.list(kind.kind, lattice, &spans, [0; 3]).items(), nearby);
            }
        });
        let (table, values) = found.unwrap_or((&self.tables()[0], &[]));
        nearby.map(move |(row, offset)| Nearby { value: &values[row as usize], row, table: &table.values, offset })
    }

    /// The same position within the bounds, if it is in the space. One that is not a number fails the run.
    #[inline(always)]
    fn admit(&self, position: [f64; AXES]) -> Option<[f64; AXES]> {
        let admitted = self.context.own.place.admit(position);
        if admitted.is_none() && !position.iter().all(|along| along.is_finite()) {
            self.fail(format_args!("the position {position:?} is not in any space"));
        }
        admitted
    }

    #[inline(always)]
    fn shifted(&self, offset: [f64; AXES]) -> [f64; AXES] {
        std::array::from_fn(|axis| self.position[axis] + offset[axis])
    }

    /// Moves by this `offset`, however long, and says whether that stays in the space. At once, only the last move counts.
    #[inline(always)]
    pub fn move_by(&mut self, offset: [f64; AXES]) -> bool {
        self.move_to(self.shifted(offset))
    }

    /// The same for a `position`.
    #[inline(always)]
    pub fn move_to(&mut self, position: [f64; AXES]) -> bool {
        let Some(position) = self.admit(position).filter(|_| !self.is_gone()) else { return false };
        match &mut self.mode {
            Mode::AtOnce(..) => self.destination = Some(Destination::Position(position)),
            Mode::InTurns(effects) => {
                let (kind, row) = (self.context.own.kind, self.row);
                let table = &mut effects.tables[kind as usize];
                ContinuousSpace::set_positions(&mut table.values, &[(row, position)]);
                table.note_position(effects.world.kind(kind), row);
                self.position = position;
            }
        }
        true
    }

    /// Puts a new agent of its kind at this `offset`, and says whether that is in the space. It first acts in the next phase.
    pub fn spawn(&mut self, offset: [f64; AXES], value: A) -> bool {
        self.spawn_of(self.context.own, offset, value)
    }

    /// The same for any `kind` in its space.
    pub fn spawn_of<B: Data>(&mut self, kind: InSpace<B, AXES>, offset: [f64; AXES], value: B) -> bool {
        self.admit(self.shifted(offset)).is_some_and(|position| self.give_birth(kind, position, value))
    }
}
