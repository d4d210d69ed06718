//! Totals, stopping on them, and what checkpoints keep of them.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};

#[test]
fn each_statistic_is_exact() {
    let mut model = shaken(1);
    [1e100, 0.5, -1e100, 0.25, -3.0].into_iter().for_each(|value| _ = model.variable(value));
    let (all, own) = (variables::<f64>(), |value: &f64| *value);
    let mut totals = vec![model.sum("sum", all, own), model.mean("mean", all, own), model.min("least", all, own)];
    totals.extend([
        model.max("most", all, own),
        model.count("count", all, |_| true),
        model.mean("none", variables(), |n: &u8| *n),
    ]);
    totals.extend(model.histogram("bin", all, [-3.0, 0.5], own));
    let simulation = after(2, model);
    let last = Vec::from_iter(totals.into_iter().map(|total| simulation.series(total).unwrap()[2]));
    assert_eq!(format!("{last:?}"), "[-2.25, -0.45, -1e100, 1e100, 5.0, NaN, 2.0, 2.0]");
    assert_eq!(simulation.totals().unwrap()[7].0, "bin_0.5");
}

/// Each cell adds `growth` and a random bit in a step of two phases, until their sum is 1,000.
fn growing(seed: u64, growth: u32) -> (Model, Total) {
    let mut model = shaken(seed);
    let layer = model.layer(Grid::wrapped([5, 5]), |_, _| 0u32);
    let sum = model.sum("sum", layer, |&value| value);
    model.evolve("grow", layer, move |cell| cell.value() + growth);
    model.evolve("shake", layer, move |cell| cell.value() + u32::from(cell.random().chance(cell.total(sum) / 1000.0)));
    model.stop_when(sum, |sum| sum >= 1000.0);
    (model, sum)
}

#[test]
fn a_run_stops_resumes_and_branches_with_its_whole_series() {
    let (folder, (model, sum)) = (tempfile::tempdir().unwrap(), growing(1, 1));
    let mut simulation = model.start().unwrap();
    simulation.run_until(21).unwrap();
    simulation.save(folder.path()).unwrap();
    let (end, whole) = (simulation.run().unwrap(), simulation.series(sum).unwrap());
    assert!(
        end.ticks == 2 * (whole.len() as u64 - 1)
            && whole.iter().position(|&sum| sum >= 1000.0) == Some(whole.len() - 1)
    );
    assert_eq!(simulation.run_until(500).unwrap().ticks, end.ticks);

    let series = |simulation: Result<Simulation>| simulation.and_then(|mut it| it.run().and_then(|_| it.series(sum)));
    assert_eq!(series(growing(1, 1).0.restore(folder.path())).unwrap(), whole);
    assert!(series(growing(2, 1).0.restore(folder.path())).unwrap_err().to_string().contains("seed"));
    let [other_seed, faster] =
        [growing(2, 1), growing(1, 5)].map(|(model, _)| series(model.branch(folder.path())).unwrap());
    assert!(
        other_seed[..11] == whole[..11]
            && other_seed != whole
            && faster[..11] == whole[..11]
            && faster.len() < whole.len() - 5
    );
    assert!(series(shaken(1).branch(folder.path())).unwrap_err().to_string().contains("a different model"));
}

#[test]
fn mistakes_are_named() {
    let all = variables::<u8>();
    assert!(error_of(|model| _ = [(); 2].map(|()| model.sum("x", all, |&n| n))).contains("a name of its own"));
    assert!(error_of(|model| _ = model.histogram("x", all, [2, 1], |&n| n)).contains("bounds that ascend"));
    let panicking = error_of(|model| _ = (model.variable(0u8), model.sum("x", all, |&n| 1 / n)));
    assert!(panicking.starts_with("at tick 0, a total panicked"), "{panicking}");
}

#[test]
fn totals_of_whole_numbers_keep_every_digit() {
    let (mut model, large) = (shaken(1), 1u64 << 60);
    [large, large + 1, large - 1].into_iter().for_each(|value| _ = model.variable(value));
    let (all, own) = (variables::<u64>(), |value: &u64| *value);
    let odd = clptree::kit::only(all, |value| value % 2 == 1);
    let totals = [model.sum("sum", odd, own), model.min("least", all, own), model.max("most", all, own)];
    let simulation = after(2, model);
    let last = totals.map(|total| simulation.exact_series(total).unwrap()[2].whole());
    assert_eq!(last, [2 * large, large - 1, large + 1].map(|value| Some(value.into())));
}

#[test]
fn a_dropped_simulation_is_saved_and_its_checkpoint_knows_the_models_facts() {
    let folder = tempfile::tempdir().unwrap();
    let with_rate = |rate: f64| {
        let mut config = Config::default();
        config.checkpoint.dir = Some(folder.path().into());
        let mut model = Model::new(&config);
        let heat = model.layer(Grid::bounded([4, 4]), |_, _| 1.0);
        model.evolve("grow", heat, move |cell| cell.value() * rate);
        model.fact(format_args!("the rate is {rate}"));
        model
    };
    with_rate(2.0).start().unwrap().run_until(7).unwrap();
    assert_eq!(with_rate(2.0).restore(folder.path()).unwrap().tick(), 7);
    let refusal = with_rate(3.0).restore(folder.path()).err().unwrap().to_string();
    assert!(refusal.contains("the rate is 2") && refusal.contains("the rate is 3"), "{refusal}");
}
