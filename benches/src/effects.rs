//! What each kind of effect costs, and what counting time finely does.

use crate::{
    ALONE, TWO,
    chores::{Chore, model, seconds},
    pairs::ratio,
};
use clptree::{Result, Tick};

pub fn against_writes() -> Result<String> {
    let time = |chore| seconds(model(ALONE, 100_000, None, |_| chore)?, 5, 40);
    let [update, send, claim] =
        [Chore::Update, Chore::Send, Chore::Claim].map(|chore| ratio(|| time(chore), || time(Chore::Write)));
    Ok(format!("over the time of a write: an update {}, a message {}, a claim {}", update?, send?, claim?))
}

pub fn fine_ticks() -> Result<String> {
    let time = |config, lookahead: Tick| {
        let mut model = model(config, 20_000, Some(9.0), |_| Chore::LookAndMove)?;
        model.lookahead(lookahead);
        seconds(model, 0, 40 * lookahead)
    };
    let over_lockstep = ratio(|| time(ALONE, 1_000_000), || time(ALONE, 1))?;
    let two_over_one = ratio(|| time(TWO, 1_000_000), || time(ALONE, 1_000_000))?;
    Ok(format!(
        "agents with ticks of their own take {over_lockstep} the time of lockstep; on two threads, {two_over_one} that"
    ))
}

pub fn among_many_clps() -> Result<String> {
    let time = |clps: u64| {
        let config = format!("{TWO}\nbalance.policy = 'hash'\nbalance.min_clps = {clps}\nbalance.max_clps = {clps}");
        seconds(model(&config, 100_000, None, |_| Chore::Send)?, 10, 10)
    };
    Ok(format!("a message among 1,024 CLPs takes {} the time of one between two", ratio(|| time(1024), || time(2))?))
}
