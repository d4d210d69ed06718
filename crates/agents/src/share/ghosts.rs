//! Getting ghosts of the rows that a rule's queries may find on other CLPs, and giving them.

use super::{
    messages::{Message, Request, Sender, Wish},
    state::Share,
};
use crate::{
    plan::{
        Query, Radius,
        grid::SIDE,
        lattice::{Lattice, Site},
        links::End,
        values::NOBODY,
    },
    rules::{
        looking::{Looker, reach_of},
        lookups::ready_groups,
    },
    storage::{
        index::{Bounds, most},
        links::LinkChange,
        table::Table,
    },
};
use clp::{
    tables::{Post, Superstep},
    vocabulary::ClpId,
};
use foldhash::{HashMap, HashSet};
use std::collections::BTreeMap;

/// A CLP says where its agents look by about so many boxes. With fewer, more ghosts would be sent in vain.
const REGIONS: usize = 256;

impl Share {
    pub(super) fn fetch_ghosts(&mut self, superstep: &Superstep, post: &mut Post) -> Result<(), String> {
        self.choose(superstep.globals)?;
        self.followed_ends().into_iter().for_each(|end| _ = self.resolve(end, false));
        let (looker, rule) = (self.looker(superstep, &[]), self.rule());
        let mut wanted = Vec::new();
        for query in &rule.queries {
            let Some(kind) = query.target() else { continue };
            let me = post.me();
            let others = post.clps().into_iter().filter(|&clp| clp != me && self.actors().next().is_some());
            match *query {
                Query::Near { .. } | Query::Nearest { .. } => {
                    let regions = self.regions_for(&looker, query);
                    others.for_each(|clp| Message::Wanted { kind, regions: regions.clone() }.send(clp, 0, post));
                }
                Query::Same { column, at, .. } => {
                    let keys =
                        HashSet::from_iter(self.slots_of(self.actors()).into_iter().map(|slot| looker.key(at, slot)));
                    let message = || Message::WantedGroups { kind, column, keys: keys.iter().copied().collect() };
                    others.for_each(|clp| message().send(clp, 0, post));
                }
                Query::Route { .. } => others.for_each(|clp| Message::WantedAll(kind).send(clp, 0, post)),
                _ => wanted.extend(self.keys_for(&looker, query).into_iter().map(|key| (kind, key))),
            }
        }
        let from = Sender { id: 0, order: 0, home: post.me(), slot: 0 };
        wanted
            .into_iter()
            .for_each(|(kind, key)| self.request_of_row(Request { kind, key, at: 0, from, wish: Wish::Fetch }, post));
        self.send_requests(post);
        Ok(())
    }

    pub(super) fn add_ghosts(&mut self) {
        for (owner, kind, values) in std::mem::take(&mut self.inbox.ghosts) {
            self.tables[kind as usize].add_ghosts(self.world.kind(kind), owner, &values);
        }
    }

    pub(super) fn drop_ghosts(&mut self) {
        self.lps.answered.clear();
        self.lps.asked.clear();
        self.inbox.ghosts.clear();
        if let count @ 1.. = self.tables.iter_mut().map(|table| table.drop_ghosts()).sum() {
            self.ghost_count = count;
        }
    }

    /// The ends of the links that the rule follows.
    fn followed_ends(&self) -> Vec<End> {
        self.rule()
            .queries
            .iter()
            .filter_map(|query| if let Query::Linked { end } = *query { Some(end) } else { None })
            .collect()
    }

    /// Looks up the rows at the other ends of all those, once their ghosts are here.
    pub(super) fn resolve_all_links(&mut self) -> Result<(), String> {
        for end in self.followed_ends() {
            let (own, cuts) = (self.rule().kind as usize, self.resolve(end, true));
            if !cuts.is_empty() {
                self.tables[own].change_links(&self.world.plan, end, cuts)?;
                self.resolve(end, true);
            }
        }
        Ok(())
    }

    /// Does so for one `end`, unless that still holds. `with_ghosts`, it returns the links to those who are gone.
    fn resolve(&mut self, end: End, with_ghosts: bool) -> Vec<LinkChange> {
        let own = self.rule().kind as usize;
        let Some(mut links) = self.tables[own].links.remove(&end) else { return Vec::new() };
        let others = self.table(end.other);
        if links.resolved(others.version).is_none() {
            links.resolve(others.version, |id| others.find(id));
        }
        let cuts = if with_ghosts {
            links.resolve_ghosts(self.phase.actors.as_deref(), |id| Some(others.ghost(id)?.0))
        } else {
            Vec::new()
        };
        self.tables[own].links.insert(end, links);
        cuts
    }

    /// The keys of the rows that `query` names, and which are not here.
    fn keys_for(&self, looker: &Looker, query: &Query) -> HashSet<u64> {
        let (own, mut keys) = (self.rule().kind, HashSet::default());
        let (table, others) = (self.table(own), self.table(query.target().unwrap_or(own)));
        match *query {
            Query::Linked { end } => {
                let resolved = table.links.get(&end).and_then(|links| links.resolved(others.version));
                return resolved
                    .into_iter()
                    .flat_map(|resolved| resolved.foreign_of(self.phase.actors.as_deref()))
                    .collect();
            }
            Query::Named { at, .. } => {
                keys.extend(self.slots_of(self.actors()).into_iter().map(|slot| table.values.word(at, slot)))
            }
            Query::Sample { .. } => {
                for slot in self.slots_of(self.actors()) {
                    looker.draw_sample(query, slot, |id| {
                        keys.insert(id);
                        true
                    });
                }
            }
            Query::Cells { kind, ref offsets } => {
                let (Some(grid), reach) = (self.world.kind(kind).as_cells(), reach_of(offsets)) else { return keys };
                if kind == own {
                    table.ids().iter().for_each(|&block| grid.blocks_near(grid.extent(block), reach, &mut keys));
                } else {
                    // Most look at no more than the one before them.
                    let mut last = None;
                    for cell in looker.cells(&self.slots_of(self.actors())) {
                        let corners = [-reach, reach].map(|way| cell.map(|at| at.saturating_add(way).div_euclid(SIDE)));
                        let is_inside = (0..2).all(|axis| (reach..grid.size[axis] - reach).contains(&cell[axis]));
                        if !is_inside || last.replace(corners) != Some(corners) {
                            grid.blocks_near(cell.map(|along| along..along.saturating_add(1)), reach, &mut keys);
                        }
                    }
                }
            }
            _ => {}
        }
        keys.retain(|&key| key != NOBODY && others.find(key).is_none());
        keys
    }

    /// The slots of the agents or cells in these `rows` of the rule's table.
    pub(super) fn slots_of(&self, rows: impl Iterator<Item = u32>) -> Vec<u32> {
        let (kind, mut slots) = (self.rule().kind, Vec::new());
        rows.for_each(|row| self.table(kind).slots(self.world.kind(kind), row, &mut slots));
        slots
    }

    /// Boxes that hold all who look, each with how far they do.
    fn regions_for(&self, looker: &Looker, query: &Query) -> Vec<(Bounds, f64)> {
        let (kind, table) = (self.world.kind(self.rule().kind), self.table(self.rule().kind));
        let reach = |slots: &[u32]| match *query {
            Query::Near { radius: Radius::Fixed(radius), .. } => radius,
            Query::Near { radius, .. } => {
                slots.iter().filter_map(|&slot| looker.radius(radius, slot).ok()).fold(0.0, most)
            }
            // The nearest of all are no further than the nearest that are here.
            Query::Nearest { kind, count } => {
                let bound = |(&slot, point)| {
                    let mut here = looker.nearest(kind, count, slot, point);
                    let has_enough = here.len() == count;
                    here.next_back().filter(|_| has_enough).map_or(f64::INFINITY, |(square, _)| square.sqrt().next_up())
                };
                slots.iter().zip(looker.points(slots)).map(bound).fold(LEAST_REACH, most)
            }
            _ => 0.0,
        };
        if kind.is_cells {
            let of_block = |row| {
                let slots = self.slots_of([row].into_iter());
                (Bounds::around(looker.points(&[slots[0], slots[slots.len() - 1]]).into_iter()), reach(&slots))
            };
            return table.rows().map(of_block).collect();
        }
        if let (Query::Near { radius: Radius::Fixed(radius), .. }, Some(lattice)) = (query, kind.place.lattice()) {
            return boxes_around(table, kind.place.axes(), &lattice).map(|bounds| (bounds, *radius)).collect();
        }
        let parts = table.index(kind).parts_of(table.ids().len() / REGIONS).into_iter();
        parts.filter(|(_, rows)| !rows.is_empty()).map(|(bounds, rows)| (bounds, reach(rows))).collect()
    }

    pub(super) fn supply_regions(&self, reader: ClpId, kind: u32, regions: &[(Bounds, f64)], post: &mut Post) {
        let (target, table) = (self.world.kind(kind), self.table(kind));
        let (mut is_wanted, axes) = (vec![false; table.values.ids.len()], target.place.axes());
        for &(bounds, reach) in regions {
            let Some(lattice) = target.place.lattice() else {
                table.index(target).each_near(&bounds, reach, |row, _| is_wanted[row as usize] = true);
                continue;
            };
            let (sorted, spans) = (table.sorted(&lattice), lattice.near(axes, [bounds.low, bounds.high], reach));
            sorted.each_stretch(&spans, |at| sorted.rows()[at].iter().for_each(|&row| is_wanted[row as usize] = true));
        }
        self.supply(reader, kind, &Vec::from_iter(table.rows().filter(|&row| is_wanted[row as usize])), post);
    }

    pub(super) fn supply_groups(&mut self, reader: ClpId, (kind, column): (u32, usize), keys: &[u64], post: &mut Post) {
        let (table, mut rows) = (&mut self.tables[kind as usize], Vec::new());
        ready_groups(self.world.kind(kind), table, column);
        for groups in table.lookups.groups.iter().filter(|groups| groups.column == column) {
            keys.iter().for_each(|&key| groups.list(&table.values, key, |row| table.rows().contains(&row), &mut rows));
        }
        self.supply(reader, kind, &rows, post);
    }

    pub(super) fn supply_rows(&self, requests: &[Request], post: &mut Post) {
        let mut by_reader = BTreeMap::<(ClpId, u32), Vec<u32>>::new();
        for &Request { kind, key, from, .. } in requests.iter().filter(|request| request.from.home != post.me()) {
            by_reader.entry((from.home, kind)).or_default().extend(self.table(kind).find(key));
        }
        for ((reader, kind), mut rows) in by_reader {
            rows.sort_unstable();
            rows.dedup();
            self.supply(reader, kind, &rows, post);
        }
    }

    pub(super) fn supply(&self, reader: ClpId, kind: u32, rows: &[u32], post: &mut Post) {
        if !rows.is_empty() {
            post.tally().proxies_refreshed += rows.len() as u64;
            Message::Ghosts { kind, values: self.table(kind).values.select(rows) }.send(reader, rows.len(), post);
        }
    }
}

/// Boxes that hold all agents of a table, and not much more.
fn boxes_around(table: &Table, axes: usize, lattice: &Lattice) -> impl Iterator<Item = Bounds> {
    let (sorted, mut boxes) = (table.sorted(lattice), HashMap::<Site, Bounds>::default());
    let shift = sorted.longest_side().div_ceil(REGIONS.isqrt() as u64).next_power_of_two().ilog2();
    let mut current = None::<(Site, Bounds)>;
    let mut keep = |(part, bounds): (Site, Bounds)| {
        boxes.entry(part).and_modify(|known| *known = known.with(bounds)).or_insert(bounds);
    };
    table.values.each_site(lattice, sorted.rows().iter().copied(), |row, site| {
        let (part, own) = (site.map(|along| along >> shift), Bounds::of(table.values.point(axes, row)));
        match &mut current {
            Some((same, bounds)) if *same == part => *bounds = bounds.with(own),
            _ => current.replace((part, own)).into_iter().for_each(&mut keep),
        }
    });
    current.into_iter().for_each(keep);
    boxes.into_values()
}

/// The square of any shorter distance is too small for a float to hold exactly.
const LEAST_REACH: f64 = 1e-150;
