//! Boltzmann wealth: agents wander, and give a coin to one whom they meet. Try `at_once` in place of `in_turns`.

use clptree::*;

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let people = model.agents(Grid::bounded([100, 100]), 10_000, |_, _| 1i64);
    model.in_turns("trade", people, |me| {
        me.move_randomly();
        if let Some(other) = me.pick_neighbour(0, |_| true).filter(|_| **me > 0) {
            me.change(other, |wealth| *wealth += 1);
            **me -= 1;
        }
    });

    let mut simulation = model.start()?;
    simulation.run_until_step(200)?;
    let mut wealths = Vec::from_iter(simulation.agents(people)?.into_iter().map(|agent| agent.2));
    wealths.sort_unstable();
    let weighted = (-9999..).step_by(2).zip(wealths).map(|(rank, wealth)| rank * wealth);
    println!("Gini {:.2}", weighted.sum::<i64>() as f64 / 1e8);
    Ok(())
}
