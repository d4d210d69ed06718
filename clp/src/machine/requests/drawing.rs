//! A CLP's part of the pictures of the state.

use crate::machine::{lps::population::Population, state::Clp};
use lp::{
    LpId, Tick,
    drawing::{Drawing, Sketch, SketchSize},
    rules::guarded,
    touch::TABLES,
};

impl Clp {
    /// One for each drawing that is shown, and is given a size.
    pub(crate) fn sketches(&self, tick: Tick, sizes: &[SketchSize]) -> Result<Vec<Sketch>, String> {
        let shown = Drawing::shown(&self.schema().drawings).into_iter().zip(sizes);
        shown
            .map(|(it, size)| guarded(&format!("drawing {}", it.name), || Ok(self.sketch(it, tick, size.clone()))))
            .collect()
    }

    fn sketch(&self, drawing: &Drawing, tick: Tick, size: SketchSize) -> Sketch {
        if let Some(tables) = self.tables.as_deref().filter(|_| drawing.kind == TABLES) {
            return drawing.sketch((tick, size), [(0, tables as _, LpId::new(0), None)].into_iter()).0;
        }
        let kind = usize::from(drawing.kind);
        let (mut sketch, [lps, close_lps]) = match drawing.is_of_lps {
            true => {
                let Population { lps, states, .. } = &self.populations[kind];
                let value = |(key, slot)| (key, states.state(slot), LpId::new(key), Some(lps.places.get(slot)));
                drawing.sketch((tick, size), lps.iter().map(value))
            }
            false => self.columns[kind].sketch(drawing, (tick, size), &self.store),
        };
        self.mark_the_awake(&mut sketch, lps, tick);
        if let Some(close_up) = &mut sketch.close_up {
            self.mark_the_awake(close_up, close_lps, tick);
        }
        sketch
    }

    /// Where the work is cannot be seen in any field. A variable counts as its last writer, with which it moves.
    fn mark_the_awake(&self, sketch: &mut Sketch, lps: Vec<Option<LpId>>, tick: Tick) {
        if lps.iter().any(Option::is_some)
            && let Some(column) = sketch.column("awake").map(|at| &mut sketch.columns[at])
            && column.values.is_empty()
        {
            let values = ["false", "true"].map(|label| column.number_of(label, None));
            let is_awake = |lp: Option<LpId>| lp.is_some_and(|lp| self.is_about_to_wake(lp, tick));
            column.values.extend(lps.into_iter().map(|lp| values[usize::from(is_awake(lp))]));
        }
    }

    /// Whether an LP of this CLP has its timer within the step from `tick`.
    fn is_about_to_wake(&self, lp: LpId, tick: Tick) -> bool {
        let step = self.schema().steps.length().saturating_mul(self.schema().lookahead);
        let timer = |Population { lps, .. }: &Population| Some(lps.record(lps.find(lp)?).timer);
        self.populations.iter().find_map(timer).is_some_and(|timer| timer.saturating_sub(tick) < step)
    }
}
