//! `ddm`: the testbed, and multicast grouping.

mod folder;
mod groups;
mod make;
mod matching;
mod picture;
mod rank;

#[cfg(fuzzing)]
pub(crate) use {folder::feed, groups::parse};

use lp::Result;
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub(super) enum Ddm {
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

/// Lets a flag take one of `all` by its name.
fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl clap::builder::TypedValueParser<Value = T> {
    use clap::builder::{PossibleValuesParser, TypedValueParser};
    let find = move |text: String| all.iter().copied().find(|&item| name(item) == text).ok_or("no such name");
    PossibleValuesParser::new(all.iter().map(|&item| name(item))).try_map(find)
}
