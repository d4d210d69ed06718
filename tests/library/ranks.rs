//! Simulated MPI ranks: what they build, and what they send.

use clp::{
    Blueprint,
    conductor::{Bounds, Conductor, Settings},
    drivers::{Seeded, SeededNetwork},
    ranks::Ranks,
};
use clptree::{Config, Effects, Lp, LpId, Model, Sensed, View, config::LoadKind, verify};
use serde::{Deserialize, Serialize};

/// Writes to one other at every tick.
#[derive(Clone, Serialize, Deserialize)]
struct Friend(LpId);

impl Lp for Friend {
    type Percept = ();

    fn sense(&self, _: &View) -> Sensed<()> {
        Ok(())
    }

    fn act(&mut self, (): (), effects: &mut Effects) {
        effects.send(self.0, ());
        effects.wake_after(1);
    }
}

#[test]
fn populating_gives_what_a_loop_does_on_any_ranks() {
    let config = Config::parse("run.ticks = 3").unwrap();
    let add = |model: &mut Model, number: u64| {
        let key = model.variable(number).key() + model.variable_at(100 + number, 0u8).key();
        model.lp(Friend(LpId::new(key % 7)));
    };
    let digest = |count, is_loop: bool| {
        let digest = verify(&config, 0..if is_loop { 0 } else { 24 }, |model| {
            model.register_message::<()>();
            add(model, 0);
            match is_loop {
                true => (0..count).for_each(|number| add(model, number + 1)),
                false => model.populate(count, |model, number| add(model, number + 1)),
            }
            add(model, 99);
            Ok(())
        });
        digest.unwrap()
    };
    assert_eq!([0, 1, 3, 40].map(|count| digest(count, false)), [0, 1, 3, 40].map(|count| digest(count, true)));
}

#[test]
fn calls_that_ranks_could_not_share_are_refused() {
    let refusal = |add: fn(&mut Model, u64)| {
        let mut model = Model::new(&Config::default());
        model.populate(5, add);
        model.start().err().unwrap().to_string()
    };
    let uneven = refusal(|model, number| (0..number).for_each(|_| _ = model.variable(0u8)));
    assert!(uneven.starts_with("the call 1 of `populate` names a type"), "{uneven}");
    assert!(refusal(|model, number| _ = model.variable_at(2 * number, 0u8)).contains("under keys that follow on"));
    assert!(refusal(|model, _| model.populate(2, |_, _| {})).contains("inside `populate`"));
}

/// The messages that the busiest of `count` ranks sends in a tick, when each one's LPs write to those of the next.
fn messages_a_tick(count: u32) -> u64 {
    let (network, ranks) = SeededNetwork::new(count, 1, false);
    let run = |ranks: Ranks| {
        let (rank, lps) = (ranks.rank(), 64 * u64::from(count));
        let mut blueprint = Blueprint::new(1, ranks.place(), false);
        blueprint.register_message::<()>().unwrap();
        (0..lps).for_each(|key| blueprint.add_lp(LpId::new(key), Friend(LpId::new((key + 64) % lps))).unwrap());
        let mut settings = Settings { threads: 1, ..Settings::default() };
        (settings.balance.load, settings.balance.freeze_after) = (LoadKind::Work, Some(0));
        let first = blueprint.finish::<Friend>().clp;
        let mut conductor = Conductor::new(first, 0, settings, Box::new(Seeded::new(1)), ranks).unwrap();
        let [before, after] = [(); 2].map(|()| {
            (0..8).for_each(|_| _ = conductor.step(Bounds::window(100)).unwrap());
            network.sent_by(rank)[0]
        });
        (after - before).div_ceil(8)
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = ranks.into_iter().map(|ranks| scope.spawn(|| run(ranks))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
    })
}

#[test]
fn steady_traffic_goes_to_neighbours_and_does_not_grow_with_the_ranks() {
    let [few, many] = [8, 40].map(messages_a_tick);
    assert!(few <= 12 && many <= few + 1, "{few} messages among 8 ranks, and {many} among 40");
}
