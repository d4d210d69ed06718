//! What the fuzz targets call. Any input may be refused; none may panic, hang or exhaust memory.

use crate::{
    commands::ddm::{feed, parse},
    models::catalogue,
};
use ddm::{
    matching::{Algorithm, Matcher, Matches, Side},
    multicast,
    testbed::{Info, InfoReader, StepReader},
};
use input::{GraphFormat, Table};
use lp::Result;
use model::{Config, Model, routing::RoutingSpace};
use text::Lines;

/// The first byte chooses the kind of file.
pub fn text(bytes: &[u8]) {
    let Some((kind, bytes)) = bytes.split_first() else { return };
    let lines = || Lines::new("fuzz".into(), Box::new(std::io::Cursor::new(bytes.to_vec())), None);
    let text = String::from_utf8_lossy(bytes).into_owned();
    let _ = match kind % 9 {
        0 => lines().and_then(Table::new).and_then(|table| crate::commands::replay::fuzz(table, kind / 9)),
        1 => lines().and_then(Table::new).and_then(|table| graph(table, kind / 9)),
        2 => config(&text),
        3 => {
            lines().and_then(|lines| feed(lines, InfoReader::default(), InfoReader::line, InfoReader::finish)).map(drop)
        }
        4 => lines().and_then(instance),
        5 => connections(text),
        6 => lines().and_then(Table::new).and_then(Table::rows::<Record>).map(drop),
        7 => lines()
            .and_then(Table::new)
            .and_then(|table| table.column("source", 2).column("target", 1).graph())
            .map(drop),
        _ => Config::default().set(&text),
    };
}

#[derive(serde::Deserialize)]
#[allow(dead_code, reason = "reading them is the point")]
struct Record {
    id: u32,
    x: Option<f64>,
    t: Option<String>,
    #[serde(default)]
    y: bool,
}

fn graph(table: Table, choice: u8) -> Result<()> {
    use GraphFormat::{Adjacency, Counted, Edges, Matrix, Metis};
    let graph = table.graph_as([Edges, Counted, Adjacency, Matrix, Metis].get(usize::from(choice % 12)).copied())?;
    for &node in graph.nodes().iter().take(50) {
        assert_eq!(graph.node(&graph.label(node)), Some(node));
    }
    Ok(())
}

fn config(text: &str) -> Result<()> {
    let config = Config::parse(text)?;
    let _ = catalogue::load(&config);
    config.model::<std::collections::BTreeMap<String, RoutingSpace>>().map(drop)
}

fn instance(lines: Lines) -> Result<()> {
    let instance = feed(lines, StepReader::first(Info::new(1, 2, 2, 1)?), StepReader::line, StepReader::finish)?;
    let updates = instance.regions(Side::Update)?;
    let subscriptions = instance.regions(Side::Subscription)?;
    Ok(Algorithm::ALL
        .iter()
        .try_for_each(|algorithm| algorithm.matcher().find(&updates, &subscriptions, &mut Matches::default()))?)
}

fn connections(text: String) -> Result<()> {
    let network = parse(text, "fuzz".as_ref())?;
    let is_small = network.connections().iter().all(|connection| connection.per_second < 100.0);
    for groups in multicast::Algorithm::ALL.iter().map(|&algorithm| network.group(algorithm, 2)).filter(|_| is_small) {
        network.simulate(&groups).expect("groups deliver their connections");
    }
    Ok(())
}

/// The bytes stand for a manifest and for a part, with checksums that fit, so that the fuzzer gets past those.
pub fn checkpoint(bytes: &[u8]) {
    let read = || {
        let config = Config::parse("model = { kind = 'sensors', entities = 0 }")?;
        let mut model = Model::alone(&config);
        catalogue::load(&config)?.build(&mut model)?;
        model.finish().map(|setup| engine::checkpoint::fuzz(bytes, &setup.initial.clp))
    };
    let _ = read();
}
