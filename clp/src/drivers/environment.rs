//! What launchers leave in the environment.

use std::fmt;

/// The variables for a process's rank and for the number of ranks: of Open MPI, MVAPICH, the launchers that speak PMI
/// (MPICH, Intel MPI, Slurm), and those that speak PMIx, which tells no number.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
];

/// Set to 1, this says that each task of a launcher is a run of its own.
const ALONE: &str = "CLPTREE_ALONE";

/// What an MPI launcher has told this process.
pub struct Launch {
    rank: (&'static str, Option<u32>),
    count: (&'static str, Option<u32>),
}

impl Launch {
    /// That of this process, if a launcher has started it.
    pub fn find() -> Option<Self> {
        let read = |name| (name, std::env::var(name).ok().and_then(|value| value.trim().parse().ok()));
        if read(ALONE).1 == Some(1) {
            return None;
        }
        let mut all = VARIABLES.into_iter().map(|(rank, count)| Self { rank: read(rank), count: read(count) });
        let by_mpi = all.find(|launch| {
            launch.rank.1.is_some() || (launch.count.1.is_some() && !launch.count.0.starts_with("SLURM"))
        });
        // Some sites' `srun` sets only Slurm's own variables. A batch script has a task number of 0, and no step.
        let by_srun = Self { rank: read("SLURM_PROCID"), count: read("SLURM_STEP_NUM_TASKS") };
        by_mpi.or((by_srun.count.1 > Some(1) || by_srun.rank.1 > Some(0)).then_some(by_srun))
    }

    /// What to do if the tasks are not meant to be one run.
    pub fn advice() -> String {
        format!("if each task is to be a run of its own, set {ALONE}=1")
    }

    /// Whether the process may be this rank of so many.
    pub fn fits(&self, (rank, count): (u32, u32)) -> bool {
        self.rank.1.is_none_or(|own| own == rank) && self.count.1.is_none_or(|own| own == count)
    }

    /// Whether it is known to be the only one.
    pub fn is_alone(&self) -> bool {
        self.count.1 == Some(1)
    }
}

impl fmt::Display for Launch {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        let told = [self.rank, self.count].into_iter().filter_map(|(name, value)| Some(format!("{name}={}", value?)));
        write!(output, "an MPI launcher has started this program ({})", told.collect::<Vec<_>>().join(", "))
    }
}
