//! What tells a model from others.

use crate::ranks::Ranks;
use lp::Result;

/// What tells a model from others.
#[derive(Clone)]
pub struct Identity {
    pub(super) lines: Vec<String>,
    /// The numbers of some of those, each with what checkpoints before format 3 have in its place.
    pub(super) older: Vec<(usize, String)>,
    /// Hashes of the initial state that all MPI ranks have built, and of what only this one has: as format 1 has them, and as
    /// later ones do.
    pub(super) state_hashes: [[u64; 2]; 2],
}

/// How the lines begin in which a branch may differ from the run that it branches from.
const FREE_LINES: [&str; 4] = ["seed ", "parameters ", "the initial state ", Identity::FACT];

impl Identity {
    /// How the lines begin that a model has stated itself. A checkpoint that has none at all is not asked for them.
    pub const FACT: &str = "fact: ";

    /// How those begin that a model only wants to have back. They bind nobody.
    pub const KEPT: &str = "kept: ";

    /// Whether a branch must share `line` with the run that it branches from.
    pub fn binds_a_branch(line: &str) -> bool {
        !FREE_LINES.iter().any(|start| line.starts_with(start))
    }

    /// Takes in what only other MPI ranks have built.
    pub fn complete(&mut self, ranks: &mut Ranks) -> Result<()> {
        let add = |all: &mut [u64; 2], own: [u64; 2]| *all = [0, 1].map(|at| all[at].wrapping_add(own[at]));
        self.state_hashes[1] = ranks.reduce(self.state_hashes[1], add)?;
        Ok(())
    }

    /// Its seed, types, spaces, lookahead and initial state, a line each, as a checkpoint of this `format` has them.
    pub fn lines(&self, format: u32) -> Vec<String> {
        let [common, own] = self.state_hashes.map(|hashes| hashes[usize::from(format > 1)]);
        let hash = common.wrapping_add(own);
        let state = format!("the initial state {hash:016x}, from its parameters and input files");
        let mut lines = Vec::from_iter(self.lines.iter().cloned().chain([state]));
        self.older.iter().filter(|_| format < 3).for_each(|(at, line)| lines[*at].clone_from(line));
        lines
    }
}
