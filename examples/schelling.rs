//! Schelling's segregation: households on a grid claim empty plots until enough of their neighbours are like them.

use clptree::*;
use serde::{Deserialize, Serialize};

const SIDE: u64 = 50;
const WANTED: f64 = 0.4;
/// The outcome of a claim comes in two ticks, and the old plot is empty in one more. Until then a mover is on both.
const STEP: Tick = 3;

#[derive(Clone, Serialize, Deserialize)]
struct Plot {
    place: [f64; 2],
    tenant: Option<bool>,
}

#[derive(Clone, Serialize, Deserialize)]
struct MoveIn(bool);

impl Claim for MoveIn {
    type Target = Plot;

    fn apply(&self, plot: &Plot) -> Option<Plot> {
        plot.tenant.is_none().then_some(Plot { tenant: Some(self.0), ..*plot })
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct MoveOut;

impl Update for MoveOut {
    type Target = Plot;

    fn apply(&self, plot: &mut Plot) {
        plot.tenant = None;
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Household {
    town: Space<Plot>,
    home: Var<Plot>,
    kind: bool,
    alike: f64,
}

impl Lp for Household {
    /// The plot that it has won, if any, and the share of its neighbours that are like it, if it is time to look.
    type Percept = (Option<Var<Plot>>, Option<f64>);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        if !world.tick().is_multiple_of(STEP) {
            return Ok((world.outcomes().find(|outcome| outcome.won).map(|outcome| outcome.variable), None));
        }
        let around = world.within(self.town, world.read(self.home)?.place, 1.5)?;
        let kinds = || around.iter().filter(|plot| plot.id != self.home).filter_map(|plot| plot.value.tenant);
        Ok((None, Some(kinds().filter(|&kind| kind == self.kind).count() as f64 / kinds().count().max(1) as f64)))
    }

    fn act(&mut self, (won, alike): Self::Percept, effects: &mut Effects) {
        if let Some(plot) = won {
            effects.update(std::mem::replace(&mut self.home, plot), MoveOut);
        }
        let Some(alike) = alike else { return };
        self.alike = alike;
        if alike < WANTED {
            let anywhere = Var::new(effects.random().below(SIDE * SIDE));
            effects.claim(anywhere, MoveIn(self.kind));
        }
        effects.wake_after(STEP);
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let town = model.space(Geometry::torus([SIDE as f64; 2], 2.0), |plot: &Plot| plot.place);
    model.register_claim::<MoveIn>();
    model.register_update::<MoveOut>();
    let mut random = model.random(0);
    for key in 0..SIDE * SIDE {
        let tenant = random.chance(0.8).then(|| random.chance(0.5));
        let home = model.variable(Plot { place: [(key % SIDE) as f64, (key / SIDE) as f64], tenant });
        if let Some(kind) = tenant {
            model.lp(Household { town, home, kind, alike: 0.0 });
        }
    }

    let mut simulation = model.start()?;
    for step in [1, 10, 100] {
        simulation.run_until(step * STEP)?;
        let (households, plots) = (simulation.lps::<Household>()?, simulation.variables::<Plot>()?);
        assert_eq!(plots.iter().filter(|(_, plot)| plot.tenant.is_some()).count(), households.len());
        let alike = households.iter().map(|(_, household)| household.alike).sum::<f64>() / households.len() as f64;
        println!("step {step}: {:.0}% of neighbours are alike", 100.0 * alike);
    }
    Ok(())
}
