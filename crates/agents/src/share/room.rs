//! Moves and births into cells that have a capacity, which the owners of those cells settle.
//!
//! The dead leave first. Then those who want a certain cell get what room it has, in a random order. Last, the *wanderers*,
//! who want any cell, share all places that are free by then, their own among them. For that, all CLPs learn how many
//! wanderers and free places each block has. One random order of all places then tells each where its own wanderers go.

use super::{
    messages::{Answer, BlockCounts, Message, Reply, Request, Sender, Wish},
    routing::Answers,
    state::{Share, needs},
};
use crate::{
    permutation::Permutation,
    plan::{
        grid::{Cell, Grid},
        values::Who,
    },
    storage::occupancy::Occupancy,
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

    /// Tells the cell of a row that it has left.
    fn leave(&mut self, kind: u32, row: u32, wish: Wish, post: &Post) {
        if self.grid_of(kind).is_some() {
            self.tell_cell(kind, self.table(kind).values.cell(row), self.sender(kind, row, post), wish, post);
        }
    }

    pub(super) fn ask_for_room(&mut self, post: &Post) {
        self.dead_rows().into_iter().for_each(|(kind, row)| self.leave(kind, row, Wish::Leave, post));
        let own = self.rule().kind;
        for (row, cell) in std::mem::take(&mut self.phase.moves) {
            match cell {
                _ if self.phase.is_dead(own, row) => {}
                Some(cell) => {
                    self.tell_cell(own, cell, self.sender(own, row, post), Wish::Enter { is_birth: false }, post)
                }
                None => self.phase.moves.push((row, None)),
            }
        }
        for slot in 0..self.phase.births.len() {
            let birth = &self.phase.births[slot];
            if !birth.has_room {
                let from =
                    Sender { id: birth.order.parent, order: birth.order.order, home: post.me(), slot: slot as u32 };
                let cell = [birth.words[0] as i64, birth.words[1] as i64];
                self.tell_cell(birth.order.kind, cell, from, Wish::Enter { is_birth: true }, post);
            }
        }
    }

    /// As the owner of cells, and of agents whose neighbours have died.
    pub(super) fn admit(&mut self, post: &mut Post) {
        let ((requests, order), mut answers) = (self.sorted_requests(), Answers::default());
        for (slot, at) in order {
            let Request { kind, from, ref wish, .. } = requests[at as usize];
            if let Wish::Link { kind: other, is_cut } = *wish {
                self.phase.change_link(kind, slot, Who { kind: other, id: from.id }, is_cut);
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
        for answer in std::mem::take(&mut self.inbox.answers) {
            if let Reply::ChildPlaced = answer.reply {
                self.phase.births[answer.slot as usize].has_room = true;
            } else {
                self.leave(own, answer.slot, Wish::Leave, post);
                self.arrive(answer);
            }
        }
        std::mem::take(&mut self.phase.moves).into_iter().for_each(|(row, _)| self.leave(own, row, Wish::Wander, post));
        self.send_requests(post);
    }

    /// Puts an agent into the cell that it has been given.
    pub(super) fn arrive(&mut self, Answer { slot, reply, .. }: Answer) {
        let own = self.rule().kind;
        if let (Reply::Placed(id), Some(grid)) = (reply, self.grid_of(own)) {
            self.tables[own as usize].set_position(slot, &grid.cell_of(id).map(|along| along as u64));
        }
    }

    pub(super) fn count_vacancies(&mut self, post: &mut Post) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return };
        let cells = &mut self.tables[grid.cells as usize];
        let mut counts =
            Vec::from_iter(cells.ids().iter().map(|&block| BlockCounts { block, wanderers: 0, vacancies: 0 }));
        let span = cells.values.span as u32;
        for request in std::mem::take(&mut self.inbox.requests) {
            let Some(row) = cells.find(request.key) else { continue };
            Occupancy::of(&grid, cells).leave(row * span + request.at);
            if let Wish::Wander = request.wish {
                counts[row as usize].wanderers += 1;
                self.phase.wanderers.push(request);
            }
        }
        if self.phase.needs & needs::VACANCIES != 0 {
            let occupancy = Occupancy::of(&grid, cells);
            for (row, counts) in (0..).zip(&mut counts) {
                counts.vacancies = grid.cells_in(counts.block).map(|(_, at)| occupancy.room(row * span + at)).sum();
            }
            post.clps().into_iter().for_each(|clp| Message::Vacancies(counts.clone()).send(clp, 0, post));
        }
    }

    pub(super) fn draw_vacancies(&mut self, post: &mut Post) {
        let mut before = std::mem::take(&mut self.inbox.vacancies);
        before.sort_unstable_by_key(|counts| counts.block);
        let (mut wanderers, mut vacancies) = (0, 0);
        for counts in &mut before {
            wanderers += std::mem::replace(&mut counts.wanderers, wanderers);
            vacancies += std::mem::replace(&mut counts.vacancies, vacancies);
        }
        let order = Permutation::new(hash([self.phase.round.seed, self.phase.round.number]), vacancies);
        let mut own = std::mem::take(&mut self.phase.wanderers);
        own.sort_unstable_by_key(|request| (request.key, request.from.id));
        for of_block in own.chunk_by(|a, b| a.key == b.key) {
            let first = before[before.partition_point(|counts| counts.block < of_block[0].key)].wanderers;
            for (number, &Request { kind, from, .. }) in (first..).zip(of_block) {
                let place = order.of(number);
                let BlockCounts { block, vacancies, .. } =
                    before[before.partition_point(|it| it.vacancies <= place) - 1];
                self.request_of_row(
                    Request { kind, key: block, at: 0, from, wish: Wish::Vacancy(place - vacancies) },
                    post,
                );
            }
        }
        self.send_requests(post);
    }

    pub(super) fn give_vacancies(&mut self, post: &mut Post) {
        let Some(grid) = self.grid_of(self.rule().kind) else { return };
        let ((requests, order), mut answers) = (self.sorted_requests(), Answers::default());
        let mut occupancy = Occupancy::of(&grid, &mut self.tables[grid.cells as usize]);
        for of_block in order.chunk_by(|a, b| a.0 == b.0) {
            let mut waiting = of_block.iter().map(|&(_, at)| &requests[at as usize]).peekable();
            let (first, mut end) = (of_block[0].0, 0);
            for (cell, at) in grid.cells_in(requests[of_block[0].1 as usize].key) {
                end += occupancy.room(first + at);
                while let Some(request) = waiting.next_if(|it| matches!(it.wish, Wish::Vacancy(number) if number < end))
                {
                    occupancy.enter(first + at);
                    answers.add(request.from, Reply::Placed(grid.id_of(cell)));
                }
            }
        }
        answers.send(post);
    }
}
