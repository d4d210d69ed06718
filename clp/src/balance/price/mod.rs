//! What a placement would cost.
//!
//! `traffic` predicts what its CLPs would send each other, `links` chooses the tree that carries this best, and `cost`
//! adds load and traffic up to one figure, at the `prices` that are configured or measured. All that needs a survey.
//! `fewer` does without, and predicts only what dropping workers would bring.
//!
//! The terms of the cost are estimated as follows.
//!
//! - **Traffic.** A query needs whole tiles, so tiles are priced, and not the variables that it finds in them. A survey
//!   of a sample misses the proxies that only other LPs need. Their number is extrapolated from how many proxies the
//!   sample contains exactly once, and how many twice. Updates that a routing space would filter out within a tile are
//!   still counted, so there the estimate is too high.
//! - **Help.** Where a worker's load can be shared, only a tenth of its excess over the mean counts. With `load =
//!   "work"` all of it counts, since help cannot be measured without a clock.
//! - **Noise.** Cores vary in speed. So where idle workers can take over most of the load, and a CLP's measured time is
//!   within a factor of 1.5 of what its counted work suggests, the work counts.
//! - **Repairs.** If the centre of the load has moved between two searches, it is expected to go on. A cut across its
//!   way is then charged one repair for each such interval, and a cut along its way is not.
//! - **Moves.** Pairs of MPI ranks move their LPs at the same time, so the price of moving is shared among the pairs.

pub(crate) mod cost;
pub(crate) mod fewer;
pub(crate) mod links;
pub(crate) mod prices;
pub(crate) mod traffic;
