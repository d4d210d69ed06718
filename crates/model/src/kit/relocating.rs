//! The later slots of a phase on a grid with one agent a cell: who gets a contested cell, and moves to any empty one.
//!
//! For those, each patch enters its numbers of movers and of vacancies in a ledger. One random order of all vacancies then lets
//! each work out where its own movers go.

use super::{
    edits::{Bidder, Edits, Entry, Residents},
    frame::OWN,
    patch::{PatchRound, PendingEffects},
    surroundings::read_parts,
};
use ::agents::Permutation;
use lp::{Data, Effects, Sensed, Update, Var};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A count for each patch, as a Fenwick tree: any sum of the first few takes logarithmic time.
#[derive(Clone, Serialize, Deserialize)]
struct Counts(Vec<u64>);

impl Counts {
    fn before(&self, patch: usize) -> u64 {
        let nodes = std::iter::successors(Some(patch), |&end| Some(end & end.wrapping_sub(1)));
        nodes.take_while(|&end| end > 0).map(|end| self.0[end - 1]).sum()
    }

    fn all(&self) -> u64 {
        self.before(self.0.len())
    }

    fn set(&mut self, patch: usize, count: u64) {
        let (change, mut end) = (count.wrapping_sub(self.before(patch + 1) - self.before(patch)), patch + 1);
        while let Some(node) = self.0.get_mut(end - 1) {
            (*node, end) = (node.wrapping_add(change), end + (end & end.wrapping_neg()));
        }
    }

    /// The patch of the thing with this number among all, and its number there.
    fn find(&self, mut number: u64) -> (u32, u32) {
        let mut patch = 0;
        for step in (0..=self.0.len().ilog2()).rev().map(|bit| 1 << bit) {
            if let Some(&count) = self.0.get(patch + step - 1).filter(|&&count| count <= number) {
                (patch, number) = (patch + step, number - count);
            }
        }
        (patch as u32, number as u32)
    }
}

/// Checkpoints hold this type under its name, so that cannot change.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ledger {
    movers: Counts,
    vacancies: Counts,
}

impl Ledger {
    pub fn new(patches: u64) -> Self {
        Self { movers: Counts(vec![0; patches as usize]), vacancies: Counts(vec![0; patches as usize]) }
    }
}

/// One patch's new count.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Count {
    Movers(u32, u64),
    Vacancies(u32, u64),
}

impl Update for Count {
    type Target = Ledger;

    fn apply(&self, ledger: &mut Ledger) {
        match *self {
            Self::Movers(patch, count) => ledger.movers.set(patch as usize, count),
            Self::Vacancies(patch, count) => ledger.vacancies.set(patch as usize, count),
        }
    }
}

/// Where the variables of a population are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Keys {
    /// That of its first patch.
    pub first: u64,
    pub ledger: Var<Ledger>,
}

impl Keys {
    pub fn of<A>(self, patch: u32) -> Var<Residents<A>> {
        Var::new(self.first + u64::from(patch))
    }

    /// Gives `patch` its new `residents`, and others their `edits`.
    pub fn issue<A: Data>(
        self,
        patch: u32,
        residents: Residents<A>,
        edits: BTreeMap<u32, Edits<A>>,
        effects: &mut Effects,
    ) {
        effects.write(self.of(patch), residents);
        edits.into_iter().for_each(|(other, edits)| effects.update(self.of(other), edits));
    }

    /// Gives each cell that has been bid for to the bid with the lowest rank.
    pub fn settle_bids<A: Data>(self, PatchRound { world, frame, .. }: &PatchRound) -> Sensed<PendingEffects> {
        let patch = frame.patch();
        if world.read(self.of::<A>(patch))?.bids.is_empty() {
            return Ok(None);
        }
        let (parts, mut lowest) =
            (read_parts::<Residents<A>>(world, frame, self.first)?, vec![u64::MAX; frame.spots()]);
        for bid in parts.iter().flatten().flat_map(|part| &part.bids) {
            let spot = frame.spot_of(bid.cell);
            if frame.contains(spot) {
                lowest[frame.number(spot)] = lowest[frame.number(spot)].min(bid.rank);
            }
        }
        let Some(Residents { entries, bids, leaving, .. }) = parts[OWN] else { return Ok(None) };
        let mut entries = entries.to_vec();
        for bid in bids.iter().filter(|bid| lowest[frame.number(frame.spot_of(bid.cell))] == bid.rank) {
            match bid.bidder.clone() {
                Bidder::Mover(number) => entries[number as usize].cell = bid.cell,
                Bidder::Newborn(id, value) => entries.push(Entry { id, cell: bid.cell, value }),
            }
        }
        let (find_patch, mut edits) = (frame.grid.patch_finder(), BTreeMap::<u32, Edits<A>>::new());
        for entry in entries.extract_if(.., |entry| !frame.owns(frame.spot_of(entry.cell))) {
            edits.entry(find_patch(entry.cell)).or_default().arrivals.push(entry);
        }
        let residents = Residents { leaving: leaving.clone(), ..Residents::new(entries) };
        Ok(Some(Box::new(move |effects| self.issue(patch, residents, edits, effects))))
    }

    /// Lists the empty cells, if anybody is looking for one.
    pub fn list_vacancies<A: Data>(self, PatchRound { world, frame, .. }: &PatchRound) -> Sensed<PendingEffects> {
        if world.read(self.ledger)?.movers.all() == 0 {
            return Ok(None);
        }
        let (patch, mut is_taken) = (frame.patch(), vec![false; frame.spots()]);
        let own = world.read(self.of::<A>(patch))?;
        own.living().for_each(|entry| is_taken[frame.number(frame.spot_of(entry.cell))] = true);
        let (mut vacancies, [xs, ys]) = (Vec::new(), &frame.axes);
        for x in xs.own.clone() {
            let spots = ys.own.clone().map(|y| [x, y]).filter(|&spot| !is_taken[frame.number(spot)]);
            vacancies.extend(spots.map(|spot| frame.cell_of(spot)));
        }
        let residents = Residents { leaving: own.leaving.clone(), vacancies, ..Residents::new(own.entries.clone()) };
        Ok(Some(Box::new(move |effects| {
            effects.update(self.ledger, Count::Vacancies(patch, residents.vacancies.len() as u64));
            effects.write(self.of(patch), residents);
        })))
    }

    /// Sends each mover to its vacancy.
    pub fn send_movers<A: Data>(self, PatchRound { world, frame, round, .. }: &PatchRound) -> Sensed<PendingEffects> {
        let patch = frame.patch();
        let own = world.read(self.of::<A>(patch))?;
        if own.leaving.is_empty() {
            return Ok(None);
        }
        let (Ledger { movers, vacancies }, mut edits) = (world.read(self.ledger)?, BTreeMap::<u32, Edits<A>>::new());
        let order = Permutation::new(round.seed, vacancies.all());
        if movers.all() > vacancies.all() {
            let name = &round.entry.name;
            return Err(
                world.fail(format_args!("in the phase \"{name}\", newborns have taken the cells that movers need"))
            );
        }
        for (number, Entry { id, value, .. }) in (movers.before(patch as usize)..).zip(own.leaving.iter().cloned()) {
            let (target, vacancy) = vacancies.find(order.of(number));
            edits.entry(target).or_default().settlers.push((id, vacancy, value));
        }
        let residents = Residents { vacancies: own.vacancies.clone(), ..Residents::new(own.entries.clone()) };
        Ok(Some(Box::new(move |effects| {
            effects.update(self.ledger, Count::Movers(patch, 0));
            self.issue(patch, residents, edits, effects);
        })))
    }
}
