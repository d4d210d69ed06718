//! The library as a model sees it: building, running and verifying, and the modelling kit.
//!
//! A [`Model`] collects types, spaces and initial state. Starting it gives a [`Simulation`], which sends jobs to the
//! engine on its own thread. [`verify()`] runs a model on random trees against a sequential reference. [`kit`] adds
//! methods to `Model` for tables of agents, and [`platform`] some that are made of plain LPs and variables.
//!
//! All that is public here is exported by `clptree`, which adds only the command line.

mod branching;
mod building;
mod drawing;
mod keys;
pub mod kit;
mod memory;
pub mod platform;
mod populating;
#[cfg(feature = "scenario")]
mod scenario;
#[cfg(feature = "serve")]
mod serving;
mod simulation;
mod verify;

/// A run's settings, and the TOML files that they come from.
pub mod config {
    pub use ::config::{
        BalanceConfig, CheckpointConfig, Config, CostConfig, HostConfig, LoadKind, MergeConfig, MetricsConfig,
        MigrateConfig, OnLoss, PolicyKind, RunConfig, ServeConfig, Settings, SpheresConfig, SplitConfig,
        Synchronisation,
    };
}

/// Tables and graphs as people have them: under a title, among comments, or gzipped.
///
/// A reader uses what it recognises or is told. Otherwise it stops with a question that names the column or the format,
/// and the call that settles it. What it took goes to the `log` crate, and `clptree::main` prints that.
///
/// ```
/// use clptree::input::Table;
///
/// #[derive(serde::Deserialize)]
/// struct Person {
///     name: String,
///     age: u8,
///     height: Option<f64>,
/// }
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let (people, friends) = (folder.path().join("people.csv"), folder.path().join("friends.csv"));
/// # std::fs::write(&people, "Name;Years;Height (m)\nash;31;1,75\nbirch;8;\n").unwrap();
/// # std::fs::write(&friends, "source,target\nash,birch\n").unwrap();
/// let people: Vec<Person> = Table::open(people)?.column("age", "Years").rows()?;
/// assert_eq!((people[0].age, people[0].height, people[1].height), (31, Some(1.75), None));
///
/// let friends = Table::open(friends)?.graph()?;
/// let ash = friends.node(&people[0].name).unwrap();
/// assert_eq!(friends.label(friends.neighbours(ash)[0]), "birch");
/// # Ok::<(), clptree::Error>(())
/// ```
#[cfg(feature = "input")]
pub mod input {
    #[doc(hidden)]
    pub use ::input::Asker;
    pub use ::input::{Graph, GraphFormat, Table};
}

pub use ::config::Config;
pub use building::Model;
/// The version of the `mpi` crate whose communicators [`Model::with_communicator`] takes.
#[cfg(feature = "mpi")]
pub use clp::mpi;
pub use clp::{
    balance::{Action, Decision, Policy, Survey},
    vocabulary::{Sphere, Spheres},
};
pub use ddm::{EARTH_RADIUS, LatLon, matching, motion, multicast, routing};
pub use engine::{
    ClpInfo, Summary,
    attach::{Attached, AttachedBatch, Observer, Snapshot},
    control::Control,
    pending::Pending,
};
pub use kit::Grid;
pub use lp::{
    Area, BatchEvent, Claim, Data, Effects, Error, ErrorKind, Figure, Geometry, Lp, LpId, Miss, Neighbour,
    NeighbourIter, Neighbours, NeighboursIntoIter, Notice, Number, Outcome, Parameter, Pen, Phase, Placing, Point,
    Random, Result, Sensed, Space, Tick, Total, Update, Var, VarId, View,
};
pub use memory::require_memory;
/// The version of the `metrics` crate whose global recorder gets clptree's metrics. A recorder of another version gets none.
pub use metrics;
#[cfg(feature = "scenario")]
pub use scenario::{Csv, Scenario};
#[cfg(feature = "serve")]
pub use serve::{Exposed, Field};
pub use simulation::Simulation;
pub use verify::verify;
