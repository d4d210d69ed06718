//! How the report and the live page show agents and cells.

use super::{
    crowd::Crowd,
    plan::{Group, Place, Plan, Storage},
    row::Row,
    tile::Tile,
    tiling::number_of,
    values::DataType,
};
use clptree::{Model, Pen};
use serde::{Serialize, Serializer, ser::SerializeMap};
use std::sync::Arc;

/// The columns of one member of a group, by name, from a function that gives its words.
struct Columns<'a, F>(&'a Group, F);

impl<F: Fn(usize) -> u64> Serialize for Columns<'_, F> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let (Self(group, word), mut map) = (self, output.serialize_map(None)?);
        let axes = match group.place {
            Place::Space { axes, .. } => axes,
            Place::Grid(_) if group.storage != Storage::Tiles => 2,
            _ => 0,
        };
        // The first two axes are where the agent is drawn.
        for (at, (name, sort)) in group.words.iter().zip(&group.sorts).enumerate().skip(axes.min(2)) {
            match sort {
                DataType::Bool => map.serialize_entry(name, &(word(at) != 0)),
                _ => map.serialize_entry(name, &sort.real(word(at))),
            }?;
        }
        map.end()
    }
}

#[inline]
fn draw_agent(group: &Group, id: u64, word: impl Fn(usize) -> u64, pen: &mut Pen) {
    match group.place {
        Place::Nowhere => pen.node(id, &Columns(group, word)),
        Place::Space { .. } => pen.point(id, [0, 1].map(|at| f64::from_bits(word(at))), &Columns(group, &word)),
        Place::Grid(_) => pen.point(id, [0, 1].map(|at| word(at) as f64 + 0.5), &Columns(group, &word)),
    }
}

pub fn declare(plan: &Arc<Plan>, model: &mut Model) {
    for (number, Group { name, place, storage, sorts, .. }) in (0..).zip(&plan.groups) {
        let plan = plan.clone();
        match (storage, place.grid().copied()) {
            (Storage::Tiles, Some(grid)) if !sorts.is_empty() => model.draw(name, move |key, tile: &Tile, pen| {
                if tile.group == number {
                    let part = grid.extent(number_of(key)).map(|along| along.start as u32..along.end as u32);
                    pen.cells(grid.size.map(|side| side as u32), part, |cell| {
                        let place = grid.locate(cell.map(i64::from)).1 as usize;
                        Columns(&plan.groups[number as usize], move |at| tile.plane(at)[place])
                    });
                }
            }),
            (Storage::Tiles, _) => {}
            (Storage::Crowds, _) => model.draw(name, move |_, crowd: &Crowd, pen| {
                for (agent, &id) in crowd.ids().iter().enumerate().take_while(|_| crowd.group == number) {
                    draw_agent(&plan.groups[number as usize], id, |at| crowd.plane(at)[agent], pen);
                }
            }),
            (Storage::Rows, _) => model.draw(name, move |id, row: &Row, pen| {
                let group = &plan.groups[number as usize];
                if row.group == number {
                    draw_agent(group, id, |at| row.words[at], pen);
                    matches!(group.place, Place::Nowhere)
                        .then(|| pen.links(id, row.linked().iter().map(|it| it.key())));
                }
            }),
        }
    }
}
