//! Graphs as people have them: each is read as what it is, or asked about.

use crate::Desk;
use std::collections::BTreeMap;

/// The nodes with their neighbours, as `a:b,c b:a c:a`, from what each LP of a run was seen to read.
fn read(desk: &Desk, name: &str, settings: &str) -> String {
    let settings: String = settings.split_whitespace().map(|setting| format!(" --set model.{setting}")).collect();
    desk.ok(&format!("run opinion.toml --set model.graph={name} --set run.ticks=1 --spheres-out out.csv{settings}"));
    let mut nodes = BTreeMap::<String, Vec<String>>::new();
    for row in desk.read("out.csv").lines().skip(1) {
        let [node, other, _] = Vec::from_iter(row.split(','))[..] else { panic!("{row}") };
        nodes.entry(node.into()).or_default().extend((node != other).then(|| other.into()));
    }
    Vec::from_iter(nodes.iter().map(|(node, others)| format!("{node}:{}", others.join(",")))).join(" ")
}

const PATH: &str = "10:20 20:10,30 30:20";
const NAMED: &str = "ash:birch birch:ash,cedar cedar:birch";
/// A path of three, and a node with no edge.
const LONE: &str = "1:2 2:1,3 3:2 4:";

#[test]
fn what_shows_its_format_is_read_as_that() {
    let desk = Desk::new();
    for (name, text, right) in [
        ("g.txt", "10 20\n20 30\n", PATH),
        ("g.txt", "# A graph\n# FromNodeId ToNodeId\n10\t20\n20\t30\n", PATH),
        ("g.txt", "# edges go from left to right\n10 20\n# 30 40\n#40 50\n20 30\n", PATH),
        ("g.txt", "% sym weighted\n% 2 3 3\n10 20 1 1083\n20 30 0.5 1099\n", PATH),
        ("g.txt", "10 20 {'weight': 2, 'kind': 'a'}\n20 30 {}\n", PATH),
        ("g.csv", "flow,origin,destination\n500,10,20\n700,20,30\n", PATH),
        ("g.csv", "Loans\n\nyear;lender;borrower\n1999;10;20\n2001;20;30\n", PATH),
        ("g.csv", "a,b,similarity\n10,20,0.5\n20,30,0.25\n", PATH),
        ("g.csv", "\"\",\"V1\",\"V2\"\n\"1\",10,20\n\"2\",20,30\n", PATH),
        ("g.txt", "\"V1\" \"V2\"\n\"1\" 10 20\n\"2\" 20 30\n", PATH),
        ("g.txt", "from to\n1 10 20\n2 20 30\n", PATH),
        ("g.csv", ",0,1\n0,10,20\n1,20,30\n", PATH),
        ("g.txt", "weight source target\n5 10 20\n7 20 30\n", PATH),
        ("g.txt", "1.000000000000000000e+01 2.0e+01\n20.0 3e+01\n", PATH),
        ("g.adjlist", "0 1 2 3\n1\n", "0:1,2,3 1:0 2:0 3:0"),
        ("g.csv", "row,col,value\n10,20,7\n20,30,9\n", PATH),
        ("g.csv", "# timestamp,user_a,user_b,rssi\n0,10,20,-80\n300,20,30,-60\n", PATH),
        ("g.txt", "10: 20\n20: 10 30\n", PATH),
        ("g.adjlist", "# by NetworkX\n10 20\n20 30\n30\n", PATH),
        ("g.csv", "from,to\n99999,1e+05\n007,100000\n", "007:100000 100000:007,99999 99999:100000"),
        ("g.csv", "source,target\nash,birch\nbirch,cedar\n", NAMED),
        ("g.csv", "who,whom,weight\nash,birch,1\nbirch,cedar,2\n", NAMED),
        ("g.txt", "ash birch\nbirch cedar\n", NAMED),
        ("g.csv", "source,target\n#go,#rust\n=1,#go\n", "#go:#rust,'=1 #rust:#go '=1:#go"),
        ("g.csv", "source,target\nAndre\u{301},b\nAndr\u{e9},c\n", "Andr\u{e9}:b,c b:Andr\u{e9} c:Andr\u{e9}"),
        ("g.csv", "source,target\n1,2\n2,3\n4,\n", LONE),
        ("g.graph", "% METIS\n4 2\n2\n1 3\n2\n\n", LONE),
        ("g.txt", "4 2\n\n3\n2 4\n3\n", "1: 2:3 3:2,4 4:3"),
        ("g.metis", "4 2 011\n7 2 9\n7 1 9 3 8\n7 2 8\n7\n", LONE),
        ("g.txt", "4 3\n1 2 0.5\n2 3 0.5\n2 1 0.5\n", LONE),
        ("g.mtx", "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 2\n2 1 -0.5\n3 2 1\n", LONE),
        ("g.mtx", "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1\n0\n0\n0\n2\n0\n0\n0\n0\n", LONE),
        ("g.net", "*Vertices 4\n*Arcs\n1 2 1\n*Edgeslist\n2 3\n", LONE),
        ("g.net", "*Vertices 4\n1 \"a\"\n2 \"a\"\n*Matrix\n0 1 0 0\n0 0 1 0\n0 0 0 0\n0 0 0 0\n", LONE),
        ("g.net", "*Network x\n*vertices 3\n1 \"cedar\" 0.1 0.2\n2 ash\n3 \"birch\"\n*edges\n1 3\n2 3 2.0\n", NAMED),
    ] {
        desk.write(name, text);
        assert_eq!(read(&desk, name, ""), right, "{text}");
    }
}

#[test]
fn what_does_not_is_asked_about_and_the_answer_settles_it() {
    let desk = Desk::new();
    let triangle = "1:2,3 2:1,3 3:1,2";
    for (text, question, answer, right) in [
        (
            "code,lender,borrower\n7,10,20\n8,20,30\n",
            "code, lender, borrower",
            "columns.source=lender columns.target=3",
            PATH,
        ),
        ("5 10 20\n7 20 30\n", "which two", "columns.source=2 columns.target=3", PATH),
        (
            "lender,borrower\nash,birch\nbirch,cedar\n",
            "a header?",
            "columns.source=lender columns.target=borrower",
            NAMED,
        ),
        ("1353303380 10 20\n1353303400 30 20\n", "which two", "columns.source=2 columns.target=3", PATH),
        ("0 10 20 0.5\n1 20 30 0.25\n", "which two", "columns.source=2 columns.target=3", PATH),
        ("0,1\n10,20\n20,30\n", "a header?", "columns.source=0 columns.target=1", PATH),
        ("% bip unweighted\n10 20\n30 20\n", "bipartite", "format=edges", PATH),
        ("a,b\nc,d\n", "a header?", "columns.source=1 columns.target=2", "a:b b:a c:d d:c"),
        ("20 10 30\n10 20\n", "adjacency list", "format=adjacency", PATH),
        ("ash birch\nbirch ash cedar\n", "adjacency list", "format=adjacency", NAMED),
        ("1 2 3\n2 1 3\n3 1 2\n", "adjacency list", "format=adjacency", triangle),
        ("3 3\n2 3\n1 3\n1 2\n", "METIS", "format=metis", triangle),
        ("4 2\n1 2\n2 3\n", "numbers of nodes and of edges", "format=counted", LONE),
        ("4 2\n1 2\n2 3\n", "numbers of nodes and of edges", "format=edges", "1:2 2:1,3,4 3:2 4:2"),
        ("0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n", "adjacency matrix", "format=matrix", LONE),
        (",ash,birch,cedar\nash,0,0.5,0\nbirch,0.5,0,2\ncedar,0,2,0\n", "adjacency matrix", "format=matrix", NAMED),
        ("1O 2\n2 3\n", ":1: the node \"1O\" is not a whole number", "names=true", "1O:2 2:1O,3 3:2"),
        ("from,to\n1,2\n2,NA\n", ":3: the node \"NA\" stands for no value", "names=true", "1:2 2:1,NA NA:2"),
    ] {
        desk.write("g.txt", text);
        desk.refuses("run opinion.toml --set model.graph=g.txt", question);
        assert_eq!(read(&desk, "g.txt", answer), right, "{text}");
    }
}

#[test]
fn what_is_broken_or_foreign_is_refused_for_its_cause() {
    let desk = Desk::new();
    for (name, text, words) in [
        ("g.graph", "4 6\n2 3 4\n1 3 4\n1 2 4\n", "in this METIS graph, its 6 edges would have 12 ends"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "has 1 entries"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 2\n", "only a square one"),
        ("g.mtx", "%%MatrixMarket matrix coordinate pattern general\n9999999999 9999999999 1\n1 2\n", "too many"),
        ("g.net", "*Vertices 2\n*Edges\n1 3\n", "g.net:3: in this Pajek network, \"3\" is no vertex"),
        ("g.csv", "from,to\n1.23457E+11,5\n", "rounded by a spreadsheet"),
        ("g.csv", "from,to\n1.5,5\n", "the node \"1.5\" is not a whole number"),
        ("g.xml", "<?xml version=\"1.0\"?>\n<graphml>\n</graphml>\n", "it is GraphML; save it as"),
        ("g.gml", "graph [\n  node [\n    id 0\n", "it is GML"),
        ("g.dot", "digraph {\n  1 -> 2\n}\n", "it is Graphviz's DOT"),
        ("g.json", "{\"nodes\": [], \"links\": []}", "it is JSON"),
        ("g.col", "c a graph\np edge 2 1\ne 1 2\n", "it is a DIMACS graph"),
    ] {
        desk.write(name, text);
        desk.refuses(&format!("run opinion.toml --set model.graph={name}"), words);
    }
}

#[test]
fn a_run_says_what_it_took_and_a_later_graph_goes_by_the_first_ones_names() {
    let desk = Desk::new();
    desk.write("first.csv", "kind;from;to\nx;ash;birch\ny;birch;cedar\n");
    desk.write("next.csv", "from,to\ncedar,birch\n");
    let run = "run opinion.toml --set model.graph=first.csv --set model.next_graph=next.csv --set model.switch_at=0";
    let (_, _, said) = desk.outcome(&format!("{run} --set run.ticks=1 --state-out out.csv"));
    let took = "first.csv: an edge list with its ends in from and to: 3 nodes with names and 2 edges; parted by semicolons; not used: kind";
    assert!(said.contains(took), "{said}");
    assert_eq!(desk.read("out.csv"), "id,opinion\nash,0.0\nbirch,0.0015\ncedar,0.0015\n");
    desk.write("next.csv", "from,to\ncedar,oak\n");
    desk.refuses(run, "\"oak\", which is no node of the first graph");
}

#[test]
fn no_time_raster_or_zero_becomes_a_part_of_a_graph() {
    let desk = Desk::new();
    let rows = |row: fn(u64) -> String| String::from_iter((0..40).map(|k| row(k) + "\n"));
    let (ends, raster) = ("are the ends of the edges?", "ncols 3\nnrows 2\ncellsize 1\n1 2 3\n4 5 6\n");
    for (text, words) in [
        (rows(|k| format!("{} {} {} ward lab", 3000 + 20 * k, 100 + k % 5, 200 + k % 2)), ends),
        (rows(|k| format!("{} {} {}", 20 * k, 101 + k % 5, 201 + k % 2)), ends),
        (rows(|k| format!("{} {} {}", k / 4, k * 7 % 10, k * 3 % 10)), ends),
        (rows(|k| format!("{k} 3 {} 5 9 {} 4 7", k % 7, k % 3)), "?"),
        (raster.into(), "an ESRI ASCII raster"),
        ("source,target\n007,1\n7,2\n".into(), "g.txt:2: the node \"007\" is the same number as 7"),
    ] {
        desk.write("g.txt", text);
        desk.refuses("run opinion.toml --set model.graph=g.txt", words);
    }
    assert_eq!(read(&desk, "g.txt", "names=true"), "007:1 1:007 2:7 7:2");
    desk.write("g.mtx", "%%MatrixMarket matrix coordinate real general\n4 4 3\n2 1 1.0\n3 2 -2\n4 3 0.0\n");
    assert_eq!(read(&desk, "g.mtx", ""), LONE);
}
