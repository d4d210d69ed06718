//! Which events of a window are traced, and who gets the trace: the balancer's survey, or the recorder.

use super::{recorder::SphereRecorder, watched::Watched};
use crate::vocabulary::{ByLp, Sampling, SpheresConfig, Trace};
use lp::{LpId, Result, Tick};
use std::ops::Range;

/// What the balancer wants traced, and what has been.
struct OpenSurvey {
    sampling: Sampling,
    trace: Trace,
    /// Whether it can wait for the next usual look.
    is_leisurely: bool,
}

/// What one window traces.
#[derive(Clone, Copy)]
pub struct WindowSampling {
    pub all: Sampling,
    /// What the recorder wants of that.
    background: Sampling,
}

pub struct Tracer {
    recorder: SphereRecorder,
    survey: Option<OpenSurvey>,
    /// That of the window at the current tick, once it has been chosen.
    window: Option<WindowSampling>,
    /// The spheres that are yet to be listed.
    unlisted: ByLp,
    pub watched: Option<Watched>,
}

impl Tracer {
    pub fn new(config: SpheresConfig, seed: u64) -> Self {
        Self {
            recorder: SphereRecorder::new(config, seed),
            survey: None,
            window: None,
            unlisted: ByLp::new(),
            watched: None,
        }
    }

    /// Starts a survey, which has `trace` to begin with.
    pub fn start_survey(&mut self, sampling: Sampling, trace: Trace, is_leisurely: bool) {
        self.survey = Some(OpenSurvey { sampling, trace, is_leisurely });
    }

    pub fn end_survey(&mut self) -> Option<Trace> {
        self.survey.take().map(|survey| survey.trace)
    }

    /// Whether a survey is under way that the balancer waits for.
    pub fn has_urgent_survey(&self) -> bool {
        self.survey.as_ref().is_some_and(|survey| !survey.is_leisurely)
    }

    pub fn chosen(&self) -> Option<WindowSampling> {
        self.window
    }

    /// Chooses what to trace in the next window, which will have about so many `events`.
    pub fn choose(&mut self, events: u64) -> WindowSampling {
        let background = self.recorder.sampling(events);
        let mut all = self.survey.as_ref().map_or(background, |survey| survey.sampling);
        // The recorder takes its sample from the survey's.
        all.watched = self.watched.as_ref().map(|watched| watched.lp.key());
        all.is_brief &= !background.is_on() && all.watched.is_none();
        if self.recorder.is_exact() {
            all = all.of_all();
        }
        *self.window.insert(WindowSampling { all, background })
    }

    /// How many windows after this one are sure to trace nothing.
    pub fn untraced_windows(&self) -> u64 {
        if self.survey.is_some() || self.watched.is_some() { 0 } else { self.recorder.untraced_windows() }
    }

    /// Ends the window, after which so many `untraced` ones have been run.
    pub fn end_window(&mut self, untraced: u64) {
        self.window = None;
        self.recorder.skip(untraced);
    }

    /// Gives the `trace` of the window at `tick` to the survey, and to the recorder as much as it wants of so many `events`.
    pub fn keep(&mut self, tick: Tick, mut trace: Trace, mut sampling: WindowSampling, events: u64) {
        if let Some(watched) = &mut self.watched {
            watched.keep(&trace);
            // It would count for too much in a sample.
            sampling.all.watched = None;
            if !sampling.all.is_on() {
                return;
            } else if !sampling.all.includes(watched.lp.key()) {
                trace = trace.filtered(|event| event.lp != watched.lp);
            }
        }
        let Some(survey) = &mut self.survey else { return self.recorder.remember(tick, trace) };
        if self.recorder.is_exact() {
            survey.trace.append(trace.filtered(|event| survey.sampling.includes(event.lp.key())));
            return self.recorder.remember(tick, trace);
        }
        if sampling.background.is_on() {
            let share = sampling.background.fraction() * events as f64 / trace.events.len().max(1) as f64;
            let thinned = Sampling::share(share, !tick);
            self.recorder.remember(tick, trace.filtered(|event| !event.is_extra && thinned.includes(event.lp.key())));
        }
        survey.trace.append(trace);
    }

    /// The spheres of the events at `ticks`, as far as they are remembered `now`.
    pub fn spheres(&self, ticks: Range<Tick>, now: Tick) -> Result<ByLp> {
        self.recorder.spheres(ticks, now)
    }

    /// Starts to hand `spheres` out in order of LP.
    pub fn start_listing(&mut self, spheres: ByLp) {
        self.unlisted = spheres;
    }

    pub fn unlisted_lps(&self) -> impl Iterator<Item = LpId> {
        self.unlisted.keys().copied()
    }

    pub fn list_up_to(&mut self, last: LpId) -> ByLp {
        self.unlisted.extract_if(..=last, |_, _| true).collect()
    }
}
