//! Comparing timings on a noisy host.

use clptree::Result;

const ROUNDS: usize = 5;

/// What each contender gives in each round. They take turns, so that a noisy spell falls on all of them.
pub fn rounds<const N: usize>(contenders: [&dyn Fn() -> Result<f64>; N]) -> Result<Vec<[f64; N]>> {
    let mut rounds = vec![[0.0; N]; ROUNDS];
    for (figure, contender) in rounds.iter_mut().flat_map(|round| round.iter_mut().zip(contenders)) {
        *figure = contender()?;
    }
    Ok(rounds)
}

/// What each contender typically gives.
pub fn medians<const N: usize>(contenders: [&dyn Fn() -> Result<f64>; N]) -> Result<[f64; N]> {
    let mut rounds = rounds(contenders)?;
    Ok(std::array::from_fn(|at| rounds.select_nth_unstable_by(ROUNDS / 2, |a, b| a[at].total_cmp(&b[at])).1[at]))
}

/// The median and the range of a figure, with its `unit` after the first.
pub fn spread<T>(rounds: &[T], unit: &str, figure: impl Fn(&T) -> f64) -> String {
    let mut all: Vec<f64> = rounds.iter().map(figure).collect();
    all.sort_by(f64::total_cmp);
    match all[..] {
        [] => "none".into(),
        _ => format!("{:.2}{unit} ({:.2} to {:.2})", all[all.len() / 2], all[0], all[all.len() - 1]),
    }
}

/// What `first` gives over what `second` does.
pub fn ratio(first: impl Fn() -> Result<f64>, second: impl Fn() -> Result<f64>) -> Result<String> {
    Ok(spread(&rounds([&first, &second])?, "x", |[first, second]| first / second))
}
