//! Making a survey of traces.

use super::{
    loads::{LoadScale, scale},
    nets::{Kind, Net, Nets, Pin},
    observation::Observation,
    samples::Sample,
    survey::{Survey, Surveyed, Touched},
};
use crate::vocabulary::{LPS, Traced};
use foldhash::HashMap;
use lp::{
    slots::NONE,
    touch::{Access, Touch},
};
use std::{collections::BTreeMap, sync::Arc};

/// What an event counts for, over one of the next later sample.
const AGING: f32 = 0.25;

/// The age of the entries of a census, at which they count for nothing beside an event.
const CENSUS: u8 = 8;

/// The last of each so many events of an LP are kept from the cuts, to price them by.
const HELD_BACK: usize = 3;

/// A traced event with its touches, and the number of samples that came after its own.
type AgedEvent<'a> = (&'a Traced, &'a [Touch], u8);

/// Pins in the making, of one LP after another.
#[derive(Default)]
struct Pins {
    list: Vec<(u32, Pin)>,
    /// For each net, its latest pin, and the last event that has counted towards that one's rank.
    latest: Vec<(u32, u32)>,
}

impl Pins {
    #[inline]
    fn add(&mut self, net: u32, event: u32, pin: Pin) {
        if self.latest.len() <= net as usize {
            self.latest.resize(net as usize + 1, (NONE, NONE));
        }
        let (at, counted) = &mut self.latest[net as usize];
        let is_new_event = std::mem::replace(counted, event) != event;
        match self.list.get_mut(*at as usize).filter(|(of, known)| (*of, known.lp) == (net, pin.lp)) {
            Some((_, known)) => {
                known.rank = (known.rank + if is_new_event { pin.rank } else { 0.0 }).min(1.0);
                (known.writes, known.reads) = (known.writes + pin.writes, known.reads | pin.reads);
            }
            None => {
                *at = self.list.len() as u32;
                self.list.push((net, pin));
            }
        }
    }
}

#[derive(Default)]
struct Gatherer {
    survey: Survey,
    is_deep: bool,
    /// Whether any LP sends or gets messages.
    talks: bool,
    /// The rate a tick that one effect in the latest sample stands for.
    unit: f32,
    /// Variables, tiles and LPs' messages are numbered together, by their kind and their key.
    numbers: Vec<(u16, HashMap<u64, u32>)>,
    nets: Vec<Net>,
    events: u32,
    spheres: Pins,
    ties: Pins,
    /// Only if they differ, because events are old or held back.
    flows: Option<Pins>,
}

/// `samples` are the latest and then earlier ones. Events that take longer than `slow_nanos` may be those of a hot LP.
pub(crate) fn gather(samples: &[Arc<Sample>], seen: &Observation, slow_nanos: u32, is_deep: bool) -> Survey {
    let aged = (0..).zip(samples).flat_map(|(age, all)| all.trace.iter().map(move |it| (it.0, it.1, age)));
    let census = samples[0].census.iter().map(|lp| (lp, &[][..], CENSUS));
    let mut events: Vec<AgedEvent> =
        aged.chain(census).filter(|(event, ..)| seen.readings.contains_key(&event.clp)).collect();
    // By id, so that neither the order of delivery nor the layout of memory has a say.
    events.sort_unstable_by_key(|(event, _, age)| (event.lp, *age, event.tick));
    let (by_lp, latest) = (events.chunk_by(|a, b| a.0.lp == b.0.lp), &samples[0]);
    let mut gatherer = Gatherer {
        is_deep,
        talks: samples.iter().flat_map(|sample| &sample.trace.touches).any(|touch| touch.kind == LPS),
        unit: (1.0 / latest.share / latest.ticks.max(1) as f64) as f32,
        flows: (is_deep && by_lp.clone().any(|events| events[events.len() - 1].2 > 0 || events.len() >= HELD_BACK))
            .then(Pins::default),
        ..Gatherer::default()
    };
    let (scales, mut hot) = (LoadScale::new(latest, slow_nanos), BTreeMap::new());
    for events in by_lp {
        let own = latest_of(events);
        let hot_load = scales.hot_load(own.iter().map(|it| it.0)).filter(|_| own[0].2 == 0);
        if hot_load.is_none() && own[0].0.is_extra {
            continue;
        }
        // One that the latest sample has not seen wakes rarely.
        let counted = if own[0].2 == 0 { own } else { &own[..1] }.iter().map(|it| it.0);
        let (load, work) = (scales.load(counted.clone()), counted.map(|event| f64::from(event.work)).sum());
        let Traced { lp: id, clp: home, place, .. } = *own[own.len() - 1].0;
        hot.extend(hot_load.map(|load| (gatherer.survey.len(), load)));
        gatherer.add(Surveyed { id, home, place, load, work, count: 1.0 }, events);
    }
    let (mut survey, lps, survival) = (gatherer.finish(), seen.lps().max(1) as f64, latest.expected_survival(seen));
    scale(&mut survey.lps, &hot, seen);
    survey.pace =
        (latest.trace.events.len() as f64 / latest.share / latest.ticks.max(1) as f64 / lps).clamp(1e-12, 1.0);
    (survey.coverage, survey.is_outlived) = ((survey.len() as f64 / lps).min(1.0) * survival, survival < 0.5);
    survey
}

/// Those of an LP's events that are from the latest sample that has any.
fn latest_of<'e, 'a>(events: &'e [AgedEvent<'a>]) -> &'e [AgedEvent<'a>] {
    events.chunk_by(|a, b| a.2 == b.2).next().unwrap_or_default()
}

impl Gatherer {
    fn number(&mut self, touch: &Touch) -> u32 {
        let of_kind = self.numbers.iter().position(|(kind, _)| *kind == touch.kind).unwrap_or_else(|| {
            self.numbers.push((touch.kind, HashMap::default()));
            self.numbers.len() - 1
        });
        *self.numbers[of_kind].1.entry(touch.key).or_insert_with(|| {
            let kind = if touch.is_of_variable() {
                Kind::Variable
            } else {
                touch.space().map_or(Kind::Messages, |_| Kind::Tile)
            };
            self.nets.push(Net { kind, bytes: 0 });
            let (writers, replacers) = Default::default();
            self.survey.variables.push(Touched { id: touch.variable(), writers, replacers, astray: false });
            self.nets.len() as u32 - 1
        })
    }

    fn add(&mut self, surveyed: Surveyed, events: &[AgedEvent]) {
        let (lp, latest) = (self.survey.len() as u32, latest_of(events).len());
        self.survey.lps.push(surveyed);
        let weight = |event: &AgedEvent| AGING.powi(event.2.into());
        let (held_back, total) = (latest / HELD_BACK, events.iter().map(weight).sum::<f32>());
        let (of_cuts, priced) =
            (total - held_back as f32 * weight(&events[0]), if held_back > 0 { held_back } else { latest });
        let unit = if events[0].2 == 0 { self.unit } else { 0.0 };
        for (at, event) in events.iter().enumerate() {
            let (is_priced, share) = ((latest - priced..latest).contains(&at), weight(event) / of_cuts);
            let cut = (!is_priced || held_back == 0).then_some((share, share * latest as f32 * self.unit));
            let price = is_priced.then_some((1.0, unit * latest as f32 / priced as f32));
            // An LP may have moved since the earlier samples, but a CLP keeps its tiles for a while.
            let tile = (at < latest).then_some((1.0, unit));
            self.events += 1;
            for touch in event.1 {
                let (in_sphere, [cut, price]) = match (touch.space(), touch.access) {
                    (Some(_), Access::Wanted) => (None, [tile, tile]),
                    (Some(_), _) => (None, [tile, price]),
                    (None, _) => (Some(weight(event) / total), [cut, price]),
                };
                // A cut by a rule needs no ties.
                self.add_touch(lp, touch, in_sphere, if self.is_deep { [cut, price] } else { [price, None] });
            }
        }
        if self.talks {
            let own = Touch { key: surveyed.id.key(), kind: LPS, access: Access::Wanted, remote: false, bytes: 0 };
            self.events += 1;
            self.add_touch(lp, &own, Some(1.0), [Some((1.0, 0.0)); 2]);
        }
        self.survey.spheres.items.extend(self.spheres.list.iter().map(|pin| pin.0));
        self.survey.ranks.extend(self.spheres.list.drain(..).map(|pin| pin.1.rank));
        self.survey.spheres.close();
    }

    /// `in_sphere` is what it adds to its rank there. `in_nets` is the same with its rate, for the ties and for the flows.
    #[inline]
    fn add_touch(&mut self, lp: u32, touch: &Touch, in_sphere: Option<f32>, in_nets: [Option<(f32, f32)>; 2]) {
        let in_sphere = in_sphere.filter(|_| self.is_deep);
        let in_nets = in_nets.map(|weights| weights.filter(|_| touch.access != Access::Found));
        if in_sphere.is_none() && in_nets == [None; 2] {
            return;
        }
        let (number, is_written) = (self.number(touch), touch.access == Access::Written);
        if is_written {
            let (touched, net) = (&mut self.survey.variables[number as usize], &mut self.nets[number as usize]);
            touched.writers.add(lp);
            if touch.bytes > 0 {
                touched.replacers.add(lp);
            }
            (touched.astray, net.bytes) = (touched.astray | touch.remote, net.bytes.max(touch.bytes));
        }
        if let Some(rank) = in_sphere {
            self.spheres.add(number, self.events, Pin { lp, rank, writes: 0.0, reads: true });
        }
        for (pins, weights) in [Some(&mut self.ties), self.flows.as_mut()].into_iter().zip(in_nets) {
            if let (Some(pins), Some((rank, rate))) = (pins, weights) {
                pins.add(
                    number,
                    self.events,
                    Pin { lp, rank, writes: if is_written { rate } else { 0.0 }, reads: !is_written },
                );
            }
        }
    }

    fn finish(self) -> Survey {
        let Self { mut survey, nets, ties, flows, .. } = self;
        survey.ties = Arc::new(Nets::new(&nets, &{ ties }.list));
        survey.flows = flows.map_or_else(|| survey.ties.clone(), |flows| Arc::new(Nets::new(&nets, &flows.list)));
        survey.groups = survey.spheres.transposed(survey.variables.len());
        survey
    }
}
