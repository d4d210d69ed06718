//! Boltzmann wealth: agents wander, and give a coin to one whom they meet.

use clptree::{kit::Agent, *};

fn trade(me: &mut Agent<u32>) {
    me.walk();
    if **me > 0
        && let Some(other) = me.pick(0, |_| true)
    {
        me.change(other, |wealth| *wealth += 1);
        **me -= 1;
    }
}

fn main() -> Result<()> {
    for (order, add_rule) in [("in turns", Model::in_turns as fn(&mut _, &_, _, _)), ("at once", Model::at_once)] {
        let mut model = Model::new(&Config::default());
        let people = model.agents(Grid::with_edges([100, 100]), 10_000, |_, _| 1);
        add_rule(&mut model, "trade", people, trade);
        let mut simulation = model.start()?;
        simulation.run_until_step(200)?;
        let mut wealths = Vec::from_iter(simulation.agents(people)?.into_iter().map(|agent| f64::from(agent.2)));
        wealths.sort_by(f64::total_cmp);
        let ranked: f64 = (0..).zip(&wealths).map(|(rank, wealth)| f64::from(2 * rank + 1 - 10_000) * wealth).sum();
        println!("{order}: Gini {:.2}", ranked / 1e8);
    }
    Ok(())
}
