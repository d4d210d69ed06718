//! `ddm groups`.

use super::arguments::one_of;
use crate::process::console::{aligned, print};
use config::source::{Layer, Source};
use ddm::multicast::{Algorithm, Network};
use lp::{Error, Result};
use std::path::{Path, PathBuf};
use text::read_small;

#[derive(clap::Args)]
pub(crate) struct Groups {
    /// The TOML file of the connections
    connections: PathBuf,
    /// The way of grouping
    #[arg(long, value_name = "NAME", default_value = "irloc", value_parser = one_of(Algorithm::ALL, Algorithm::name))]
    algorithm: Algorithm,
    /// The most groups
    #[arg(long, value_name = "M", default_value_t = 8)]
    groups: usize,
    /// Print the outcome as one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn parse(text: String, path: &Path) -> Result<Network> {
    let source = Source { layers: vec![Layer { file: Some(path.into()), text }], settings: Vec::new() };
    source.read("", source.table()?)
}

impl Groups {
    pub fn execute(self) -> Result<()> {
        let network = parse(read_small(&self.connections)?, &self.connections)?;
        let groups = network.group(self.algorithm, self.groups);
        let outcome = network
            .simulate(&groups)
            .map_err(|flaw| Error::input(format_args!("{}: {flaw}", self.connections.display())))?;
        if self.json {
            let mut object = serde_json::json!(outcome);
            object["members"] = groups.iter().map(|group| serde_json::json!(group.members)).collect();
            object["connections"] = groups.iter().map(|group| group.connections.clone()).collect();
            return print(object);
        }
        let mut rows = vec![
            vec![
                "mean delivery".into(),
                format!(
                    "{:.2} ms, {:.2} ms of it in a receiver's queue",
                    outcome.mean_delivery_ms, outcome.mean_queue_ms
                ),
            ],
            vec![
                "deliveries".into(),
                format!(
                    "{} wanted, {} of them late; {} extraneous",
                    outcome.delivered, outcome.late, outcome.extraneous
                ),
            ],
            vec!["federates".into(), format!("{} throttled, {} swamped", outcome.throttled, outcome.swamped)],
        ];
        for (number, group) in groups.iter().enumerate() {
            rows.push(vec![
                format!("group {number}"),
                format!("federates {:?}, connections {:?}", group.members, group.connections),
            ]);
        }
        print(aligned(&rows))
    }
}
