//! Letting LPs attach with what they bring, and their hosts read.

use super::state::Conductor;
use crate::{
    balance::Plan,
    vocabulary::{Cells, ClpId, Command, LpRecord, MovingLps, Packet, Payload, Question, SavedForAttached},
};
use lp::{Lp, LpId, Result, Tick, VarId, api::event::NO_PLACE, storage::store::NewSpace};
use std::sync::Arc;

/// Variables of one type that a host brings.
pub struct NewVariables {
    /// The type's number.
    pub kind: u16,
    /// Their keys.
    pub keys: Vec<u64>,
    /// A list of those keys, each with its value.
    pub values: Payload,
}

impl NewVariables {
    /// Their ids.
    pub fn ids(&self) -> impl Iterator<Item = VarId> {
        self.keys.iter().map(|&key| VarId::new(self.kind, key))
    }
}

impl Conductor {
    /// Those of the `sorted` ids that an LP has already, or that are there twice.
    pub fn taken(&mut self, sorted: &[LpId]) -> Result<Vec<LpId>> {
        let living = self.ask_and_merge::<Vec<LpId>>(Question::Living(sorted.into()), Vec::extend)?.into_iter();
        Ok(living.chain(sorted.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0])).collect())
    }

    /// The keys and timers of this process's attached LPs.
    pub fn attached_timers(&mut self) -> Result<Vec<(u64, Tick)>> {
        Ok(self.ask_own::<Vec<_>>(Question::AttachedTimers)?.concat())
    }

    /// Those of the `sorted` variables that exist.
    pub fn existing(&mut self, sorted: Vec<VarId>) -> Result<Vec<VarId>> {
        self.ask_and_merge(Question::Existing(sorted.into()), Vec::extend)
    }

    /// Adds `spaces`, which all MPI ranks give alike, and the `variables` that this one brings, none of which may exist. They
    /// are part of the state at the current tick, so nothing may have read that yet.
    pub fn extend(&mut self, spaces: Vec<NewSpace>, variables: Vec<NewVariables>) -> Result<()> {
        self.guarded(|conductor| {
            conductor.finish_applying()?;
            conductor.rewind()?;
            let home = conductor.make_home(!variables.is_empty())?;
            let own = variables.iter().flat_map(NewVariables::ids).filter_map(|id| Some((id, home?)));
            let mut homes = conductor.ranks.share(Vec::from_iter(own))?.concat();
            homes.sort_unstable();
            conductor.prototype.add_spaces(&spaces)?;
            conductor.readings.seen_mut().cells = Cells::of(conductor.schema());
            let command = Command::Extend(spaces.into(), homes.into());
            conductor.phase(|_| command.clone())?;
            let packet = |NewVariables { kind, values, .. }| Packet::NewVariables { kind, values };
            conductor.hand_in(home, variables.into_iter().map(packet))?;
            conductor.tiles.set(Vec::new());
            conductor.carry_out(Plan::starting_anew(&conductor.tree))
        })
    }

    /// The CLP that takes what this process brings, if it `brings_anything`. From then on, the process keeps a CLP.
    fn make_home(&mut self, brings_anything: bool) -> Result<Option<ClpId>> {
        let rank = self.ranks.rank();
        let mut plan = Plan::keeping(&self.tree);
        self.attachments.agree_on_hosts(brings_anything, &mut self.ranks)?;
        if plan.keep_hosts(self.attachments.hosting()) {
            self.carry_out(plan)?;
        }
        Ok(self.tree.ids().find(|&clp| self.tree.worker(clp).rank == rank).filter(|_| brings_anything))
    }

    /// A phase in which `home` takes in `packets`.
    fn hand_in(&mut self, home: Option<ClpId>, packets: impl IntoIterator<Item = Packet>) -> Result<()> {
        if let Some(home) = home {
            self.phases.hand_in(home, packets);
        }
        self.phase(|_| Command::Resume)
    }

    /// Gives attached LPs an event at the current tick. All MPI ranks call it, each with its own.
    pub fn wake(&mut self, lps: Vec<LpId>) -> Result<()> {
        self.finish_applying()?;
        self.rewind()?;
        let command = Command::Wake(lps.into(), self.tick);
        self.phase(|_| command.clone())
    }

    /// Adds the stand-ins of LPs that attach in this process, each with the tick of its first event.
    pub fn admit<L: Lp>(
        &mut self,
        mut attached: Vec<(LpId, Tick, L)>,
        saved_for_attached: SavedForAttached,
    ) -> Result<()> {
        self.finish_applying()?;
        self.rewind()?;
        let home = self.make_home(!attached.is_empty())?;
        attached.sort_by_key(|attached| attached.0);
        let own: Vec<_> = attached.iter().filter_map(|attached| Some((attached.0, home?))).collect();
        let mut homes = self.ranks.share(own)?.concat();
        homes.sort_unstable();
        let homes: Arc<[_]> = homes.into();
        self.phase(|_| Command::PrepareToAttach(homes.clone(), saved_for_attached))?;
        self.attachments.note_arrival(self.tick);
        let record = |lp: LpId, timer| LpRecord { key: lp.key(), timer, place: NO_PLACE };
        let (records, rows) =
            attached.into_iter().map(|(lp, timer, state)| (record(lp, timer), (lp.key(), state))).unzip();
        self.hand_in(home, [Packet::AttachedLps(MovingLps { records, rows: Payload::rows(rows) })])
    }

    /// Lets the attached LPs that have an event at this tick read. No other event runs before the next [`Self::step`], so
    /// the state can still be read and saved, however long their hosts take.
    pub fn consult_hosts(&mut self) -> Result<()> {
        self.guarded(|conductor| {
            let sampling = conductor.prepare_window()?.all;
            conductor.attachments.begin_consulting();
            loop {
                conductor.settle(Command::ServeHosts(conductor.span(sampling)))?;
                conductor.phases.status().failure.clone().map_or(Ok(()), |(_, failure)| Err(failure))?;
                if !conductor.phases.status().is_reviewing {
                    return Ok(());
                }
            }
        })
    }

    /// Undoes the waking of LPs for [`Self::consult_hosts`].
    pub(super) fn rewind(&mut self) -> Result<()> {
        if self.attachments.end_consulting() { self.phase(|_| Command::Rewind) } else { Ok(()) }
    }
}
