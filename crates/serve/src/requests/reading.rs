//! One LP's part of a client's reads, as it runs in the tree.
//!
//! Its answer is a list of words: for each of its rows of each read, a count, and then the things found or their sums.

use crate::{
    data::{
        areas::{Areas, typed},
        columns::Wanted,
        layout::{Layout, SpaceLayout},
        record::{DataType, Record, Row, Slot, float_word},
        rows::{Ids, Rows},
    },
    protocol::limits::{LONG_SEARCH, MOST_VISITS},
};
use clp::sync::lock;
use engine::attach::{PerWorker, own_shard};
use lp::{Neighbours, Notice, Point, Sensed, Var, View, space::space_handle};
use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
};

/// What finds the values of one type.
pub trait Reader: Send + Sync {
    /// Adds the answer to one row of a `group` of queries.
    fn read(&self, group: &[Query], row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()>;
}

/// Where the workers write answers. A client keeps it from step to step, since fresh memory costs more than filling it.
pub(crate) type AnswerBuffers = Arc<PerWorker<Mutex<Vec<u64>>>>;

/// Where one LP's answer lies in those.
#[derive(Clone, Copy, Default)]
pub(crate) struct Answer {
    pub shard: u32,
    pub words: [u32; 2],
}

pub struct Query {
    /// Without any, each LP has one.
    pub rows: Option<Arc<Rows>>,
    pub layout: Arc<Layout>,
    pub wanted: Wanted,
    pub what: ReadKind,
    pub access: Arc<dyn Reader>,
    /// Whether its search can serve later queries too.
    pub may_share: bool,
    /// The variables that its long searches have found.
    pub visited: AtomicU64,
}

impl Query {
    pub fn has_seen_too_much(&self) -> bool {
        self.visited.load(Relaxed) > MOST_VISITS
    }

    /// The space and the radius, if it is one ball around each LP's variable in which offsets tell the distance.
    fn own_ball(&self) -> Option<(u16, f64)> {
        match &self.what {
            ReadKind::Range(Range { space, areas: Areas::Balls { centre: None, radius }, .. }) => {
                self.may_share.then(|| (space.number, radius.float(0)))
            }
            _ => None,
        }
    }

    /// Whether a search for `outer` has found all that this one can.
    fn lies_in(&self, outer: &Self) -> bool {
        self.own_ball().zip(outer.own_ball()).is_some_and(|(own, outer)| own.0 == outer.0 && own.1 <= outer.1)
    }
}

pub enum ReadKind {
    Get(Ids),
    Range(Range),
    Messages,
    Notices(u16),
    Outcomes,
}

pub struct Range {
    pub space: Arc<SpaceLayout>,
    pub areas: Areas,
    pub others_only: bool,
    /// How many axes of the offsets are wanted: all or none.
    pub offsets: usize,
    pub sums: bool,
}

/// The reads of one step.
pub(crate) struct Reads {
    /// Those of a group share the search of its first.
    groups: Vec<Vec<Query>>,
    pub buffers: AnswerBuffers,
    /// The most words that all answers may have together.
    pub most: usize,
    /// About those so far.
    taken: AtomicUsize,
}

/// So many words of a buffer are counted at a time.
const PAGE: usize = 1024;

impl Reads {
    pub fn new(queries: Vec<Query>, buffers: AnswerBuffers, largest_message: usize) -> Self {
        let mut groups = Vec::<Vec<Query>>::new();
        for query in queries {
            match groups.last_mut().filter(|group| query.lies_in(&group[0])) {
                Some(group) => group.push(query),
                None => groups.push(vec![query]),
            }
        }
        Self { groups, buffers, most: largest_message / 8, taken: AtomicUsize::new(0) }
    }

    pub fn queries(&self) -> impl Iterator<Item = &Query> {
        self.groups.iter().flatten()
    }

    /// Once the answers are too large, the rest are left empty.
    pub fn answer(&self, member: usize, world: &View) -> Sensed<Answer> {
        if self.groups.is_empty() || self.taken.load(Relaxed) > self.most {
            return Ok(Answer::default());
        }
        let words = &mut *lock(self.buffers.own());
        let mut outcome = Ok(());
        let first = words.len();
        // Going on after a miss has all that is missing fetched at once.
        for group in &self.groups {
            let mut read = |row| {
                if words.len() <= self.most && !group[0].has_seen_too_much() {
                    group[0].access.read(group, row, world, words).unwrap_or_else(|miss| outcome = Err(miss));
                }
            };
            match &group[0].rows {
                Some(rows) => rows.of(member).for_each(read),
                None => read(0),
            }
        }
        outcome.inspect_err(|_| words.truncate(first))?;
        if let pages @ 1.. = words.len() / PAGE - first / PAGE {
            self.taken.fetch_add(pages * PAGE, Relaxed);
        }
        Ok(Answer { shard: own_shard() as u32, words: [first as u32, words.len() as u32] })
    }
}

/// Adds the answer to one row of a group of queries about records of the type `V`.
pub(crate) fn read<V: Record>(group: &[Query], row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()> {
    match &group[0].what {
        ReadKind::Range(range) if range.space.shape.dimensions() == 2 => {
            search::<V, 2>(group, range, row, world, answer)
        }
        ReadKind::Range(range) => search::<V, 3>(group, range, row, world, answer),
        _ => look_up::<V>(&group[0], row, world, answer),
    }
}

fn look_up<V: Record>(query: &Query, row: usize, world: &View, answer: &mut Vec<u64>) -> Sensed<()> {
    let Query { layout, wanted, .. } = query;
    let first = answer.len();
    answer.push(0);
    let mut found = |id: u64, mark: Option<u64>, record: Option<&V>| {
        answer[first] += 1;
        answer.push(id);
        mark.into_iter().for_each(|mark| answer.push(mark));
        wanted.write(record, |word| answer.push(word));
    };
    let get = |variable| Ok(world.get::<V>(variable)?.filter(|&record| layout.has(record)));
    match &query.what {
        ReadKind::Get(ids) => {
            let id = ids.of(row, world.me());
            get(layout.variable(id))?.inspect(|record| found(id, None, Some(record)));
        }
        ReadKind::Range(_) => {}
        ReadKind::Messages => {
            let messages = world.messages::<V>().filter(|(_, message)| layout.has(message));
            messages.for_each(|(from, message)| found(from.key(), None, Some(&message)));
        }
        ReadKind::Notices(space) => {
            let mut outcome = Ok(());
            for notice in world.notices(space_handle::<V, [f64; 2]>(*space)) {
                let (variable, mark) = match notice {
                    Notice::Entered(variable) => (variable, 0),
                    Notice::Changed(variable) => (variable, 1),
                    Notice::Left(variable) => (variable, 2),
                };
                match if wanted.slots.is_empty() { Ok(None) } else { get(variable) } {
                    Ok(record) => found(layout.id(variable.key()), Some(mark), record),
                    Err(miss) => outcome = Err(miss),
                }
            }
            outcome?;
        }
        ReadKind::Outcomes => {
            let receipts = world.messages::<Row>().filter_map(|(_, message)| message.as_receipt(layout.form.tag));
            let mut claimed = Vec::from_iter(receipts);
            claimed.sort_unstable();
            for outcome in world.outcomes::<V>() {
                let key = outcome.variable.key();
                if !V::IS_ROW || claimed.binary_search(&key).is_ok() {
                    found(layout.id(key), Some(outcome.won.into()), None);
                }
            }
        }
    }
    Ok(())
}

#[inline]
fn search<V: Record, const AXES: usize>(
    group: &[Query],
    outer: &Range,
    row: usize,
    world: &View,
    answer: &mut Vec<u64>,
) -> Sensed<()>
where
    [f64; AXES]: Point<Offset = [f64; AXES]>,
{
    let own = group[0].layout.variable::<V>(world.me().key());
    let centre = match outer.areas.are_around_own() {
        true => world.get(own)?.and_then(|record| outer.space.position(record)),
        false => Some([0.0; 3]),
    };
    let space = space_handle(outer.space.number);
    let near = centre.map(|centre| world.inside(space, typed(outer.areas.of(row, centre)))).transpose()?;
    if let Some(found @ LONG_SEARCH..) = near.as_ref().map(Neighbours::len) {
        group[0].visited.fetch_add(found as u64, Relaxed);
    }
    for (at, query) in group.iter().enumerate() {
        let ReadKind::Range(range) = &query.what else { continue };
        let first = answer.len();
        answer.resize(first + 1 + if range.sums { range.offsets + query.wanted.slots.len() } else { 0 }, 0);
        let Some(near) = &near else { continue };
        let reach = query.own_ball().filter(|_| at > 0).map(|(_, radius)| lp::space::squared_bound(radius));
        let found = Found { near, reach, left_out: range.others_only.then_some(own) };
        answer[first] = match range.sums {
            true => found.sum(&query.wanted, range.offsets, &mut answer[first + 1..]),
            false => found.list(query, range.offsets, answer),
        };
    }
    Ok(())
}

/// What one query wants of a search.
struct Found<'a, 'w, V, const AXES: usize> {
    near: &'a Neighbours<'w, V, [f64; AXES]>,
    /// The square of its radius, if that is smaller than the search's.
    reach: Option<f64>,
    left_out: Option<Var<V>>,
}

impl<V: Record, const AXES: usize> Found<'_, '_, V, AXES>
where
    [f64; AXES]: Point<Offset = [f64; AXES]>,
{
    /// Returns how many there are.
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(Var<V>, &V, [f64; AXES])) -> u64 {
        let mut count = 0;
        for it in self.near {
            let square = || it.offset.iter().fold(0.0, |square, along| square + along * along);
            if self.reach.is_none_or(|reach| square() <= reach) && self.left_out != Some(it.id) {
                count += 1;
                visit(it.id, it.value, it.offset);
            }
        }
        count
    }

    fn list(&self, Query { layout, wanted, .. }: &Query, offsets: usize, answer: &mut Vec<u64>) -> u64 {
        self.each(|variable, record, offset| {
            answer.push(layout.id(variable.key()));
            offset[..offsets].iter().for_each(|offset| answer.push(offset.to_bits()));
            wanted.write(Some(record), |word| answer.push(word));
        })
    }

    /// Fills `sums` with those of so many `offsets`, and then of the fields.
    #[inline]
    fn sum(&self, wanted: &Wanted, offsets: usize, sums: &mut [u64]) -> u64 {
        let (offsets, sums) = sums.split_at_mut(offsets);
        // A few floats go along with the offsets, in registers.
        let floats = wanted.slots.iter().take(3).take_while(|slot| slot.sort == DataType::Float).count();
        let count = match floats {
            0 => self.sum_floats::<0>(&wanted.slots, offsets, sums),
            1 => self.sum_floats::<1>(&wanted.slots, offsets, sums),
            2 => self.sum_floats::<2>(&wanted.slots, offsets, sums),
            _ => self.sum_floats::<3>(&wanted.slots, offsets, sums),
        };
        for (sum, slot) in sums.iter_mut().zip(&wanted.slots).skip(floats) {
            self.each(|_, record, _| *sum = slot.sort.add(*sum, record.word(slot.at)));
        }
        count
    }

    #[inline(never)]
    fn sum_floats<const N: usize>(&self, slots: &[Slot], offsets: &mut [u64], sums: &mut [u64]) -> u64 {
        let (places, mut ways, mut floats) = (std::array::from_fn::<_, N, _>(|at| slots[at].at), [0.0; AXES], [0.0; N]);
        let count = self.each(|_, record, offset| {
            ways = std::array::from_fn(|axis| ways[axis] + offset[axis]);
            floats = std::array::from_fn(|at| floats[at] + f64::from_bits(record.word(places[at])));
        });
        offsets.iter_mut().zip(ways).for_each(|(word, sum)| *word = sum.to_bits());
        sums.iter_mut().zip(floats).for_each(|(word, sum)| *word = float_word(sum));
        count
    }
}
