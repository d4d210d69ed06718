//! The commands under `ddm`.

use super::{groups, make, matching, rank};
use lp::Result;
use std::{ffi::OsString, process::ExitCode};

#[derive(clap::Subcommand)]
pub(crate) enum Ddm {
    /// Make a random instance
    Make(make::Make),
    /// Find the pairs of an instance that overlap
    Match(matching::Match),
    /// Run the matchers on an instance, check them, and rank them
    Rank(rank::Rank),
    /// Form multicast groups for a connection graph, and simulate their delivery
    Groups(groups::Groups),
    /// One row of `rank`, which gives each a process of its own to measure its memory
    #[command(hide = true)]
    TimedRun(rank::TimedRun),
}

impl Ddm {
    /// `program` is the command that starts this program again.
    pub fn execute(self, program: &[OsString]) -> Result<ExitCode> {
        match self {
            Self::Make(make) => make.execute(),
            Self::Match(matching) => matching.execute(),
            Self::Rank(rank) => return rank.execute(program),
            Self::Groups(groups) => groups.execute(),
            Self::TimedRun(run) => run.execute(),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
