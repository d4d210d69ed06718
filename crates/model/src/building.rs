//! A model's types, spaces and initial state, and starting it.

use crate::{
    Config, Simulation, branching,
    keys::{Keys, Lps},
};
use agents::kit::{Kit, Portion};
use clp::{
    Blueprint,
    balance::{Policy, PolicyKind},
    ranks::Ranks,
};
use ddm::routing::{Levels, Region, RoutingSpace};
use engine::{Setup, attach::AttachedLp, gateway::Gateway};
use lp::{
    Claim, Data, Error, ErrorKind, Geometry, Lp, LpId, Number, Parameter, Placing, Point, Random, Result, Space, Tick,
    Update, Var,
    drawing::Drawing,
    encoding::content_hash,
    figures::parameters::{Declared, parameter_handle},
    id::type_name,
    routed::{CELL, MemberHash, Publish, Routing},
    schema::Schema,
    space::{shape_of, space_handle},
    storage::placement::Locator,
    subscription::Subscription,
};
use std::{
    ops::RangeInclusive,
    sync::{Arc, Mutex, PoisonError},
};

/// What an LP or a variable takes at least besides its value: its key, its slot in an index, and its bookkeeping.
const BYTES_OF_A_KEY: u64 = 32;

/// Gives the drawing of a name, if the model has come to have its type.
type PendingDrawing = Box<dyn FnOnce(&str, &Schema) -> Option<Drawing> + Send + Sync>;

type PendingPhase = Box<dyn FnOnce(&mut Model) + Send + Sync>;

/// A model's types, spaces and initial state.
///
/// Mistakes are kept until [`start`](Self::start), which returns the first. Types that are added here are known from
/// then on; those that first appear during the run must be registered.
///
/// Under MPI every rank runs the same set-up, and keeps only its own share of what is added. With
/// [`populate`](Self::populate) it builds only that.
pub struct Model {
    config: Config,
    blueprint: Blueprint,
    policies: Vec<Arc<dyn Policy>>,
    pub(crate) keys: Keys,
    pub(crate) kit: Kit,
    /// The least memory that the LPs and variables so far take.
    pub(crate) bytes: u64,
    pub(crate) drawings: Vec<(String, PendingDrawing)>,
    /// The phases of its histories, which are added last.
    pub(crate) histories: Vec<PendingPhase>,
    /// Whether it is only being checked, and will never start.
    is_a_trial: bool,
    pub(crate) gateway: Option<Box<dyn Gateway>>,
    /// The processes that it is to run on, if not all that a launcher has started.
    ranks: Option<Mutex<Ranks>>,
    mistake: Option<Error>,
}

impl Model {
    /// A model with nothing in it, which is to run under `config`.
    pub fn new(config: &Config) -> Self {
        match clp::drivers::hosts_ranks() {
            Ok(Some(ranks)) => Self::on(config, ranks),
            found => Self::sharing(config, found.and_then(|_| clp::drivers::place())),
        }
    }

    /// The same for a host that has started MPI itself, with `MPI_THREAD_SERIALIZED` or more: the model runs on the ranks of
    /// `communicator`, which all must call this. It sends on a duplicate, and never finalises MPI.
    #[cfg(feature = "mpi")]
    pub fn with_communicator(config: &Config, communicator: &impl clp::mpi::traits::Communicator) -> Self {
        match clp::drivers::duplicate(communicator) {
            Ok(ranks) => Self::on(config, ranks),
            Err(refusal) => Self { mistake: Some(refusal), ..Self::alone(config) },
        }
    }

    /// The same, but it keeps everything even under MPI.
    #[doc(hidden)]
    pub fn alone(config: &Config) -> Self {
        Self::on(config, Ranks::default())
    }

    /// One that is built only to find its mistakes, for which a few of many like things are enough.
    #[doc(hidden)]
    pub fn for_a_check(config: &Config) -> Self {
        Self { is_a_trial: true, ..Self::alone(config) }
    }

    /// How many of `count` like things to build: all of them for a run, and 1,000 at most when the program's `check` builds the
    /// model only to find its mistakes.
    pub fn enough_of(&self, count: u64) -> u64 {
        if self.is_a_trial { count.min(1000) } else { count }
    }

    /// One that runs on these `ranks`, whatever carries their messages.
    #[doc(hidden)]
    pub fn on(config: &Config, ranks: Ranks) -> Self {
        let place = ranks.place();
        Self { ranks: Some(Mutex::new(ranks)), ..Self::sharing(config, Ok(place)) }
    }

    /// The share of one of so many MPI ranks.
    pub(crate) fn sharing(config: &Config, place: Result<(u32, u32)>) -> Self {
        let blueprint = Blueprint::new(config.run.seed, place.clone().unwrap_or((0, 1)), config.run.multicast);
        let mistake = config.check().and(place).err();
        Self {
            config: config.clone(),
            blueprint,
            policies: Default::default(),
            keys: Default::default(),
            kit: Default::default(),
            bytes: 0,
            drawings: Default::default(),
            histories: Default::default(),
            is_a_trial: Default::default(),
            gateway: Default::default(),
            ranks: Default::default(),
            mistake,
        }
    }

    /// The config that it is to run under.
    pub fn config(&self) -> &Config {
        &self.config
    }

    pub(crate) fn note<T>(&mut self, step: impl FnOnce(&mut Blueprint) -> Result<T>) -> Option<T> {
        // After a mistake, what follows could only fail in ways that mislead.
        let result = self.mistake.is_none().then(|| step(&mut self.blueprint))?;
        result.map_err(|mistake| self.mistake = Some(mistake)).ok()
    }

    /// The same for a step that adds to the kit.
    pub(crate) fn note_kit<T>(&mut self, step: impl FnOnce(&mut Kit, &mut Blueprint) -> Result<T>) -> Option<T> {
        let mut kit = std::mem::take(&mut self.kit);
        let done = self.note(|blueprint| step(&mut kit, blueprint));
        self.kit = kit;
        done
    }

    /// What it builds of the kit's tables.
    pub(crate) fn portion(&self) -> Portion {
        let (rank, ranks) = self.blueprint.place();
        Portion { rank, ranks, most: self.enough_of(u64::MAX) }
    }

    /// Sets the ticks between an event and its effects: at least 1, the default.
    pub fn lookahead(&mut self, ticks: Tick) {
        self.note(|blueprint| blueprint.set_lookahead(ticks));
    }

    /// Random numbers for the set-up, which depend on the seed and on `stream` alone.
    pub fn random(&self, stream: u64) -> Random {
        Random::new(lp::random::hash([self.config.run.seed, stream]))
    }

    /// Gives all LPs `parameters` to [read](crate::View::parameters), with no copy in each. A model has one value of each type.
    pub fn parameters<P: Data>(&mut self, parameters: P) {
        self.note(|blueprint| {
            let name = type_name::<P>();
            if blueprint.schema().constant::<P>().is_some() {
                return Err(Error::input(format_args!("the model has been given parameters of the type {name} twice")));
            }
            let line = format!("parameters {name} {:016x}", content_hash(0, &parameters));
            blueprint.declare(line).constants.push(Arc::new(parameters));
            Ok(())
        });
    }

    /// Adds a number or a `bool` that can change between steps, within a `range`. Rules and LPs read it with `parameter`.
    ///
    /// It starts with the key of this `name` under `[model]`, or else with `value`. It is changed by `[after_step]` in the
    /// config, by [`Control::set`](crate::Control::set), or on the live page. Checkpoints keep its values.
    pub fn parameter<T: Number>(&mut self, name: &str, value: T, range: RangeInclusive<T>) -> Parameter<T> {
        parameter_handle(self.declare_parameter(Declared::of(name, value, range)))
    }

    /// Returns its number.
    #[doc(hidden)]
    pub fn declare_parameter(&mut self, parameter: Declared) -> usize {
        let given = self.config.give_values(parameter);
        self.note(|blueprint| blueprint.add_parameter(given?)).unwrap_or(0)
    }

    /// Says something of the model that neither its types nor its first state show, such as a rate that a rule has captured.
    /// A checkpoint keeps these `fact`s, and [`restore`](Self::restore) refuses one whose facts differ. A branch may have others.
    pub fn fact(&mut self, fact: impl std::fmt::Display) {
        self.note(|blueprint| {
            blueprint.declare(format!("{}{fact}", clp::Identity::FACT));
            Ok(())
        });
    }

    /// Makes it a mistake if this MPI rank's share of so many `bytes` cannot be had.
    pub(crate) fn reserve(&mut self, what: impl std::fmt::Display, bytes: f64) {
        if !self.is_a_trial {
            self.note(|blueprint| crate::memory::require_memory(what, bytes / f64::from(blueprint.place().1)));
        }
    }

    /// Places all variables of the type `V` in a new space. `position` gives a value's point, or an `Option` of it, from
    /// the value alone.
    pub fn space<V: Data, P: Point, R: Into<Option<P>>>(
        &mut self,
        geometry: Geometry<P>,
        position: impl Fn(&V) -> R + Send + Sync + 'static,
    ) -> Space<V, P> {
        let locate = Arc::new(move |value: &V| position(value).into().map(P::coordinates));
        let number = self.note(|blueprint| {
            blueprint.add_space::<V>(shape_of(geometry).map_err(Error::input)?, Locator::Position(locate))
        });
        space_handle(number.unwrap_or(u16::MAX))
    }

    /// Publishes all variables of the type `V` in a routing space. `regions` gives a value's publication regions, from the
    /// value alone.
    pub fn routing_space<V: Data>(
        &mut self,
        space: &RoutingSpace,
        regions: impl Fn(&V) -> &[Region] + Send + Sync + 'static,
    ) -> Space<V, Region> {
        self.add_routing_space(space, Arc::new(regions), |value, hash| hash.of(value))
    }

    pub(crate) fn add_routing_space<V: Data>(
        &mut self,
        space: &RoutingSpace,
        regions: Publish<V>,
        news: fn(&V, MemberHash) -> u64,
    ) -> Space<V, Region> {
        let locator = Locator::Regions(Routing { levels: Arc::new(Levels::new(space.clone())), regions, news });
        let number = self
            .note(|blueprint| blueprint.add_space(shape_of(Geometry::volume(CELL)).map_err(Error::input)?, locator));
        space_handle(number.unwrap_or(u16::MAX))
    }

    /// Makes `A` an *attribute* of `V`: each variable of the type `V` gets one of the type `A` with the same key, whose value
    /// is always `part` of its own.
    ///
    /// LPs read attributes, and subscribe to spaces of them, as they do with any variables. But they are woken, and their
    /// CLPs are sent anything, only when that part changes. Attributes cannot be written, and are in neither the digest nor
    /// checkpoints. This must be the model's first mention of `A`.
    pub fn attribute<V: Data, A: Data + PartialEq>(&mut self, part: impl Fn(&V) -> A + Send + Sync + 'static) {
        self.note(|blueprint| blueprint.add_attribute(part));
    }

    pub(crate) fn next_lp_key(&self) -> u64 {
        self.keys.of::<Lps>().next
    }

    pub(crate) fn next_key<V: Data>(&self) -> u64 {
        self.keys.of::<V>().next
    }

    /// Adds a variable under the next key of its type, from 0.
    pub fn variable<V: Data>(&mut self, value: V) -> Var<V> {
        self.variable_at(self.next_key::<V>(), value)
    }

    /// Adds a variable under a key below 2⁶², by which [`Var::new`] names it anywhere.
    pub fn variable_at<V: Data>(&mut self, key: u64, value: V) -> Var<V> {
        self.note(|blueprint| blueprint.add_variable(key, value));
        self.keys.take::<V>(key);
        self.bytes += size_of::<V>() as u64 + BYTES_OF_A_KEY;
        Var::new(key)
    }

    /// Adds an LP under the next key, from 0. It has its first event at tick 0.
    ///
    /// Add an LP right after its own variable, and it starts out beside it.
    pub fn lp<L: Lp>(&mut self, state: L) -> LpId {
        self.lp_at(self.next_lp_key(), state)
    }

    /// Adds an LP under a key below 2⁶², by which [`LpId::new`] names it anywhere.
    pub fn lp_at<L: Lp>(&mut self, key: u64, state: L) -> LpId {
        self.note(|blueprint| blueprint.add_lp(LpId::new(key), state));
        self.keys.take::<Lps>(key);
        self.bytes += size_of::<L>() as u64 + BYTES_OF_A_KEY;
        LpId::new(key)
    }

    /// Gives the LP that was added last a [subscription](crate::Effects::subscribe) that holds from tick 0.
    pub fn subscribe<V: Data, P: Placing>(&mut self, space: Space<V, P>, areas: impl IntoIterator<Item = P::Part>) {
        self.note(|blueprint| blueprint.subscribe(Subscription::new(space, areas, false)));
    }

    /// The same for one that [follows](crate::Effects::follow) changes too.
    pub fn follow<V: Data, P: Placing>(&mut self, space: Space<V, P>, areas: impl IntoIterator<Item = P::Part>) {
        self.note(|blueprint| blueprint.subscribe(Subscription::new(space, areas, true)));
    }

    /// Lets events use variables of the type `V`.
    pub fn register_variable<V: Data>(&mut self) {
        self.note(Blueprint::register_variable::<V>);
    }

    /// Lets events [spawn](crate::Effects::spawn) LPs of the type `L`.
    pub fn register_lp<L: Lp>(&mut self) {
        self.note(Blueprint::register_lp::<L>);
    }

    /// Lets events [send](crate::Effects::send) messages of the type `M`.
    pub fn register_message<M: Data>(&mut self) {
        self.note(Blueprint::register_message::<M>);
    }

    /// Lets events make [updates](crate::Effects::update) of the type `U`.
    pub fn register_update<U: Update>(&mut self) {
        self.note(Blueprint::register_update::<U>);
    }

    /// Lets events make [claims](crate::Effects::claim) of the type `C`.
    pub fn register_claim<C: Claim>(&mut self) {
        self.note(Blueprint::register_claim::<C>);
    }

    /// Adds a way of placing LPs to those that the balancer knows.
    pub fn policy(&mut self, policy: impl Policy) {
        self.policies.push(Arc::new(policy));
    }

    /// Starts the workers, with the model at tick 0.
    pub fn start(self) -> Result<Simulation> {
        self.start_with(|_| {})
    }

    /// Starts the workers from the checkpoint that `folder` is, or the newest whole one in it, or else at tick 0. The model must
    /// have been set up as it was for the run that saved them. [`Simulation::warnings`] says what was passed over.
    pub fn restore(self, folder: impl AsRef<std::path::Path>) -> Result<Simulation> {
        self.start_with(|setup| setup.restore = Some(folder.as_ref().into()))
    }

    /// Like [`restore`](Self::restore), but this model may have another seed and other parameters than the one that was saved.
    /// Its types and spaces must be the same, and its own initial state is dropped. So must its phases and totals, unless it
    /// has no LPs of its own and the checkpoint lies between two steps.
    pub fn branch(self, folder: impl AsRef<std::path::Path>) -> Result<Simulation> {
        self.start_with(|setup| setup.branch = Some(folder.as_ref().into()))
    }

    /// The same from a `simulation` as it is now, in one process.
    pub fn branch_from(self, simulation: &Simulation) -> Result<Simulation> {
        if self.blueprint.place().1 > 1 {
            return Err(Error::input(
                "under MPI, `save` the simulation to a folder that all ranks see, and branch from that",
            ));
        }
        let folder = tempfile::tempdir()
            .map_err(|cause| Error::new(ErrorKind::Io, format_args!("cannot make a temporary folder: {cause}")))?;
        simulation.save(&folder).and_then(|()| self.branch(&folder))
    }

    /// Adds the tables of agents that a `recipe` describes.
    #[doc(hidden)]
    pub fn tables(&mut self, recipe: &agents::Recipe, rules: Arc<dyn agents::Rules>) -> Result<Arc<agents::World>> {
        recipe.add_to(&mut self.blueprint, rules)
    }

    /// The names of its totals, unless there has been a mistake.
    #[doc(hidden)]
    pub fn total_names(&self) -> Option<&[String]> {
        self.mistake.is_none().then(|| &self.blueprint.schema().totals.names[..])
    }

    /// The tick that a run ends at, unless it is stopped.
    #[doc(hidden)]
    pub fn last_tick(&self) -> Tick {
        let run = &self.config.run;
        run.steps.map_or(run.ticks, |steps| self.blueprint.schema().end_of(steps).min(i64::MAX as Tick))
    }

    /// A mistake on any MPI rank is the error of all.
    #[doc(hidden)]
    pub fn start_with(mut self, change: impl FnOnce(&mut Setup)) -> Result<Simulation> {
        let own = self.ranks.take().map(|ranks| ranks.into_inner().unwrap_or_else(PoisonError::into_inner));
        let mut ranks = own.map_or_else(clp::drivers::launched_ranks, Ok)?;
        let mut setup = ranks.agree(self.finish())?;
        change(&mut setup);
        setup.adaptation = setup.adaptation.take().or_else(|| branching::adaptation(&setup));
        Simulation::start(setup, ranks)
    }

    #[doc(hidden)]
    pub fn finish(mut self) -> Result<Setup> {
        std::mem::take(&mut self.histories).into_iter().for_each(|add| add(&mut self));
        let ticks = self.last_tick();
        let Self { mut config, mut blueprint, policies, mistake, keys, drawings, gateway, kit, .. } = self;
        for (name, drawing) in drawings {
            drawing(&name, blueprint.schema()).into_iter().for_each(|drawing| blueprint.add_drawing(drawing));
        }
        config.run.ticks = ticks;
        // Rules hold their parameters where no state shows them.
        if blueprint.schema().steps.ordinary + blueprint.schema().steps.assessing > 0 {
            let line = |config: &Config| {
                format!("parameters {:016x} under [model]", content_hash(0, &config.model_settings()))
            };
            blueprint.declare_anew(line(&config.without(&blueprint.schema().parameters)), line(&config));
        }
        if config.balance.policy == PolicyKind::Custom && policies.is_empty() {
            return Err(config.refuse("balance.policy", "is \"custom\", but the model has no policy of its own"));
        }
        mistake.map_or(Ok(()), Err)?;
        config.check_changes(&blueprint.schema().parameters)?;
        if kit.has_tables() {
            branching::outline(blueprint.schema()).into_iter().for_each(|line| _ = blueprint.declare(line));
        }
        let lps = keys.of::<Lps>();
        let things = keys.count().saturating_add(kit.finish(&mut blueprint, if lps.count > 0 { lps.next } else { 0 })?);
        let initial = blueprint.finish::<AttachedLp>();
        let outputs = Vec::new();
        Ok(Setup { config, initial, things, outputs, policies, gateway, restore: None, branch: None, adaptation: None })
    }
}
