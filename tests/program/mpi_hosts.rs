//! Programs that embed clptree under MPI. Each test has a launcher start it again, on several ranks.

use crate::{Desk, ranks::launch_as};
use clptree::{
    Config, Effects, Lp, Model, Result, Sensed, Summary, Var, View,
    mpi::{self, Threading, topology::Color, traits::*},
};
use serde::{Deserialize, Serialize};

fn on_ranks(count: usize, host: impl FnOnce()) {
    if std::env::var_os("OMPI_COMM_WORLD_RANK").is_some() {
        return host();
    }
    let (program, line) =
        (std::env::current_exe().unwrap(), format!("--exact {}", std::thread::current().name().unwrap()));
    let (status, output, errors) = launch_as(program.to_str().unwrap(), &Desk::new(), "vader", &vec![&*line; count]);
    assert!(status == 0 && output.matches("1 passed").count() == count, "{status}: {output}{errors}");
}

const RING: u64 = 300;

#[derive(Clone, Serialize, Deserialize)]
struct Adder(Var<u64>);

impl Lp for Adder {
    type Percept = u64;

    fn sense(&self, world: &View) -> Sensed<u64> {
        Ok(world.read(self.0)? + world.read(Var::<u64>::new((self.0.key() + 1) % RING))?)
    }

    fn act(&mut self, sum: u64, effects: &mut Effects) {
        effects.write(self.0, sum);
        effects.wake_after(1);
    }
}

fn config() -> Config {
    Config::parse("run.ticks = 8\nrun.threads = 1").unwrap()
}

fn run(mut model: Model) -> Result<Summary> {
    model.populate(RING, |model, number| {
        let own = model.variable(u64::from(number == 100));
        model.lp(Adder(own));
    });
    let mut simulation = model.start()?;
    let summary = simulation.run()?;
    assert_eq!(simulation.get(Var::<u64>::new(96))?, Some(70));
    Ok(summary)
}

#[test]
fn a_process_runs_one_simulation_after_another_also_after_a_mistake_on_one_rank() {
    on_ranks(2, || {
        let first = run(Model::new(&config())).unwrap();
        let mut wrong = Model::new(&config());
        wrong.lookahead((mpi::topology::SimpleCommunicator::world().rank() == 0).into());
        assert!(run(wrong).unwrap_err().to_string().contains("the lookahead must be at least 1"));
        assert!(first.ranks == 2 && run(Model::new(&config())).unwrap().digest == first.digest);
    });
}

#[test]
fn a_host_keeps_its_own_mpi_and_its_own_messages() {
    on_ranks(3, || {
        let (universe, _) = mpi::initialize_with_threading(Threading::Serialized).unwrap();
        let (world, rank) = (universe.world(), universe.world().rank());
        world.process_at_rank((rank + 1) % 3).send(&rank);
        let whole = run(Model::new(&config())).unwrap();
        let part = world.split_by_color(Color::with_value(rank / 2)).unwrap();
        let apart = run(Model::with_communicator(&config(), &part)).unwrap();
        assert_eq!((whole.ranks, apart.ranks as i32, apart.digest), (3, part.size(), whole.digest));
        assert_eq!(world.any_process().receive::<i32>().0, (rank + 2) % 3);
    });
}

#[test]
fn an_mpi_for_one_thread_is_refused() {
    on_ranks(2, || {
        let _universe = mpi::initialize().unwrap();
        assert!(run(Model::new(&config())).unwrap_err().to_string().contains("MPI_THREAD_SERIALIZED"));
    });
}

#[test]
fn a_message_of_over_256_mib_arrives_whole() {
    on_ranks(2, || {
        let mut ranks = clp::drivers::launched_ranks().unwrap();
        let text = "0123456789abcde".repeat(19 << 20);
        let letters = Vec::from_iter((ranks.rank() == 1).then_some((0, text.clone())));
        let (came, ()) = ranks.meet(letters, (), |(), ()| ()).unwrap();
        assert!(came == Vec::from_iter((ranks.rank() == 0).then_some((1, text))));
    });
}
