//! How a reader words its questions, and says what it took.

use std::{fmt::Display, sync::OnceLock};

/// Who can answer a reader's questions, and so what they are to be told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Asker {
    /// A model's code, by calls.
    Code,
    /// A config, by keys of `[model]`.
    Config,
    /// A command line, by flags.
    Flags,
    /// Python code, by the arguments of `read_graph`.
    Python,
}

impl Asker {
    /// The way to say which columns have these roles.
    #[doc(hidden)]
    pub fn columns(self, choices: &[(&str, &str)]) -> String {
        let each = |word: fn(&str, &str) -> String| choices.iter().map(move |(role, column)| word(role, column));
        match self {
            Self::Code => each(|role, column| format!(".column({role:?}, {column:?})")).collect(),
            Self::Config => {
                each(|role, column| format!("model.columns.{role} = {column:?}")).collect::<Vec<_>>().join(" and ")
            }
            Self::Python => {
                let entries: Vec<String> = each(|role, column| format!("{role:?}: {column:?}")).collect();
                format!("columns={{{}}}", entries.join(", "))
            }
            Self::Flags => match each(|role, column| format!("{role}={column}")).collect::<Vec<_>>().join(",") {
                plain if plain.chars().all(|c| c.is_alphanumeric() || "=,_-.".contains(c)) => {
                    format!("--columns {plain}")
                }
                other => format!("--columns \"{other}\""),
            },
        }
    }

    /// The way to name a graph's format.
    pub(crate) fn format(self, name: &str) -> String {
        match self {
            Self::Code => format!(".graph_in(GraphFormat::{name})"),
            Self::Python => format!("format={:?}", name.to_lowercase()),
            _ => format!("model.format = {:?}", name.to_lowercase()),
        }
    }

    pub(crate) fn node_names(self) -> &'static str {
        match self {
            Self::Code => ".node_names()",
            Self::Python => "names=True",
            _ => "model.names = true",
        }
    }

    pub(crate) fn encoding(self) -> &'static str {
        match self {
            Self::Code => "Table::open_encoded(path, \"windows-1252\")",
            Self::Config => "model.encoding = \"windows-1252\"",
            Self::Flags => "--encoding windows-1252",
            Self::Python => "encoding=\"windows-1252\"",
        }
    }

    pub(crate) fn decimal(self) -> &'static str {
        match self {
            Self::Code | Self::Python => ".decimal_comma(true) or (false)",
            Self::Config => "model.decimal = \"comma\" or \"point\"",
            Self::Flags => "--decimal comma or point",
        }
    }
}

/// The first of `items`, with commas between them.
pub fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    const MOST: usize = 16;
    let mut items: Vec<String> =
        items.into_iter().take(MOST + 1).map(|item| format!("{:.60}", item.to_string())).collect();
    items.get_mut(MOST).into_iter().for_each(|more| *more = "…".into());
    items.join(", ")
}

static LISTENER: OnceLock<fn(&str)> = OnceLock::new();

/// Has `listener` hear what every reader took.
pub fn pass_notes_to(listener: fn(&str)) {
    let _ = LISTENER.set(listener);
}

pub(crate) fn note(note: &str) {
    log::info!("{note}");
    LISTENER.get().inspect(|listener| listener(note));
}
