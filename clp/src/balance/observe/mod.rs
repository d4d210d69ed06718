//! What the balancer knows of a run.
//!
//! An `observation` has the cheap readings of every CLP. A `survey` costs more: it has the spheres of many LPs, which
//! `gathering` makes of the traces in `samples`. In it, each LP has a weight (`loads`), and what LPs share forms
//! `nets`. `machines` has the speeds of hosts and links, and `audit` compares the traffic that was predicted with what came.
//!
//! A cut by place or by hash needs a sample of 5,000 events, or 400 for each worker, or one in forty, whichever is
//! most. A *full* survey is priced at 150 units for each *touch*, which is one event's access to one variable, and
//! takes up to 32 million. It lasts four windows, or until it has two million touches. What an LP touches in most of
//! its events counts up to a hundred times as much as what it touches rarely. Up to two earlier surveys are used too,
//! with weights of a quarter and a sixteenth, if they have no more than two million touches together.
//!
//! Four LPs in five must have an event during a full survey. If they wake too rarely for that within 48 windows, the
//! first cut is by place, by id or by hash. If traffic then matters, tracing goes on in the background until nearly all
//! LPs have woken or few new ones appear, and another search follows, with the reason `balance.policy`. Under
//! optimistic time, CLPs do not run ahead while they are traced.
//!
//! A sample would miss one LP that computes for very long, so all events are timed during a survey. With over 50,000
//! events a window, that is done only if the config demands the change, or if CLPs take different times for the same
//! work. An LP is *hot* once two of its events have each taken a fiftieth of a window.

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
