//! Tracks whose columns or formats a reader could get wrong without a word.

use crate::Desk;

/// The tick, the time, the event and the things of each contact.
fn contacts(desk: &Desk, flags: &str) -> String {
    desk.ok(&format!("replay t.csv --range 5 --contacts-out out.csv {flags}"));
    Vec::from_iter(desk.read("out.csv").lines().skip(1)).join(" ")
}

/// Two things meet at the `first` time, and have parted at the `second`.
fn meeting(header: &str, first: &str, second: &str) -> String {
    format!("id,{header},x,y\na,{first},0,0\nb,{first},1,0\na,{second},0,0\nb,{second},90,0\n")
}

fn parted(first: &str, second: &str) -> String {
    format!("0,{first}Z,enter,a,b 1,{second}Z,leave,a,b")
}

const START: &str = "1970-01-01T00:00:00";
const MIDNIGHT: &str = "2020-01-31T00:00:00";
const MORNING: &str = "2020-01-31T06:00:00";

#[test]
fn a_time_is_whole_and_in_its_unit() {
    let desk = Desk::new();
    for (header, [first, second], step, [start, end]) in [
        ("time_ms", ["0", "1000"], "1s", [START, "1970-01-01T00:00:01"]),
        ("TimeInMinutes", ["0", "2"], "120s", [START, "1970-01-01T00:02:00"]),
        ("time (days)", ["0", "1"], "24h", [START, "1970-01-02T00:00:00"]),
        ("t [hours since 2020-01-31]", ["0", "6"], "6h", [MIDNIGHT, MORNING]),
        ("date,utc_time", ["2020-01-31,00:00", "2020-01-31,06:00"], "6h", [MIDNIGHT, MORNING]),
        ("Date,Time", ["20200131,0:00", "20200131,6:00"], "6h", [MIDNIGHT, MORNING]),
        ("timestamp,hour", ["31/01/2020,0", "31/01/2020,6"], "6h", [MIDNIGHT, MORNING]),
        ("year,month,day,hour", ["2020,1,31,0", "2020,1,31,6"], "6h", [MIDNIGHT, MORNING]),
        ("year,month,day,hour,min", ["2020,1,31,0,0", "2020,1,31,0,45"], "45min", [MIDNIGHT, "2020-01-31T00:45:00"]),
        ("date,time,half", ["2020-01-31,12:00,AM", "2020-01-31,6:00,am"], "6h", [MIDNIGHT, MORNING]),
        ("date,time", ["2020-01-31,0", "2020-01-31,60"], "60s", [START, "1970-01-01T00:01:00"]),
    ] {
        desk.write("t.csv", meeting(header, first, second));
        assert_eq!(contacts(&desk, &format!("--step {step}")), parted(start, end), "{header}");
    }
}

#[test]
fn a_column_that_may_be_the_time_is_asked_about() {
    let desk = Desk::new();
    let (second, day) = ([START, "1970-01-01T00:00:01"], ["2020-01-30T18:00:00", MIDNIGHT]);
    for (header, [first, next], question, answer, [start, end]) in [
        ("frame", ["0", "25"], "is \"frame\" the time?", "--columns time=frame --time-unit 40ms --step 1s", second),
        ("k", ["0", "1"], "t.csv:4: this id has come before; is \"k\" the time?", "--columns time=k --step 1s", second),
        ("time (frames)", ["0", "25"], "the times are in \"frames\"", "--time-unit 40ms --step 1s", second),
        (
            "date,at",
            ["2020-01-31,00:00", "2020-01-31,06:00"],
            "is \"at\" the time of day?",
            "--columns time=at --step 6h",
            [MIDNIGHT, MORNING],
        ),
        (
            "on,time",
            ["2020-01-30,18:00", "2020-01-31,00:00"],
            "is \"on\" the date?",
            "--columns date=on --step 6h",
            day,
        ),
        (
            "date,time",
            ["20200130,1800", "20200131,0000"],
            "count from the start of \"date\"?",
            "--columns date=date,time=time --time-format compact --step 6h",
            day,
        ),
        (
            "time,millis",
            ["5,0", "5,1000"],
            "another \"millis\"; is that a part",
            "--columns time=millis --step 1s",
            second,
        ),
        (
            "time,frame",
            ["5,0", "5,1"],
            "in two places at one time; is the id or the time in frame?",
            "--columns time=frame --step 1s",
            second,
        ),
        ("iteration,Step", ["0,0", "0,1"], "is \"Step\" the time?", "--columns time=Step --step 1s", second),
        ("hour", ["0", "6"], "is \"hour\" the time?", "--columns time=hour --step 6h", [START, "1970-01-01T06:00:00"]),
        (
            "day,t",
            ["0,0", "1,0"],
            "another \"day\"",
            "--columns date=day --time-unit 1h --step 24h",
            [START, "1970-01-02T00:00:00"],
        ),
        (
            "date,t",
            ["2020-01-30,18", "2020-01-31,0"],
            "the date changes here",
            "--columns date=date --time-unit 1h --step 6h",
            day,
        ),
        ("time", ["0:00", "6:00"], "has no date", "--columns date= --step 6h", [START, "1970-01-01T06:00:00"]),
    ] {
        desk.write("t.csv", meeting(header, first, next).replace("a,5,1,0", "a,5,1,1"));
        desk.refuses("replay t.csv --range 5", question);
        assert_eq!(contacts(&desk, answer), parted(start, end), "{header}");
    }
    for zone in ["+99:99", "+05:75", "-2400"] {
        desk.write("t.csv", format!("id,time,x,y\na,2024-02-01T12:00:00{zone},0,0\n"));
        desk.refuses("replay t.csv --range 5", &format!("{zone}\" has a zone that is"));
    }
}

#[test]
fn no_thing_meets_itself() {
    let desk = Desk::new();
    desk.write("t.csv", "id,taxi_id,time,x,y\n1,a,0,0,0\n2,a,60,0,0\n3,a,120,0,0\n");
    desk.refuses("replay t.csv --range 5", "\"id\" never repeats, and \"taxi_id\" does; is that the id?");
    assert_eq!(contacts(&desk, "--columns id=taxi_id"), "");
    assert_eq!(contacts(&desk, "--columns id=id").split(' ').count(), 3);
    let stray = ["id,time,x,y,port\nSøby,0,0,0,Kiel\nSøby,60,0,0,K".as_bytes(), b"\xf8ge\n"].concat();
    for text in [stray, "id,time,x,y\nAndre\u{301},0,0,0\nAndr\u{e9},60,0,0\n".into()] {
        desk.write("t.csv", text);
        assert_eq!(desk.json("replay t.csv --range 5")["things"], 1);
    }
}

#[test]
fn whatever_a_writer_of_csv_may_write_is_a_field() {
    let desk = Desk::new();
    let met = format!("0,{START}Z,enter,a,b");
    for (text, flags) in [
        ("name,id,time,x,y\n#2 Ferry,a,0,0,0\n# struck,c,0,0,0\n% Tug,a\n//x,b,0,1,0\n", ""),
        ("id,time,\"speed\n(knots)\",x,y\na,0,3,0,0\nb,0,3,1,0\n", ""),
        (
            "id,time,x,y,note\na,0,0,0,\"one\n\n# two, three, four, five, six\nseven, \"\"8\"\", 9, ten, 11\"\nb,0,1,0,\n",
            "",
        ),
        ("\"id\" \"time\" \"x\" \"y\"\n\"1\" \"a\" 0 0 0\n\"2\" \"b\" 0 1 0\n", ""),
        ("a,0,0,0\nb,0,1,0\n", "--columns id=1,time=2,x=3,y=4"),
        ("who\twhen\tp\tq\na\t0\t0\t0\nb\t0\t1\t0\n", "--columns id=1,time=2,x=3,y=4"),
        ("who,time,x,y\na,0,0,0\nb,0,1,0\n", "--columns id=1"),
    ] {
        desk.write("t.csv", text);
        assert_eq!(contacts(&desk, flags), met, "{text}");
    }
    desk.write("t.csv", "a,0,0,0\nb,0,1,0\n");
    desk.refuses("replay t.csv --range 5", "if the file has no header, give the columns' numbers");
    desk.write("t.csv", "ITEM: ATOMS id x y p q\n1 0 0 7 7\n2 1 0 8 8\n");
    desk.refuses("replay t.csv --range 5", "the header has more words than the rows have fields");
    desk.write("t.csv", "id,time,lat,lon\na,0,10,-256\nb,0,10,104\nc,0,10,468\nd,0,10,108\n");
    assert_eq!(desk.json("replay t.csv --range 1m")["contact_events"], 2);
}

#[test]
fn another_format_is_named_and_none_of_its_bytes_are_shown() {
    let desk = Desk::new();
    for (bytes, words) in [
        (&b"<?xml version=\"1.0\"?>\n<gpx version=\"1.1\"></gpx>\n"[..], "it is GPX; convert it"),
        (b"[{\"id\": 1, \"x\": 0, \"y\": 0}]", "it is JSON"),
        (b"{\n \"type\": \"FeatureCollection\"", "it is GeoJSON"),
        (b"PAR1\x15\x04\x1b[2J\x15\x08", "it is Parquet; export"),
        (b"\x01\x02\x1b[2J\x03\x04\x05", "it is not text"),
        (b"id,time,x,y,and a long name for one more column\na,0,\x1b[2J,0\n", "x \"\\u{1b}[2J\" is not a number"),
    ] {
        desk.write("t.csv", bytes);
        let (status, _, errors) = desk.outcome("replay t.csv --range 5");
        assert!(status == 2 && errors.contains(words) && !errors.contains('\u{1b}'), "{errors}");
    }
}

#[test]
fn a_run_says_which_columns_and_unit_it_took() {
    let desk = Desk::new();
    desk.write("t.csv", "id;time_ms;x;y;z\na;0;0,5;0;0\n");
    let took = "t.csv: id from id; time from time_ms, in milliseconds; x from x and y from y; parted by semicolons, with decimal commas; not used: z";
    assert!(desk.outcome("replay t.csv --range 5").2.contains(took));
    desk.write("start.csv", "bird,x,y,u,v\n7,1,2,1,0\n");
    let run = "run flock.toml --set model.start=start.csv --set run.ticks=1 --state-out out.csv";
    desk.refuses(run, "no column is called id (there are: bird, x, y, u, v); say model.columns.id");
    let (_, _, said) = desk.outcome(&format!("{run} --set model.columns={{id='bird',vx=4,vy='v'}}"));
    assert!(said.contains("1 birds, with id from bird, x from x, y from y, vx from u, vy from v"), "{said}");
    assert_eq!(desk.read("out.csv"), "id,x,y,vx,vy\n7,2.0,2.0,1.0,0.0\n");
}

#[test]
fn a_time_is_read_like_the_others_of_its_column() {
    let desk = Desk::new();
    let compact = "--time-format compact --hold 1h";
    let [first, second] = ["02:46:50.10112", "02:46:51.10112"].map(|clock| format!("1970-01-01T{clock}"));
    for (header, times, flags, [start, end]) in [
        ("time", ["2020-01-31T01:00:00+1:00", "2020-01-31T02:30:00-3:30"], "--step 6h", [MIDNIGHT, MORNING]),
        ("time", ["20200131000000", "20200131060000"], "--step 6h", [MIDNIGHT, MORNING]),
        ("time_ns", ["10010101120000", "10011101120000"], "--step 1s", [&first, &second]),
        (
            "date,time",
            ["20200131,1500", "20200131,101500"],
            &format!("{compact} --step 10h"),
            ["2020-01-31T00:15:00", "2020-01-31T10:15:00"],
        ),
        ("date,time", ["20200131,0.0", "20200131,600.0"], &format!("{compact} --step 6h"), [MIDNIGHT, MORNING]),
    ] {
        desk.write("t.csv", meeting(header, times[0], times[1]));
        assert_eq!(contacts(&desk, flags), parted(start, end), "{times:?}");
    }
    desk.write("t.csv", meeting("date,time", "20200131,0630", "20200131,101500"));
    desk.refuses(&format!("replay t.csv --range 5 {compact}"), "t.csv:2: 0630 is no time of day");
    desk.write("t.csv", meeting("time", "20200131000000", "20200132000000"));
    desk.refuses("replay t.csv --range 5", "t.csv:4: this is no date");
}

#[test]
fn a_column_has_one_format() {
    let desk = Desk::new();
    let days = parted("2024-02-13T00:00:00", "2024-02-14T00:00:00");
    for (first, second, question) in [
        ("2024-02-13", "14/02/2024", "t.csv:4: this date has the day first, and that in line 2 the year"),
        ("13/02/2024", "02/14/2024", "t.csv:4: this date has the month first, and that in line 2 the day"),
        ("2024-02-13", "1707868800", "t.csv:4: its time is not written like the others"),
        ("24/02/13", "24/02/14", "whether the year or the day is first; say --time-format year-first or day-first"),
    ] {
        desk.write("t.csv", meeting("time", first, second));
        desk.refuses("replay t.csv --range 5 --step 24h", question);
    }
    assert_eq!(contacts(&desk, "--step 24h --time-format year-first"), days);
    desk.write("t.csv", meeting("time", "13/02/24", "14/02/24"));
    assert_eq!(contacts(&desk, "--step 24h"), days);
    desk.write("t.csv", meeting("time", "13FEB2024:00:00", "14FEB2024:00:00"));
    assert_eq!(contacts(&desk, "--step 24h --time-format %d%b%Y:%H:%M"), days);
}

#[test]
fn no_report_is_dropped_and_nothing_flickers() {
    let desk = Desk::new();
    desk.write("t.csv", "id,time,x,y\na,0,0,0\nb,0,90,0\nb,45,1,0\n");
    assert_eq!(contacts(&desk, ""), "1,1970-01-01T00:01:00Z,enter,a,b");
    desk.write("t.csv", "id,time,x,y\na,0,0,0\nb,300,1,0\n");
    desk.refuses("replay t.csv --range 5 --step 1h", "no tick would see the last reports");
    desk.write("t.csv", "id,time,x,y\na,0,0,0\nb,0,0,0\na,3600,0,0\nb,3600,0,0\na,7200,0,0\nb,7200,0,0\n");
    desk.refuses("replay t.csv --range 5", "about every 60min");
    for flags in ["--hold 90min", "--step 1h"] {
        assert_eq!(contacts(&desk, flags), format!("0,{START}Z,enter,a,b"));
    }
    assert_eq!(contacts(&desk, "--hold 10min").matches("leave").count(), 2);
}

#[test]
fn rows_with_no_position_or_that_the_file_disowns_are_left_out_and_counted() {
    let desk = Desk::new();
    let header =
        "event-id,visible,timestamp,location-long,location-lat,manually-marked-outlier,individual-local-identifier";
    let rows = "1,true,0,8.0,50.0,,a\n2,true,0,9.0,50.0,,b\n3,true,60,,,,b\n4,false,120,8.0,50.0,true,b\n";
    desk.write("t.csv", format!("{header}\n{rows}5,true,180,9.0,50.0,,b\n"));
    let summary = desk.json("replay t.csv --range 500m");
    let figures = ["contact_events", "rows_without_position", "rows_marked_as_outliers"];
    assert_eq!(figures.map(|name| summary[name].as_u64().unwrap()), [0, 1, 1]);
    assert_eq!(desk.json("replay t.csv --range 500m --columns visible=")["contact_events"], 2);

    desk.write("t.csv", "id,time,x,y,outlier\na,0,0,0,0\nb,0,1,0,1\n");
    desk.refuses("replay t.csv --range 5", "t.csv:3: \"outlier\" is 1 here; say --columns outlier=outlier");
    assert_eq!(contacts(&desk, "--columns outlier=outlier"), "");

    let rows = "0.00;;;;\n1.00;90;a;0.00;0.00\n1.00;90;b;1.00;0.00\n2.00;90;b;90.00;0.00\n3.00;;;;\n";
    desk.write("t.csv", format!("timestep_time;vehicle_angle;vehicle_id;vehicle_x;vehicle_y\n{rows}"));
    assert_eq!(contacts(&desk, "--step 1s"), parted("1970-01-01T00:00:01", "1970-01-01T00:00:02"));
    desk.write(
        "t.csv",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;person_id;person_x;person_y\n1;v;5;1;;;\n1;;;;p;6;1\n",
    );
    desk.refuses("replay t.csv --range 5", "t.csv:3: this row has its position in person_x");
}

#[test]
fn a_quoted_field_may_hold_what_looks_like_a_row_but_a_stray_quote_swallows_none() {
    let desk = Desk::new();
    desk.write("t.csv", "id,time,x,y,note\na,0,0,0,\"was:\nc,0,1,0,old\"\nb,0,1,0,\n");
    assert_eq!(contacts(&desk, ""), format!("0,{START}Z,enter,a,b"));
    desk.write("t.csv", "id,time,x,y,note\na,0,0,0,\"stray\nc,0,1,0,\nb,0,1,0,\"fine\"\n");
    desk.refuses("replay t.csv --range 5", "t.csv:2: a quote opens here and never closes");
    desk.write("t.csv", "# id time x y\na,0,0,0,7\nb,0,1,0,7\n");
    desk.refuses("replay t.csv --range 5", "the header has fewer words than the rows have fields");
}
