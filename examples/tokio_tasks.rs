//! Tokio tasks, each an attached LP, bid for seats while an observer looks on.

use clptree::{Attached, Claim, Config, Model, Result, Var};
use serde::{Deserialize, Serialize};

type Seat = Option<u64>;

const SEATS: u64 = 4;

#[derive(Clone, Serialize, Deserialize)]
struct Sit(u64);

impl Claim for Sit {
    type Target = Seat;

    fn apply(&self, seat: &Seat) -> Option<Seat> {
        seat.is_none().then_some(Some(self.0))
    }
}

/// Tries the seats in turn. Returning drops the handle, which leaves the simulation.
async fn passenger(mut me: Attached) -> Result<()> {
    for seat in 0..SEATS {
        me.claim(Var::new(seat), Sit(me.id().key()));
        // The outcome wakes it long before its timer.
        let won = me.advance_and_sense(100, |world| Ok(world.outcomes::<Seat>().any(|outcome| outcome.won)));
        if won.await? != Some(false) {
            break;
        }
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut model = Model::new(&Config::parse("run.ticks = 20")?);
    model.register_claim::<Sit>();
    (0..SEATS).for_each(|key| _ = model.variable_at::<Seat>(key, None));
    let mut simulation = model.start()?;

    let (control, mut tasks) = (simulation.control(), tokio::task::JoinSet::new());
    for key in 0..6 {
        tasks.spawn(passenger(control.attach(key, 0)?));
    }
    simulation.run_in_background().await?;
    tasks.join_all().await.into_iter().collect::<Result<()>>()?;
    let mut snapshot = control.observer().with_variables::<Seat>().snapshot().await?;
    println!("at tick {}: {:?}", snapshot.tick(), snapshot.variables::<Seat>()?);
    Ok(())
}
