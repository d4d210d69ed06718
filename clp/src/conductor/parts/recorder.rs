//! Deciding what to trace in the background, and remembering it.

use crate::vocabulary::{ByLp, Sampling, SpheresConfig, Trace, fold};
use lp::{Error, Random, Result, Tick};
use std::{collections::VecDeque, ops::Range};

/// A sampled window traces about so many events at most.
const SAMPLE: f64 = 1024.0;

/// Decides what to trace in the background, and remembers it.
pub(crate) struct SphereRecorder {
    config: SpheresConfig,
    random: Random,
    /// Windows until the next sample.
    countdown: u64,
    /// Each with its first tick.
    windows: VecDeque<(Tick, Trace)>,
    touches: usize,
    /// In exact mode, the sum of the windows that no longer fit, and the tick after the last of them.
    folded: (ByLp, Tick),
}

impl SphereRecorder {
    pub fn new(config: SpheresConfig, seed: u64) -> Self {
        Self {
            config,
            random: Random::new(seed),
            countdown: 0,
            windows: VecDeque::new(),
            touches: 0,
            folded: Default::default(),
        }
    }

    /// Whether it traces every event.
    pub fn is_exact(&self) -> bool {
        self.config.exact
    }

    /// What to trace in the next window, which will have about so many events.
    pub fn sampling(&mut self, events: u64) -> Sampling {
        if self.config.exact {
            return Sampling::share(1.0, 0);
        }
        if let Some(left) = self.countdown.checked_sub(1) {
            self.countdown = left;
            return Sampling::default();
        }
        // Jitter, or an LP that wakes with a period could always be missed.
        self.countdown = self.random.below(self.config.every.saturating_mul(2).saturating_sub(1));
        let events = events.max(1) as f64;
        Sampling::share((events / 4.0).clamp(64.0, SAMPLE) / events, self.random.bits()).at_most(4.0 * SAMPLE)
    }

    /// How many windows after this one are not traced.
    pub fn untraced_windows(&self) -> u64 {
        self.countdown
    }

    /// Notes that so many of them have passed.
    pub fn skip(&mut self, windows: u64) {
        self.countdown -= windows;
    }

    pub fn remember(&mut self, tick: Tick, trace: Trace) {
        self.touches += trace.touches.len() + trace.events.len();
        self.windows.push_back((tick, trace));
        let most_touches = if self.config.exact { 1 << 22 } else { 1 << 18 };
        while self.windows.len() > 1 && (self.touches > most_touches || self.has_aged(self.windows[1].0 - 1, tick)) {
            let Some((then, trace)) = self.windows.pop_front() else { break };
            self.touches -= trace.touches.len() + trace.events.len();
            if self.config.exact {
                fold(&mut self.folded.0, &trace);
                self.folded.1 = last_tick(then, &trace) + 1;
            }
        }
    }

    fn has_aged(&self, then: Tick, now: Tick) -> bool {
        !self.config.exact && now - then > self.config.memory
    }

    pub fn spheres(&self, ticks: Range<Tick>, now: Tick) -> Result<ByLp> {
        let (folded, end) = &self.folded;
        let mut spheres = match ticks.start >= *end {
            true => ByLp::new(),
            false if ticks.start == 0 && ticks.end >= *end => folded.clone(),
            false => {
                let flaw = format_args!(
                    "the spheres before tick {end} are kept only as a sum: ask for all of those ticks, or none"
                );
                return Err(Error::input(flaw));
            }
        };
        let is_wanted = |tick: Tick| ticks.contains(&tick) && !self.has_aged(tick, now);
        for (_, trace) in self.windows.iter().filter(|(first, _)| *first < ticks.end) {
            match trace.events.iter().filter(|event| is_wanted(event.tick)).count() {
                0 => {}
                all if all == trace.events.len() => fold(&mut spheres, trace),
                _ => fold(&mut spheres, &trace.filtered(|event| is_wanted(event.tick))),
            }
        }
        Ok(spheres)
    }
}

fn last_tick(first: Tick, trace: &Trace) -> Tick {
    trace.events.iter().map(|event| event.tick).fold(first, Tick::max)
}
