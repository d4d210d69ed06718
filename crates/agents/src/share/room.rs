//! Moves and births into cells that have a capacity, which the owners of those cells settle.
//!
//! The dead leave first. Then those who want a certain cell get what room it has, in a random order. Last, the *wanderers*,
//! who want any cell, share all places that are free by then, their own among them. For that, all CLPs learn how many
//! wanderers and free places each block has. One random order of all places then tells each where its own wanderers go.
//!
//! A wanderer then moves to the CLP of its new cell. If it stayed, its old CLP would soon need ghosts from all over the grid.

use super::{
    messages::{Answer, BlockCounts, Message, Reply, Request, Sender, Wish},
    routing::Answers,
    state::{Share, Wanderer, needs},
};
use crate::{
    permutation::Permutation,
    plan::{
        grid::{Cell, Grid},
        values::Who,
    },
    storage::{links::LinkChange, occupancy::Occupancy},
};
use clp::tables::Post;
use lp::random::hash;

impl Share {
    fn grid_of(&self, kind: u32) -> Option<Grid> {
        self.world.kind(kind).place.limited_grid().copied()
    }

    fn tell_cell(&mut self, kind: u32, cell: Cell, from: Sender, wish: Wish, post: &Post) {
        if let Some(grid) = self.grid_of(kind) {
            self.request(Who { kind: grid.cells, id: grid.id_of(cell) }, from, wish, post);
        }
    }

    /// Tells the cell of a row that it has left, for any free place if it `wanders`.
    #[inline]
    fn leave(&mut self, (kind, row): (u32, u32), wanders: bool, post: &Post) {
        let Some(grid) = self.grid_of(kind) else { return };
        let cell = self.table(kind).values.cell(row);
        match self.table(grid.cells).slot_of(&grid, cell) {
            Some(slot) => self.note_departure(&grid, slot, wanders.then_some(row)),
            None => {
                let wish = if wanders { Wish::Wander } else { Wish::Leave };
                self.tell_cell(kind, cell, self.sender(kind, row, post), wish, post)
            }
        }
    }

    #[inline]
    fn note_departure(&mut self, grid: &Grid, slot: u32, wanderer: Option<Wanderer>) {
        Occupancy::of(grid, &mut self.tables[grid.cells as usize]).leave(slot);
        self.phase.departures.extend(wanderer.map(|wanderer| (slot, wanderer)));
    }

    /// The wanderer who has sent a request.
    fn wanderer(&mut self, from: Sender, post: &Post) -> Wanderer {
        if from.home == post.me() {
            return from.slot;
        }
        self.phase.guests.push(from);
        self.table(self.rule().kind).rows().end + self.phase.guests.len() as u32 - 1
    }

    /// The reverse.
    #[inline]
    fn sender_of(&self, wanderer: Wanderer, post: &Post) -> Sender {
        let own = self.rule().kind;
        let guest = wanderer.checked_sub(self.table(own).rows().end);
        guest.map_or_else(|| self.sender(own, wanderer, post), |guest| self.phase.guests[guest as usize])
    }

    pub(super) fn ask_for_room(&mut self, post: &Post) {
        self.dead_rows().into_iter().for_each(|dead| self.leave(dead, false, post));
        let own = self.rule().kind;
        for (row, cell) in std::mem::take(&mut self.phase.moves) {
            if !self.phase.is_dead(own, row) {
                self.tell_cell(own, cell, self.sender(own, row, post), Wish::Enter { is_birth: false }, post)
            }
        }
        for slot in 0..self.phase.births.len() {
            let birth = &self.phase.births[slot];
            if !birth.has_room {
                let from =
                    Sender { id: birth.order.parent, order: birth.order.order, home: post.me(), slot: slot as u32 };
                let cell = [birth.child.words[0] as i64, birth.child.words[1] as i64];
                self.tell_cell(birth.order.kind, cell, from, Wish::Enter { is_birth: true }, post);
            }
        }
    }

    /// As the owner of cells, and of agents whose neighbours have died.
    pub(super) fn admit(&mut self, post: &mut Post) {
        let ((requests, order), mut answers) = (self.sorted_requests(), Answers::default());
        for (slot, at) in order {
            let Request { kind, from, ref wish, .. } = requests[at as usize];
            if let Wish::Link(end, _) = *wish {
                self.phase.change_link(kind, end, LinkChange::cut(slot, from.id));
            } else if let Some(grid) = self.grid_of(kind) {
                let mut occupancy = Occupancy::of(&grid, &mut self.tables[kind as usize]);
                match *wish {
                    Wish::Enter { .. } if !occupancy.enter(slot) => {}
                    Wish::Enter { is_birth: true } => answers.add(from, Reply::ChildPlaced),
                    Wish::Enter { .. } => {
                        answers.add(from, Reply::Placed(self.table(kind).id_at(self.world.kind(kind), slot)))
                    }
                    _ => occupancy.leave(slot),
                }
            }
        }
        answers.send(post);
    }

    pub(super) fn make_moves(&mut self, post: &mut Post) {
        let own = self.rule().kind;
        for at in 0..self.inbox.answers.len() {
            match self.inbox.answers[at] {
                Answer { slot, reply: Reply::ChildPlaced, .. } => self.phase.births[slot as usize].has_room = true,
                Answer { slot, .. } => self.leave((own, slot), false, post),
            }
        }
        self.arrive_as_answered();
        for row in std::mem::take(&mut self.phase.wanderers) {
            if !self.phase.is_dead(own, row) {
                self.leave((own, row), true, post);
            }
        }
        self.send_requests(post);
    }

    /// Puts agents into the cells that they have been given.
    pub(super) fn arrive_as_answered(&mut self) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return self.inbox.answers.clear() };
        let mut moves = Vec::new();
        for Answer { slot, reply, .. } in std::mem::take(&mut self.inbox.answers) {
            if let Reply::Placed(id) | Reply::PlacedOn(id, _) = reply {
                moves.push((slot, grid.cell_of(id).map(|along| along as u32)));
            }
            if let Reply::PlacedOn(_, clp) = reply {
                self.phase.emigrants.entry(clp).or_default().push(slot);
            }
        }
        self.arrive(moves);
    }

    fn arrive(&mut self, moves: Vec<(u32, [u32; 2])>) {
        let table = &mut self.tables[self.world.rule(&self.phase.round).kind as usize];
        for axis in (0..2).filter(|_| !moves.is_empty()) {
            let column = table.values.column_mut(axis);
            moves.iter().for_each(|&(row, cell)| column.set_word(row, cell[axis].into()));
            table.forget_index();
        }
    }

    pub(super) fn count_vacancies(&mut self, post: &mut Post) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return };
        let span = grid.span() as u32;
        for Request { key, at, from, wish, .. } in std::mem::take(&mut self.inbox.requests) {
            let Some(row) = self.table(grid.cells).find(key) else { continue };
            let wanderer = matches!(wish, Wish::Wander).then(|| self.wanderer(from, post));
            self.note_departure(&grid, row * span + at, wanderer);
        }
        if self.phase.needs & needs::VACANCIES == 0 {
            return;
        }
        let cells = &mut self.tables[grid.cells as usize];
        let (blocks, occupancy) = (cells.ids().to_vec(), Occupancy::of(&grid, cells));
        let count =
            |(row, block)| BlockCounts { block, wanderers: 0, vacancies: occupancy.room_in_block(&grid, row, block) };
        let mut counts = Vec::from_iter((0..).zip(blocks).map(count));
        self.phase.departures.iter().for_each(|(slot, _)| counts[(slot / span) as usize].wanderers += 1);
        post.clps().into_iter().for_each(|clp| Message::Vacancies(counts.clone()).send(clp, 0, post));
    }

    pub(super) fn draw_vacancies(&mut self, post: &mut Post) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return };
        let mut before = std::mem::take(&mut self.inbox.vacancies);
        before.sort_unstable_by_key(|counts| counts.block);
        let (mut wanderers, mut vacancies) = (0, 0);
        for counts in &mut before {
            wanderers += std::mem::replace(&mut counts.wanderers, wanderers);
            vacancies += std::mem::replace(&mut counts.vacancies, vacancies);
        }
        let order = Permutation::new(hash([self.phase.round.seed, self.phase.round.number]), vacancies);
        let (mut departures, span) = (std::mem::take(&mut self.phase.departures), grid.span() as u32);
        departures.sort_unstable_by_key(|departure| departure.0);
        for of_cell in departures.chunk_by_mut(|a, b| a.0 == b.0).filter(|of_cell| of_cell.len() > 1) {
            of_cell.sort_unstable_by_key(|departure| self.sender_of(departure.1, post).id);
        }
        for of_block in departures.chunk_by(|a, b| a.0 / span == b.0 / span) {
            let block = self.table(grid.cells).ids()[(of_block[0].0 / span) as usize];
            let first = before[before.partition_point(|counts| counts.block < block)].wanderers;
            for (number, &(_, wanderer)) in (first..).zip(of_block) {
                let place = order.of(number);
                let BlockCounts { block, vacancies, .. } =
                    before[before.partition_point(|it| it.vacancies <= place) - 1];
                match self.table(grid.cells).find(block) {
                    Some(row) => self.phase.arrivals.push((row, (place - vacancies) as u32, wanderer)),
                    None => {
                        let (from, wish) = (self.sender_of(wanderer, post), Wish::Vacancy((place - vacancies) as u32));
                        self.request_of_row(Request { kind: grid.cells, key: block, at: 0, from, wish }, post)
                    }
                }
            }
        }
        self.send_requests(post);
    }

    pub(super) fn give_vacancies(&mut self, post: &mut Post) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return };
        let mut arrivals = std::mem::take(&mut self.phase.arrivals);
        for Request { key, from, wish, .. } in std::mem::take(&mut self.inbox.requests) {
            if let (Some(row), Wish::Vacancy(number)) = (self.table(grid.cells).find(key), wish) {
                arrivals.push((row, number, self.wanderer(from, post)));
            }
        }
        arrivals.sort_unstable_by_key(|arrival| u64::from(arrival.0) << 32 | u64::from(arrival.1));
        let (mut moves, mut answers) = (Vec::with_capacity(arrivals.len()), Answers::default());
        let own_rows = self.table(self.rule().kind).rows().end;
        for of_block in arrivals.chunk_by(|a, b| a.0 == b.0) {
            let (cells, row) = (&mut self.tables[grid.cells as usize], of_block[0].0);
            let (block, mut wanderers) = (cells.ids()[row as usize], of_block.iter().map(|arrival| arrival.2));
            Occupancy::of(&grid, cells).enter_block(
                &grid,
                (row, block),
                of_block.iter().map(|arrival| arrival.1),
                |cell| {
                    let Some(wanderer) = wanderers.next() else { return };
                    match wanderer.checked_sub(own_rows) {
                        Some(guest) => {
                            answers.add(self.phase.guests[guest as usize], Reply::PlacedOn(grid.id_of(cell), post.me()))
                        }
                        None => moves.push((wanderer, [cell[0] as u32, cell[1] as u32])),
                    }
                },
            );
        }
        self.arrive(moves);
        answers.send(post);
    }
}
