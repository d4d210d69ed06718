//! A model as the Python side describes it. That side has checked it, and knows the columns by name.

use super::{
    condition::Condition,
    values::{DataType, Field, float_word},
};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Plan {
    pub groups: Vec<Group>,
    /// The ordinary ones first, and then those that assess.
    pub rules: Vec<Rule>,
    pub channels: Vec<Channel>,
    pub totals: Vec<Total>,
    /// The run ends once the totals of these numbers meet the condition.
    pub stops: Vec<(Vec<usize>, Condition)>,
    /// What a checkpoint must agree with, besides the signatures.
    pub facts: Vec<String>,
}

/// The agents of one kind, or the cells of one grid.
#[derive(Deserialize)]
pub struct Group {
    pub name: String,
    /// The name of each word. An agent's position comes first.
    pub words: Vec<String>,
    /// What each stands for. There are none if it has no columns.
    pub sorts: Vec<DataType>,
    /// Its columns and their types in words, which tells a checkpoint of another model from this one's.
    pub signature: String,
    pub place: Place,
    pub storage: Storage,
    /// Whether a host's loop acts for it.
    pub is_hosted: bool,
    /// The cell size of its index, if they are rows for which any rule searches.
    pub index: Option<f64>,
    /// The ids that its agents had at the start, from the first to below the second. A branch does not know them.
    pub first_ids: Option<[u64; 2]>,
}

/// The ids of agents who are born during a run begin here.
const FIRST_NEWBORN: u64 = 1 << 62;

impl Group {
    /// Whether one of its agents may have had this id.
    pub fn may_have_had(&self, id: u64) -> bool {
        (FIRST_NEWBORN..2 * FIRST_NEWBORN).contains(&id)
            || self.first_ids.is_none_or(|[first, end]| (first..end).contains(&id))
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Storage {
    Rows,
    Tiles,
    Crowds,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Place {
    Nowhere,
    Space { axes: usize, sides: Option<Vec<f64>>, wraps: bool },
    Grid(Grid),
}

#[derive(Clone, Copy, Deserialize)]
pub struct Grid {
    /// The group of its cells.
    pub cells: u32,
    pub size: [i64; 2],
    pub wraps: bool,
    pub is_exclusive: bool,
}

impl Grid {
    /// The same cell within the bounds, if it is on the grid.
    #[inline]
    pub fn admit(&self, cell: [i64; 2]) -> Option<[i64; 2]> {
        let is_inside = (0..2).all(|axis| (0..self.size[axis]).contains(&cell[axis]));
        if is_inside {
            Some(cell)
        } else {
            self.wraps.then(|| [0, 1].map(|axis| cell[axis].rem_euclid(self.size[axis])))
        }
    }

    #[inline]
    pub fn id_of(&self, [x, y]: [i64; 2]) -> u64 {
        (x * self.size[1] + y) as u64
    }
}

/// The cell of an agent on a grid.
#[inline]
pub fn cell_in(words: &[u64]) -> [i64; 2] {
    [words[0] as i64, words[1] as i64]
}

impl Place {
    pub fn grid(&self) -> Option<&Grid> {
        if let Self::Grid(grid) = self { Some(grid) } else { None }
    }

    /// The grid, if its cells have room for one agent each.
    pub fn exclusive_grid(&self) -> Option<&Grid> {
        self.grid().filter(|grid| grid.is_exclusive)
    }

    /// Where the agent with these `words` is.
    #[inline]
    pub fn point(&self, words: &[u64]) -> [f64; 3] {
        match self {
            Self::Nowhere => [0.0; 3],
            Self::Space { axes, .. } => [words[0], words[1], if *axes == 3 { words[2] } else { 0 }].map(f64::from_bits),
            Self::Grid(_) => [words[0] as i64 as f64, words[1] as i64 as f64, 0.0],
        }
    }

    /// The cell of an agent at `point`. The far edge of a space belongs to its last cell.
    #[inline]
    pub fn cell_at(&self, point: [f64; 3]) -> [i64; 2] {
        [0, 1].map(|axis| match self {
            Self::Space { sides: Some(sides), .. } if point[axis] == sides[axis] => point[axis].ceil() as i64 - 1,
            _ => point[axis].floor() as i64,
        })
    }

    /// Wraps the position in `words`, or says why it is impossible.
    #[inline]
    pub fn admit(&self, words: &mut [u64]) -> Result<(), String> {
        match self {
            Self::Nowhere => {}
            Self::Grid(grid) => {
                let (cell, [width, height]) = (cell_in(words), grid.size);
                let outside = || format!("the cell {cell:?} is not on the grid of {width} by {height}");
                [words[0], words[1]] = grid.admit(cell).ok_or_else(outside)?.map(|along| along as u64);
            }
            Self::Space { axes, sides, wraps } => {
                for axis in 0..*axes {
                    let (along, side) = (f64::from_bits(words[axis]), sides.as_ref().map(|sides| sides[axis]));
                    match side {
                        Some(side) if 0.0 <= along && (along < side || (along == side && !wraps)) => {}
                        // A hair below zero rounds up to the side itself.
                        Some(side) if *wraps && along.is_finite() => {
                            words[axis] = float_word(along.rem_euclid(side) % side)
                        }
                        None if along.abs() <= 1e150 => {}
                        _ => return Err(self.impossible(&self.point(words)[..*axes])),
                    }
                }
            }
        }
        Ok(())
    }

    #[cold]
    fn impossible(&self, point: &[f64]) -> String {
        match self {
            Self::Space { sides: Some(sides), .. } => {
                format!("the position {point:?} is not in the space of {sides:?}")
            }
            _ => format!("the position {point:?} is not a number, or is too far out"),
        }
    }
}

#[derive(Deserialize)]
pub struct Rule {
    /// As errors call it.
    pub name: String,
    pub group: u32,
    pub queries: Vec<Query>,
    pub turns: u64,
    /// Whether it has a tick for others to answer its requests.
    pub claims: bool,
    pub assesses: bool,
    /// Whether a host's loop stands in for it.
    pub is_hosted: bool,
}

/// What a rule wants to see: those of a `group` that it finds in some way, or letters.
#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Query {
    Near { group: u32, radius: Radius, shape: Shape },
    Nearest { group: u32, count: usize },
    Cells { group: u32, offsets: Vec<[i64; 2]> },
    Linked { group: u32 },
    Named { group: u32, at: usize },
    Mail { channel: u32 },
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged)]
pub enum Radius {
    Fixed(f64),
    Own(Field),
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    Ball,
    Square,
    Diamond,
}

/// A kind of letter.
#[derive(Deserialize)]
pub struct Channel {
    /// Who gets them.
    pub group: u32,
    pub width: usize,
    pub signature: String,
}

#[derive(Deserialize)]
pub struct Total {
    pub name: String,
    pub group: u32,
    pub field: Field,
    pub statistic: Statistic,
    /// Whether NaN is left out.
    pub skips_missing: bool,
    pub signature: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Statistic {
    Count(Option<Condition>),
    Sum,
    Mean,
    Min,
    Max,
    Histogram(Vec<f64>),
}
