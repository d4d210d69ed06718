//! A tick of the tables of agents.

use crate::{
    machine::{
        state::Clp,
        tables::{GOES_ON, Post, Superstep},
    },
    vocabulary::Span,
};
use lp::Result;

impl Clp {
    /// Runs one superstep. A lone CLP has nobody to wait for, and so runs all that the tick has.
    pub(crate) fn superstep(&mut self, span: &Span, mut flags: u32) -> Result<()> {
        self.progress.begin_window(span.first);
        self.progress.note_event();
        self.router.tally.ticks += u64::from(flags == 0);
        while let Some(tables) = &mut self.tables {
            let superstep = Superstep {
                tick: span.first,
                flags,
                globals: &span.globals,
                sampling: span.sampling,
                trace: &mut self.unreported.trace,
                store: &self.store,
                helpers: self.store.helpers.as_deref(),
                current: &self.unreported.current,
            };
            let returned = tables.superstep(superstep, &mut Post(&mut self.router));
            self.unreported.current.leave();
            flags = returned?;
            self.handle_own_packets()?;
            if flags & GOES_ON == 0 || !self.store.alone {
                break;
            }
        }
        self.progress.table_flags = flags;
        Ok(())
    }

    /// Lends the tables to the store while `run` runs events, which may read them.
    #[inline]
    pub(crate) fn with_tables_in_store(&mut self, run: impl FnOnce(&mut Self)) {
        self.store.agents = self.tables.take().map(|tables| Box::new(tables) as _);
        run(self);
        self.tables = self.store.agents.take().and_then(|tables| tables.downcast().ok()).map(|tables| *tables);
    }

    /// Hands the tables what events have left for them.
    pub(crate) fn dispatch_to_tables(&mut self) {
        if let Some(tables) = &mut self.tables {
            tables.hear_lps(self.store.scratch().for_tables.take(), &mut Post(&mut self.router));
        }
    }
}
