//! All fields of a graph's file in eight bytes each, so that its format can be judged from the whole of it.

use crate::{
    ids::{Names, key},
    table::Table,
};
use lp::{Result, id::BORN};

/// A field: a whole number in its usual spelling, or a word, or a number that can be no id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Cell(u64);

impl Cell {
    pub const EMPTY: Self = Self(u64::MAX);
    /// A number that is not whole, in a column past the first two.
    pub const FRACTION: Self = Self(u64::MAX - 1);

    /// That of an id, which is below 2⁶².
    pub fn of_id(id: u64) -> Self {
        Self(id)
    }

    pub fn plain(self) -> Option<u64> {
        (self.0 < BORN).then_some(self.0)
    }

    /// The number of its word.
    pub fn word(self) -> Option<usize> {
        (BORN..Self::FRACTION.0).contains(&self.0).then(|| (self.0 - BORN) as usize)
    }
}

/// The fields that are no plain numbers.
#[derive(Default)]
pub(super) struct Words {
    pub names: Names,
    /// For each, the first line that has it, and the id that it spells.
    pub facts: Vec<(u64, Option<u64>)>,
}

impl Words {
    pub fn cell(&mut self, text: &str, line: u64) -> Cell {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_digit()) && (text.len() == 1 || !text.starts_with('0'));
        match text.parse::<u64>() {
            _ if text.is_empty() => Cell::EMPTY,
            Ok(id) if is_plain && id < BORN => Cell(id),
            _ => {
                let number = self.names.number(text) as usize;
                self.facts.extend((number == self.facts.len()).then(|| (line, key(text).ok())));
                Cell(BORN + number as u64)
            }
        }
    }

    /// The whole number in `cell`, however it is written.
    pub fn id(&self, cell: Cell) -> Option<u64> {
        cell.plain().or_else(|| self.facts[cell.word()?].1)
    }

    pub fn text(&self, cell: Cell) -> String {
        match (cell.plain(), cell.word()) {
            (Some(id), _) => id.to_string(),
            (_, Some(word)) => self.names.written[word].clone(),
            _ => String::new(),
        }
    }

    pub fn is_fraction(&self, cell: Cell) -> bool {
        let is_number =
            |word: usize| self.names.written[word].replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite);
        cell == Cell::FRACTION || (self.id(cell).is_none() && cell.word().is_some_and(is_number))
    }
}

/// A row's line, the blank lines before it, and where its cells end.
struct Extent {
    line: u32,
    blanks: u32,
    end: usize,
}

#[derive(Clone, Copy)]
pub(super) struct CellRow<'a> {
    pub line: u64,
    pub blanks: u64,
    pub cells: &'a [Cell],
}

impl CellRow<'_> {
    pub fn get(&self, at: usize) -> Cell {
        self.cells.get(at).copied().unwrap_or(Cell::EMPTY)
    }
}

#[derive(Default)]
pub(super) struct Cells {
    cells: Vec<Cell>,
    rows: Vec<Extent>,
    pub words: Words,
    /// Whether each row's first field ends in a colon, which is left out here.
    pub has_colons: bool,
    /// For each row, the number in the column that would have an edge list's weights, if those are wanted.
    pub weights: Vec<Result<f64, String>>,
    pub weight_column: Option<usize>,
}

impl Cells {
    /// Reads the rest of `table`: the `chosen` columns, or else all.
    pub fn read(table: &mut Table, chosen: Option<[usize; 2]>, weights: Option<usize>) -> Result<Self> {
        let has_colons = chosen.is_none() && table.first_rows(' ').iter().all(|row| row.get(0).ends_with(':'));
        let mut all = Self { has_colons, weight_column: weights, ..Self::default() };
        let checks_width = chosen.is_some() && table.delimiter != ' ';
        table.delimiter = if has_colons { ' ' } else { table.delimiter };
        while let Some(row) = table.next_row()? {
            let fields = row.fields();
            match chosen {
                Some(chosen) => {
                    checks_width.then(|| row.check_width()).transpose()?;
                    all.cells.extend(chosen.map(|at| all.words.cell(fields.get(at), row.number)));
                }
                None => all.cells.extend(fields.iter().take(fields.filled()).enumerate().map(|(at, text)| {
                    let text = if has_colons { text.trim_end_matches([':', ',']) } else { text };
                    let is_fraction =
                        at > 1 && text.contains('.') && text.parse::<f64>().is_ok_and(|it| it.fract() != 0.0);
                    if is_fraction { Cell::FRACTION } else { all.words.cell(text, row.number) }
                })),
            }
            all.weights.extend(weights.map(|at| row.parse_number(fields.get(at))));
            all.rows.push(Extent { line: row.number as u32, blanks: row.blanks as u32, end: all.cells.len() });
        }
        Ok(all)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn rows(&self) -> impl Iterator<Item = CellRow<'_>> + Clone {
        self.rows.iter().scan(0, |start, &Extent { line, blanks, end }| {
            let cells = &self.cells[std::mem::replace(start, end)..end];
            Some(CellRow { line: line.into(), blanks: blanks.into(), cells })
        })
    }

    /// The whole numbers of a row, if it has nothing else.
    pub fn ids(&self, row: CellRow) -> Option<Vec<u64>> {
        row.cells.iter().map(|&cell| self.words.id(cell)).collect()
    }
}
