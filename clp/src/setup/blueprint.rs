//! Building the first CLP from a model's types, spaces, variables and LPs.

use super::identity::Identity;
use crate::machine::tables::Tables;
use crate::{
    machine::Clp,
    reference::{Reference, ReferenceTypes},
    vocabulary::LpRecord,
};
use lp::{
    Claim, Data, Error, Figure, Lp, LpId, Result, Tick, Update, VarId,
    api::event::{NO_PLACE, Place},
    attribute::Source,
    drawing::Drawing,
    encoding::{content_hash, format_1_hash},
    figures::{
        parameters::Declared,
        totals::{MOST_TOTALS, Measure, Statistic},
    },
    id::{BORN, type_name},
    message::{Body, Message},
    random::mix,
    schema::{Schema, TypeInfo, number_of},
    space::{Coordinates, Shape, tile_of},
    storage::{placement::Locator, store::Store, table::Table},
    subscription::Subscription,
};
use std::sync::Arc;

/// Who builds what is being added.
#[derive(Clone, Copy, PartialEq)]
pub enum Builder {
    /// All MPI ranks, of which one keeps it.
    All,
    /// All, of which the first keeps it.
    AllForTheFirst,
    /// This one alone.
    This,
}

/// So many variables that are added just before an LP are taken to be its own.
const OWN_VARIABLES: usize = 4;

/// A model that is being set up.
pub struct Blueprint {
    clp: Clp,
    reference: ReferenceTypes,
    rank: u32,
    /// One line for each type and space, in the order in which they were named.
    identity: Vec<String>,
    older: Vec<(usize, String)>,
    /// Where the variable that was added last lies. The next LP is taken to be near it until it has looked somewhere.
    place: Place,
    /// The MPI rank that took that variable, which takes the next LP too.
    taker: Option<u32>,
    ranks: u32,
    /// The LP that was added last, and whether it is in this rank's share.
    last_lp: Option<(LpId, bool)>,
    /// The variables that this rank has taken since, up to one too many for them to be the next LP's.
    last_variables: Vec<VarId>,
    builder: Builder,
    /// As [`Identity`] has them.
    state_hashes: [[u64; 2]; 2],
    is_lookahead_fixed: bool,
}

/// A model that has been set up.
pub struct Initial {
    /// This process's share of its state at tick 0.
    pub clp: Clp,
    /// What tells it from others.
    pub identity: Identity,
    reference: ReferenceTypes,
}

impl Initial {
    /// The reference simulator in the same state.
    pub fn into_reference(mut self) -> Result<Reference> {
        Reference::new(self.reference, &mut self.clp)
    }
}

/// Type numbers must stay clear of the one that stands for LPs.
const MOST_TYPES: usize = 4096;

impl Blueprint {
    /// A model with nothing in it, of which this process keeps the share of one of so many MPI ranks. With
    /// `multicasts`, values that several other ranks want are encoded once.
    pub fn new(seed: u64, (rank, ranks): (u32, u32), multicasts: bool) -> Self {
        let store = Store::new(Schema { seed, lookahead: 1, ..Schema::default() });
        let identity = vec![format!("seed {seed}")];
        Self {
            clp: Clp::new(rank, rank, multicasts, store),
            older: Vec::new(),
            reference: ReferenceTypes::default(),
            rank,
            identity,
            place: NO_PLACE,
            taker: None,
            ranks,
            last_lp: None,
            last_variables: Vec::new(),
            builder: Builder::All,
            state_hashes: [[0; 2]; 2],
            is_lookahead_fixed: false,
        }
    }

    /// The rank that starts with a thing: by strips of a bounded space, blocks of an open one, or runs of keys.
    fn rank_of(&self, key: u64, placed: Option<(Shape, Coordinates)>) -> u32 {
        let ranks = u64::from(self.ranks);
        let Some((shape, point)) = placed.filter(|(_, point)| !point[0].is_nan()) else {
            return (key / 64 % ranks) as u32;
        };
        let axis = shape.dimensions() - 1;
        match shape.extent(axis) {
            Some((low, high)) => (((point[axis] - low) / (high - low) * ranks as f64) as u32).min(self.ranks - 1),
            None => (mix(tile_of(&shape, 5, point)) % ranks) as u32,
        }
    }

    /// This process's MPI rank, and the number of ranks.
    pub fn place(&self) -> (u32, u32) {
        (self.rank, self.ranks)
    }

    /// Says who builds what follows, and returns who did so far.
    pub fn set_builder(&mut self, builder: Builder) -> Builder {
        // What one rank has added last says nothing to the others.
        self.taker = None;
        self.place = NO_PLACE;
        self.last_lp = None;
        self.last_variables.clear();
        std::mem::replace(&mut self.builder, builder)
    }

    /// What has been said of the model's types, spaces and lookahead so far, in a form that changes with each thing said.
    pub fn declared(&self) -> (usize, Tick) {
        (self.identity.len(), self.clp.schema().lookahead)
    }

    fn keeps(&self, taker: u32) -> bool {
        match self.builder {
            Builder::All => taker == self.rank,
            Builder::AllForTheFirst => self.rank == 0,
            Builder::This => true,
        }
    }

    /// Sets the ticks between an event and its effects.
    pub fn set_lookahead(&mut self, lookahead: Tick) -> Result<()> {
        if lookahead == 0 {
            return Err(Error::input("the lookahead must be at least 1 tick, not 0"));
        }
        if self.is_lookahead_fixed {
            return Err(Error::input("the lookahead must be set before the first platform or phase is added"));
        }
        self.clp.store.schema.lookahead = lookahead;
        Ok(())
    }

    /// The lookahead, for something that depends on it, so that it cannot be set again.
    pub fn fix_lookahead(&mut self) -> Tick {
        self.is_lookahead_fixed = true;
        self.clp.store.schema.lookahead
    }

    /// What the model has fixed so far.
    pub fn schema(&self) -> &Schema {
        self.clp.schema()
    }

    /// The same, to add a constant, a phase or a total. `line` says which, to tell the model from others.
    pub fn declare(&mut self, line: String) -> &mut Schema {
        self.identity.push(line);
        &mut self.clp.store.schema
    }

    /// Declares a `line` that checkpoints had as `older` before format 3.
    pub fn declare_anew(&mut self, line: String, older: String) {
        self.older.push((self.identity.len(), older));
        self.identity.push(line);
    }

    /// Adds a `detail` to the last line, which checkpoints did not have before format 3.
    pub fn amend_last_line(&mut self, detail: &str) {
        if let Some(older) = self.identity.pop() {
            self.declare_anew(format!("{older}{detail}"), older);
        }
    }

    /// Adds a parameter, and returns its number. Checkpoints keep its values apart from the model's identity.
    pub fn add_parameter(&mut self, parameter: Declared) -> Result<usize> {
        let (all, name) = (&mut self.clp.store.schema.parameters, &parameter.name);
        let is_word = |part: &str| !part.is_empty() && part.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_');
        if !name.split(['.', '-']).all(is_word) || all.iter().any(|other| other.name == *name) {
            return Err(Error::input(format_args!(
                "a parameter cannot be called \"{name}\": each needs a name of its own, of letters, digits and `_`"
            )));
        }
        all.push(parameter);
        Ok(all.len() - 1)
    }

    /// Gives it this process's share of the model's tables of agents.
    pub fn set_tables(&mut self, tables: Box<dyn Tables>) {
        self.clp.tables = Some(tables);
    }

    /// Adds totals with these `names`, and returns the column of the first.
    pub fn add_measure(&mut self, names: Vec<String>, measure: Measure) -> Result<usize> {
        self.declare(format!("total {}", names.join(", ")));
        self.amend_last_line(match measure.statistic {
            Statistic::Sum => ", a sum",
            Statistic::Mean => ", a mean",
            Statistic::Least => ", a least",
            Statistic::Most => ", a greatest",
            Statistic::Histogram(_) => ", a histogram",
        });
        let totals = &mut self.clp.store.schema.totals;
        if let Some(name) = names.iter().find(|&name| name.is_empty() || name == "step" || totals.names.contains(name))
        {
            return Err(Error::input(format_args!(
                "a total cannot be called \"{name}\": each needs a name of its own, other than \"step\""
            )));
        }
        let first = totals.names.len();
        if first + names.len() > MOST_TOTALS {
            return Err(Error::input(format_args!(
                "a model may have {MOST_TOTALS} totals at most, with a histogram's bins"
            )));
        }
        totals.names.extend(names);
        totals.measures.push(measure);
        Ok(first)
    }

    /// Ends the run after the first step at which the totals in these `columns` are such that the condition `holds`.
    pub fn add_stop(
        &mut self,
        columns: Vec<usize>,
        holds: impl Fn(&[Figure]) -> bool + Send + Sync + 'static,
    ) -> Result<()> {
        let known = &self.schema().totals.names;
        let names: Option<Vec<&str>> = columns.iter().map(|&column| Some(known.get(column)?.as_str())).collect();
        let names = names.ok_or_else(|| Error::input("the total belongs to another model"))?;
        let line = format!("a stop on {}", names.join(", "));
        let stop = move |row: &[Figure]| holds(&Vec::from_iter(columns.iter().map(|&column| row[column])));
        self.declare(line).totals.stops.push(Arc::new(stop));
        Ok(())
    }

    /// Adds a way to draw the state. It is no part of what tells the model from others.
    pub fn add_drawing(&mut self, drawing: Drawing) {
        self.clp.store.schema.drawings.push(drawing);
    }

    /// The number of `T` in one of the schema's lists, and whether it is new there.
    fn number<T: 'static>(&mut self, role: &str, list: fn(&mut Schema) -> &mut Vec<TypeInfo>) -> Result<(u16, bool)> {
        let types = list(&mut self.clp.store.schema);
        if let Some(number) = number_of::<T>(types) {
            return Ok((number, false));
        }
        if types.len() == MOST_TYPES {
            return Err(Error::input(format_args!("a model may have {MOST_TYPES} types of {role} at most")));
        }
        types.push(TypeInfo::of::<T>());
        self.identity.push(format!("{role} {}", type_name::<T>()));
        Ok((types.len() as u16 - 1, true))
    }

    /// Makes `V` a type of variable, and returns its number.
    pub fn register_variable<V: Data>(&mut self) -> Result<u16> {
        let (kind, is_new) = self.number::<V>("variable", |schema| &mut schema.variables)?;
        if is_new {
            self.clp.add_variable_type::<V>(kind);
            self.reference.add_variable::<V>();
            self.add_drawing(Drawing::of_type::<V>(false, kind));
        }
        Ok(kind)
    }

    /// Makes `V` a type of variable whose values are each of the class that `class_of` gives.
    pub fn add_classes<V: Data>(&mut self, class_of: fn(&dyn std::any::Any) -> u64) -> Result<()> {
        let kind = self.register_variable::<V>()?;
        self.clp.store.schema.variables[usize::from(kind)].class_of = Some(class_of);
        Ok(())
    }

    /// Makes the new type of variable `A` an attribute of `V`.
    pub fn add_attribute<V: Data, A: Data + PartialEq>(
        &mut self,
        part: impl Fn(&V) -> A + Send + Sync + 'static,
    ) -> Result<()> {
        let source = self.register_variable::<V>()?;
        let [whole, name] = [type_name::<V>(), type_name::<A>()];
        if number_of::<A>(&self.clp.schema().variables).is_some() {
            let flaw = "is a type of variable already: give each attribute a type of its own, and declare it first";
            return Err(Error::input(format_args!("the attribute {name} of {whole} {flaw}")));
        }
        let kind = self.register_variable::<A>()?;
        self.table::<A>()?.source = Some(Source::new(source, part));
        self.identity.push(format!("attribute {name} of {whole}"));
        self.clp.add_attribute_type(kind, source).map_err(|(key, flaw)| bad_variable::<V>(key, &flaw))
    }

    /// Makes `L` a type of LP, and returns its number.
    pub fn register_lp<L: Lp>(&mut self) -> Result<u16> {
        let (kind, is_new) = self.number::<L>("LP", |schema| &mut schema.lps)?;
        if is_new {
            self.clp.add_lp_type::<L>(false);
            self.reference.add_lp::<L>();
            self.add_drawing(Drawing::of_type::<L>(true, kind));
            self.clp.store.schema.has_batches |= L::BATCH > 0;
        }
        Ok(kind)
    }

    /// Makes `M` a type of message.
    pub fn register_message<M: Data>(&mut self) -> Result<()> {
        self.number::<M>("message", |schema| &mut schema.messages).map(drop)
    }

    /// Makes `U` a type of update.
    pub fn register_update<U: Update>(&mut self) -> Result<()> {
        if let (number, true) = self.number::<U>("update", |schema| &mut schema.updates)? {
            self.table::<U::Target>()?.rules.add_update::<U>(number);
        }
        Ok(())
    }

    /// The same for the one that overwrites a part of its target, so that the other updates are to come after it.
    pub fn register_partial_write<U: Update>(&mut self) -> Result<()> {
        self.register_update::<U>()?;
        self.table::<U::Target>()?.rules.partial_write = number_of::<U>(&self.clp.schema().updates);
        Ok(())
    }

    /// Makes `C` a type of claim.
    pub fn register_claim<C: Claim>(&mut self) -> Result<()> {
        if let (number, true) = self.number::<C>("claim", |schema| &mut schema.claims)? {
            self.table::<C::Target>()?.rules.add_claim::<C>(number);
            let target = self.register_variable::<C::Target>()?;
            self.clp.store.schema.variables[usize::from(target)].is_claimed = true;
        }
        Ok(())
    }

    fn table<V: Data>(&mut self) -> Result<&mut Table<V>> {
        self.register_variable::<V>()?;
        Ok(self.clp.store.table_mut().expect("it was just registered"))
    }

    /// Places the variables of the type `V` in a new space, and returns its number.
    pub fn add_space<V: Data>(&mut self, shape: Shape, locate: Locator<V>) -> Result<u16> {
        self.register_variable::<V>()?;
        if self.clp.schema().spaces.len() == MOST_TYPES {
            return Err(Error::input(format_args!("a model may have {MOST_TYPES} spaces at most")));
        }
        let number = self.clp.store.add_space(shape, locate).map_err(Error::input)?;
        self.identity.push(match &self.clp.store.space(number).levels {
            Some(levels) => format!("routing space of {}, {:016x}", type_name::<V>(), format_1_hash(0, levels.space())),
            None => format!("space of {} on {shape}", type_name::<V>()),
        });
        Ok(number)
    }

    fn include_in_hashes(&mut self, salt: u64, value: &impl Data) {
        let [old, new] = &mut self.state_hashes[usize::from(self.builder == Builder::This)];
        *old = old.wrapping_add(format_1_hash(salt, value));
        *new = new.wrapping_add(content_hash(salt, value));
    }

    /// Adds the `hash` of a part of the initial state that only this MPI rank has built.
    pub fn include_in_own_hash(&mut self, hash: u64) {
        self.state_hashes[1][1] = self.state_hashes[1][1].wrapping_add(hash);
    }

    /// Adds a variable to the initial state.
    pub fn add_variable<V: Data>(&mut self, key: u64, value: V) -> Result<()> {
        check_key(key).map_err(|flaw| bad_variable::<V>(key, flaw))?;
        let table = self.table::<V>()?;
        if table.source.is_some() {
            return Err(bad_variable::<V>(key, "it is an attribute: add the variable that it is a part of"));
        }
        table.embed(&value).try_for_each(|point| point.map(drop)).map_err(|flaw| bad_variable::<V>(key, &flaw))?;
        let point = table.place_of(&value);
        let shape = table.placements.first().map(|placement| *placement.index.shape());
        self.place = point.map_or(self.place, |point| point.map(|coordinate| coordinate as f32));
        self.include_in_hashes(key, &value);
        let taker = *self.taker.insert(self.rank_of(key, shape.zip(point)));
        if !self.keeps(taker) {
            return Ok(());
        }
        let kind = self.register_variable::<V>()?;
        if self.last_variables.len() <= OWN_VARIABLES {
            self.last_variables.push(VarId::new(kind, key));
        }
        self.clp.add_variable(kind, key, value).map_err(|flaw| bad_variable::<V>(key, &flaw))
    }

    /// Adds an LP, which has its first event at tick 0.
    pub fn add_lp<L: Lp>(&mut self, lp: LpId, state: L) -> Result<()> {
        let kind = self.register_lp::<L>()?;
        let free = if self.clp.find_lp(lp).is_some() { Err("its key is taken") } else { check_key(lp.key()) };
        free.map_err(|flaw| Error::input(format_args!("LP {lp}: {flaw}")))?;
        let taker = self.taker.take().unwrap_or(self.rank_of(lp.key(), None));
        let is_mine = self.keeps(taker);
        let place = std::mem::replace(&mut self.place, NO_PLACE);
        self.last_lp = Some((lp, is_mine));
        self.include_in_hashes(!lp.key(), &state);
        if is_mine {
            self.clp.add_lp(kind, LpRecord { key: lp.key(), timer: 0, place }, state);
        }
        self.hand_over_last_variables(Some(lp).filter(|_| is_mine && self.last_variables.len() <= OWN_VARIABLES));
        Ok(())
    }

    /// Has the variables that were just added move with `lp` until they are written, and forgets them either way.
    fn hand_over_last_variables(&mut self, lp: Option<LpId>) {
        for variable in self.last_variables.drain(..) {
            lp.inspect(|&lp| self.clp.tie(variable, lp));
        }
    }

    /// Gives the LP that was added last a subscription that holds from tick 0.
    pub fn subscribe(&mut self, subscription: Subscription) -> Result<()> {
        let (lp, is_mine) = self.last_lp.ok_or_else(|| Error::input("a subscription must follow its LP"))?;
        let refuse = |flaw: &str| Error::input(format_args!("the subscription of LP {lp}: {flaw}"));
        let space = self.clp.store.schema.spaces.get(usize::from(subscription.space));
        let space = space.ok_or_else(|| refuse("the space belongs to another model"))?;
        subscription.check(space).map_err(|flaw| refuse(&flaw))?;
        if is_mine {
            self.clp.add_message(Message {
                to: lp,
                from: lp,
                sent: 0,
                due: 0,
                body: Body::Subscribe(Box::new(subscription)),
            });
        }
        Ok(())
    }

    /// Ends the set-up. `Attached` is what stands in for attached LPs.
    pub fn finish<Attached: Lp>(mut self) -> Initial {
        self.clp.add_lp_type::<Attached>(true);
        self.clp.compact(true);
        self.identity.push(format!("lookahead {}", self.clp.store.schema.lookahead));
        Initial {
            clp: self.clp,
            identity: Identity { lines: self.identity, older: self.older, state_hashes: self.state_hashes },
            reference: self.reference,
        }
    }
}

fn check_key(key: u64) -> Result<(), &'static str> {
    if key < BORN { Ok(()) } else { Err("keys that a model chooses must be below 2^62") }
}

fn bad_variable<V>(key: u64, flaw: &str) -> Error {
    Error::input(format_args!("the {} variable {key}: {flaw}", type_name::<V>()))
}
