//! Meetings with typed values, which all processes get through or fail at together.

use super::{
    meeting::{Addressed, AwaitedRank, Member},
    transport::Transport,
};
use crate::vocabulary::{decode, encode};
use lp::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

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
}

impl Ranks {
    /// The processes that `transport` reaches.
    pub fn over(transport: Box<dyn Transport>) -> Self {
        Self { member: (transport.place().1 > 1).then(|| Member::new(transport)), failure: None }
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
        let payloads: Result<Addressed> =
            payloads.into_iter().map(|(to, payload)| Ok((to, encode(&payload)?))).collect();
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
            came.push((from, decode(&payload)?));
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
        let fail = |error| Failure { rank, error: Some(error) };
        let (Some(member), None) = (&mut self.member, &self.failure) else {
            return Err(self.failure.clone().or(own).unwrap_or(Failure { rank, error: None }));
        };
        let mut report = |reports: Addressed| {
            let mut failures = Vec::from_iter(own.clone());
            let mut values = Vec::new();
            for (child, report) in &reports {
                match open(report, rank) {
                    Ok((its_topic, value)) if its_topic == topic => values.push(value),
                    Ok(_) if own.is_some() => {}
                    Ok(_) => failures.push(fail(Error::input(format_args!(
                        "the MPI ranks {rank} and {child} are out of step: all must make the same calls"
                    )))),
                    Err(failure) => failures.push(failure),
                }
            }
            let first = failures.into_iter().min_by_key(|failure| (failure.error.is_none(), failure.rank));
            match first.map_or_else(|| merged(&values).map_err(fail), Err) {
                Ok(value) => [&[0][..], &topic.to_le_bytes(), &value].concat(),
                Err(failure) => [vec![1], encode(&failure).unwrap_or_default()].concat(),
            }
        };
        let met = member.meet(payloads, &mut report).map_err(fail);
        let opened = met.and_then(|(payloads, outcome)| Ok((payloads, open(&outcome, rank)?.1.to_vec())));
        opened.inspect_err(|failure| self.failure = Some(failure.clone()))
    }

    /// Meets the others for the last time, with the `error` that makes this process leave, if any.
    pub fn leave(&mut self, error: Option<Error>) -> Failure {
        let own = Failure { rank: self.rank(), error };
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
