//! `ddm make`.

use super::arguments::one_of;
use crate::process::console::print;
use ddm::{
    matching::{Algorithm, Matcher, Matches, Side},
    testbed::{Generator, Info, Moving, SIZES, write_answer},
};
use lp::{Error, ErrorKind, Result};
use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

/// The most that an instance may take on disk, in bytes.
const LARGEST: f64 = 64e9;
/// The sparse set has sides of 10 in a world of a million.
const SPARSE_SIZE: u64 = u64::MAX / 100_000;
const MOVING: [(&str, Moving); 3] =
    [("all", Moving::All), ("subscriptions", Moving::Subscriptions), ("updates", Moving::Updates)];

#[derive(clap::Args)]
pub(crate) struct Make {
    /// The folder to make, which must not exist
    folder: PathBuf,
    /// One of the paper's sizes
    #[arg(long, value_name = "NAME", value_parser = one_of(&SIZES, |size| size.0))]
    size: Option<(&'static str, u64, u64, u64)>,
    /// The dimensions
    #[arg(short, long, value_name = "N", required_unless_present = "size")]
    dimensions: Option<u64>,
    /// The update extents
    #[arg(short, long, value_name = "N", required_unless_present = "size")]
    updates: Option<u64>,
    /// The subscription extents
    #[arg(short, long, value_name = "N", required_unless_present = "size")]
    subscriptions: Option<u64>,
    /// The steps
    #[arg(short = 'l', long, value_name = "N", default_value_t = 1)]
    steps: u64,
    /// The extents that move from step to step
    #[arg(short = 'R', long, value_name = "KIND", default_value = "all", value_parser = one_of(&MOVING, |kind| kind.0))]
    moving: (&'static str, Moving),
    /// The mean length of an extent's side, in a space 2^64 wide [default: both bounds are random, except
    /// in the size `sparse`]
    #[arg(short = 'S', long, value_name = "LENGTH")]
    average_size: Option<u64>,
    /// The seed
    #[arg(short = 'r', long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// The author, for info.txt
    #[arg(short, long, value_name = "NAME")]
    author: Option<String>,
    /// The instance's version, for info.txt
    #[arg(short = 'v', long, value_name = "TEXT", default_value = "1.0")]
    instance_version: String,
    /// Leave out the answers, which take a bit for each pair of extents
    #[arg(long)]
    no_answers: bool,
}

fn write(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> io::Result<()> {
    let mut file = BufWriter::new(File::create_new(path)?);
    fill(&mut file)?;
    file.flush()
}

impl Make {
    pub fn execute(self) -> Result<()> {
        let (_, dimensions, updates, subscriptions) = self.size.unwrap_or_default();
        let updates = self.updates.unwrap_or(updates);
        let subscriptions = self.subscriptions.unwrap_or(subscriptions);
        let info = Info::new(self.steps, self.dimensions.unwrap_or(dimensions), subscriptions, updates)?;
        let refuse = |flaw: &dyn std::fmt::Display| Error::input(format_args!("{}: {flaw}", self.folder.display()));
        let answer = if self.no_answers { 0.0 } else { updates as f64 * subscriptions as f64 / 8.0 };
        if info.steps as f64 * (answer + 42.0 * (updates + subscriptions) as f64 * info.dimensions as f64) > LARGEST {
            return Err(refuse(&"it would take over 64 GB; make it smaller, or say --no-answers"));
        }
        if fs::symlink_metadata(&self.folder).is_ok() {
            return Err(refuse(&"it exists, and an instance is never overwritten"));
        }
        let parent = self.folder.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let scratch =
            tempfile::Builder::new().prefix(".clptree-").tempdir_in(parent).map_err(|cause| refuse(&cause))?;
        let draft = scratch.path().join("instance");
        let made = fs::create_dir(&draft)
            .and_then(|()| self.fill(&draft, info))
            .and_then(|()| fs::rename(&draft, &self.folder));
        made.map_err(|cause| Error::new(ErrorKind::Io, refuse(&cause)))?;
        print(format_args!("{}: {updates} updates and {subscriptions} subscriptions", self.folder.display()))
    }

    fn fill(&self, folder: &Path, info: Info) -> io::Result<()> {
        write(&folder.join("info.txt"), |file| {
            let name = self.folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let version = Some(self.instance_version.clone());
            let seed = Some(self.seed.to_string());
            for (key, value) in [
                ("Instance name", Some(name)),
                ("Instance version", version),
                ("Author", self.author.clone()),
                ("Random Seed", seed),
            ] {
                value.iter().try_for_each(|value| writeln!(file, "#{key}: {}", value.replace(['\r', '\n'], " ")))?;
            }
            info.write(file)
        })?;
        let steps = self
            .average_size
            .or(self.size.filter(|size| size.0 == "sparse").map(|_| SPARSE_SIZE))
            .into_iter()
            .fold(Generator::new(info, self.seed).moving(self.moving.1), Generator::average_size);
        let mut before = None;
        let mut matches = Matches::default();
        for (step, instance) in steps.enumerate() {
            write(&folder.join(format!("input-{step}.txt")), |file| instance.write(before.as_ref(), file))?;
            if !self.no_answers {
                let [updates, subscriptions] =
                    [Side::Update, Side::Subscription].map(|side| instance.regions(side).map_err(io::Error::other));
                Algorithm::Auto.matcher().find(&updates?, &subscriptions?, &mut matches).map_err(io::Error::other)?;
                write(&folder.join(format!("output-{step}.dat")), |file| write_answer(&matches, file))?;
            }
            before = Some(instance);
        }
        Ok(())
    }
}
