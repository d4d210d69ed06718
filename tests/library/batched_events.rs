//! LPs whose events run together.

use clptree::*;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Each adds up the key of the next variable and the size of its batch, or does what `FLAW` says.
#[derive(Clone, Serialize, Deserialize)]
struct Adder<const FLAW: u8>(u64);

const SOUND: u8 = 0;
const COUNTS_THE_BATCH: u8 = 1;
const FAILS: u8 = 2;
const PANICS: u8 = 3;

static LARGEST: AtomicUsize = AtomicUsize::new(0);

impl<const FLAW: u8> Lp for Adder<FLAW> {
    type Percept = ();
    const BATCH: usize = 40;

    fn sense(&self, world: &View) -> Sensed<()> {
        Err(world.fail("it has been left out of its batch"))
    }

    fn act(&mut self, (): (), _: &mut Effects) {}

    fn run_batch(events: &mut [BatchEvent<Self>]) {
        let size = events.len();
        LARGEST.fetch_max(size, Relaxed);
        let read = |_: &Self, world: &View| match (world.me().key(), world.tick()) {
            (57, 3) if FLAW == FAILS => Err(world.fail("no way")),
            (key, _) => world.read(Var::<u64>::new((key + 1) % 100)).copied(),
        };
        let values: Vec<_> = events.iter_mut().map(|event| event.sense(read)).collect();
        assert!(FLAW != PANICS, "out of memory");
        for (event, value) in events.iter_mut().zip(values) {
            event.act(|lp, effects| {
                lp.0 += value.unwrap() + if FLAW == COUNTS_THE_BATCH { size as u64 } else { 0 };
                effects.wake_after(1);
            });
        }
    }
}

fn build<const FLAW: u8>(model: &mut Model) -> Result<()> {
    (0..100u64).for_each(|key| _ = (model.variable(key), model.lp(Adder::<FLAW>(0))));
    Ok(())
}

fn start<const FLAW: u8>(config: &str) -> Simulation {
    let mut model = Model::new(&Config::parse(config).unwrap());
    build::<FLAW>(&mut model).and_then(|()| model.start()).unwrap()
}

#[test]
fn each_event_of_a_batch_has_its_own_result_and_its_own_sphere() {
    for tree in ["balance.max_clps = 1", "balance.policy = 'chaos'"] {
        let mut simulation = start::<SOUND>(&format!("spheres.exact = true\n{tree}"));
        assert_eq!(simulation.run_until(5).unwrap().events, 500);
        let spheres = simulation.spheres(..).unwrap();
        for (lp, Adder::<SOUND>(sum)) in simulation.lps().unwrap() {
            let ranks = [1, 2].map(|ahead| spheres.rank(lp, Var::<u64>::new((lp.key() + ahead) % 100)));
            assert_eq!((sum, ranks), (5 * ((lp.key() + 1) % 100), [5, 0]));
        }
    }
    assert!((34..=40).contains(&LARGEST.load(Relaxed)));
}

#[test]
fn verify_finds_a_result_that_depends_on_the_batch() {
    let config = Config::parse("run.ticks = 4").unwrap();
    verify(&config, 0..6, build::<SOUND>).unwrap();
    assert!(verify(&config, 0..6, build::<COUNTS_THE_BATCH>).unwrap_err().to_string().contains("sequential run"));
}

#[test]
fn a_failure_in_a_batch_names_its_own_event() {
    let failure = start::<FAILS>("").run().unwrap_err();
    assert_eq!((failure.event(), failure.to_string().ends_with("no way")), (Some((LpId::new(57), 3)), true));
    assert!(start::<PANICS>("").run().unwrap_err().to_string().ends_with("panicked: out of memory"));
}
