//! Comparing two timings on a noisy host.

use clptree::Result;

const ROUNDS: usize = 5;

/// What `first` gives over what `second` does: the median and range of pairs that are taken in turns.
pub fn ratio(first: impl Fn() -> Result<f64>, second: impl Fn() -> Result<f64>) -> Result<String> {
    let mut ratios = (0..ROUNDS).map(|_| Ok(first()? / second()?)).collect::<Result<Vec<f64>>>()?;
    ratios.sort_by(f64::total_cmp);
    Ok(format!("{:.2}x ({:.2} to {:.2})", ratios[ROUNDS / 2], ratios[0], ratios[ROUNDS - 1]))
}
