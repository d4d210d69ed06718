//! `ddm rank`.

use super::{arguments::one_of, folder::Folder, matching::MatchSettings, picture};
use crate::{
    output::files::{Outputs, write_csv},
    process::console::{aligned, log, print},
};
use ddm::{
    matching::{Algorithm, Matcher, Matches, Side},
    testbed::{score, write_answer},
};
use lp::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use std::{
    ffi::OsString,
    fs::{self, File},
    io::{self, BufReader, Read, Write},
    path::PathBuf,
    process::{Command, ExitCode},
};

#[derive(clap::Args)]
pub(crate) struct Rank {
    /// The instance's folder
    instance: PathBuf,
    /// The matchers, with commas between them [default: all]
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = one_of(Algorithm::ALL, Algorithm::name))]
    algorithm: Vec<Algorithm>,
    #[command(flatten)]
    settings: MatchSettings,
    /// Write the table as CSV
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Draw the first step of a 2-D instance
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct TimedRun {
    #[arg(long)]
    algorithm: Algorithm,
    #[command(flatten)]
    settings: MatchSettings,
    instance: PathBuf,
}

/// Sums over the steps, but for the memory.
#[derive(Default, Serialize, Deserialize)]
struct MatcherFigures {
    seconds: f64,
    peak_bytes: Option<u64>,
    /// The pairs reported that overlap, and those that do not.
    right: u64,
    extra: u64,
    groups: u64,
}

/// The most memory that this process has held, where the system tells.
fn peak_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(1024 * kibibytes)
}

impl TimedRun {
    pub fn execute(self) -> Result<()> {
        let folder = Folder::open(&self.instance)?;
        let mut figures = MatcherFigures::default();
        let mut matcher = self.settings.matcher(self.algorithm);
        let mut matches = Matches::default();
        folder.each_step(usize::MAX, |_, instance| {
            figures.seconds += self.settings.time(&mut matcher, instance, &mut matches)?;
            Ok(())
        })?;
        // Checking takes memory too, so it has a second pass.
        figures.peak_bytes = peak_bytes();
        folder.each_step(usize::MAX, |_, instance| {
            let regions = (instance.regions(Side::Update)?, instance.regions(Side::Subscription)?);
            matcher.groups(&regions.0, &regions.1, &mut |_| figures.groups += 1)?;
            matcher.find(&regions.0, &regions.1, &mut matches)?;
            let [updates, subscriptions] =
                [Side::Update, Side::Subscription].map(|side| instance.extents(side).collect::<Vec<_>>());
            matches.for_each_row(|update, row| {
                for same in row.chunk_by(|a, b| a == b) {
                    let mut intervals = updates[update as usize].iter().zip(subscriptions[same[0] as usize]);
                    let overlaps = intervals.all(|(a, b)| a[0] <= b[1] && b[0] <= a[1]);
                    *if overlaps { &mut figures.right } else { &mut figures.extra } += 1;
                }
            });
            Ok(())
        })?;
        print(serde_json::json!(figures))
    }
}

/// Fails as soon as what is written to it is not what it reads.
struct Comparison(BufReader<File>);

impl Write for Comparison {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut stored = vec![0; bytes.len()];
        self.0.read_exact(&mut stored)?;
        if stored == bytes { Ok(bytes.len()) } else { Err(io::Error::other("its bits differ")) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The pairs that overlap, over all steps. Where the instance has its answers, they must agree.
fn right_pairs(folder: &Folder) -> Result<u64> {
    let mut matches = Matches::default();
    let mut pairs = 0;
    let mut answers = folder.answers();
    folder.each_step(usize::MAX, |_, instance| {
        Algorithm::Auto.matcher().find(
            &instance.regions(Side::Update)?,
            &instance.regions(Side::Subscription)?,
            &mut matches,
        )?;
        pairs += matches.len() as u64;
        let path = answers.next().unwrap_or_default();
        let agrees = File::open(&path).map_or(Ok(()), |file| {
            let mut stored = Comparison(BufReader::new(file));
            write_answer(&matches, &mut stored)?;
            if stored.0.read(&mut [0])? == 0 { Ok(()) } else { Err(io::Error::other("it is too long")) }
        });
        agrees.map_err(|cause| {
            Error::input(format_args!("{}: it is not the answer to its input: {cause}", path.display()))
        })
    })?;
    Ok(pairs)
}

impl Rank {
    pub fn execute(self, program: &[OsString]) -> Result<ExitCode> {
        let folder = Folder::open(&self.instance)?;
        let mut outputs = Outputs::new(folder.inputs().chain(folder.answers()))?;
        let out = outputs.open("--out", self.out.as_deref())?;
        let mut svg = outputs.open("--svg", self.svg.as_deref())?;
        if svg.is_some() && folder.info.dimensions != 2 {
            return Err(Error::input(format_args!(
                "--svg draws 2 dimensions, and the instance has {}",
                folder.info.dimensions
            )));
        }
        let right = right_pairs(&folder)?;
        let steps = folder.info.steps as f64;
        folder.each_step(svg.iter().len(), |_, instance| {
            svg.take().map_or(Ok(()), |svg| svg.fill(|file| picture::draw(instance, file)))
        })?;

        let apart = steps * folder.info.updates as f64 * folder.info.subscriptions as f64 - right as f64;
        let mut rows = Vec::new();
        for &algorithm in if self.algorithm.is_empty() { Algorithm::ALL } else { &self.algorithm } {
            let (merit, cells) = match self.trial(algorithm, program) {
                Ok(figures) if figures.right < right => {
                    (f64::INFINITY, vec![format!("rejected: it misses {} pairs", right - figures.right)])
                }
                Ok(MatcherFigures { seconds, peak_bytes, extra, groups, .. }) => {
                    let seconds = seconds / steps;
                    let distance = extra as f64 / apart.max(1.0);
                    let merit = score(distance, seconds, peak_bytes.unwrap_or(0));
                    let peak = peak_bytes.map_or(String::new(), |bytes| (bytes / 1024).to_string());
                    let [extra, groups] = [extra, groups].map(|sum| format!("{:.0}", sum as f64 / steps));
                    (
                        merit,
                        vec![
                            format!("{merit:.0}"),
                            format!("{seconds:.6}"),
                            peak,
                            extra,
                            format!("{distance:.6}"),
                            groups,
                        ],
                    )
                }
                Err(error) => (f64::INFINITY, vec![format!("failed: {error}")]),
            };
            rows.push((merit, algorithm, cells));
        }
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let header = ["rank", "algorithm", "score", "seconds", "peak_kib", "extra_pairs", "distance", "groups"]
            .map(String::from);
        let mut table = vec![header.to_vec()];
        for (rank, (_, algorithm, cells)) in (1..).zip(&rows) {
            table.push([vec![format!("{rank}"), algorithm.name().into()], cells.clone()].concat());
            table[rank].resize(header.len(), String::new());
        }
        print(aligned(&table))?;
        log(
            "score = 100,000 × distance + 10,000 × seconds + KiB / 2, as in the paper's tables; its text has ten times the first two",
        );
        write_csv(out, |csv| table.iter().try_for_each(|row| csv.row(row)))?;
        Ok(if rows.iter().all(|row| row.0.is_finite()) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }

    fn trial(&self, algorithm: Algorithm, program: &[OsString]) -> Result<MatcherFigures> {
        let failed = |cause: &dyn std::fmt::Display| Error::new(ErrorKind::Io, cause);
        let MatchSettings { threads, repeat, cells } = self.settings;
        let flags = [("threads", threads.map(u32::from)), ("repeat", Some(repeat)), ("cells", cells)];
        let (program, first) = program.split_first().ok_or_else(|| failed(&"the program cannot find its own file"))?;
        let mut command = Command::new(program);
        command.args(first).args(["ddm", "timed-run", "--algorithm", algorithm.name()]);
        command.args(flags.iter().filter_map(|(flag, value)| Some(format!("--{flag}={}", (*value)?))));
        let done = command.arg("--").arg(&self.instance).output().map_err(|cause| failed(&cause))?;
        let complaint =
            String::from_utf8_lossy(&done.stderr).lines().last().map_or(done.status.to_string(), String::from);
        serde_json::from_slice(&done.stdout).map_err(|_| failed(&complaint))
    }
}
