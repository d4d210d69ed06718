//! Pajek's format: sections that begin with a star, of which the first lists the nodes from 1 and their labels.

use super::{
    cells::{Cell, Words},
    draft::Draft,
};
use crate::{
    fields::uncommented,
    ids::key,
    table::{Table, UNDECODED},
};
use lp::Result;
use std::collections::{HashMap, HashSet};
use text::is_garbled;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Vertices,
    Edges,
    Lists,
    /// With the number of entries so far.
    Matrix(u64),
    /// Such as a partition.
    Other,
}

pub(super) fn is_opening(line: &str) -> bool {
    ["*vertices", "*network"].iter().any(|word| line.trim_start().to_lowercase().starts_with(word))
}

/// What is known of the nodes.
#[derive(Default)]
struct Vertices {
    count: Option<u64>,
    /// In a network of two modes, how many are of the first.
    first_mode: Option<u64>,
    labels: HashMap<u64, Cell>,
}

impl Vertices {
    fn number(&self, text: &str) -> Result<u64, String> {
        let count = self.count.ok_or("it comes before *Vertices")?;
        // A minus marks a negative edge in a list.
        let number = key(text.trim_start_matches('-')).ok().filter(|number| (1..=count).contains(number));
        number.ok_or_else(|| format!("\"{text:.80}\" is no vertex from 1 to {count}"))
    }
}

pub(super) fn read(table: &mut Table, words: &mut Words) -> Result<Draft> {
    let mut draft = Draft::new("a Pajek network");
    let mut vertices = Vertices::default();
    let mut section = None;
    table.delimiter = ' ';
    while let Some((number, line)) = table.next_line()? {
        let line = line.trim();
        let step = match line.strip_prefix('*') {
            _ if line.is_empty() || uncommented(line).is_some() || line.starts_with("/*") => Ok(()),
            Some(heading) => begin(heading, section, &mut vertices).map(|next| section = next),
            None => take(line, number, &mut section, &mut vertices, words, &mut draft),
        };
        step.map_err(|flaw| table.refuse(number, format_args!("in this Pajek network, {flaw}")))?;
    }
    let count = vertices.count.ok_or_else(|| table.refuse(0, "this Pajek network has no *Vertices"))?;
    draft.declare(1..count + 1).map_err(|flaw| table.refuse(0, flaw))?;
    let label = |cell: Cell| cell.plain().and_then(|number| vertices.labels.get(&number)).copied().unwrap_or(cell);
    if (1..=count).map(|number| label(Cell::of_id(number))).collect::<HashSet<_>>().len() as u64 == count {
        draft.edges.iter_mut().for_each(|edge| *edge = (label(edge.0), label(edge.1)));
        draft.has_labels = true;
    } else {
        draft.format += ", by the vertices' numbers because their labels repeat";
    }
    Ok(draft)
}

fn begin(heading: &str, before: Option<Section>, vertices: &mut Vertices) -> Result<Option<Section>, String> {
    let heading = heading.to_lowercase();
    let mut words = heading.split_whitespace();
    Ok(Some(match (words.next().unwrap_or_default(), vertices.count) {
        ("network", None) => return Ok(None),
        ("vertices", _) if before == Some(Section::Other) => Section::Other,
        ("network" | "vertices", Some(_)) => return Err("a second network begins; save one to a file".into()),
        ("vertices", None) => {
            vertices.count = Some(key(words.next().unwrap_or_default()).map_err(|flaw| format!("the count {flaw}"))?);
            vertices.first_mode =
                words.next().and_then(|word| key(word).ok()).filter(|&first| Some(first) < vertices.count && first > 0);
            Section::Vertices
        }
        ("edges" | "arcs", _) => Section::Edges,
        ("edgeslist" | "arcslist", _) => Section::Lists,
        ("matrix", _) => Section::Matrix(0),
        ("partition" | "vector" | "permutation" | "cluster" | "hierarchy", _) => Section::Other,
        (other, _) => return Err(format!("the section *{other:.40} cannot be read")),
    }))
}

fn take(
    line: &str,
    line_number: u64,
    section: &mut Option<Section>,
    vertices: &mut Vertices,
    words: &mut Words,
    draft: &mut Draft,
) -> Result<(), String> {
    // An edge may begin with the number of its relation.
    let mut fields = line.split_whitespace().skip_while(|field| field.ends_with(':'));
    match section.as_mut().ok_or("a row comes before any section")? {
        Section::Vertices => {
            let (number, rest) =
                line.split_once(char::is_whitespace).map_or((line, ""), |(number, rest)| (number, rest.trim()));
            let quoted = rest.strip_prefix('"').map(|rest| rest.split_once('"').ok_or("a label's quote never closes"));
            let label = quoted
                .transpose()?
                .map_or(rest.split_whitespace().next().unwrap_or_default(), |(label, _)| label.trim());
            if is_garbled(label) {
                return Err(format!("the label \"{label:.80}\" {UNDECODED}"));
            }
            let number = vertices.number(number)?;
            vertices.labels.extend((!label.is_empty()).then(|| (number, words.cell(label, line_number))));
        }
        Section::Edges => {
            let [from, to] = [(); 2].map(|()| vertices.number(fields.next().unwrap_or_default()));
            draft.link_with(from?, to?, fields.next().and_then(|field| field.replace(',', ".").parse().ok()));
        }
        Section::Lists => {
            let from = vertices.number(fields.next().unwrap_or_default())?;
            fields.try_for_each(|to| vertices.number(to).map(|to| draft.link(from, to)))?;
        }
        Section::Matrix(entries) => {
            let count = vertices.count.ok_or("it comes before *Vertices")?;
            let skipped = vertices.first_mode.unwrap_or(0);
            for field in fields {
                let width = (count - skipped).max(1);
                let from = *entries / width + 1;
                let to = skipped + *entries % width + 1;
                if from > vertices.first_mode.unwrap_or(count) {
                    return Err("the matrix has more entries than there are pairs of vertices".into());
                }
                let weight = field.parse::<f64>().map_err(|_| format!("\"{field:.80}\" is not a number"))?;
                if weight != 0.0 {
                    draft.link_with(from, to, Some(weight));
                }
                *entries += 1;
            }
        }
        Section::Other => {}
    }
    Ok(())
}
