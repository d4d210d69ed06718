//! Layers of configs, edits while a run goes on, and following its decisions.

use crate::{CHAOS, Desk, SMALL_FLOCK, scrape, value, wait_for};

const ENDLESS: &str = "run.ticks = 1000000\nrun.threads = 1\nmodel = { kind = 'flock', birds = 60 }\n";

#[test]
fn an_edit_takes_effect_and_a_bad_one_does_not() {
    let desk = Desk::new();
    let base = ENDLESS;
    desk.write("live.toml", base);
    let _run = desk.start("run live.toml --set run.pace=1ms --watch");
    let address = desk.address();
    let clps = || value(&scrape(address), "clptree_clps");
    wait_for("the endpoint", || clps() == Some(1.0));
    desk.write("draft.toml", format!("{base}balance.min_clps = 3\n"));
    std::fs::rename(desk.path("draft.toml"), desk.path("live.toml")).unwrap();
    wait_for("the split", || clps() == Some(3.0));
    for (text, words) in [
        (format!("{base}balance.max_clp"), "live.toml:4: "),
        (base[..20].into(), "only [balance] and run.pace can change"),
        (format!("{base}balance.max_clps = 1"), "half-written"),
    ] {
        desk.write("live.toml", text);
        wait_for(words, || desk.read("err").contains(words));
        assert_eq!(clps(), Some(3.0));
    }
    desk.write("live.toml", format!("{base}balance = {{ min_clps = 2, max_clps = 2 }}\n"));
    wait_for("the merge", || clps() == Some(2.0));
    wait_for("the news", || desk.read("err").contains("balance.max_clps = 2"));
}

#[test]
fn each_layer_replaces_only_the_keys_that_it_has() {
    let desk = Desk::new();
    desk.write("first.toml", "[balance]\nevery = 7\ncooldown = 8\n[balance.migrate]\nhold = 9\n[model]\nbirds = 11\n");
    desk.write("second.toml", "[balance]\ncooldown = 18\nhorizon = 19\n");
    let settings = desk.ok("check flock.toml --with first.toml --set balance.horizon=29 --with second.toml");
    for line in ["every = 7", "cooldown = 18", "horizon = 29", "hold = 9", "birds = 11", "kind = \"flock\""] {
        assert!(settings.lines().any(|it| it == line), "{line} in {settings}");
    }
    desk.write("second.toml", "\n[balance]\ncool_down = 18\n");
    desk.refuses("check flock.toml --with second.toml --with first.toml", "second.toml:3");
    desk.refuses("check flock.toml --with third.toml", "third.toml");
    desk.refuses(&format!("{SMALL_FLOCK} --with first.toml --report first.toml"), "first.toml");
}

#[test]
fn a_path_is_relative_to_the_layer_that_has_it() {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("far")).unwrap();
    desk.write("far/edges.txt", "0 1\n1 2\n");
    desk.write("far/graph.toml", "model.graph = 'edges.txt'\nrun.ticks = 2\n");
    assert_eq!(desk.json("run opinion.toml --with far/graph.toml")["events"], 6);
}

#[test]
fn the_pace_can_be_edited_and_an_edit_that_is_overridden_says_so() {
    let desk = Desk::new();
    desk.write("live.toml", format!("{ENDLESS}run.pace = '1h'\n"));
    desk.write("top.toml", "balance.cooldown = 9\n");
    let _run = desk.start("run live.toml --with top.toml --set balance.every=5 --watch");
    let address = desk.address();
    desk.write("live.toml", format!("{ENDLESS}run.pace = '1h'\nbalance.every = 6\nbalance.cooldown = 7\n"));
    desk.hears("the edit of balance.every in live.toml has no effect, because --set balance.every=5 overrides it");
    desk.hears("the edit of balance.cooldown in live.toml has no effect, because top.toml overrides it");
    assert!(value(&scrape(address), "clptree_tick") <= Some(1.0));
    // An edit that was refused does not outlive its file.
    desk.write("top.toml", "");
    desk.hears("top.toml: it is empty");
    std::fs::remove_file(desk.path("top.toml")).unwrap();
    desk.write("live.toml", format!("{ENDLESS}run.pace = '1ms'\n"));
    wait_for("the new pace", || value(&scrape(address), "clptree_tick") > Some(20.0));
}

#[test]
fn decisions_and_progress_are_told_while_the_run_goes_on() {
    let desk = Desk::new();
    desk.write("live.toml", ENDLESS);
    let run = desk.start("run live.toml --set run.pace=5ms --set balance.min_clps=2 --decisions --decisions-out log");
    desk.hears("split for balance.min_clps");
    wait_for("the file", || desk.read("log").contains("\"reason\":\"balance.min_clps\""));
    desk.hears(" of 1,000,000 after ");
    assert_eq!(run.signal("TERM"), Some(143));
    let first: serde_json::Value = serde_json::from_str(desk.read("log").lines().next().unwrap()).unwrap();
    assert!(first["action"] == "split" && first["actual_traffic"].is_number(), "{first}");

    let (_, _, told) = desk.outcome(&format!("{SMALL_FLOCK} {CHAOS} --decisions --decisions-out log"));
    assert_eq!(told.lines().filter(|line| line.contains(", CLP ")).count(), desk.read("log").lines().count());
}

#[test]
fn a_resumed_run_keeps_the_decisions_from_before_its_checkpoint() {
    let (desk, line) = (Desk::new(), format!("{SMALL_FLOCK} {CHAOS} --decisions-out log --set checkpoint.dir=saved"));
    let ticks = || {
        Vec::from_iter(
            desk.read("log")
                .lines()
                .map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap()["tick"].as_u64().unwrap()),
        )
    };
    desk.ok(&format!("{line} --set checkpoint.every=30"));
    let earlier = Vec::from_iter(ticks().into_iter().filter(|&tick| tick < 30));
    desk.ok(&format!("{line} --resume --set run.ticks=50"));
    let all = ticks();
    assert!(all.starts_with(&earlier) && earlier[0] == 0 && all.is_sorted() && all.last() > Some(&40), "{all:?}");
}

#[test]
fn a_check_builds_little_of_a_model_that_no_memory_would_hold() {
    let desk = Desk::new();
    for (kind, key) in [("flock", "birds"), ("sir", "nodes"), ("hotspot", "agents"), ("sensors", "entities")] {
        let mut check = std::process::Command::new("sh");
        let line = format!("ulimit -v 4000000 && exec \"$0\" check {kind}.toml --set model.{key}=1000000000");
        let (status, settings, errors) =
            crate::outcome_of(check.args(["-c", &line, crate::PROGRAM]).current_dir(desk.path("")));
        assert!(status == 0 && settings.contains(&format!("{key} = 1000000000")), "{kind}: {errors}");
    }
}

#[test]
fn a_parameter_follows_its_file_only_in_a_watched_run() {
    let desk = Desk::new();
    let config =
        |chance| format!("run.pace = '5ms'\n[model]\nkind = 'sir'\nnodes = 300\ndays = 99999\nchance = {chance}\n");
    let line = "run live.toml --set run.steps=99999 --set checkpoint.dir=saved";
    for (flag, words) in
        [("--set metrics.listen=127.0.0.1:0", "only in a run that is watched"), ("--watch", ", model.chance = 0.5")]
    {
        _ = std::fs::remove_dir_all(desk.path("saved"));
        desk.write("live.toml", config(0.0));
        let run = desk.start(&format!("{line} {flag}"));
        let tick = || value(&scrape(desk.address()), "clptree_tick");
        wait_for("the start", || tick() > Some(0.0));
        desk.write("live.toml", config(0.5));
        desk.hears(words);
        let then = tick().map(|tick| tick + 50.0);
        wait_for("more steps", || tick() > then);
        assert_eq!(run.signal("TERM"), Some(143));
    }
    let (printed, end) = (desk.read("out"), "--set run.pace=1us --set run.steps=5000");
    let repeat = printed.lines().find_map(|line| line.strip_prefix("to repeat")).unwrap();
    let resumed = desk.json(&format!("{line} {end} --resume --series-out resumed.csv"));
    let repeated = desk.json(&format!("run live.toml {end} --set model.chance=0 {repeat} --series-out repeated.csv"));
    assert!(resumed["digest"] == repeated["digest"] && desk.read("resumed.csv") == desk.read("repeated.csv"));
    assert_eq!(resumed["totals"]["infected"], 300);
}
