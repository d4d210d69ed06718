//! Meetings with typed values, which all processes get through or fail at together.

use super::{
    compression::Compression,
    mailbox::{Addressed, Kind},
    meeting::{Attendance, AwaitedRank, MeetingCost, Member},
    roster::Roster,
    transport::Transport,
};
use crate::vocabulary::{decode, encode};
use lp::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// How often a link is timed, since a host may stall.
const PROBES: usize = 3;

/// Why processes meet no more.
#[derive(Clone, Serialize, Deserialize)]
pub struct Failure {
    /// The first of those that have an error, or else of those that have left.
    pub rank: u32,
    /// Its error.
    pub error: Option<Error>,
}

impl Failure {
    fn into_error(self) -> Error {
        let left = || Error::new(ErrorKind::Ended, format_args!("MPI rank {} has left the run", self.rank));
        self.error.clone().unwrap_or_else(left)
    }
}

/// A report is a failure, or else what the meeting is about and the bytes of a value.
type Reduced<'a> = Result<(u32, &'a [u8]), Failure>;

/// Merges the values of a process's children into its own, all in bytes.
type Merge<'a> = &'a mut dyn FnMut(&[&[u8]]) -> Result<Vec<u8>>;

/// The processes of a run: by default, just this one. Dropping it is a meeting too, after which the others fail.
#[derive(Default)]
pub struct Ranks {
    member: Option<Member>,
    failure: Option<Failure>,
    compression: Compression,
    attendance: Attendance,
    /// Whether this process has called for a meeting of all, and has not had it.
    has_called: bool,
}

impl Ranks {
    /// The processes that `transport` reaches.
    pub fn over(transport: Box<dyn Transport>) -> Self {
        let member = (transport.place().1 > 1).then(|| Member::new(transport));
        Self {
            member,
            failure: None,
            compression: Compression::default(),
            attendance: Attendance::All,
            has_called: false,
        }
    }

    /// This process's number, and the number of processes.
    pub fn place(&self) -> (u32, u32) {
        self.member.as_ref().map_or((0, 1), Member::place)
    }

    /// This process's number.
    pub fn rank(&self) -> u32 {
        self.place().0
    }

    /// The number of processes.
    pub fn count(&self) -> u32 {
        self.place().1
    }

    /// What shows whom this process waits for.
    pub fn awaited(&self) -> AwaitedRank {
        self.member.as_ref().map(|member| member.awaited.clone()).unwrap_or_default()
    }

    /// Whether this process is idle: it has no CLP, and nobody waits for it while windows run.
    pub fn is_idle(&self) -> bool {
        self.member.as_ref().is_some_and(Member::is_idle)
    }

    /// The number of processes that are not idle.
    pub fn working(&self) -> usize {
        self.member.as_ref().map_or(1, |member| member.roster.working().len())
    }

    /// Makes idle the processes that are not among the `working`, which are in ascending order and begin with 0.
    pub fn set_working(&mut self, working: &[u32]) -> Result<()> {
        if self.member.as_ref().is_none_or(|member| member.roster.working() == working) {
            return Ok(());
        }
        // All must change their links at the same meeting.
        let met = self.among_all(|ranks| ranks.reduce((), |(), ()| ()));
        let (rank, count) = self.place();
        if let (Some(member), Ok(())) = (&mut self.member, &met) {
            member.roster = Roster::new(rank, count, |other| working.binary_search(&other).is_ok());
        }
        met
    }

    /// Says whether the next meetings are held without the idle processes. If so, what those bring is left out, nothing
    /// may be sent to them, and they learn the outcomes late. A meeting of all must follow before long.
    pub fn leave_out_idle(&mut self, leaves_out: bool) {
        self.attendance = if leaves_out { Attendance::Working } else { Attendance::All };
    }

    /// Holds `meetings` with the idle processes, even while they are otherwise left out.
    pub fn among_all<T>(&mut self, meetings: impl FnOnce(&mut Self) -> T) -> T {
        let attendance = std::mem::take(&mut self.attendance);
        let outcome = meetings(self);
        self.attendance = attendance;
        outcome
    }

    /// Sends the idle processes the outcomes that they have yet to get, if no meeting of all may follow.
    pub fn flush(&mut self) -> Result<()> {
        self.member.as_mut().map_or(Ok(()), Member::attend_to_the_idle)
    }

    /// From an idle process: makes [`Self::take_call`] true soon, at the same step on all.
    pub fn call(&mut self) -> Result<()> {
        match &mut self.member {
            Some(member) if !std::mem::replace(&mut self.has_called, true) => member.tell_first(Kind::Call, Vec::new()),
            _ => Ok(()),
        }
    }

    /// Whether an idle process has called since this was last asked.
    pub fn take_call(&mut self) -> bool {
        let was_called = self.member.as_mut().is_some_and(|member| std::mem::take(&mut member.was_called));
        self.has_called &= !was_called;
        was_called
    }

    /// The number of meetings so far, which wraps round.
    pub fn meetings(&self) -> u32 {
        self.member.as_ref().map_or(0, |member| member.meeting)
    }

    /// Says how long a byte takes on the network, which decides whether payloads are compressed.
    pub fn set_nanos_a_byte(&mut self, nanos: f64) {
        if self.member.as_ref().is_some_and(|member| member.mailbox.transport().has_real_clock()) {
            self.compression.set_nanos_a_byte(nanos);
        }
    }

    /// Has each process send the next so many `bytes`, a few times. Returns the least nanoseconds until its answer, for each
    /// process but the last.
    pub fn probe_neighbours(&mut self, bytes: usize) -> Result<Vec<u64>> {
        self.reduce((), |(), ()| ())?;
        let (rank, count) = self.place();
        let mut least = Ok(u64::MAX);
        if let Some(member) = self.member.as_mut().filter(|_| rank + 1 < count) {
            least = (0..PROBES).try_fold(u64::MAX, |least, _| Ok(least.min(member.mailbox.probe(rank + 1, bytes)?)));
        }
        self.share::<Result<u64>>(least)?.into_iter().take(count as usize - 1).collect()
    }

    /// What the last meeting took.
    pub fn last_cost(&self) -> MeetingCost {
        self.member.as_ref().map(|member| member.last_cost).unwrap_or_default()
    }

    /// Sends other processes `payloads` of the next [`Self::meet`] now, and returns their bytes. They come before those
    /// that are given to that.
    pub fn send_early<L: Serialize>(&mut self, payloads: Vec<(u32, L)>) -> Result<u64> {
        let Some(member) = self.member.as_mut().filter(|_| self.failure.is_none()) else { return Ok(0) };
        let mut bytes = 0;
        for (to, payload) in payloads {
            let packed = self.compression.pack(to, encode(&payload)?)?;
            bytes += packed.len() as u64;
            member.send_early(to, packed)?;
        }
        Ok(bytes)
    }

    /// Sends `payloads` to their processes, and returns those that came, in order of sender, and the values of all processes,
    /// merged in an order that is always the same.
    pub fn meet<L: Serialize + DeserializeOwned, T: Serialize + DeserializeOwned>(
        &mut self,
        mut payloads: Vec<(u32, L)>,
        mut value: T,
        mut merge: impl FnMut(&mut T, T),
    ) -> Result<(Vec<(u32, L)>, T)> {
        if self.member.is_none() {
            return Ok((payloads, value));
        }
        let rank = self.rank();
        let mut came: Vec<_> = payloads.extract_if(.., |(to, _)| *to == rank).collect();
        payloads.retain(|_| self.attendance != Attendance::Working || !self.is_idle());
        let payloads: Result<Addressed> =
            payloads.into_iter().map(|(to, payload)| Ok((to, self.compression.pack(to, encode(&payload)?)?))).collect();
        let failure = payloads.as_ref().err().map(|error| Failure { rank, error: Some(error.clone()) });
        // Types tell most calls apart.
        let topic = lp::encoding::content_hash(0, &std::any::type_name::<(L, T)>()) as u32;
        let (payloads, outcome) = self
            .meet_or_fail(topic, payloads.unwrap_or_default(), failure, &mut |others| {
                others.iter().try_for_each(|other| decode(other).map(|other| merge(&mut value, other)))?;
                encode(&value)
            })
            .map_err(Failure::into_error)?;
        for (from, payload) in payloads {
            came.push((from, decode(&self.compression.unpack(from, payload)?)?));
        }
        came.sort_by_key(|payload| payload.0);
        Ok((came, if rank == 0 { value } else { decode(&outcome)? }))
    }

    fn meet_or_fail(
        &mut self,
        topic: u32,
        payloads: Addressed,
        own: Option<Failure>,
        merged: Merge,
    ) -> Result<(Addressed, Vec<u8>), Failure> {
        let rank = self.rank();
        let (Some(member), None) = (&mut self.member, &self.failure) else {
            return Err(self.failure.clone().or(own).unwrap_or(Failure { rank, error: None }));
        };
        let met = match own.as_ref().filter(|_| member.is_idle()) {
            Some(own) => Err(raise_alarm(member, own)),
            None => hold(member, self.attendance, topic, payloads, own.as_ref(), merged),
        };
        met.map_err(|failure| {
            // The idle processes may not have heard yet, and no message may be left for a later run to find.
            if member.roster.working().len() < member.place().1 as usize {
                let own = own.filter(|own| own.error.is_some()).unwrap_or(failure);
                let last = hold(member, Attendance::Last, 0, Vec::new(), Some(&own), &mut |_| Ok(Vec::new()));
                return self.failure.insert(last.err().unwrap_or(own)).clone();
            }
            self.failure.insert(failure).clone()
        })
    }

    /// Meets the others for the last time, with the `error` that makes this process leave, if any.
    pub fn leave(&mut self, error: Option<Error>) -> Failure {
        let own = Failure { rank: self.rank(), error };
        // The idle processes may not expect a meeting of all. They hear of this one at the last.
        self.attendance = Attendance::Working;
        self.meet_or_fail(0, Vec::new(), Some(own.clone()), &mut |_| Ok(Vec::new())).err().unwrap_or(own)
    }

    /// The values of all processes, merged.
    pub fn reduce<T: Serialize + DeserializeOwned>(&mut self, value: T, merge: impl FnMut(&mut T, T)) -> Result<T> {
        self.meet(Vec::<(u32, ())>::new(), value, merge).map(|(_, merged)| merged)
    }

    /// The value of the first process that has one.
    pub fn first<T: Serialize + DeserializeOwned>(&mut self, value: Option<T>) -> Result<Option<T>> {
        let first = self.reduce(value.map(|value| (self.rank(), value)), |first, other| {
            *first = first.take().into_iter().chain(other).min_by_key(|(rank, _)| *rank)
        });
        Ok(first?.map(|(_, value)| value))
    }

    /// Passes `outcome` on if it is good everywhere, and else gives all processes the first error.
    pub fn agree<T>(&mut self, outcome: Result<T>) -> Result<T> {
        self.first(outcome.as_ref().err().cloned())?.map_or(outcome, Err)
    }

    /// The items of all processes, in order. Its cost grows with their number, so it is not for every window.
    pub fn share<T: Serialize + DeserializeOwned>(&mut self, item: T) -> Result<Vec<T>> {
        let mut all = self.reduce(vec![(self.rank(), item)], Vec::extend)?;
        all.sort_by_key(|(rank, _)| *rank);
        Ok(all.into_iter().map(|(_, item)| item).collect())
    }

    /// The same for the process `at` alone. The others get none.
    pub fn gather<T: Serialize + DeserializeOwned>(&mut self, at: u32, item: T) -> Result<Vec<T>> {
        Ok(self.meet(vec![(at, item)], (), |(), ()| ())?.0.into_iter().map(|(_, item)| item).collect())
    }
}

/// One meeting about `topic`, to which this process brings its `own` failure, or else what is `merged`.
fn hold(
    member: &mut Member,
    attendance: Attendance,
    topic: u32,
    payloads: Addressed,
    own: Option<&Failure>,
    merged: Merge,
) -> Result<(Addressed, Vec<u8>), Failure> {
    let rank = member.place().0;
    let fail = |error| Failure { rank, error: Some(error) };
    let out_of_step = |other: u32| {
        let [low, high] = [rank.min(other), rank.max(other)];
        fail(Error::input(format_args!("the MPI ranks {low} and {high} are out of step: all must make the same calls")))
    };
    let mut report = |reports: Addressed| {
        let mut failures = Vec::from_iter(own.cloned());
        let mut values = Vec::new();
        for (child, report) in &reports {
            match open(report, rank) {
                Ok((its_topic, value)) if its_topic == topic => values.push(value),
                Ok(_) if own.is_some() => {}
                Ok(_) => failures.push(out_of_step(*child)),
                Err(failure) => failures.push(failure),
            }
        }
        let first = failures.into_iter().min_by_key(|failure| (failure.error.is_none(), failure.rank));
        match first.map_or_else(|| merged(&values).map_err(fail), Err) {
            Ok(value) => [&[0][..], &topic.to_le_bytes(), &value].concat(),
            Err(failure) => report_of(&failure),
        }
    };
    let (payloads, outcome) = member.meet(attendance, payloads, &mut report).map_err(fail)?;
    match open(&outcome, rank)? {
        (its_topic, value) if its_topic == topic => Ok((payloads, value.to_vec())),
        // Only an idle process can get here, since nobody has checked its topic.
        _ => Err(raise_alarm(member, &out_of_step(0))),
    }
}

/// Tells rank 0 of an idle process's `failure`, and passes outcomes on until one is a failure.
fn raise_alarm(member: &mut Member, failure: &Failure) -> Failure {
    let rank = member.place().0;
    let mut follow = || {
        member.tell_first(Kind::Alarm, report_of(failure))?;
        loop {
            let (_, outcome) = member.meet(Attendance::Working, Vec::new(), &mut |_| Vec::new())?;
            if let Err(failure) = open(&outcome, rank) {
                return Ok(failure);
            }
        }
    };
    follow().unwrap_or_else(|error| Failure { rank, error: Some(error) })
}

fn report_of(failure: &Failure) -> Vec<u8> {
    [vec![1], encode(failure).unwrap_or_default()].concat()
}

fn open(report: &[u8], rank: u32) -> Reduced<'_> {
    match report {
        [0, a, b, c, d, value @ ..] => Ok((u32::from_le_bytes([*a, *b, *c, *d]), value)),
        _ => {
            Err(decode(report.get(1..).unwrap_or_default())
                .unwrap_or_else(|error| Failure { rank, error: Some(error) }))
        }
    }
}

impl Drop for Ranks {
    fn drop(&mut self) {
        self.leave(None);
    }
}
