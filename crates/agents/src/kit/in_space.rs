//! What an agent in a continuous space can see and do.

use super::{
    agent::{Agent, Destination, Mode, Seen},
    handles::Agents,
    places::{ContinuousSpace, Place, per_axis},
};
use crate::{
    plan::lattice::Spans,
    storage::{
        column::Value,
        points::{Lanes, gaps},
        sorted::Sorted,
        table::Table,
        values::Values,
    },
};
use lp::{Data, space::squared_bound};
use std::ops::Deref;
use wide::f64x4;

/// Another agent in a space, which derefs to its value.
pub struct Nearby<'a, A, const AXES: usize = 2> {
    value: &'a A,
    row: u32,
    table: &'a Values,
    offset: [f64; AXES],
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
    let flat = offset[0] * offset[0] + offset[1] * offset[1];
    if AXES == 2 { flat } else { flat + offset[AXES - 1] * offset[AXES - 1] }
}

/// The agents of one table, as they are seen from a point.
#[derive(Clone, Copy)]
pub struct Ball<'a, const AXES: usize> {
    columns: [&'a [f64]; AXES],
    centre: [f64; AXES],
    square: f64,
    /// The space, if the ball may go over an edge at which that wraps.
    wrapping: Option<&'a ContinuousSpace<AXES>>,
}

impl<'a, const AXES: usize> Ball<'a, AXES> {
    #[inline(always)]
    pub fn new(space: &'a ContinuousSpace<AXES>, table: &'a Values, centre: [f64; AXES], radius: f64) -> Self {
        let (mut columns, mut is_inside) = ([&[][..]; AXES], true);
        for (axis, column) in columns.iter_mut().enumerate() {
            // With room for rounding.
            let (side, reach) = (space.size[axis], 1.001 * radius + 1e-9 * space.size[axis]);
            is_inside &= !space.wraps[axis] | (centre[axis] > reach) & (side - centre[axis] > reach);
            *column = &f64::slice(&table.columns[axis])[..table.ids.len()];
        }
        Self { columns, centre, square: squared_bound(radius), wrapping: (!is_inside).then_some(space) }
    }

    #[inline(always)]
    fn offset(&self, row: u32) -> [f64; AXES] {
        let direct: [f64; AXES] = per_axis(|axis| self.columns[axis][row as usize] - self.centre[axis]);
        let Some(space) = self.wrapping else { return direct };
        per_axis(|axis| {
            let (way, period) = (direct[axis], if space.wraps[axis] { space.size[axis] } else { 0.0 });
            if way < -period / 2.0 { way + period } else { way - if way >= period / 2.0 { period } else { 0.0 } }
        })
    }

    #[inline]
    pub fn has(&self, row: u32) -> bool {
        squared(self.offset(row)) <= self.square
    }

    /// Adds to `found` the rows but `own` that are inside, among those of a `table` that are `sorted` into the cells of `spans`.
    #[inline(always)]
    fn pick(&self, (table, sorted, spans): (&Values, &Sorted, &Spans), own: u32, found: &mut Vec<u32>) {
        let (points, rows, square) = (sorted.points(AXES, table), sorted.rows(), f64x4::splat(self.square));
        let centre = ContinuousSpace::point(self.centre);
        let is_inside =
            |[x, y, z]: Lanes| if AXES == 2 { x * x + y * y } else { x * x + y * y + z * z }.simd_le(square);
        let mut keep = |entry: usize| {
            if rows[entry] != own {
                found.push(rows[entry]);
            }
        };
        match self.wrapping {
            None => {
                let test = |[x, y, z]: Lanes| is_inside([x - centre[0], y - centre[1], z - centre[2]]);
                sorted.each_stretch(
                    spans,
                    #[inline(always)]
                    |entries| points.each_where(entries, test, &mut keep),
                )
            }
            Some(space) => {
                let periods = [0, 1, 2].map(|axis| if space.wraps[axis] { space.size[axis] } else { f64::INFINITY });
                let test = |lanes| is_inside(gaps(lanes, &centre, &periods));
                sorted.each_stretch(spans, |entries| points.each_where(entries, test, &mut keep))
            }
        }
    }

    /// The agent in a `row`, whose table has these `values`.
    #[inline(always)]
    pub fn agent<'v, A>(&self, table: &'v Values, values: &'v [A], row: u32) -> Nearby<'v, A, AXES> {
        Nearby { value: &values[row as usize], row, table, offset: self.offset(row) }
    }
}

type InSpace<A, const AXES: usize> = Agents<A, ContinuousSpace<AXES>>;

impl<A: Data, const AXES: usize> Agent<'_, A, ContinuousSpace<AXES>> {
    /// The other agents of its kind that are at most `radius` away.
    #[inline(always)]
    pub fn within(&self, radius: f64) -> impl Iterator<Item = Nearby<'_, A, AXES>> {
        self.nearby(Some(self.own_table()), radius)
    }

    /// The same for any `kind` in its space.
    #[inline(always)]
    pub fn within_of<B: Data>(&self, kind: InSpace<B, AXES>, radius: f64) -> impl Iterator<Item = Nearby<'_, B, AXES>> {
        self.nearby(self.table_of(kind), radius)
    }

    #[inline(always)]
    fn nearby<'s, B>(&'s self, kind: Option<Seen<'s, B>>, radius: f64) -> impl Iterator<Item = Nearby<'s, B, AXES>> {
        let (table, values) =
            kind.as_ref().map_or_else(|| (self.own_table().table, &[][..]), |it| (it.table, it.values));
        let ball = Ball::new(&self.context.own.place, &table.values, self.position, radius);
        let rows = self.listed(|rows| _ = kind.map(|kind| self.search_ball((kind.kind, table), &ball, radius, rows)));
        rows.map(move |row| ball.agent(&table.values, values, row))
    }

    #[inline(never)]
    fn search_ball(&self, (kind, table): (u32, &Table), ball: &Ball<AXES>, radius: f64, found: &mut Vec<u32>) {
        let (context, reach) = (self.context, self.context.own.place.reach);
        if !(0.0..=reach).contains(&radius) {
            return self.fail(format_args!("it looks {radius} far, and the space's reach is {reach}: see `.reach`"));
        }
        let other = (kind != context.own.kind).then(|| context.moment.world.kind(kind).place.lattice()).flatten();
        let (lattice, (own, dead)) = (other.as_ref().unwrap_or(&context.lattice), self.left_out(kind));
        let spans = lattice.near(AXES, [ContinuousSpace::point(self.position); 2], radius);
        if dead.is_none() {
            return ball.pick((&table.values, table.sorted(lattice), &spans), own, found);
        }
        table.list((lattice, &spans), dead, own, found);
        found.retain(|&row| ball.has(row));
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
        per_axis(|axis| self.position[axis] + offset[axis])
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
                ContinuousSpace::set_positions(&mut table.values, &[row], &[position]);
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
