//! A column's rows in a checkpoint.

use super::column::Column;
use crate::{
    machine::checkpoint_rows::{Saving, opened, restored_action, stored_action},
    stored::Row,
};
use lp::{
    Data, LpId, Result,
    effect::Effect,
    id::NEVER,
    slots::NONE,
    storage::table::{HERE, Table},
};

impl<V: Data> Column<V> {
    pub(super) fn save(&self, table: &Table<V>, saving: &mut Saving) -> Result<()> {
        // Attributes are worked out anew.
        if table.source.is_some() {
            return Ok(());
        }
        let (kind, store) = (self.kind, saving.encoder::<V>());
        for slot in table.own() {
            let (key, writer) = (table.key(slot), table.writer(slot).key());
            saving.write(Row::Variable { kind, key, writer, value: store(table.value(slot))? })?;
        }
        for (due, Effect { key, writer, action, .. }) in self.queue.copies(NEVER) {
            saving.write(Row::Effect {
                kind,
                key,
                writer: writer.key(),
                due,
                action: stored_action(&action, &store)?,
            })?;
        }
        Ok(())
    }

    pub(super) fn restore(&mut self, row: Row, table: &mut Table<V>) -> Result<(), String> {
        match row {
            Row::Variable { key, writer, value, .. } => {
                let slot = self.insert(table, key, opened(value)?, HERE, LpId::new(writer));
                table.relocate(slot)?;
            }
            Row::Effect { key, writer, due, action, .. } => {
                let effect = Effect { key, writer: LpId::new(writer), slot: NONE, action: restored_action(action)? };
                self.immigrate_effect(due, effect);
            }
            _ => {}
        }
        Ok(())
    }
}
