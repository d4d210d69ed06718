//! Morse and Zyda's experiment on random connection sets. It is simulated time, so it repeats exactly.

use clptree::{
    Random, Result,
    multicast::{Algorithm, Connection, Network, Timing},
};

const FEDERATES: u32 = 10;
/// The paper does not say how heavy its connections are. At the first, about as many fail point to point as there.
const HEAVIEST: [u64; 3] = [30, 45, 60];

fn random_set(count: usize, heaviest: u64, random: &mut Random) -> Result<Network> {
    let connection = |_| {
        let mut federates: Vec<u32> = (0..FEDERATES).collect();
        random.shuffle(&mut federates);
        let receivers = 1 + random.below(u64::from(FEDERATES) - 1) as usize;
        Connection::new(federates[0], federates[1..=receivers].iter().copied(), (1 + random.below(heaviest)) as f64)
    };
    Ok(Network::new(Timing::uniform(10.0, 10.0, 10.0, 1000.0), (0..count).map(connection))?)
}

pub fn experiment() -> Result<String> {
    HEAVIEST
        .into_iter()
        .map(|heaviest| Ok(format!("\nup to {heaviest} updates a second{}", table(heaviest)?)))
        .collect()
}

fn table(heaviest: u64) -> Result<String> {
    let (mut random, sizes) = (Random::new(1), [(5, 2), (5, 3), (6, 2)].repeat(10));
    let sets = sizes
        .iter()
        .map(|&(count, groups)| Ok((random_set(count, heaviest, &mut random)?, groups)))
        .collect::<Result<Vec<_>>>()?;
    let outcomes = |algorithm| {
        sets.iter().map(|(set, groups)| Ok(set.simulate(&set.group(algorithm, *groups))?)).collect::<Result<Vec<_>>>()
    };
    let mut table = "\n| algorithm | fails | median delivery, ms | extraneous | slower than `irloc` |".to_string();
    table += " faster than `broadcast` | as fast |";
    let broadcast = outcomes(Algorithm::Broadcast)?;
    for &algorithm in Algorithm::ALL {
        let (outcomes, irloc) = (outcomes(algorithm)?, outcomes(Algorithm::Irloc)?);
        let mut times: Vec<f64> = outcomes.iter().map(|outcome| outcome.mean_delivery_ms).collect();
        let slower = times.iter().zip(&irloc).filter(|(time, irloc)| **time > irloc.mean_delivery_ms + 1e-9).count();
        let leads = || times.iter().zip(&broadcast).map(|(time, other)| other.mean_delivery_ms - time);
        let (faster, as_fast) =
            (leads().filter(|&lead| lead > 1e-9).count(), leads().filter(|it| it.abs() <= 1e-9).count());
        times.sort_by(f64::total_cmp);
        let (extraneous, wanted) =
            outcomes.iter().fold((0, 0), |sums, outcome| (sums.0 + outcome.extraneous, sums.1 + outcome.delivered));
        let fails = outcomes.iter().filter(|outcome| !outcome.succeeds()).count();
        table += &format!(
            "\n| `{}` | {fails} | {:.0} | {}% | {slower} | {faster} | {as_fast} |",
            algorithm.name(),
            times[15],
            100 * extraneous / wanted
        );
    }
    Ok(table)
}
