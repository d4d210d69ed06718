use super::*;

const INFO: &str = "#Sequence length:\n2\n#Dimensions\n1\n#Subscription Regions\n2\n#Update Regions\n1\n";
const FIRST: &str = "#Subscriptions\n0 -9223372036854775808 4\n1 9223372036854775806 9223372036854775807\nUpdates\n0 4 9223372036854775805\n";

fn desk() -> Desk {
    let desk = Desk::new();
    fs::create_dir(desk.path("pair")).unwrap();
    desk.write("pair/info.txt", INFO);
    desk.write("pair/input-0.txt", FIRST);
    desk.write("pair/input-1.txt", "#Updates\nu\n0  5 9223372036854775806\n");
    desk
}

#[test]
fn answers_have_the_testbeds_bytes() {
    let desk = desk();
    assert_eq!(desk.json("ddm match pair --out answers")["pairs"], serde_json::json!([1, 1]));
    for (step, word) in [(0, 1 << 63), (1, 1 << 62)] {
        assert_eq!(
            fs::read(desk.path(&format!("answers/output-{step}.dat"))).unwrap(),
            [1, 2, word].map(u64::to_le_bytes).concat()
        );
    }
}

#[test]
fn a_flawed_instance_is_refused_with_its_file_and_line() {
    for (name, text, words) in [
        ("info.txt", &INFO.replace("Regions\n1", "Regions\n1000000000000")[..], "info.txt:8: 1000000000000 extents"),
        (
            "info.txt",
            &INFO.replace("Regions\n1", "Regions\n200000000"),
            "input-0.txt:5: it ends with 1 of the 200000000 updates",
        ),
        ("input-0.txt", &FIRST[..FIRST.len() - 21], "input-0.txt:5: the id must have 2 numbers"),
        ("input-0.txt", "#Subscriptions\n0 0 1000\n1 0 2000\n#Updates\n0 0 30", "input-0.txt:5: it is cut off"),
        ("input-1.txt", "#Subscriptions\ns\n1 7 6\n", "input-1.txt:3: on dimension 1, the low bound 7"),
    ] {
        let desk = desk();
        desk.write(&format!("pair/{name}"), text);
        desk.refuses("ddm match pair --out answers", words);
        assert!(!desk.path("answers").exists());
    }
}

#[test]
fn a_made_instance_is_ranked_and_never_overwritten() {
    let desk = desk();
    desk.ok("ddm make made --size tiny --steps 3 --seed 5");
    desk.refuses("ddm make made --size big", "never overwritten");
    desk.ok("ddm rank made --cells 2 --out table.csv --svg picture.svg");
    let table = desk.read("table.csv");
    let row = |name: &str| {
        table.lines().find(|row| row.contains(&format!(",{name},"))).unwrap().split(',').collect::<Vec<_>>()
    };
    assert!(
        table.lines().count() == 11
            && row("sort")[5] == "0"
            && row("fixed-grid")[5] != "0"
            && row("fixed-grid")[7] == "4",
        "{table}"
    );
    assert_eq!(desk.read("picture.svg").matches("<title>").count(), 25);
    desk.write("made/output-2.dat", [10, 15, 0].map(u64::to_le_bytes).concat());
    desk.refuses("ddm rank made", "output-2.dat: it is not the answer");
}

#[test]
fn groups_come_from_a_file_of_connections() {
    let desk = Desk::new();
    let text = "send_ms = 10\nreceive_ms = 10\npropagation_ms = [[0, 5, 15], [5, 0, 5], [5, 5, 0]]\nmax_latency_ms = 1000\n\
                [[connection]]\nfrom = 0\nto = [1, 2]\nper_second = 2\n";
    desk.write("net.toml", text);
    let means = ["point-to-point", "irloc"]
        .map(|name| desk.json(&format!("ddm groups net.toml --algorithm {name}"))["mean_delivery_ms"].clone());
    assert_eq!(means, [35.0, 30.0]);
    for (right, wrong, words) in
        [("per_second", "per_secnd", "net.toml:8: unknown key"), ("1, 2]", "3]", "no row for federate 3")]
    {
        desk.write("net.toml", text.replace(right, wrong));
        desk.refuses("ddm groups net.toml", words);
    }
}
