//! Clients that die, hang, leave and come back.

use crate::{
    client::Client,
    messages::*,
    server::{ALONE, CHAOS, Server, wait_for},
    wire::{self, effect::Kind::Write, read::Kind::*},
};
use std::{
    io::{Read, Write as _},
    net::{Shutdown, TcpListener, TcpStream},
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
};
use tonic::Code::{Aborted, DeadlineExceeded, FailedPrecondition, ResourceExhausted};

/// Two clients at tick 2, which have each counted twice on their own `Thing`. `b` has a message there.
fn two_at_tick_2(settings: &str) -> (Server, Client, Client) {
    let server = Server::new(&format!("{CHAOS} serve.clients=2 run.ticks=10 {settings}"));
    let (mut a, mut b) = (server.join(join("a", [0])), server.join(join("b", [1])));
    assert_eq!((a.first_tick(), b.first_tick()), (0, 0));
    for tick in 0..2 {
        a.send(step(1, vec![count_on(0, 1), by_all(note(1, tick, None))], vec![]));
        b.step(step(1, vec![count_on(1, 1), by_all(subscribe("floor", ball(&[50.0, 0.0], 1.0), false))], vec![]));
        a.turn();
    }
    (server, a, b)
}

#[test]
fn by_default_a_death_fails_the_run_and_names_the_client() {
    let (mut server, a, b) = two_at_tick_2("run.seed=1");
    a.send(step(1, vec![count_on(0, 1)], vec![]));
    drop(b);
    let failure = server.finish().unwrap_err().to_string();
    assert!(
        failure.contains(r#"at tick 2: the client "b" has lost its connection, and serve.on_loss is "fail""#),
        "{failure}"
    );
    a.ends_with(Aborted, r#"the client "b""#);
    assert_eq!(server.simulation.tick(), 2);
}

#[test]
fn a_client_that_is_waited_for_has_its_event_again_and_the_result_is_the_same() {
    let digests = [false, true].map(|dies| {
        let (mut server, a, mut b) = two_at_tick_2("serve.on_loss=wait");
        let others = std::thread::spawn(|| a.repeat(vec![count_on(0, 1)]));
        if dies {
            drop(b);
            server.wait_until_connected("b", false);
            wait_for("the wait to show", || server.metric("holding_seconds", "b") > Some(0.05));
            wait_for("the other's step", || server.metric("holding_seconds", "a") == Some(0.0));
            assert_eq!(server.metric("losses_total", "b"), Some(1.0));
            b = server.join(join("b", [1]));
            assert!(matches!(
                b.welcome(),
                wire::Welcome { has_returned: true, turn: Some(wire::Turn { tick: 2, .. }), .. }
            ));
        }
        assert_eq!(as_ints(column(&b.read(a_read(&["n"], Messages("Note".into()))).values, "n")), [1]);
        b.repeat(vec![count_on(1, 1)]);
        others.join().unwrap();
        let summary = server.finish().unwrap();
        assert_eq!((server.counts(), summary.events), (vec![10, 10], 20));
        summary.digest
    });
    assert_eq!(digests[0], digests[1]);
}

#[test]
fn the_run_can_go_on_without_a_client_which_comes_back_to_its_lps_and_subscriptions() {
    for leaves in [false, true] {
        let (mut server, mut a, b) = two_at_tick_2(if leaves { "serve.on_loss=fail" } else { "serve.on_loss=go-on" });
        if leaves {
            b.leave(vec![])
        } else {
            drop(b)
        }
        for _ in 2..5 {
            a.step(step(1, vec![by_all(note(1, 0, None))], vec![]));
        }
        let mut b = server.join(wire::Join { may_be_late: leaves, ..join("b", [1, 2]) });
        server.wait_until_connected("b", true);
        a.leave(vec![by_all(Write(change("Thing", None, values([("x", floats([50.0]))]))))]);
        let turn = b.welcome().turn.unwrap();
        assert_eq!((turn.tick, as_ints(&turn.lps), b.count(1)), (6, vec![1, 2], 2));
        assert_eq!(as_ints(&b.read(a_read(&[], Notices("floor".into()))).ids), [0]);
        b.repeat(vec![count_on(1, 1)]);
        server.finish().unwrap();
        assert_eq!(server.counts(), [2, 2 + 2 * 4]);
    }
}

#[test]
fn a_client_that_hangs_is_lost_after_the_timeout() {
    for (policy, words) in [("fail", "has not advanced for 1s"), ("wait", "has not come back"), ("go-on", "")] {
        let mut server = Server::new(&format!("{ALONE} run.attach_timeout=1s serve.on_loss={policy}"));
        let mut client = server.join(join("a", [0]));
        client.welcome();
        client.ends_with(DeadlineExceeded, "run.attach_timeout");
        match server.finish() {
            Ok(summary) => assert!(policy == "go-on" && summary.ticks == 100),
            Err(failure) => assert!(policy != "go-on" && failure.to_string().contains(words), "{failure}"),
        }
    }
}

#[test]
fn a_step_that_is_cut_off_halfway_has_no_effect() {
    let mut server = Server::new(&format!("{ALONE} serve.on_loss=go-on"));
    let (relay, left) = (TcpListener::bind("127.0.0.1:0").unwrap(), AtomicUsize::new(usize::MAX));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let (mut near, mut far) = (relay.accept().unwrap().0, TcpStream::connect(server.address).unwrap());
            let (mut from, mut to) = (far.try_clone().unwrap(), near.try_clone().unwrap());
            scope.spawn(move || std::io::copy(&mut from, &mut to));
            let mut bytes = [0; 256];
            while let Ok(count @ 1..) = near.read(&mut bytes)
                && left.fetch_sub(count, SeqCst) > count
            {
                far.write_all(&bytes[..count]).unwrap();
            }
            [near, far].iter().for_each(|stream| _ = stream.shutdown(Shutdown::Both));
        });
        let mut client = Client::join(relay.local_addr().unwrap(), join("a", [0]));
        client.welcome();
        client.step(step(1, vec![count_on(0, 1)], vec![]));
        left.store(20_000, SeqCst);
        client.send(step(1, vec![count_on(0, 1); 1000], vec![]));
        assert!(client.reply().is_err());
    });
    server.finish().unwrap();
    assert_eq!(server.counts(), [1]);
    assert!(server.simulation.warnings().unwrap()[0].contains(r#"at tick 1, the client "a" has lost its connection"#));
}

#[test]
fn a_client_that_is_sent_away_is_lost() {
    let (mut server, a, b) = two_at_tick_2("serve.largest_message=1MiB");
    a.send(step(1, vec![], vec![]));
    b.send(step(1, vec![by_all(Write(change("Thing", None, values([("n", vec![0; 2 << 20].into())]))))], vec![]));
    b.ends_with(ResourceExhausted, "over serve.largest_message");
    let failure = server.finish().unwrap_err().to_string();
    assert!(failure.contains(r#"the client "b" has been sent away"#) && failure.contains("on_loss"), "{failure}");
}

#[test]
fn a_client_whose_timing_would_count_must_allow_for_that() {
    let (server, mut a, b) = two_at_tick_2("run.seed=1");
    server.join(join("c", [2])).ends_with(FailedPrecondition, "count it in serve.clients, which is 2");
    b.leave(vec![]);
    server.wait_until_connected("b", false);
    server.join(join("b", [1])).ends_with(FailedPrecondition, "may_be_late");
    let mut planned = server.join(wire::Join { tick: Some(3), ..join("c", [2]) });
    let mut casual = server.join(late("d", [3]));
    ["c", "d"].into_iter().for_each(|name| server.wait_until_connected(name, true));
    assert_eq!(a.step(step(1, vec![], vec![])).tick, 3);
    assert_eq!((planned.first_tick(), casual.first_tick()), (3, 3));
}
