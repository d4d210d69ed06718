//! Keeping the balancer's decisions, and passing them on.

use clp::balance::{Decision, Measurement};
use lp::{Error, ErrorKind, Result, error::panic_message};
use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind},
};

const KEPT: usize = 10_000;

type Listener = Box<dyn FnMut(&Decision) + Send>;

#[derive(Default)]
pub struct Decisions {
    pub kept: VecDeque<Decision>,
    /// They hear of each decision at once.
    pub listeners: Vec<Listener>,
    /// It hears of each once its traffic has been measured.
    pub writer: Option<Listener>,
    /// How many of the last that are kept it has yet to hear of.
    unsettled: usize,
    /// Whether those wait for a measurement.
    is_measuring: bool,
}

impl Decisions {
    pub(crate) fn add(&mut self, decision: Decision) -> Result<()> {
        let is_new_change =
            decision.taken && self.kept.iter().rfind(|it| it.taken).is_some_and(|it| it.tick != decision.tick);
        if is_new_change || self.unsettled == KEPT {
            self.settle();
        }
        let tell = AssertUnwindSafe(|| self.listeners.iter_mut().for_each(|listen| listen(&decision)));
        let told = catch_unwind(tell).map_err(|panic| {
            Error::new(ErrorKind::Model, format_args!("a listener for decisions panicked: {}", panic_message(&*panic)))
        });
        self.is_measuring |= decision.taken && decision.predicted_traffic.is_some();
        self.kept.push_back(decision);
        self.kept.drain(..self.kept.len().saturating_sub(KEPT));
        self.unsettled += 1;
        if !self.is_measuring {
            self.settle();
        }
        told
    }

    pub(crate) fn measure(&mut self, measurement: Measurement) {
        for decision in self.kept.iter_mut().rev().take_while(|decision| decision.tick >= measurement.tick) {
            if decision.taken && decision.tick == measurement.tick {
                decision.actual_traffic = Some(measurement.traffic);
                decision.actual_seconds = measurement.seconds;
            }
        }
        if measurement.is_final {
            self.settle();
        }
    }

    pub(crate) fn settle(&mut self) {
        for decision in self.kept.range(self.kept.len() - std::mem::take(&mut self.unsettled)..) {
            self.writer.iter_mut().for_each(|write| write(decision));
        }
        self.is_measuring = false;
    }
}
