//! What a user can see of windows that are many ticks wide.

use crate::script::*;
use clptree::*;
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

#[derive(Clone, Serialize, Deserialize)]
struct Explode;

impl Update for Explode {
    type Target = u64;

    fn apply(&self, _: &mut u64) {
        panic!("boom");
    }
}

/// LPs that each write their own variable at every tick, and do `more` besides.
fn busy(model: &mut Model, lookahead: Tick, more: fn(&mut Effects)) {
    model.lookahead(lookahead);
    model.register_update::<Explode>();
    for _ in 0..12 {
        let own = model.variable(0u64);
        model.lp(acting(move |effects| (effects.write(own, effects.tick()), again(effects), more(effects)).0));
    }
}

#[test]
fn the_earliest_failure_counts_on_any_tree_and_an_effects_comes_before_an_events() {
    fn two_events(effects: &mut Effects) {
        if [(2, 307), (9, 303)].contains(&(effects.me().key(), effects.tick())) {
            effects.fail("now");
        }
    }
    fn an_effect_and_an_event(effects: &mut Effects) {
        match (effects.me().key(), effects.tick()) {
            (9, 253) => effects.update(Var::new(9), Explode),
            (2, 303) => effects.fail("now"),
            _ => {}
        }
    }
    for tree in TREES {
        for (more, tick) in [(two_events as fn(&mut Effects), 303), (an_effect_and_an_event, 253)] {
            let error = run(tree, 1000, |model| busy(model, 50, more)).err().unwrap();
            assert_eq!(error.event(), Some((LpId::new(9), tick)), "{tree}: {error}");
        }
    }
}

#[test]
fn a_lone_clp_stops_at_the_tick_at_which_it_is_asked_to() {
    static CONTROL: OnceLock<Control> = OnceLock::new();
    let stop =
        |effects: &mut Effects| CONTROL.get().into_iter().filter(|_| effects.tick() == 5000).for_each(Control::stop);
    let mut simulation = run(TREES[0], 0, |model| busy(model, 1 << 40, stop)).unwrap();
    CONTROL.get_or_init(|| simulation.control());
    assert_eq!(simulation.run_until(1 << 30).unwrap().ticks, 5001);
}

#[test]
fn the_state_and_the_spheres_are_those_of_the_ticks_that_are_asked_for() {
    for tree in TREES {
        let mut simulation = run(&format!("{tree}\nspheres.exact = true"), 333, |model| busy(model, 50, rest)).unwrap();
        assert_eq!(simulation.get(Var::<u64>::new(4)).unwrap(), Some(283));
        simulation.run_until(400).unwrap();
        assert_eq!(simulation.spheres(310..317).unwrap().rank(LpId::new(4), Var::<u64>::new(4)), 7);
    }
}

#[test]
fn a_burst_after_a_quiet_spell_is_only_sampled() {
    let simulation = run("run.threads = 1\nspheres.every = 1", 101, |model| {
        model.lp(acting(again));
        let sleeper = acting(|effects| effects.wake_after(100));
        (0..40_000).for_each(|_| _ = model.lp(sleeper.clone()));
    });
    let traced = simulation.unwrap().spheres(100..101).unwrap().iter().count();
    assert!((1000..6000).contains(&traced), "{traced}");
}
