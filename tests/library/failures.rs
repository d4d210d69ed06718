//! Each way in which a model can go wrong ends in an error that names the cause.

use crate::{contract::Add, script::*};
use clptree::*;

/// Checks that on every tree, LP 5 doing `action` at tick 3 ends the run with an error that says `cause`.
fn fails<A: FnOnce(&mut Effects) + 'static>(
    cause: &str,
    action: impl Fn(&View, Space<[f64; 2]>) -> Sensed<A> + Copy + Send + Sync + 'static,
) {
    for tree in TREES {
        let mut simulation = run(tree, 0, |model| {
            let space = model.space(Geometry::plane(1.0), |point: &[f64; 2]| *point);
            model.variable([0.0, 0.0]);
            model.variable(u64::MAX);
            model.register_update::<Add>();
            model.register_message::<()>();
            (0..5).for_each(|_| _ = model.lp(acting(again)));
            model.lp(scripted(move |world, _| {
                let act = (world.tick() == 3).then(|| action(world, space)).transpose()?;
                Ok(move |effects: &mut Effects| (act.map(|act| act(effects)), again(effects)).1)
            }));
        })
        .unwrap();
        let error = simulation.run().unwrap_err();
        assert_eq!((error.kind(), error.event()), (ErrorKind::Model, Some((LpId::new(5), 3))), "{error}");
        assert!(error.to_string().starts_with("LP 5 at tick 3: ") && error.to_string().contains(cause), "{error}");
        assert_eq!(simulation.run().unwrap_err().kind(), ErrorKind::Ended);
        assert_eq!(simulation.digest().unwrap_err().kind(), ErrorKind::Ended);
    }
}

#[test]
fn panics() {
    fails("Scripted panicked: in sense", |_, _| -> Sensed<fn(&mut Effects)> { panic!("in sense") });
    fails("panicked: in act", |_, _| Ok(|_: &mut Effects| panic!("in act")));
    if cfg!(debug_assertions) {
        fails("`apply` panicked", |_, _| Ok(|effects: &mut Effects| effects.update(Var::new(0), Add(1))));
    }
}

#[test]
fn impossible_positions_and_areas() {
    fails("[NaN, 1.0] is not finite", |_, _| Ok(|effects: &mut Effects| effects.write(Var::new(0), [f64::NAN, 1.0])));
    fails("[inf, 0.0] is not finite", |_, _| Ok(|effects: &mut Effects| _ = effects.create([f64::INFINITY, 0.0])));
    fails("[0.0, NaN] is not finite", |world, space| world.within(space, [0.0, f64::NAN], 1.0).map(|_| rest));
    fails("radius must be 0 or more, not -1", |world, space| world.within(space, [0.0; 2], -1.0).map(|_| rest));
    fails("[2.0, 0.0] is above its high corner [1.0, 1.0]", |_, space| {
        Ok(move |effects: &mut Effects| effects.subscribe(space, [Area::between([2.0, 0.0], [1.0, 1.0])]))
    });
}

#[test]
fn impossible_requests() {
    fails("the u64 variable 99 does not exist", |world, _| world.read(Var::<u64>::new(99)).map(|_| rest));
    fails("at least 1 tick", |_, _| Ok(|effects: &mut Effects| effects.wake_after(0)));
    fails("at least the lookahead of 1", |_, _| Ok(|effects: &mut Effects| effects.send_after(0, LpId::new(0), ())));
    fails("model.register_message::<u8>()", |_, _| Ok(|effects: &mut Effects| effects.send(LpId::new(0), 1u8)));
    fails("model.register_variable::<Vec<u8>>()", |_, _| Ok(|effects: &mut Effects| _ = effects.create(vec![1u8])));
    fails("out of fuel", |world, _| Err::<fn(&mut Effects), _>(world.fail("out of fuel")));
}

#[test]
fn mistakes_in_the_set_up() {
    type Mistake = fn(&mut Model);
    let mistakes: [(&str, Mistake); 6] = [
        ("the u8 variable 3: its key is taken", |model| _ = [model.variable_at(3, 0u8), model.variable_at(3, 1u8)]),
        ("LP 0: its key is taken", |model| _ = [model.lp(acting(rest)), model.lp_at(0, acting(rest))]),
        ("must be below 2^62", |model| _ = model.variable_at(1 << 62, 0u8)),
        ("lookahead must be at least 1", |model| model.lookahead(0)),
        ("cell size must be a positive number from 1e-150 to 1e150, not 0", |model| {
            _ = model.space(Geometry::plane(0.0), |_: &u8| [0.0; 2])
        }),
        ("[91.0, 0.0] has a latitude beyond 90°", |model| {
            model.variable(LatLon::new(91.0, 0.0));
            model.space(Geometry::globe(1.0), |place: &LatLon| *place);
        }),
    ];
    for (cause, mistake) in mistakes {
        let error = run("", 1, mistake).err().unwrap();
        assert!(error.kind() == ErrorKind::Input && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn bad_configs() {
    for (text, cause) in [
        ("[run]\ntick = 5", "config:2: unknown key run.tick; did you mean ticks?"),
        ("[run]\n\nticks = 'many'", "config:3: run.ticks: invalid type: string \"many\", expected a whole number"),
        ("[balance]\npolicy = 'spacial'", "config:2: balance.policy cannot be \"spacial\"; did you mean spatial?"),
        ("[run]\nthreads = 0", "config:2: run.threads must be from 1"),
        ("run.pace = '20'", "config:1: run.pace: \"20\" is not a time with its unit"),
        ("[balance]\nmin_clps = 4\nmax_clps = 2", "config:2: balance.min_clps is 4, above balance.max_clps"),
        (
            "[balance]\nsplit.work_above = 100\nmerge.work_below = 60",
            "balance.merge.work_below is 60, over half of balance.split.work_above",
        ),
        (
            "[balance]\nload = 'work'\nhost.cpu_above = 0.5",
            "config:3: balance.host.cpu_above needs a clock or the host",
        ),
        ("balance.split.work_above = nan", "must be above 0, not NaN"),
        ("[run\n", "config:1: "),
    ] {
        let error = Config::parse(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
