//! The kit's agents in a space and in turns, and the inputs on which an index or a list could fall off a cliff.

use crate::{
    ALONE, TWO,
    birds::{Body, Sight, Sky, VISION},
    pairs::{ratio, rounds, spread},
    plain,
};
use clptree::{
    Config, Grid, Model, Result,
    kit::{Agent, ContinuousSpace, Links},
};

/// The seconds of so many `steps`, after so many to `warm` up.
fn seconds(config: &str, [warm, steps]: [u64; 2], build: impl FnOnce(&mut Model)) -> Result<f64> {
    let mut model = Model::new(&Config::parse(config)?);
    build(&mut model);
    let mut simulation = model.start()?;
    let before = simulation.run_until_step(warm)?.seconds;
    Ok(simulation.run_until_step(warm + steps)?.seconds - before)
}

/// Bird steps a second.
fn flock_rate(sky: &Sky, config: &str, steps: u64) -> Result<f64> {
    let side = sky.side;
    let time = seconds(config, [0, steps], |model| {
        let space = ContinuousSpace::wrapped([side; 2]).reach(VISION);
        let birds = model.agents_at(space, sky.birds.iter().map(|bird| (bird.place, bird.heading)));
        model.at_once("fly", birds, move |me| {
            let (own, mut sight) = (Body { place: me.position(), heading: **me }, Sight::default());
            sight.see([0.0; 2], &own);
            me.within(VISION).for_each(|other| sight.see(other.offset(), &Body { heading: *other, ..own }));
            let next = sight.steer(&own, side);
            **me = next.heading;
            me.move_to(next.place);
        });
    })?;
    Ok((sky.birds.len() as u64 * steps) as f64 / time)
}

/// The most memory that this process has had.
fn peak_bytes() -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")?.trim().parse::<f64>().ok());
    Ok(1024.0 * line.unwrap_or(f64::NAN))
}

/// Its memory is that of the process, so it tells only if this case runs first.
pub fn flock() -> Result<String> {
    let (large, before) = (Sky::even(1_000_000), peak_bytes()?);
    flock_rate(&large, TWO, 30)?;
    let (bytes, sky) = ((peak_bytes()? - before) / 1e6, Sky::even(100_000));
    let all = rounds([&|| flock_rate(&sky, TWO, 60), &|| flock_rate(&sky, ALONE, 60), &|| Ok(plain::rate(&sky, 60))])?;
    let [alone, plain] = [1, 2].map(|at| spread(&all, "x", |rates| rates[0] / rates[at]));
    Ok(format!("{plain} the plain loop, {alone} one thread; a million birds take {bytes:.0} bytes each"))
}

pub fn turns() -> Result<String> {
    let trade = |me: &mut Agent<u32>| {
        me.move_randomly();
        if let Some(other) = me.pick_neighbour(0, |_| true).filter(|_| **me > 0) {
            me.change(other, |wealth| *wealth += 1);
            **me -= 1;
        }
    };
    let line = |side: u32| {
        let time = |in_turns| {
            seconds(ALONE, [0, 5_000_000 / u64::from(side * side)], |model| {
                let people = model.agents(Grid::wrapped([side; 2]), (side * side).into(), |_, _| 1);
                if in_turns { model.in_turns("trade", people, trade) } else { model.at_once("trade", people, trade) }
            })
        };
        Ok(format!("{} for {} agents", ratio(|| time(true), || time(false))?, side * side))
    };
    Ok(format!(
        "Boltzmann in turns over at once: {}",
        [100, 316, 1000].map(line).into_iter().collect::<Result<Vec<_>>>()?.join(", ")
    ))
}

/// So many agents in a space count those that they see, one of them as far as `tower`. All are in a part of each `axis`.
fn watching(count: u64, axis: f64, tower: f64) -> Result<f64> {
    seconds(ALONE, [1, 5], |model| {
        let (side, mut random) = ((count as f64).sqrt(), model.random(0));
        let space = ContinuousSpace::bounded([side / axis; 2]).reach(1.5f64.max(tower * side));
        let all = (0..count).map(|_| ([(); 2].map(|()| random.between(0.0..side)), 0));
        let agents = model.agents_at(space, all);
        model.at_once("look", agents, move |me| {
            **me = me.within(1.5f64.max(if me.id() == 0 { tower * side } else { 0.0 })).count()
        });
    })
}

fn hub(count: u64) -> Result<f64> {
    seconds(ALONE, [0, 4], |model| {
        let nodes = model.network(Links::from_fn(count, |_, _| Vec::new()), |_, _| 0u8);
        model.at_once("link", nodes, |me| if me.steps_done() % 2 == 0 { me.link(0) } else { me.unlink(0) });
    })
}

/// So many `kinds` of `count` agents wander and look, until all but a hundred of each have died.
fn wandering(kinds: u32, count: u64) -> Result<f64> {
    seconds(ALONE, [2, 2000 / u64::from(kinds)], |model| {
        for _ in 0..kinds {
            let agents = model.agents(Grid::wrapped([600; 2]).reach(2), count, |_, _| 0);
            model.at_once("wander", agents, |me| {
                **me = me.moore(1).count();
                if me.id() < 100 { _ = me.move_randomly() } else { me.die() }
            });
        }
    })
}

/// Each of these should be near its ideal.
pub fn cliffs() -> Result<String> {
    let cases = [
        (
            "1x",
            "all in a hundredth of each axis",
            ratio(|| watching(100_000, 0.01, 0.0), || watching(100_000, 1.0, 0.0))?,
        ),
        ("1x", "one tower sees a third", ratio(|| watching(300_000, 1.0, 0.33), || watching(300_000, 1.0, 0.0))?),
        ("10x", "ten times the links to a hub", ratio(|| hub(300_000), || hub(30_000))?),
        ("1x", "a rule among 500 kinds", ratio(|| wandering(500, 100), || wandering(1, 100))?),
        ("1x", "300,000 have died down to 100", ratio(|| wandering(1, 300_000), || wandering(1, 100))?),
    ];
    Ok(cases.map(|(ideal, name, ratio)| format!("\n    {name:32}{ratio}, ideally {ideal}")).concat())
}
