//! Steps, series, many seeds, and branches.

use crate::Desk;

const SIR: &str = "sir.toml --set model.nodes=200 --set model.chance=0.2 --set model.days=1";

#[test]
fn a_glider_glides_and_its_file_is_checked() {
    let (desk, run) = (Desk::new(), "run life.toml --set model.side=6 --set model.start=start.csv --set run.steps=4");
    desk.write("start.csv", "y,x\n3,4\n4,5\n5,3\n5,4\n5,5\n");
    assert_eq!(desk.json(&format!("{run} --state-out end.csv --series-out series.csv"))["totals"]["alive"], 5);
    assert_eq!(desk.read("end.csv"), "x,y\n0,0\n0,5\n4,0\n5,0\n5,4\n");
    assert_eq!(desk.read("series.csv"), "step,alive\n0,5\n1,5\n2,5\n3,5\n4,5\n");
    for row in ["6,0", "-1,0", "0.5,1"] {
        desk.write("start.csv", format!("x,y\n1,1\n{row}\n"));
        desk.refuses(run, "is no cell");
    }
    for rows in ["#DIV/0!,0\n1,1\n2,2", "1,1\n2,2\n#REF!,0"] {
        desk.write("start.csv", format!("x,y\n{rows}\n"));
        desk.refuses(run, "!\" is not a number");
    }
    desk.refuses("run flock.toml --series-out series.csv", "this model has no totals");
}

#[test]
fn an_epidemic_on_named_nodes_stops_by_itself() {
    let (desk, run) = (Desk::new(), "run sir.toml --set model.graph=graph.csv --set model.chance=1 --set model.days=1");
    desk.write("graph.csv", "source,target\nash,birch\nbirch,cedar\nfir,elm\n");
    let (status, _, said) =
        desk.outcome(&format!("{run} --set model.first=cedar --state-out end.csv --series-out series.csv"));
    assert!(status == 0 && !said.contains("stopped"), "{said}");
    assert_eq!(desk.read("series.csv"), "step,susceptible,infected,recovered\n0,4,1,0\n1,3,1,1\n2,2,1,2\n3,2,0,3\n");
    assert!(desk.read("end.csv").ends_with("cedar,recovered\nelm,susceptible\nfir,susceptible\n"));
    desk.refuses(&format!("{run} --set model.first=oak"), "model.first is oak, which is no node");
}

#[test]
fn of_steps_and_ticks_the_command_line_wins() {
    let (desk, run) = (Desk::new(), "run schelling.toml --set model.side=9 --set model.agents=9");
    let ticks = |line: &str| desk.json(line)["ticks"].as_u64().unwrap();
    let [none, one, two] = [0, 1, 2].map(|steps| ticks(&format!("{run} --set run.steps={steps}")));
    assert!(
        two - one == one - none
            && ticks(run) == none + 40 * (one - none)
            && ticks(&format!("{run} --set run.ticks=5")) == 5
    );
    assert_eq!(ticks("run flock.toml --set model.birds=1 --set run.steps=3"), 3);
    desk.write("again.toml", desk.ok("check life.toml --set model.side=9"));
    assert_eq!(desk.ok("check again.toml"), desk.read("again.toml"));
    desk.write("both.toml", "run.ticks = 1\nrun.steps = 1");
    desk.refuses("check both.toml", "run.steps and run.ticks both");
}

#[test]
fn a_sweep_gives_each_seeds_results_and_their_spread() {
    let desk = Desk::new();
    let table = desk.json(&format!("sweep {SIR} --seeds 3 --vary model.first=0,7 --out sweep.csv"));
    let alone = |seed| {
        desk.json(&format!("run {SIR} --set model.first=7 --set run.seed={seed}"))["totals"]["recovered"].as_f64()
    };
    let (right, csv) = ([1, 2, 3].map(|seed| alone(seed).unwrap()), desk.read("sweep.csv"));
    assert!(
        csv.starts_with("rank,model.first,seed,seconds,")
            && csv.lines().next().unwrap().ends_with(",infected,recovered")
    );
    assert!(csv.lines().skip(4).map(|row| row.rsplit(',').next().unwrap().parse::<f64>().unwrap()).eq(right), "{csv}");
    let (mean, last) = (right.iter().sum::<f64>() / 3.0, &table["combinations"][1]);
    let deviation = (right.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    assert!(
        deviation > 0.0 && last["mean"]["recovered"] == mean && last["deviation"]["recovered"] == deviation,
        "{last}"
    );
    assert!(desk.ok(&format!("sweep {SIR} --seeds 2 --rank-by recovered")).contains(" ± "));
    desk.refuses(&format!("sweep {SIR} --seeds 2 --rank-by recoverd"), "did you mean recovered?");
    desk.refuses(&format!("sweep {SIR} --seeds 2 --vary run.seed=1,2"), "both choose the seeds");
}

#[test]
fn only_a_branch_may_change_the_parameters() {
    let (desk, run) = (Desk::new(), format!("run {SIR} --set model.chance=0.6 --series-out series.csv"));
    desk.ok(&format!("{run} --set run.steps=3 --set checkpoint.dir=saved --set checkpoint.every=3"));
    let start = desk.read("series.csv");
    desk.refuses(&format!("{run} --set model.chance=0 --set checkpoint.dir=saved --resume"), "chance began as 0.6");
    desk.refuses(&format!("{run} --set model.days=2 --set checkpoint.dir=saved --resume"), "a different model");
    let branch = desk.json(&format!("{run} --set model.chance=0 --branch saved"));
    assert!(branch["first_tick"] == 3 && branch["ticks"] == 4 && desk.read("series.csv").starts_with(&start));
    let runs = desk.json(&format!("sweep {SIR} --seeds 2 --branch saved"))["runs"].clone();
    assert!(runs[1]["summary"]["first_tick"] == 3 && runs[0]["summary"]["digest"] != runs[1]["summary"]["digest"]);
    desk.refuses(&format!("{run} --branch ."), ". has no checkpoint to branch from");
}

#[test]
fn a_sweep_of_points_gives_their_series_and_goes_on_from_its_journal() {
    let desk = Desk::new();
    let sweep = format!("sweep {SIR} --seeds 1 --journal runs --series-out all.csv --point model.chance=1,run.steps=1");
    let first = desk.json(&sweep)["runs"].clone();
    let both = desk.json(&format!("{sweep} --point run.steps=2,model.chance=0.5"))["runs"].clone();
    assert!(both[0] == first[0] && both[1]["settings"]["model.chance"] == "0.5", "the first has its old time: {both}");
    desk.ok(&format!("run {SIR} --set model.chance=0.5 --set run.steps=2 --series-out one.csv"));
    let rows = String::from_iter(desk.read("one.csv").lines().skip(1).map(|row| format!("0.5,2,1,{row}\n")));
    let all = desk.read("all.csv");
    assert!(all.starts_with("model.chance,run.steps,seed,step,susceptible,") && all.ends_with(&rows), "{all}");
    assert_ne!(desk.json(&format!("{sweep} --set model.nodes=90"))["runs"][0]["results"], first[0]["results"]);
    desk.refuses(&format!("{sweep} --point model.chance=0"), "all points must have the same keys");
}
