//! The kit's models, against plain loops and against Mesa's own examples.

use crate::pairs::{rounds, spread};
use clptree::{Config, Error, Grid, Model, Random, Result};
use std::{hint::black_box, process::Command, time::Instant};

/// Steps a second.
fn rate(threads: usize, steps: u64, build: impl Fn(&mut Model)) -> Result<f64> {
    let mut model = Model::new(&Config::parse(&format!("run.threads = {threads}"))?);
    build(&mut model);
    Ok(steps as f64 / model.start()?.run_until_step(steps)?.seconds)
}

/// That of two runs of one thread side by side.
fn two_cores(steps: u64, build: impl Fn(&mut Model) + Sync) -> Result<f64> {
    std::thread::scope(|scope| {
        let other = scope.spawn(|| rate(1, steps, &build));
        Ok(rate(1, steps, &build)? + other.join().unwrap()?)
    })
}

fn against(plain: impl Fn() -> f64, steps: u64, build: impl Fn(&mut Model) + Sync) -> Result<String> {
    let all = rounds([&|| Ok(plain()), &|| rate(1, steps, &build), &|| rate(2, steps, &build), &|| {
        two_cores(steps, &build)
    }])?;
    let [time, share] = [[0, 1], [2, 3]].map(|[a, b]| spread(&all, "x", |rates| rates[a] / rates[b]));
    Ok(format!("{time} a plain loop's time on one thread; two threads give {share} of two cores' worth"))
}

pub fn life() -> Result<String> {
    const SIDE: usize = 4000;
    let plain = || {
        let mut random = Random::new(1);
        let mut board = Vec::from_iter((0..SIDE * SIDE).map(|_| u8::from(random.chance(0.3))));
        let (mut next, start) = (board.clone(), Instant::now());
        for _ in 0..50 {
            for (y, next) in next.chunks_mut(SIDE).enumerate() {
                let rows = [SIDE - 1, 0, 1].map(|way| &board[(y + way) % SIDE * SIDE..][..SIDE]);
                let rule = |[left, x, right]: [usize; 3]| {
                    let block: u8 = rows.iter().map(|row| row[left] + row[x] + row[right]).sum();
                    u8::from((block == 3) | ((block == 4) & (rows[1][x] == 1)))
                };
                (1..SIDE - 1).for_each(|x| next[x] = rule([x - 1, x, x + 1]));
                (next[0], next[SIDE - 1]) = (rule([SIDE - 1, 0, 1]), rule([SIDE - 2, SIDE - 1, 0]));
            }
            std::mem::swap(&mut board, &mut next);
            black_box(board.iter().map(|&alive| u32::from(alive)).sum::<u32>());
        }
        50.0 / start.elapsed().as_secs_f64()
    };
    against(plain, 50, |model| {
        let board = model.layer(Grid::wrapped([SIDE as u32; 2]), |_, random| u8::from(random.chance(0.3)));
        model.evolve("live", board, |cell| {
            let around: u8 = cell.moore().sum();
            u8::from((around == 3) | ((around == 2) & (cell.value() == 1)))
        });
        model.sum("alive", board, |&alive| alive);
    })
}

/// Four cells in five are taken. An agent is happy if its neighbours in all and of its kind are `enough`.
fn segregate(model: &mut Model, side: u32, radius: u32, enough: impl Fn(usize, usize) -> bool + Send + Sync + 'static) {
    let town = Grid::bounded([side; 2]).reach(radius).one_per_cell();
    let people = model.agents(town, u64::from(side * side) * 4 / 5, |id, _| (id % 2 == 0, false));
    model.at_once("move", people, |me| {
        if !me.1 {
            me.move_to_empty();
        }
    });
    model.assess("look around", people, move |me| {
        let (all, alike) =
            me.moore(radius).fold((0, 0), |(all, alike), other| (all + 1, alike + usize::from(other.0 == me.0)));
        me.1 = enough(all, alike);
    });
    model.count("happy", people, |person| person.1);
}

pub fn schelling() -> Result<String> {
    const SIDE: usize = 1000;
    let plain = || {
        let mut random = Random::new(1);
        let mut kinds = Vec::from_iter((0..SIDE * SIDE).map(|at| [1u8, 2, 1, 2, 0][at % 5]));
        random.shuffle(&mut kinds);
        let start = Instant::now();
        for _ in 0..20 {
            let near = |at: usize| at.saturating_sub(2)..SIDE.min(at + 3);
            let alike = |at: usize| {
                near(at / SIDE)
                    .flat_map(|y| &kinds[y * SIDE..][near(at % SIDE)])
                    .filter(|&&kind| kind == kinds[at])
                    .count()
            };
            let open = Vec::from_iter((0..SIDE * SIDE).filter(|&at| kinds[at] == 0 || alike(at) <= 8));
            let mut movers = Vec::from_iter(open.iter().map(|&at| kinds[at]));
            random.shuffle(&mut movers);
            open.into_iter().zip(movers).for_each(|(at, kind)| kinds[at] = kind);
        }
        black_box(kinds);
        20.0 / start.elapsed().as_secs_f64()
    };
    against(plain, 20, |model| segregate(model, SIDE as u32, 2, |_, alike| alike >= 8))
}

/// The steps a second of one of Mesa's examples.
fn mesa_rate(model: &str, steps: u64) -> Result<f64> {
    let script = format!(
        "import time, mesa.examples as e; m = e.{model}; t = time.perf_counter(); [m.step() for _ in range({steps})]; print(time.perf_counter() - t)"
    );
    let output = Command::new("python3").args(["-c", &script]).output()?;
    let seconds = String::from_utf8_lossy(&output.stdout).trim().parse::<f64>();
    Ok(steps as f64 / seconds.map_err(|_| Error::input("this needs Mesa: pip install mesa networkx"))?)
}

pub fn against_mesa() -> Result<String> {
    let ratio = |name: String, steps, build: &dyn Fn(&mut Model)| {
        let all = rounds([&|| rate(1, steps, build), &|| mesa_rate(&name, steps)])?;
        Ok(format!("{name}: {}", spread(&all, "x", |rates| rates[0] / rates[1])))
    };
    let schelling = [40, 100].map(|side| {
        ratio(format!("Schelling({side}, {side})"), 20, &|model| {
            segregate(model, side, 1, |all, alike| all > 0 && 5 * alike >= 2 * all)
        })
    });
    let boltzmann = [(100, 10, 125), (10_000, 100, 10)].map(|(count, side, steps)| {
        ratio(format!("BoltzmannWealth({count}, {side}, {side})"), steps, &|model| {
            let people = model.agents(Grid::bounded([side; 2]), count, |_, _| 1u32);
            model.in_turns("trade", people, |me| {
                me.move_randomly();
                if **me > 0
                    && let Some(other) = me.pick_neighbour(0, |_| true)
                {
                    me.change(other, |wealth| *wealth += 1);
                    **me -= 1;
                }
            });
            model.histogram("wealth", people, 0..32, |&wealth| wealth);
        })
    });
    Ok(schelling.into_iter().chain(boltzmann).collect::<Result<Vec<_>>>()?.join("\n          "))
}
