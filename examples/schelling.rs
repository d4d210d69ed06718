//! Schelling's segregation: households move until enough of their neighbours are like them.

use clptree::*;

#[derive(Clone, serde::Serialize, serde::Deserialize)]
struct Household {
    kind: u64,
    alike: usize,
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let town = Grid::bounded([50, 50]).one_per_cell();
    let households = model.agents(town, 2000, |id, _| Household { kind: id % 2, alike: 0 });
    model.at_once("move", households, |me| {
        if me.alike < 3 {
            me.move_to_empty();
        }
    });
    model.assess("look around", households, |me| {
        me.alike = me.moore(1).filter(|other| other.kind == me.kind).count();
    });
    let unhappy = model.count("unhappy", households, |household| household.alike < 3);
    model.stop_when(unhappy, |count| count == 0.0);

    let mut simulation = model.start()?;
    simulation.run_until_step(100)?;
    println!("unhappy: {:?}", simulation.series(unhappy)?);
    Ok(())
}
