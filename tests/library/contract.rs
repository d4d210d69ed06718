//! Time, contention and randomness, as the crate's front page promises them.

use crate::script::*;
use clptree::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Add(pub u64);

impl Update for Add {
    type Target = u64;

    fn apply(&self, value: &mut u64) {
        *value += self.0;
    }
}

/// It would succeed any number of times, if it were let.
#[derive(Clone, Serialize, Deserialize)]
struct Greedy(u64);

impl Claim for Greedy {
    type Target = u64;

    fn apply(&self, _: &u64) -> Option<u64> {
        Some(self.0)
    }
}

#[test]
fn effects_show_after_the_lookahead_and_outcomes_after_twice_that() {
    let log = first_log(12, |model| {
        model.lookahead(3);
        model.register_claim::<Greedy>();
        model.register_message::<char>();
        let (written, claimed) = (model.variable(0u64), model.variable(0u64));
        model.lp(scripted(move |world, log| {
            let tick = world.tick();
            log.extend([2, 3].contains(&tick).then_some(format!("{tick}: read {}", world.read(written)?)));
            log.extend(world.messages::<char>().map(|(_, letter)| format!("{tick}: {letter}")));
            log.extend(world.outcomes::<u64>().map(|outcome| format!("{tick}: won {}", outcome.won)));
            Ok(move |effects: &mut Effects| {
                if tick == 0 {
                    effects.write(written, 5);
                    effects.claim(claimed, Greedy(1));
                    "ab".chars().for_each(|letter| effects.send(effects.me(), letter));
                    effects.send_after(10, effects.me(), 'c');
                    effects.wake_after(2);
                }
            })
        }));
    });
    assert_eq!(log, ["2: read 0", "3: read 5", "3: a", "3: b", "6: won true", "10: c"]);
}

#[test]
fn no_update_is_lost() {
    for tree in TREES {
        let simulation = run(tree, 40, |model| {
            model.register_update::<Add>();
            let total = model.variable(0u64);
            (0..50).for_each(|_| {
                _ = model.lp(acting(move |effects| (effects.update(total, Add(effects.me().key())), again(effects)).0))
            });
        });
        assert_eq!(simulation.unwrap().get(Var::<u64>::new(0)).unwrap(), Some(40 * 49 * 50 / 2));
    }
}

#[test]
fn updates_apply_after_the_writes_that_fall_due_with_them() {
    let log = first_log(30, |model| {
        model.register_update::<Add>();
        let total = model.variable(110u64);
        model.lp(scripted(move |world, log| world.read(total).map(|total| (log.push(total.to_string()), again).1)));
        for _ in 0..5 {
            model.lp(acting(move |effects| (effects.update(total, Add(1)), again(effects)).0));
            model.lp(acting(move |effects| {
                (effects.update(total, Add(1)), effects.write(total, 100), again(effects)).0
            }));
        }
    });
    assert_eq!(log, ["110"; 30]);
}

#[test]
fn time_goes_on_past_two_to_the_63_and_its_end_is_warned_of() {
    for tree in TREES {
        let mut simulation =
            run(tree, 0, |model| (0..3).for_each(|_| _ = model.lp(acting(|effects| effects.wake_after(1 << 61)))))
                .unwrap();
        assert_eq!(simulation.run_until(u64::MAX).unwrap().events, 3 * 8);
        assert!(matches!(&simulation.warnings().unwrap()[..], [only] if only.contains("will never come")));
    }
}

#[test]
fn asking_for_what_can_never_arrive_is_warned_of_once() {
    for tree in TREES {
        let simulation = run(tree, 9, |model| {
            model.register_claim::<Greedy>();
            model.register_message::<u8>();
            model.register_variable::<char>();
            let asking = scripted(|world, _| {
                let right = world.outcomes::<u64>().count() + world.messages::<u8>().count();
                let wrong = world.outcomes::<Greedy>().count()
                    + world.outcomes::<char>().count()
                    + world.messages::<u16>().count();
                Ok(move |effects: &mut Effects| effects.wake_after((1 + right + wrong) as u64))
            });
            (0..8).for_each(|_| _ = model.lp(asking.clone()));
        });
        let warnings = simulation.unwrap().warnings().unwrap();
        let calls: Vec<_> = warnings.iter().map(|warning| warning.split('`').nth(1).unwrap()).collect();
        assert_eq!(calls, ["outcomes::<Greedy>()", "outcomes::<char>()", "messages::<u16>()"]);
    }
}

#[test]
fn contention_has_one_winner_and_favours_no_id() {
    let simulation = run(TREES[2], 4002, |model| {
        model.register_claim::<Greedy>();
        let (prize, slate) = (model.variable(0u64), model.variable(9u64));
        for me in 0..4u64 {
            model.lp(scripted(move |world, log| {
                log.extend(world.outcomes::<u64>().filter(|outcome| outcome.won).map(|_| "won".into()));
                log.extend((*world.read(slate)? == me).then(|| "wrote".into()));
                Ok(move |effects: &mut Effects| {
                    (effects.claim(prize, Greedy(me)), effects.write(slate, me), again(effects)).0
                })
            }));
        }
    })
    .unwrap();
    let counts = |what: &str| {
        [0, 1, 2, 3].map(|lp| log_of(&simulation, LpId::new(lp)).iter().filter(|line| *line == what).count())
    };
    assert_eq!(counts("won").iter().sum::<usize>(), 4000);
    assert!(
        [counts("won"), counts("wrote")].as_flattened().iter().all(|count| (880..1120).contains(count)),
        "{:?}",
        counts("won")
    );
}

#[test]
fn ticks_in_which_nothing_is_due_are_skipped() {
    for tree in TREES {
        let mut simulation =
            run(tree, 0, |model| (0..3).for_each(|_| _ = model.lp(acting(|effects| effects.wake_after(1 << 58)))))
                .unwrap();
        assert_eq!(simulation.run_until(1 << 62).unwrap().events, 3 * 16);
    }
}

#[test]
fn the_state_at_a_tick_has_what_is_due_by_then() {
    let mut simulation = run(TREES[1], 1, |model| {
        model.lookahead(2);
        model.register_variable::<u8>();
        let child = acting(rest);
        model.lp(scripted(move |_, _| {
            let child = child.clone();
            Ok(|effects: &mut Effects| _ = (effects.create(9u8), effects.spawn(child)))
        }));
    })
    .unwrap();
    let counts = |simulation: &Simulation| {
        (simulation.variables::<u8>().unwrap().len(), simulation.lps::<Scripted>().unwrap().len())
    };
    assert_eq!((simulation.tick(), counts(&simulation)), (1, (0, 1)));
    assert_eq!(simulation.run_until(2).unwrap().events, 1);
    assert_eq!(counts(&simulation), (1, 2));
    assert_eq!(simulation.run_until(3).unwrap().events, 2);
}

#[test]
fn random_numbers_differ_by_seed_lp_tick_and_call() {
    let draws = [1, 2].map(|seed| {
        let simulation = run(&format!("run.seed = {seed}"), 2, |model| {
            for _ in 0..2 {
                model.lp(scripted(|world, log| {
                    log.extend([(); 2].map(|()| world.random().bits().to_string()));
                    Ok(again)
                }));
            }
        });
        [0, 1].map(|lp| log_of(simulation.as_ref().unwrap(), LpId::new(lp)))
    });
    assert_eq!(draws.iter().flatten().flatten().collect::<std::collections::BTreeSet<_>>().len(), 16);
}

#[test]
fn a_stop_from_another_thread_leaves_a_run_that_can_go_on() {
    let mut simulation = run(TREES[2], 0, |model| (0..8).for_each(|_| _ = model.lp(acting(again)))).unwrap();
    let control = simulation.control();
    let stopper = std::thread::spawn(move || {
        while control.tick() < 50 {
            std::thread::yield_now();
        }
        control.stop();
    });
    let stopped = simulation.run_until(u64::MAX).unwrap();
    stopper.join().unwrap();
    assert_eq!(simulation.run_until(stopped.ticks + 5).unwrap().events, 8 * (stopped.ticks + 5));
}
