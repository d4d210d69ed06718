//! Everything that is addressed to an LP.

use crate::{
    LpId, Placing, Space, Tick, Var, VarId,
    encoding::Packed,
    routed::probes,
    space::{Coordinates, Probe, Zone, space_number},
    store::SpaceInfo,
};
use ddm::routing::Region;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

/// Something on its way to an LP.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Letter {
    /// The LP that it is for.
    pub to: LpId,
    /// The LP that caused it.
    pub from: LpId,
    /// When it was sent.
    pub sent: Tick,
    /// When it arrives.
    pub due: Tick,
    /// What it says.
    pub body: Body,
}

/// What a [`Letter`] says.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Body {
    /// The LP comes to life in this state.
    Birth(Packed),
    /// The LP is removed.
    Removal,
    /// The LP's subscription to a space is replaced.
    Subscribe(Box<Subscription>),
    /// A message.
    Message(Packed),
    /// Whether the LP's claim on a variable won.
    Outcome(VarId, bool),
    /// News of a variable, by its key, from a subscription to a space.
    Notice(u16, Notice<u64>),
    /// A message for all who subscribe to a region. Until it is due, it waits as a letter to its sender.
    Multicast(Box<Multicast>),
}

/// A message to a region of a routing space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Multicast {
    /// The space's number.
    pub space: u16,
    /// The region.
    pub region: Region,
    /// The message.
    pub message: Packed,
}

/// What an LP wants to hear about in one space.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Subscription {
    /// The space's number.
    pub space: u16,
    /// The areas, of which any may hold a variable.
    pub zones: SmallVec<[Zone; 1]>,
    /// Whether changes inside them are news too.
    pub changes: bool,
    /// What it has in place of zones, in a routing space.
    pub regions: Vec<Region>,
}

impl Subscription {
    /// A subscription to the union of `parts`.
    pub fn new<V, P: Placing>(space: Space<V, P>, parts: impl IntoIterator<Item = P::Part>, changes: bool) -> Self {
        let mut subscription =
            Self { space: space_number(space), zones: SmallVec::new(), changes, regions: Vec::new() };
        parts.into_iter().for_each(|part| P::add(part, &mut subscription));
        subscription
    }

    /// Whether it wants nothing.
    pub fn is_empty(&self) -> bool {
        self.zones.is_empty() && self.regions.is_empty()
    }

    /// Checks it against its space, and returns where it looks, if that is somewhere in particular.
    pub fn check(&self, info: &SpaceInfo) -> Result<Option<Coordinates>, String> {
        let mut place = None;
        for zone in self.zones.iter().filter(|zone| **zone != Zone::Everywhere) {
            place = place.or(Some(info.shape.probe(zone)?.centre));
        }
        for region in &self.regions {
            place = place.or(info.check(region)?);
        }
        Ok(place)
    }

    /// How the index looks for its members.
    pub fn probes<'a>(&'a self, info: &'a SpaceInfo) -> impl Iterator<Item = Probe> + 'a {
        let routed =
            info.levels.iter().flat_map(|levels| self.regions.iter().flat_map(|region| probes(levels, region)));
        self.zones.iter().filter_map(|zone| info.shape.probe(zone).ok()).chain(routed)
    }
}

/// News from a subscription.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Notice<T> {
    /// It is inside, and was not at the tick before.
    Entered(T),
    /// It stayed inside, and has another value. Only [`Effects::follow`](crate::Effects::follow) asks for these.
    Changed(T),
    /// It was inside, and is now outside or gone.
    Left(T),
}

impl<T: Copy> Notice<T> {
    /// The variable that it is about.
    pub fn variable(&self) -> T {
        let (Self::Entered(variable) | Self::Changed(variable) | Self::Left(variable)) = *self;
        variable
    }
}

impl Notice<u64> {
    pub(crate) fn typed<V>(self) -> Notice<Var<V>> {
        match self {
            Self::Entered(key) => Notice::Entered(Var::new(key)),
            Self::Changed(key) => Notice::Changed(Var::new(key)),
            Self::Left(key) => Notice::Left(Var::new(key)),
        }
    }
}

/// How a claim went.
#[non_exhaustive]
pub struct Outcome<V> {
    /// The variable that was claimed.
    pub variable: Var<V>,
    /// Whether this LP got it.
    pub won: bool,
}

// A derived impl would ask the same of `V`.
impl<V> std::fmt::Debug for Outcome<V> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Outcome").field("variable", &self.variable).field("won", &self.won).finish()
    }
}

impl Letter {
    /// Sorts the letters that reach one LP together. Ties are one sender's, and keep the order of their sending.
    pub fn order(&self, seed: u64) -> (u8, u64, u64, u64) {
        match &self.body {
            Body::Notice(space, notice) => (2, (*space).into(), notice.variable(), 0),
            Body::Outcome(variable, _) => (1, variable.kind().into(), variable.key(), 0),
            _ => (0, self.sent, precedence(seed, self.due, self.to.key(), self.from), self.from.key()),
        }
    }
}

/// Orders the LPs whose effects on `target` fall due together. It is drawn anew each tick, so it favours no id.
#[inline]
pub fn precedence(seed: u64, due: Tick, target: u64, writer: LpId) -> u64 {
    // The last step is a bijection of the writer, so two writers never tie.
    crate::random::hash([seed, due, target, writer.key()])
}
