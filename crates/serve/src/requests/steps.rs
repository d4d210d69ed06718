//! Checking a client's step, and laying it out for the tree.

use super::{
    acting::{Action, Change, Created, EffectKind},
    catalogue::{Catalogue, Type},
    reading::{Query, Range, ReadKind},
};
use crate::{
    data::{
        areas::Areas,
        columns::{Columns, Numbers, RowCount, Values, Wanted},
        layout::SpaceLayout,
        record::DataType,
        rows::{Ids, Lps, Rows},
    },
    protocol::{
        limits::{MOST_PARTS, MemoryBudget, check_count},
        wire::{self, effect, read},
    },
};
use lp::Tick;
use prost::bytes::Bytes;
use std::sync::{Arc, atomic::AtomicU64};

/// What a step is checked against.
pub(crate) struct Checker<'a> {
    pub catalogue: &'a Catalogue,
    /// The spaces with lower numbers are in the tree.
    pub live_spaces: u16,
    pub lookahead: Tick,
    pub lps: &'a Lps,
    pub budget: MemoryBudget,
    /// One for each Create so far.
    pub created: Vec<Created>,
    /// The tags of the types of which some fields have been written so far.
    pub partly_written: Vec<u64>,
}

fn each<T, U>(list: &str, parts: Vec<T>, mut check: impl FnMut(T) -> Result<U, String>) -> Result<Vec<U>, String> {
    check_count(&format!("{list} in a Step"), parts.len(), MOST_PARTS)?;
    parts
        .into_iter()
        .enumerate()
        .map(|(at, part)| check(part).map_err(|flaw| format!("{list}[{at}]: {flaw}")))
        .collect()
}

const NO_KIND: &str = "it has no kind that this server knows";

impl<'a> Checker<'a> {
    pub fn reads(&mut self, reads: Vec<wire::Read>) -> Result<Vec<Query>, String> {
        each("reads", reads, |read| self.read(read))
    }

    pub fn effects(&mut self, effects: Vec<wire::Effect>) -> Result<Vec<Action>, String> {
        each("effects", effects, |effect| self.effect(effect))
    }

    fn space(&self, name: &str) -> Result<(&'a Arc<SpaceLayout>, &'a Type), String> {
        let early = || format!("the space {name} has only just been declared, and can be used from the next tick");
        Some(self.catalogue.space(name)?)
            .filter(|(space, of)| of.is_table() || space.number < self.live_spaces)
            .ok_or_else(early)
    }

    fn read(&mut self, wire::Read { lps, fields, kind }: wire::Read) -> Result<Query, String> {
        let mut height = RowCount::default();
        let (of, what) = match kind.ok_or(NO_KIND)? {
            read::Kind::Get(get) => {
                (self.catalogue.variables(&get.r#type)?, ReadKind::Get(Ids::new(get.ids, &mut height)?))
            }
            read::Kind::Range(wire::Range { space, areas, others_only, offsets, sums }) => {
                let (space, of) = self.space(&space)?;
                let areas = Areas::new(space, areas, &mut height)?;
                let offsets = usize::from(offsets) * space.shape.dimensions();
                (of, ReadKind::Range(Range { space: space.clone(), areas, others_only, offsets, sums }))
            }
            read::Kind::Messages(name) => (self.catalogue.messages(&name)?, ReadKind::Messages),
            read::Kind::Notices(name) => self.space(&name).map(|(space, of)| (of, ReadKind::Notices(space.number)))?,
            read::Kind::Outcomes(_) if !fields.is_empty() => return Err("outcomes have no fields".into()),
            read::Kind::Outcomes(name) => (self.catalogue.variables(&name)?, ReadKind::Outcomes),
        };
        match what {
            ReadKind::Notices(_) => of.refuse_table("notices")?,
            ReadKind::Outcomes => of.refuse_table("claims")?,
            _ => {}
        }
        let wanted = Wanted::new(&of.layout, fields)?;
        if matches!(&what, ReadKind::Range(range) if range.sums)
            && wanted.slots.iter().any(|slot| slot.sort == DataType::Bytes)
        {
            return Err("BYTES have no sum".into());
        }
        let is_for_each = lps.is_none() && height.is_single();
        let rows = (!is_for_each).then(|| self.lps.rows(lps, &mut height, false, &mut self.budget)).transpose()?;
        // Even a row that finds nothing has a count, and may have sums.
        let sums = matches!(&what, ReadKind::Range(range) if range.sums).then_some(3 + wanted.slots.len());
        let height = rows.as_ref().map_or(self.lps.keys.len(), |rows| rows.members.len());
        self.budget.take(height, 8 * (1 + sums.unwrap_or(0)))?;
        let is_flat = matches!(&what, ReadKind::Range(range) if !range.space.declaration.globe);
        let may_share = is_for_each && is_flat && !of.is_table();
        let (layout, access) = (of.layout.clone(), of.access.clone());
        Ok(Query { rows, layout, wanted, what, access, may_share, visited: AtomicU64::new(0) })
    }

    fn rows(&mut self, lps: Option<Bytes>, height: &mut RowCount) -> Result<Arc<Rows>, String> {
        self.lps.rows(lps, height, true, &mut self.budget)
    }

    /// The columns that variables of a type are to get, or to have added.
    fn columns(
        &self,
        of: &Type,
        values: Option<wire::Values>,
        adds: bool,
        height: &mut RowCount,
    ) -> Result<Columns, String> {
        let columns = Columns::new(&of.layout, values, true, height)?;
        if let Some((name, _)) =
            columns.fields().find(|(_, slot)| adds && !matches!(slot.sort, DataType::Float | DataType::Int))
        {
            return Err(format!("the field {name} is no number, so nothing can be added to it"));
        }
        self.catalogue.check_positions(of, &columns, adds).map(|()| columns)
    }

    /// The engine replaces a value before it writes any part of it. So once a part has been written, only that way keeps the order.
    fn write(&mut self, of: &Type, ids: Ids, values: Values) -> Change {
        let is_whole = of.declarer.is_some() && values.width() == of.layout.field_count();
        if is_whole && !self.partly_written.contains(&of.layout.form.tag) {
            return Change::Replace(ids, values);
        }
        self.partly_written.push(of.layout.form.tag);
        Change::Write(ids, values)
    }

    fn effect(&mut self, wire::Effect { lps, kind }: wire::Effect) -> Result<Action, String> {
        let height = &mut RowCount::default();
        let kind = kind.ok_or(NO_KIND)?;
        let adds = matches!(kind, effect::Kind::Add(_));
        let (of, rows, change) = match kind {
            effect::Kind::Write(change) | effect::Kind::Add(change) => {
                let of = self.catalogue.variables(&change.r#type)?;
                let ids = Ids::new(change.ids, height)?;
                let columns = self.columns(of, change.values, adds, height)?;
                let rows = self.rows(lps, height)?;
                let values = columns.into_values(height.rows(), &mut self.budget)?;
                (of, rows, if adds { Change::Add(ids, values) } else { self.write(of, ids, values) })
            }
            effect::Kind::Claim(claim) => {
                let of = self.catalogue.variables(&claim.r#type)?;
                of.refuse_table("claims")?;
                let ids = Ids::new(claim.ids, height)?;
                let columns = self.columns(of, claim.values, false, height)?;
                let expected = Columns::new(&of.layout, claim.expected, false, height)?;
                let rows = self.rows(lps, height)?;
                let [expected, values] = [expected, columns].map(|it| it.into_values(height.rows(), &mut self.budget));
                (of, rows, Change::Claim { ids, expected: expected?, values: values? })
            }
            effect::Kind::Create(create) => {
                let of = self.catalogue.open(&create.r#type)?;
                let columns = self.columns(of, create.values, false, height)?;
                let rows = self.rows(lps, height)?;
                let values = columns.into_records(&of.layout, height.rows(), &mut self.budget)?;
                let created = Created::from_iter((0..height.rows()).map(|_| AtomicU64::new(0)));
                self.created.push(created.clone());
                (of, rows, Change::Create(values, created))
            }
            effect::Kind::Remove(get) => {
                let of = self.catalogue.open(&get.r#type)?;
                let ids = Ids::new(get.ids, height)?;
                (of, self.rows(lps, height)?, Change::Remove(ids))
            }
            effect::Kind::Send(send) => {
                let of = self.catalogue.messages(&send.r#type)?;
                let to = height.of("to", Numbers::at_least(0, "to", send.to.ok_or("Send.to is unset")?)?)?;
                let delay =
                    send.delay.map(|delay| height.of("delay", Numbers::at_least(self.lookahead, "delay", delay)?));
                let columns = Columns::new(&of.layout, send.values, true, height)?;
                let rows = self.rows(lps, height)?;
                let values = columns.into_records(&of.layout, height.rows(), &mut self.budget)?;
                (of, rows, Change::Send { to, delay: delay.transpose()?, values })
            }
            effect::Kind::Subscribe(wire::Subscribe { space, areas, changes, cancel }) => {
                let (space, of) = self.space(&space)?;
                of.refuse_table("subscriptions")?;
                let areas = (!cancel).then(|| Areas::new(space, areas, height)?.with_centres()).transpose()?;
                (of, self.rows(lps, height)?, Change::Subscribe { space: space.number, areas, changes })
            }
            effect::Kind::WakeAfter(delays) => {
                let delays = height.of("wake_after", Numbers::at_least(0, "wake_after", delays)?)?;
                return Ok(Action { rows: self.rows(lps, height)?, what: EffectKind::WakeAfter(delays) });
            }
            effect::Kind::Retire(_) => return Ok(Action { rows: self.rows(lps, height)?, what: EffectKind::Retire }),
        };
        Ok(Action { rows, what: EffectKind::Typed(change, of.layout.clone(), of.access.clone()) })
    }
}
