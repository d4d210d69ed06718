//! Keeping the record: when a frame is taken.

use super::{
    budget::Budget,
    frame::{Frame, on_links},
    inspection::{Choice, Inspection},
    record::{MOST_FRAMES, MOST_LOOKS, Record},
    sampling::{Answers, Sampler},
    totals::Totals,
};
use clp::{
    balance::{Decision, Measurement},
    conductor::{Conductor, LatestSphere},
    sync::lock,
    vocabulary::ClpId,
};
use lp::{Result, Tick, drawing::Drawing};
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
    time::{Duration, Instant, SystemTime},
};

/// A live page is to have a new frame this often if the budget allows, and while it is on a screen, this often.
const LIVE_PERIODS: [Duration; 2] = [Duration::from_millis(250), Duration::from_millis(100)];

/// The first MPI rank keeps the record, and the others only take part in its frames.
pub struct Recorder {
    /// The record, which the endpoint's thread reads too.
    pub record: Arc<Mutex<Record>>,
    is_live: bool,
    budget: Budget,
    sampler: Sampler,
    /// The agent that the last frame has inspected.
    shown: Option<Choice>,
    /// The ticks of the first frame and the last.
    ticks: Option<[Tick; 2]>,
    /// The tick of the last look that has been kept, and that of the last change of the tree.
    looked: Tick,
    changed: Tick,
    /// The tick at which the run is to end.
    pub until: Tick,
    /// The whole steps that were over at the last window.
    steps: u64,
    /// When the tree last changed, the tick of the last frame since, and the traffic on each link up to then.
    traffic: (Tick, Tick, BTreeMap<ClpId, u64>),
}

impl Recorder {
    /// A recorder that fills `record`. It `is_live` if a page may be watching.
    pub fn new(record: Arc<Mutex<Record>>, is_live: bool) -> Self {
        lock(&record).run = format!("{:?}", SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        Self {
            record,
            is_live,
            budget: Budget::new(),
            sampler: Sampler::new(is_live),
            shown: None,
            ticks: Default::default(),
            looked: Default::default(),
            changed: Default::default(),
            until: Default::default(),
            steps: Default::default(),
            traffic: Default::default(),
        }
    }

    /// The run has had this much time to spare.
    pub fn note_sleep(&mut self, time: Duration) {
        self.budget.add_sleep(time);
    }

    /// Whether the last frame is of another tick, or has not the agent that is chosen.
    pub fn lacks(&self, tick: Tick) -> bool {
        self.ticks.is_none_or(|[_, last]| last != tick) || lock(&self.record).choice != self.shown
    }

    /// Whether a frame now would stay within the share of time that frames may take.
    pub fn can_afford_a_frame(&mut self, tick: Tick) -> bool {
        self.budget.is_watched = self.is_live && lock(&self.record).viewers.is_any_visible();
        let first = self.ticks.map_or(tick, |[first, _]| first);
        self.budget.allows(tick - first, self.until.saturating_sub(first))
    }

    /// Whether the run is watched, or young enough for a frame at each tick. A lone CLP would run several windows in one go.
    pub fn wants_each_window(&self, tick: Tick) -> bool {
        self.budget.is_watched || self.ticks.is_some_and(|[first, _]| tick - first < 2 * MOST_FRAMES as Tick)
    }

    /// Whether to take a frame before the window at the conductor's tick.
    pub fn is_due(&mut self, conductor: &Conductor) -> bool {
        let tick = conductor.tick();
        let schema = conductor.schema();
        let Some([first, last]) = self.ticks else { return true };
        // Within a step, agents may be on their way.
        let steps = schema.steps.over_at(tick / schema.lookahead);
        let is_between_steps = std::mem::replace(&mut self.steps, steps) != steps || schema.steps.length() == 1;
        let is_far = || tick - last > self.gap(first, tick, MOST_FRAMES);
        let period = LIVE_PERIODS[usize::from(self.budget.is_watched)];
        let is_old = || self.is_live && tick > last && self.budget.since_the_last() >= period;
        is_between_steps && (is_far() || is_old()) && self.can_afford_a_frame(tick)
    }

    /// The ticks between so many frames. A run may stop long before its end, so early ones are closer than the end suggests.
    fn gap(&self, first: Tick, tick: Tick, count: usize) -> Tick {
        let done = tick.saturating_sub(first);
        (self.until.saturating_sub(first) / count as Tick).min(done / 4).max(done / count as Tick)
    }

    /// Takes in the balancer's readings, if they are new.
    pub fn look(&mut self, conductor: &Conductor) {
        let seen = conductor.seen();
        let first = self.ticks.map_or(0, |[first, _]| first);
        if seen.ticks > 0 && seen.tick.saturating_sub(self.looked) > self.gap(first, seen.tick, MOST_LOOKS) {
            let mut look = Frame::new(conductor, self.changed, None, Vec::new());
            (look.tick, self.looked) = (seen.tick, seen.tick);
            lock(&self.record).add_look(look);
        }
    }

    /// Records some of the balancer's `decisions`, and the tree that they have led to.
    pub fn note(&mut self, decisions: &[Decision], conductor: &Conductor) {
        decisions.iter().for_each(|decision| lock(&self.record).add_decision(decision.clone()));
        if let Some(change) = decisions.iter().rfind(|decision| decision.taken) {
            let mut tree = Frame::new(conductor, change.tick, None, Vec::new());
            (tree.tick, self.changed) = (change.tick, change.tick);
            lock(&self.record).add_tree(tree);
        }
    }

    /// Records the traffic and the time that a change has led to.
    pub fn measure(&mut self, &Measurement { tick, traffic, seconds, .. }: &Measurement) {
        lock(&self.record).amend(tick, |entry| {
            entry.decision.actual_traffic = Some(traffic);
            entry.decision.actual_seconds = seconds;
        });
    }

    /// Takes a frame for the `recorder` of the first MPI rank. All ranks call this. Returns why a picture is missing, if one is.
    pub fn take_frame(mut recorder: Option<&mut Self>, conductor: &mut Conductor) -> Result<Option<String>> {
        let start = Instant::now();
        let names = Vec::from_iter(Drawing::shown(&conductor.schema().drawings).iter().map(|it| it.name.clone()));
        let (mut pictures, mut flaw, sphere) = (None, None, conductor.watched_sphere()?);
        let mut inspection = recorder.as_mut().and_then(|it| it.begin_inspection(sphere, conductor));
        // The first frame needs a count to size its sample, and the sample to choose its close-up.
        for attempts_left in (0..3).rev() {
            let mut sizes = recorder.as_ref().filter(|_| pictures.is_none()).map(|it| it.sampler.sizes(&names));
            for (name, size) in names.iter().zip(sizes.iter_mut().flatten()) {
                inspection.iter().for_each(|inspection| inspection.ask(name, size));
            }
            let Some(sizes) = conductor.ranks().first(sizes)? else { break };
            let mut answers = Answers::default();
            for (clp, sketches) in conductor.sketches(sizes)? {
                let sketches = sketches.map_err(|cause| flaw = Some(cause)).unwrap_or_default();
                for (name, mut sketch) in names.iter().zip(sketches) {
                    inspection.iter_mut().for_each(|inspection| inspection.take_from(name, clp, &mut sketch));
                    answers.add(name, clp, sketch);
                }
            }
            pictures = recorder.as_mut().and_then(|it| it.sampler.pictures(answers, attempts_left > 0, &it.record));
        }
        let lp = conductor.ranks().first(inspection.as_ref().and_then(|inspection| inspection.lp))?;
        conductor.watch(lp);
        conductor.count()?;
        let (since, sent) = conductor.traffic()?;
        if let Some(recorder) = recorder {
            lock(&recorder.record).inspection = inspection.map(Arc::new);
            let links = recorder.link_rates(conductor.tick(), since, on_links(&conductor.seen().tree, &sent));
            recorder.store(
                conductor,
                Frame::new(conductor, since, links.as_ref(), pictures.unwrap_or_default()),
                start,
            );
        }
        Ok(flaw)
    }

    /// That of the agent that is chosen, if any. The `sphere` is that of the one which the last frame had.
    fn begin_inspection(&mut self, sphere: LatestSphere, conductor: &Conductor) -> Option<Inspection> {
        let choice = lock(&self.record).choice.clone();
        let is_the_same = std::mem::replace(&mut self.shown, choice.clone()) == choice;
        let sphere = if is_the_same { sphere } else { LatestSphere::default() };
        Some(Inspection::new(choice?, conductor.tick(), sphere, &conductor.schema().drawings))
    }

    /// The traffic a tick on each link since the last frame, or since the tree changed if that was later.
    fn link_rates(&mut self, tick: Tick, changed: Tick, counts: BTreeMap<ClpId, u64>) -> Option<BTreeMap<ClpId, f64>> {
        let (was_changed, first, before) = std::mem::replace(&mut self.traffic, (changed, tick, counts));
        let (first, before) =
            if was_changed == changed && first > changed { (first, before) } else { (changed, BTreeMap::new()) };
        let rate = |(clp, count): (&ClpId, &u64)| {
            (*clp, count.saturating_sub(before.get(clp).copied().unwrap_or(0)) as f64 / (tick - first) as f64)
        };
        (tick > first).then(|| self.traffic.2.iter().map(rate).collect())
    }

    fn store(&mut self, conductor: &Conductor, frame: Frame, start: Instant) {
        let totals = Totals::new(conductor);
        let mut record = lock(&self.record);
        self.ticks = Some([self.ticks.map_or(frame.tick, |[first, _]| first), frame.tick]);
        record.totals = Arc::new(totals);
        record.add_frame(frame);
        self.budget.spend(start.elapsed());
        record.frame_seconds = self.budget.spent;
    }
}
