//! Moves one batch of over 2 GiB between two MPI ranks, while an LP is attached to the rank that gives its CLP up. It
//! needs about 12 GB: `mpirun --bind-to none -n 2 target/release/examples/big_batch`, built with `--features mpi`.

use clptree::{Config, Model, Result};

const LENGTH: usize = 9 << 28;

fn main() -> Result<()> {
    let mut model = Model::new(&Config::parse(
        "run.ticks = 12\nrun.threads = 1\nbalance.max_clps = 1\nrun.attach_timeout = '5min'",
    )?);
    // The second run of keys starts on the second rank, and the merge brings it to the first.
    let text = model.variable_at(64, "x".repeat(LENGTH));
    let mut simulation = model.start()?;
    let is_second = std::env::var("OMPI_COMM_WORLD_RANK").is_ok_and(|rank| rank == "1");
    let attached = is_second.then(|| simulation.control().attach(0, 0)).transpose()?;
    let running = simulation.run_in_background();
    if let Some(mut attached) = attached {
        let length = attached.advance_and_sense(1, move |world| Ok(world.read(text)?.len())).wait()?;
        assert_eq!(length, Some(LENGTH));
    }
    let summary = running.wait()?;
    assert!(summary.ranks == 2 && summary.rank_moves == 1, "{summary:?}");
    println!("{LENGTH} bytes went from one rank to the other in {:.1} s", summary.seconds);
    Ok(())
}
