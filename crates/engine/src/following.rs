//! Following edits of the config files during a run.

use crate::{
    control::Control,
    tunables::{differences, in_words},
};
use config::{
    Config,
    source::{Layer, key_of},
};
use lp::{Error, Result};
use std::time::{Duration, Instant};
use text::read_small;
use watch::report::Notice;

/// The files are read this often. An edit counts only once two reads agree, so that a half-saved file is not used.
const PERIOD: Duration = Duration::from_millis(100);

/// Reads the files by their names each time, which also follows editors that replace them by renaming.
pub struct Follower {
    /// Whether an edit may change parameters, and with them the result.
    changes_parameters: bool,
    /// The config from the last accepted contents of the files, with the command line's settings on top.
    in_force: Config,
    read_at: Instant,
    last_read: Result<Vec<Layer>>,
    /// The contents that were last accepted or refused, so that each edit is reported once.
    dealt_with: Result<Vec<Layer>>,
}

fn name(layer: &Layer) -> String {
    layer.file.clone().unwrap_or_default().display().to_string()
}

impl Follower {
    /// One for the files of `config`. A file that is edited for the next run must not change the result of this one, so only
    /// a run that somebody watches `changes_parameters`.
    pub fn new(config: &Config, changes_parameters: bool) -> Option<Self> {
        let source = &config.source;
        let in_force = Config::of_layers(source.layers.clone(), &source.settings).ok()?;
        let layers = Ok(source.layers.clone());
        Some(Self {
            changes_parameters,
            in_force,
            read_at: Instant::now(),
            last_read: layers.clone(),
            dealt_with: layers,
        })
    }

    fn read(&self) -> Result<Vec<Layer>> {
        // A pipe cannot be read again, and nor can a deleted file, so those keep their earlier contents.
        let read = |layer: &Layer| match layer.file.as_ref().filter(|path| path.is_file()) {
            Some(path) => Ok(Layer { text: read_small(path)?, ..layer.clone() }),
            None => Ok(layer.clone()),
        };
        self.in_force.source.layers.iter().map(read).collect()
    }

    /// Passes a new edit on, and returns what to tell the user about it.
    pub fn poll(&mut self, control: &Control) -> Vec<Notice> {
        if self.read_at.elapsed() < PERIOD {
            return Vec::new();
        }
        let read = self.read();
        self.read_at = Instant::now();
        if std::mem::replace(&mut self.last_read, read.clone()) != read || self.dealt_with == read {
            return Vec::new();
        }
        self.dealt_with = read.clone();
        let refusal = |error| {
            vec![Notice {
                text: format!("the edit is not taken, and the old settings stay: {error}"),
                is_warning: true,
            }]
        };
        let notices = read.and_then(|layers| self.apply(layers, control)).unwrap_or_else(refusal);
        notices.iter().for_each(|notice| control.on_page(|record| record.tell(notice.clone())));
        notices
    }

    fn apply(&mut self, layers: Vec<Layer>, control: &Control) -> Result<Vec<Notice>> {
        let old = &self.in_force;
        let edited = Vec::from_iter((0..layers.len()).filter(|&at| layers[at] != old.source.layers[at]));
        let files = Vec::from_iter(edited.iter().map(|&at| name(&layers[at]))).join(", ");
        let refuse = |flaw: &str| Err(Error::input(format_args!("{files}: {flaw}")));
        if edited.iter().any(|&at| layers[at].text.trim().is_empty()) {
            return refuse("it is empty");
        }
        let new = Config::of_layers(layers.clone(), &old.source.settings)?;
        let changed = differences(&old.flattened(), &new.flattened());
        let parameter = changed.iter().map(|line| key_of(line)).find(|key| control.is_parameter(key));
        if let Some(key) = parameter.filter(|_| !self.changes_parameters) {
            return refuse(&format!(
                "{key} would change the result, so it follows its file only in a run that is watched"
            ));
        }
        // A file cut off inside a number would still parse, so the loss of its final newline is the only sign.
        if edited.iter().any(|&at| old.source.layers[at].text.ends_with('\n') && !layers[at].text.ends_with('\n')) {
            return refuse("it may be half-written; if not, end its last line");
        }
        control.set(&changed[..]).map_err(|flaw| Error::input(format_args!("{files}: {flaw}")))?;
        let mut news = Vec::new();
        for &at in &edited {
            let [before, after] =
                [&old.source.layers[at], &layers[at]].map(|layer| layer.table().map(Config::lines_of));
            let overridden =
                differences(&before?, &after?).into_iter().filter_map(|it| overridden(&new, at, key_of(&it)));
            news.extend(overridden.map(|text| Notice { text, is_warning: true }));
        }
        let text = match changed.is_empty() {
            false => format!("{files}: from tick {}, {}", control.tick(), in_words(&changed)),
            true => format!("{}: no setting has changed", if files.is_empty() { "the config" } else { &files }),
        };
        news.extend((!changed.is_empty() || news.is_empty()).then_some(Notice { text, is_warning: false }));
        self.in_force = new;
        Ok(news)
    }
}

/// The warning for an edit of `key` in a layer, if something later overrides that.
fn overridden(Config { source, .. }: &Config, layer: usize, key: &str) -> Option<String> {
    let winner_by = |key: &str| {
        let later = source.layer_of(key).filter(|&at| at > layer).map(|at| name(&source.layers[at]));
        source.setting_of(key).map(|setting| format!("--set {setting}")).or(later)
    };
    let ends = ["run.ticks", "run.steps"];
    let winner = if ends.contains(&key) { ends.into_iter().find_map(winner_by) } else { winner_by(key) }?;
    Some(format!("the edit of {key} in {} has no effect, because {winner} overrides it", name(&source.layers[layer])))
}
