//! The experiment of the SPEEDES paper: entities fly random great circles, and each has a sensor.

use crate::limits::{MOST_LPS, require};
use clptree::{
    Csv, EARTH_RADIUS, Effects, LatLon, Lp, Model, Notice, Random, Result, Scenario, Sensed, Simulation, Tick, View,
    motion::Course,
    platform::{Platform, Scan},
    routing::{Dimension, RoutingSpace},
};
use serde::{Deserialize, Serialize};

const BANDS: [&str; 5] = ["vhf", "uhf", "l", "s", "x"];
/// Mach 1 at sea level, in metres a second.
const MACH: f64 = 340.3;

/// The sensor model's parameters.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Sensors {
    entities: u64,
    /// The sensors' range, in kilometres.
    range_km: f64,
    /// The highest speed.
    mach: f64,
    /// The seconds between renewals of an entity's regions.
    period: Tick,
    /// The mean seconds between turns.
    leg: Tick,
    /// How many others an entity is to have in range, as far as there are enough.
    targets: f64,
}

impl Default for Sensors {
    fn default() -> Self {
        Self { entities: 10_000, range_km: 100.0, mach: 0.333, period: 120, leg: 1800, targets: 1.0 }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Entity {
    platform: Platform,
    max_speed: f64,
    leg: Tick,
    turns_at: Tick,
    /// So far: entries into true range, and proxies delivered. Now: tracks in true range, and proxies held.
    counts: [u32; 4],
}

/// What pictures show of one.
#[derive(Serialize)]
struct Shown {
    in_range: u32,
    detections: u32,
}

fn any_course(from: LatLon, max_speed: f64, random: &mut Random) -> Course {
    Course::great_circle(from, 0.0, random.between(0.0..360.0), random.between(0.0..max_speed))
}

fn any_leg(mean: Tick, random: &mut Random) -> Tick {
    (random.exponential(mean as f64) as Tick).saturating_add(1)
}

impl Lp for Entity {
    type Percept = Scan;

    fn sense(&self, world: &View) -> Sensed<Scan> {
        self.platform.scan(world)
    }

    fn act(&mut self, scan: Scan, effects: &mut Effects) {
        let entered = scan.news().iter().filter(|notice| matches!(notice, Notice::Entered(_))).count();
        let [detections, delivered, ..] = self.counts;
        self.counts = [
            detections.saturating_add(entered as u32),
            delivered.saturating_add(scan.discoveries() as u32),
            scan.in_range().count() as u32,
            scan.proxies() as u32,
        ];
        if effects.tick() >= self.turns_at {
            let mut random = effects.random();
            self.platform.steer(effects, |position| any_course(LatLon::under(position), self.max_speed, &mut random));
            self.turns_at = effects.tick().saturating_add(any_leg(self.leg, &mut random));
        }
        self.platform.act(scan, effects, Some(self.turns_at));
    }
}

impl Scenario for Sensors {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        require(model.config(), "entities", self.entities, 0..=MOST_LPS)?;
        require(model.config(), "range_km", self.range_km, 0.1..=12_000.0)?;
        require(model.config(), "mach", self.mach, 0.0..=30.0)?;
        require(model.config(), "period", self.period, 1..=86_400)?;
        require(model.config(), "leg", self.leg, 1..=1_000_000_000)?;
        require(model.config(), "targets", self.targets, 1e-3..=1e9)?;
        let range = self.range_km * 1e3;
        let max_speed = self.mach * MACH;
        // The share of a sphere within a chord of one of its points is (chord / diameter)².
        let in_band = self.entities as f64 * (range / (2.0 * EARTH_RADIUS)).powi(2) / BANDS.len() as f64;
        let width = (self.targets / in_band).clamp(1e-9, 1.0);
        let published = 2.02 * max_speed * (self.period + 1) as f64 + range / 10.0;
        let space = RoutingSpace::new([
            Dimension::theater("globe", [-90.0, 90.0], [-180.0, 180.0])
                .resolutions([3.0 * range + published, published]),
            Dimension::enumeration("band", BANDS),
            Dimension::number("frequency", 0.0, 1.0).resolutions([width]).distribute(false),
        ])?;
        let tracks = model.track_space(&space);
        model.draw_lps("entities", |key, entity: &Entity, pen| {
            let [detections, _, in_range, _] = entity.counts;
            pen.point(
                key,
                LatLon::under(entity.platform.track().position(pen.tick())),
                &Shown { in_range, detections },
            );
        });
        let add = |model: &mut Model, key| {
            let mut random = model.random(key);
            let start = LatLon::new(libm::asin(random.between(-1.0..1.0)).to_degrees(), random.between(-180.0..180.0));
            let mut in_any_band = || space.region().one_of("band", random.pick(&BANDS).copied());
            let emits = in_any_band();
            let hears = in_any_band();
            let lowest = random.unit() * (1.0 - width);
            let platform = Platform::new(tracks, any_course(start, max_speed, &mut random), max_speed, ())
                .publishing(emits.at("frequency", random.unit()).build()?)
                .sensing(range, hears.between("frequency", lowest, lowest + width).build()?)
                .renewing_every(self.period);
            let turns_at = any_leg(self.leg, &mut random);
            model.platform(platform, |platform| Entity {
                platform,
                max_speed,
                leg: self.leg,
                turns_at,
                counts: [0; 4],
            });
            Ok(())
        };
        let mut outcome = Ok(());
        model.populate(self.entities, |model, key| outcome = outcome.clone().and_then(|()| add(model, key)));
        outcome
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "lat", "lon", "detections", "proxies_delivered", "in_range", "proxies"))?;
        simulation.each_lp(|id, entity: Entity| {
            let LatLon { lat, lon } = LatLon::under(entity.platform.track().position(simulation.tick()));
            csv.row((id.key(), lat, lon, entity.counts))
        })
    }

    fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>> {
        let mut sums = [0.0; 4];
        simulation.each_lp(|_, entity: Entity| {
            sums.iter_mut().zip(entity.counts).for_each(|(sum, count)| *sum += f64::from(count));
            Ok(())
        })?;
        let [detections, delivered, in_range, held] = sums;
        let surplus = (held - in_range) / in_range.max(1.0);
        let named = [
            ("detections", detections),
            ("proxies_delivered", delivered),
            ("in_range", in_range),
            ("proxy_surplus", surplus),
        ];
        Ok(named.map(|(name, value)| (name.into(), value)).into())
    }
}
