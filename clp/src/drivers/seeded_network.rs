//! MPI ranks as threads that take turns in a seeded random order, so that any race between them can be replayed.

use crate::ranks::{Arrival, Ranks, Transport};
use lp::{Error, ErrorKind, Random, Result};
use std::{
    cell::Cell,
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
};

/// What is on its way, in order: messages, each with whether it wants a receipt, or words that sending is over.
type Queue = VecDeque<Option<(Vec<u8>, bool)>>;

enum Turn {
    Running,
    Waiting,
    Given(Result<Option<Arrival>>),
    Gone,
}

struct State {
    random: Random,
    is_rough: bool,
    /// By receiver, sender, and whether it has messages.
    queues: BTreeMap<(u32, u32, bool), Queue>,
    turns: Vec<Turn>,
    sent: Vec<[u64; 2]>,
}

/// A network that delivers in any order that keeps each link's own.
pub struct SeededNetwork {
    state: Mutex<State>,
    wakeups: Vec<Condvar>,
    longest: usize,
}

struct Port {
    rank: u32,
    network: Arc<SeededNetwork>,
    clock: Cell<u64>,
}

impl SeededNetwork {
    /// A network, and the `count` ranks on it, each for a thread of its own. If it `is_rough`, messages are short and
    /// silences frequent.
    pub fn new(count: u32, seed: u64, is_rough: bool) -> (Arc<Self>, Vec<Ranks>) {
        let mut random = Random::new(seed);
        let longest = if is_rough { 64 << random.below(8) } else { usize::MAX };
        let (turns, wakeups) = (0..count).map(|_| (Turn::Running, Condvar::new())).unzip();
        let state = State { random, is_rough, queues: BTreeMap::new(), turns, sent: vec![[0; 2]; count as usize] };
        let network = Arc::new(Self { state: Mutex::new(state), wakeups, longest });
        let ranks = (0..count)
            .map(|rank| Ranks::over(Box::new(Port { rank, network: network.clone(), clock: Cell::new(0) })))
            .collect();
        (network, ranks)
    }

    /// The messages and the bytes that `rank` has sent.
    pub fn sent_by(&self, rank: u32) -> [u64; 2] {
        self.lock().sent[rank as usize]
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Once no rank runs, gives one its turn.
    fn go_on(&self, state: &mut State) {
        if state.turns.iter().any(|turn| matches!(turn, Turn::Running | Turn::Given(_))) {
            return;
        }
        let is_waiting = |rank: u32| matches!(state.turns[rank as usize], Turn::Waiting);
        let links: Vec<_> = state.queues.keys().copied().filter(|link| is_waiting(link.0)).collect();
        let waiting: Vec<u32> = (0..state.turns.len() as u32).filter(|&rank| is_waiting(rank)).collect();
        let Some(&anyone) = state.random.pick(&waiting) else { return };
        let (rank, arrival) = match state.random.pick(&links) {
            None => (anyone, Err(Error::new(ErrorKind::Internal, "all MPI ranks wait for each other"))),
            Some(_) if state.is_rough && state.random.chance(0.02) => (anyone, Ok(None)),
            Some(&link) => (link.0, Ok(Some(state.deliver(link)))),
        };
        state.turns[rank as usize] = Turn::Given(arrival);
        self.wakeups[rank as usize].notify_one();
    }
}

impl State {
    fn deliver(&mut self, link @ (to, from, _): (u32, u32, bool)) -> Arrival {
        let mut queue = self.queues.remove(&link).unwrap_or_default();
        let next = queue.pop_front().flatten();
        self.queues.extend((!queue.is_empty()).then_some((link, queue)));
        let Some((bytes, wants_receipt)) = next else { return Arrival::Sent(from) };
        if wants_receipt {
            self.queues.entry((from, to, false)).or_default().push_back(None);
        }
        Arrival::Message(from, bytes)
    }
}

impl Transport for Port {
    fn place(&self) -> (u32, u32) {
        (self.rank, self.network.wakeups.len() as u32)
    }

    fn longest(&self) -> usize {
        self.network.longest
    }

    fn send(&mut self, to: u32, bytes: Vec<u8>, wants_receipt: bool) -> Result<()> {
        let me = self.rank;
        let state = &mut *self.network.lock();
        let [messages, length] = &mut state.sent[me as usize];
        *messages += 1;
        *length += bytes.len() as u64;
        state.queues.entry((to, me, true)).or_default().push_back(Some((bytes, wants_receipt)));
        if !wants_receipt {
            state.queues.entry((me, to, false)).or_default().push_back(None);
        }
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<Arrival>> {
        // A word to itself ends the wait, if nothing else comes first.
        let own_link = (self.rank, self.rank, false);
        self.network.lock().queues.insert(own_link, Queue::from([None]));
        let arrival = self.wait()?;
        self.network.lock().queues.remove(&own_link);
        Ok(arrival.filter(|arrival| !matches!(arrival, Arrival::Sent(to) if *to == self.rank)))
    }

    /// Each reading takes a millisecond, so that what goes by the clock repeats too.
    fn now(&self) -> u64 {
        self.clock.set(self.clock.get() + 1_000_000);
        self.clock.get()
    }

    fn has_real_clock(&self) -> bool {
        false
    }

    fn wait(&mut self) -> Result<Option<Arrival>> {
        let me = self.rank as usize;
        let mut state = self.network.lock();
        state.turns[me] = Turn::Waiting;
        self.network.go_on(&mut state);
        loop {
            match std::mem::replace(&mut state.turns[me], Turn::Running) {
                Turn::Given(arrival) => return arrival,
                turn => state.turns[me] = turn,
            }
            state = self.network.wakeups[me].wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        let mut state = self.network.lock();
        state.turns[self.rank as usize] = Turn::Gone;
        self.network.go_on(&mut state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_each<T: Send>(count: u32, seed: u64, work: impl Fn(Ranks) -> T + Sync) -> Vec<T> {
        std::thread::scope(|scope| {
            let ranks = SeededNetwork::new(count, seed, true).1.into_iter();
            let threads: Vec<_> = ranks.map(|ranks| scope.spawn(|| work(ranks))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }

    #[test]
    fn a_meeting_ends_with_just_its_own_letters_in_any_order_of_delivery() {
        for seed in 0..60 {
            let count = 2 + seed as u32 % 11;
            let letter = |meeting: u64, from: u32, to: u32| {
                let mut random = Random::new(lp::random::hash([seed, meeting, from.into(), to.into()]));
                random.chance(0.3).then(|| vec![random.bits(); random.below(60) as usize])
            };
            on_each(count, seed, |mut ranks| {
                let me = ranks.rank();
                for meeting in 0..12 {
                    let letters = (0..count).filter_map(|to| Some((to, letter(meeting, me, to)?))).collect();
                    let right = (0..count).filter_map(|from| Some((from, letter(meeting, from, me)?))).collect();
                    let got = ranks.meet(letters, 1u64 << me, |all, other| *all += other);
                    assert_eq!(got, Ok((right, (1 << count) - 1)), "seed {seed}");
                }
            });
        }
    }

    #[test]
    fn idle_ranks_follow_all_outcomes_and_are_heard_when_they_call() {
        for seed in 0..60 {
            let count = 2 + seed as u32 % 11;
            on_each(count, seed, |mut ranks| {
                let me = ranks.rank();
                let mut random = Random::new(seed);
                for _ in 0..4 {
                    let working = Vec::from_iter((0..count - 1).filter(|&rank| rank == 0 || random.chance(0.5)));
                    ranks.set_working(&working).unwrap();
                    ranks.leave_out_idle(true);
                    let right: u64 = working.iter().map(|rank| 1 << rank).sum();
                    let calls_at = random.below(30);
                    for meeting in 0.. {
                        assert_eq!(
                            ranks.reduce(meeting << 16 | 1u64 << me, |all, other| *all |= other),
                            Ok(meeting << 16 | right)
                        );
                        if me == count - 1 && meeting == calls_at {
                            ranks.call().unwrap();
                        }
                        if ranks.take_call() {
                            break;
                        }
                        assert!(meeting < 10_000, "seed {seed}");
                    }
                    ranks.leave_out_idle(false);
                    assert_eq!(ranks.share(me), Ok(Vec::from_iter(0..count)), "seed {seed}");
                }
            });
        }
    }

    #[test]
    fn a_failure_reaches_all_while_some_are_idle() {
        for seed in 0..140 {
            let (odd, leaves_out) = (seed as u32 % 7, seed % 2 == 0);
            let errors = on_each(7, seed, |mut ranks| {
                ranks.set_working(&[0, 2, 5]).unwrap();
                ranks.leave_out_idle(leaves_out);
                for meeting in 0..10_000 {
                    if ranks.rank() == odd && meeting == seed / 7 {
                        return ranks.leave(Some(Error::input("broken"))).error;
                    }
                    if let Err(error) = ranks.reduce(1u8, |_, _| {}) {
                        return Some(error);
                    }
                }
                None
            });
            assert_eq!(errors, vec![Some(Error::input("broken")); 7], "seed {seed}");
        }
    }

    #[test]
    fn a_rank_that_leaves_or_makes_another_call_ends_all() {
        for odd in 0..7 {
            for error in on_each(7, odd.into(), |mut ranks| (ranks.rank() != odd).then(|| ranks.share(1u8))) {
                assert!(
                    error.is_none_or(|it| it.unwrap_err().to_string() == format!("MPI rank {odd} has left the run"))
                );
            }
            let call =
                |mut ranks: Ranks| if ranks.rank() == odd { ranks.agree(Ok(())) } else { ranks.share(1u8).map(drop) };
            assert!(on_each(7, 1, call).into_iter().all(|it| it.unwrap_err().to_string().contains("out of step")));
        }
    }
}
