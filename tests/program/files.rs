//! Files as people have them, and outputs that harm nothing.

use crate::{CHAOS, Desk, SMALL_FLOCK};

const TRACKS: &str = "id,time,lat,lon
007,2024-02-13T00:00:00Z,10.5,179.999
=é,2024-02-13T00:00:30Z,10.5,-179.999
007,2024-02-13T00:03:00Z,10.5,179.999
007,2024-02-13T00:03:00Z,11.5,179.999
007,2024-02-13T00:04:00Z,10.5,179.999
007,2024-02-13T00:12:00Z,10.5,179.999
";

const CONTACTS: &str = "tick,time,event,a,b
1,2024-02-13T00:01:00Z,enter,007,'=é
3,2024-02-13T00:03:00Z,leave,007,'=é
4,2024-02-13T00:04:00Z,enter,007,'=é
11,2024-02-13T00:11:00Z,leave,007,'=é
";

const REPLAY: &str = "replay tracks.csv --range 500m --contacts-out contacts.csv";

/// The tracks with each time rewritten from its minute and second.
fn timed(time: impl Fn(u64, u64) -> String) -> String {
    let rewrite = |field: &str| {
        field
            .strip_prefix("2024")
            .map_or(field.into(), |_| time(field[14..16].parse().unwrap(), field[17..19].parse().unwrap()))
    };
    TRACKS.split(',').map(rewrite).collect::<Vec<_>>().join(",")
}

#[test]
fn every_usual_form_gives_the_clean_files_contacts() {
    let body = TRACKS.split_once('\n').unwrap().1;
    let texts = [
        TRACKS.into(),
        format!("\u{feff}{}", TRACKS.replace('\n', "\r\n")),
        TRACKS.replace('\n', "\r"),
        TRACKS.replace(',', ";").replace('.', ","),
        TRACKS.replace(',', "\t").replace('\n', "\n\n"),
        TRACKS.replace(',', "   ").replace('T', " ").replace('Z', ""),
        format!("\"{}", TRACKS.replace(',', "\" , \"").replace('\n', "\"\n\"")).trim_end_matches('"').to_string()
            + "\n",
        format!(
            "Ships, February\n\n# MMSI,BaseDateTime,Latitude (°),LON [deg],Note\n{}",
            body.replace('\n', ",\"a,\nb\"\n# so far\n")
        ),
        timed(|minute, second| (1_707_782_400 + 60 * minute + second).to_string()),
        timed(|minute, second| (1000 * (1_707_782_400 + 60 * minute + second)).to_string()),
        timed(|minute, second| (28_463_040.0 + minute as f64 + second as f64 / 60.0).to_string())
            .replace("time", "time (min)"),
        timed(|minute, second| format!("13/02/2024 00:{minute:02}:{second:02}")),
        timed(|minute, second| format!("2/13/24 12:{minute:02}:{second:02} AM")),
        timed(|minute, second| format!("2024-02-13 01:{minute:02}:{second:02}+01:00")),
    ];
    let utf16 = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{TRACKS}").encode_utf16().flat_map(order).collect();
    let encoded = [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    let desk = Desk::new();
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        desk.write("tracks.csv", &bytes);
        desk.ok(&format!("{REPLAY} {CHAOS}"));
        assert_eq!(desk.read("contacts.csv"), CONTACTS, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_used_field_in_another_encoding_needs_its_name_and_is_never_garbled() {
    let desk = Desk::new();
    for (encoding, name) in [("windows-1252", "=é"), ("windows-1251", "Нева"), ("shift_jis", "富士丸")] {
        let encode =
            |text: &str| encoding_rs::Encoding::for_label(encoding.as_bytes()).unwrap().encode(text).0.to_vec();
        desk.write("tracks.csv", encode(&TRACKS.replace("=é", name)));
        desk.refuses(&format!("{REPLAY} --skip-bad-rows"), "tracks.csv:3: id");
        desk.refuses(REPLAY, "name its encoding, such as --encoding");
        desk.ok(&format!("{REPLAY} --encoding {encoding}"));
        assert!(desk.read("contacts.csv").lines().nth(1).unwrap().ends_with(name), "{encoding}");

        let run = "run opinion.toml --set model.graph=edges.csv --set run.ticks=1 --state-out out.csv";
        desk.write("edges.csv", encode(&format!("source,target,note\na,b,{name}\n")));
        desk.ok(run);
        for text in [format!("source,target\na,b\nb,{name}\n"), format!("*Vertices 2\n1 a\n2 {name}\n*Edges\n1 2\n")] {
            desk.write("edges.csv", encode(&text));
            desk.refuses(run, "edges.csv:3: ");
            desk.refuses(run, "model.encoding");
            desk.ok(&format!("{run} --set model.encoding={encoding}"));
            assert!(desk.read("out.csv").contains(name));
        }

        desk.write("c.toml", encode(&format!("# {name}\nmodel.kind = 'life'\n")));
        desk.ok("check c.toml");
        desk.write("c.toml", encode(&format!("model.kind = 'life'\ncheckpoint.dir = '{name}'\n")));
        desk.refuses("check c.toml", "c.toml:2: checkpoint.dir");
    }
    desk.write("tracks.csv", b"id,time_\xb5s,x,y\na,0,0,0\na,5,0,0\n");
    desk.refuses("replay tracks.csv --range 5", "--encoding");
    desk.refuses("replay tracks.csv --range 5 --encoding klingon", "no encoding is called \"klingon\"");
    // "Afternoon" in GBK, which must not pass for a blank.
    desk.write("tracks.csv", b"id,time,x,y\na,2024/2/13 \xcf\xc2\xce\xe7 1:00,0,0\n");
    desk.refuses("replay tracks.csv --range 5", "--encoding");
    // A character of Shift JIS whose second byte is a bar.
    desk.write("tracks.csv", b"id|time|x|y|note\na|0|0|0|one\na|1|0|0|two\na|2|0|0|\x83\x7c\x83\x58\n");
    desk.refuses("replay tracks.csv --range 5", "--encoding");
    desk.ok("replay tracks.csv --range 5 --encoding shift_jis");
}

#[test]
fn what_cannot_be_used_or_settled_is_named_with_its_line_and_its_flag() {
    let desk = Desk::new();
    for (tracks, words) in [
        (TRACKS.replace("11.5", "91"), "tracks.csv:5: lat \"91\" is not a latitude, from -90 to 90; --skip-bad-rows"),
        (TRACKS.replace("11.5", "NaN"), "tracks.csv:5: lat \"NaN\" is not a finite number"),
        (TRACKS.replace("11.5", "11,5"), "tracks.csv:5: the row has 5 fields and the header 4"),
        (TRACKS.replace("id,", "ship,"), "--columns id=NAME"),
        (timed(|minute, _| format!("01/02/2024 00:{minute:02}")), "--time-format day-first or month-first"),
        (TRACKS.replace("time", "recorded_at"), "tracks.csv:4: this id has come before; is \"recorded_at\" the time?"),
        (TRACKS.replace("time", "Time (EST)"), "in the zone \"est\""),
        (TRACKS.replace("11.5,179.999", "11.5,181"), "tracks.csv:5: the longitude 181"),
        (TRACKS.replace("=é", "\"=é").replace("11.5,179.999", "11.5,6\""), "tracks.csv:3: a quote opens here"),
        (timed(|_, _| "2024021300".into()), "--time-format seconds or compact"),
        ("x".repeat(2 << 20), "1 MiB a line"),
        (String::new(), "it is empty"),
    ] {
        desk.write("tracks.csv", tracks);
        desk.refuses(REPLAY, words);
    }
    desk.write("tracks.csv", TRACKS.replace("11.5", "91") + "far,1974-01-01,0,0\n");
    assert_eq!(desk.json(&format!("{REPLAY} --skip-bad-rows"))["rows_skipped"], 1);
    desk.write("tracks.csv", timed(|minute, _| format!("2024021300{minute:02}")));
    desk.ok(REPLAY);
    assert!(desk.read("contacts.csv").contains("3,2024-02-13T00:03:00Z,leave"));
    desk.write("tracks.csv", timed(|minute, _| format!("13/02/2024 00:{minute:02}")));
    desk.ok(&format!("{REPLAY} --time-format day-first"));
    desk.refuses(&format!("{REPLAY} --time-format month-first"), "month first");
    desk.write("start.csv", "id,x,y,vx,vy\n1,0,0,1,0\n1,2,2,1,0\n");
    desk.refuses("run flock.toml --set model.start=start.csv", "start.csv:3: the id 1 is in line 2 too");
    desk.write("edges.txt", "n1 n2\nn2 n3\n5 6\n7 8\n");
    desk.refuses("run opinion.toml --set model.graph=edges.txt", "edges.txt:2: this looks like a row");
    desk.write("bad.toml", "[model]\nkind = 'flock'\nbrids = 5\n");
    desk.refuses("check bad.toml", "bad.toml:3: unknown key model.brids; did you mean birds?");
    desk.refuses("run flock.toml --set model.side=-1", "--set model.side=-1: model.side must be from");
}

#[test]
fn a_bad_output_fails_before_the_run_and_no_input_is_overwritten() {
    let (desk, endless) = (Desk::new(), format!("{SMALL_FLOCK} --set run.ticks=1000000000"));
    desk.refuses(&format!("{endless} --state-out nowhere/state.csv"), "its folder cannot be used");
    desk.refuses(&format!("{endless} --state-out ./flock.toml"), "that file is an input");
    desk.refuses(&format!("{endless} --state-out a.csv --placement-out a.csv"), "that file is the --state-out");
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 9, "no draft is left");
}

#[test]
fn a_path_in_a_config_is_relative_to_it() {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("deep")).unwrap();
    desk.write("deep/run.toml", "model.kind = 'opinion'\nmodel.graph = 'edges.txt'\nrun.ticks = 1");
    desk.write("deep/edges.txt", "1 2\n");
    desk.write("edges.txt", "1 2\n2 3\n");
    assert_eq!(
        ["", "--set model.graph=edges.txt"]
            .map(|set| desk.json(&format!("run deep/run.toml {set}"))["events"].as_u64()),
        [Some(2), Some(3)]
    );
}

#[test]
fn an_output_to_where_standard_output_goes_replaces_nothing() {
    let desk = Desk::new();
    desk.write("log", "precious\n");
    let log = std::fs::File::options().append(true).open(desk.path("log")).unwrap();
    let line = format!("{} --state-out /dev/stdout", crate::SMALL_FLOCK);
    assert!(desk.command(&line).stdout(log).status().unwrap().success());
    let log = desk.read("log");
    assert!(log.starts_with("precious\nid,x,y") && log.contains("digest"), "{log}");
}
