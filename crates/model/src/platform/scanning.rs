//! The exact stage: which of the tracks that a platform has discovered are in true range, and until when.

use super::{moving::Platform, sensor::Scan, track::Track};
use crate::{
    Data, Notice, Sensed, Tick, Var, View,
    motion::{Curve, distance},
};

impl<T: Data, C: Data + Curve<3>> Platform<T, C> {
    /// Begins an event. With no sensor, it finds nothing.
    pub fn scan(&self, world: &View) -> Sensed<Scan<T, C>> {
        // It looks no further than the next renewal, when it wakes anyway.
        let next_crossing =
            if world.tick() < self.renews_at { self.renews_at } else { world.tick().saturating_add(self.period) };
        let mut scan = Scan { known: Vec::new(), news: Vec::new(), discoveries: 0, next_crossing };
        let Some(sensor) = &self.sensor else { return Ok(scan) };
        let tick = world.tick();
        let mut changed = Vec::new();
        let mut gone = Vec::new();
        scan.known.clone_from(&sensor.known);
        for notice in world.notices(self.space).filter(|notice| Some(notice.variable()) != self.variable) {
            match notice {
                Notice::Entered(track) => scan.known.push((track.key(), false)),
                Notice::Changed(track) => changed.push(track),
                Notice::Left(track) => gone.push(track),
            }
        }
        scan.discoveries = scan.known.len() - sensor.known.len();
        let lost = scan.known.extract_if(.., |(key, _)| gone.binary_search(&Var::new(*key)).is_ok());
        scan.news.extend(lost.filter(|(_, was_in_range)| *was_in_range).map(|(key, _)| Notice::Left(Var::new(key))));
        scan.known.sort_unstable();

        if sensor.unsure_until > tick {
            scan.next_crossing = scan.next_crossing.min(sensor.unsure_until);
        }
        let variables: Vec<_> = scan.known.iter().map(|&(key, _)| Var::new(key)).collect();
        for ((target, variable), (_, was_in_range)) in world.read_all(&variables)?.zip(&variables).zip(&mut scan.known)
        {
            let (is_in_range, crossing) = self.predict_range(sensor.range, target, tick, scan.next_crossing);
            scan.next_crossing = crossing;
            scan.news.extend(match (std::mem::replace(was_in_range, is_in_range), is_in_range) {
                (false, true) => Some(Notice::Entered(*variable)),
                (true, false) => Some(Notice::Left(*variable)),
                (true, true) if changed.binary_search(variable).is_ok() => Some(Notice::Changed(*variable)),
                _ => None,
            });
        }
        scan.news.sort_by_key(Notice::variable);
        Ok(scan)
    }

    /// Whether `target` is in range at the tick `now`, and the first tick at which that changes, or else `horizon`.
    fn predict_range(&self, range: f64, target: &Track<T, C>, now: Tick, horizon: Tick) -> (bool, Tick) {
        let gap_at = |tick| distance(self.track.position(tick), target.position(tick)) - range;
        let mut tick = now;
        let mut gap = gap_at(now);
        let is_in_range = gap <= 0.0;
        let closing = self.track.reach() + target.reach();
        while (gap <= 0.0) == is_in_range {
            // Even at full speed straight at each other, they cannot cross the range's edge any sooner.
            tick = tick.saturating_add(((gap.abs() / closing) as Tick).max(1));
            if tick >= horizon {
                return (is_in_range, horizon);
            }
            gap = gap_at(tick);
        }
        (is_in_range, tick)
    }
}
