//! Choosing the reader for a graph's file, or asking.

use super::{
    cells::{Cell, Cells, Words},
    draft::Draft,
    edge_columns::{self, ROLES},
    format::GraphFormat,
    lists::{self, ApplyResult},
    matrix_market, metis,
    network::Graph,
    pajek, weights,
};
use crate::{
    fields::{is_value, uncommented},
    header::Column,
    table::Table,
    wording::listed,
};
use lp::{Error, Result};

/// What a reader has found, the words among its cells, and the columns that it has not used.
type Reading = (Draft, Words, Vec<Column>);

impl Table {
    /// Reads a graph: an edge list, or a METIS, Matrix Market or Pajek file.
    ///
    /// The ends of an edge are in columns with usual names, such as `source` and `target`, or in those that
    /// [`column`](Self::column) gives those roles, or else in the only two that can be meant.
    pub fn graph(self) -> Result<Graph> {
        self.graph_as(None)
    }

    /// The same for a file that does not show its format.
    pub fn graph_in(self, format: GraphFormat) -> Result<Graph> {
        self.graph_as(Some(format))
    }

    #[doc(hidden)]
    pub fn graph_as(mut self, format: Option<GraphFormat>) -> Result<Graph> {
        let told = if self.has_weights { self.chosen.remove(weights::ROLE) } else { None };
        self.expect_roles(&ROLES)?;
        let first = self
            .opening
            .iter()
            .map(|(_, line)| line)
            .find(|line| !line.trim().is_empty() && uncommented(line).is_none());
        let (mut draft, words, unused) = if matrix_market::is_banner(&self.opening[0].1) {
            (matrix_market::read(&mut self)?, Words::default(), Vec::new())
        } else if first.is_some_and(|line| pajek::is_opening(line)) {
            let mut words = Words::default();
            (pajek::read(&mut self, &mut words)?, words, Vec::new())
        } else {
            self.read_rows(format, told.as_ref())?
        };
        if draft.edges.is_empty() {
            return Err(self.refuse(0, "it has no edges"));
        }
        let mut graph = draft.finish(&words, &self)?;
        graph.source = self.say(format_args!("{}: {}", draft.format, graph.describe()), &unused);
        Ok(graph)
    }

    fn is_named(&self, endings: &[&str]) -> bool {
        let name = self.name().to_lowercase();
        endings.iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending))
    }

    fn read_rows(&mut self, format: Option<GraphFormat>, weights: Option<&String>) -> Result<Reading> {
        let format = format.or(self.is_named(&[".adjlist"]).then_some(GraphFormat::Adjacency));
        if format.is_none() && self.opening[0].1.starts_with("% bip") {
            let way = self.asker.format("Edges");
            let flaw =
                "it is a bipartite graph, whose two columns each count their own nodes; give those different ids";
            return Err(self.refuse(1, format_args!("{flaw}, or say {way} if they have them")));
        }
        if matches!(format, None | Some(GraphFormat::Edges)) {
            if let Some(ends) = self.find_ends()? {
                let cells = Cells::read(self, Some(ends.each_ref().map(|end| end.at)), self.weight_column(weights)?)?;
                let draft = lists::edges(cells.rows(), [0, 1], self.delimiter != ' ');
                return self.between(draft, cells, ends);
            }
        } else if !self.chosen.is_empty() {
            return Err(self.refuse(0, "columns can be chosen only in an edge list"));
        }
        let is_first_a_row = self.find_rows()?;
        let columns = self.columns_besides(&[]);
        let mut cells = Cells::read(self, None, self.weight_column(weights)?)?;
        let draft = match format {
            Some(GraphFormat::Metis) => metis::read(&cells),
            Some(GraphFormat::Counted) => lists::counted(&cells),
            Some(GraphFormat::Adjacency) => lists::adjacency(&cells),
            Some(GraphFormat::Matrix) => {
                let names: Vec<Cell> = columns.iter().map(|column| cells.words.cell(&column.name, 0)).collect();
                lists::matrix(&cells, &names)
            }
            _ if !columns.is_empty() => return self.read_under(columns, cells, format.is_some()),
            Some(GraphFormat::Edges) => return self.read_bare(cells, true),
            None => match lists::detect_format(&cells, self.is_named(&[".graph", ".metis", ".chaco"])) {
                Ok(ApplyResult::Edges) => return self.read_bare(cells, is_first_a_row),
                Ok(ApplyResult::Ambiguous(what, format)) => return Err(self.ask_for_the_format(what, format)),
                Ok(ApplyResult::Read(draft)) => Ok(draft),
                Err(flaw) => Err(flaw),
            },
        };
        let draft = draft.and_then(|draft| draft.weighed(&cells)).map_err(|(line, flaw)| self.refuse(line, flaw))?;
        Ok((draft, cells.words, Vec::new()))
    }

    /// The ends that the reader was told, or that a header has usual names for.
    fn find_ends(&mut self) -> Result<Option<[Column; 2]>> {
        let asker = self.asker;
        let opening = self.opening.clone();
        let found = self.find_header(|header| edge_columns::by_name(header, asker));
        if !self.chosen.is_empty() {
            return found.map(Some);
        }
        // A sentence or a row can have those words too, but is not as wide as the rows under it, or has rows above it.
        let width = self.shape.len();
        let passed = opening.len() - self.opening.len();
        let rows = self.first_rows(self.delimiter);
        let is_late = opening.iter().take(passed).filter(|(_, line)| uncommented(line).is_none()).count() > 20;
        let has_values = self.header.as_ref().is_some_and(|names| names.iter().any(is_value));
        let fits = rows.is_empty() || rows.iter().any(|row| row.len() == width || (width == 2 && row.len() > 2));
        let ends = found.ok().filter(|_| fits && !is_late && !(has_values && self.delimiter == ' '));
        if ends.is_none() {
            self.opening = opening;
            self.header = None;
        }
        Ok(ends)
    }

    fn between(&self, draft: Result<Draft, (u64, String)>, cells: Cells, ends: [Column; 2]) -> Result<Reading> {
        let mut draft =
            draft.and_then(|draft| draft.weighed(&cells)).map_err(|(line, flaw)| self.refuse(line, flaw))?;
        draft.format += &format!(" with its ends in {} and {}", ends[0], ends[1]);
        if ends.iter().any(|end| Some(end.at) == cells.weight_column) {
            return Err(self.refuse(0, "the weights and an end of the edges are one column"));
        }
        let mut unused = self.columns_besides(&ends.each_ref());
        unused.retain(|column| Some(column.at) != cells.weight_column);
        Ok((draft, cells.words, unused))
    }

    /// An edge list whose header has no usual names.
    fn read_under(&self, columns: Vec<Column>, cells: Cells, is_chosen: bool) -> Result<Reading> {
        if !is_chosen && lists::may_be_matrix(&cells, true) {
            return Err(self.ask_for_the_format("an adjacency matrix", GraphFormat::Matrix));
        }
        if !is_chosen && cells.rows().any(|row| row.cells.len() > columns.len()) && !lists::is_even(&cells) {
            return Err(self.ask_for_the_format("an adjacency list", GraphFormat::Adjacency));
        }
        let ends = edge_columns::by_exclusion(&cells, &columns).ok_or_else(|| self.ask_for_the_ends(&columns))?;
        let draft = lists::edges(cells.rows(), ends, self.delimiter != ' ');
        self.between(draft, cells, ends.map(|at| columns[at].clone()))
    }

    /// An edge list with no header, unless its first row is one.
    fn read_bare(&self, cells: Cells, is_first_a_row: bool) -> Result<Reading> {
        let width = cells.rows().map(|row| row.cells.len()).max().unwrap_or(0);
        let columns: Vec<Column> = (0..width.max(2)).map(|at| Column { at, name: String::new() }).collect();
        let first = cells.rows().next().map_or(&[][..], |row| row.cells);
        // Columns with no names are numbered by pandas.
        let is_numbering = self.delimiter == ','
            && cells.len() > 2
            && first.iter().zip(0..).all(|(cell, at)| cell.plain() == Some(at));
        let recurs = || {
            cells
                .rows()
                .skip(1)
                .any(|row| row.cells.iter().take(2).any(|cell| first.iter().take(2).any(|own| own == cell)))
        };
        if (is_numbering || !is_first_a_row) && !recurs() {
            let names: Vec<String> = first.iter().map(|&cell| cells.words.text(cell)).collect();
            let [named, numbered] = [if is_numbering { ["0", "1"] } else { ["NAME"; 2] }, ["1", "2"]]
                .map(|[a, b]| self.asker.columns(&[(ROLES[0], a), (ROLES[1], b)]));
            let flaw = format_args!("is \"{}\" a header? If so say {named}, and if not, {numbered}", listed(names));
            return Err(self.refuse(0, flaw));
        }
        if !edge_columns::are_first_two(&cells, width) {
            return Err(self.ask_for_the_ends(&columns));
        }
        let draft = lists::edges(cells.rows(), [0, 1], false);
        let unused = columns[2..].iter().filter(|column| Some(column.at) != cells.weight_column).cloned().collect();
        let (draft, words, _) = self.between(draft, cells, [columns[0].clone(), columns[1].clone()])?;
        Ok((draft, words, unused))
    }

    fn ask_for_the_ends(&self, columns: &[Column]) -> Error {
        let example = if columns.iter().all(|column| column.name.is_empty()) { "NUMBER" } else { "NAME" };
        let way = self.asker.columns(&ROLES.map(|role| (role, example)));
        self.refuse(0, format_args!("which two of {} are the ends of the edges? Say {way}", listed(columns)))
    }

    fn ask_for_the_format(&self, what: &str, format: GraphFormat) -> Error {
        let [other, edges] = [format, GraphFormat::Edges].map(|format| self.asker.format(&format!("{format:?}")));
        let metis = if format == GraphFormat::Adjacency { " It is no whole METIS graph." } else { "" };
        self.refuse(0, format_args!("is this {what}? Say {other}, or {edges} if each row is one edge.{metis}"))
    }
}
