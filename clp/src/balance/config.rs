//! The balancer's settings.

use lp::Tick;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most CLPs that a tree may have.
pub const MOST_CLPS: usize = 65_536;

/// The prices that hold where the config sets none and the run has measured none.
pub(crate) const OTHER_RANK: f64 = 25.0;
pub(crate) const MOVE_LP: f64 = 50.0;
const BARRIER: f64 = 3000.0;

macro_rules! section {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)* }
            }
        }
    };
}

/// Who proposes cuts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PolicyKind {
    /// The cheapest of the cuts that `spheres`, `spatial`, a multilevel partitioner and the model's own policies propose.
    Auto,
    /// New CLPs start from the variables that the largest groups of LPs share, and those groups follow.
    Spheres,
    /// By where LPs look; LPs without a place by ranges of ids.
    Spatial,
    /// By a hash of the id: even, and blind.
    Hash,
    /// The cells of the first space dealt out in turn, as SPEEDES does: a baseline.
    Scatter,
    /// For testing: random splits, merges and moves before every window.
    Chaos,
    /// The model's own policies alone.
    Custom,
}

/// What counts as load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum LoadKind {
    /// Measured time, at 10 ns a unit of work.
    Cpu,
    /// 1 an event, and 1 a variable read or written. No clock or host reading counts, so the tree's history repeats.
    Work,
}

section! {
    /// `[balance]`: when and how the tree changes. None of it changes a result. Only windows that have events count.
    BalanceConfig {
        /// Who proposes cuts.
        policy: PolicyKind = PolicyKind::Auto,
        /// What counts as load.
        load: LoadKind = LoadKind::Cpu,
        /// The fewest CLPs with LPs attached, as far as there are LPs.
        min_clps: Option<usize> = None,
        /// The most. Unset: 256 or one for each worker, whichever is more; 16 under `chaos`.
        max_clps: Option<usize> = None,
        /// The tick after which the tree no longer changes.
        freeze_after: Option<Tick> = None,
        /// The windows between looks at the CLPs' readings.
        every: Tick = 4,
        /// The windows after a change in which no other is made.
        cooldown: Tick = 4,
        /// The windows within which a move's gain must pay for it.
        horizon: Tick = 100,
        /// The share of a tick's cost that a change for speed must gain.
        least_gain: f64 = 0.02,
        /// About the most LPs that one repair or rebuild moves.
        max_moves: Option<u64> = None,
        /// When a CLP splits.
        split: SplitConfig = SplitConfig::default(),
        /// When a CLP merges into another.
        merge: MergeConfig = MergeConfig::default(),
        /// When LPs, variables and subtrees move.
        migrate: MigrateConfig = MigrateConfig::default(),
        /// When a host counts as crowded.
        host: HostConfig = HostConfig::default(),
        /// The prices in the cost function.
        cost: CostConfig = CostConfig::default(),
    }
}

section! {
    /// `[balance.split]`: a CLP that stays over any of these splits, whether or not that gains speed.
    SplitConfig {
        /// Work a tick.
        work_above: Option<f64> = None,
        /// The share of wall-clock time that it is busy.
        busy_above: Option<f64> = None,
        /// LPs attached.
        lps_above: Option<u64> = None,
        /// Bytes in its columns.
        memory_above: Option<u64> = None,
        /// The windows that it must stay over.
        hold: Tick = 12,
    }
}

section! {
    /// `[balance.merge]`: a CLP that stays under any of these merges, unless the merged CLP would be near a split.
    MergeConfig {
        /// Work a tick.
        work_below: Option<f64> = None,
        /// The share of wall-clock time that it is busy.
        busy_below: Option<f64> = None,
        /// LPs attached.
        lps_below: Option<u64> = None,
        /// Bytes in its columns.
        memory_below: Option<u64> = None,
        /// The windows that it must stay under.
        hold: Tick = 64,
    }
}

section! {
    /// `[balance.migrate]`: any of these starts a search for a better placement, which is taken if it pays.
    MigrateConfig {
        /// The busiest worker's load over the mean, after the help that it gets.
        imbalance_above: f64 = 1.1,
        /// Traffic between CLPs over its lowest since the last search.
        traffic_growth_above: f64 = 1.4,
        /// The share of a CLP's traced accesses that are to variables of others.
        remote_above: Option<f64> = None,
        /// The windows that it must stay over.
        hold: Tick = 4,
        /// Workers or MPI ranks are given up if work takes so many times as long as it would without them.
        undo_above: f64 = 1.05,
    }
}

section! {
    /// `[balance.host]`: a host over either of these gets no new CLPs beyond `min_clps`, and sheds load to other MPI ranks.
    HostConfig {
        /// The share of its cores' time in use, clptree's own included.
        cpu_above: Option<f64> = None,
        /// The share of its memory in use. Over this its CLPs also merge, which frees their proxies.
        memory_above: Option<f64> = None,
    }
}

section! {
    /// `[balance.cost]`: prices in units of work.
    CostConfig {
        /// A value or an effect sent to a CLP on the same worker.
        same_thread: f64 = 6.0,
        /// To one on another worker.
        other_thread: f64 = 9.0,
        /// To one in another MPI rank. Unset: measured, and 25 until then.
        other_rank: Option<f64> = None,
        /// Each link of the tree between two CLPs, when one starts to read a tile or a variable of the other's.
        hop: f64 = 5.0,
        /// Moving an LP with its variables. Unset: 50, and between MPI ranks what its bytes are measured to take.
        move_lp: Option<f64> = None,
        /// Finding what is to move, for each LP and variable in the tree.
        reorganise: f64 = 1.0,
        /// Keeping several workers in step, a window. Unset: 3,000, or between MPI ranks what is measured, if that is more.
        barrier: Option<f64> = None,
        /// Running a CLP, a window.
        clp: f64 = 200.0,
    }
}

/// A setting that cannot work: its key, and what is wrong with it.
pub type Flaw = (String, String);

/// What a CLP is measured by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Measure {
    /// Work a tick.
    Work,
    /// The busy share.
    Busy,
    /// LPs.
    Lps,
    /// Bytes.
    Memory,
}

impl Measure {
    /// All of them.
    pub const ALL: [Self; 4] = [Self::Work, Self::Busy, Self::Lps, Self::Memory];

    /// The key of its threshold for splitting.
    pub fn split_key(self) -> &'static str {
        [
            "balance.split.work_above",
            "balance.split.busy_above",
            "balance.split.lps_above",
            "balance.split.memory_above",
        ][self as usize]
    }

    /// The key of its threshold for merging.
    pub fn merge_key(self) -> &'static str {
        [
            "balance.merge.work_below",
            "balance.merge.busy_below",
            "balance.merge.lps_below",
            "balance.merge.memory_below",
        ][self as usize]
    }
}

impl CostConfig {
    pub(crate) fn barrier_or_usual(&self) -> f64 {
        self.barrier.unwrap_or(BARRIER)
    }
}

impl BalanceConfig {
    pub(crate) fn split_above(&self, measure: Measure) -> Option<f64> {
        let SplitConfig { work_above, busy_above, lps_above, memory_above, .. } = self.split;
        [work_above, busy_above, lps_above.map(|lps| lps as f64), memory_above.map(|bytes| bytes as f64)]
            [measure as usize]
    }

    pub(crate) fn merge_below(&self, measure: Measure) -> Option<f64> {
        let MergeConfig { work_below, busy_below, lps_below, memory_below, .. } = self.merge;
        [work_below, busy_below, lps_below.map(|lps| lps as f64), memory_below.map(|bytes| bytes as f64)]
            [measure as usize]
    }

    /// The fewest and the most CLPs.
    pub(crate) fn bounds(&self, workers: usize) -> (usize, usize) {
        let fewest = self.min_clps.unwrap_or(1);
        let usual = if self.policy == PolicyKind::Chaos { 16 } else { workers.max(256) };
        (fewest, self.max_clps.unwrap_or(usual.max(fewest)))
    }

    /// Whether anything but speed calls for more CLPs than one.
    pub(crate) fn makes_demands(&self) -> bool {
        self.min_clps.is_some() || Measure::ALL.into_iter().any(|measure| self.split_above(measure).is_some())
    }

    pub(crate) fn is_frozen(&self, tick: Tick) -> bool {
        self.freeze_after.is_some_and(|last| tick > last)
    }
}

/// The thresholds in `config`, set or not, by their keys.
pub fn thresholds(config: &BalanceConfig) -> Vec<(String, Option<f64>)> {
    let per_clp = Measure::ALL.into_iter().flat_map(|measure| {
        [(measure.split_key(), config.split_above(measure)), (measure.merge_key(), config.merge_below(measure))]
    });
    let others = [
        ("balance.migrate.imbalance_above", Some(config.migrate.imbalance_above)),
        ("balance.migrate.traffic_growth_above", Some(config.migrate.traffic_growth_above)),
        ("balance.migrate.remote_above", config.migrate.remote_above),
        ("balance.migrate.undo_above", Some(config.migrate.undo_above)),
        ("balance.host.cpu_above", config.host.cpu_above),
        ("balance.host.memory_above", config.host.memory_above),
    ];
    per_clp.chain(others).map(|(key, value)| (key.into(), value)).collect()
}

/// The first setting in `config` that cannot work.
pub fn check(config: &BalanceConfig) -> Result<(), Flaw> {
    let require = |holds: bool, key: &str, flaw: String| if holds { Ok(()) } else { Err((key.to_string(), flaw)) };
    for (key, count) in [("balance.min_clps", config.min_clps), ("balance.max_clps", config.max_clps)] {
        let count = count.unwrap_or(1);
        require((1..=MOST_CLPS).contains(&count), key, format!("must be from 1 to {MOST_CLPS}, not {count}"))?;
    }
    let (fewest, most) = config.bounds(1);
    require(fewest <= most, "balance.min_clps", format!("is {fewest}, above balance.max_clps, which is {most}"))?;
    for (key, ticks) in
        [("every", Some(config.every)), ("horizon", Some(config.horizon)), ("max_moves", config.max_moves)]
    {
        require(ticks != Some(0), &format!("balance.{key}"), "must be at least 1, not 0".into())?;
    }
    let gain = config.least_gain;
    require((0.0..=1.0).contains(&gain), "balance.least_gain", format!("must be a share from 0 to 1, not {gain}"))?;
    for (key, value) in thresholds(config).into_iter().filter_map(|(key, value)| Some((key, value?))) {
        let is_measured = key.contains("busy") || key.contains("host");
        let (holds, range) = match () {
            _ if is_measured || key.contains("remote") => ((0.0..=1.0).contains(&value), "a share from 0 to 1"),
            _ if key.contains("migrate") => (value > 1.0, "a ratio above 1"),
            _ if key.contains("split") => (value > 0.0, "above 0"),
            _ => (value >= 0.0, "0 or more"),
        };
        require(holds, &key, format!("must be {range}, not {value}"))?;
        let flaw = "needs a clock or the host, which balance.load = \"work\" keeps from the balancer";
        require(!is_measured || config.load == LoadKind::Cpu, &key, flaw.into())?;
    }
    for measure in Measure::ALL {
        if let (Some(above), Some(below)) = (config.split_above(measure), config.merge_below(measure)) {
            let flaw = format!(
                "is {below}, over half of {}, which is {above}: the halves of a split CLP would merge again",
                measure.split_key()
            );
            require(2.0 * below <= above, measure.merge_key(), flaw)?;
        }
    }
    let CostConfig { same_thread, other_thread, other_rank, hop, move_lp, reorganise, barrier, clp } = config.cost;
    let [other_rank, move_lp, barrier] = [other_rank, move_lp, barrier].map(Option::unwrap_or_default);
    let prices = [same_thread, other_thread, other_rank, hop, move_lp, reorganise, barrier, clp];
    for (key, price) in ["same_thread", "other_thread", "other_rank", "hop", "move_lp", "reorganise", "barrier", "clp"]
        .iter()
        .zip(prices)
    {
        require(
            price.is_finite() && price >= 0.0,
            &format!("balance.cost.{key}"),
            format!("must be 0 or more, not {price}"),
        )?;
    }
    Ok(())
}
