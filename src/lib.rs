//! Middleware for interest management and load balancing in multi-agent simulations.
//!
//! A model is a set of *logical processes* ([`Lp`]s) and the *variables* that they share. It runs on a tree of
//! *communication logical processes* (CLPs), which own the variables, watch what each LP touches, and split, merge and
//! move to keep LPs near their variables and all workers busy. The model never names a partition.
//!
//! Build a [`Model`], [`start`](Model::start) it, and run the [`Simulation`]. `docs/tutorial.md` builds one step
//! by step.
//!
//! # What a model can rely on
//!
//! 1. **Time** is a count of ticks. An LP has an event when its timer, a message or a subscription wakes it, at most once
//!    a tick. Ticks in which nothing is due cost nothing.
//! 2. **Lookahead.** What an event at tick `t` does shows at `t + lookahead`. A read at `t` sees every effect due by `t`,
//!    and no other.
//! 3. **Any LP may read or write any variable**, by id or by range, wherever it lives.
//! 4. **Contention.** Effects on one variable that fall due together apply in an order that depends only on the seed, the
//!    tick and the writers. An [`Update`] is never lost: it applies after any write that falls due with it. A [`Claim`]
//!    has at most one winner.
//! 5. **Queries are exact**: everything in range, edges included, once, in an order that depends on the model alone.
//! 6. **Random numbers and new ids** come from the seed, the LP and the tick.
//! 7. **So the result depends on the model and the seed alone.** It is the same to the bit for any tree, policy, thread
//!    count, MPI rank count or synchronisation, and across a checkpoint. [`verify`] checks that for your model.
//! 8. **Everyday serde types will do.** What a value serialises arrives, and comes back from a checkpoint, as it was; a
//!    value that would not is refused by name. See [`Data`].
//! 9. **An event is whole or absent**, also that of an [`Attached`] LP whose host panics.
//!
//! To keep it so, use no clock, global or other source of randomness in an LP, and never let the order of a `HashMap` or
//! a `HashSet` count. For one result on every kind of host, take `sin`, `exp` and the like from the `libm` crate.

#[cfg(fuzzing)]
pub use cli::fuzz;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::stock_main;
#[cfg(feature = "cli")]
pub use cli::{Stock, main};
pub use model::*;

#[cfg(doctest)]
#[doc = include_str!("../docs/populations.md")]
struct PopulationsPage;

#[cfg(all(doctest, feature = "cli"))]
#[doc = include_str!("../docs/tutorial.md")]
struct TutorialPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/kit.md")]
struct KitPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/models.md")]
struct ModelsPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/routing.md")]
struct RoutingPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;

#[cfg(all(doctest, feature = "input"))]
#[doc = include_str!("../docs/files.md")]
struct FilesPage;
