//! One LP's part of a client's effects, as it runs in the tree.

use crate::data::{
    areas::{Areas, typed},
    columns::{Numbers, Values},
    layout::Layout,
    record::{Bid, Increment, Patch, Record, Row},
    rows::{Ids, Rows},
};
use lp::{Effects, LpId, space::space_handle};
use std::{
    marker::PhantomData,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

/// What changes the values of one type.
pub trait Writer: Send + Sync {
    /// Carries out one member's rows of a `change`.
    fn act(&self, change: &Change, layout: &Layout, rows: (&Rows, usize), effects: &mut Effects);
}

/// Where the LPs leave the ids of what they have created, by row.
pub(crate) type Created = Arc<[AtomicU64]>;

/// One effect of a step.
pub(crate) struct Action {
    pub rows: Arc<Rows>,
    pub what: EffectKind,
}

pub(crate) enum EffectKind {
    Typed(Change, Arc<Layout>, Arc<dyn Writer>),
    WakeAfter(Numbers),
    Retire,
}

pub enum Change {
    /// Of all that the record has, which is far quicker than a write of some fields.
    Replace(Ids, Values),
    Write(Ids, Values),
    Add(Ids, Values),
    Claim {
        ids: Ids,
        expected: Values,
        values: Values,
    },
    Create(Values, Created),
    Remove(Ids),
    Send {
        to: Numbers,
        delay: Option<Numbers>,
        values: Values,
    },
    /// No areas end the subscription.
    Subscribe {
        space: u16,
        areas: Option<Areas>,
        changes: bool,
    },
}

impl Action {
    #[inline]
    pub fn run(&self, member: usize, effects: &mut Effects) {
        match &self.what {
            EffectKind::Typed(change, layout, access) => access.act(change, layout, (&self.rows, member), effects),
            EffectKind::WakeAfter(delays) => self.rows.of(member).for_each(|row| match delays.word(row) {
                0 => effects.cancel_timer(),
                delay => effects.wake_after(delay),
            }),
            EffectKind::Retire => self.rows.of(member).take(1).for_each(|_| effects.retire(effects.me())),
        }
    }
}

/// Carries out one member's rows of a change to records of the type `V`.
pub(crate) fn act<V: Record>(change: &Change, layout: &Layout, (rows, member): (&Rows, usize), effects: &mut Effects) {
    let me = effects.me();
    let tag = layout.form.tag;
    let rows = rows.of(member);
    let variable = |ids: &Ids, row| layout.variable::<V>(ids.of(row, me));
    let patch = |values: &Values, row| Patch { tag, cells: values.cells(row), target: PhantomData };
    match change {
        Change::Replace(ids, values) => {
            rows.for_each(|row| effects.write(variable(ids, row), values.record(layout, row)));
        }
        Change::Write(ids, values) => rows.for_each(|row| effects.update(variable(ids, row), patch(values, row))),
        Change::Add(ids, values) => {
            rows.for_each(|row| effects.update(variable(ids, row), Increment(patch(values, row))))
        }
        Change::Claim { ids, expected, values } => rows.for_each(|row| {
            let variable = variable(ids, row);
            effects.claim(variable, Bid { expected: expected.cells(row), patch: patch(values, row) });
            if V::IS_ROW {
                effects.send_after(effects.lookahead().saturating_mul(2), me, Row::receipt(tag, variable.key()));
            }
        }),
        Change::Create(values, created) => rows.for_each(|row| {
            created[row].store(layout.id(effects.create::<V>(values.record(layout, row)).key()), Relaxed);
        }),
        Change::Remove(ids) => rows.for_each(|row| effects.remove(variable(ids, row))),
        Change::Send { to, delay, values } => rows.for_each(|row| {
            let delay = delay.as_ref().map_or(effects.lookahead(), |delay| delay.word(row));
            effects.send_after::<V>(delay, LpId::new(to.word(row)), values.record(layout, row));
        }),
        Change::Subscribe { .. } if rows.len() == 0 => {}
        Change::Subscribe { space, areas, changes } => {
            let areas = rows.filter_map(|row| Some(typed(areas.as_ref()?.of(row, [0.0; 3]))));
            let space = space_handle::<V, [f64; 3]>(*space);
            if *changes { effects.follow(space, areas) } else { effects.subscribe(space, areas) }
        }
    }
}
