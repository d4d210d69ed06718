//! A CLP's share of a checkpoint, row by row, so that no second copy of the state is ever in memory.

use crate::{
    machine::{
        checkpoint_rows::{Saving, restored_message, stored_message},
        lps::population::Population,
        state::Clp,
        tables::Migrated,
    },
    stored::{Row, format1},
    vocabulary::{LpRecord, Members, Subscriber},
};
use lp::{LpId, Result, Tick, id::is_key, message::Body, steps::with_moved_phases, subscription::Subscription};

const FOREIGN: &str = "it has types or spaces that the model has not";

impl Clp {
    /// Hands `sink` everything but the attached LPs, whose states belong to their hosts. Their messages and subscriptions are
    /// kept for when they attach again. If it `reads_back`, each value is decoded and compared first.
    pub fn save(&self, reads_back: bool, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        let mut saving = Saving { reads_back, sink };
        self.columns.iter().try_for_each(|column| column.save(&self.store, &mut saving))?;
        for (kind, Population { lps, states, .. }) in (0..).zip(&self.populations).filter(|(_, all)| !all.is_attached) {
            states.save(kind, lps, &mut saving)?;
        }
        self.tables.iter().try_for_each(|tables| tables.save(saving.sink))?;
        self.queue.iter().try_for_each(|message| saving.write(stored_message(message)))?;
        self.subscribers.iter().try_for_each(|Subscriber { lp, subscription, members, hash }| {
            let subscription = subscription.into();
            let members = members.to_list();
            let hashes = (*hash).into();
            saving.write(Row::Subscriber { lp: lp.key(), subscription, members, hashes })
        })
    }

    /// Takes in a row that a CLP of the same model saved.
    pub fn restore(&mut self, row: Row) -> Result<(), String> {
        match row {
            Row::Variable { key, .. } | Row::Effect { key, .. } | Row::Lp { key, .. } if !is_key(key) => {
                Err(format!("{key} is no key"))
            }
            Row::Variable { kind, key, .. } | Row::Effect { kind, key, .. } => {
                let is_variable = matches!(row, Row::Variable { .. });
                self.columns.get_mut(usize::from(kind)).ok_or(FOREIGN)?.restore(row, &mut self.store)?;
                if is_variable { self.add_attributes(kind, key) } else { Ok(()) }
            }
            Row::Lp { kind, key, timer, place, state } => {
                let population = self.populations.get_mut(usize::from(kind)).filter(|all| !all.is_attached);
                let Population { lps, states, .. } = population.ok_or(FOREIGN)?;
                states.restore(lps, LpRecord { key, timer, place }, state)
            }
            Row::Message { to, from, sent, due, body } => {
                let message = restored_message([to, from, sent, due], body);
                self.check_body(&message.body).map(|()| self.queue.queue(message))
            }
            Row::Table { bytes, .. } => self.tables.as_mut().ok_or(FOREIGN)?.restore(&bytes),
            Row::Log(bytes) => {
                self.unreported.logs.push(bytes);
                Ok(())
            }
            Row::Totals(numbers) => {
                let row =
                    lp::figures::figure::restore_row(&numbers, self.schema().totals.names.len()).ok_or(FOREIGN)?;
                self.unreported.series.extend(row);
                Ok(())
            }
            Row::Subscriber { lp, subscription, members, hashes } => {
                let subscription = subscription.into();
                let members = Members::List(members);
                let subscriber = Subscriber { lp: LpId::new(lp), subscription, members, hash: hashes.into() };
                self.check_subscription(&subscriber.subscription)
                    .map(|()| self.subscribers.insert(subscriber, &self.store))
            }
        }
    }

    /// Gives the process the logs that it has read. That waits for the start, since a checkpoint may yet prove damaged.
    pub(crate) fn restore_logs(&mut self) -> Result<(), String> {
        let logs = std::mem::take(&mut self.unreported.logs);
        logs.into_iter().try_for_each(|bytes| self.tables.as_ref().ok_or(FOREIGN)?.restore_log(&bytes))
    }

    /// Takes in the rows of a whole record of format 1 that `are_wanted`.
    pub fn restore_format_1(&mut self, record: &[u8], are_wanted: &dyn Fn(&Row) -> bool) -> Result<(), String> {
        let variables: Vec<_> = self.columns.iter().map(|column| column.measure()).collect();
        let lps: Vec<_> = self.populations.iter().map(|population| population.states.measure()).collect();
        format1::read(record, &variables, &lps, |row| if are_wanted(&row) { self.restore(row) } else { Ok(()) })
    }

    /// Takes in all `rows` of a checkpoint from before its model had tables, and returns the tick that `tick` has become.
    pub fn migrate(&mut self, identity: &[String], tick: Tick, mut rows: Vec<Row>) -> Result<Tick, String> {
        rows.extract_if(.., |row| matches!(row, Row::Totals(_))).try_for_each(|row| self.restore(row))?;
        let Migrated { tick, rows, phases } = self.tables.as_mut().ok_or(FOREIGN)?.migrate(identity, tick, rows)?;
        with_moved_phases(phases, || rows.into_iter().try_for_each(|row| self.restore(row))).map(|()| tick)
    }

    /// Those lines of two `identities` that must agree, if the first is of such a checkpoint.
    pub fn comparable(&self, identities: [Vec<String>; 2]) -> [Vec<String>; 2] {
        self.tables.iter().fold(identities, |identities, tables| tables.comparable(identities))
    }

    fn check_subscription(&self, subscription: &Subscription) -> Result<(), String> {
        subscription.check(self.store.schema.spaces.get(usize::from(subscription.space)).ok_or(FOREIGN)?).map(drop)
    }

    fn check_body(&self, body: &Body) -> Result<(), String> {
        let schema = &self.store.schema;
        let (number, count) = match body {
            Body::Subscribe(subscription) => return self.check_subscription(subscription),
            Body::Birth(state) => (state.kind(), schema.lps.len()),
            Body::Multicast(multicast) => (multicast.space, schema.spaces.len()),
            Body::Notice(space, _) => (*space, schema.spaces.len()),
            _ => return Ok(()),
        };
        if usize::from(number) < count { Ok(()) } else { Err(FOREIGN.into()) }
    }
}
