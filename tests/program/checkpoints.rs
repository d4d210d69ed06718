//! Runs that are stopped, killed and resumed.

use crate::{CHAOS, Desk, SMALL_FLOCK, outcome_of, stock::SMALL, wait_for};
use std::{fs, process::Command, time::Duration};

const SAVING: &str = "--set checkpoint.dir=saved --set checkpoint.every=10";

fn saved(desk: &Desk) -> Vec<String> {
    let names = fs::read_dir(desk.path("saved"))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut ticks: Vec<String> = names.filter(|name| name.starts_with("tick-")).collect();
    ticks.sort();
    ticks
}

#[test]
fn a_run_that_is_killed_at_any_moment_resumes_to_the_same_digest() {
    let (desk, model) = (Desk::new(), SMALL[3]);
    for seed in 0..6 {
        let _ = fs::remove_dir_all(desk.path("saved"));
        // It saves at every tick and migrates before every window, so it is nearly always doing one or the other.
        let victim = desk.start(&format!(
            "{model} {CHAOS} {SAVING} --set checkpoint.every=1 --set run.ticks=100000 --set run.pace=5ms"
        ));
        wait_for("a checkpoint", || !saved(&desk).is_empty());
        std::thread::sleep(Duration::from_micros(clptree::Random::new(seed).below(40_000)));
        if seed % 2 == 0 {
            wait_for("a write", || desk.path("saved/.clptree-draft").exists());
        }
        drop(victim);
        let reached: u64 = saved(&desk).pop().unwrap()["tick-".len()..].parse().unwrap();
        let further = format!("{model} --set run.ticks={}", reached + 40);
        let tree = format!("--set run.sync=optimistic --set balance.min_clps={}", 1 + seed);
        let resumed = desk.json(&format!("{further} {SAVING} --resume {tree}"));
        assert!(resumed["digest"] == desk.json(&further)["digest"] && resumed["first_tick"] != 0, "seed {seed}");
    }
}

#[test]
fn a_signal_stops_at_a_window_with_its_outputs_and_a_checkpoint() {
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let desk = Desk::new();
        let run = desk.start(&format!("{SMALL_FLOCK} {SAVING} --set run.ticks=1000000 --state-out state.csv --json"));
        wait_for("a checkpoint", || !saved(&desk).is_empty());
        assert_eq!(run.signal(signal), Some(status));
        let tick = serde_json::from_str::<serde_json::Value>(&desk.read("out")).unwrap()["ticks"].as_u64().unwrap();
        assert!(desk.read("err").contains(&format!("stopped at tick {tick} ")));
        assert_eq!(saved(&desk).pop(), Some(format!("tick-{tick:012}")));
        desk.ok(&format!("{SMALL_FLOCK} --set run.ticks={tick} --state-out right.csv"));
        assert_eq!(desk.read("state.csv"), desk.read("right.csv"));
    }
}

#[test]
fn damage_is_reported_and_strangers_are_refused() {
    let (desk, run) = (Desk::new(), format!("{SMALL_FLOCK} {SAVING}"));
    let right = desk.json(&run);
    assert_eq!(saved(&desk), ["tick-000000000030", "tick-000000000040"]);
    desk.refuses(&run, "another run's checkpoints");
    desk.refuses(&format!("{run} --resume --set model.birds=301"), "a different model");
    let edit = |name: &str, edit: fn(&mut Vec<u8>)| {
        let path = desk.path(&format!("saved/tick-000000000040/{name}"));
        let mut bytes = fs::read(&path).unwrap();
        edit(&mut bytes);
        fs::write(path, bytes).unwrap();
    };
    type Damage = fn(&mut Vec<u8>);
    for (name, damage) in [
        ("part-0", (|bytes| bytes[99] ^= 1) as Damage),
        ("part-0", |bytes| bytes.truncate(50)),
        ("manifest", Vec::clear),
    ] {
        edit(name, damage);
        let (_, output, errors) = desk.outcome(&format!("{run} --resume --json"));
        let resumed: serde_json::Value = serde_json::from_str(&output).unwrap();
        assert!(
            errors.contains("tick-000000000040 is passed over")
                && resumed["first_tick"] == 30
                && resumed["digest"] == right["digest"]
        );
    }
    edit("manifest", |bytes| {
        bytes.truncate(bytes.len() - 4);
        bytes[8] = 99;
        bytes.extend(crc32fast::hash(bytes).to_le_bytes());
    });
    desk.refuses(&format!("{run} --resume"), "it has the format 99");
}

#[test]
fn a_write_that_fails_harms_no_earlier_checkpoint() {
    let (desk, run) = (Desk::new(), format!("{SMALL_FLOCK} {SAVING}"));
    desk.ok(&format!("{run} --set run.ticks=20"));
    // A limit on the size of files fails a write halfway, as a full disk does.
    let limited = format!("trap '' XFSZ; ulimit -f 8; exec {} {run} --resume", crate::PROGRAM);
    let (status, _, errors) = outcome_of(Command::new("sh").args(["-c", &limited]).current_dir(desk.path("")));
    assert!(status == 1 && errors.contains("cannot write the checkpoint of tick 30"), "{errors}");
    assert_eq!(desk.json(&format!("{run} --resume"))["first_tick"], 20);
}

#[test]
fn the_users_own_files_among_checkpoints_are_left_alone() {
    let (desk, run) = (Desk::new(), format!("{SMALL_FLOCK} {SAVING}"));
    let own = ["lock", "draft/part-0", "tick-7/manifest", "tick-000000000010/notes", "tick-000000000040/notes"];
    for path in own.map(|name| desk.path("saved").join(name)) {
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, "mine")).unwrap();
    }
    desk.ok(&run);
    assert_eq!(desk.json(&format!("{run} --resume"))["first_tick"], 40);
    assert_eq!(own.map(|name| desk.read(&format!("saved/{name}"))), ["mine"; 5]);
    assert!(!desk.path("saved/tick-000000000010/part-0").exists());
}

#[cfg(unix)]
#[test]
fn a_checkpoint_that_is_linked_into_the_folder_is_resumed_from_and_never_removed() {
    let desk = Desk::new();
    desk.ok(&format!("{SMALL_FLOCK} {SAVING} --set run.ticks=10 --set checkpoint.dir=archive"));
    fs::create_dir(desk.path("saved")).unwrap();
    std::os::unix::fs::symlink(desk.path("archive/tick-000000000010"), desk.path("saved/tick-000000000010")).unwrap();
    assert_eq!(desk.json(&format!("{SMALL_FLOCK} {SAVING} --resume"))["first_tick"], 10);
    assert!(desk.path("archive/tick-000000000010/part-0").exists());
}

#[test]
fn a_failed_run_leaves_its_report_and_decisions_and_every_failed_output_is_named() {
    let desk = Desk::new();
    // A file where the checkpoint's folder is to go fails the run there.
    fs::create_dir(desk.path("saved")).unwrap();
    desk.write("saved/tick-000000000010", "mine");
    let (status, _, errors) =
        desk.outcome(&format!("{SMALL_FLOCK} {CHAOS} {SAVING} --report page.html --decisions-out decisions"));
    assert!(status == 1 && errors.contains("cannot write the checkpoint of tick 10"), "{errors}");
    assert!(desk.read("page.html").contains("checkpoint of tick 10") && desk.read("decisions").contains("\"tick\":9"));
    if cfg!(target_os = "linux") {
        let (_, _, errors) =
            desk.outcome(&format!("{SMALL_FLOCK} --state-out /dev/full --placement-out /dev/full --report /dev/full"));
        assert!(["--state-out", "--placement-out", "--report"].iter().all(|flag| errors.contains(flag)), "{errors}");
    }
}

#[test]
fn a_resumed_replay_writes_each_contact_once() {
    let desk = Desk::new();
    desk.write(
        "tracks.csv",
        (0..34).fold("id,t,x,y\nstill,0,0,0\n".to_string(), |rows, t| rows + &format!("busy,{t},{},0\n", t % 3)),
    );
    let replay = format!("replay tracks.csv --range 1 --step 1s {SAVING} --contacts-out");
    desk.ok(&format!("{replay} whole.csv"));
    fs::remove_dir_all(desk.path("saved/tick-000000000034")).unwrap();
    assert_eq!(desk.json(&format!("{replay} resumed.csv --resume"))["first_tick"], 30);
    assert!(desk.read("whole.csv").lines().count() == 24 && desk.read("resumed.csv") == desk.read("whole.csv"));
}

/// The releases made these fixtures. Never make them anew: they stand for what users have stored.
#[test]
fn released_configs_and_checkpoints_give_their_digests() {
    for format in [1, 2] {
        let (desk, fixture) = (Desk::new(), format!("{}/tests/fixtures/format-{format}/.", env!("CARGO_MANIFEST_DIR")));
        assert!(Command::new("cp").args(["-R", &fixture, "."]).current_dir(desk.path("")).status().unwrap().success());
        for line in desk.read("digests.txt").lines() {
            let (digest, line) = line.split_once(' ').unwrap();
            let folder = line.split([' ', '.']).nth(1).unwrap();
            let resumed = desk.json(&format!("{line} --resume --set checkpoint.dir={folder}"));
            assert!(resumed["first_tick"] != 0 && resumed["digest"] == digest, "{line}: {resumed}");
            assert_eq!(desk.json(line)["digest"], digest, "{line}");
        }
    }
}

/// The kit's random numbers have changed since, so these compare the state with the release's: at the end for Life, which draws
/// none, and else at the end of the checkpoint's step.
#[test]
fn released_checkpoints_of_the_kits_stock_models_give_their_states() {
    let (desk, fixture) = (Desk::new(), format!("{}/tests/fixtures/format-2/.", env!("CARGO_MANIFEST_DIR")));
    assert!(Command::new("cp").args(["-R", &fixture, "."]).current_dir(desk.path("")).status().unwrap().success());
    for (name, steps) in [("cells", 12), ("homes", 4), ("illness", 6)] {
        let settings = format!("--set checkpoint.dir={name} --set run.steps={steps} --state-out resumed.csv");
        assert_ne!(desk.json(&format!("run {name}.toml --resume {settings}"))["first_tick"], 0);
        assert_eq!(desk.read("resumed.csv"), desk.read(&format!("{name}-{steps}.csv")));
    }
}

#[test]
fn a_run_that_is_not_whole_leaves_the_outputs_of_an_earlier_one() {
    let desk = Desk::new();
    let outputs = "--state-out end.csv --report page.html --decisions-out log --set balance.min_clps=3";
    desk.ok(&format!("{SMALL_FLOCK} {outputs}"));
    let read_all = || ["end.csv", "page.html", "log"].map(|name| desk.read(name));
    let whole = read_all();
    let run = desk.start(&format!("{SMALL_FLOCK} {outputs} {SAVING} --set run.ticks=1000000 --json"));
    wait_for("a checkpoint", || !saved(&desk).is_empty());
    assert_eq!(run.signal("TERM"), Some(143));
    assert!(read_all() == whole && desk.read("err").contains("end.partial.csv"));
    assert!(["page.partial.html", "log.partial"].iter().all(|name| !desk.read(name).is_empty()));

    let tick = serde_json::from_str::<serde_json::Value>(&desk.read("out")).unwrap()["ticks"].as_u64().unwrap();
    let so_far = desk.read("log.partial");
    desk.ok(&format!("{SMALL_FLOCK} {outputs} {SAVING} --set run.ticks={tick} --resume"));
    assert_eq!(desk.read("end.csv"), desk.read("end.partial.csv"));
    assert!(so_far.starts_with(&desk.read("log")) && !desk.path("log.partial").exists());
}

#[test]
fn the_end_is_saved_and_one_checkpoint_opens_by_its_own_path() {
    let desk = Desk::new();
    let further = format!("{SMALL_FLOCK} --set run.ticks=60");
    desk.ok(&format!("{SMALL_FLOCK} --set checkpoint.dir=saved --set checkpoint.every=25"));
    assert_eq!(saved(&desk), ["tick-000000000025", "tick-000000000040"]);
    let branch = desk.json(&format!("{further} --branch saved/tick-000000000025"));
    assert!(branch["first_tick"] == 25 && branch["digest"] == desk.json(&further)["digest"]);
    desk.refuses(&format!("{further} --set checkpoint.dir=saved/tick-000000000025"), "it is one checkpoint");
}
