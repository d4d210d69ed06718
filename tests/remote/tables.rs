//! Clients that work on a host's agents, nodes and layers.

use crate::{
    messages::*,
    server::{ALONE, CHAOS, Server, model},
    wire::{self, effect::Kind::*, read::Kind::*, watch::Of},
};
use clptree::{Exposed, Field, Grid, Model, kit::ContinuousSpace};
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
struct Boat {
    speed: f64,
    load: i64,
}

impl Exposed for Boat {
    const NAME: &str = "Boat";
    const FIELDS: &[Field<Self>] = &[
        Field::float("speed", |boat| boat.speed, Some(|boat, speed| boat.speed = speed)),
        Field::int("load", |boat| boat.load, Some(|boat, load| boat.load = load)),
    ];
}

const BOATS: i64 = 300;

fn first_place(id: i64) -> [f64; 2] {
    [(id * 37 % 100) as f64 + 0.25, (id * 11 % 41) as f64]
}

/// A canal of 100 by 40 whose ends are joined, a grid of depths, and a ring of ports.
fn harbour(settings: &str) -> Model {
    let mut model = model(settings);
    let canal = ContinuousSpace::bounded([100.0, 40.0]).wrap([true, false]).reach(3.0);
    let boats = model.agents_at(canal, (0..BOATS).map(|id| (first_place(id), Boat { speed: 0.0, load: id })));
    let depths = model.layer(Grid::wrapped([70, 50]), |[x, y], _| (x + y) as u8);
    let ports = model.network(clptree::kit::Links::from_pairs((0..5).map(|id| [id, (id + 1) % 5])), |id, _| id as f64);
    model.at_once("sail", boats, |me| _ = me.move_by([me.speed, 0.0]));
    model.expose_table("boats", boats);
    model.expose_table("depths", depths);
    model.expose_table("ports", ports);
    model
}

fn pilot(lps: impl IntoIterator<Item = i64>) -> wire::Join {
    wire::Join { name: "pilot".into(), lps: Some(ints(lps)), ..Default::default() }
}

fn between(low: [f64; 2], high: [f64; 2]) -> Option<wire::Areas> {
    let [low, high] = [low, high].map(|corner| corner.map(|along| floats([along])).into());
    Some(wire::Areas { low, high, ..Default::default() })
}

fn sorted(mut ids: Vec<i64>) -> Vec<i64> {
    ids.sort_unstable();
    ids
}

#[test]
fn ranges_find_what_a_plain_search_does_on_any_tree() {
    let way = |from: f64, to: f64| (to - from + 50.0).rem_euclid(100.0) - 50.0;
    let boats_where =
        |is_inside: &dyn Fn([f64; 2]) -> bool| Vec::from_iter((0..BOATS).filter(|&id| is_inside(first_place(id))));
    let in_ball = |[cx, cy]: [f64; 2], radius: f64| boats_where(&|[x, y]| way(cx, x).hypot(y - cy) <= radius);
    let cases = [
        (ball(&[98.25, 40.0], 9.0), in_ball([98.25, 40.0], 9.0)),
        (ball(&[-301.0, 60.0], 27.5), in_ball([99.0, 60.0], 27.5)),
        (ball(&[5.0, 5.0], 1e9), Vec::from_iter(0..BOATS)),
        (ball(&[5.0, -1e12], 3.0), Vec::new()),
        (between([90.25, 30.0], [110.25, 40.0]), boats_where(&|[x, y]| !(10.5..90.0).contains(&x) && y >= 30.0)),
        (Some(wire::Areas { everywhere: true, ..Default::default() }), Vec::from_iter(0..BOATS)),
    ];
    let answers = [ALONE, CHAOS].map(|tree| {
        let mut server = Server::of(harbour(&format!("{tree} run.ticks=6")).start().unwrap());
        let mut client = server.join(pilot([5000]));
        client.welcome();
        let mut reads =
            Vec::from_iter(cases.iter().map(|(area, _)| a_read(&["x", "load"], Range(range("boats", area.clone())))));
        let summed = wire::Range { sums: true, offsets: true, ..range("boats", cases[0].0.clone()) };
        reads.push(a_read(&["load"], Range(summed)));
        reads.push(a_read(&["value", "y"], Range(range("depths", ball(&[0.0, 49.0], 1.0)))));
        let found = client.step(step(3, vec![], reads)).found;
        for ((_, expected), found) in cases.iter().zip(&found) {
            let ids = as_ints(&found.ids);
            assert_eq!(as_floats(column(&found.values, "x")), Vec::from_iter(ids.iter().map(|&id| first_place(id)[0])));
            assert_eq!(&sorted(ids), expected);
        }
        assert_eq!(as_ints(column(&found[6].values, "load")), [cases[0].1.iter().sum::<i64>()]);
        assert_eq!(
            as_floats(&found[6].offsets[0]),
            [cases[0].1.iter().map(|&id| way(98.25, first_place(id)[0])).sum::<f64>()]
        );
        assert_eq!(as_ints(&found[7].ids), [69 * 50 + 49, 48, 49, 0, 99]);
        assert_eq!(as_ints(column(&found[7].values, "value")), [118, 48, 49, 0, 50]);
        client.leave(vec![]);
        server.finish().unwrap();
        found
    });
    assert_eq!(answers[0], answers[1]);
}

#[test]
fn writes_steer_the_rules_adds_come_after_them_and_observers_see_it() {
    let digests = [ALONE, CHAOS].map(|tree| {
        let mut server = Server::of(harbour(&format!("{tree} run.ticks=6")).start().unwrap());
        let mut client = server.join(pilot(5000..5020));
        client.welcome();
        let of = |table, id, field, value| change(table, Some(ints([id])), values([(field, value)]));
        let effects = vec![
            by_all(Add(of("boats", 1, "load", ints([1])))),
            by([5007], Write(of("boats", 1, "load", ints([100])))),
            by([5000], Write(of("boats", 1, "speed", floats([2.0])))),
            by_all(Add(of("depths", 53, "value", ints([20])))),
            by_all(Add(of("depths", 70 * 50, "value", ints([1])))),
            by_all(Add(of("ports", 4, "value", floats([0.5])))),
        ];
        let own = |table, id, fields| wire::Read { lps: Some(ints([5000])), ..get(table, Some(ints([id])), fields) };
        let reads = vec![
            own("boats", 1, &["x", "load"][..]),
            own("depths", 53, &["value"]),
            own("ports", 4, &["value"]),
            own("boats", BOATS, &[]),
        ];
        let found = client.step(step(3, effects, reads)).found;
        assert_eq!(found[0].values, values([("x", floats([41.25])), ("load", ints([120]))]));
        assert_eq!(found[1].values, values([("value", ints([255]))]));
        assert_eq!(found[2].values, values([("value", floats([14.0]))]));
        assert_eq!(as_ints(&found[3].counts), [0]);

        let viewer = server.connect();
        let near = wire::Watch {
            of: Some(Of::Space("boats".into())),
            area: ball(&[41.25, 11.0], 0.1),
            ..watch("", &["load"], 0)
        };
        let frame = viewer.observe(near).unwrap();
        assert_eq!((frame.tick, as_ints(&frame.ids), frame.values), (3, vec![1], values([("load", ints([120]))])));
        let frame = viewer.observe(watch("depths", &["value"], 0)).unwrap();
        assert_eq!(as_ints(&frame.ids), Vec::from_iter(0..70 * 50));
        assert_eq!(as_ints(column(&frame.values, "value"))[52..55], [3, 255, 5]);
        assert_eq!(
            as_floats(column(&viewer.observe(watch("ports", &["value"], 0)).unwrap().values, "value")),
            [0.0, 1.0, 2.0, 3.0, 14.0]
        );
        client.leave(vec![]);
        server.finish().unwrap().digest
    });
    assert_eq!(digests[0], digests[1]);
}

#[test]
fn what_a_table_has_not_is_refused_by_name() {
    let mut server = Server::of(harbour(&format!("{ALONE} run.ticks=2")).start().unwrap());
    let declaring = |space| wire::Join {
        declarations: Some(wire::Declarations { types: vec![], spaces: vec![space] }),
        ..pilot([5000])
    };
    let refused = |space, words| server.join(declaring(space)).ends_with(tonic::Code::InvalidArgument, words);
    refused(a_space("map", "boats", &["x", "speed"], 1.0), "has no space but its own");
    refused(a_space("boats", "boats", &["x", "y"], 1.0), "declared otherwise by the host");
    let mut client = server.join(declaring(wire::Space {
        sides: vec![100.0, f64::INFINITY],
        ..a_space("boats", "boats", &["x", "y"], 7.0)
    }));
    assert_eq!(client.welcome().declarations.unwrap().spaces.len(), 2);
    for (effect, words) in [
        (Write(change("boats", None, values([("x", floats([1.0]))]))), "is read-only"),
        (Claim(wire::Claim { r#type: "boats".into(), ..Default::default() }), "which has no claims"),
        (subscribe("boats", ball(&[0.0, 0.0], 1.0), false), "which has no subscriptions"),
        (Remove(wire::Get { r#type: "boats".into(), ids: None }), "only the host"),
    ] {
        client.is_refused(step(1, vec![by_all(effect)], vec![]), words);
    }
    client.is_refused(step(1, vec![], vec![a_read(&[], Notices("boats".into()))]), "which has no notices");
    client.leave(vec![]);
    server.finish().unwrap();

    let mut model = harbour(ALONE);
    let silt = model.layer(Grid::bounded([2, 2]), |_, _| 0.0);
    model.expose_table("depths", silt);
    assert!(model.start().err().unwrap().to_string().contains("two things are exposed as depths"));
}
