//! What tells a model from others.

/// What tells a model from others.
#[derive(Clone)]
pub struct Identity {
    pub(super) lines: Vec<String>,
    pub(super) state_hashes: [u64; 2],
}

impl Identity {
    /// Its seed, types, spaces, lookahead and initial state, a line each, as a checkpoint of this `format` has them.
    pub fn lines(&self, format: u32) -> Vec<String> {
        let hash = self.state_hashes[usize::from(format > 1)];
        let state = format!("the initial state {hash:016x}, from its parameters and input files");
        self.lines.iter().cloned().chain([state]).collect()
    }
}
