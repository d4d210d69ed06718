//! Random models with all of the kit, on random trees and ranks, against a run on one CLP.

use crate::{random_models::mix, seeds::on_all_cores};
use clptree::{kit::*, *};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
struct Shared {
    phases: [Phase; 2],
    total: Total,
    space: Space<[f64; 2]>,
    agents: [Agents<u64>; 2],
    birds: Birds,
    network: Network<u64>,
    layer: Layer<u64>,
    size: [u32; 2],
}

type Birds = Agents<u64, ContinuousSpace>;

#[derive(Clone, Serialize, Deserialize)]
struct Mix(u64);

impl Update for Mix {
    type Target = u64;

    fn apply(&self, value: &mut u64) {
        *value = mix(*value, self.0);
    }
}

impl Shared {
    fn cell(&self, hash: u64) -> [u32; 2] {
        [hash as u32 % self.size[0], (hash >> 32) as u32 % self.size[1]]
    }
}

/// A plain LP. All that it senses goes into its hash.
#[derive(Clone, Serialize, Deserialize)]
struct Plain(u64);

impl Lp for Plain {
    type Percept = (u64, Shared);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let shared @ &Shared { phases, total, space, agents, birds, network, layer, .. } = world.parameters()?;
        let mut hash =
            mix(self.0, world.steps_done() + u64::from(world.is_in(phases[0])) + (1e3 * world.total(total)) as u64);
        hash = world.outcomes::<i64>().fold(hash, |hash, outcome| mix(hash, outcome.won.into()));
        hash = mix(hash, *world.read(Var::<i64>::new(hash % 3))? as u64 ^ world.read(Var::<f64>::new(0))?.to_bits());
        hash = match hash % 8 {
            0 => mix(hash, agents[0].get(world, hash / 8 % 20)?.map_or(0, |(cell, value)| u64::from(cell[0]) ^ value)),
            1 => agents[1].moore(world, shared.cell(hash), 3)?.iter().fold(hash, |hash, other| mix(hash, **other)),
            2 => birds.within(world, [1.0, 2.0], 5.0)?.iter().fold(hash, |hash, other| mix(hash, **other)),
            3 => mix(hash, network.get(world, hash / 8 % 10)?.copied().unwrap_or(0)),
            4 => mix(hash, layer.get(world, shared.cell(hash))?),
            _ => hash,
        };
        let nearest = world.nearest(space, [(hash % 50) as f64, 0.0], hash as usize % 4)?;
        Ok((nearest.into_iter().fold(hash, |hash, near| mix(hash, near.id.key())), shared.clone()))
    }

    fn act(&mut self, (hash, shared): Self::Percept, effects: &mut Effects) {
        let (mut random, stock) = (Random::new(hash), Var::<i64>::new(hash / 7 % 3));
        self.0 = hash;
        match random.below(4) {
            0 => effects.add(stock, 3),
            1 => effects.take(stock, 2),
            2 => effects.add(Var::new(0), random.normal(0.0, 1e6)),
            _ => effects.write(Var::new(effects.me().key() % 5), [random.between(0.0..50.0).round(), 0.0]),
        }
        match random.below(8) {
            0 => shared.agents[0].update(effects, random.below(4), Mix(hash)),
            1 => shared.agents[0].write(effects, random.below(4), hash),
            2 => shared.birds.update(effects, random.below(4), Mix(hash)),
            3 => shared.network.update(effects, random.below(4), Mix(hash)),
            4 => shared.layer.update(effects, shared.cell(hash), Mix(hash)),
            5 => shared.layer.write(effects, shared.cell(hash), hash),
            _ => {}
        }
        effects.wake_for(shared.phases[random.below(2) as usize]);
    }
}

fn act(
    me: &mut Agent<u64>,
    (layer, total, kinds): (Layer<u64>, Total, [Agents<u64>; 2]),
    in_turns: bool,
    has_capacity: bool,
) {
    let kind = kinds[me.random().below(2) as usize];
    let seen = me.moore_of(kind, 1).fold(me.id(), |hash, other| mix(hash, *other ^ other.offset()[0] as u64));
    **me = mix(**me ^ seen, me.at(layer, [1, -1]).unwrap_or(7) ^ (1e3 * me.total(total)) as u64);
    **me ^= me.von_neumann(1).count() as u64 + u64::from(me.is_free([0, 1]));
    me.move_randomly();
    *me.here_mut(layer) = mix(*me.here_mut(layer), **me);
    let (other, hash) = (me.pick_neighbour_of(kind, in_turns.into(), |other| other % 3 > 0), **me);
    match (hash % 16, other) {
        (0, _) => me.die(),
        (1, _) => _ = me.spawn_of(kind, [1, 0], hash),
        (2..4, Some(other)) => **me ^= u64::from(me.remove_of(kind, other)),
        (4..10, Some(other)) => _ = me.change_of(kind, other, move |other| *other = mix(*other, hash)),
        (10..12, _) if has_capacity => me.move_to_empty(),
        _ => {}
    }
}

fn fly(me: &mut Agent<u64, ContinuousSpace>, in_turns: bool) {
    let (radius, way) = (me.random().between(0.0..4.0), me.random().direction());
    **me = me.within(radius).fold(**me, |hash, other| mix(hash, *other ^ other.offset()[1].to_bits()));
    let (other, hash) = (me.within(radius).next().map(|other| other.id()).filter(|_| in_turns), **me);
    me.move_by(way.map(|along| 3.0 * along));
    match (hash % 8, other) {
        (0, _) => me.die(),
        (1, _) => _ = me.spawn(way, hash),
        (2, Some(other)) => _ = me.remove(other),
        (3, Some(other)) => _ = me.change(other, move |other| *other = mix(*other, hash)),
        _ => {}
    }
}

fn rewire(me: &mut Node<u64>) {
    **me = me.neighbours().fold(mix(**me, me.steps_done()), |hash, (id, other)| mix(hash, id ^ other));
    let other = me.random().below(9);
    match **me % 12 {
        0 => me.die(),
        1 => me.spawn(other),
        2..7 => me.link(other),
        _ => me.unlink(other),
    }
}

/// A macro, since agents and nodes have the same calls but no trait for them.
macro_rules! relink {
    ($set:expr) => {
        move |me| {
            let hash = me.links($set).fold(mix(**me, 1), |hash, link| mix(hash, link.id() ^ link.value() ^ *link));
            let other = me.links($set).next().map(|link| link.id()).filter(|_| hash % 3 == 0).unwrap_or(hash / 64 % 9);
            **me = hash;
            match hash / 4 % 16 {
                0 => me.die(),
                1..9 => me.link_in($set, other, hash),
                _ => me.unlink_in($set, other),
            }
        }
    };
}

fn build(model: &mut Model) -> Result<()> {
    let mut random = model.random(0);
    model.lookahead(*random.pick(&[1, 1, 3]).unwrap());
    let (size, wraps) =
        (*random.pick(&[[5, 6], [70, 3], [2, 100], [34, 33]]).unwrap(), [(); 2].map(|()| random.chance(0.5)));
    let (grid, capacity) = (Grid::bounded(size).wrap(wraps).reach(2), random.below(3) as u32);
    let grid = if capacity > 0 { grid.most_per_cell(capacity) } else { grid };
    let grid = if random.chance(0.2) { grid.hexagonal() } else { grid };
    let layer = model.layer(grid, |_, random| random.bits());
    let agents = [2, 3].map(|share| model.agents(grid, u64::from(size[0] * size[1]).min(300) / share, |id, _| id));
    let birds = model.agents(ContinuousSpace::bounded([30.0, 9.0]).wrap(wraps).reach(4.0), 40, |id, _| id);
    let one_way = Links::from_fn(9, |_, node| vec![(node + 1) % 9, node / 2]);
    let network = model.network(if random.chance(0.5) { one_way } else { Links::small_world(9, 1, 0.3) }, |id, _| id);
    let mut pairs = || Vec::from_iter((0..random.below(10)).map(|id| ([id, (id + random.below(4)) % 9], id)));
    let (ties, follows) = (model.links((agents[0], agents[0]), pairs()), model.directed_links((birds, birds), pairs()));
    let visits = model.directed_links((agents[1], network), pairs());
    let total = model.mean("mean", agents[0], |&hash| (hash % 1000) as f64 / 7.0);
    let (mut phases, seed_is_odd) = ([model.phase("first"); 2], model.config().run.seed % 2 == 1);
    let (world, has_capacity) = ((layer, total, agents), capacity > 0);
    for _ in 0..1 + random.below(7) {
        let kind = agents[random.below(2) as usize];
        match random.below(17) {
            0 | 1 => model.at_once("act", kind, move |me| act(me, world, false, has_capacity)),
            2 => model.in_turns("act", kind, move |me| act(me, world, true, has_capacity)),
            3 => model.assess("act", kind, move |me| act(me, world, false, has_capacity)),
            4 => model.evolve("mix", layer, move |cell| {
                cell.moore().chain(cell.at(layer, [2, -2])).fold(cell.random().bits(), mix)
            }),
            5 => model.at_once("rewire", network, rewire),
            6 => model.in_turns("rewire", network, rewire),
            7 => model.at_once("fly", birds, |me| fly(me, false)),
            8 => model.in_turns("fly", birds, |me| fly(me, true)),
            9 => model.at_once("tie", agents[0], relink!(ties)),
            10 => model.in_turns("tie", agents[0], relink!(ties)),
            11 => model.at_once("follow", birds, relink!(follows.reversed())),
            12 => model.at_once("visit", agents[1], relink!(visits)),
            13 => model.at_once("host", network, relink!(visits.reversed())),
            14 => model.in_turns("host", network, relink!(visits.reversed())),
            _ if seed_is_odd => phases[1] = model.assessing_phase("second"),
            _ => phases[1] = model.phase_in_turns("second"),
        }
    }
    model.register_update::<Mix>();
    let space = model.space(Geometry::plane(2.0), |place: &[f64; 2]| *place);
    model.parameters(Shared { phases, total, space, agents, birds, network, layer, size });
    model.variable(0.0);
    model.populate(5, |model, number| {
        _ = (model.variable(4i64), model.variable([number as f64, 0.0]), model.lp(Plain(number)))
    });
    model.histogram("hashes", lps(), [0, 3, 5], |plain: &Plain| plain.0 % 8);
    model.max("east", parts(|place: &[f64; 2]| &place[..usize::from(place[0] < 40.0)]), |&x| x);
    model.sum("cells", layer, |&hash| hash);
    model.min("least", variables(), |&stock: &i64| stock);
    let most = model.max("most", network, |hash| hash % 100);
    model.stop_when(most, |most| most == 99.0);
    Ok(())
}

#[test]
fn soak() {
    on_all_cores(|seed| {
        let config = Config::parse(&format!("run.seed = {seed}\nrun.steps = {}", 2 + seed % 5)).unwrap();
        verify(&config, 2 * seed..2 * seed + 2, build).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    });
}
