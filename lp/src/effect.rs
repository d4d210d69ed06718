//! Effects on variables, and the order in which they apply.

use crate::{LpId, Tick, encoding::Packed};

/// What an event does to a variable.
#[derive(Clone)]
pub struct Effect<V> {
    /// The variable.
    pub key: u64,
    /// The LP whose event it was.
    pub writer: LpId,
    /// Where the variable probably is.
    pub slot: u32,
    /// What happens to it.
    pub action: Action<V>,
}

/// The kinds of [`Effect`].
#[derive(Clone)]
#[allow(missing_docs, reason = "the variants are the methods of `Effects`")]
pub enum Action<V> {
    Write(V),
    Create(V),
    Remove,
    Update(Packed),
    Claim(Packed),
}

/// A plain write, in less room than an [`Effect`] takes.
#[derive(Clone)]
#[allow(missing_docs, reason = "the fields are those of `Effect`")]
pub struct Write<V> {
    pub key: u64,
    pub writer: LpId,
    pub slot: u32,
    pub value: V,
}

impl<V> From<Write<V>> for Effect<V> {
    #[inline]
    fn from(Write { key, writer, slot, value }: Write<V>) -> Self {
        Self { key, writer, slot, action: Action::Write(value) }
    }
}

/// Effects that fall due together. One LP's keep their order if the writes are taken before the others.
#[derive(Clone)]
pub struct Due<V> {
    /// The plain writes that follow no other effect of their LP.
    pub writes: Vec<Write<V>>,
    /// The rest.
    pub others: Vec<Effect<V>>,
}

impl<V> Default for Due<V> {
    fn default() -> Self {
        Self { writes: Vec::new(), others: Vec::new() }
    }
}

impl<V> Due<V> {
    /// Adds an effect. One LP's on one variable must come in their order, with no other LP's between them.
    #[inline(always)]
    pub fn push(&mut self, effect: Effect<V>) {
        if matches!(effect.action, Action::Write(_)) && self.is_plain_for(effect.writer) {
            self.push_write(effect);
        } else {
            self.others.push(effect);
        }
    }

    /// Adds a plain write that follows no other effect of its LP on its variable.
    #[inline(always)]
    pub fn push_write(&mut self, Effect { key, writer, slot, action }: Effect<V>) {
        if let Action::Write(value) = action {
            self.writes.push(Write { key, writer, slot, value });
        }
    }

    /// Whether a write of `writer` that comes now follows no other effect of that LP.
    #[inline(always)]
    pub fn is_plain_for(&self, writer: LpId) -> bool {
        self.others.last().is_none_or(|last| last.writer != writer)
    }

    /// How many there are.
    #[inline]
    pub fn len(&self) -> usize {
        self.writes.len() + self.others.len()
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Moves those of `other` here. The longer lists are not copied.
    pub fn append(&mut self, other: &mut Self) {
        fn join<T>(list: &mut Vec<T>, other: &mut Vec<T>) {
            if list.len() < other.len() {
                std::mem::swap(list, other);
            }
            list.append(other);
        }
        join(&mut self.writes, &mut other.writes);
        join(&mut self.others, &mut other.others);
    }

    /// Takes all of them out.
    pub fn drain(&mut self) -> impl Iterator<Item = Effect<V>> {
        self.writes.drain(..).map(Effect::from).chain(self.others.drain(..))
    }
}

/// Plain writes of the usual kind, in the least room: each is due at the next tick, follows no other effect of its LP, and
/// is to one of this CLP's own variables, which that LP was the last to write.
pub struct OwnWrites<V> {
    /// Where the variables are. They stay there until the writes are applied.
    pub slots: Vec<u32>,
    /// Their new values.
    pub values: Vec<V>,
}

impl<V> Default for OwnWrites<V> {
    fn default() -> Self {
        Self { slots: Vec::new(), values: Vec::new() }
    }
}

/// The effects of the events run so far.
pub struct Issued<V> {
    /// The usual writes.
    pub rewrites: OwnWrites<V>,
    /// The other effects on this CLP's own variables.
    pub own: Due<V>,
    /// All others, births among them.
    pub other: Vec<Effect<V>>,
    /// The keys that events could not read.
    pub missed: Vec<u64>,
    /// The slots of the idle proxies that they named.
    pub used: Vec<u32>,
}

impl<V> Issued<V> {
    /// Moves those of `other` here. The memory of its lists stays with it.
    pub(crate) fn append(&mut self, other: &mut Self) {
        self.rewrites.slots.append(&mut other.rewrites.slots);
        self.rewrites.values.append(&mut other.rewrites.values);
        self.own.writes.append(&mut other.own.writes);
        self.own.others.append(&mut other.own.others);
        self.other.append(&mut other.other);
        self.missed.append(&mut other.missed);
        self.used.append(&mut other.used);
    }
}

impl<V> Default for Issued<V> {
    fn default() -> Self {
        Self {
            rewrites: OwnWrites::default(),
            own: Due::default(),
            other: Vec::new(),
            missed: Vec::new(),
            used: Vec::new(),
        }
    }
}

/// One effect's place among those that fall due on its variable: its [`precedence`], and where it is in a list.
pub type Turn = (u64, u32);

/// Moves the updates among one variable's `turns`, which are in order, behind the last write, so that none is lost. `is_write` says
/// what counts as one.
pub fn put_updates_after_writes<V>(turns: &mut [Turn], effects: &[Effect<V>], is_write: impl Fn(&Action<V>) -> bool) {
    reorder_turns(turns, &|at| match &effects[at as usize].action {
        action if is_write(action) => Role::Write,
        Action::Update(_) => Role::Update,
        Action::Remove => Role::Removal,
        _ => Role::Other,
    });
}

/// What an effect is to the order of updates.
#[derive(PartialEq)]
enum Role {
    Write,
    Update,
    Removal,
    Other,
}

/// This is apart from the type of the variable, so that its sort is compiled once.
fn reorder_turns(turns: &mut [Turn], role_of: &dyn Fn(u32) -> Role) {
    let alive = turns.iter().position(|turn| role_of(turn.1) == Role::Removal).unwrap_or(turns.len());
    if let Some(last) = turns[..alive].iter().rposition(|turn| role_of(turn.1) == Role::Write) {
        turns[..=last].sort_by_key(|turn| role_of(turn.1) == Role::Update);
    }
}

/// Orders the LPs whose effects on `target` fall due together. It is drawn anew each tick, so it favours no id.
#[inline]
pub fn precedence(seed: u64, due: Tick, target: u64, writer: LpId) -> u64 {
    // The last step is a bijection of the writer, so two writers never tie.
    crate::random::hash([seed, due, target, writer.key()])
}
