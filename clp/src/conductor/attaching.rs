//! Letting LPs attach, and their hosts read.

use super::state::Conductor;
use crate::{
    balance::Plan,
    vocabulary::{Batch, Command, Input, LpRecord, Packet, Payload, Question, RoutedPacket},
};
use lp::{Lp, LpId, Result, event::NO_PLACE};
use std::sync::Arc;

impl Conductor {
    /// Those of the `sorted` ids that an LP has already, or that are there twice.
    pub fn taken(&mut self, sorted: &[LpId]) -> Result<Vec<LpId>> {
        let living = self.ask_and_merge::<Vec<LpId>>(Question::Living(sorted.into()), Vec::extend)?.into_iter();
        Ok(living.chain(sorted.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0])).collect())
    }

    /// Adds the stand-ins of LPs that attach in this process, with their first events at the current tick. Just
    /// after a restore they `inherit` what the checkpoint has kept for their keys, and the rest of that is given up.
    pub fn admit<L: Lp>(&mut self, mut attached: Vec<(LpId, L)>, inherit: bool) -> Result<()> {
        self.finish_applying()?;
        self.rewind()?;
        let (rank, mut plan) = (self.ranks.rank(), Plan::keeping(&self.tree));
        self.hosting = self.ranks.share(!attached.is_empty() || self.hosting.get(rank as usize) == Some(&true))?;
        if plan.keep_hosts(&self.hosting) {
            self.carry_out(plan)?;
        }
        attached.sort_by_key(|attached| attached.0);
        let home = self.tree.ids().find(|&clp| self.tree.worker(clp).rank == rank).filter(|_| !attached.is_empty());
        let own: Vec<_> = attached.iter().filter_map(|attached| Some((attached.0, home?))).collect();
        let mut homes = self.ranks.share(own)?.concat();
        homes.sort_unstable();
        let homes: Arc<[_]> = homes.into();
        self.phase(|_| Command::PrepareToAttach(homes.clone(), inherit))?;
        if let Some(home) = home {
            let record = |lp: LpId| LpRecord { key: lp.key(), timer: self.tick, place: NO_PLACE };
            let (keys, attached): (_, Vec<_>) =
                attached.into_iter().map(|(lp, state)| (lp.key(), (record(lp), state))).unzip();
            let packets = vec![RoutedPacket {
                to: home,
                hops: 0,
                packet: Packet::AttachedLps { keys, states: Payload::new(attached) },
            }];
            self.inputs.push((home, Input::Batch(Batch { from: home, to: home, packets })));
        }
        self.phase(|_| Command::Resume)
    }

    /// Lets the attached LPs that have an event at this tick read. No other event runs before the next [`Self::step`], so
    /// the state can still be read and saved, however long their hosts take.
    pub fn consult_hosts(&mut self) -> Result<()> {
        self.guarded(|conductor| {
            let (sampling, _) = conductor.prepare_window()?;
            conductor.is_consulting = true;
            loop {
                conductor.settle(Command::Consult(conductor.span(sampling)))?;
                conductor.status.failure.clone().map_or(Ok(()), |(_, failure)| Err(failure))?;
                if !conductor.status.is_reviewing {
                    return Ok(());
                }
            }
        })
    }

    /// Undoes the waking of LPs for [`Self::consult_hosts`].
    pub(super) fn rewind(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_consulting) { self.phase(|_| Command::Rewind) } else { Ok(()) }
    }
}
