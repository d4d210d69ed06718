//! What a model fixes before it runs: its types and spaces.

use crate::{
    Data, Tick,
    drawing::Drawing,
    encoding::{Encoded, Packed, Short, is_plain},
    figures::{parameters::Declared, totals::Totals},
    space::{Coordinates, Shape},
    steps::Steps,
};
use ddm::routing::{Levels, Region};
use std::{
    any::{Any, TypeId},
    sync::{Arc, OnceLock},
};

/// What a model fixes before it runs.
#[derive(Clone, Default)]
pub struct Schema {
    /// The root of all random numbers.
    pub seed: u64,
    /// The ticks between an event and its effects.
    pub lookahead: Tick,
    /// The types in each role, by their numbers.
    pub variables: Vec<TypeInfo>,
    /// Likewise.
    pub lps: Vec<TypeInfo>,
    /// Likewise.
    pub messages: Vec<TypeInfo>,
    /// Likewise.
    pub updates: Vec<TypeInfo>,
    /// Likewise.
    pub claims: Vec<TypeInfo>,
    /// The spaces, by their numbers.
    pub spaces: Vec<SpaceInfo>,
    /// Values that never change and that all LPs read, one of each type.
    pub constants: Vec<Arc<dyn Any + Send + Sync>>,
    /// Whether any type of LP runs its events in batches.
    pub has_batches: bool,
    /// The shape of a step.
    pub steps: Steps,
    /// What is measured after each.
    pub totals: Totals,
    /// The numbers that may change between steps, with the changes that are known at the start.
    pub parameters: Vec<Declared>,
    /// The ways to draw the state.
    pub drawings: Vec<Drawing>,
}

impl Schema {
    /// The constant of the type `T`.
    #[inline]
    pub fn constant<T: 'static>(&self) -> Option<&T> {
        self.constants.iter().find_map(|constant| constant.downcast_ref())
    }

    /// The tick at which so many `steps` are over.
    pub fn end_of(&self, steps: u64) -> Tick {
        self.steps.end_of(steps, self.lookahead)
    }

    /// The fewest steps that end at `tick` or later.
    pub fn steps_from(&self, tick: Tick) -> u64 {
        tick.div_ceil(self.lookahead).saturating_sub(self.steps.assessing.into()).div_ceil(self.steps.length())
    }
}

/// One of a model's types.
#[derive(Clone, Debug)]
pub struct TypeInfo {
    /// Which it is.
    pub id: TypeId,
    /// For a type of variable, whether any type of claim bids for it.
    pub is_claimed: bool,
    /// For a type of variable, the number of the type whose attribute it is.
    pub source: Option<u16>,
    /// Whether any type is its attribute.
    pub has_attributes: bool,
    /// For a type of variable that stands for several of a host's, which of those a value is of.
    pub class_of: Option<fn(&dyn Any) -> u64>,
    is_plain: OnceLock<bool>,
}

impl TypeInfo {
    /// That of `T`.
    pub fn of<T: 'static>() -> Self {
        Self {
            id: TypeId::of::<T>(),
            is_claimed: false,
            source: None,
            has_attributes: false,
            class_of: None,
            is_plain: OnceLock::new(),
        }
    }
}

/// Encodes a value of one of `types` the quick way, if that will do.
#[inline(always)]
pub(crate) fn pack_short<T: Data>(types: &[TypeInfo], value: &T) -> Option<Short> {
    let kind = number_of::<T>(types).filter(|&kind| types[usize::from(kind)].is_plain.get() == Some(&true))?;
    Short::new(kind, value)
}

/// Encodes a value of one of `types`, or returns `None` if its type is not there.
pub(crate) fn pack<T: Data>(types: &[TypeInfo], value: &T) -> Option<Result<Packed, String>> {
    let kind = number_of::<T>(types)?;
    let trusted = *types[usize::from(kind)].is_plain.get_or_init(is_plain::<T>);
    Some(Encoded::new(value, trusted).map(|value| Packed::new(kind, value)))
}

/// Where to find a space's placement.
#[derive(Clone)]
pub struct SpaceInfo {
    /// The type of its variables.
    pub kind: u16,
    /// Its position among that table's placements.
    pub at: usize,
    /// Its shape.
    pub shape: Shape,
    /// Its dimensions and their layout, if it is a routing space.
    pub levels: Option<Arc<Levels>>,
}

impl SpaceInfo {
    /// Checks that `region` belongs here, and returns where it lies, if that is somewhere in particular.
    pub fn check(&self, region: &Region) -> Result<Option<Coordinates>, String> {
        let levels = self.levels.as_ref().ok_or("the space belongs to another model")?;
        levels.space().check(region).map(|()| levels.place(region)).map_err(|flaw| flaw.to_string())
    }
}

/// The number of the type `T` in one of a schema's lists.
#[inline]
pub fn number_of<T: 'static>(types: &[TypeInfo]) -> Option<u16> {
    types.iter().position(|info| info.id == TypeId::of::<T>()).map(|number| number as u16)
}
