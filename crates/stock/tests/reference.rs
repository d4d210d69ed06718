//! Each stock model gives the same result on random trees as in the sequential reference.

use clptree::*;
use clptree_stock as stock;

fn check<S: Scenario>(parameters: &str) {
    let config = Config::parse(&format!("run.ticks = 25\nmodel = {{ {parameters} }}")).unwrap();
    verify(&config, 0..2, |model| config.model::<S>()?.build(model)).unwrap();
}

#[test]
fn each_agrees_with_the_reference() {
    check::<stock::flock::Flock>("birds = 40, side = 30.0");
    check::<stock::opinion::Opinion>("nodes = 60");
    check::<stock::hotspot::Hotspot>("agents = 50, side = 30.0");
    check::<stock::tileworld::Tileworld>("agents = 12, side = 16, obstacles = 10");
    check::<stock::phold::Phold>("lps = 20, mean_delay = 3.0, lookahead = 4");
    check::<stock::sensors::Sensors>("entities = 20, range_km = 6000.0");
    check::<stock::life::Life>("side = 9");
    check::<stock::schelling::Schelling>("side = 12, agents = 100");
    check::<stock::sir::Sir>("nodes = 60, chance = 0.3");
    let courses =
        || (0..9).map(|key| (key, (0..20).map(|tick| (tick, Some([(key * tick % 7) as f64, 0.0]))).collect()));
    let replay = |model: &mut Model| {
        stock::replay::build(model, false, 1.0, &mut courses());
        Ok(())
    };
    verify(&Config::default(), 0..2, replay).unwrap();
}
