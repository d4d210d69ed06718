//! Chooses how large a sample of the model a frame asks the CLPs for, and merges their answers into pictures.

use super::{
    close_up,
    picture::{Packed, Picture, packed_id},
    record::Record,
};
use clp::{sync::lock, vocabulary::ClpId};
use lp::drawing::{Form, Sketch, SketchSize};
use std::{collections::BTreeMap, sync::Mutex};

/// A sample has about `NUMBERS` values over all its points, but the number of points aimed at stays within `POINTS`. A
/// network's sample has about `NODES` nodes.
const NUMBERS: u64 = 60_000;
const POINTS: [u64; 2] = [4000, 12_000];
const NODES: u64 = 2500;

/// Links are fetched again after so many frames.
const LINKS_EVERY: u64 = 32;

/// The points, cells or nodes that all CLPs have drawn for one picture, with the CLP of each.
#[derive(Default)]
struct PictureMarks {
    sketch: Sketch,
    clps: Vec<ClpId>,
}

impl PictureMarks {
    fn append(&mut self, clp: ClpId, sketch: Sketch) {
        self.sketch.append(sketch);
        self.clps.resize(self.sketch.ids.len(), clp);
    }
}

/// By picture, in the order of the model: its name, its sample and its close-up.
#[derive(Default)]
pub(super) struct Answers<'a>(Vec<(&'a str, PictureMarks, PictureMarks)>);

impl<'a> Answers<'a> {
    pub fn add(&mut self, name: &'a str, clp: ClpId, mut sketch: Sketch) {
        let at = self.0.iter().position(|(known, ..)| *known == name).unwrap_or(self.0.len());
        self.0.extend((at == self.0.len()).then(|| (name, PictureMarks::default(), PictureMarks::default())));
        let (_, sample, close_up) = &mut self.0[at];
        sketch.close_up.take().into_iter().for_each(|part| close_up.append(clp, *part));
        sample.append(clp, sketch);
    }
}

#[derive(Default)]
pub(super) struct Sampler {
    is_live: bool,
    /// By picture, the share of its things that are sampled.
    shares: BTreeMap<String, f64>,
    close_up: Option<[[f64; 2]; 2]>,
    /// The frames until links are fetched again.
    links_due: u64,
}

impl Sampler {
    pub fn new(is_live: bool) -> Self {
        Self { is_live, ..Self::default() }
    }

    pub fn sizes(&self, names: &[String]) -> Vec<SketchSize> {
        let share = |name| self.shares.get(name).map_or(0, |share| ((share * u64::MAX as f64) as u64).max(1));
        names
            .iter()
            .map(|name| SketchSize {
                share: share(name),
                links: self.links_due == 0,
                close_up: self.close_up,
                ..SketchSize::default()
            })
            .collect()
    }

    /// Makes a frame's pictures. A network's links go straight into the `record`, since frames share them. Returns
    /// `None` if the CLPs are to be asked again: when `may_ask_again`, and a new picture's sample size or the area of a
    /// first close-up has only now been chosen.
    pub fn pictures(
        &mut self,
        Answers(answers): Answers,
        may_ask_again: bool,
        record: &Mutex<Record>,
    ) -> Option<Vec<Picture>> {
        // The first request for a picture only counts its items, since the sample's size depends on that count.
        let is_counting = answers.iter().any(|(name, ..)| !self.shares.contains_key(*name));
        self.links_due = if is_counting { 0 } else { self.links_due.checked_sub(1).unwrap_or(LINKS_EVERY) };
        answers.iter().for_each(|(name, sample, _)| self.resize(name, &sample.sketch, is_counting));
        let ends = self.close_up;
        if ends.is_none() || close_up::has_gone_stale(&Vec::from_iter(answers.iter().map(|(.., part)| &part.sketch))) {
            self.close_up = close_up::choose(&Vec::from_iter(answers.iter().map(|(_, sample, _)| &sample.sketch)));
        }
        if may_ask_again && (is_counting || (ends.is_none() && self.close_up.is_some())) {
            self.links_due = 0;
            return None;
        }
        let picture = |(name, PictureMarks { mut sketch, clps }, part): (&str, PictureMarks, PictureMarks)| {
            if !sketch.links.is_empty() {
                sketch.links.sort_unstable();
                lock(record).set_links(name, Packed::of(sketch.links.drain(..).flatten().map(packed_id)));
            }
            let close_up = ends
                .filter(|_| part.sketch.count > 0)
                .map(|ends| (ends, Picture::new(name, part.sketch, &part.clps, self.is_live)));
            (sketch.count > 0).then(|| Picture::new(name, sketch, &clps, self.is_live).with_close_up(close_up))
        };
        Some(answers.into_iter().filter_map(picture).collect())
    }

    fn resize(&mut self, name: &str, sketch: &Sketch, is_counting: bool) {
        // An answer that only counts has no columns yet, so assume six.
        let columns = if is_counting { 6 } else { sketch.columns.len() as u64 };
        let wanted =
            if sketch.form == Form::Network { NODES } else { (NUMBERS / (4 + columns)).clamp(POINTS[0], POINTS[1]) };
        let best = (wanted as f64 / sketch.count as f64).min(1.0);
        // The sample stays the same as long as it is about right.
        if self.shares.get(name).is_none_or(|share| !(0.6..1.5).contains(&(share / best))) {
            self.shares.insert(name.into(), best);
            self.links_due = 0;
        }
    }
}
