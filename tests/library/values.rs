//! Whatever serde shape a value has, it is read, followed, sent and saved as it is.

use crate::{script::*, shapes::Shape};
use clptree::*;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};

#[derive(Clone, Serialize, Deserialize)]
struct Sign<T>([f64; 2], T);

/// The log of an LP that follows and reads a variable, which others set to `value(tick)` at each tick.
fn followed<T: Data>(value: impl Fn(Tick) -> T + Copy + Send + Sync + 'static, show: fn(&T) -> String) -> Vec<String> {
    first_log(12, |model| {
        let space = model.space(Geometry::plane(1.0), |sign: &Sign<T>| sign.0);
        let sign = model.variable(Sign([0.0; 2], value(0)));
        model.lp(scripted(move |world, log| {
            log.push(format!("{} {}", world.notices(space).count(), show(&world.read(sign)?.1)));
            Ok(again)
        }));
        model.follow(space, [Area::everywhere()]);
        for _ in 0..7 {
            model.lp(acting(move |effects| {
                (effects.write(sign, Sign([0.0; 2], value(effects.tick() + 1))), again(effects)).0
            }));
        }
    })
}

#[test]
fn the_least_change_is_seen_and_is_news() {
    for kind in 0..Shape::KINDS {
        let value = move |tick| Shape::new(kind, tick / 2 % 2 == 0);
        let right: Vec<_> = (0..12).map(|tick| format!("{} {:?}", 1 - tick % 2, value(tick))).collect();
        assert_eq!(followed(value, |shape| format!("{shape:?}")), right);
    }
}

#[test]
fn the_order_of_a_hash_table_is_no_news() {
    let tables = |_| (HashMap::<u8, u8>::from_iter((0..9).zip(1..)), HashSet::<u8>::from_iter(0..9));
    assert_eq!(followed(tables, |_| String::new())[1..], ["0 "; 11]);
}

#[test]
fn a_proxy_follows_a_field_that_is_not_serialised() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Cached(#[serde(skip)] Tick, u8);

    assert_eq!(followed(|tick| Cached(tick, 0), |cached| cached.0.to_string())[11], "0 11");
}

#[derive(Clone, Serialize, Deserialize)]
struct Keeper<T>(T);

impl<T: Data> Lp for Keeper<T> {
    type Percept = ();

    fn sense(&self, _: &View) -> Sensed<()> {
        Ok(())
    }

    fn act(&mut self, (): (), _: &mut Effects) {}
}

#[derive(Clone, Serialize, Deserialize)]
struct Append(Shape);

impl Update for Append {
    type Target = Vec<Shape>;

    fn apply(&self, shapes: &mut Vec<Shape>) {
        shapes.push(self.0.clone());
    }
}

fn all_shapes() -> Vec<Shape> {
    (0..2 * Shape::KINDS).map(|at| Shape::new(at / 2, at % 2 == 0)).collect()
}

#[test]
fn every_shape_arrives_and_comes_back_from_a_checkpoint() {
    let sender = scripted(|world, log| {
        log.extend(world.messages::<Shape>().map(|(_, shape)| format!("{shape:?}")));
        Ok(|effects: &mut Effects| {
            for shape in all_shapes().into_iter().filter(|_| effects.tick() == 0).collect::<Vec<_>>() {
                effects.send(effects.me(), shape.clone());
                effects.update(Var::new(0), Append(shape.clone()));
                effects.create(shape);
            }
        })
    });
    let set = || HashSet::<u8>::from_iter(0..9);
    let model = |tree| {
        let mut model = Model::new(&Config::parse(tree).unwrap());
        model.lookahead(5);
        model.register_message::<Shape>();
        model.register_variable::<Shape>();
        model.register_update::<Append>();
        model.variable(all_shapes());
        model.lp(sender.clone());
        model.lp(Keeper((all_shapes(), set())));
        model
    };
    for tree in TREES {
        let (mut first, folder) = (model(tree).start().unwrap(), tempfile::tempdir().unwrap());
        // The second checkpoint is not compared with what it reads back as.
        (1..3).for_each(|tick| first.run_until(tick).and_then(|_| first.save(folder.path())).unwrap());
        let mut resumed = model(tree).restore(folder.path()).unwrap();
        assert_eq!(resumed.run().unwrap().first_tick, 2);
        assert_eq!(
            log_of(&resumed, LpId::new(0)),
            Vec::from_iter(all_shapes().iter().map(|shape| format!("{shape:?}")))
        );
        assert_eq!(resumed.get(Var::new(0)).unwrap(), Some([all_shapes(), all_shapes()].concat()));
        assert!(resumed.variables::<Shape>().unwrap().iter().all(|(_, shape)| all_shapes().contains(shape)));
        assert_eq!(resumed.lps::<Keeper<(Vec<Shape>, HashSet<u8>)>>().unwrap()[0].1.0, (all_shapes(), set()));
    }
}

/// Passes for plain, and loses its high byte.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "u16")]
struct Lossy(u16);

impl From<u16> for Lossy {
    fn from(number: u16) -> Self {
        Self(number % 256)
    }
}

#[test]
fn a_checkpoint_that_would_not_read_back_is_refused_by_name() {
    let (mut simulation, folder) =
        (run("", 1, |model| _ = model.variable(Lossy(300))).unwrap(), tempfile::tempdir().unwrap());
    let error = simulation.save(folder.path()).unwrap_err().to_string();
    assert!(error.contains("a Lossy does not read back as it was written"), "{error}");
    assert_eq!(
        Vec::from_iter(folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name())),
        [".clptree-lock"]
    );
    assert_eq!(simulation.run().unwrap().ticks, 100);
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "f64")]
struct Share(f64);

impl TryFrom<f64> for Share {
    type Error = &'static str;

    fn try_from(share: f64) -> Result<Self, Self::Error> {
        if share <= 1.0 { Ok(Self(share)) } else { Err("over 1") }
    }
}

#[test]
fn a_later_checkpoint_that_would_not_open_is_refused_too() {
    let build = |model: &mut Model| {
        let share = model.variable(Share(0.5));
        model.lp(acting(move |effects| (effects.write(share, Share(effects.tick() as f64)), again(effects)).1));
    };
    let (mut simulation, folder) = (run("", 1, build).unwrap(), tempfile::tempdir().unwrap());
    simulation.save(folder.path()).and_then(|()| simulation.run_until(5)).unwrap();
    let error = simulation.save(folder.path()).unwrap_err().to_string();
    assert!(error.contains("a Share does not read back"), "{error}");
}

#[test]
fn the_sign_of_a_nan_is_not_in_the_digest() {
    let [plus, minus] = [f64::NAN, -f64::NAN].map(|nan| run("", 1, |model| _ = model.variable(nan)).unwrap().digest());
    assert_eq!(plus, minus);
}
