//! `ddm match`.

use super::{arguments::one_of, folder::Folder};
use crate::{
    output::files::Outputs,
    process::console::{aligned, grouped, print},
};
use ddm::{
    matching::{Algorithm, Matcher, Matches, Side, StockMatcher},
    testbed::{Instance, write_answer},
};
use lp::{Error, Result};
use std::{path::PathBuf, time::Instant};

/// The flags that set a matcher up.
#[derive(clap::Args)]
pub(super) struct MatchSettings {
    /// The threads of `auto` [default: the cores that the process may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Take the best time of so many runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub repeat: u32,
    /// A grid's cells along each dimension [default: chosen from the data]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub cells: Option<u32>,
}

impl MatchSettings {
    pub fn matcher(&self, algorithm: Algorithm) -> StockMatcher {
        let matcher = algorithm.matcher().threads(self.threads.map_or_else(config::cores, usize::from));
        self.cells.into_iter().fold(matcher, StockMatcher::cells)
    }

    /// Matches one step, and returns the seconds that that took.
    pub fn time(&self, matcher: &mut StockMatcher, instance: &Instance, matches: &mut Matches) -> Result<f64> {
        let updates = instance.regions(Side::Update)?;
        let subscriptions = instance.regions(Side::Subscription)?;
        (0..self.repeat).try_fold(f64::INFINITY, |best, _| {
            let start = Instant::now();
            matcher.find(&updates, &subscriptions, matches)?;
            Ok(best.min(start.elapsed().as_secs_f64()))
        })
    }
}

#[derive(clap::Args)]
pub(crate) struct Match {
    /// The instance's folder
    instance: PathBuf,
    /// The matcher
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(Algorithm::ALL, Algorithm::name))]
    algorithm: Algorithm,
    #[command(flatten)]
    settings: MatchSettings,
    /// Write each step's answer into this folder, as output-N.dat
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the pairs and the seconds of each step as one JSON object
    #[arg(long)]
    json: bool,
}

impl Match {
    pub fn execute(self) -> Result<()> {
        let folder = Folder::open(&self.instance)?;
        if let Some(out) = &self.out {
            // A flaw in a late step must not leave the answers of the early ones behind.
            folder.each_step(if folder.info.steps > 1 { usize::MAX } else { 0 }, |_, _| Ok(()))?;
            std::fs::create_dir_all(out)
                .map_err(|cause| Error::input(format_args!("--out {}: {cause}", out.display())))?;
        }
        let kept = folder.answers().filter(|_| !self.algorithm.is_exact());
        let mut matcher = self.settings.matcher(self.algorithm);
        let mut matches = Matches::default();
        let mut outputs = Outputs::new(folder.inputs().chain(kept))?;
        let mut pairs = Vec::new();
        let mut seconds = Vec::new();
        folder.each_step(usize::MAX, |step, instance| {
            let output = outputs
                .open("--out", self.out.as_ref().map(|out| out.join(format!("output-{step}.dat"))).as_deref())?;
            seconds.push(self.settings.time(&mut matcher, instance, &mut matches)?);
            pairs.push(matches.len() as u64);
            output.map_or(Ok(()), |output| output.fill(|file| write_answer(&matches, file)))
        })?;
        if self.json {
            return print(
                serde_json::json!({ "algorithm": self.algorithm.name(), "pairs": pairs, "seconds": seconds }),
            );
        }
        let rows =
            (0..pairs.len()).map(|step| vec![step.to_string(), grouped(pairs[step]), format!("{:.6}", seconds[step])]);
        print(aligned(
            &[["step", "pairs", "seconds"].map(String::from).into()].into_iter().chain(rows).collect::<Vec<_>>(),
        ))
    }
}
