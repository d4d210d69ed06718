//! Hosts and events that hold a run up. None may do so in silence, or for good.

use crate::{
    contract::Add,
    embedding::{TOTAL, counting},
    script::*,
};
use clptree::*;
use std::{
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    time::Duration,
};

fn said<T>(outcome: Result<T>, words: &str) {
    let error = outcome.err().expect(words).to_string();
    assert!(error.contains(words), "{error}");
}

#[test]
fn the_event_of_a_host_that_panics_is_absent_and_the_run_fails() {
    for tree in TREES {
        let (mut simulation, _) = counting(tree);
        let mut lp = simulation.control().attach(100, 0).unwrap();
        let host = std::thread::spawn(move || {
            lp.update(TOTAL, Add(1000));
            lp.advance(4).wait().unwrap();
            lp.update(TOTAL, Add(1_000_000));
            panic!("halfway");
        });
        said(simulation.run(), "LP 100 at tick 4: its host panicked");
        assert!(host.join().is_err());
        assert_eq!(simulation.get(TOTAL).unwrap(), Some(1024));
        said(simulation.run(), "cannot go on");
    }
}

#[test]
fn a_bad_read_is_its_hosts_error_alone() {
    for tree in TREES {
        let (mut simulation, space) = counting(tree);
        let mut lp = simulation.control().attach(100, 0).unwrap();
        let running = simulation.run_in_background();
        said(lp.sense(|world| world.read(Var::<u64>::new(9)).copied()).wait(), "variable 9 does not exist");
        said(lp.inside(space, Area::within([f64::NAN; 2], 1.0)).wait(), "is not finite");
        said(
            lp.advance_and_sense(2, |_| -> Sensed<()> { panic!("oops") }).wait(),
            "at tick 2: its read panicked: oops",
        );
        assert_eq!(lp.get(TOTAL).wait().unwrap(), Some(12));
        drop(lp);
        assert_eq!(running.wait().unwrap().ticks, 30);
    }
}

#[test]
fn a_thread_that_waits_for_itself_is_told_so_and_can_go_on() {
    let (mut simulation, _) = counting("run.attach_timeout = 'never'");
    let [mut quick, mut slow] = [100, 101].map(|key| simulation.control().attach(key, 0).unwrap());
    let running = simulation.run_in_background();
    said(simulation.get(TOTAL), "time waits for LP 100, whose handle this thread has");
    let (first, third) = (quick.advance(1), slow.advance(3));
    assert_eq!(first.wait().unwrap(), Some(1));
    said(third.wait(), "this thread waits for LP 101, but time waits for LP 100");
    drop(quick);
    assert_eq!(slow.get(TOTAL).wait().unwrap(), Some(18));
    drop(slow);
    assert_eq!(running.wait().unwrap().ticks, 30);
}

#[test]
fn a_slow_host_on_another_thread_is_no_deadlock() {
    let (mut simulation, _) = counting("");
    let [mut own, other] = [100, 101].map(|key| simulation.control().attach(key, 0).unwrap());
    let _running = simulation.run_in_background();
    std::thread::spawn(move || (std::thread::sleep(Duration::from_millis(1300)), drop(other)));
    assert_eq!(own.advance(1).wait().unwrap(), Some(1));
}

#[test]
fn a_stop_is_obeyed_while_a_host_is_idle_and_the_run_can_go_on() {
    for tree in &TREES[1..3] {
        let (mut simulation, _) = counting(&format!("{tree}\nrun.attach_timeout = 'never'"));
        let (control, mut lp) = (simulation.control(), simulation.control().attach(100, 5).unwrap());
        let host = std::thread::spawn(move || lp.get(TOTAL).wait().map(|_| (control.stop(), lp).1));
        assert_eq!(simulation.run().unwrap().ticks, 5);
        simulation.save(tempfile::tempdir().unwrap().path()).unwrap();
        host.join().unwrap().unwrap().update(TOTAL, Add(1000));
        assert_eq!(simulation.run().unwrap().events, 181);
        assert_eq!(simulation.get(TOTAL).unwrap(), Some(1180));
    }
}

#[test]
fn after_a_timeout_the_state_can_be_read_saved_and_resumed() {
    for seed in 0..8 {
        let (mut config, folder) = (crate::random_models::config(seed), tempfile::tempdir().unwrap());
        ["run.attach_timeout=10ms", "balance.min_clps=3"].into_iter().for_each(|key| config.set(key).unwrap());
        let model = || {
            let mut model = Model::new(&config);
            crate::random_models::build(&mut model).map(|()| model).unwrap()
        };
        let (mut plain, mut held) = (model().start().unwrap(), model().start().unwrap());
        let _idle = held.control().attach(1000, 9).unwrap();
        said(held.run(), "has not advanced");
        assert_eq!(held.digest().unwrap(), plain.run_until(9).unwrap().digest, "seed {seed}");
        held.save(folder.path()).unwrap();
        let resumed = model().restore(folder.path()).unwrap().run().unwrap();
        assert_eq!((resumed.first_tick, resumed.digest), (9, plain.run().unwrap().digest), "seed {seed}");
    }
}

#[test]
fn an_event_that_never_ends_is_named_and_blocks_neither_a_stop_nor_a_drop() {
    static IS_OVER: AtomicBool = AtomicBool::new(false);
    for (tree, is_dropped) in TREES.into_iter().zip([false, false, true, false]) {
        let simulation = run(&format!("{tree}\nrun.stuck_after = '200ms'"), 0, |model| {
            (0..5).for_each(|_| _ = model.lp(acting(again)));
            model.lp(acting(|effects| {
                while effects.tick() == 7 && !IS_OVER.load(SeqCst) {
                    std::thread::sleep(Duration::from_millis(10));
                }
                again(effects);
            }));
        });
        let mut simulation = simulation.unwrap();
        let running = simulation.run_in_background();
        while !simulation.warnings().unwrap().iter().any(|warning| warning.starts_with("LP 5 is stuck at tick 7")) {
            std::thread::sleep(Duration::from_millis(10));
        }
        if is_dropped {
            drop(simulation);
        } else {
            simulation.control().stop();
            said(simulation.digest(), "given up");
        }
        said(running.wait(), "the run is given up: LP 5 is stuck at tick 7");
    }
    IS_OVER.store(true, SeqCst);
}

#[test]
fn a_host_whose_read_never_ends_hears_that_the_run_is_given_up() {
    static IS_OVER: AtomicBool = AtomicBool::new(false);
    let (mut simulation, _) = counting("run.stuck_after = '200ms'");
    let (control, mut lp) = (simulation.control(), simulation.control().attach(100, 0).unwrap());
    let _running = simulation.run_in_background();
    let read = lp.sense(move |_| {
        control.stop();
        while !IS_OVER.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    });
    said(read.wait(), "the run is given up: LP 100 is stuck");
    IS_OVER.store(true, SeqCst);
}

#[test]
fn every_worker_has_the_stack_that_is_asked_for() {
    #[inline(never)]
    fn descend(kibibytes: usize) -> u8 {
        let frame = std::hint::black_box([1u8; 16 << 10]);
        if kibibytes == 0 { 0 } else { descend(kibibytes - 16) & std::hint::black_box(&frame)[9] }
    }
    // Without optimisation a frame may be there three times.
    for (stack, kibibytes) in [("", 2400), ("run.stack = '64MiB'", 16_000)] {
        let build = move |model: &mut Model| {
            (0..8).for_each(|_| _ = model.lp(acting(move |effects| (descend(kibibytes), again(effects)).1)))
        };
        assert_eq!(run(&format!("{}\n{stack}", TREES[2]), 4, build).unwrap().run_until(5).unwrap().events, 40);
    }
}
