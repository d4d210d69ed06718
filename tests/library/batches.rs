//! Many attached LPs behind one handle.

use crate::script::*;
use clptree::*;
use std::sync::Arc;

type Place = [f64; 2];

/// A simulation of 40 ticks in which a resident LP of the key 1000 writes to LP 7 at tick 10.
fn world(tree: &str, count: u64) -> (Simulation, Space<Place>) {
    let mut space = None;
    let simulation = run(&format!("run.ticks = 40\n{tree}"), 0, |model| {
        space = Some(model.space(Geometry::plane(2.0), |place: &Place| *place));
        model.register_message::<u8>();
        (0..count).for_each(|key| _ = model.variable([key as f64, 0.0]));
        let write = |effects: &mut Effects| match effects.tick() {
            0 => effects.wake_after(10),
            _ => effects.send(LpId::new(7), 1u8),
        };
        model.lp_at(1000, acting(write));
    });
    (simulation.unwrap(), space.unwrap())
}

/// A step towards the others nearby, and a random one.
fn next_place(space: Space<Place>, own: Var<Place>, world: &View) -> Sensed<Place> {
    let (here, mut random) = (*world.read(own)?, world.random());
    let pull: f64 = world.within(space, here, 2.0)?.iter().map(|near| near.offset[0]).sum();
    Ok([here[0] + 0.1 * pull + random.between(-1.0..1.0), here[1] + random.unit()])
}

#[test]
fn a_batch_does_what_resident_lps_do_and_spreads_over_the_tree() {
    const COUNT: u64 = 300;
    let resident = run("", 40, |model| {
        let space = model.space(Geometry::plane(2.0), |place: &Place| *place);
        for key in 0..COUNT {
            let own = model.variable([key as f64, 0.0]);
            model.lp(scripted(move |world, _| {
                let place = next_place(space, own, world)?;
                Ok(move |effects: &mut Effects| (effects.write(own, place), again(effects)).0)
            }));
        }
    });
    let right = resident.unwrap().variables::<Place>().unwrap();
    for tree in TREES {
        let (mut simulation, space) = world(tree, COUNT);
        let mut batch = simulation.control().attach_batch(0..COUNT, 0).unwrap();
        let running = simulation.run_in_background();
        let sense = move |member: usize, world: &View| next_place(space, Var::new(member as u64), world);
        let mut next = Some(batch.sense(sense).wait().unwrap());
        while let Some(places) = next {
            assert!(places.iter().map(|answer| answer.0).eq(0..COUNT as usize));
            batch.act(move |member, effects| effects.write(Var::new(member as u64), places[member].1));
            next = batch.advance_and_sense(1, sense).wait().unwrap();
        }
        let summary = running.wait().unwrap();
        assert_eq!(simulation.variables::<Place>().unwrap(), right, "{tree}");
        assert!(tree == TREES[0] || summary.lp_moves > COUNT / 2 && summary.variable_moves > COUNT / 2, "{tree}");
    }
}

#[test]
fn a_message_wakes_one_member_and_all_leave_with_the_handle() {
    for tree in TREES {
        let (mut simulation, _) = world(tree, 0);
        let mut batch = simulation.control().attach_batch([9, 8, 7], 2).unwrap();
        let running = simulation.run_in_background();
        let woken = batch.advance_and_sense(20, |_, world| Ok((world.tick(), world.messages::<u8>().count())));
        assert_eq!(woken.wait().unwrap(), Some(vec![(2, (11, 1))]));
        assert_eq!(batch.advance(15).wait().unwrap(), Some(22));
        assert_eq!(batch.sense(|_, world| Ok(world.me().key())).wait().unwrap(), [(0, 9), (1, 8)]);
        drop(batch);
        assert_eq!(running.wait().unwrap().events, 2 + 3 + 1 + 2 + 1);
        let mut left = Vec::new();
        simulation.each_placement(|lp, _| Ok(_ = left.push_mut(lp.key()))).unwrap();
        assert!(left.iter().all(|&key| key == 1000), "{tree}");
    }
}

#[test]
fn a_failed_read_names_the_first_member_and_the_event_goes_on() {
    let (mut simulation, _) = world(TREES[2], 5);
    let mut batch = simulation.control().attach_batch(100..200, 0).unwrap();
    let running = simulation.run_in_background();
    let error = batch.sense(|member, world| world.read(Var::<Place>::new(member as u64)).copied()).wait().unwrap_err();
    assert!(error.to_string().contains("LP 105") && error.to_string().contains("does not exist"), "{error}");
    assert_eq!(batch.sense(|_, _| Ok(())).wait().unwrap().len(), 100);
    assert_eq!(batch.advance(50).wait().unwrap(), None);
    running.wait().unwrap();
}

#[test]
fn a_batch_joins_whole_or_not_at_all() {
    let (mut simulation, _) = world(TREES[0], 0);
    let control = simulation.control();
    let refusal = |keys: &[u64]| control.attach_batch(keys.iter().copied(), 0).err().unwrap().to_string();
    assert!(refusal(&[]).contains("at least one key") && refusal(&[1, 2, 1]).contains("LP 1 cannot join"));
    let mut batch = control.attach_batch([1, 2, 1000], 0).unwrap();
    let running = simulation.run_in_background();
    assert!(batch.advance(1).wait().unwrap_err().to_string().contains("LP 1000 cannot join: its key is taken"));
    assert_eq!(running.wait().unwrap().events, 2);
}

#[test]
fn none_of_the_event_of_a_host_that_panics_takes_effect() {
    let (mut simulation, _) = world(TREES[2], 3);
    let mut batch = simulation.control().attach_batch(0..3, 0).unwrap();
    let (running, has_acted) = (simulation.run_in_background(), Arc::new(std::sync::OnceLock::new()));
    let witness = has_acted.clone();
    let host = std::thread::spawn(move || {
        batch.advance(5).wait().unwrap();
        batch.act(move |_, _| _ = witness.set(()));
        panic!("the host gives up");
    });
    assert!(host.join().is_err() && running.wait().unwrap_err().to_string().contains("its host panicked"));
    assert!(has_acted.get().is_none());
}
