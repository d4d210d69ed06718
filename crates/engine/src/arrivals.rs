//! Letting attached LPs into the tree, with the spaces and variables that they bring.

use crate::{
    attach::{Arrival, AttachedLp},
    state::Engine,
};
use clp::vocabulary::SavedForAttached;
use foldhash::{HashMap, HashSet};
use lp::{LpId, Result, Tick, VarId, id::NEVER};
use serde::{Deserialize, Serialize};

/// What is to come in at this tick, in one process or in all.
#[derive(Serialize, Deserialize)]
pub(crate) struct Newcomers {
    lps: Vec<LpId>,
    variables: Vec<VarId>,
    /// The gateway's notes.
    spaces: Vec<String>,
    has_woken: bool,
    /// The next tick at which there will be more.
    pub next_tick: Tick,
}

impl Newcomers {
    pub fn include(&mut self, mut other: Self) {
        self.lps.append(&mut other.lps);
        self.variables.append(&mut other.variables);
        self.spaces.append(&mut other.spaces);
        self.has_woken |= other.has_woken;
        self.next_tick = self.next_tick.min(other.next_tick);
    }
}

impl Engine {
    /// Puts `new` arrivals down for their ticks, and returns those of this one.
    pub(crate) fn schedule(&mut self, new: Vec<Arrival>) -> (Vec<Arrival>, Newcomers) {
        let now = self.conductor.tick();
        // What a host has read of a tick must stay true.
        let unread = now + Tick::from(self.consulted == Some(now));
        for arrival in new {
            let earliest = if arrival.listener.is_some() { unread } else { now };
            match arrival.tick.filter(|&tick| tick >= earliest || !arrival.may_be_late).unwrap_or(earliest) {
                tick if tick >= earliest => self.arrivals.entry(tick).or_default().push(arrival),
                tick => {
                    let flaw = format!("LP {} cannot join at tick {tick}: the run is past it", arrival.attachment.lp);
                    self.control.refuse(arrival, flaw);
                }
            }
        }
        let due = self.arrivals.remove(&now).unwrap_or_default();
        let spaces = self.gateway.as_ref().filter(|_| unread == now).map(|gateway| gateway.take_new_spaces());
        let newcomers = Newcomers {
            lps: due.iter().flat_map(|arrival| &arrival.lps).copied().collect(),
            variables: due.iter().flat_map(|arrival| &arrival.variables).flat_map(|(new, _)| new.ids()).collect(),
            spaces: spaces.unwrap_or_default(),
            has_woken: due.iter().any(|arrival| !arrival.woken.is_empty()),
            next_tick: self.arrivals.keys().next().copied().unwrap_or(NEVER),
        };
        (due, newcomers)
    }

    /// Lets in the `own` arrivals of this process, while all let in `all`.
    pub(crate) fn admit(&mut self, own: Vec<Arrival>, all: Newcomers) -> Result<()> {
        let Newcomers { lps, variables, spaces, has_woken, .. } = all;
        let has_lps = !lps.is_empty();
        let has_variables = !variables.is_empty();
        let mut admitted = self.without_clashes(own, lps, variables)?;
        if has_variables || !spaces.is_empty() {
            let spaces = self.gateway.as_ref().map_or(Ok(Vec::new()), |gateway| gateway.spaces_in(&spaces))?;
            let variables = admitted.iter_mut().flat_map(|arrival| arrival.variables.drain(..)).map(|(new, _)| new);
            self.conductor.extend(spaces, variables.collect())?;
        }
        let inherit = std::mem::take(&mut self.is_just_restored);
        if has_lps || inherit {
            let stand_ins = admitted.iter().flat_map(|arrival| AttachedLp::all_of(arrival, self.conductor.tick()));
            let stand_ins = stand_ins.collect();
            self.conductor.admit(stand_ins, if inherit { SavedForAttached::Last } else { SavedForAttached::None })?;
        }
        if has_woken {
            self.conductor.wake(admitted.iter().flat_map(|arrival| &arrival.woken).copied().collect())?;
        }
        for Arrival { attachment, listener, .. } in admitted {
            attachment.mark_admitted();
            listener.into_iter().for_each(|listener| listener(Ok(self.conductor.tick())));
        }
        Ok(())
    }

    /// Lets in the LPs that the gateway has found in a checkpoint. The host's own may still follow at this tick.
    pub(crate) fn admit_restored(&mut self) -> Result<()> {
        let restored = self.gateway.as_mut().map(|gateway| gateway.take_restored()).unwrap_or_default();
        let stand_ins =
            restored.iter().flat_map(|arrival| AttachedLp::all_of(arrival, self.conductor.tick())).collect();
        self.conductor.admit(stand_ins, SavedForAttached::Shared)?;
        restored.iter().for_each(|arrival| arrival.attachment.mark_admitted());
        Ok(())
    }

    /// What a checkpoint at this tick is to keep for the gateways. Only the first MPI rank gets it.
    pub(crate) fn notes(&mut self) -> Result<Vec<String>> {
        let Some(gateway) = &self.gateway else { return Ok(Vec::new()) };
        let timers = HashMap::from_iter(self.conductor.attached_timers()?);
        let own = gateway.notes(self.conductor.tick(), &|lp| timers.get(&lp.key()).copied());
        Ok(self.conductor.ranks().gather(0, own)?.concat())
    }

    /// Refuses the arrivals whose keys are taken. The `lps` and `variables` are those of all processes.
    fn without_clashes(
        &mut self,
        arrivals: Vec<Arrival>,
        mut lps: Vec<LpId>,
        mut variables: Vec<VarId>,
    ) -> Result<Vec<Arrival>> {
        lps.sort_unstable();
        variables.sort_unstable();
        let taken = HashSet::from_iter(if lps.is_empty() { lps } else { self.conductor.taken(&lps)? });
        let existing = if variables.is_empty() { variables } else { self.conductor.existing(variables)? };
        let mut existing = HashSet::from_iter(existing);
        let mut admitted = Vec::new();
        for arrival in arrivals {
            let lp = arrival.lps.iter().find(|lp| taken.contains(lp));
            let variable = arrival.variables.iter().find_map(|(new, naming)| {
                Some(format!("{} exists already", naming(new.ids().find(|id| existing.contains(id))?.key())))
            });
            match lp.map(|lp| format!("LP {lp} cannot join: its key is taken")).or(variable) {
                Some(flaw) => self.control.refuse(arrival, flaw),
                None => {
                    existing.extend(arrival.variables.iter().flat_map(|(new, _)| new.ids()));
                    admitted.push(arrival);
                }
            }
        }
        Ok(admitted)
    }
}
