//! What the report and the live page are given. `.ci/page` checks what a browser makes of it.

use crate::{CHAOS, Desk, SMALL_FLOCK, ask, wait_for};
use serde_json::Value;

/// The record in the report of a run.
fn record_of(desk: &Desk, line: &str) -> Value {
    desk.ok(&format!("{line} --report page.html"));
    let page = desk.read("page.html");
    let (_, rest) = page.split_once("type=\"application/json\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

fn last_picture(record: &Value) -> &Value {
    &record["frames"].as_array().unwrap().last().unwrap()["pictures"][0]
}

#[test]
fn the_report_is_bounded_and_keeps_text_as_text() {
    let desk = Desk::new();
    desk.write("<!--<script>.toml", desk.read("phold.toml"));
    desk.ok(&format!("run <!--<script>.toml {CHAOS} --set model.lps=8 --set model.mean_delay=3 --set run.ticks=1500 --report page.html --decisions-out log"));
    let page = desk.read("page.html");
    assert!(page.len() < 1 << 21 && page.matches("<script").count() == 2 && !page.contains("<!--"));
    let first: serde_json::Value = serde_json::from_str(desk.read("log").lines().next().unwrap()).unwrap();
    assert!(first["tick"] == 0 && first["action"] == "split" && first["reason"] == "balance.policy");
}

#[test]
fn a_large_model_is_a_sample_and_a_close_up_on_any_tree() {
    let desk = Desk::new();
    for (model, count) in [
        ("life.toml --set model.side=400", 160_000),
        ("flock.toml --set model.birds=40000 --set model.side=2000", 40_000),
    ] {
        let [one, several] = [1, 3].map(|clps| {
            record_of(
                &desk,
                &format!("run {model} --set run.ticks=8 --set balance.min_clps={clps} --set balance.max_clps={clps}"),
            )
        });
        let [one, several] = [&one, &several].map(last_picture);
        let (shown, close_up) = (one["shown"].as_u64().unwrap(), &one["close_up"][1]);
        assert!(one["count"] == count && (3000..count / 3).contains(&shown), "{model}: {shown}");
        assert!(close_up["shown"] == close_up["count"] && (1000..6000).contains(&close_up["count"].as_u64().unwrap()));
        assert!(several["shown"] == shown && several["close_up"][1]["count"] == close_up["count"], "{model}");
    }
    assert_eq!(last_picture(&record_of(&desk, SMALL_FLOCK))["close_up"], Value::Null);
}

#[test]
fn a_sample_of_a_replay_does_not_say_who_is_alone() {
    let desk = Desk::new();
    let pair = |at| format!("a{at},{0},{1}\nb{at},{0}.5,{1}\n", at % 150 * 9, at / 150 * 9);
    desk.write("pairs.csv", format!("id,x,y\n{}", String::from_iter((0..22_500).map(pair))));
    let record = record_of(&desk, "replay pairs.csv --range 1");
    let (picture, close_up) = (last_picture(&record), &last_picture(&record)["close_up"][1]);
    assert!(picture["fields"].as_array().unwrap().iter().all(|field| field["name"] != "in contact"));
    // In base 64, a pair takes over five letters.
    assert!(close_up["contacts"].as_str().unwrap().len() as u64 > 2 * close_up["count"].as_u64().unwrap());
}

#[test]
fn a_report_changes_neither_the_result_nor_the_history_of_the_tree() {
    let desk = Desk::new();
    for kind in ["flock.toml --set model.birds=400 --set model.side=70", "sir.toml --set model.nodes=400"] {
        let line = format!(
            "run {kind} --set run.ticks=60 --set run.threads=2 --set balance.load=work --set balance.split.lps_above=150"
        );
        let [plain, watched] = ["--decisions-out plain", "--decisions-out watched --watch"]
            .map(|flags| desk.json(&format!("{line} {flags}")));
        assert_eq!(plain["digest"], watched["digest"]);
        assert!(plain["splits"] != 0 && desk.read("plain") == desk.read("watched"), "{kind}");
    }
}

#[test]
fn the_live_page_gives_only_news_and_takes_no_order_without_its_token() {
    let desk = Desk::new();
    let _run = desk.start(&format!("{SMALL_FLOCK} --set run.ticks=1000000 --set run.pace=5ms --watch"));
    let address = desk.address();
    let news = |after: &Value| -> Value {
        let answer = ask(address, &format!("GET /record?after={after}"), "");
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    };
    wait_for("a frame", || news(&0.into())["frames"][0]["pictures"][0]["count"] == 300);
    let seen = news(&0.into())["revision"].clone();
    wait_for("another", || news(&seen)["frames"][0]["revision"].as_u64() > seen.as_u64());
    for (line, headers, status) in [
        ("GET /", "Host: localhost:80\r\n", " 200 "),
        ("GET /record?after=soon", "", " 200 "),
        ("POST /record", "", " 405 "),
        ("POST /steer", "", " 403 "),
        ("GET /../flock.toml", "", " 404 "),
        ("GET /record", "Host: rebound.example\r\n", " 403 "),
    ] {
        assert!(ask(address, line, headers).lines().next().unwrap().contains(status), "{line}");
    }
}
