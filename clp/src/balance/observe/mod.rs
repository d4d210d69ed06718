//! What the balancer knows of a run.
//!
//! An `observation` has the cheap readings of every CLP. A `survey` costs more: it has the spheres of many LPs, which
//! `gathering` makes of the traces in `samples`. In it, each LP has a weight (`loads`), and what LPs share forms
//! `nets`. `machines` has the speeds of hosts and links, and `audit` compares the traffic that was predicted with what came.

pub(crate) mod audit;
pub(crate) mod flow;
pub(crate) mod gathering;
pub(crate) mod lists;
pub(crate) mod loads;
pub(crate) mod machines;
pub(crate) mod nets;
pub(crate) mod observation;
pub(crate) mod samples;
pub(crate) mod survey;
