//! The tree and the model at one tick.

use super::picture::Picture;
use clp::{
    balance::{Reading, thresholds},
    conductor::Conductor,
    vocabulary::{ClpId, Topology},
};
use lp::Tick;
use serde::Serialize;
use std::collections::BTreeMap;

/// A frame has no more CLPs than this, the nearest to the root.
const MOST_CLPS: usize = 512;

#[derive(Serialize)]
struct Clp {
    id: ClpId,
    parent: Option<ClpId>,
    rank: u32,
    thread: u32,
    lps: u64,
    variables: u64,
    proxies: u64,
    memory: u64,
    work: f32,
    load: f32,
    busy: f32,
    remote: Option<f32>,
    /// What crosses the link to its parent a tick, both ways.
    link: Option<f32>,
}

#[derive(Serialize)]
pub(super) struct Frame {
    pub revision: u64,
    pub tick: Tick,
    /// The whole steps that are over, if a step is not just a tick.
    steps: Option<u64>,
    size: usize,
    clps: Vec<Clp>,
    /// Whether all CLPs have had their first readings.
    is_measured: bool,
    /// The thresholds that are set, and the readings of the whole tree and its hosts, by their keys.
    thresholds: BTreeMap<String, f64>,
    readings: BTreeMap<&'static str, f32>,
    /// What is known of the speed of the run, its hosts and its network, by the names of the page's lines.
    machines: BTreeMap<&'static str, f32>,
    pictures: Vec<Picture>,
}

impl Frame {
    /// `links` has the traffic above each CLP, if that is known. The tree has last `changed` at that tick.
    pub fn new(
        conductor: &Conductor,
        changed: Tick,
        links: Option<&BTreeMap<ClpId, f64>>,
        pictures: Vec<Picture>,
    ) -> Self {
        let seen = conductor.seen();
        let tree = &conductor.seen().tree;
        let steps = &conductor.schema().steps;
        let mut ids = Vec::from_iter(tree.ids());
        if ids.len() > MOST_CLPS {
            ids.sort_by_cached_key(|&id| tree.depth(id));
            ids.truncate(MOST_CLPS);
        }
        let clp = |id| {
            let Reading { size, work, load, busy, remote, .. } = seen.readings.get(&id).copied().unwrap_or_default();
            let worker = tree.worker(id);
            Clp {
                id,
                parent: tree.parent(id),
                rank: worker.rank,
                thread: worker.thread,
                lps: size.lps,
                variables: size.variables,
                proxies: size.proxies,
                memory: size.bytes,
                work: work as f32,
                load: load as f32,
                busy: busy as f32,
                remote: remote.map(|share| share as f32),
                link: links.map(|links| links.get(&id).copied().unwrap_or(0.0) as f32),
            }
        };
        let fullest = |of: fn(&_) -> Option<f64>| seen.hosts.iter().filter_map(of).reduce(f64::max);
        let hosts = [
            ("balance.host.cpu_above", fullest(|host| host.cpu)),
            ("balance.host.memory_above", fullest(|host| host.memory)),
        ];
        let readings =
            conductor.compared().into_iter().chain(hosts).filter_map(|(key, reading)| Some((key, reading? as f32)));
        let set = thresholds(conductor.balance_config()).into_iter().filter_map(|(key, value)| Some((key, value?)));
        Self {
            revision: 0,
            tick: conductor.tick(),
            steps: (steps.length() > 1).then(|| steps.over_at(conductor.tick() / conductor.schema().lookahead)),
            size: tree.size(),
            clps: ids.into_iter().map(clp).collect(),
            is_measured: seen.ticks > 0 && (seen.tick > changed || seen.readings.values().all(|it| it.load > 0.0)),
            thresholds: set.collect(),
            readings: readings.collect(),
            machines: machines(conductor),
            pictures,
        }
    }

    pub fn bytes(&self) -> usize {
        300 + self.clps.len() * 150 + self.pictures.iter().map(Picture::bytes).sum::<usize>()
    }
}

fn machines(conductor: &Conductor) -> BTreeMap<&'static str, f32> {
    let seen = conductor.seen();
    let ranks = seen.tree.ranks();
    let waits = Vec::from_iter(ranks.iter().filter_map(|&rank| seen.waiting_share(rank)));
    let network = seen.machines.network;
    let figures = [
        ("measured", seen.seconds_a_tick()),
        ("predicted", conductor.predicted_seconds()),
        ("mean wait", (!waits.is_empty()).then(|| waits.iter().sum::<f64>() / waits.len() as f64)),
        ("least wait", waits.iter().copied().reduce(f64::min)),
        ("slowest host", ranks.iter().filter_map(|&rank| seen.machines.speed(rank)).reduce(f64::min)),
        ("latency", network.latency_seconds()),
        ("rate", network.bytes_a_second()),
    ];
    figures.into_iter().filter_map(|(name, figure)| Some((name, figure? as f32))).collect()
}

/// For each CLP, how much of what is `sent` between pairs has to cross the link to its parent.
pub(super) fn on_links(tree: &Topology, sent: &[(ClpId, Vec<(ClpId, u64)>)]) -> BTreeMap<ClpId, u64> {
    let depths = BTreeMap::from_iter(tree.ids().map(|id| (id, tree.depth(id))));
    let mut links = BTreeMap::new();
    for (from, to, count) in sent.iter().flat_map(|(from, all)| all.iter().map(|&(to, count)| (*from, to, count))) {
        let mut ends = [from, to];
        while ends[0] != ends[1] {
            let is_second_lower = depths.get(&ends[1]) > depths.get(&ends[0]);
            let lower = &mut ends[usize::from(is_second_lower)];
            let Some(parent) = tree.parent(*lower) else { break };
            *links.entry(std::mem::replace(lower, parent)).or_default() += count;
        }
    }
    links
}
