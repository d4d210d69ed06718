//! Attached LPs, observers, and the kinds of time.

use crate::{contract::Add, script::*};
use clptree::*;
use std::time::{Duration, Instant};

pub const TOTAL: Var<u64> = Var::new(0);

/// Six LPs that each add 1 to the total every tick, and a space of points.
fn counters(model: &mut Model) -> Space<[f64; 2]> {
    let space = model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point);
    model.register_update::<Add>();
    model.register_message::<u8>();
    model.variable(0u64);
    model.variable([5.0, 0.0]);
    (0..6).for_each(|_| _ = model.lp(acting(|effects| (effects.update(TOTAL, Add(1)), again(effects)).0)));
    space
}

pub fn counting(config: &str) -> (Simulation, Space<[f64; 2]>) {
    let mut space = None;
    let simulation = run(&format!("run.ticks = 30\n{config}"), 0, |model| space = Some(counters(model)));
    (simulation.unwrap(), space.unwrap())
}

#[test]
fn one_thread_drives_two_attached_lps_to_the_same_result_on_any_tree() {
    for tree in TREES {
        let (mut simulation, space) = counting(&format!("{tree}\nspheres.exact = true"));
        let [mut ann, mut bob] = [100, 101].map(|key| simulation.control().attach(key, 3).unwrap());
        let running = simulation.run_in_background();
        assert_eq!(ann.get(TOTAL).wait().unwrap(), Some(18));
        assert_eq!(bob.inside(space, Area::within([0.0; 2], 5.0)).wait().unwrap().len(), 1);
        ann.update(TOTAL, Add(1000));
        ann.send(bob.id(), 7u8);
        ann.subscribe(space, [Area::within([0.0; 2], 1.0)]);
        let ann_wakes = ann.advance_and_sense(20, move |world| Ok((world.tick(), world.notices(space).count())));
        assert_eq!(bob.advance(10).wait().unwrap(), Some(4), "the message wakes it");
        assert_eq!(bob.sense(|world| Ok(world.messages::<u8>().collect::<Vec<_>>())).wait().unwrap(), [(ann.id(), 7)]);
        assert_eq!(bob.get(TOTAL).wait().unwrap(), Some(1024));
        bob.write(Var::new(0), [0.5, 0.0]);
        drop(bob);
        assert_eq!(ann_wakes.wait().unwrap(), Some((5, 1)));
        assert_eq!(ann.advance(100).wait().unwrap(), None);
        assert_eq!(ann.get(TOTAL).wait().unwrap_err().kind(), ErrorKind::Ended);
        let summary = running.wait().unwrap();
        assert_eq!(simulation.get(TOTAL).unwrap(), Some(1180));
        assert_eq!(simulation.spheres(..).unwrap().rank(ann.id(), TOTAL), 1);
        assert!(simulation.control().attach(102, 30).is_err());
        assert_eq!(summary.events, 6 * 30 + 4);
    }
}

#[tokio::test]
async fn two_simulations_share_a_process_and_a_tokio_runtime() {
    let hosts = [1, 2].map(|step| {
        tokio::spawn(async move {
            let (mut simulation, _) = counting(TREES[1]);
            let mut lp = simulation.control().attach(100, 0).unwrap();
            let running = simulation.run_in_background();
            loop {
                lp.update(TOTAL, Add(step));
                // Both forms work here, though blocking holds up the other task.
                let next = if step == 1 { lp.advance(1).await } else { lp.advance(1).wait() };
                if next.unwrap().is_none() {
                    break;
                }
                // The other task must get its turns, or its run would wait for it.
                tokio::task::yield_now().await;
            }
            running.await.unwrap();
            simulation.get(TOTAL).unwrap()
        })
    });
    for (host, total) in hosts.into_iter().zip([210, 240]) {
        assert_eq!(host.await.unwrap(), Some(total));
    }
}

#[test]
fn an_lp_that_stops_advancing_is_named() {
    let (mut simulation, _) = counting("run.attach_timeout = '100ms'");
    let mut lp = simulation.control().attach(77, 2).unwrap();
    let error = simulation.run().unwrap_err();
    assert!(error.to_string().starts_with("LP 77 at tick 2: it is attached, and has not advanced"), "{error}");
    assert_eq!(lp.advance(1).wait().unwrap_err(), error);
}

#[test]
fn misuse_is_an_error_and_not_a_hang() {
    let (mut simulation, _) = counting("run.attach_timeout = '200ms'");
    let control = simulation.control();
    let said = |error: Error, words: &str| assert!(error.to_string().contains(words), "{error}");
    said(control.attach(50, 0).unwrap().get(TOTAL).wait().unwrap_err(), "nobody runs the simulation");
    said(control.attach(50, 0).err().unwrap(), "must be unused");
    let mut clash = control.attach(3, 1).unwrap();
    simulation.run_until(5).unwrap();
    said(clash.get(TOTAL).wait().unwrap_err(), "its key is taken");
    said(control.attach(51, 4).err().unwrap(), "the run is at tick 5");
    let mut hasty = control.attach(52, 9).unwrap();
    let mut asked: Vec<_> = (0..1025).map(|_| hasty.get(TOTAL)).collect();
    said(asked.pop().unwrap().wait().unwrap_err(), "1024 requests unanswered");
    drop(simulation);
    assert_eq!(asked.pop().unwrap().wait().unwrap_err().kind(), ErrorKind::Ended);
    assert_eq!(control.observer().snapshot().wait().err().unwrap().kind(), ErrorKind::Ended);
}

#[test]
fn a_full_queue_loses_no_effect() {
    let (mut simulation, _) = counting("");
    let mut lp = simulation.control().attach(100, 0).unwrap();
    let _asked: Vec<_> = (0..1024).map(|_| lp.get(TOTAL)).collect();
    lp.update(TOTAL, Add(1000));
    assert!(lp.advance(1).wait().unwrap_err().to_string().contains("unanswered"));
    drop(lp);
    simulation.run().unwrap();
    assert_eq!(simulation.get(TOTAL).unwrap(), Some(1180));
}

#[test]
fn a_new_lp_gets_no_messages_of_a_dead_one_with_its_key() {
    for tree in TREES {
        let simulation = run(&format!("{tree}\nrun.ticks = 20"), 0, |model| {
            model.register_message::<u8>();
            model.lp(acting(|effects| effects.retire(effects.me())));
            (0..5).for_each(|_| _ = model.lp(acting(again)));
            model.lp(acting(|effects| effects.send_after(15, LpId::new(0), 1u8)));
        });
        let mut simulation = simulation.unwrap();
        let mut heir = simulation.control().attach(0, 10).unwrap();
        let _running = simulation.run_in_background();
        assert_eq!(heir.advance(100).wait().unwrap(), None, "{tree}");
    }
}

#[test]
fn the_time_that_the_tree_takes_does_not_count_against_a_host() {
    let (mut simulation, _) = counting("run.attach_timeout = '1s'");
    let mut lp = simulation.control().attach(100, 0).unwrap();
    let slow = lp.sense(|_| {
        std::thread::sleep(Duration::from_millis(1100));
        Ok(())
    });
    let running = simulation.run_in_background();
    slow.wait().unwrap();
    std::thread::sleep(Duration::from_millis(20));
    drop(lp);
    assert_eq!(running.wait().unwrap().ticks, 30);
}

#[test]
fn a_host_can_observe_at_its_event_and_a_stop_lets_it_go_for_good() {
    let (mut simulation, _) = counting(TREES[2]);
    let (control, mut lp) = (simulation.control(), simulation.control().attach(100, 0).unwrap());
    let running = simulation.run_in_background();
    assert_eq!(lp.advance(7).wait().unwrap(), Some(7));
    let mut snapshot = control.observer().with_variables::<u64>().snapshot().wait().unwrap();
    assert_eq!(snapshot.variables::<u64>().unwrap(), [(TOTAL, 42)]);
    control.stop();
    assert_eq!((lp.advance(1).wait().unwrap(), running.wait().unwrap().ticks), (None, 8));
    assert!(simulation.run().unwrap_err().to_string().contains("were let go"));
}

#[test]
fn a_listener_that_panics_ends_the_run_for_hosts_too() {
    let (mut simulation, _) = counting(TREES[1]);
    simulation.on_decision(|_| panic!("no room")).unwrap();
    let mut lp = simulation.control().attach(100, 9).unwrap();
    let error = simulation.run().unwrap_err();
    assert!(error.to_string().contains("listener for decisions panicked: no room"), "{error}");
    assert_eq!(lp.advance(1).wait().unwrap_err(), error);
}

#[test]
fn a_checkpoint_keeps_an_attached_lps_messages_and_subscriptions_but_no_event_that_was_cut_short() {
    for tree in TREES {
        let folder = tempfile::tempdir().unwrap();
        let config =
            Config::parse(&format!("{tree}\ncheckpoint = {{ dir = {:?}, every = 1 }}", folder.path())).unwrap();
        let (mut model, script) = (Model::new(&config), acting(|effects| effects.send_after(13, LpId::new(100), 7u8)));
        let mover = acting(|effects| (effects.write(Var::new(0), [effects.tick() as f64, 0.0]), again(effects)).0);
        let build = |model: &mut Model| {
            model.register_message::<u8>();
            model.variable([0.0; 2]);
            [&script, &mover, &script, &script].into_iter().for_each(|lp| _ = model.lp(lp.clone()));
            model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point)
        };
        let (space, mut simulation) = (build(&mut model), model.start().unwrap());
        let mut lp = simulation.control().attach(100, 0).unwrap();
        let _running = simulation.run_in_background();
        lp.subscribe(space, [Area::within([0.0; 2], 14.5)]);
        assert_eq!([9, 9].map(|delay| lp.advance(delay).wait().unwrap()), [Some(1), Some(10)]);
        drop(simulation);

        let mut model = Model::new(&config);
        build(&mut model);
        let mut simulation = model.restore(folder.path()).unwrap();
        assert_eq!(simulation.tick(), 10);
        let mut lp = simulation.control().attach(100, 10).unwrap();
        let _running = simulation.run_in_background();
        let news = move |world: &View| Ok((world.tick(), world.messages::<u8>().count(), world.notices(space).count()));
        let news = [(); 2].map(|()| lp.advance_and_sense(50, news).wait().unwrap());
        assert_eq!(news, [Some((13, 3, 0)), Some((16, 0, 1))], "{tree}");
    }
}

#[test]
fn an_observer_sees_whole_ticks_and_holds_nothing_back() {
    for tree in TREES {
        let (mut simulation, _) = counting(&format!("{tree}\nrun.pace = '1ms'"));
        let observer = simulation.control().observer().with_variables::<u64>().with_lps::<Scripted>();
        let (_never_read, running) = (observer.snapshot(), simulation.run_in_background());
        let mut tick = 0;
        while tick < 30 {
            let mut snapshot = observer.snapshot().wait().unwrap();
            tick = snapshot.tick();
            assert_eq!(
                (snapshot.variables::<u64>().unwrap(), snapshot.lps::<Scripted>().unwrap().len()),
                (vec![(TOTAL, 6 * tick)], 6)
            );
        }
        running.wait().unwrap();
    }
}

#[test]
fn a_paced_run_is_never_early_and_skips_no_tick() {
    let start = Instant::now();
    let simulation = run("run.pace = '5ms'", 20, |model| {
        model.lp(scripted(move |world, log| {
            log.push((start.elapsed() >= Duration::from_millis(5 * world.tick())).to_string());
            // One tick takes as long as six.
            std::thread::sleep(Duration::from_millis(if world.tick() == 3 { 30 } else { 0 }));
            Ok(again)
        }));
    });
    assert_eq!(log_of(&simulation.unwrap(), LpId::new(0)), ["true"; 20]);
}

/// The SPEEDES paper's case for a rollback explosion: all converge on one point, where all see each other.
#[test]
fn optimism_throttles_itself_when_all_converge() {
    let summaries = ["conservative", "optimistic"].map(|sync| {
        let config = format!("run.sync = '{sync}'\nrun.threads = 2\nbalance.min_clps = 4\nbalance.load = 'work'");
        let converging = |model: &mut Model| {
            let space = model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point);
            for key in 0..16 {
                let body = model.variable(model.random(key).direction().map(|k| 500.0 * k));
                model.lp(scripted(move |world, log| {
                    let place = *world.read(body)?;
                    log.push(world.within(space, place, 1.0)?.len().to_string());
                    Ok(move |effects: &mut Effects| {
                        (effects.write(body, place.map(|k| 0.9 * k)), effects.wake_after(1 + key % 3)).0
                    })
                }));
            }
        };
        let mut simulation = run(&config, 300, converging).unwrap();
        let rollbacks = [300, 900].map(|tick| simulation.run_until(tick).unwrap().rollbacks);
        (rollbacks, (0..16).map(|lp| log_of(&simulation, LpId::new(lp))).collect::<Vec<_>>())
    });
    let [careful, hasty] = summaries;
    assert_eq!(hasty.1, careful.1);
    assert!(hasty.0[1] - hasty.0[0] <= 20, "{:?}", hasty.0);
}

#[test]
fn a_hosts_own_recorder_gets_the_metrics_with_dead_clps_marked() {
    let recorder = metrics_exporter_prometheus::PrometheusBuilder::new().build_recorder();
    let page = recorder.handle();
    clptree::metrics::set_global_recorder(recorder).unwrap();
    // Other tests record there too, but none has a fortieth CLP.
    let mut simulation =
        run("balance.min_clps = 40", 20, |model| (0..40).for_each(|_| _ = model.lp(acting(again)))).unwrap();
    assert!(page.render().contains("clptree_clp_alive{clp=\"39\"} 1"));
    simulation.control().set_balance(Config::parse("balance.max_clps = 1").unwrap().balance).unwrap();
    assert_eq!(simulation.run_until(40).unwrap().clps, 1);
    assert!(page.render().contains("clptree_clp_alive{clp=\"39\"} 0"));

    // A second simulation's counters add to the first's. Hardly another test splits for this reason.
    let splits = || {
        let series = "clptree_decisions_total{action=\"split\",reason=\"balance.split.memory_above\"} ";
        page.render().lines().find_map(|line| line.strip_prefix(series)?.parse::<u64>().ok()).unwrap()
    };
    let split_for_memory = || {
        let config = "balance = { max_clps = 2, split = { memory_above = 1, hold = 1 } }";
        let before = splits();
        let simulation = run(config, 60, |model| (0..40).for_each(|_| _ = model.lp(acting(again)))).unwrap();
        assert!(simulation.tree().unwrap().len() == 2 && splits() > before);
    };
    (0..2).for_each(|_| split_for_memory());
}

#[test]
fn a_users_policy_places_the_lps() {
    struct OddAndEven;

    impl Policy for OddAndEven {
        fn name(&self) -> &str {
            "odd and even"
        }

        fn cut(&self, survey: &Survey, shares: &[f64]) -> Vec<usize> {
            (0..survey.len()).map(|lp| survey.id(lp).key() as usize % shares.len()).collect()
        }
    }

    let simulation = run("run.threads = 1\nbalance.policy = 'custom'\nbalance.min_clps = 2", 10, |model| {
        model.policy(OddAndEven);
        (0..8).for_each(|_| _ = model.lp(acting(again)));
    });
    let (simulation, mut homes) = (simulation.unwrap(), Vec::new());
    let note = |_, clp| {
        homes.push(clp);
        Ok(())
    };
    simulation.each_placement(note).unwrap();
    assert!(homes[0] != homes[1] && homes == homes[..2].repeat(4), "{homes:?}");
    assert!(simulation.decisions().unwrap()[0].detail.contains("odd and even"));
}

#[test]
fn a_saved_run_goes_on_to_the_same_digest() {
    let (folder, config) = (tempfile::tempdir().unwrap(), crate::random_models::config(5));
    let model = |config: &Config| {
        let mut model = Model::new(config);
        crate::random_models::build(&mut model).unwrap();
        model
    };
    let mut first = model(&config).start().unwrap();
    first.run_until(17).unwrap();
    first.save(folder.path()).unwrap();
    let other = model(&config).start().unwrap();
    assert!(other.save(folder.path()).unwrap_err().to_string().contains("another run's checkpoints"));
    let resumed = model(&config).restore(folder.path()).unwrap().run().unwrap();
    assert_eq!((resumed.first_tick, resumed.digest), (17, first.run().unwrap().digest));
    let refusal = model(&crate::random_models::config(6)).restore(folder.path()).err().unwrap().to_string();
    assert!(refusal.contains("a different model, which has \"seed 5\" where this one has \"seed 6\""), "{refusal}");
}

#[test]
fn a_run_saves_into_one_folder_again_and_again() {
    let (folder, config) = (tempfile::tempdir().unwrap(), Config::default());
    let ticks = || {
        let names = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.filter_map(|name| name.strip_prefix("tick-")?.parse().ok()).collect::<std::collections::BTreeSet<u64>>()
    };
    let mut first = Model::new(&config).start().unwrap();
    for (tick, path) in [(1, folder.path().into()), (2, folder.path().join(".")), (3, folder.path().into())] {
        first.run_until(tick).and_then(|_| first.save(path)).unwrap();
    }
    assert_eq!(ticks(), [1, 2, 3].into());
    let mut second = Model::new(&config).restore(folder.path()).unwrap();
    (4..7).for_each(|tick| second.run_until(tick).and_then(|_| second.save(folder.path())).unwrap());
    assert_eq!(ticks(), (1..7).collect());
}
