//! Traced spheres, in the form that policies and the cost function work on.

use super::{lists::Lists, nets::Nets};
use crate::vocabulary::ClpId;
use lp::{LpId, VarId, api::event::Place, slots::NONE};
use std::sync::Arc;

/// The share of all LPs that a survey needs for placing them one by one.
pub(crate) const COMPLETE: f64 = 0.8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Surveyed {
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
pub(crate) struct Touched {
    pub id: VarId,
    /// The LPs that had any effect on it.
    pub writers: Writers,
    /// Those among them that replaced its value, and did not just update it.
    pub replacers: Writers,
    /// Whether it lives apart from an LP that wrote it.
    pub astray: bool,
}

/// A count of LPs, whose touches come one LP after another.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Writers {
    pub count: u32,
    last: u32,
}

impl Writers {
    #[inline]
    pub fn add(&mut self, lp: u32) {
        self.count += u32::from(self.count == 0 || self.last != lp);
        self.last = lp;
    }

    /// The LP, if there is just one.
    pub fn only(self) -> Option<u32> {
        (self.count == 1).then_some(self.last)
    }
}

/// LPs to be placed, with their loads and their spheres of influence. Both LPs and variables are numbered from 0.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    pub(crate) lps: Vec<Surveyed>,
    pub(crate) variables: Vec<Touched>,
    /// Only a survey for cutting LP by LP has them.
    pub(crate) spheres: Lists,
    /// One for each variable of each sphere.
    pub(crate) ranks: Vec<f32>,
    /// For each variable, the LPs that touched it.
    pub(crate) groups: Lists,
    /// What cuts are made by.
    pub(crate) ties: Arc<Nets>,
    /// What they are priced by. It has later events where there are enough, since a cut also fits what will never recur.
    pub(crate) flows: Arc<Nets>,
    /// The share of all LPs that it has.
    pub(crate) coverage: f64,
    /// How often a tick an LP in it has an event.
    pub(crate) pace: f64,
    /// Whether most of its LPs have died since.
    pub(crate) is_outlived: bool,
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

    /// For each variable of its [`sphere`](Self::sphere), the share of the LP's events that touched it. Earlier surveys count
    /// too, but less.
    pub fn ranks(&self, lp: usize) -> &[f32] {
        &self.ranks[self.spheres.range(lp)]
    }

    /// The numbers of the LPs that touched a variable.
    pub fn group(&self, variable: u32) -> &[u32] {
        self.groups.get(variable as usize)
    }

    /// Whether nearly every LP is in it, so that they can be placed one by one.
    pub(crate) fn is_complete(&self) -> bool {
        self.coverage >= COMPLETE
    }

    /// The same for cutting some of the LPs alone, given in ascending order. Writers keep their old numbers.
    pub(crate) fn restricted(&self, lps: &[u32]) -> Self {
        let Self { coverage, pace, is_outlived, .. } = *self;
        let mut part = Self { coverage, pace, is_outlived, ..Self::default() };
        let (mut lp_numbers, mut numbers) = (vec![NONE; self.len()], vec![NONE; self.variables.len()]);
        for &lp in lps {
            lp_numbers[lp as usize] = part.len() as u32;
            part.lps.push(self.lps[lp as usize]);
            for &variable in self.sphere(lp as usize) {
                if numbers[variable as usize] == NONE {
                    numbers[variable as usize] = part.variables.len() as u32;
                    part.variables.push(self.variables[variable as usize]);
                }
                part.spheres.items.push(numbers[variable as usize]);
            }
            part.ranks.extend(self.ranks(lp as usize));
            part.spheres.close();
        }
        (part.groups, part.ties) =
            (part.spheres.transposed(part.variables.len()), self.ties.restricted(&lp_numbers).into());
        part
    }
}
