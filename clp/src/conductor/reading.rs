//! Reading the state between windows.

use super::{
    parts::watched::{LatestSphere, Watched},
    state::Conductor,
};
use crate::{
    machine::Clp,
    stored::Row,
    tables::Tables,
    vocabulary::{ClpId, Command, Inventory, Page, Payload, Question, ROOT, Spheres},
};
use lp::{
    Data, Error, ErrorKind, Lp, LpId, Result, Tick,
    drawing::{Sketch, SketchSize},
    error::panic_message,
    id::type_name,
    schema::{TypeInfo, number_of},
};
use serde::{Serialize, de::DeserializeOwned};
use std::{
    any::TypeId,
    collections::BTreeMap,
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
};

/// Under MPI, a page is no larger than a quarter of a rank's mean share, unless that is less than this.
const LEAST_PAGE: usize = 2048;

/// Something of each of some CLPs.
type OfEach<T> = Vec<(ClpId, T)>;

/// Merges two lists of keys into the lowest `count`.
fn lowest(count: usize) -> impl Fn(&mut Vec<u64>, Vec<u64>) {
    move |all, more| {
        all.extend(more);
        all.sort();
        all.truncate(count);
    }
}

impl Conductor {
    fn put(&mut self, question: Question) -> Result<()> {
        self.ensure_sound()?;
        self.phase(|_| Command::Ask(question.clone()))
    }

    /// The answers of all CLPs, in order of CLP.
    fn ask_all(&mut self, question: Question) -> Result<Vec<(ClpId, Payload)>> {
        self.put(question)?;
        let answers = self.phases.take_answers();
        let mut answers: Vec<_> = self.ranks.share(answers)?.into_iter().flatten().collect();
        answers.sort_by_key(|answer| answer.0);
        Ok(answers)
    }

    fn ask<T: DeserializeOwned + 'static>(&mut self, question: Question) -> Result<Vec<(ClpId, T)>> {
        self.ask_all(question)?.into_iter().map(|(clp, answer)| Ok((clp, answer.open()?))).collect()
    }

    /// The answers of this process's CLPs alone.
    pub(super) fn ask_own<T: DeserializeOwned + 'static>(&mut self, question: Question) -> Result<Vec<T>> {
        self.put(question)?;
        self.phases.take_answers().into_iter().map(|(_, answer)| answer.open()).collect()
    }

    /// The answers of all CLPs, merged on their way, so that no MPI rank gets them all.
    pub(super) fn ask_and_merge<T: Default + Serialize + DeserializeOwned + 'static>(
        &mut self,
        question: Question,
        merge: impl Fn(&mut T, T),
    ) -> Result<T> {
        let mut own = T::default();
        self.ask_own(question)?.into_iter().for_each(|answer| merge(&mut own, answer));
        self.ranks.reduce(own, merge)
    }

    fn parts_of_page(&mut self, question: Question) -> Result<Vec<Payload>> {
        Ok(self.ask_all(question)?.into_iter().map(|(_, part)| part).collect())
    }

    /// The page from `first` on that has about `size` variables of a type, or else LPs, on all CLPs together.
    pub fn page_from(&mut self, variables: Option<TypeId>, first: u64, size: usize) -> Result<Page> {
        let types = &self.prototype.schema().variables;
        let variables =
            variables.and_then(|wanted| (0..).zip(types).find(|(_, info)| info.id == wanted)).map(|(kind, _)| kind);
        let things = self.readings.sums().size.lps + self.readings.sums().size.variables;
        let ranks = self.ranks.count() as usize;
        let size = if ranks > 1 { size.min((things as usize / ranks / 4).max(LEAST_PAGE)) } else { size };
        let count = size.div_ceil(Page::STRIDE);
        let page_bounds = self.ask_and_merge(Question::PageBounds { variables, first, count }, lowest(count))?;
        Ok(Page { first, last: page_bounds.get(count - 1).copied().unwrap_or(u64::MAX) })
    }

    /// A hash of the state of every variable and LP.
    pub fn digest(&mut self) -> Result<u64> {
        self.ask_and_merge(Question::Digest, |sum: &mut u64, other| *sum = sum.wrapping_add(other))
    }

    /// The proxy refreshes a tick from each CLP to each set of others, since the tree last changed.
    pub fn connections(&mut self) -> Result<BTreeMap<(ClpId, Vec<ClpId>), f64>> {
        let mut rates = BTreeMap::new();
        let ticks = (self.tick - self.reorganised).max(1) as f64;
        for (from, counts) in self.ask::<Vec<(Vec<ClpId>, u64)>>(Question::Connections)? {
            counts.into_iter().for_each(|(to, count)| *rates.entry((from, to)).or_default() += count as f64 / ticks);
        }
        Ok(rates)
    }

    /// A page of the variables of the type `V`.
    pub fn variables<V: Data>(&mut self, page: Page) -> Result<Vec<(u64, V)>> {
        let kind = kind::<V>(&self.prototype.schema().variables, "variable")?;
        Payload::merge_rows(self.parts_of_page(Question::Variables(kind, page))?)
    }

    /// A page of the LPs of the type `L`.
    pub fn lps<L: Lp>(&mut self, page: Page) -> Result<Vec<(u64, L)>> {
        let kind = kind::<L>(&self.prototype.schema().lps, "LP")?;
        Payload::merge_rows(self.parts_of_page(Question::Lps(kind, page))?)
    }

    /// A page of the LPs of all types, each with its CLP.
    pub fn placement(&mut self, page: Page) -> Result<Vec<(u64, ClpId)>> {
        Payload::merge_rows(self.parts_of_page(Question::Placement(page))?)
    }

    /// Each CLP's copy of a page of these tables of agents.
    pub fn tables(&mut self, kinds: &[u32], page: Page) -> Result<Vec<Payload>> {
        self.parts_of_page(Question::Tables(kinds.into(), page))
    }

    /// Has the tables of each CLP make an `edit`.
    pub fn edit_tables(&mut self, edit: std::sync::Arc<dyn std::any::Any + Send + Sync>) -> Result<()> {
        self.ask_all(Question::Edit(edit)).map(drop)
    }

    /// What each CLP answers to a question for LPs or variables: lists of keys and values. Only the MPI rank `at` gets them.
    pub fn copies(&mut self, question: Question, at: u32) -> Result<Vec<Payload>> {
        self.put(question)?;
        let answers = self.phases.take_answers();
        Ok(self.ranks.gather(at, answers)?.into_iter().flatten().map(|(_, answer)| answer).collect())
    }

    /// Makes the state whole, so that it can be saved, and returns the CLPs of this process.
    pub fn prepare_to_save(&mut self) -> Result<Vec<ClpId>> {
        self.ensure_sound()?;
        self.finish_applying()?;
        self.rewind()?;
        Ok(self.own_clps().collect())
    }

    fn own_clps(&self) -> impl Iterator<Item = ClpId> {
        self.tree.ids().filter(|&clp| self.tree.worker(clp).rank == self.ranks.rank())
    }

    /// The model's tables without any rows, if it has tables.
    pub fn empty_tables(&self) -> Option<&dyn Tables> {
        self.prototype.tables.as_deref()
    }

    /// Hands `sink` the rows of one of those CLPs. If it `reads_back`, each value is decoded and compared first.
    pub fn save(&mut self, clp: ClpId, reads_back: bool, sink: &mut dyn FnMut(Row) -> Result<()>) -> Result<()> {
        if clp == ROOT {
            self.series.save(sink)?;
        }
        if self.own_clps().next() == Some(clp) {
            self.empty_tables().map_or(Ok(()), |tables| tables.save_logs(sink))?;
        }
        let save = |machine: &Clp| catch_unwind(AssertUnwindSafe(|| machine.save(reads_back, sink)));
        let saved = self.phases.restart(clp, self.tree.worker(clp).thread, save)?;
        let panicked = |panic| Error::new(ErrorKind::Model, format_args!("saving a value panicked: {panic}"));
        saved.map_err(|panic| panicked(panic_message(&*panic).to_string()))?
    }

    /// The answers of all CLPs in order of CLP, on the first MPI rank alone.
    fn ask_for_the_first<T: DeserializeOwned + 'static>(&mut self, question: Question) -> Result<Vec<(ClpId, T)>> {
        self.put(question)?;
        let answers = self.phases.take_answers();
        let mut answers = self.ranks.gather(0, answers)?.into_iter().flatten().collect::<Vec<_>>();
        answers.sort_by_key(|answer| answer.0);
        answers.into_iter().map(|(clp, answer)| Ok((clp, answer.open()?))).collect()
    }

    /// For the first MPI rank: each CLP's sketches, or why it has none.
    pub fn sketches(&mut self, sizes: Vec<SketchSize>) -> Result<OfEach<Result<Vec<Sketch>, String>>> {
        self.ask_for_the_first(Question::Sketches(self.tick, sizes.into()))
    }

    /// Likewise: the tick at which the tree last changed, and what each CLP has sent to which other since.
    pub fn traffic(&mut self) -> Result<(Tick, OfEach<OfEach<u64>>)> {
        Ok((
            self.reorganised,
            if self.tree.size() > 1 { self.ask_for_the_first(Question::Traffic)? } else { Vec::new() },
        ))
    }

    /// The spheres of the events that were traced at `ticks` and are remembered.
    pub fn spheres(&mut self, ticks: Range<Tick>) -> Result<Spheres> {
        let parts = self.ranks.share(self.tracer.spheres(ticks, self.tick))?;
        Ok(Spheres::merged(parts.into_iter().collect::<Result<_>>()?, self.prototype.schema().variables.clone()))
    }

    /// Has each event of this `lp` traced from now on, and of no other. All MPI ranks must name the same.
    pub fn watch(&mut self, lp: Option<LpId>) {
        let known = self.tracer.watched.take().filter(|watched| Some(watched.lp) == lp);
        self.tracer.watched = known.or(lp.map(Watched::new));
    }

    /// For the first MPI rank, the sphere of that LP.
    pub fn watched_sphere(&mut self) -> Result<LatestSphere> {
        let Some(watched) = &self.tracer.watched else { return Ok(LatestSphere::default()) };
        Ok(LatestSphere::of(self.ranks.gather(0, Vec::from(watched.events.clone()))?.concat()))
    }

    /// Starts to list all spheres that are remembered.
    pub fn list_spheres(&mut self) -> Result<()> {
        let spheres = self.ranks.agree(self.tracer.spheres(0..Tick::MAX, self.tick))?;
        self.tracer.start_listing(spheres);
        Ok(())
    }

    /// The next few of them, in order of LP, unless all have been listed.
    pub fn next_spheres(&mut self) -> Result<Option<Spheres>> {
        let own = self.tracer.unlisted_lps().take(LEAST_PAGE).map(|lp| lp.key()).collect();
        let Some(&last) = self.ranks.reduce(own, lowest(LEAST_PAGE))?.last() else { return Ok(None) };
        let own = self.tracer.list_up_to(LpId::new(last));
        Ok(Some(Spheres::merged(self.ranks.share(own)?, self.prototype.schema().variables.clone())))
    }

    /// Checks that each LP and variable has one home, and that each proxy has its owner's value.
    pub fn check_invariants(&mut self) -> Result<()> {
        let tick = self.tick;
        let broken = |flaw: String| Err(Error::new(ErrorKind::Internal, format_args!("at tick {tick}, {flaw}")));
        let mut lps = BTreeMap::new();
        let mut owned = BTreeMap::new();
        let mut proxies = Vec::new();
        for (clp, inventory) in self.ask::<Inventory>(Question::Inventory)? {
            for lp in inventory.lps {
                if let Some(other) = lps.insert(lp, clp) {
                    return broken(format!("LP {lp} is at CLPs {other} and {clp}"));
                }
            }
            for (kind, (key, owner, value)) in inventory
                .variables
                .into_iter()
                .enumerate()
                .flat_map(|(kind, all)| all.into_iter().map(move |one| (kind, one)))
            {
                if let Some(owner) = owner {
                    proxies.push((clp, (kind, key), (owner, value)));
                } else if let Some((other, _)) = owned.insert((kind, key), (clp, value)) {
                    return broken(format!("the variable {key} is owned by CLPs {other} and {clp}"));
                }
            }
        }
        match proxies.into_iter().find(|(_, variable, copy)| owned.get(variable) != Some(copy)) {
            Some((clp, (_, key), _)) => broken(format!("CLP {clp} has a stale proxy of the variable {key}")),
            None => Ok(()),
        }
    }
}

fn kind<T: 'static>(types: &[TypeInfo], role: &str) -> Result<u16> {
    number_of::<T>(types)
        .ok_or_else(|| Error::input(format_args!("the model has no {role} of the type {}", type_name::<T>())))
}
