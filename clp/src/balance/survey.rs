//! Freshly traced spheres, in the form that policies and the cost function work on.

use super::observation::{Observation, credible_load};
use crate::vocabulary::{ClpId, LPS, Trace};
use foldhash::HashMap;
use lp::{LpId, VarId, event::Place, slots::NONE, touch::Touch};
use std::collections::BTreeMap;

/// The share of all LPs that a survey needs for placing them one by one.
pub(super) const COMPLETE: f64 = 0.8;

/// Lists of numbers, end to end.
#[derive(Clone, Debug)]
pub(super) struct Lists {
    starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl Lists {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[u32] {
        &self.items[self.starts[list] as usize..self.starts[list + 1] as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).map(|list| self.get(list))
    }

    /// The items added since the last list was closed.
    pub fn open(&self) -> &[u32] {
        &self.items[self.starts[self.len()] as usize..]
    }

    pub fn close(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    pub fn discard_open(&mut self) {
        self.items.truncate(self.starts[self.len()] as usize);
    }

    /// For each item below `count`, the lists that hold it.
    pub fn transposed(&self, count: usize) -> Self {
        let (mut starts, mut items) = (vec![0; count + 2], vec![0; self.items.len()]);
        self.items.iter().for_each(|&item| starts[item as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        for (list, members) in (0..).zip(self.iter()) {
            for &item in members {
                items[starts[item as usize + 1] as usize] = list;
                starts[item as usize + 1] += 1;
            }
        }
        starts.pop();
        Self { starts, items }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Surveyed {
    pub id: LpId,
    pub home: ClpId,
    pub place: Place,
    /// The load and the work a tick that it stands for.
    pub load: f64,
    pub work: f64,
    /// The number of LPs that it stands for.
    pub count: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Touched {
    pub id: VarId,
    /// An LP that wrote it, or [`NONE`].
    pub writer: u32,
    /// How many LPs wrote it.
    pub writers: u32,
    /// Whether it lives apart from an LP that wrote it.
    pub astray: bool,
    /// The size of the largest value that was written to it.
    pub bytes: u32,
}

/// LPs to be placed, with their loads and their spheres of influence. Both LPs and variables are numbered from 0.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    pub(super) lps: Vec<Surveyed>,
    pub(super) variables: Vec<Touched>,
    pub(super) spheres: Lists,
    /// For each variable, the LPs that touched it.
    pub(super) groups: Lists,
    /// Each variable with an LP that wrote it, where several did.
    pub(super) shared_writes: Vec<(u32, u32)>,
    /// The share of all LPs that it has.
    pub(super) coverage: f64,
    /// How often a tick an LP in it has an event.
    pub(super) pace: f64,
    /// Whether most of its LPs have died since.
    pub(super) is_outlived: bool,
}

impl Survey {
    /// The number of LPs.
    pub fn len(&self) -> usize {
        self.lps.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.lps.is_empty()
    }

    /// The id of an LP. They ascend with the LPs' numbers.
    pub fn id(&self, lp: usize) -> LpId {
        self.lps[lp].id
    }

    /// Its load, in work a tick.
    pub fn load(&self, lp: usize) -> f64 {
        self.lps[lp].load
    }

    /// Roughly where it last looked, if it has; on the globe, in Earth-centred metres.
    pub fn place(&self, lp: usize) -> Option<[f64; 3]> {
        Some(self.lps[lp].place.map(f64::from)).filter(|place| !place[0].is_nan())
    }

    /// The numbers of the variables that it touched. The messages of an LP count as a variable.
    pub fn sphere(&self, lp: usize) -> &[u32] {
        self.spheres.get(lp)
    }

    /// The numbers of the LPs that touched a variable.
    pub fn group(&self, variable: u32) -> &[u32] {
        self.groups.get(variable as usize)
    }

    /// Whether nearly every LP is in it, so that they can be placed one by one.
    pub(super) fn is_complete(&self) -> bool {
        self.coverage >= COMPLETE
    }

    /// Whether the value of a variable changes, so that its proxies cost something. In a sample, any may.
    pub(super) fn is_live(&self, variable: usize) -> bool {
        let Touched { id, writers, .. } = self.variables[variable];
        writers > 0 || id.kind() == LPS || !self.is_complete()
    }

    /// `survival` is the share of the traced LPs that are still alive.
    pub(super) fn new(trace: &Trace, seen: &Observation, survival: f64) -> Self {
        let mut events: Vec<_> = trace.iter().collect();
        // By id, so that neither the order of delivery nor the layout of memory has a say.
        events.sort_unstable_by_key(|(event, _)| (event.lp, event.tick));
        let (longest, rate) = (longest_credible(trace), usual_rate(trace));
        let talks = trace.touches.iter().any(|touch| touch.kind == LPS);
        let (mut survey, mut numbers) = (Self::default(), Vec::<(u16, HashMap<u64, u32>)>::new());
        // For each variable, the last LP to touch it and the last to write it.
        let mut last: Vec<(u32, u32)> = Vec::new();
        for (lp, events) in (0..).zip(events.chunk_by(|a, b| a.0.lp == b.0.lp)) {
            let (latest, mut load, mut work) = (events[events.len() - 1].0, 0.0, 0.0);
            for (event, _) in events {
                work += f64::from(event.work);
                load += if longest == 0 { f64::from(event.work) } else { f64::from(event.nanos.min(longest)) };
            }
            let load = if longest == 0 { load } else { credible_load(load, rate * work) };
            survey.lps.push(Surveyed { id: latest.lp, home: latest.clp, place: latest.place, load, work, count: 1.0 });
            let own_messages = Touch { key: latest.lp.key(), kind: LPS, written: false, remote: false, bytes: 0 };
            for touch in events.iter().flat_map(|(_, touches)| *touches).chain(talks.then_some(&own_messages)) {
                let id = touch.variable();
                let of_kind = numbers.iter().position(|(kind, _)| *kind == id.kind()).unwrap_or_else(|| {
                    numbers.push((id.kind(), HashMap::default()));
                    numbers.len() - 1
                });
                let variable = *numbers[of_kind].1.entry(id.key()).or_insert_with(|| {
                    survey.variables.push(Touched { id, writer: NONE, writers: 0, astray: false, bytes: 0 });
                    last.push((NONE, NONE));
                    last.len() as u32 - 1
                });
                let last = &mut last[variable as usize];
                if std::mem::replace(&mut last.0, lp) != lp {
                    survey.spheres.items.push(variable);
                }
                if touch.written && std::mem::replace(&mut last.1, lp) != lp {
                    survey.note_write(variable, lp, touch);
                }
            }
            survey.spheres.close();
        }
        survey.groups = survey.spheres.transposed(survey.variables.len());
        survey.scale(seen);
        (survey.coverage, survey.is_outlived) = (survey.coverage * survival, survival < 0.5);
        survey
    }

    fn note_write(&mut self, variable: u32, lp: u32, touch: &Touch) {
        let touched = &mut self.variables[variable as usize];
        match touched.writers {
            0 => touched.writer = lp,
            1 => self.shared_writes.extend([(variable, touched.writer), (variable, lp)]),
            _ => self.shared_writes.push((variable, lp)),
        }
        touched.writers += 1;
        touched.astray |= touch.remote;
        touched.bytes = touched.bytes.max(touch.bytes);
    }

    /// Makes each CLP's LPs add up to its reading.
    fn scale(&mut self, seen: &Observation) {
        let mut sums = BTreeMap::<ClpId, [f64; 3]>::new();
        for lp in &self.lps {
            let sum = sums.entry(lp.home).or_default();
            *sum = [sum[0] + lp.load, sum[1] + lp.work, sum[2] + 1.0];
        }
        for lp in &mut self.lps {
            let (reading, [load, work, count]) =
                (seen.readings.get(&lp.home).copied().unwrap_or_default(), sums[&lp.home]);
            // No LP weighs nothing, so that idle ones are spread too.
            lp.load = (lp.load * reading.load / load.max(1.0)).max(1e-9);
            lp.work = (lp.work * reading.work / work).max(1e-9);
            lp.count = (reading.size.lps as f64 / count).max(1e-9);
        }
        let lps = seen.lps().max(1) as f64;
        self.coverage = (self.len() as f64 / lps).min(1.0);
        self.pace = (seen.events as f64 / seen.ticks.max(1) as f64 / lps).min(1.0);
    }

    /// The same for some of the LPs alone, given in ascending order.
    pub(super) fn restricted(&self, lps: &[u32]) -> Self {
        let (mut part, mut numbers) = (
            Self { coverage: self.coverage, pace: self.pace, is_outlived: self.is_outlived, ..Self::default() },
            HashMap::default(),
        );
        for &lp in lps {
            part.lps.push(self.lps[lp as usize]);
            for &variable in self.sphere(lp as usize) {
                part.spheres.items.push(*numbers.entry(variable).or_insert_with(|| {
                    part.variables.push(Touched { writer: NONE, ..self.variables[variable as usize] });
                    part.variables.len() as u32 - 1
                }));
            }
            part.spheres.close();
        }
        part.groups = part.spheres.transposed(part.variables.len());
        part
    }
}

/// An event that took far longer than nearly all others was most likely interrupted. 0 if events were not timed.
fn longest_credible(trace: &Trace) -> u32 {
    let mut nanos: Vec<u32> = trace.events.iter().map(|event| event.nanos).collect();
    let at = nanos.len() * 99 / 100;
    if nanos.is_empty() { 0 } else { nanos.select_nth_unstable(at).1.saturating_mul(8) }
}

/// The median time for a unit of work.
fn usual_rate(trace: &Trace) -> f64 {
    let mut rates: Vec<f64> = trace.events.iter().map(|event| f64::from(event.nanos) / f64::from(event.work)).collect();
    let middle = rates.len() / 2;
    if rates.is_empty() { 0.0 } else { *rates.select_nth_unstable_by(middle, f64::total_cmp).1 }
}
