//! Reading an instance's files line by line. The caller knows the file and the line, and adds them to any error.

use super::instance::{Info, Instance};
use crate::{Error, Result, error::ensure, laboratory::matching::Side};

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"' | '\u{1a}')).filter(|word| !word.is_empty())
}

fn whole<T: std::str::FromStr>(word: &str) -> Result<T> {
    word.parse().map_err(|_| {
        Error::new(format_args!("\"{word:.40}\" is not a whole number in the range that its place allows"))
    })
}

/// Reads `info.txt`.
#[derive(Debug, Default)]
pub struct InfoReader(Vec<u64>);

impl InfoReader {
    /// Takes the next line.
    pub fn line(&mut self, line: &str) -> Result<()> {
        for word in words(line).take_while(|word| !word.starts_with('#')) {
            ensure!(self.0.len() < 4, "\"{word:.40}\" comes after the steps, dimensions, subscriptions and updates");
            self.0.push(whole(word)?);
            let or_least = |at: usize| self.0.get(at).copied().unwrap_or(1);
            Info::new(or_least(0), or_least(1), or_least(2), or_least(3))?;
        }
        Ok(())
    }

    /// Ends the file.
    pub fn finish(self) -> Result<Info> {
        ensure!(
            self.0.len() == 4,
            "it ends after {} of its 4 numbers: steps, dimensions, subscriptions, updates",
            self.0.len()
        );
        Info::new(self.0[0], self.0[1], self.0[2], self.0[3])
    }
}

/// Reads an `input-N.txt`. Its memory follows the rows that it has seen, not those that `info.txt` claims.
#[derive(Debug)]
pub struct StepReader {
    info: Info,
    before: Option<Instance>,
    side: Option<Side>,
    /// For each side, the ids of the rows, their intervals, and a bit for each id.
    ids: [Vec<usize>; 2],
    bounds: [Vec<[i64; 2]>; 2],
    seen: [Vec<u64>; 2],
}

fn plural(side: Side) -> &'static str {
    if side == Side::Update { "updates" } else { "subscriptions" }
}

impl StepReader {
    /// For `input-0.txt`, which lists every extent.
    pub fn first(info: Info) -> Self {
        Self {
            info,
            before: Default::default(),
            side: Default::default(),
            ids: Default::default(),
            bounds: Default::default(),
            seen: Default::default(),
        }
    }

    /// For the step after `instance`.
    pub fn after(instance: Instance) -> Self {
        let info = instance.info;
        Self { before: Some(instance), ..Self::first(info) }
    }

    /// Takes the next line.
    pub fn line(&mut self, line: &str) -> Result<()> {
        let Some(first) = words(line).next() else { return Ok(()) };
        if !first.starts_with(|c: char| c.is_ascii_digit()) {
            let is_comment = first.starts_with('#');
            let title = words(line.trim_start_matches(['#', ' ', '\t', '"'])).next().unwrap_or_default().to_lowercase();
            let is_named = |side: &Side| {
                title.trim_end_matches([':', 's']) == plural(*side).trim_end_matches('s')
                    || (!is_comment && title == plural(*side)[..1])
            };
            let named = [Side::Update, Side::Subscription].into_iter().find(is_named);
            ensure!(
                named.is_some() || is_comment || self.side.is_none(),
                "\"{first:.40}\" is no id, and starts no section"
            );
            self.side = named.or(self.side);
            return Ok(());
        }
        let side = self.side.ok_or_else(|| Error::new("a row comes before any line #Subscriptions or #Updates"))?;
        let id = whole::<usize>(first)?;
        let count = self.info.count(side);
        let kind = plural(side);
        ensure!(id < count, "the id {id} is too high: info.txt has only {count} {kind}");
        let numbers = words(line).skip(1).take_while(|word| !word.starts_with('#'));
        let numbers = numbers.map(whole).collect::<Result<Vec<i64>>>()?;
        let needed = 2 * self.info.dimensions;
        ensure!(numbers.len() == needed, "the id must have {needed} numbers after it, and has {}", numbers.len());
        let intervals = numbers.as_chunks::<2>().0;
        for (dimension, [low, high]) in (1..).zip(intervals) {
            ensure!(low <= high, "on dimension {dimension}, the low bound {low} is above the high bound {high}");
        }
        let seen = &mut self.seen[side as usize];
        seen.resize(seen.len().max(id / 64 + 1), 0);
        ensure!(seen[id / 64] >> (id % 64) & 1 == 0, "the id {id} comes twice among the {kind}");
        seen[id / 64] |= 1 << (id % 64);
        self.ids[side as usize].push(id);
        self.bounds[side as usize].extend(intervals);
        Ok(())
    }

    /// Ends the file, and returns the instance at its step.
    pub fn finish(self) -> Result<Instance> {
        let Self { info, before, ids, bounds, .. } = self;
        for side in [Side::Subscription, Side::Update].into_iter().filter(|_| before.is_none()) {
            let found = ids[side as usize].len();
            let count = info.count(side);
            ensure!(found == count, "it ends with {found} of the {count} {} that info.txt names", plural(side));
        }
        let mut instance = before.unwrap_or_else(|| Instance { info, bounds: bounds.clone() });
        for ((ids, rows), all) in ids.iter().zip(&bounds).zip(&mut instance.bounds) {
            for (id, row) in ids.iter().zip(rows.chunks(info.dimensions)) {
                all[id * info.dimensions..][..info.dimensions].copy_from_slice(row);
            }
        }
        Ok(instance)
    }
}
