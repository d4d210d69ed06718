//! The commands under `ddm`.

use super::{groups, make, matching, rank};
use lp::Result;
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Ddm {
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
    Trial(rank::Trial),
}

impl Ddm {
    pub fn execute(self) -> Result<ExitCode> {
        match self {
            Self::Make(make) => make.execute(),
            Self::Match(matching) => matching.execute(),
            Self::Rank(rank) => return rank.execute(),
            Self::Groups(groups) => groups.execute(),
            Self::Trial(trial) => trial.execute(),
        }
        .map(|()| ExitCode::SUCCESS)
    }
}
