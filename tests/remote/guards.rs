//! Tokens, TLS, limits and malformed requests. None of them may stop the run.

use crate::{
    client::Connection,
    messages::*,
    server::{ALONE, Server, model, wait_for},
    wire::{self, effect::Kind::*, read::Kind::*, request},
};
use prost::bytes::Bytes;
use std::{fs, process::Command};
use tonic::{
    Code::*,
    transport::{Certificate, ClientTlsConfig, Endpoint},
};
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest::ListServices,
    server_reflection_response::MessageResponse::ListServicesResponse,
};

const TOKEN: &str = "a-token-of-some-length";

fn health(connection: &Connection) -> i32 {
    let request = HealthCheckRequest { service: "clptree.v1.Tree".into() };
    connection.wait(HealthClient::new(connection.channel.clone()).check(request)).unwrap().into_inner().status
}

fn services(connection: &Connection) -> Result<Vec<String>, tonic::Status> {
    let request = ServerReflectionRequest { host: String::new(), message_request: Some(ListServices(String::new())) };
    let mut client = ServerReflectionClient::new(connection.channel.clone());
    let mut replies = connection.wait(client.server_reflection_info(tokio_stream::once(request)))?.into_inner();
    match connection.wait(replies.message())?.and_then(|reply| reply.message_response) {
        Some(ListServicesResponse(list)) => Result::Ok(list.service.into_iter().map(|service| service.name).collect()),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_step_that_will_not_do_is_refused_whole_and_the_client_may_try_again() {
    let server = Server::new(&format!("{ALONE} serve.clients=2 serve.largest_message=1MiB"));
    let (mut a, mut b) = (server.join(join("a", 0..2)), server.join(join("b", [2])));
    assert_eq!((a.first_tick(), b.first_tick()), (0, 0));
    let write = |columns| Write(change("Thing", None, values([columns])));
    let many = || Some(ints(std::iter::repeat_n(0, 50_000)));
    let large = Write(change("Thing", many(), values([("label", strings([&"x".repeat(1000)]))])));
    for (effect, words) in [
        (by([2], write(("n", ints([1])))), "effects[1]: row 0 of lps is 2, which is no LP of this client"),
        (by_all(write(("lable", ints([1])))), "did you mean label?"),
        (by_all(write(("n", ints([1, 2, 3])))), "has 2 values, and n has 3"),
        (by_all(write(("n", Bytes::new()))), "has 2 values, and n has 0"),
        (by_all(write(("n", vec![0; 9].into()))), "has 9 bytes"),
        (by_all(write(("is_on", vec![0, 2].into()))), "row 1 of is_on is 2"),
        (by_all(write(("label", vec![9, 0, 0, 0, 1].into()))), "row 0 of the column label is cut short"),
        (by_all(write(("y", floats([f64::INFINITY])))), "row 0 of y is inf"),
        (by_all(Add(change("Thing", None, values([("is_on", vec![1].into())])))), "is no number"),
        (by_all(Write(change("Nothing", None, None))), "there is no type of variable \"Nothing\""),
        (by_all(note(-3, 0, None)), "row 0 of to is -3"),
        (by_all(note(1, 0, Some(0))), "row 0 of delay is 0, and must be 1 or more"),
        (by_all(subscribe("floor", ball(&[], 1.0), false)), "only a Range may leave out the centre"),
        (by_all(subscribe("floor", ball(&[0.0], 1.0), false)), "centre has 1 columns"),
        (by_all(subscribe("floor", ball(&[0.0, 0.0], -1.0), false)), "a radius must be 0 or more"),
        (by_all(subscribe("floor", None, false)), "or everywhere"),
        (by([0], large), "unpacks into over 8 times serve.largest_message"),
        (wire::Effect::default(), "no kind"),
    ] {
        a.is_refused(step(1, vec![count_on(0, 1), effect], vec![]), words);
    }
    for (read, words) in [
        (wire::Read { lps: Some(ints([2])), ..get("Thing", None, &[]) }, "no LP of this client"),
        (a_read(&[], Range(range("floor", ball(&[f64::NAN, 0.0], 1.0)))), "is not finite"),
        (a_read(&["label"], Range(wire::Range { sums: true, ..range("floor", ball(&[], 9.0)) })), "BYTES have no sum"),
        (a_read(&[], Notices("flor".into())), "did you mean floor?"),
    ] {
        a.is_refused(step(1, vec![count_on(0, 1)], vec![read]), words);
    }
    a.is_refused(step(1, vec![count_on(0, 1); 4097], vec![]), "4096 effects in a Step at most");
    a.is_refused(wire::Step { advance: None, ..step(1, vec![count_on(0, 1)], vec![]) }, "needs `advance`");

    b.leave(vec![]);
    let everything = Range(range("floor", ball(&[], 9.0)));
    let greedy = wire::Read { lps: many(), ..a_read(&["x"], everything) };
    let turn = a.step(step(1, vec![count_on(0, 10)], vec![greedy]));
    assert!(turn.tick == 1 && turn.found.is_empty() && turn.read_error.contains("serve.largest_message"), "{turn:?}");
    assert_eq!((a.count(0), server.metric("refusals_total", "a")), (20, Some(24.0)));
}

/// A request whose field 2, the step, is any bytes.
#[derive(prost::Message)]
struct Raw {
    #[prost(bytes = "vec", tag = "2")]
    step: Vec<u8>,
}

#[test]
fn an_oversized_or_malformed_request_ends_that_call_alone() {
    let mut server = Server::new(&format!("{ALONE} serve.largest_message=4MiB run.ticks=6 serve.on_loss=go-on"));
    let mut steady = server.join(join("steady", [0]));
    steady.welcome();
    let oversized = by_all(Write(change("Thing", None, values([("n", vec![0; 5 << 20].into())]))));
    for (request, code, words) in [
        (
            request::Kind::Step(step(1, vec![count_on(0, 100), oversized], vec![])),
            ResourceExhausted,
            "over serve.largest_message",
        ),
        (
            request::Kind::Step(step(1, vec![Default::default(); 600_000], vec![])),
            ResourceExhausted,
            "protobuf fields at most",
        ),
        (request::Kind::Join(join("rude", [1])), InvalidArgument, "must be a Step"),
    ] {
        let mut rude = server.join(late("rude", [1]));
        server.wait_until_connected("rude", true);
        steady.step(step(1, vec![count_on(0, 1)], vec![]));
        rude.welcome();
        rude.say(request);
        rude.ends_with(code, words);
    }
    let wide = server.connect().observe(watch(&"Thing".repeat(1 << 20), &[], 0)).unwrap_err();
    assert_eq!(wide.code(), ResourceExhausted, "{wide:?}");
    let hasty = server.connect().attach().unwrap();
    hasty.send(step(1, vec![], vec![]));
    hasty.ends_with(InvalidArgument, "must be a Join");

    let connection = server.connect();
    let status = connection.wait(async {
        let mut raw = tonic::client::Grpc::new(connection.channel.clone());
        raw.ready().await.unwrap();
        let garbage = tonic::Request::new(tokio_stream::once(Raw { step: vec![0xff; 9] }));
        let codec = tonic_prost::ProstCodec::<Raw, wire::Reply>::default();
        let replies = raw.streaming(garbage, "/clptree.v1.Tree/Attach".parse().unwrap(), codec).await;
        replies.unwrap().into_inner().message().await.unwrap_err()
    });
    assert!(status.code() == InvalidArgument && status.message().contains("not of proto/clptree.proto"), "{status:?}");
    steady.repeat(vec![count_on(0, 1)]);
    assert_eq!((server.finish().unwrap().ticks, server.counts()), (6, vec![6, 0]));
}

#[test]
fn reflection_lists_the_service() {
    assert!(services(&Server::new(ALONE).connect()).unwrap().contains(&"clptree.v1.Tree".into()));
}

#[test]
fn idle_connections_make_room_and_a_client_keeps_its_own() {
    // Both ends of every connection are in this process.
    rlimit::increase_nofile_limit(4096).unwrap();
    let mut server = Server::new(&format!("{ALONE} run.ticks=2"));
    let mut client = server.join(join("a", [0]));
    client.welcome();
    let mut idle = Vec::from_iter((0..768).map(|_| std::net::TcpStream::connect(server.address).unwrap()));
    idle[0].set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    std::io::Read::read_to_end(&mut idle[0], &mut Vec::new()).expect("the oldest is closed");
    drop(idle);
    client.repeat(vec![]);
    assert_eq!(server.finish().unwrap().events, 2);
}

#[test]
fn with_a_token_and_tls_only_its_holders_get_in_but_anybody_may_ask_for_health() {
    let folder = tempfile::tempdir().unwrap();
    let keys = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let mut settings = format!("{ALONE} run.ticks=2");
    for (key, text) in [
        ("token_file", format!("\u{feff}{TOKEN}\r\n")),
        ("tls_certificate", keys.cert.pem()),
        ("tls_key", keys.signing_key.serialize_pem()),
    ] {
        fs::write(folder.path().join(key), text).unwrap();
        settings += &format!(" serve.{key}={}", folder.path().join(key).display());
    }
    let mut server = Server::new(&settings);
    let connect = |token: Option<&str>| {
        let tls =
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(keys.cert.pem())).domain_name("localhost");
        let mut connection = Connection::to(
            Endpoint::from_shared(format!("https://{}", server.address)).unwrap().tls_config(tls).unwrap(),
        );
        connection.token = token.map(String::from);
        connection
    };
    for token in [None, Some(""), Some(&TOKEN[1..]), Some(&TOKEN.to_uppercase()), Some(&format!("{TOKEN}x"))] {
        let connection = connect(token);
        assert_eq!(health(&connection), ServingStatus::Serving as i32);
        let statuses = [
            services(&connection).err(),
            connection.describe().err(),
            connection.observe(watch("Thing", &[], 0)).err(),
            connection.attach().err(),
        ];
        assert!(
            statuses.iter().all(|status| status.as_ref().is_some_and(|status| status.code() == Unauthenticated)),
            "{token:?}"
        );
    }
    let (stranger, service) = (connect(None), "x".repeat(2000));
    let check = stranger.wait(HealthClient::new(stranger.channel.clone()).check(HealthCheckRequest { service }));
    assert_eq!(check.unwrap_err().code(), ResourceExhausted);
    let mut plain = server.connect();
    plain.token = Some(TOKEN.into());
    assert!(plain.describe().is_err());

    let mut client = connect(Some(TOKEN)).attach().unwrap();
    client.say(request::Kind::Join(join("a", [0])));
    client.welcome();
    client.repeat(vec![]);
    assert_eq!(server.finish().unwrap().events, 2);
    wait_for("the end to show", || health(&stranger) == ServingStatus::NotServing as i32);
}

#[test]
fn beyond_loopback_it_needs_a_token_and_tls_and_never_shows_the_token() {
    let folder = tempfile::tempdir().unwrap();
    let keys = [0; 2].map(|_| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    for (name, text) in [
        ("serve.toml", "[serve]\nlisten = '0.0.0.0:7464'\n[model]\nlookahead = 1\n".into()),
        ("chain.pem", keys[0].cert.pem()),
        ("key.pem", keys[0].signing_key.serialize_pem()),
        ("other.pem", keys[1].signing_key.serialize_pem()),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    const TLS: &str = "--set serve.tls_certificate=chain.pem --set serve.tls_key=key.pem";
    for (token, settings, words) in [
        (None, "", "needs a token (serve.token_file) and TLS"),
        (Some(TOKEN), "", "needs TLS"),
        (None, TLS, "needs a token"),
        (Some("too-short"), TLS, "16 or more ASCII characters"),
        (Some(TOKEN), &TLS.replace("=key", "=other"), "does not go with serve.tls_certificate"),
        (Some(TOKEN), &TLS.replace("=chain", "=key"), "has no certificate"),
        (Some(TOKEN), &format!("{TLS} --set serve.token_file={TOKEN}"), "does not name a text file"),
        (Some(TOKEN), &format!("--set serve.token={TOKEN}"), "use serve.token_file"),
        (Some(TOKEN), TLS, ""),
        (None, "--set serve.insecure=true", ""),
    ] {
        // `check` opens no port.
        let mut command = Command::new(env!("CARGO_BIN_EXE_clptree"));
        command.args(["check", "serve.toml"]).args(settings.split_whitespace()).current_dir(folder.path());
        let done =
            command.env_remove("CLPTREE_TOKEN").envs(token.map(|token| ("CLPTREE_TOKEN", token))).output().unwrap();
        let said = String::from_utf8([done.stdout, done.stderr].concat()).unwrap();
        assert!(done.status.success() == words.is_empty() && said.contains(words), "{settings}: {said}");
        assert!(token.is_none_or(|token| !said.contains(token)), "{said}");
    }
    let refusal = model("serve.listen=0.0.0.0:0").start().err().unwrap();
    assert!(refusal.to_string().contains("is not on loopback"), "{refusal}");
}
