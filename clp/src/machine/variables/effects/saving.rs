//! The queued effects as rows of a checkpoint.

use super::pending::PendingEffects;
use crate::{
    machine::{
        checkpoint_rows::{Saving, restored_action, stored_action},
        variables::state::ColumnState,
    },
    stored::Row,
};
use lp::{Data, LpId, Result, effect::Effect, id::NEVER, slots::NONE};

pub trait SaveEffects {
    fn save(&self, kind: u16, saving: &mut Saving) -> Result<()>;
    fn restore(&mut self, row: Row, state: &mut ColumnState) -> Result<(), String>;
}

impl<V: Data> SaveEffects for PendingEffects<V> {
    fn save(&self, kind: u16, saving: &mut Saving) -> Result<()> {
        let encode = saving.encoder::<V>();
        let mut outcome = Ok(());
        self.queue.each_before(NEVER, &mut |due, Effect { key, writer, action, .. }| {
            if outcome.is_ok() {
                let row = |action| Row::Effect { kind, key, writer: writer.key(), due, action };
                outcome = stored_action(&action, &encode).and_then(|action| saving.write(row(action)));
            }
        });
        outcome
    }

    fn restore(&mut self, row: Row, state: &mut ColumnState) -> Result<(), String> {
        if let Row::Effect { key, writer, due, action, .. } = row {
            let effect = Effect { key, writer: LpId::new(writer), slot: NONE, action: restored_action(action)? };
            self.queue_one(due, effect, state);
        }
        Ok(())
    }
}
