//! The queries that go by no place and no link: groups, samples and routes.

use super::looking::Looker;
use crate::{
    plan::{Kind, Plan, Query, Rule, values::NOBODY},
    storage::{
        groups::Groups,
        population::{Census, Population},
        routes::Routes,
        table::Table,
    },
};
use lp::{Random, random::hash};

/// Readies the index of the groups in a `column` of a `table`.
pub fn ready_groups(kind: &Kind, table: &mut Table, column: usize) {
    let earlier = table.lookups.groups.extract_if(.., |groups| groups.column == column).next();
    table.lookups.groups.push(Groups::new(
        &table.values,
        (table.rows().end, table.version),
        (column, kind.keys.get(column)),
        earlier,
    ));
}

/// Readies what the queries of a `rule` look into, once the ghosts are there. If the tables `are_whole`, no other CLP has rows.
pub fn ready(plan: &Plan, rule: &Rule, tables: &mut [Table], are_whole: bool) -> Result<(), String> {
    for query in &rule.queries {
        let Some(target) = query.target() else { continue };
        let (kind, table) = (&plan.kinds[target as usize], &mut tables[target as usize]);
        match *query {
            Query::Same { column, .. } => ready_groups(kind, table, column),
            Query::Sample { .. } if are_whole => {
                let (ids, first) = (table.ids(), table.ids().first().copied().unwrap_or(0));
                let is_in_order = ids.iter().zip(first..).fold(0, |any, (id, place)| any | id ^ place) == 0;
                let population = match is_in_order {
                    true => Some(Population::Consecutive { first, count: ids.len() as u64 }),
                    false => Population::consecutive([Census::of(ids)].into_iter()),
                };
                table.lookups.population = Some(population.unwrap_or_else(|| Population::listed(ids.to_vec())));
                table.lookups.first_in_order = is_in_order.then_some(first);
            }
            Query::Sample { .. } => table.lookups.first_in_order = None,
            Query::Route { roads, .. } => {
                let earlier = table.lookups.routes.extract_if(.., |routes| routes.columns == roads).next();
                let routes = Routes::new(kind, &table.values, roads, earlier)
                    .map_err(|flaw| format!("{}: {flaw}", rule.name))?;
                table.lookups.routes.push(routes);
            }
            _ => {}
        }
    }
    Ok(())
}

impl Looker<'_> {
    /// The value that the member in a `slot` has in its column `at`, or else its id.
    #[inline]
    pub fn key(&self, at: Option<usize>, slot: u32) -> u64 {
        let (kind, table) = self.table(self.rule().kind);
        at.map_or_else(|| table.id_at(kind, slot), |at| table.values.key(kind.keys.get(at), at, slot))
    }

    /// Adds to `found` the rows of a `kind` that have the value `key` in a `column`, but the member in `slot`.
    pub fn list_group(&self, (kind, column): (u32, usize), key: u64, slot: u32, found: &mut Vec<u32>) {
        let (table, own) = (self.table(kind).1, self.own_row(kind, slot));
        for groups in table.lookups.groups.iter().filter(|groups| groups.column == column) {
            groups.list(&table.values, key, |row| row != own && self.is_alive(kind, row), found);
        }
    }

    /// Shows `take` the ids that a `query` for a sample draws for the member in a `slot`. That says whether each counts.
    pub fn draw_sample(&self, query: &Query, slot: u32, mut take: impl FnMut(u64) -> bool) {
        let Query::Sample { kind, count } = *query else { return };
        // Two samples of one rule differ, and a query of another sort changes neither.
        let samples = self.rule().queries.iter().filter(|it| matches!(it, Query::Sample { .. }));
        let number = samples.take_while(|&other| !std::ptr::eq(other, query)).count();
        let me = self.key(None, slot);
        let mut random = Random::new(hash([self.round.seed, me, number as u64]));
        let is_me = |id| id == me && kind == self.rule().kind;
        self.table(kind)
            .1
            .lookups
            .population
            .iter()
            .for_each(|all| all.draw(count, &mut random, |id| !is_me(id) && take(id)));
    }

    /// Adds to `found` the rows that one of these queries finds for the member in a `slot`.
    pub fn look_up(&self, query: &Query, slot: u32, found: &mut Vec<u32>) -> Result<(), String> {
        match *query {
            Query::Same { kind, column, at } => self.list_group((kind, column), self.key(at, slot), slot, found),
            Query::Sample { kind, .. } => self.draw_sample(query, slot, |id| {
                let table = self.table(kind).1;
                let row = table.lookups.first_in_order.map(|first| (id - first) as u32).or_else(|| table.find_any(id));
                let row = row.filter(|&row| self.is_alive(kind, row));
                found.extend(row);
                row.is_some()
            }),
            Query::Route { kind, roads, ends } => {
                let ([from, to], table) = (ends.map(|at| self.key(Some(at), slot)), self.table(kind).1);
                let is_going = from != to && from != NOBODY && to != NOBODY;
                if let Some(routes) = table.lookups.routes.iter().find(|routes| routes.columns == roads && is_going) {
                    let lost = |flaw| {
                        format!("{} finds no way for the agent {}: {flaw}", self.rule().name, self.key(None, slot))
                    };
                    found.extend(table.find_any(routes.first_road(self.world.kind(kind), from, to).map_err(lost)?));
                }
            }
            _ => {}
        }
        Ok(())
    }
}
