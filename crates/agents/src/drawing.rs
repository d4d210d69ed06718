//! How the report and the live page show agents and cells.

use crate::{
    plan::{Kind, Plan, place::Place, values::DataType},
    share::Share,
    storage::values::Values,
};
use clp::Blueprint;
use lp::{Pen, drawing::Drawing, touch::TABLES};
use serde::{Serialize, Serializer, ser::SerializeMap};

/// The columns of the agent or the cell in one slot, by name.
struct Columns<'a>(&'a Kind, &'a Values, u32);

impl Serialize for Columns<'_> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let (Self(kind, values, slot), mut map) = (self, output.serialize_map(None)?);
        // The first two axes are where the agent is drawn.
        for (at, (name, sort)) in kind.columns.iter().enumerate().skip(kind.position_columns().min(2)) {
            let word = values.word(at, *slot);
            let category = kind.categories.iter().find(|(of, _)| *of == at).and_then(|(_, all)| all.get(word as usize));
            match (sort, category) {
                (_, Some(category)) => map.serialize_entry(name, category),
                (DataType::Bool, _) => map.serialize_entry(name, &(word != 0)),
                _ => map.serialize_entry(name, &sort.real(word)),
            }?;
        }
        map.end()
    }
}

pub fn declare(plan: &Plan, blueprint: &mut Blueprint) {
    for (number, kind) in (0..).zip(&plan.kinds).filter(|(_, kind)| !(kind.is_cells && kind.columns.is_empty())) {
        blueprint.add_drawing(Drawing::new(&kind.name, (false, TABLES), move |_, share: &Share, pen| {
            draw(share, number, pen)
        }));
    }
}

fn draw(share: &Share, number: u32, pen: &mut Pen) {
    let (kind, table) = (share.world.kind(number), &share.tables[number as usize]);
    pen.draw_rows(kind.key_of(0));
    for (row, &id) in table.rows().zip(table.ids()) {
        let columns = Columns(kind, &table.values, row);
        match &kind.place {
            Place::Grid(grid) if kind.is_cells => {
                let part = grid.extent(id).map(|along| along.start as u32..along.end as u32);
                let slot = |cell: [u32; 2]| row * table.values.span as u32 + grid.locate(cell.map(i64::from)).1;
                pen.cells(grid.size.map(|side| side as u32), part, |cell| Columns(kind, &table.values, slot(cell)));
            }
            Place::Grid(_) => pen.point(id, table.values.cell(row).map(|along| along as f64 + 0.5), &columns),
            Place::Space { .. } => {
                let [x, y, _] = table.values.point(2, row);
                pen.point(id, [x, y], &columns);
            }
            Place::Nowhere => {
                pen.node(id, &columns);
                pen.links(id, table.linked(row).map(|(_, other)| other));
            }
        }
    }
}
