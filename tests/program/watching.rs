//! Metrics, thresholds and sweeps.

use crate::{CHAOS, Desk, SMALL_FLOCK, ask, scrape, value, wait_for};
use std::net::TcpStream;

#[test]
fn each_scrape_is_one_whole_tree_and_the_docs_name_every_metric() {
    let desk = Desk::new();
    let _run = desk.start(&format!("run sir.toml --set model.nodes=300 --set model.days=1000000 {CHAOS} --set run.ticks=1000000 --set metrics.listen=127.0.0.1:0"));
    let (address, mut page) = (desk.address(), String::new());
    wait_for("merges", || {
        page = scrape(address);
        let count = |name: &str| page.lines().filter(|line| line.starts_with(name)).count();
        assert!(
            page.is_empty()
                || count("clptree_clp_load{") == count("clptree_tree_edge{") + 1
                || value(&page, "clptree_tick") == Some(0.0)
        );
        value(&page, "clptree_merges_total") > Some(20.0) && value(&page, "clptree_clps") > Some(1.0)
    });
    assert_eq!(value(&page, "clptree_rollbacks_total"), Some(0.0));
    let mut served: Vec<&str> =
        page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
    // The service's own tests see to its metrics.
    let (manual, _) = include_str!("../../docs/metrics.md").split_once("## Each client").unwrap();
    let mut documented: Vec<&str> = manual.split(['`', '{']).filter(|word| word.starts_with("clptree_")).collect();
    [&mut served, &mut documented].into_iter().for_each(|names| (names.sort_unstable(), names.dedup()).1);
    assert_eq!(served, documented);
    desk.refuses(
        &format!("{SMALL_FLOCK} --set metrics.listen={address}"),
        &format!("metrics.listen cannot open {address}"),
    );
}

#[test]
fn a_stuck_run_says_who_in_its_log_and_a_metric_and_ends_on_a_signal() {
    let desk = Desk::new();
    let endless = "run phold.toml --set model.lps=1 --set model.messages=1000000 --set model.work=1000000000";
    let run = desk.start(&format!("{endless} --set run.stuck_after=200ms --set metrics.listen=127.0.0.1:0"));
    let address = desk.address();
    wait_for("the metric", || value(&scrape(address), "clptree_stuck_seconds{who=\"LP 0\",tick=\"0\"}") >= Some(0.2));
    wait_for("the warning", || desk.read("err").contains("warning: LP 0 is stuck at tick 0"));
    assert_eq!(run.signal("TERM"), Some(1));
    assert!(desk.read("err").contains("error: the run is given up"));
}

#[test]
fn a_scrape_is_answered_among_idle_connections_and_a_free_port_is_told() {
    let desk = Desk::new();
    let _run = desk.start(&format!("{SMALL_FLOCK} --set run.pace=1h --set metrics.listen=localhost:0"));
    let address = desk.address();
    let _idle = Vec::from_iter((0..200).map(|_| TcpStream::connect(address).unwrap()));
    assert!(address.ip().is_loopback() && value(&scrape(address), "clptree_clps") == Some(1.0));
}

#[test]
fn a_prometheus_gets_to_see_that_a_run_has_ended_early_and_has_not_died() {
    let desk = Desk::new();
    let mut run = desk.start(&format!("{SMALL_FLOCK} --set run.pace=1h --set metrics.listen=localhost:0"));
    let address = desk.address();
    let as_prometheus = || ask(address, "GET /metrics", "X-Prometheus-Scrape-Timeout-Seconds: 10\r\n");
    assert_eq!(value(&as_prometheus(), "clptree_last_tick"), Some(40.0));
    run.send("TERM");
    desk.hears("waiting for Prometheus");
    let page = as_prometheus();
    let tick = value(&page, "clptree_tick").unwrap();
    assert!(tick < 40.0 && value(&page, "clptree_last_tick") == Some(tick));
    assert_eq!(run.0.wait().unwrap().code(), Some(143));
}

#[test]
fn a_sweep_runs_and_ranks_the_whole_grid() {
    let (desk, sweep) = (Desk::new(), SMALL_FLOCK.replacen("run", "sweep", 1));
    desk.ok(&format!("{sweep} --vary balance.policy=hash,spatial --vary balance.min_clps=4,1 --set run.threads=1 --set model.side=300 --rank-by proxy_updates --out table.csv"));
    let table = desk.read("table.csv");
    let rows: Vec<&str> = table.lines().collect();
    let updates: Vec<u64> = rows[1..].iter().map(|row| row.split(',').nth(8).unwrap().parse().unwrap()).collect();
    assert!(updates.len() == 4 && updates.is_sorted() && updates[1] == 0 && rows[4].contains(",4,"), "{table}");
    desk.refuses(&format!("{sweep} --vary balance.min_clps=2,0"), "balance.min_clps must be from 1");
}

#[test]
fn a_sweep_tells_each_free_port_and_if_stopped_keeps_the_runs_that_were_over() {
    let desk = Desk::new();
    let sweep = SMALL_FLOCK.replacen("run", "sweep", 1);
    let run =
        desk.start(&format!("{sweep} --vary run.ticks=2,1000000 --set metrics.listen=127.0.0.1:0 --out table.csv"));
    wait_for("the second run", || value(&scrape(desk.address()), "clptree_tick") > Some(2.0));
    assert_eq!(run.signal("TERM"), Some(143));
    assert!(desk.read("table.csv").lines().skip(1).map(|row| &row[..4]).eq(["1,2,"]));
}

#[test]
fn a_threshold_is_obeyed_where_events_are_sparse_and_refusals_die_down() {
    let desk = Desk::new();
    for (policy, lps, above, ticks) in [("auto", 1024, 200, 100), ("auto", 64, 10, 1000), ("hash", 1024, 200, 100)] {
        let settings =
            format!("--set model.lps={lps} --set balance.split.lps_above={above} --set balance.policy={policy}");
        let line =
            format!("run phold.toml {settings} --set balance.load=work --set run.threads=2 --placement-out homes.csv");
        let summary = desk.json(&format!("{line} --set run.ticks={ticks}"));
        let homes = desk.read("homes.csv");
        let mut homes: Vec<&str> = homes.lines().skip(1).filter_map(|row| row.split(',').nth(1)).collect();
        homes.sort_unstable();
        let largest = homes.chunk_by(|a, b| a == b).map(<[_]>::len).max();
        assert!(largest <= Some(above) && summary["splits"].as_u64() < Some(14), "{settings}: {largest:?}, {summary}");
        desk.ok(&format!("{line} --set run.ticks=10000 --decisions-out log"));
        assert!(desk.read("log").lines().count() < 100, "{settings}: {}", desk.read("log"));
    }
}
