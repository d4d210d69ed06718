//! A run's figures, for people and for programs.

use crate::process::console::grouped;
use model::{ClpInfo, Figure, Summary};
use std::fmt::Write;

/// A figure as JSON, in which a count has no decimal point, and a whole number of 64 bits has all its digits.
pub(crate) fn json(figure: impl Into<Figure>) -> serde_json::Value {
    let figure = figure.into();
    figure.whole().and_then(serde_json::Number::from_i128).map_or(figure.real().into(), Into::into)
}

/// The same as text that reads back exactly.
pub(crate) fn exactly(figure: impl Into<Figure>) -> String {
    let figure = figure.into();
    if figure.real().is_finite() && !figure.is_rounded() { json(figure).to_string() } else { figure.to_string() }
}

/// The most CLPs that a summary lists.
const LISTED: usize = 24;

pub(crate) fn readable(summary: &Summary, results: &[(String, Figure)], tree: &[ClpInfo]) -> String {
    let Summary { digest, first_tick, ticks, seconds, threads, ranks, .. } = *summary;
    let counted = |count: u64, one: &str| format!("{} {one}{}", grouped(count), if count == 1 { "" } else { "s" });
    let workers = counted(threads as u64, "thread")
        + &if ranks > 1 { format!(" in each of {ranks} MPI ranks") } else { String::new() };
    let rate = grouped((summary.events as f64 / seconds.max(1e-9)) as u64);
    let changes = [
        (summary.splits, "split"),
        (summary.merges, "merge"),
        (summary.lp_moves, "LP move"),
        (summary.variable_moves, "variable move"),
        (summary.subtree_moves, "subtree move"),
    ];
    let mut lines = vec![
        ("digest".to_string(), format!("{digest:016x}")),
        ("ticks".into(), format!("{} to {}, in {seconds:.2} s on {workers}", grouped(first_tick), grouped(ticks))),
        ("events".into(), format!("{}, {rate} a second", grouped(summary.events))),
        ("changes".into(), changes.map(|(count, one)| counted(count, one)).join(", ")),
        (
            "traffic".into(),
            [(summary.proxy_updates, "proxy update"), (summary.rollbacks, "rollback")]
                .map(|(count, one)| counted(count, one))
                .join(", "),
        ),
    ];
    let shown = |figure: Figure| match figure.whole() {
        Some(whole) => u64::try_from(whole).map_or_else(|_| whole.to_string(), grouped),
        None => format!("{:.4}", figure.real()),
    };
    lines.extend(results.iter().map(|(name, value)| (name.replace('_', " "), shown(*value))));
    lines.extend(
        summary.changes.iter().map(|change| ("to repeat".into(), format!("--set {}", change.replace(' ', "")))),
    );
    let width = lines.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let mut text: String = lines.iter().map(|(name, value)| format!("{name:width$}  {value}\n")).collect();
    let _ = writeln!(
        text,
        "\n{:16} {:>7} {:>11} {:>11} {:>11} {:>5}",
        "tree", "worker", "LPs", "variables", "proxies", "load"
    );
    let total = tree.iter().map(|clp| clp.load).sum::<f64>().max(1e-9);
    for clp in tree.iter().take(LISTED) {
        let name = format!("{}CLP {}", "  ".repeat(clp.depth.min(8)), clp.id);
        let worker = if ranks > 1 { format!("{}.{}", clp.rank, clp.thread) } else { clp.thread.to_string() };
        let [lps, variables, proxies] = [clp.lps, clp.variables, clp.proxies].map(grouped);
        let _ = writeln!(
            text,
            "{name:16} {worker:>7} {lps:>11} {variables:>11} {proxies:>11} {:>4.0}%",
            100.0 * clp.load / total
        );
    }
    if tree.len() > LISTED {
        let _ = writeln!(text, "and {} more", tree.len() - LISTED);
    }
    text
}
