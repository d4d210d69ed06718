//! Parameters that change between steps.

use clptree::*;
use std::time::Duration;

/// Adds the rate to its sum every few ticks.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct Saver {
    rate: Parameter<i32>,
    sum: i32,
    period: Tick,
}

impl Lp for Saver {
    type Percept = i32;

    fn sense(&self, world: &View) -> Sensed<i32> {
        Ok(world.parameter(self.rate))
    }

    fn act(&mut self, rate: i32, effects: &mut Effects) {
        self.sum += rate;
        effects.wake_after(self.period);
    }
}

fn build(model: &mut Model) -> Result<()> {
    let rate = model.parameter("rate", 1, -100..=100);
    (1..8).for_each(|period| _ = model.lp(Saver { rate, sum: 0, period }));
    Ok(())
}

fn savers(config: &str) -> Model {
    let mut model = Model::new(&Config::parse(&format!("run.ticks = 40\n{config}")).unwrap());
    build(&mut model).map(|()| model).unwrap()
}

fn first_sum(simulation: Result<Simulation>) -> i32 {
    let mut simulation = simulation.unwrap();
    simulation.run().unwrap();
    simulation.lps::<Saver>().unwrap()[0].1.sum
}

#[test]
fn a_config_changes_it_after_a_step_on_any_tree() {
    let changes = "model.rate = 2\nafter_step = { 10.rate = -1, 33.rate = 100 }";
    assert_eq!(first_sum(savers(changes).start()), 10 * 2 - 23 + 7 * 100);
    for lookahead in [1, 3] {
        let config = Config::parse(&format!("run.ticks = 120\n{changes}")).unwrap();
        verify(&config, 0..12, |model| build(model).map(|()| model.lookahead(lookahead))).unwrap();
    }
}

#[test]
fn changes_during_a_run_are_listed_and_repeat_it() {
    let mut simulation = savers("run.pace = '5ms'\nrun.sync = 'optimistic'\nbalance.policy = 'chaos'").start().unwrap();
    let (control, run) = (simulation.control(), simulation.run_in_background());
    while control.tick() < 30 {
        control.set(&format!("model.rate = {}", control.tick() + 2)).unwrap();
        std::thread::sleep(Duration::from_millis(1));
    }
    let summary = run.wait().unwrap();
    assert!(!summary.changes.is_empty());
    assert_eq!(savers(&summary.changes.join("\n")).start().unwrap().run().unwrap().digest, summary.digest);
}

#[test]
fn a_checkpoint_keeps_its_values() {
    let (folder, mut simulation) = (tempfile::tempdir().unwrap(), savers("after_step.30.rate = 0").start().unwrap());
    simulation.run_until(10).unwrap();
    simulation.set("model.rate=5").unwrap();
    simulation.save(&folder).unwrap();
    assert_eq!(simulation.changes().unwrap(), ["after_step.10.rate = 5"]);
    assert_eq!(first_sum(savers("after_step.30.rate = 0").restore(&folder)), 10 + 20 * 5);
    // As after an edit of its file. The saved plan holds, since there is no other.
    assert_eq!(first_sum(savers("model.rate = 5").restore(&folder)), 10 + 20 * 5);
    assert_eq!(first_sum(savers("after_step.35.rate = 0").restore(&folder)), 10 + 25 * 5);
    assert_eq!(first_sum(savers("model.rate = 1").branch(&folder)), 10 + 30);
    assert_eq!(first_sum(savers("").branch(&folder)), 10 + 30 * 5);
    assert_eq!(first_sum(savers("model.rate = 7").branch(&folder)), 10 + 30 * 7);
    assert!(savers("model.rate = 7").restore(&folder).err().unwrap().to_string().contains("rate began as 1"));
    let warnings = savers("after_step.3.rate = 9").restore(&folder).unwrap().warnings().unwrap();
    assert_eq!(warnings, ["after_step.3.rate has no effect, since the checkpoint is past it"]);
}

#[test]
fn values_that_do_not_fit_are_refused_by_name() {
    for (config, words) in [
        ("model.rate = 0.5", "config:2: model.rate must be a whole number, not 0.5"),
        ("after_step.3.rate = 101", "after_step.3.rate must be at most 100, not 101"),
        ("after_step.soon.rate = 1", "needs a number of steps"),
        ("after_step.3.rates = 1", "did you mean rate?"),
    ] {
        let error = savers(config).start().err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
    let warnings = |config| savers(config).start().unwrap().warnings().unwrap();
    assert!(
        warnings("model.rtae = 2")[0].contains("model.rtae") && warnings("model = { rate = 2, rates = 3 }").is_empty()
    );
    let mut simulation = savers("").start().unwrap();
    for (setting, words) in [("model.rate=x", "must be a whole number"), ("run.seed=2", "only model.rate, [balance]")] {
        assert!(simulation.set(&["model.rate=3", setting][..]).unwrap_err().to_string().contains(words));
    }
    assert_eq!(first_sum(Ok(simulation)), 40);
}

#[test]
fn a_change_in_a_pause_holds_from_the_next_step() {
    let mut simulation = savers("balance.policy = 'chaos'").start().unwrap();
    let control = simulation.control();
    control.pause();
    let run = simulation.run_in_background();
    for steps in 1..=3 {
        control.step();
        while control.tick() < steps {
            std::thread::yield_now();
        }
        std::thread::sleep(Duration::from_millis(30));
        assert_eq!(control.tick(), steps);
    }
    control.set("model.rate = 2").unwrap();
    control.go_on();
    assert_eq!(run.wait().unwrap().changes, ["after_step.3.rate = 2"]);
    assert_eq!(simulation.lps::<Saver>().unwrap()[0].1.sum, 3 + 37 * 2);
}

#[test]
fn a_planned_change_that_is_taken_back_is_listed() {
    let mut simulation = savers("after_step.6.rate = 3").start().unwrap();
    simulation.run_until(6).unwrap();
    simulation.set("model.rate = 1").unwrap();
    assert_eq!(simulation.changes().unwrap(), ["after_step.6.rate = 1"]);
}
