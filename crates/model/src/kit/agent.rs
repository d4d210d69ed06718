//! What an agent on a grid can see and do.

use super::{
    crowd::{Crowd, NOBODY},
    edits::{Bid, Bidder},
    frame::{Frame, Spot},
    grid::MOORE,
    layer::Layer,
    neighbourhood::{Other, Square},
    patch_state::{AgentOutcome, PatchState},
};
use lp::{Data, Random, Total, id::born_key, random::hash};
use smallvec::SmallVec;
use std::ops::{Deref, DerefMut};

/// The agent that a rule is run for. It derefs to its own value.
///
/// Where agents act [in turns](crate::Model::in_turns), all that it does takes effect immediately, and is seen by those after it. Where they
/// act [at once](crate::Model::at_once), it sees the grid as it was when the phase began, and stays in its cell until that ends.
pub struct Agent<'a, A> {
    pub(super) patch_state: PatchState<'a, A>,
    number: u32,
    spot: Spot,
    /// How far it has moved in its turn.
    moved: [i32; 2],
    /// The bids of the agents before it.
    earlier_bids: usize,
    /// Once it has drawn any.
    random: Option<Random>,
    /// The id and the number of the agent that it has last picked.
    picked: Option<(u64, u32)>,
}

impl<A: Data> Deref for Agent<'_, A> {
    type Target = A;

    #[inline]
    fn deref(&self) -> &A {
        &self.patch_state.entries[self.number as usize].value
    }
}

impl<A: Data> DerefMut for Agent<'_, A> {
    #[inline]
    fn deref_mut(&mut self) -> &mut A {
        self.patch_state.has_changes = true;
        &mut self.patch_state.entries[self.number as usize].value
    }
}

impl<'a, A: Data> Agent<'a, A> {
    pub(super) fn new(patch_state: PatchState<'a, A>) -> Self {
        Self { patch_state, number: 0, spot: [0; 2], moved: [0; 2], earlier_bids: 0, random: None, picked: None }
    }

    /// Makes this stand for the agent with this number.
    #[inline]
    pub(super) fn take_up(&mut self, number: u32) {
        let entry = &self.patch_state.entries[number as usize];
        self.random = None;
        (self.spot, self.number, self.moved, self.picked) = (self.frame().spot_of(entry.cell), number, [0; 2], None);
        self.earlier_bids = self.patch_state.bids.len();
    }

    #[inline]
    fn frame(&self) -> &'a Frame {
        &self.patch_state.patch_round.frame
    }

    /// Ends the run with an error that names this agent, the phase and `cause`, once the rule has returned.
    #[cold]
    pub fn fail(&self, cause: impl std::fmt::Display) {
        let name = &self.patch_state.patch_round.round.entry.name;
        self.patch_state.flaw.get_or_init(|| format!("agent {} in the phase \"{name}\": {cause}", self.id()));
    }

    /// Whether all within `radius` of the cell at this `offset` is in reach. If not, the run fails.
    #[inline(always)]
    fn reaches(&self, offset: [i32; 2], radius: u32) -> bool {
        let along = |axis: usize| u64::from(self.moved[axis].saturating_add(offset[axis]).unsigned_abs());
        let (far, reach) = (along(0).max(along(1)) + u64::from(radius), self.frame().grid.reach);
        if far > reach.into() {
            self.fail_beyond_reach(far);
        }
        far <= reach.into()
    }

    #[cold]
    fn fail_beyond_reach(&self, far: u64) {
        let reach = self.frame().grid.reach;
        self.fail(format_args!(
            "it gets {far} cells from where it began, so the grid needs at least `.reach({far})`, not {reach}"
        ));
    }

    #[inline(always)]
    fn spot_at(&self, offset: [i32; 2]) -> Option<Spot> {
        self.reaches(offset, 0).then(|| self.frame().step(self.spot, offset))?
    }

    /// Its id. The first agents count from 0, and those that are born later get random ids.
    #[inline]
    pub fn id(&self) -> u64 {
        self.patch_state.entries[self.number as usize].id
    }

    /// The cell that it is in.
    #[inline]
    pub fn position(&self) -> [u32; 2] {
        self.frame().cell_of(self.spot)
    }

    /// Its random numbers, which depend on the seed, its id and the time alone.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        let (patch_state, number) = (&self.patch_state, self.number as usize);
        self.random
            .get_or_insert_with(|| Random::new(patch_state.patch_round.round.seed ^ patch_state.entries[number].id))
    }

    /// The number of whole steps that are over.
    pub fn steps_done(&self) -> u64 {
        self.patch_state.patch_round.world.steps_done()
    }

    /// The value of a total after the last of them.
    pub fn total(&self, total: Total) -> f64 {
        self.patch_state.patch_round.world.total(total)
    }

    /// The other agents within `radius` cells along both axes, those in its own cell too.
    #[inline(always)]
    pub fn moore(&self, radius: u32) -> impl Iterator<Item = Other<'_, A>> {
        let radius = if self.reaches([0; 2], radius) { radius } else { 0 };
        Square::new(self.patch_state.crowd(), self.frame(), (self.number, self.spot), radius)
    }

    /// Those that can be reached in `radius` moves along the axes.
    #[inline]
    pub fn von_neumann(&self, radius: u32) -> impl Iterator<Item = Other<'_, A>> {
        self.moore(radius).filter(move |other| other.offset().map(i32::unsigned_abs).iter().sum::<u32>() <= radius)
    }

    /// The id of a random one of those in the [`moore`](Self::moore) neighbourhood that are `wanted`.
    #[inline]
    pub fn pick_neighbour(&mut self, radius: u32, wanted: impl Fn(&A) -> bool) -> Option<u64> {
        let (Crowd { entries, chains, .. }, mut candidates) = (self.patch_state.crowd(), SmallVec::<[u32; 16]>::new());
        if radius == 0 {
            let mut other = chains.firsts[self.frame().number(self.spot)];
            while let Some(entry) = entries.get(other as usize) {
                if other != self.number && wanted(&entry.value) {
                    candidates.push(other);
                }
                other = chains.nexts[other as usize];
            }
        } else {
            self.moore(radius).filter(|other| wanted(other)).for_each(|other| candidates.push(other.number));
        }
        let number = self.random().pick(&candidates).copied();
        self.picked = number.map(|number| (self.patch_state.crowd().entries[number as usize].id, number));
        Some(self.picked?.0)
    }

    /// The number of the agent `id`, if this one may change it.
    #[inline]
    fn find(&self, id: u64) -> Option<u32> {
        let search = || {
            let (frame, start) = (self.frame(), self.frame().step(self.spot, self.moved.map(|along| -along))?);
            let mut in_reach = Square::new(self.patch_state.crowd(), frame, (self.number, start), frame.grid.reach);
            in_reach.find(|other| other.id() == id).map(|other| other.number)
        };
        let number = self.picked.filter(|picked| picked.0 == id).map(|picked| picked.1).or_else(search)?;
        let is_allowed =
            self.patch_state.in_turns || self.patch_state.crowd().entries[number as usize].cell == self.position();
        if !is_allowed {
            self.fail("at once, an agent can change only those in its own cell: use `in_turns`");
        }
        is_allowed.then_some(number)
    }

    /// Changes the agent `id`, and says whether it is in reach. At once, it must be in the same cell, and it changes when the
    /// phase ends.
    #[inline]
    pub fn change(&mut self, id: u64, change: impl FnOnce(&mut A) + 'static) -> bool {
        let Some(number) = self.find(id) else { return false };
        let (patch_state, at) = (&mut self.patch_state, number as usize);
        patch_state.has_events = true;
        if !patch_state.in_turns {
            patch_state.changes.push((number, Box::new(change)));
        } else if patch_state.outcomes[at] == AgentOutcome::IsGone {
            return false;
        } else {
            change(&mut patch_state.entries[at].value);
            patch_state.outcomes[at] = AgentOutcome::IsChanged;
        }
        true
    }

    /// Removes the agent `id`, and says whether that was this one's doing: of several that try, one succeeds. At once, it must be
    /// in the same cell.
    pub fn remove(&mut self, id: u64) -> bool {
        self.find(id).is_some_and(|number| self.patch_state.withdraw(number, AgentOutcome::IsGone))
    }

    /// Removes this agent.
    pub fn die(&mut self) {
        self.patch_state.withdraw(self.number, AgentOutcome::IsGone);
    }

    /// Whether there is a cell at this `offset`, with no agent in it.
    #[inline]
    pub fn is_free(&self, offset: [i32; 2]) -> bool {
        self.spot_at(offset).is_some_and(|spot| self.is_vacant(spot))
    }

    #[inline]
    fn is_vacant(&self, spot: Spot) -> bool {
        self.patch_state.crowd().chains.firsts[self.frame().number(spot)] == NOBODY
    }

    /// The spot at this `offset`, if it has room for another agent.
    #[inline(always)]
    fn room_at(&self, offset: [i32; 2]) -> Option<Spot> {
        self.spot_at(offset).filter(|&spot| !self.frame().grid.is_exclusive || self.is_vacant(spot))
    }

    fn bid(&mut self, spot: Spot, bidder: Bidder<A>) {
        let (cell, rank) = (self.frame().cell_of(spot), hash([self.random().bits(), self.id()]));
        self.patch_state.has_events = true;
        self.patch_state.bids.push(Bid { cell, rank, bidder });
    }

    /// Moves to the cell at this `offset`, and says whether there is one with room. At once, only the last move counts,
    /// and if several make for a cell that has room for one, a random one gets it and the others stay.
    #[inline(always)]
    pub fn move_by(&mut self, offset: [i32; 2]) -> bool {
        let (frame, number) = (self.frame(), self.number);
        let is_on_the_grid = !self.patch_state.in_turns
            || matches!(self.patch_state.outcomes[number as usize], AgentOutcome::Stays | AgentOutcome::IsChanged);
        let Some(spot) = self.room_at(offset).filter(|_| is_on_the_grid) else { return false };
        self.patch_state.has_events = true;
        if self.patch_state.in_turns {
            self.patch_state.chains.unlink(frame, number, self.spot);
            self.patch_state.chains.link(frame, number, spot);
            self.patch_state.entries[number as usize].cell = frame.cell_of(spot);
            (self.spot, self.moved) = (spot, [self.moved[0] + offset[0], self.moved[1] + offset[1]]);
        } else if frame.grid.is_exclusive {
            self.patch_state
                .bids
                .extract_if(self.earlier_bids.., |bid| matches!(bid.bidder, Bidder::Mover(_)))
                .for_each(drop);
            if self.patch_state.outcomes[number as usize] == AgentOutcome::Leaves {
                self.patch_state.outcomes[number as usize] = AgentOutcome::Stays;
            }
            self.bid(spot, Bidder::Mover(number));
        } else {
            self.patch_state.entries[number as usize].cell = frame.cell_of(spot);
        }
        true
    }

    /// Moves to a random one of the eight cells around it that have room, and says whether there was any.
    #[inline]
    pub fn move_randomly(&mut self) -> bool {
        let first_choice = MOORE[self.random().below(8) as usize];
        self.move_by(first_choice) || {
            let offsets: Vec<_> = MOORE.into_iter().filter(|&offset| self.room_at(offset).is_some()).collect();
            self.random().pick(&offsets).is_some_and(|&offset| self.move_by(offset))
        }
    }

    /// Leaves its cell, on a grid with [one agent a cell](crate::Grid::one_per_cell). When the phase ends, it is in one that is drawn
    /// evenly from all that are empty then or are being left, its own included, however far away. In turns, its
    /// cell is empty meanwhile, and the run fails if newborns fill so many that the movers have no room.
    #[inline]
    pub fn move_to_empty(&mut self) {
        match self.frame().grid.is_exclusive {
            true => _ = self.patch_state.withdraw(self.number, AgentOutcome::Leaves),
            false => self.fail("`move_to_empty` needs a grid with `.one_per_cell()`"),
        }
    }

    /// Puts a new agent into the cell at this `offset`, and says whether there is one with room. It first acts in the next
    /// phase. At once, it competes for a cell as a mover does.
    pub fn spawn(&mut self, offset: [i32; 2], value: A) -> bool {
        let Some(spot) = self.room_at(offset) else { return false };
        let id = born_key(self.random().bits());
        match self.frame().grid.is_exclusive && !self.patch_state.in_turns {
            true => self.bid(spot, Bidder::Newborn(id, value)),
            false => self.patch_state.add(id, value, spot),
        }
        true
    }

    /// The value of `layer` in the cell at this `offset`, unless that is over an edge.
    #[inline]
    pub fn at<T: Data + Copy + Default>(&self, layer: Layer<T>, offset: [i32; 2]) -> Option<T> {
        let Some(window) = self.patch_state.windows.get::<T>(layer.number).filter(|_| layer.grid == self.frame().grid)
        else {
            self.fail(format_args!("it {}", layer.misuse_on(self.frame().grid)));
            return None;
        };
        let cell = self.frame().locate(self.spot_at(offset)?);
        Some(if self.patch_state.in_turns { window.value(cell) } else { window.first_value(cell) })
    }

    /// The value of `layer` in its own cell, to add to, take from or replace. Even at once, agents get it one after another in a
    /// random order, so nothing that is added is lost, and nothing is taken twice.
    #[inline]
    pub fn here_mut<T: Data + Copy + Default>(&mut self, layer: Layer<T>) -> &mut T {
        let frame = self.frame();
        if layer.grid != frame.grid || self.patch_state.windows.get::<T>(layer.number).is_none() {
            self.fail(format_args!("it {}", layer.misuse_on(self.frame().grid)));
            self.patch_state.spare = Box::new(T::default());
            return self.patch_state.spare.downcast_mut().expect("it was just put there");
        }
        self.patch_state.windows.get_mut(layer.number).expect("it was just found").value_mut(frame, self.spot)
    }
}
