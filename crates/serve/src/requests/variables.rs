//! Types whose values are variables or messages.

use super::{
    access::{Access, Watched},
    acting::{Change, Writer, act},
    frames::FrameColumns,
    reading::{Query, Reader, read},
};
use crate::{
    data::{
        columns::{Values, Wanted},
        layout::{Layout, Named, SpaceLayout},
        record::Record,
        rows::Rows,
    },
    protocol::wire,
};
use clp::vocabulary::{Payload, Selection};
use ddm::LatLon;
use engine::{
    attach::{Observer, Snapshot},
    pending::Pending,
};
use lp::{
    Effects, Pen, Result, Sensed, View,
    drawing::Drawing,
    storage::{placement::Locator, store::NewSpace},
};
use std::{any::TypeId, marker::PhantomData, sync::Arc};

pub(crate) struct Variables<V>(pub PhantomData<V>);

impl<V: Record> Reader for Variables<V> {
    fn read(&self, group: &[Query], row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()> {
        read::<V>(group, row, world, answer)
    }
}

impl<V: Record> Writer for Variables<V> {
    fn act(&self, change: &Change, layout: &Layout, rows: (&Rows, usize), effects: &mut Effects) {
        act::<V>(change, layout, rows, effects);
    }
}

impl<V: Record> Access for Variables<V> {
    fn snapshot(&self, observer: Observer, layout: &Layout, watched: Watched) -> Pending<Snapshot> {
        let inside = |(space, area)| Selection::Inside(space, area);
        observer.with_variables::<V>().snapshot_of(Some(watched.map_or(Selection::Class(layout.form.tag), inside)))
    }

    fn frame(&self, mut snapshot: Snapshot, layout: &Layout, wanted: &Wanted, _: Watched) -> Result<wire::Frame> {
        let mut variables = snapshot.variables::<V>()?;
        variables.sort_by_key(|(variable, _)| layout.id(variable.key()));
        let mut columns = FrameColumns::new(wanted);
        variables.iter().for_each(|(variable, record)| columns.add(layout.id(variable.key()), record));
        Ok(columns.finish(snapshot.tick()))
    }
}

/// How spaces and variables of one Rust type are made while a run is under way.
#[derive(Clone, Copy)]
pub struct Factory {
    pub id: TypeId,
    pub new_space: fn(Arc<SpaceLayout>) -> NewSpace,
    /// The variables with these keys and values.
    pub new_variables: fn(&Layout, &[u64], &Values) -> Payload,
}

impl Factory {
    pub fn of<V: Record>() -> Self {
        Self {
            id: TypeId::of::<V>(),
            new_space: new_space::<V>,
            new_variables: |layout, keys, values| {
                let variable = |(row, &key)| (key, values.record::<V>(layout, row));
                Payload::rows(Vec::from_iter(keys.iter().enumerate().map(variable)))
            },
        }
    }
}

fn new_space<V: Record>(space: Arc<SpaceLayout>) -> NewSpace {
    let own = space.clone();
    let name = space.declaration.name.clone();
    let locator = Locator::Position(Arc::new(move |record: &V| own.position(record)));
    Arc::new(move |store| {
        let number = store.add_space(space.shape, locator.clone())?;
        let space = space.clone();
        let draw = move |key, record: &V, pen: &mut Pen| match space.position(record) {
            Some([lat, lon, _]) if space.declaration.globe => {
                pen.point(key, LatLon::new(lat, lon), &Named(&space.of, record))
            }
            Some(position) => pen.point(key, position, &Named(&space.of, record)),
            None => {}
        };
        store.schema.drawings.push(Drawing::new(&name, (false, store.space(number).kind), draw));
        Ok(number)
    })
}
