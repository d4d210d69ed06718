//! The balancer's decisions, for a file and for people.

use super::files::Output;
use crate::process::console::{grouped, log};
use clp::sync::lock;
use lp::{Result, Tick};
use model::Decision;
use serde_json::Value;
use std::{
    fs::{self, File},
    io::Write,
    path::PathBuf,
    sync::{Arc, Mutex},
};

/// `--decisions-out`. Each decision goes into the file at once, to be followed. What a change has really done is known only later,
/// so at the end, a file that has that too takes its place. If an earlier run has left a file, that stays until this one is whole,
/// and the decisions can be followed beside it.
#[derive(Clone, Default)]
pub(crate) struct DecisionFile(Arc<Mutex<Files>>);

#[derive(Default)]
struct Files {
    whole: Option<Output>,
    live: Option<File>,
    /// The path of `live`, if that is not the output's own.
    beside: Option<PathBuf>,
}

fn line(decision: &Decision) -> String {
    serde_json::to_string(decision).unwrap_or_default() + "\n"
}

impl DecisionFile {
    pub fn new(whole: Option<Output>) -> Self {
        Self(Arc::new(Mutex::new(Files { whole, ..Files::default() })))
    }

    /// Starts the file that can be followed. It keeps the decisions before the tick `resumed`.
    pub fn begin(&self, resumed: Tick) {
        let files = &mut *lock(&self.0);
        let Some((path, whole)) = files.whole.as_mut().and_then(|it| Some((it.target()?.to_owned(), it))) else {
            return;
        };
        // A resumed run goes on with the file of the run that was stopped.
        whole.partial.take_if(|partial| resumed > 0 && !partial.exists());
        files.beside = whole.partial.clone();
        let path = files.beside.clone().unwrap_or(path);
        if files.beside.is_some() {
            log(format_args!("until the run is whole, its decisions go to {}", path.display()));
        }
        let old = if resumed > 0 { fs::read_to_string(&path).unwrap_or_default() } else { String::new() };
        let is_earlier = |line: &&str| {
            line.ends_with('\n')
                && serde_json::from_str::<Value>(line)
                    .is_ok_and(|it| it["tick"].as_u64().is_some_and(|tick| tick < resumed))
        };
        let kept: usize = old.split_inclusive('\n').take_while(is_earlier).map(str::len).sum();
        let _ = whole.write_all(&old.as_bytes()[..kept]);
        let live = File::options().create(true).append(true).open(path);
        files.live = live.and_then(|file| file.set_len(kept as u64).map(|()| file)).ok();
    }

    /// A failure here loses nothing, since the whole file follows.
    pub fn note(&self, decision: &Decision) {
        lock(&self.0).live.iter_mut().for_each(|file| _ = file.write_all(line(decision).as_bytes()));
    }

    /// Takes a decision once all is known of it.
    pub fn settle(&self, decision: &Decision) {
        // An `Output` keeps its failures for the end.
        if let Some(file) = &mut lock(&self.0).whole {
            let _ = file.write_all(line(decision).as_bytes());
            file.pass_on();
        }
    }

    pub fn finish(&self) -> Option<Result<()>> {
        let Files { whole, live, beside } = std::mem::take(&mut *lock(&self.0));
        drop(live);
        let whole = whole?;
        let outdated = beside.filter(|_| !whole.is_partial());
        Some(whole.finish().inspect(|()| outdated.into_iter().for_each(|path| _ = fs::remove_file(path))))
    }
}

/// A decision in a line of words.
pub(crate) fn readable(decision: &Decision) -> String {
    let Decision { tick, clp, action, taken, reason, reading, threshold, detail, retry_at, .. } = decision;
    let short = |figure: f64| {
        if figure.abs() < 100.0 { format!("{}", (figure * 1000.0).round() / 1000.0) } else { grouped(figure as u64) }
    };
    let again = retry_at.map(|tick| format!("; next try from tick {}", grouped(tick))).unwrap_or_default();
    format!(
        "tick {}, CLP {clp}: {}{action} for {reason} ({} against {}): {detail}{again}",
        grouped(*tick),
        if *taken { "" } else { "no " },
        short(*reading),
        short(*threshold)
    )
}
