//! Adding platforms to a model.

use super::{
    moving::Platform,
    track::{Track, Tracks},
};
use crate::{Data, Lp, LpId, Model, motion::Curve, routing::RoutingSpace};
use lp::routed::MemberHash;
use std::sync::Arc;

impl Model {
    /// Publishes the tracks of [`Platform`](super::Platform)s in a routing space, which needs a theater. The renewal of
    /// a region is no change of its track.
    pub fn track_space<T: Data, C: Data>(&mut self, space: &RoutingSpace) -> Tracks<T, C> {
        let news = |track: &Track<T, C>, hash: MemberHash| hash.of(&(&track.course, &track.attributes));
        self.add_routing_space(space, Arc::new(|track: &Track<T, C>| std::slice::from_ref(&track.region)), news)
    }

    /// Adds the LP that `lp` makes around `platform`, which is published and senses from tick 0. Set the lookahead first.
    pub fn platform<T: Data, C: Data + Curve<3>, L: Lp>(
        &mut self,
        mut platform: Platform<T, C>,
        lp: impl FnOnce(Platform<T, C>) -> L,
    ) -> LpId {
        let lookahead = self.note(|blueprint| Ok(blueprint.fix_lookahead())).unwrap_or(1);
        let key = self.next_key::<Track<T, C>>();
        // The first renewals are spread over a period, so that they never all come at once.
        platform.renews_at = 1 + key % platform.period.max(1);
        platform.grow_regions(0, lookahead);
        self.note(|_| {
            platform.check_settings().map_err(|flaw| lp::Error::input(format_args!("platform {key}: {flaw}")))
        });
        platform.variable = Some(self.variable(platform.track.clone()));
        let space = platform.space;
        let wanted = platform.sensor.as_ref().map(|sensor| sensor.region.clone());
        let id = self.lp(lp(platform));
        wanted.into_iter().for_each(|region| self.follow(space, [region]));
        id
    }
}
