//! Several MPI ranks. Open MPI listens on every interface, so each run gets a network of its own that has only loopback.

use crate::{Desk, PROGRAM, SMALL_FLOCK, outcome_of, stock::SMALL, wait_for};
use serde_json::Value;
use std::process::Command;

/// Runs each line of `lines` on one rank.
fn launch(desk: &Desk, transport: &str, lines: &[&str]) -> (i32, String, String) {
    launch_as(PROGRAM, desk, transport, lines)
}

fn launch_as(program: &str, desk: &Desk, transport: &str, lines: &[&str]) -> (i32, String, String) {
    let ranks: Vec<String> = lines.iter().map(|line| format!("-n 1 {program} {line} --json")).collect();
    let options = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca oob_tcp_if_include lo --mca btl_tcp_if_include lo";
    let script = format!(
        "ip link set lo up && exec timeout 120 mpirun {options} --mca btl self,{transport} {}",
        ranks.join(" : ")
    );
    outcome_of(Command::new("unshare").args(["-n", "sh", "-c", &script]).current_dir(desk.path("")))
}

fn summary(desk: &Desk, transport: &str, ranks: usize, line: &str) -> Value {
    let (status, output, errors) = launch(desk, transport, &vec![line; ranks]);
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
    assert!(resumed["first_tick"] == 40 && resumed["digest"] == desk.json(SMALL[3])["digest"]);
}

#[test]
fn ranks_that_differ_or_fail_end_all_with_the_cause() {
    let desk = Desk::new();
    for (odd, words) in [
        ("--set run.seed=2", "rank 0 has \"run.seed = 1\", and rank 1 has \"run.seed = 2\""),
        ("--report page.html", "rank 1 has \"--report\""),
        ("--set model.start=missing.csv", "missing.csv: No such file"),
    ] {
        let (status, _, errors) = launch(&desk, "vader", &[SMALL_FLOCK, &format!("{SMALL_FLOCK} {odd}")]);
        assert!(status == 2 && errors.contains(words), "{status}: {errors}");
    }
}

#[test]
fn a_rank_that_is_stopped_is_named_and_the_others_can_be_ended() {
    let (desk, run) = (Desk::new(), format!("{SMALL_FLOCK} --set run.ticks=100000000 --set run.stuck_after=1s"));
    let saving = "--set checkpoint.dir=saved --set checkpoint.every=5000";
    desk.write(
        "rank",
        format!("echo $$ >pid-$OMPI_COMM_WORLD_RANK; exec {PROGRAM} \"$@\" 2>err-$OMPI_COMM_WORLD_RANK"),
    );
    let signal = |name: &str, rank: u32| {
        let line = format!("kill -{name} {}", desk.read(&format!("pid-{rank}")));
        assert!(Command::new("sh").args(["-c", &line]).status().unwrap().success());
    };
    std::thread::scope(|scope| {
        let job =
            scope.spawn(|| launch_as("sh rank", &desk, "vader", &[&*format!("{run} {saving} --set model.birds=9"); 2]));
        wait_for("a checkpoint", || desk.path("saved/tick-000000005000").exists());
        std::thread::sleep(std::time::Duration::from_millis(20));
        signal("STOP", 1);
        wait_for("the warning", || desk.read("err-0").contains("warning: MPI rank 1 is stuck at tick"));
        signal("TERM", 0);
        assert_eq!(job.join().unwrap().0, 1);
    });
    assert!(desk.read("err-0").contains("error: the run is given up"));
}
