//! All that the service does with one Rust type of record, without the type.

use super::{
    acting::{Change, act},
    frames::frame,
    reading::{Reader, read},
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
use clp::vocabulary::Payload;
use ddm::LatLon;
use engine::attach::{Observer, Snapshot};
use lp::{
    Effects, Pen, Result,
    drawing::Drawing,
    storage::{placement::Locator, store::NewSpace},
};
use std::{any::TypeId, sync::Arc};

#[derive(Clone, Copy)]
pub struct Access {
    pub id: TypeId,
    pub read: Reader,
    pub act: fn(&Change, &Layout, (&Rows, usize), &mut Effects),
    pub new_space: fn(Arc<SpaceLayout>) -> NewSpace,
    /// The variables with these keys and values.
    pub new_variables: fn(&Layout, &[u64], &Values) -> Payload,
    pub observe: fn(Observer) -> Observer,
    pub frame: fn(Snapshot, &Layout, &Wanted) -> Result<wire::Frame>,
}

impl Access {
    pub fn of<V: Record>() -> Self {
        Self {
            id: TypeId::of::<V>(),
            read: read::<V>,
            act: act::<V>,
            new_space: new_space::<V>,
            new_variables: |layout, keys, values| {
                let variable = |(row, &key)| (key, values.record::<V>(layout, row));
                Payload::rows(Vec::from_iter(keys.iter().enumerate().map(variable)))
            },
            observe: Observer::with_variables::<V>,
            frame: frame::<V>,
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
