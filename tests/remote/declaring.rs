//! Joining, and what clients declare.

use crate::{
    messages::*,
    server::{ALONE, Server},
    wire::{self, Sort::*},
};
use tonic::Code::*;

fn declaring(name: &str, types: Vec<wire::Type>, spaces: Vec<wire::Space>) -> wire::Join {
    wire::Join { declarations: Some(wire::Declarations { types, spaces }), variables: vec![], ..join(name, [50]) }
}

#[test]
fn declarations_that_agree_are_merged_and_a_conflict_names_both_sides() {
    let server = Server::new(&format!("{ALONE} serve.clients=2"));
    let mut first = server.join(join("cars", [0]));
    server.wait_until_connected("cars", true);

    let note = a_type("Note", &[("n", Float64), ("text", Bytes)]);
    server.join(declaring("buses", vec![a_type("Bus", &[]), note], vec![])).ends_with(
        InvalidArgument,
        r#"by the client "cars" as {"n": INT64, "text": BYTES}, and by the client "buses" as {"n": FLOAT64, "text": BYTES}"#,
    );
    let floor = a_space("floor", "Thing", &["x", "y"], 3.0);
    server
        .join(declaring("buses", vec![], vec![floor]))
        .ends_with(InvalidArgument, r#"cells of 2, and by the client "buses""#);

    let variables = vec![wire::Variables { r#type: "Thing".into(), ids: Some(ints([0])), values: None }];
    server
        .join(wire::Join { variables, ..join("buses", [1]) })
        .ends_with(InvalidArgument, r#"the client "cars" brings the Thing variable 0 too"#);

    let mut second = server.join(declaring("buses", vec![a_type("Note", &[("text", Bytes), ("n", Int64)])], vec![]));
    let types = second.welcome().declarations.unwrap().types;
    assert_eq!(Vec::from_iter(types.iter().map(|it| &it.name)), ["Note", "Thing"]);
    assert_eq!(first.first_tick(), 0);
}

#[test]
fn a_join_that_will_not_do_is_told_why_and_takes_nothing() {
    let server = Server::new(ALONE);
    let mut first = server.join(wire::Join { secret: "mine".into(), ..join("a", [0]) });
    first.welcome();
    first.step(step(5, vec![], vec![]));
    let of = |fields: &[_]| declaring("b", vec![a_type("T", fields)], vec![]);
    let on = |space| declaring("b", vec![], vec![space]);
    let things = |ids, values| wire::Join {
        variables: vec![wire::Variables { r#type: "Thing".into(), ids: Some(ids), values }],
        ..late("b", [1])
    };
    for (join, words) in [
        (join("", [1]), "name of a client must have"),
        (join("two\nlines", [1]), "no control character"),
        (late("b", [0]), "LP 0 cannot join: its key must be unused"),
        (join("b", [1, 1]), "id 1 is there twice"),
        (join("b", [-1]), "row 0 of lps is -1"),
        (wire::Join { lps: None, ..join("b", [1]) }, "Join.lps is unset"),
        (wire::Join { lps: Some(vec![0; 7].into()), ..join("b", [1]) }, "has 7 bytes"),
        (wire::Join { tick: Some(2), ..join("b", [1]) }, "the run is at tick 5"),
        (of(&[("x", Bool), ("x", Bool)]), "has the field x twice"),
        (of(&[("x", Bool); 257]), "256 fields in T at most"),
        (on(a_space("s", "Thing", &["x", "n"], 1.0)), "its axis n is no FLOAT64"),
        (on(a_space("s", "Thing", &["x"], 1.0)), "two or three axes"),
        (on(a_space("s", "Thing", &["x", "y"], 0.0)), "cell size must be a positive number"),
        (on(a_space("s", "Thng", &["x", "y"], 1.0)), "did you mean Thing?"),
        (things(ints([1 << 62]), None), "must be below 2^62"),
        (things(ints([1, 2]), values([("x", floats([0.0, f64::NAN]))])), "row 1 of x is NaN"),
    ] {
        server.join(join).ends_with(InvalidArgument, words);
    }
    server.join(join("a", [1])).ends_with(AlreadyExists, "is there already");

    // Only the tree knows which variables exist.
    let clashing = server.join(things(ints([7, 0]), None));
    server.wait_until_connected("b", true);
    first.step(step(1, vec![], vec![]));
    clashing.ends_with(InvalidArgument, "the Thing variable 0 exists already");
    let mut second = server.join(late("b", [1]));
    server.wait_until_connected("b", true);
    first.leave(vec![]);
    assert_eq!((second.first_tick(), server.counts().len()), (7, 2));
    server.join(wire::Join { secret: "guess".into(), ..join("a", [0]) }).ends_with(PermissionDenied, "another secret");
}

#[test]
fn a_client_with_no_lps_counts_and_brings_its_variables() {
    let mut server = Server::new(&format!("{ALONE} serve.clients=2"));
    let variables =
        vec![wire::Variables { r#type: "Thing".into(), ids: Some(ints([3])), values: values([("n", ints([8]))]) }];
    let mut other = server.join(join("b", [0]));
    assert!(server.join(wire::Join { variables, ..join("a", []) }).turn().is_none());
    assert_eq!((other.first_tick(), other.count(3)), (0, 8));
    other.leave(vec![]);
    assert_eq!((server.finish().unwrap().ticks, server.counts()), (100, vec![0, 8]));
}
