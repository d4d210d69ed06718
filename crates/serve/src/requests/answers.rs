//! Packing the answers of a client's LPs into columns.

use super::reading::{Answer, Query, ReadKind, Reads};
use crate::{
    data::columns::take,
    protocol::{limits::MOST_VISITS, wire},
};
use clp::sync::lock;

/// How many answers ahead they are loaded.
const AHEAD: usize = 12;

/// What each read has found. The `answers` are in order of member. It leaves the buffers empty.
pub(crate) fn found(reads: &Reads, answers: &[(usize, Answer)]) -> Result<Vec<wire::Found>, String> {
    if reads.queries().next().is_none() {
        return Ok(Vec::new());
    }
    let mut buffers = Vec::from_iter(reads.buffers.iter().map(lock));
    let found = match buffers.iter().map(|sheet| sheet.len()).sum::<usize>() {
        _ if reads.queries().any(Query::has_seen_too_much) => {
            Err(format!("a range has found over {MOST_VISITS} variables in large areas: look into smaller ones"))
        }
        words if words <= reads.most => {
            Ok(pack(reads, answers, &Vec::from_iter(buffers.iter().map(|sheet| &sheet[..]))))
        }
        _ => {
            Err(format!("the answers have over {} values of 8 bytes (serve.largest_message): ask for less", reads.most))
        }
    };
    for sheet in &mut buffers {
        // What one step has needed is kept for the next, and no longer.
        let used = sheet.len();
        sheet.clear();
        sheet.shrink_to(4 * used);
    }
    found
}

fn pack(reads: &Reads, answers: &[(usize, Answer)], buffers: &[&[u64]]) -> Vec<wire::Found> {
    let words =
        |(_, Answer { shard, words }): &(_, Answer)| &buffers[*shard as usize][words[0] as usize..words[1] as usize];
    let mut all = Vec::from_iter(reads.queries().map(|query| Columns::new(query, answers.len())));
    if reads.queries().all(|query| query.rows.is_none()) {
        // The answers lie in the order of the events, so each is fetched from memory once, and early.
        for (at, answer) in answers.iter().enumerate() {
            answers
                .get(at + AHEAD)
                .map(words)
                .into_iter()
                .flat_map(|it| it.first().into_iter().chain(it.last()))
                .for_each(ddm::prefetch);
            let mut words = words(answer);
            all.iter_mut().for_each(|columns| columns.add(&mut words));
        }
        return all.into_iter().map(Columns::finish).collect();
    }
    let mut unread = Vec::from_iter(answers.iter().map(words));
    let place = |member: usize| match answers.get(member) {
        Some(answer) if answer.0 == member => Some(member),
        _ => answers.binary_search_by_key(&member, |answer| answer.0).ok(),
    };
    for columns in &mut all {
        match &columns.query.rows {
            None => unread.iter_mut().for_each(|words| columns.add(words)),
            Some(rows) => rows.members.iter().for_each(|&member| match place(member as usize) {
                Some(at) => columns.add(&mut unread[at]),
                None => columns.add(&mut &[][..]),
            }),
        }
    }
    all.into_iter().map(Columns::finish).collect()
}

struct Columns<'a> {
    query: &'a Query,
    are_sums: bool,
    has_marks: bool,
    counts: Vec<u8>,
    ids: Vec<u8>,
    marks: Vec<u8>,
    offsets: Vec<Vec<u8>>,
    fields: Vec<Vec<u8>>,
}

#[inline]
fn copy_word(words: &mut &[u64], column: &mut Vec<u8>) -> u64 {
    let word = take(words);
    column.extend_from_slice(&word.to_le_bytes());
    word
}

impl<'a> Columns<'a> {
    fn new(query: &'a Query, awake: usize) -> Self {
        let (are_sums, axes) =
            if let ReadKind::Range(range) = &query.what { (range.sums, range.offsets) } else { (false, 0) };
        let has_marks = matches!(query.what, ReadKind::Notices(_) | ReadKind::Outcomes);
        let rows = query.rows.as_ref().map_or(awake, |rows| rows.members.len());
        let counts = Vec::with_capacity(8 * rows);
        let ids = Vec::new();
        let marks = Vec::new();
        let column = |_| Vec::with_capacity(if are_sums { 8 * rows } else { 0 });
        let [offsets, fields] = [axes, query.wanted.slots.len()].map(|count| (0..count).map(column).collect());
        Self { query, are_sums, has_marks, counts, ids, marks, offsets, fields }
    }

    /// Takes one row's answer off the front of `words`. Where those have run out, it has found nothing.
    #[inline]
    fn add(&mut self, words: &mut &[u64]) {
        let count = copy_word(words, &mut self.counts);
        if self.are_sums {
            self.offsets.iter_mut().for_each(|column| _ = copy_word(words, column));
            return self.fields.iter_mut().for_each(|column| _ = copy_word(words, column));
        }
        for _ in 0..count {
            copy_word(words, &mut self.ids);
            if self.has_marks {
                self.marks.push(take(words) as u8);
            }
            self.offsets.iter_mut().for_each(|column| _ = copy_word(words, column));
            self.query.wanted.pack(words, &mut self.fields);
        }
    }

    fn finish(self) -> wire::Found {
        wire::Found {
            counts: self.counts.into(),
            ids: self.ids.into(),
            values: self.query.wanted.named(self.fields),
            offsets: self.offsets.into_iter().map(Into::into).collect(),
            marks: self.marks.into(),
        }
    }
}
