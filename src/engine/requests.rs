//! Serving what other threads have asked for. Under MPI, what one rank is asked, all must take part in.

use super::{Control, Engine};
use crate::attach::{Guest, Look, Snapshot};
use clp::conductor::Conductor;
use lp::{Error, ErrorKind, Result, Tick, id::NEVER};
use std::time::{Duration, Instant};

impl Engine {
    /// Between windows. Returns the next tick at which an LP is to attach, or `None` if the run is to stop.
    pub(super) fn serve(&mut self) -> Result<Option<Tick>> {
        let (requests, tick) = (self.control.take_requests(), self.conductor.tick());
        for seat in requests.joining {
            match seat.joins_at < tick {
                true => seat.close(Some(&Error::input(format_args!(
                    "LP {} cannot join at tick {}: the run is past it",
                    seat.lp, seat.joins_at
                )))),
                false => self.joining.entry(seat.joins_at).or_default().push(seat),
            }
        }
        let next_join = self.joining.keys().copied().find(|&later| later > tick).unwrap_or(NEVER);
        let joining = self.joining.remove(&tick).unwrap_or_default();
        let keys: Vec<_> = joining.iter().map(|seat| seat.lp).collect();
        let wanted = kinds_wanted(&self.conductor, &requests.looks);
        let all =
            self.conductor.ranks().share((self.control.take_stop(), requests.balance, next_join, keys, wanted))?;

        if let Some(balance) = all.iter().find_map(|asked| asked.1.clone()) {
            self.conductor.set_balance_config(balance);
        }
        let mut keys: Vec<_> = all.iter().flat_map(|asked| asked.3.iter().copied()).collect();
        let inherit = std::mem::take(&mut self.is_just_restored);
        if !keys.is_empty() || inherit {
            keys.sort_unstable();
            let taken = self.conductor.taken(&keys)?;
            let (refused, admitted): (Vec<_>, Vec<_>) = joining.into_iter().partition(|seat| taken.contains(&seat.lp));
            refused.iter().for_each(|seat| {
                seat.close(Some(&Error::input(format_args!("LP {} cannot join: its key is taken", seat.lp))))
            });
            self.conductor
                .admit(admitted.into_iter().map(|seat| (seat.lp, Guest { seat: Some(seat) })).collect(), inherit)?;
        }
        let mut looks = Some(requests.looks);
        for (rank, asked) in (0..).zip(&all).filter(|(_, asked)| !asked.4.is_empty()) {
            let own = looks.take_if(|_| rank == self.conductor.ranks().rank());
            show(&mut self.conductor, own.unwrap_or_default(), &asked.4);
        }
        Ok(all.iter().map(|asked| asked.2).min().filter(|_| !all.iter().any(|asked| asked.0)))
    }

    /// Between runs, which have now paused for `idle`.
    pub fn serve_at_rest(&mut self, idle: Duration) {
        show_alone(&mut self.conductor, &self.control, |_| true);
        let is_one_of_several = self.conductor.ranks().count() > 1;
        for look in self.control.take_looks(|_| is_one_of_several) {
            let _ = look
                .promise
                .send(Err(Error::input("under MPI, an observer sees the state only while the run goes on")));
        }
        let waiting: Vec<_> = self.control.seats().into_iter().filter(|seat| seat.has_requests()).collect();
        self.unanswered = if waiting.is_empty() { Duration::ZERO } else { self.unanswered + idle };
        if self.unanswered > self.config.run.attach_timeout {
            let flaw = "nobody runs the simulation that this LP is attached to: call `run_in_background`";
            waiting.iter().for_each(|seat| seat.close(Some(&Error::new(ErrorKind::Ended, flaw))));
        }
    }
}

/// For each look, the numbers of the types that it wants, where the model has them.
fn kinds_wanted(conductor: &Conductor, looks: &[Look]) -> Vec<Vec<Option<(bool, u16)>>> {
    let schema = conductor.schema();
    let number = |&(is_lp, id): &(bool, _)| {
        Some((
            is_lp,
            [&schema.variables, &schema.lps][usize::from(is_lp)].iter().position(|other| *other == id)? as u16,
        ))
    };
    looks.iter().map(|look| look.wanted.iter().map(number).collect()).collect()
}

/// Takes the snapshots of `kinds`, and hands them to `looks` if they were asked for here.
fn show(conductor: &mut Conductor, looks: Vec<Look>, kinds: &[Vec<Option<(bool, u16)>>]) {
    let mut looks = looks.into_iter();
    for kinds in kinds {
        let copies = kinds.iter().map(|kind| kind.map(|(is_lp, kind)| conductor.copies(is_lp, kind)).transpose());
        let copies: Result<Vec<_>> = copies.collect();
        let Some(Look { wanted, promise }) = looks.next() else { continue };
        let parts = copies
            .map(|copies| wanted.into_iter().zip(copies).filter_map(|(wanted, copy)| Some((wanted, copy?))).collect());
        let _ = promise.send(parts.map(|parts| Snapshot { tick: conductor.tick(), parts }));
    }
}

/// Takes the snapshots that pass `may_see`, at a moment of this process's own choosing, unless it is one of several.
pub(super) fn show_alone(conductor: &mut Conductor, control: &Control, may_see: impl Fn(&Look) -> bool) {
    if conductor.ranks().count() == 1 {
        let looks = control.take_looks(may_see);
        let kinds = kinds_wanted(conductor, &looks);
        show(conductor, looks, &kinds);
    }
}

/// In a window that is not over: blocks while all that it lacks is that hosts advance.
pub(super) fn wait_for_hosts(conductor: &mut Conductor, control: &Control, timeout: Duration) {
    loop {
        let seats = control.seats();
        let Some(patience) =
            seats.iter().filter_map(|seat| seat.patience(timeout)).min().filter(|left| !left.is_zero())
        else {
            return;
        };
        // A host may be waiting for a snapshot. Some LPs have had their events, so only the variables are of one tick.
        show_alone(conductor, control, |look| look.wanted.iter().all(|(is_lp, _)| !is_lp));
        let start = Instant::now();
        control.doorbell().wait(patience);
        seats.iter().for_each(|seat| seat.charge(start.elapsed()));
    }
}
