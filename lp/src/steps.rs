//! A model's steps, which are made of phases.
//!
//! Time is counted in *slots* here, each as long as the lookahead. A step has the slots of the ordinary phases, and then those
//! of the assessing ones. The latter also come once before the first step, as if they were the end of a step before it.

use crate::Tick;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::{cell::RefCell, ops::Range};

/// Names a phase in which LPs can have their events. They may keep it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub struct Phase {
    first: u32,
    slots: u32,
    assesses: bool,
}

thread_local! {
    /// Each handle that is read as another.
    static MOVED: RefCell<Vec<[Phase; 2]>> = const { RefCell::new(Vec::new()) };
}

/// Calls `read`, during which this thread decodes the first of each of the `moved` handles as the second. That is the only way
/// to get at those which LPs have kept in a checkpoint from when the kit's phases had more slots.
pub fn with_moved_phases<T>(moved: Vec<[Phase; 2]>, read: impl FnOnce() -> T) -> T {
    MOVED.set(moved);
    let read = read();
    MOVED.take();
    read
}

impl Serialize for Phase {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, output)
    }
}

impl<'de> Deserialize<'de> for Phase {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let read = Self::deserialize(input)?;
        Ok(MOVED.with_borrow(|moved| moved.iter().find(|[old, _]| *old == read).map_or(read, |[_, new]| *new)))
    }
}

/// The handle of the phase that has these of the ordinary slots, or of the assessing ones.
pub fn phase_handle(slots: Range<u32>, assesses: bool) -> Phase {
    Phase { first: slots.start, slots: slots.end - slots.start, assesses }
}

/// The numbers of slots in a step.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(missing_docs, reason = "the fields read with the module's text")]
pub struct Steps {
    pub ordinary: u32,
    pub assessing: u32,
}

impl Steps {
    /// The slots of a step. In a model without phases there is one.
    #[inline]
    pub fn length(self) -> u64 {
        u64::from(self.ordinary + self.assessing).max(1)
    }

    /// The tick at which so many `steps` are over.
    pub fn end_of(self, steps: u64, lookahead: Tick) -> Tick {
        steps.saturating_mul(self.length()).saturating_add(self.assessing.into()).saturating_mul(lookahead)
    }

    /// The steps that are over when `slot` begins.
    #[inline]
    pub fn over_at(self, slot: u64) -> u64 {
        slot.saturating_sub(self.assessing.into()) / self.length()
    }

    /// How many slots of its step come before `slot`.
    #[inline]
    pub fn position(self, slot: u64) -> u64 {
        slot.wrapping_add(self.ordinary.into()) % self.length()
    }

    fn first_of(self, phase: Phase) -> u64 {
        u64::from(phase.first) + if phase.assesses { self.ordinary.into() } else { 0 }
    }

    /// Whether `slot` is one of `phase`.
    pub(crate) fn is_in(self, slot: u64, phase: Phase) -> bool {
        self.position(slot).wrapping_sub(self.first_of(phase)) < phase.slots.into()
    }

    /// The number of slots from `slot` to one of `phase`, in the next round of it that has not begun. `choose` says which.
    pub(crate) fn until(self, slot: u64, phase: Phase, choose: impl FnOnce(u64) -> u64) -> u64 {
        let behind = (self.position(slot) + self.length() - self.first_of(phase) % self.length()) % self.length();
        self.length() - behind + if phase.slots > 1 { choose(phase.slots.into()) } else { 0 }
    }
}
