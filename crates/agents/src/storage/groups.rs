//! Finding the rows that have some value in a column of ints. A group is an entry of this index, and has no links.

use super::{column::Column, values::Values};
use crate::plan::{
    closures::Key,
    values::{DataType, NOBODY},
};
use foldhash::HashMap;
use std::sync::{Arc, OnceLock};

/// The index of one column.
#[derive(Clone)]
pub struct Groups {
    pub column: usize,
    /// What stands for that in a Rust model.
    key: Option<Key>,
    own: Arc<Sorted>,
    /// Ghosts, and the rows that have got their values since.
    others: HashMap<u64, Vec<u32>>,
}

/// A table's own rows, as they were at some time.
struct Sorted {
    /// What the table's version was then, and its values.
    version: u64,
    keys: Column,
    /// By value and then by id.
    rows: Vec<u32>,
    /// Each value, in ascending order, with its stretch of those rows.
    stretches: Vec<(u64, [u32; 2])>,
    /// The same by value, for when some are left out.
    by_key: OnceLock<HashMap<u64, [u32; 2]>>,
}

impl Sorted {
    #[inline]
    fn stretch(&self, key: u64) -> Option<[u32; 2]> {
        let guess = self.stretches.get(key.wrapping_sub(self.stretches.first()?.0) as usize).filter(|it| it.0 == key);
        let by_key = || self.by_key.get_or_init(|| self.stretches.iter().copied().collect()).get(&key).copied();
        guess.map(|it| it.1).or_else(by_key)
    }
}

impl Groups {
    /// That of so many own `rows` of a table with this `version`, and of its ghosts. Most of an `earlier` one may still hold.
    pub fn new(
        values: &Values,
        (rows, version): (u32, u64),
        (column, key): (usize, Option<&Key>),
        earlier: Option<Self>,
    ) -> Self {
        let words = key.map(|key| Column::of_words(DataType::Int, values.words_of(key, 0..rows as usize).into_iter()));
        let words = words.as_ref().unwrap_or_else(|| &values.columns[column]);
        let holds = |own: &Arc<Sorted>| own.version == version && words.begins_with(&own.keys, rows as usize);
        let own = earlier.map(|it| it.own).filter(holds).unwrap_or_else(|| {
            let mut sorted = Vec::from_iter(0..rows);
            let keys = words.select(&sorted, 1);
            sorted.retain(|&row| keys.word(row) != NOBODY);
            sorted.sort_unstable_by_key(|&row| (keys.word(row), values.ids[row as usize]));
            let (mut stretches, mut end) = (Vec::new(), 0);
            for group in sorted.chunk_by(|&a, &b| keys.word(a) == keys.word(b)) {
                stretches.push((keys.word(group[0]), [end, end + group.len() as u32]));
                end += group.len() as u32;
            }
            Arc::new(Sorted { version, keys, rows: sorted, stretches, by_key: OnceLock::new() })
        });
        let mut groups = Self { column, key: key.cloned(), own, others: HashMap::default() };
        (rows..values.ids.len() as u32).for_each(|row| _ = groups.note(values, row));
        groups
    }

    /// Notes that a `row` is new or may have another value, and says whether it is.
    pub fn note(&mut self, values: &Values, row: u32) -> bool {
        let key = values.key(self.key.as_ref(), self.column, row);
        let is_indexed = (row as usize) < self.own.keys.slots() && self.own.keys.word(row) == key;
        if key != NOBODY && !is_indexed {
            self.others.entry(key).or_default().push(row);
        }
        !is_indexed || !self.others.is_empty()
    }

    /// Adds the rows that have this `key` to `found`, in order of id, as far as they are `wanted`.
    pub fn list(&self, values: &Values, key: u64, wanted: impl Fn(u32) -> bool, found: &mut Vec<u32>) {
        let ([start, end], first) = (self.own.stretch(key).unwrap_or_default(), found.len());
        let is_member = |&&row: &&u32| values.key(self.key.as_ref(), self.column, row) == key && wanted(row);
        found.extend(self.own.rows[start as usize..end as usize].iter().filter(is_member));
        if let Some(others) = self.others.get(&key) {
            let mut all = found.split_off(first);
            all.extend(others.iter().filter(is_member));
            all.sort_unstable_by_key(|&row| values.ids[row as usize]);
            all.dedup();
            found.append(&mut all);
        }
    }
}
