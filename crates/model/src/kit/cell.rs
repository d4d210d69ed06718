//! Rules that work out a layer's next values from each cell's surroundings.

use super::{
    frame::{Axis, Frame, Spot},
    grid::Grid,
    layer::Layer,
    patch::{PatchRound, PatchRule, PendingEffects, boxed},
    schedule::Schedule,
    surroundings::{Cells, Window, Windows},
};
use crate::Model;
use lp::{Data, Random, Sensed, Total, Var, rules::guarded};
use std::{cell::OnceCell, ops::Range};

/// What all cells of one patch share.
struct Context<'a> {
    patch_round: &'a PatchRound<'a>,
    windows: Windows,
    flaw: OnceCell<String>,
}

/// One cell of a layer and its surroundings, as they were when the phase began.
pub struct LayerCell<'a, T> {
    /// Three columns of three.
    near: [[T; 3]; 3],
    /// Along each axis, whether there is a cell before it, and one after.
    has: [[bool; 2]; 2],
    spot: Spot,
    /// How often `random` has been called.
    streams: std::cell::Cell<u64>,
    context: &'a Context<'a>,
}

impl<T: Copy> LayerCell<'_, T> {
    /// Its value.
    #[inline(always)]
    pub fn value(&self) -> T {
        self.near[1][1]
    }

    /// The values of the eight cells around it, or of fewer at an edge.
    #[inline(always)]
    pub fn moore(&self) -> impl Iterator<Item = T> + use<T> {
        let ([[a, b, c], [d, _, e], [f, g, h]], [[left, right], [low, high]]) = (self.near, self.has);
        let exists = [left & low, left, left & high, low, high, right & low, right, right & high];
        Existing { values: [a, b, c, d, e, f, g, h], exists, next: 0 }
    }

    /// The same for the four that share a side with it.
    #[inline(always)]
    pub fn von_neumann(&self) -> impl Iterator<Item = T> + use<T> {
        let ([[_, a, _], [b, _, c], [_, d, _]], [[left, right], [low, high]]) = (self.near, self.has);
        Existing { values: [a, b, c, d], exists: [left, low, high, right], next: 0 }
    }

    /// The value of any layer of the grid in the cell at this `offset`, unless that is over an edge.
    #[inline]
    pub fn at<U: Data + Copy + Default>(&self, layer: Layer<U>, offset: [i32; 2]) -> Option<U> {
        let Context { patch_round: PatchRound { frame, .. }, windows, flaw } = self.context;
        let is_in_reach = offset.iter().all(|along| along.unsigned_abs() <= frame.grid.reach);
        let Some(window) = windows.get::<U>(layer.number).filter(|_| is_in_reach && layer.grid == frame.grid) else {
            let reach =
                || format!("looks {offset:?} away, which is beyond the grid's reach: raise it with `Grid::reach`");
            flaw.get_or_init(|| if is_in_reach { layer.misuse_on(frame.grid) } else { reach() });
            return None;
        };
        Some(window.first_value(frame.locate(frame.step(self.spot, offset)?)))
    }

    /// Which cell it is.
    #[inline]
    pub fn position(&self) -> [u32; 2] {
        self.context.patch_round.frame.cell_of(self.spot)
    }

    /// Its random numbers for this phase. Each call gives a new stream.
    #[inline]
    pub fn random(&self) -> Random {
        let [x, y] = self.position().map(u64::from);
        let stream = self.streams.replace(self.streams.get() + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        Random::new(self.context.patch_round.round.seed ^ x << 32 ^ y ^ stream)
    }

    /// The number of whole steps that are over.
    pub fn steps_done(&self) -> u64 {
        self.context.patch_round.world.steps_done()
    }

    /// The value of a total after the last of them.
    pub fn total(&self, total: Total) -> f64 {
        self.context.patch_round.world.total(total)
    }
}

/// Those of some values whose cells exist.
struct Existing<T, const N: usize> {
    values: [T; N],
    exists: [bool; N],
    next: usize,
}

impl<T: Copy, const N: usize> Iterator for Existing<T, N> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        let at = (self.next..N).find(|&at| self.exists[at]);
        self.next = at.map_or(N, |at| at + 1);
        at.map(|at| self.values[at])
    }

    /// A loop of fixed length, which the compiler unrolls, so that it can work on many cells at once.
    #[inline(always)]
    fn fold<B, F: FnMut(B, T) -> B>(self, mut sum: B, mut add: F) -> B {
        for at in 0..N {
            if self.exists[at] & (at >= self.next) {
                sum = add(sum, self.values[at]);
            }
        }
        sum
    }
}

struct Evolving<T, F>(Layer<T>, F);

/// A patch's values with a rim of one cell, column by column.
fn padded<T: Copy + Default>(window: &Window<T>, frame: &Frame) -> Vec<T> {
    let [xs, ys] = &frame.axes;
    let (mut padded, height) = (Vec::with_capacity((xs.own.len() + 2) * (ys.own.len() + 2)), ys.own.len());
    let ends = |axis: &Axis| [axis.step(axis.own.start, -1), axis.step(axis.own.end - 1, 1)];
    let ([left, right], [low, high]) = (ends(xs), ends(ys).map(|y| y.map(|y| ys.locate(y))));
    for x in [left].into_iter().chain(xs.own.clone().map(Some)).chain([right]) {
        let Some(x) = x else {
            padded.resize(padded.len() + height + 2, T::default());
            continue;
        };
        let (column, x, _) = xs.locate(x);
        let from = |(row, y, height): (usize, u32, u32)| {
            &window.parts[3 * column + row].as_deref().unwrap_or_default()[x as usize * height as usize + y as usize..]
        };
        padded.push(low.map_or_else(T::default, |low| from(low)[0]));
        padded.extend_from_slice(&from(ys.locate(ys.own.start))[..height]);
        padded.push(high.map_or_else(T::default, |high| from(high)[0]));
    }
    padded
}

impl<T: Data + Copy + Default, F: Fn(&LayerCell<T>) -> T + Send + Sync> PatchRule for Evolving<T, F> {
    fn stages(&self, _: Grid, _: u32, _: u64) -> (u32, Range<u32>) {
        (0, 0..0)
    }

    fn run(&self, patch_round: &PatchRound) -> Sensed<PendingEffects> {
        let (Self(layer, rule), PatchRound { world, frame, board, round, .. }) = (self, patch_round);
        let context =
            &Context { patch_round, windows: Windows::read(&board.layers, world, frame)?, flaw: OnceCell::new() };
        let window =
            context.windows.get::<T>(layer.number).ok_or_else(|| world.fail("the layer is another model's"))?;
        let (padded, [xs, ys]) = (padded(window, frame), &frame.axes);
        let (height, mut next) = (ys.own.len(), vec![T::default(); xs.own.len() * ys.own.len()]);
        let [has_low, has_high] = [ys.step(ys.own.start, -1), ys.step(ys.own.end - 1, 1)].map(|it| it.is_some());
        let evolve = || {
            for ((x, next), columns) in
                xs.own.clone().zip(next.chunks_mut(height)).zip(padded.windows(3 * (height + 2)).step_by(height + 2))
            {
                let column = |number: usize| &columns[number * (height + 2)..][..height + 2];
                let (a, b, c) = (column(0), column(1), column(2));
                let across = [xs.step(x, -1).is_some(), xs.step(x, 1).is_some()];
                let (next, last) = (&mut next[..height], height - 1);
                let cell = |y: usize, has| LayerCell {
                    near: [[a[y], a[y + 1], a[y + 2]], [b[y], b[y + 1], b[y + 2]], [c[y], c[y + 1], c[y + 2]]],
                    has,
                    spot: [x, ys.own.start + y as u32],
                    streams: 0.into(),
                    context,
                };
                // Nearly all cells have all their neighbours, and this loop knows it.
                let inner =
                    if across == [true; 2] { usize::from(!has_low)..height - usize::from(!has_high) } else { 0..0 };
                for y in inner.clone() {
                    next[y] = rule(&cell(y, [[true; 2]; 2]));
                }
                for y in (0..inner.start).chain(inner.end.max(inner.start)..height) {
                    next[y] = rule(&cell(y, [across, [has_low || y > 0, has_high || y < last]]));
                }
            }
            Ok(())
        };
        let panic = guarded("has", evolve).err();
        // A flaw comes first, since it is often the cause of a panic.
        if let Some(flaw) = context.flaw.get().or(panic.as_ref()) {
            return Err(world.fail(format_args!("the rule \"{}\" {flaw}", round.entry.name)));
        }
        let (id, next) = (Var::new(layer.first + u64::from(frame.patch())), Cells(next.into()));
        Ok(Some(Box::new(move |effects| effects.write(id, next))))
    }
}

impl Model {
    /// Adds a phase to the step, in which all cells of `layer` at once get the values that `rule` gives them.
    pub fn evolve<T: Data + Copy + Default>(
        &mut self,
        name: &str,
        layer: Layer<T>,
        rule: impl Fn(&LayerCell<T>) -> T + Send + Sync + 'static,
    ) {
        let rule = Some((layer.owner, boxed(Evolving(layer, rule))));
        self.note(|blueprint| Schedule::add_phase(blueprint, name, (1, false), rule));
    }
}
