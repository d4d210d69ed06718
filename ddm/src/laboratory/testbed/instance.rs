//! An instance, its answer, and its score.

use crate::{
    Result,
    error::ensure,
    laboratory::matching::{Ends, MOST_DIMENSIONS, Matches, Regions, Side},
};
use std::io::{self, Write};

/// The most intervals on one side of an instance.
const MOST_INTERVALS: u64 = 1 << 28;

const MOST_STEPS: u64 = 1_000_000;

/// The size of an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// Its input files.
    pub steps: usize,
    /// The dimensions of each extent.
    pub dimensions: usize,
    /// Its subscription extents.
    pub subscriptions: usize,
    /// Its update extents.
    pub updates: usize,
}

impl Info {
    /// Checks the four numbers of `info.txt`.
    pub fn new(steps: u64, dimensions: u64, subscriptions: u64, updates: u64) -> Result<Self> {
        ensure!((1..=MOST_STEPS).contains(&steps), "an instance has 1 to {MOST_STEPS} steps, not {steps}");
        ensure!(
            (1..=MOST_DIMENSIONS as u64).contains(&dimensions),
            "an instance has 1 to {MOST_DIMENSIONS} dimensions, not {dimensions}"
        );
        let count = subscriptions.max(updates);
        let most = MOST_INTERVALS / dimensions;
        ensure!(
            count <= most,
            "{count} extents of one kind are too many: the limit on {dimensions} dimensions is {most}"
        );
        let [steps, dimensions, subscriptions, updates] =
            [steps, dimensions, subscriptions, updates].map(|count| count as usize);
        Ok(Self { steps, dimensions, subscriptions, updates })
    }

    pub(super) fn count(&self, side: Side) -> usize {
        if side == Side::Update { self.updates } else { self.subscriptions }
    }

    /// Writes the numbers of `info.txt`, each under its comment.
    pub fn write(&self, mut output: impl Write) -> io::Result<()> {
        let Self { steps, dimensions, subscriptions, updates } = self;
        writeln!(output, "#Sequence length:\n{steps}\n#Dimensions\n{dimensions}")?;
        writeln!(output, "#Subscription Regions\n{subscriptions}\n#Update Regions\n{updates}")
    }
}

/// The extents of an instance at one step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    pub(super) info: Info,
    /// The intervals of the updates, and of the subscriptions.
    pub(super) bounds: [Vec<[i64; 2]>; 2],
}

impl Instance {
    /// Its size.
    pub fn info(&self) -> Info {
        self.info
    }

    /// The intervals of each extent of one side, in order of id.
    pub fn extents(&self, side: Side) -> std::slice::ChunksExact<'_, [i64; 2]> {
        self.bounds[side as usize].chunks_exact(self.info.dimensions)
    }

    /// One side, for a matcher.
    pub fn regions(&self, side: Side) -> Result<Regions<i64>> {
        let mut regions = Regions::new(self.info.dimensions, Ends::Closed)?;
        self.extents(side).try_for_each(|extent| regions.push(extent).map(drop))?;
        Ok(regions)
    }

    /// Writes `input-0.txt`; or, given the step `before`, a later input file, which lists only what moved.
    pub fn write(&self, before: Option<&Self>, mut output: impl Write) -> io::Result<()> {
        for (side, title, mark) in [(Side::Subscription, "Subscriptions", "s"), (Side::Update, "Updates", "u")] {
            writeln!(output, "#{title} <id> <D1 edges> [<D2 edges>]...")?;
            before.map(|_| writeln!(output, "{mark}")).transpose()?;
            let mut earlier = before.into_iter().flat_map(|before| before.extents(side));
            for (id, extent) in self.extents(side).enumerate().filter(|(_, extent)| earlier.next() != Some(extent)) {
                write!(output, "{id}")?;
                extent.iter().try_for_each(|[low, high]| write!(output, " {low} {high}"))?;
                writeln!(output)?;
            }
        }
        Ok(())
    }
}

/// Writes `output-N.dat`: in little-endian words, the numbers of updates and of subscriptions, and then a row of bits for
/// each update, in which the first subscription of a word is its highest bit.
pub fn write_answer(matches: &Matches, mut output: impl Write) -> io::Result<()> {
    let (updates, subscriptions) = matches.shape();
    let mut outcome = output.write_all([updates as u64, subscriptions as u64].map(u64::to_le_bytes).as_flattened());
    let mut bytes = vec![0u8; 8 * subscriptions.div_ceil(64)];
    matches.for_each_row(|_, row| {
        bytes.fill(0);
        row.iter().map(|&at| at as usize ^ 63).for_each(|bit| bytes[bit / 8] |= 1 << (bit % 8));
        if outcome.is_ok() {
            outcome = output.write_all(&bytes);
        }
    });
    outcome
}

/// The testbed's score, of which less is better. `distance` is the share of the pairs that do not overlap that were
/// reported all the same.
///
/// The weights are those that give the paper's Tables 4.1 to 4.5. Its text has ten times as much for distance and time.
///
/// ```
/// # use clptree_ddm::testbed::score;
/// assert_eq!(score(0.5, 0.000001, 14_098_432) as u64, 56_884); // Grid2 on TINIEST
/// assert_eq!(score(0.0, 0.253202, 100_503_552) as u64, 51_606); // Sort2 on HUGER
/// ```
pub fn score(distance: f64, seconds: f64, peak_bytes: u64) -> f64 {
    1e5 * distance + 1e4 * seconds + 0.5 * peak_bytes as f64 / 1024.0
}
