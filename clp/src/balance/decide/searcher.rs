//! From a wanted change to the best placement for it: a survey, and then a job that cuts and prices.

use super::{
    job::{Finding, Found, Job, Outcome},
    surveying::{Depth, Surveying, Tracing},
    triggers::{Need, WantedChange},
};
use crate::{
    balance::{
        config::{BalanceConfig, LoadKind},
        cut::Policy,
        decision::{Cause, Reason},
        observe::{flow::Centre, observation::Observation, samples::Samples, survey::COMPLETE},
        plan::Plan,
    },
    vocabulary::{ROOT, Topology, Trace},
};
use lp::Result;
use std::sync::Arc;

/// A job is done on the spot if its price is under this, which is what starting a thread and coming back to it costs, or
/// under a quarter of a window. For a change that the config demands, the limit is higher.
const SLIGHT_JOB: f64 = 2e4;
const SLIGHT_DEMANDED_JOB: f64 = 5e6;

/// The windows that a job may take where its outcome must not depend on a clock, or is demanded.
const JOB_WINDOWS: u64 = 4;

/// A job that another thread does.
struct Waiting {
    /// Until it is handed out.
    job: Option<Job>,
    /// The tree that it is for.
    tree: Topology,
    /// The clock at which it must be waited for.
    deadline: Option<u64>,
    outcome: Option<Outcome>,
}

/// Where a search stands after a look.
pub(super) enum Progress {
    /// None is under way, or only one that another may replace.
    Free,
    Busy,
    Done(Box<Finding>),
}

#[derive(Default)]
pub(super) struct Searcher {
    policies: Vec<Arc<dyn Policy>>,
    surveying: Option<Surveying>,
    waiting: Option<Waiting>,
    /// A long survey of LPs that seldom wake. It is set aside while another is under way.
    background: Option<Surveying>,
    /// Whether the last search lacked such LPs, and the clock before which no background survey starts.
    has_missed_sleepers: bool,
    background_from: u64,
    samples: Samples,
    /// Where the load was at the last search of the whole tree.
    centre: Option<Centre>,
    /// The load since the last survey that cut LP by LP, which is what the next may spend a twentieth of.
    credit: f64,
    /// Whether all LPs have ever been placed one by one.
    pub has_cut_by_lp: bool,
}

impl Searcher {
    pub fn new(policies: Vec<Arc<dyn Policy>>) -> Self {
        Self { policies, ..Self::default() }
    }

    /// Starts a survey for `needs`, in place of any job that is under way.
    pub fn start(&mut self, needs: Vec<Need>, config: &BalanceConfig, seen: &Observation) {
        self.surveying = Some(Surveying::quick(needs, config, seen));
        self.waiting = None;
    }

    pub fn give_up(&mut self) {
        (self.surveying, self.waiting, self.background) = Default::default();
    }

    /// Whether it traces or cuts, which slows the run.
    pub fn is_active(&self) -> bool {
        self.surveying.is_some() || self.waiting.is_some() || self.background.is_some()
    }

    /// What is to be traced until the next look.
    pub fn tracing(&self, config: &BalanceConfig) -> Option<Tracing> {
        self.surveying.as_ref().or(self.background.as_ref()).map(|surveying| surveying.tracing(config))
    }

    pub fn take_job(&mut self) -> Option<Job> {
        self.waiting.as_mut()?.job.take()
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// The clock at which the job's outcome must be there.
    pub fn deadline(&self) -> Option<u64> {
        self.waiting.as_ref()?.deadline
    }

    pub fn take_outcome(&mut self, outcome: Outcome) {
        if let Some(waiting) = &mut self.waiting {
            waiting.outcome = Some(outcome);
        }
    }

    /// Notes a look at which no search has been in the way.
    pub fn note_usual_look(&mut self, config: &BalanceConfig, seen: &Observation) {
        self.credit += seen.total(|reading| reading.load) * seen.ticks as f64;
        let is_due = self.has_missed_sleepers && seen.clock >= self.background_from && !config.is_frozen(seen.tick);
        if is_due && self.background.is_none() && Surveying::may_pay_to_listen(config, seen) {
            self.background = Some(Surveying::background(seen));
        }
    }

    /// Notes where the balancer's `plan` takes the LPs that have been traced.
    pub fn follow(&mut self, plan: &Plan) {
        (self.surveying, self.waiting) = Default::default();
        self.samples.follow(plan);
        self.background.iter_mut().for_each(|background| background.sample.follow(plan));
    }

    /// Takes in the `trace` since the last look, and goes on as far as it can. A background survey leads to a search only
    /// if the tree `may_change`.
    pub fn advance(
        &mut self,
        trace: Trace,
        may_change: bool,
        config: &BalanceConfig,
        seen: &Observation,
    ) -> Result<Progress> {
        self.waiting.take_if(|waiting| waiting.tree != seen.tree);
        self.background.take_if(|_| seen.tree.size() == 1);
        if let Some(traced) = self.surveying.as_mut().or(self.background.as_mut()) {
            traced.add(trace, &seen.of_group());
        }
        if let Some(surveying) = self.surveying.take_if(|it| it.has_enough(config, &seen.of_group())) {
            return self.search(surveying, config, seen);
        }
        if let Some(outcome) = self.waiting.take_if(|it| it.outcome.is_some()).and_then(|waiting| waiting.outcome) {
            return self.conclude(outcome, config, seen);
        }
        if self.surveying.is_some() || self.deadline().is_some() {
            return Ok(Progress::Busy);
        }
        let is_free = may_change && self.waiting.is_none();
        match self.background.take_if(|background| is_free && background.has_enough(config, seen)) {
            Some(background) => self.finish_background(background, config, seen),
            None => Ok(Progress::Free),
        }
    }

    fn finish_background(
        &mut self,
        mut background: Surveying,
        config: &BalanceConfig,
        seen: &Observation,
    ) -> Result<Progress> {
        let coverage = background.coverage(seen) * background.sample.survival(seen);
        // Tracing slows the run, so the next waits four times as long as this took, and ever longer.
        self.background_from = (seen.clock + 4 * background.sample.windows).max(2 * seen.clock);
        self.has_missed_sleepers = false;
        if coverage < COMPLETE {
            return Ok(Progress::Busy);
        }
        background.needs.push((Cause::new(ROOT, Reason::Policy, coverage, COMPLETE), WantedChange::Rebalance));
        self.search(background, config, seen)
    }

    /// Looks for the best placement with what a survey has traced.
    fn search(&mut self, surveying: Surveying, config: &BalanceConfig, whole: &Observation) -> Result<Progress> {
        let seen = &*whole.of_group();
        let may_see_all = surveying.may_see_all(seen);
        let do_lps_last = surveying.sample.expected_survival(seen) >= COMPLETE;
        let is_sparse = surveying.coverage(seen) < COMPLETE && (surveying.depth == Depth::Deep || !may_see_all);
        let centre = Centre::of(&surveying.sample.trace.events, seen.tick).filter(|_| seen.group.is_empty());
        let flow = std::mem::replace(&mut self.centre, centre).zip(centre).and_then(|(was, is)| is.flow_from(&was));
        let job = Job {
            earlier: if seen.group.is_empty() { self.samples.recall(seen) } else { Vec::new() },
            slow_nanos: surveying.slow_nanos,
            seen: Observation { flow, ..seen.clone() },
            config: config.clone(),
            policies: self.policies.clone(),
            deep: surveying.depth != Depth::Quick,
            may_see_all,
            has_missed_sleepers: is_sparse && do_lps_last,
            lacks_ranks: surveying.lacks_ranks(config, seen),
            credit: self.credit,
            surveyed: self.has_cut_by_lp,
            sample: Arc::new(surveying.sample),
            needs: surveying.needs,
        };
        self.start_job(job, config, whole)
    }

    fn start_job(&mut self, job: Job, config: &BalanceConfig, seen: &Observation) -> Result<Progress> {
        let in_use = seen.tree.size().min(seen.workers.len()) as f64;
        let window = seen.total(|reading| reading.load) * seen.ticks_for(1) / in_use;
        let slight = if job.is_demanded() { SLIGHT_DEMANDED_JOB } else { SLIGHT_JOB };
        let is_about_to_freeze = config.is_frozen(seen.tick_at(seen.clock + JOB_WINDOWS));
        if job.price() < slight.max(window / 4.0) || is_about_to_freeze {
            return self.conclude(job.run()?, config, seen);
        }
        let has_deadline = job.is_demanded() || config.load == LoadKind::Work;
        let deadline = has_deadline.then(|| seen.clock + ((job.price() / window).ceil() as u64).min(JOB_WINDOWS));
        self.waiting = Some(Waiting { job: Some(job), tree: seen.tree.clone(), deadline, outcome: None });
        Ok(Progress::Busy)
    }

    fn conclude(&mut self, Outcome(found): Outcome, config: &BalanceConfig, seen: &Observation) -> Result<Progress> {
        self.surveying = Some(match found {
            Found::Depth(job) => return self.start_job(*job, config, seen),
            Found::Survey(needs, touches, quick) => Surveying::deep(needs, touches, Arc::unwrap_or_clone(quick), seen),
            Found::Group(needs, touches) => Surveying::of_group(needs, touches, seen),
            Found::Placement(mut finding) => {
                if finding.was_deep {
                    self.credit = 0.0;
                    self.has_cut_by_lp = !finding.was_group;
                }
                finding.sample.take().into_iter().for_each(|sample| self.samples.remember(sample));
                self.has_missed_sleepers = finding.has_missed_sleepers;
                return Ok(Progress::Done(finding));
            }
        });
        Ok(Progress::Busy)
    }
}
