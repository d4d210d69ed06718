//! The size of tiles, and when unused proxies and tiles are to be cleared out. Times are on the balancer's clock.

/// The windows after which an unused proxy may lapse.
const SWEEP: u64 = 32;
/// The same for the tiles of a CLP that LPs have just left.
const TRIM: u64 = 2;

#[derive(Default)]
pub struct Upkeep {
    /// Whether LPs are to be dealt out by place once they have had their first events.
    pub awaits_places: bool,
    /// When tiles are to be trimmed after the last moves.
    trim_at: Option<u64>,
    last_sweep: u64,
    /// The work and the traffic since then.
    effort: f64,
}

impl Upkeep {
    /// Notes that the tree has changed `now`, and whether that `leaves_tiles` that may go unused.
    pub fn note_change(&mut self, now: u64, leaves_tiles: bool) {
        self.trim_at = leaves_tiles.then_some(now + TRIM);
    }

    pub fn add_effort(&mut self, effort: f64) {
        self.effort += effort;
    }

    /// Whether a trim is due. If so, it counts as done.
    pub fn take_trim(&mut self, now: u64) -> bool {
        self.trim_at.take_if(|at| now >= *at).is_some()
    }

    /// The same for a sweep. That looks at all of so many `things`, so a model that mostly sleeps gets one more rarely.
    pub fn take_sweep(&mut self, now: u64, things: u64) -> bool {
        let is_due = now - self.last_sweep >= SWEEP && self.effort >= 4.0 * things as f64;
        if is_due {
            self.last_sweep = now;
            self.effort = 0.0;
        }
        is_due
    }
}

/// The size of each space's tiles, as a *shift*: a tile has `2^shift` cells on a side.
#[derive(Default)]
pub struct TileSizes {
    /// It is empty while a lone CLP has no use for tiles.
    shifts: Vec<u32>,
    /// The number of variables when the sizes were last checked.
    checked_for: u64,
}

impl TileSizes {
    pub fn shifts(&self) -> &[u32] {
        &self.shifts
    }

    pub fn set(&mut self, shifts: Vec<u32>) {
        self.shifts = shifts;
    }

    pub fn note_check(&mut self, variables: u64) {
        self.checked_for = variables;
    }

    /// Whether so many `variables` are over half as many again as at the last check, or the reverse.
    pub fn are_in_doubt(&self, variables: u64) -> bool {
        2 * variables.max(self.checked_for) > 3 * variables.min(self.checked_for) + 64
    }

    pub fn were_for_fewer(&self, variables: u64) -> bool {
        self.checked_for < variables
    }
}
