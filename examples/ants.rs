//! An ant colony: ants that carry food home leave a scent, which spreads, fades and leads the others.

use clptree::{kit::*, *};

const NEST: [u32; 2] = [40, 40];
const PILES: [[u32; 2]; 3] = [[60, 42], [25, 22], [18, 62]];

#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
struct Ant {
    has_food: bool,
    delivered: u32,
}

fn forage(me: &mut Agent<Ant>, food: Layer<u8>, scent: Layer<f64>) {
    let homeward = [0, 1].map(|axis| (NEST[axis] as i32 - me.position()[axis] as i32).signum());
    if me.has_food && homeward == [0, 0] {
        (me.has_food, me.delivered) = (false, me.delivered + 1);
    } else if me.has_food {
        *me.here_mut(scent) += 10.0;
        me.move_by(homeward);
    } else if *me.here_mut(food) > 0 {
        *me.here_mut(food) -= 1;
        me.has_food = true;
    } else {
        // A trail is followed away from the nest.
        let leads_out = |way: [i32; 2]| way[0] * homeward[0] + way[1] * homeward[1] < 0;
        let appeals = MOORE.map(|way| {
            (way, me.at(scent, way).map_or(0.0, |scent| 1.0 + if leads_out(way) { 9.0 * scent } else { 0.0 }))
        });
        if let Some((way, _)) = me.random().pick_weighted(appeals, |&(_, appeal)| appeal) {
            me.move_by(way);
        }
    }
}

fn main() -> Result<()> {
    let mut model = Model::new(&Config::default());
    let field = Grid::bounded([80, 80]);
    let is_in_a_pile = |[x, y]: [u32; 2]| PILES.iter().any(|pile| pile[0].abs_diff(x).max(pile[1].abs_diff(y)) < 4);
    let food = model.layer(field, |cell, _| if is_in_a_pile(cell) { 3 } else { 0 });
    let scent = model.layer(field, |_, _| 0.0);
    let ants = model.agents_at(field, vec![(NEST, Ant::default()); 120]);
    model.at_once("forage", ants, move |me| forage(me, food, scent));
    model.evolve("fade", scent, |cell| {
        0.93 * (cell.value() + 0.05 * cell.von_neumann().map(|other| other - cell.value()).sum::<f64>())
    });
    let delivered = model.sum("delivered", ants, |ant| ant.delivered);
    let left = model.sum("left", food, |&food| food);
    model.stop_when(left, |food| food == 0.0);

    let mut simulation = model.start()?;
    simulation.run_until_step(3000)?;
    for (step, delivered) in simulation.series(delivered)?.iter().enumerate().step_by(250) {
        println!("step {step}: {delivered} crumbs in the nest");
    }
    Ok(())
}
