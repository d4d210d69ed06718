//! The stock models.

use crate::{CHAOS, Desk, SMALL_FLOCK};

pub const SMALL: [&str; 9] = [
    SMALL_FLOCK,
    "run opinion.toml --set model.nodes=300 --set run.ticks=30",
    "run hotspot.toml --set model.agents=600 --set model.side=60 --set model.stay=5 --set model.crossing=30 --set run.ticks=40",
    "run tileworld.toml --set model.agents=80 --set model.side=40 --set model.obstacles=60 --set model.lifetime=12 --set run.ticks=60",
    "run phold.toml --set model.lps=40 --set model.mean_delay=40 --set model.remote=0.3 --set run.ticks=400",
    "run sensors.toml --set model.entities=150 --set model.range_km=2500 --set model.mach=30 --set model.period=9 --set model.leg=20 --set run.ticks=40",
    "run life.toml --set model.side=130 --set run.steps=6",
    "run schelling.toml --set model.side=130 --set model.agents=1500 --set model.wanted=1 --set run.steps=3",
    "run sir.toml --set model.nodes=300 --set model.chance=0.3 --set run.steps=20",
];

#[test]
fn each_gives_one_state_on_any_tree_and_another_for_another_seed() {
    let desk = Desk::new();
    for model in SMALL {
        let trees = [
            "--set run.threads=1",
            CHAOS,
            "--set run.sync=optimistic --set balance.min_clps=3 --set balance.load=work",
            "--set run.seed=2",
        ];
        let [alone, chaos, hasty, other] =
            trees.map(|tree| (desk.json(&format!("{model} {tree} --state-out state.csv")), desk.read("state.csv")));
        for same in [&chaos, &hasty] {
            assert_eq!((&same.0["digest"], &same.1), (&alone.0["digest"], &alone.1), "{model}");
        }
        assert_ne!(other.0["digest"], alone.0["digest"]);
        assert!(!model.contains("phold") || hasty.0["rollbacks"].as_u64() > Some(0));
    }
}

#[test]
fn no_tile_is_taken_twice_and_no_point_is_lost() {
    let desk = Desk::new();
    let summary = desk.json(&format!("{} {CHAOS} --state-out state.csv", SMALL[3]));
    let [made, vanished, sunk, left, points] = ["tiles_made", "tiles_vanished", "tiles_sunk", "tiles_left", "points"]
        .map(|name| summary[name].as_u64().unwrap());
    assert!(sunk > 20 && vanished > 0 && made == vanished + sunk + left, "{summary}");
    let state = desk.read("state.csv");
    let column = |at: usize| state.lines().skip(1).filter_map(move |line| line.split(',').nth(at)?.parse::<u64>().ok());
    assert_eq!(column(4).sum::<u64>(), points);
    assert_eq!(column(3).collect::<std::collections::HashSet<_>>().len(), column(3).count());
}

#[test]
fn two_birds_steer_by_the_rule_across_the_edge() {
    let desk = Desk::new();
    desk.write("start.csv", "id,x,y,vx,vy\n007,99.5,5,0,1\n9,3.5,5,1,0\n");
    desk.ok("run flock.toml --set model.start=start.csv --set model.side=100 --set run.ticks=1 --state-out end.csv");
    let (turn, end): (f64, _) = (0.03 * 4.0 + 0.05, desk.read("end.csv"));
    let row: Vec<&str> = end.lines().nth(1).unwrap().split(',').collect();
    assert_eq!(row[0], "007");
    assert!((row[1].parse::<f64>().unwrap() - (99.5 + turn / turn.hypot(1.0))).abs() < 1e-12, "{end}");
}

#[test]
fn opinions_follow_the_edges_and_then_the_next_ones() {
    let desk = Desk::new();
    desk.write("first.txt", "# a comment\nFrom\tTo\n100\t500\n500\t100\n900\t900\n");
    desk.write("next.txt", "500,900\n");
    let run = "run opinion.toml --set model.graph=first.txt --set model.switch_at=1 --set run.ticks=2";
    desk.ok(&format!("{run} --set model.next_graph=next.txt --state-out end.csv --spheres-out spheres.csv"));
    assert_eq!(desk.read("end.csv"), "id,opinion\n100,0.3\n500,0.6\n900,0.6\n");
    assert!(desk.read("spheres.csv").starts_with("lp,variable,rank\n100,100,2\n100,500,1\n500,100,1\n"));
    desk.write("next.txt", "500 900\n500 7\n");
    desk.refuses(&format!("{run} --set model.next_graph=next.txt"), "model.next_graph has \"7\", which is no node");
}

#[test]
fn the_stock_configs_presets_and_schema_are_current() {
    let (desk, root) = (Desk::new(), env!("CARGO_MANIFEST_DIR"));
    assert!(
        desk.ok("schema") == std::fs::read_to_string(format!("{root}/configs/schema.json")).unwrap(),
        "run `clptree schema`"
    );
    for preset in std::fs::read_dir(format!("{root}/configs/presets")).unwrap() {
        std::fs::copy(preset.unwrap().path(), desk.path("preset.toml")).unwrap();
        desk.write("again.toml", desk.ok("check preset.toml"));
        assert_eq!(desk.ok("check again.toml"), desk.read("again.toml"));
    }
}

#[test]
#[cfg(not(feature = "mpi"))]
fn a_build_without_mpi_refuses_to_be_one_of_several() {
    let desk = Desk::new();
    let status =
        |told: &[(&str, &str)]| crate::outcome_of(desk.command("check flock.toml").envs(told.iter().copied())).0;
    for name in ["PMIX_RANK", "PMI_RANK", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE"] {
        assert_eq!(status(&[(name, "2")]), 2, "{name}");
    }
    assert_eq!(status(&[("PMIX_RANK", "0")]), 2);
    assert_eq!(status(&[("PMIX_RANK", "0"), ("SLURM_STEP_NUM_TASKS", "1")]), 0);
    let task = [("SLURM_PROCID", "0"), ("SLURM_STEP_NUM_TASKS", "4")];
    assert_eq!([status(&task), status(&[task[0], task[1], ("CLPTREE_ALONE", "1")])], [2, 0]);
    // A batch script is no task of a step.
    assert_eq!(status(&[("SLURM_PROCID", "0"), ("SLURM_NTASKS", "4")]), 0);
}

#[test]
fn a_seed_may_have_all_64_bits() {
    let desk = Desk::new();
    let digest = |seed: u64| desk.json(&format!("{SMALL_FLOCK} --set run.seed={seed}"))["digest"].clone();
    assert_ne!(digest(u64::MAX), digest(u64::MAX - 1));
    desk.refuses(&format!("{SMALL_FLOCK} --set run.seed=18446744073709551616"), "from 0 to 2^64 - 1");
}
