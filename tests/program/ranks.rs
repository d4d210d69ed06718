//! Several MPI ranks. Open MPI listens on every interface, so each run gets a network of its own that has only loopback.

use crate::{Desk, PROGRAM, SMALL_FLOCK, outcome_of, stock::SMALL, wait_for};
use serde_json::Value;
use std::{collections::BTreeSet, process::Command};

const ALL_AT_WORK: &str = "balance.min_clps=4";

/// Runs each line of `lines` on one rank.
fn launch(desk: &Desk, transport: &str, lines: &[&str]) -> (i32, String, String) {
    launch_as(PROGRAM, desk, transport, lines)
}

pub fn launch_as(program: &str, desk: &Desk, transport: &str, lines: &[&str]) -> (i32, String, String) {
    launch_after("true", program, desk, transport, lines)
}

/// The same after the command `setup`. The file `network` then has what the network has carried.
fn launch_after(setup: &str, program: &str, desk: &Desk, transport: &str, lines: &[&str]) -> (i32, String, String) {
    let ranks: Vec<String> = lines.iter().map(|line| format!("-n 1 {program} {line}")).collect();
    let options = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca oob_tcp_if_include lo --mca btl_tcp_if_include lo";
    let script = format!(
        "ip link set lo up && {setup} && timeout 120 mpirun {options} --mca btl self,{transport} {} && cat /proc/net/dev >network",
        ranks.join(" : ")
    );
    outcome_of(Command::new("unshare").args(["-n", "sh", "-c", &script]).current_dir(desk.path("")))
}

fn summary(desk: &Desk, transport: &str, ranks: usize, line: &str) -> Value {
    let (status, output, errors) = launch(desk, transport, &vec![&*format!("{line} --json"); ranks]);
    assert_eq!(status, 0, "{line}: {errors}");
    serde_json::from_str(&output).unwrap()
}

#[test]
fn every_stock_model_gives_the_same_files_on_any_ranks() {
    let desk = Desk::new();
    let outputs = "--state-out state.csv --report page.html";
    for model in SMALL {
        let right = (
            desk.json(&format!("{model} {outputs} --spheres-out spheres.csv"))["digest"].clone(),
            desk.read("state.csv"),
            desk.read("spheres.csv"),
        );
        for (transport, ranks, tree) in [
            ("vader", 3, "balance.policy=chaos --spheres-out spheres.csv"),
            ("tcp", 2, "run.sync=optimistic --set balance.min_clps=3"),
        ] {
            let got = summary(&desk, transport, ranks, &format!("{model} {outputs} --set run.threads=1 --set {tree}"));
            assert_eq!(
                (got["digest"].clone(), desk.read("state.csv"), desk.read("spheres.csv")),
                right,
                "{model} {tree}"
            );
            assert!(got["ranks"] == ranks && (ranks == 2 || got["rank_moves"] != 0));
        }
    }
}

#[test]
fn over_a_slow_link_large_values_that_hardly_change_are_compressed() {
    let desk = Desk::new();
    let line = "run schelling.toml --set model.side=200 --set model.agents=30000 --set run.steps=12";
    let on_two = format!("{line} --set balance.min_clps=2 --set run.threads=1 --json");
    let slow = "tc qdisc add dev lo root tbf rate 10mbit burst 128kb latency 400ms";
    let (status, output, errors) = launch_after(slow, PROGRAM, &desk, "tcp", &[&*on_two; 2]);
    assert_eq!(status, 0, "{errors}");
    assert_eq!(serde_json::from_str::<Value>(&output).unwrap()["digest"], desk.json(line)["digest"]);
    let network = desk.read("network");
    let bytes: u64 = network.split_once("lo:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap();
    // As they are, the values take about 10 MB. Timing the link at the start takes 1.6 MB.
    assert!(bytes < 4_000_000, "{bytes} bytes");
}

#[test]
fn ranks_may_be_empty() {
    let (desk, line) = (Desk::new(), format!("{SMALL_FLOCK} --set model.birds=1 --set run.ticks=200"));
    assert_eq!(summary(&desk, "vader", 3, &line)["digest"], desk.json(&line)["digest"]);
}

#[test]
fn ranks_stay_in_step_with_a_tree_of_one_clp_and_in_wide_windows() {
    let desk = Desk::new();
    for line in [
        format!("{SMALL_FLOCK} --set balance.max_clps=1"),
        "run phold.toml --set model.lps=64 --set model.lookahead=500 --set run.ticks=50000".into(),
    ] {
        assert_eq!(summary(&desk, "vader", 2, &line)["digest"], desk.json(&line)["digest"], "{line}");
    }
}

#[test]
fn a_checkpoint_resumes_on_another_number_of_ranks() {
    let (desk, line) = (Desk::new(), format!("{} --set checkpoint.dir=saved --set checkpoint.every=10", SMALL[3]));
    summary(&desk, "vader", 3, &format!("{line} --set run.ticks=25 --set balance.policy=chaos"));
    desk.ok(&format!("{line} --set run.ticks=45 --resume"));
    let resumed = summary(&desk, "vader", 2, &format!("{line} --resume"));
    assert!(resumed["first_tick"] == 45 && resumed["digest"] == desk.json(SMALL[3])["digest"]);
}

#[test]
fn the_checkpoint_of_one_clp_is_parted_among_all_ranks() {
    let (desk, line) = (Desk::new(), "run opinion.toml --set model.nodes=3000 --set run.ticks=12");
    let saving = format!("{line} --set checkpoint.dir=saved --set checkpoint.every=5");
    desk.ok(&format!("{saving} --set run.ticks=7 --set run.threads=1"));
    let resumed = summary(&desk, "vader", 3, &format!("{saving} --resume --set balance.freeze_after=0"));
    assert!(resumed["first_tick"] == 7 && resumed["clps"] == 3 && resumed["digest"] == desk.json(line)["digest"]);
}

#[test]
fn large_outputs_come_in_pages_and_large_surveys_in_groups() {
    let (desk, line) = (Desk::new(), "run opinion.toml --set model.nodes=30000 --set run.ticks=18 --set run.threads=1");
    let line = format!("{line} --state-out state.csv --spheres-out spheres.csv --decisions-out decisions");
    let right = (desk.json(&line)["digest"].clone(), desk.read("state.csv"), desk.read("spheres.csv"));
    let tree = "--set balance.policy=spheres --set balance.load=work --set balance.migrate.remote_above=0";
    let got = summary(&desk, "vader", 6, &format!("{line} {tree} --set balance.every=2 --set balance.migrate.hold=0"));
    assert!((got["digest"].clone(), desk.read("state.csv"), desk.read("spheres.csv")) == right);
    assert!(desk.read("decisions").contains("cut into 4 CLPs"), "{}", desk.read("decisions"));
}

#[test]
fn the_other_commands_run_once_and_a_sweep_shares_its_runs() {
    let desk = Desk::new();
    for line in ["check flock.toml", "init flock", "schema"] {
        assert_eq!(launch(&desk, "vader", &[line; 2]), (0, desk.ok(line), String::new()), "{line}");
    }
    let sweep = "sweep flock.toml --set model.birds=50 --set run.ticks=9 --vary run.seed=1,2,3,4,5";
    let digests = |table: Value| {
        let runs = table["runs"].as_array().unwrap().iter();
        BTreeSet::from_iter(runs.map(|run| format!("{} {}", run["settings"], run["summary"]["digest"])))
    };
    let right = digests(desk.json(sweep));
    assert!(
        right.len() == 5 && [1, 3].into_iter().all(|ranks| digests(summary(&desk, "vader", ranks, sweep)) == right)
    );
}

#[test]
fn the_launcher_of_another_mpi_is_noticed() {
    let desk = Desk::new();
    let script = format!("ip link set lo up && PMI_RANK=0 PMI_SIZE=2 exec {PROGRAM} {SMALL_FLOCK}");
    let (status, _, errors) =
        outcome_of(Command::new("unshare").args(["-n", "sh", "-c", &script]).current_dir(desk.path("")));
    assert!(status == 2 && errors.contains("(PMI_RANK=0, PMI_SIZE=2), but MPI makes it rank 0 of 1"), "{errors}");
}

#[test]
fn ranks_that_differ_or_fail_end_all_with_the_cause() {
    let desk = Desk::new();
    for (odd, words) in [
        ("--set run.seed=2", "rank 0 has \"run.seed = 1\", and rank 1 has \"run.seed = 2\""),
        ("--set run.threads=0", "run.threads must be from 1"),
        ("--report page.html", "rank 1 has \"--report\""),
        ("--set model.start=missing.csv", "missing.csv: No such file"),
    ] {
        let (status, _, errors) = launch(&desk, "vader", &[SMALL_FLOCK, &format!("{SMALL_FLOCK} {odd}")]);
        assert!(status == 2 && errors.matches(words).count() == 1, "{status}: {errors}");
    }
}

/// Sends the last of four ranks a signal after a checkpoint, does what is `then` to be done, and returns the launcher's exit
/// status and all that was said. The checkpoint that is left must lead to the right result.
fn signalled(name: &str, tree: &str, then: impl FnOnce(&Desk, &dyn Fn(&str, u32))) -> (i32, String) {
    let (desk, run) = (Desk::new(), format!("{SMALL_FLOCK} --set model.birds=9 --set run.stuck_after=2s"));
    let saving = format!("{run} --set checkpoint.dir=saved --set checkpoint.every=500");
    desk.write(
        "rank",
        format!("echo $$ >pid-$OMPI_COMM_WORLD_RANK; exec {PROGRAM} \"$@\" 2>err-$OMPI_COMM_WORLD_RANK"),
    );
    let signal = |name: &str, rank: u32| {
        let line = format!("kill -{name} {}", desk.read(&format!("pid-{rank}")));
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    };
    let (status, _, said) = std::thread::scope(|scope| {
        let endless = format!("{saving} --set run.ticks=100000000 --set run.threads=1 --set {tree}");
        let job = scope.spawn(|| launch_as("sh rank", &desk, "vader", &[&*{ endless }; 4]));
        wait_for("a checkpoint", || desk.path("saved/tick-000000000500").exists());
        std::thread::sleep(std::time::Duration::from_millis(20));
        signal(name, 3);
        then(&desk, &signal);
        job.join().unwrap()
    });
    let resumed = desk.json(&format!("{saving} --set run.ticks=9000 --resume"));
    assert!(resumed["first_tick"] != 0);
    assert_eq!(resumed["digest"], desk.json(&format!("{run} --set run.ticks=9000"))["digest"]);
    (status, said + &desk.read("err-0"))
}

#[test]
fn a_rank_that_is_killed_or_told_to_end_ends_all_and_leaves_a_checkpoint() {
    let (status, said) = signalled("KILL", ALL_AT_WORK, |_, _| {});
    assert!(status == 137 && said.contains("rank 3"), "{status}: {said}");
    // With one CLP, the rank that is told is idle.
    for tree in [ALL_AT_WORK, "balance.max_clps=1"] {
        let (status, said) = signalled("TERM", tree, |_, _| {});
        assert!(status == 143 && said.contains("--resume goes on from its checkpoint"), "{status}: {said}");
    }
}

#[test]
fn a_rank_that_is_stopped_is_named_and_the_others_can_be_ended() {
    let (status, said) = signalled("STOP", ALL_AT_WORK, |desk, signal| {
        wait_for("the warning", || desk.read("err-0").contains("warning: MPI rank 3 is stuck at tick"));
        signal("TERM", 0);
    });
    assert!(status == 1 && said.contains("error: the run is given up"), "{status}: {said}");
}
