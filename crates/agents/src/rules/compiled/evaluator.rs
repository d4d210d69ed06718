//! Running a program for one chunk of members after another.

use super::{
    graph::{Operation, Reaction, Source},
    kernels::Kernel,
    loading::{self, Block},
    program::{Compiled, Instruction, Program},
    register::{FEWEST_TO_VECTORISE, Register, rows_of, word_at},
};
use crate::{
    plan::{Query, Rule, Turns, grid::Grid},
    rules::{
        decisions::Decisions,
        looking::{Answer, Looker},
        near::Candidates,
    },
    storage::{
        column::{Column, as_stretch},
        values::Values,
    },
};
use clp::sync::lock;
use ddm::vectorised;
use smallvec::SmallVec;
use std::{ops::Range, sync::atomic::Ordering::Relaxed};

/// A chunk ends at so many members or pairs. Its registers then stay in the processor's nearest caches, and choosing an
/// operation costs little beside running it.
const MOST_MEMBERS: usize = 512;
const MOST_PAIRS: usize = 1024;

/// Why the rule itself must be given a chunk.
#[derive(Clone, Copy, PartialEq)]
pub enum Doubt {
    None,
    /// It may warn or raise. If it does not raise, the program's results hold.
    Arithmetic,
    /// The program has no results.
    Refusal,
}

/// A program at work in one phase.
pub struct Evaluator<'p> {
    program: &'p Program,
    inputs: &'p [u64],
    registers: Vec<Register>,
    answers: Vec<Answer>,
    /// For each query, whether the program reads more of the others than their ids.
    reads: Vec<bool>,
    candidates: Candidates,
    is_stencil: bool,
    /// The seed that the prologue has been run with.
    seed: Option<u64>,
    /// The instructions that have met their first fault to warn of, in this chunk.
    warnings: Vec<&'p Instruction>,
}

/// Some members, and what they see.
struct Chunk<'a> {
    looker: &'a Looker<'a>,
    members: &'a [u32],
    /// Their slots, if those follow each other.
    stretch: Option<Range<usize>>,
    /// Those that they are, if the program is a stencil.
    block: Option<Block<'a>>,
    answers: &'a [Answer],
}

impl<'p> Evaluator<'p> {
    pub fn new(Compiled { program, inputs }: &'p Compiled, rule: &Rule) -> Self {
        let mut registers = lock(&program.spare_registers).pop().unwrap_or_default();
        registers.resize_with(program.register_count, Register::default);
        // Other queries are answered even if nothing reads them, since they can fail.
        let answer = |(number, query): (usize, &Query)| match (program.lists(number), program.counts(number)) {
            // Turns need to know whom an agent has seen.
            _ if rule.turns == Turns::Exact => Answer::listing(),
            (true, _) => Answer::listing(),
            (false, false) if matches!(query, Query::Cells { .. }) => Answer::skipping(),
            _ => Answer::counting(),
        };
        let answers = rule.queries.iter().enumerate().map(answer).collect();
        let (candidates, warnings, is_stencil) = (Candidates::default(), Vec::new(), program.is_stencil());
        let reads = (0..rule.queries.len()).map(|query| program.reads_columns(query)).collect();
        Self { program, inputs, registers, answers, reads, candidates, is_stencil, seed: None, warnings }
    }

    /// What the queries have found for the last chunk.
    pub fn answers(&self) -> &[Answer] {
        &self.answers
    }

    /// Gives that to `others`, which may be empty. They must all be listed.
    pub fn swap_answers(&mut self, others: &mut Vec<Answer>) {
        others.resize_with(self.answers.len(), Answer::listing);
        std::mem::swap(&mut self.answers, others);
    }

    pub fn reads_columns(&self, query: usize) -> bool {
        self.reads[query]
    }

    /// Runs the program for the first few of `members`, and returns how many those are.
    pub fn run(&mut self, looker: &Looker, members: &[u32]) -> Result<(usize, Doubt), String> {
        let (kind, table) = looker.table(looker.rule().kind);
        let block = kind.as_cells().filter(|_| self.is_stencil).map(|grid| Block::new(grid, table, members[0]));
        let (most, most_pairs) = block.as_ref().map_or((MOST_MEMBERS, MOST_PAIRS), |block| (block.cells(), usize::MAX));
        let members = &members[..most.min(members.len())];
        let members = &members[..looker.answer_all(members, most_pairs, &mut self.candidates, &mut self.answers)?];
        let chunk = Chunk {
            looker,
            members,
            block,
            stretch: as_stretch(members).filter(|_| looker.do_members_ascend()),
            answers: &self.answers,
        };
        let is_new = self.seed.replace(looker.round.seed) != Some(looker.round.seed);
        let (program, mut doubt) = (self.program, Doubt::None);
        self.warnings.clear();
        for instruction in program.prologue.iter().filter(|_| is_new).chain(&program.body) {
            let (before, rest) = self.registers.split_at_mut(instruction.out);
            let Some((out, after)) = rest.split_first_mut() else { continue };
            let words = |&at: &usize| before.get(at).unwrap_or_else(|| &after[at - before.len() - 1]).words();
            // Most are functions of a few words or of one, for which the choosing must be quick.
            let outcome = match (&instruction.operation, &instruction.operands[..]) {
                (Operation::Kernel(Kernel::Map(function)), [a, rest @ ..]) => {
                    function.run([words(a), words(rest.first().unwrap_or(a))], out);
                    continue;
                }
                (Operation::Watch { .. }, [_, result, ..]) if are_finite(words(result)) => continue,
                (operation, operands) if operands.len() <= 4 => {
                    let mut all = [&[][..]; 4];
                    all.iter_mut().zip(operands).for_each(|(all, operand)| *all = words(operand));
                    chunk.run((program, self.inputs), *operation, &all[..operands.len()], out)
                }
                (operation, more) => {
                    chunk.run((program, self.inputs), *operation, &Vec::from_iter(more.iter().map(words)), out)
                }
            };
            match outcome {
                None => return Ok((members.len(), Doubt::Refusal)),
                Some(Reaction::Ignore) => {}
                Some(Reaction::Warn) if instruction.has_warned.load(Relaxed) => {}
                Some(reaction) => {
                    self.warnings.extend((reaction == Reaction::Warn).then_some(instruction));
                    doubt = Doubt::Arithmetic;
                }
            }
        }
        Ok((members.len(), doubt))
    }

    /// Notes that the rule has been given the last chunk, and has not raised.
    pub fn note_warnings(&self) {
        self.warnings.iter().for_each(|instruction| instruction.has_warned.store(true, Relaxed));
    }

    /// Decisions of nobody yet, with room for so many `members` whose columns are like these `values`.
    pub fn no_decisions(&self, values: &Values, members: usize) -> Decisions {
        let column = |&(at, _): &(usize, _)| (at, Column::with_capacity(values.columns[at].sort(), members));
        Decisions { writes: self.program.writes.iter().map(column).collect(), ..Decisions::default() }
    }

    /// Makes `decisions` those of the last chunk, which had so many `members`.
    pub fn replace(&self, looker: &Looker, members: usize, decisions: &mut Decisions) {
        if !decisions.writes.iter().map(|write| write.0).eq(self.program.writes.iter().map(|write| write.0)) {
            *decisions = self.no_decisions(&looker.table(looker.rule().kind).1.values, members);
        }
        decisions.writes.iter_mut().for_each(|(_, column)| column.truncate(0));
        decisions.intents.clear();
        self.report(0..members, decisions);
    }

    /// Adds what the last chunk has decided. Its members are these of the `decisions`.
    pub fn report(&self, members: Range<usize>, decisions: &mut Decisions) {
        for ((_, column), &(_, register)) in decisions.writes.iter_mut().zip(&self.program.writes) {
            match self.registers[register].words() {
                &[word] => column.extend_words(std::iter::repeat_n(word, members.len())),
                words => vectorised!(column.extend_words(words.iter().copied())),
            }
        }
        let mut words = SmallVec::<[u64; 8]>::new();
        for (deed, registers) in &self.program.deeds {
            for (at, &row) in self.registers[registers[0]].words().iter().enumerate() {
                words.clear();
                registers[1..].iter().for_each(|&it| words.push(word_at(self.registers[it].words(), at)));
                decisions.intents.push((members.start as u32 + row as u32, deed.intent(&words)));
            }
        }
    }
}

impl Drop for Evaluator<'_> {
    fn drop(&mut self) {
        lock(&self.program.spare_registers).push(std::mem::take(&mut self.registers));
    }
}

impl Chunk<'_> {
    /// Returns what NumPy would do about the worst fault of arithmetic, or nothing if the rule would fail.
    fn run(
        &self,
        (program, inputs): (&Program, &[u64]),
        operation: Operation,
        operands: &[&[u64]],
        out: &mut Register,
    ) -> Option<Reaction> {
        let holds_anywhere = || operands[0].iter().fold(0, |any, flag| any | flag) != 0;
        match operation {
            Operation::Kernel(kernel) => kernel.run(operands, out).then_some(())?,
            Operation::Constant(word) => out.resize(1)[0] = word as u64,
            Operation::Input(number) => out.resize(1)[0] = *inputs.get(number)?,
            Operation::Seed => out.resize(1)[0] = self.looker.round.seed,
            Operation::Singles => out.set((0..self.members.len()).map(|member| member as u64 + 1)),
            Operation::Ends(query) => out.set(self.answers[query].ends.iter().map(|&end| end as u64)),
            Operation::Slots(source) => self.slots(source, out),
            Operation::Column(Source::Members, column) if self.members.len() > 1 && self.stretch.is_some() => {
                loading::stretch(&self.values(Source::Members)?.0.columns[column], self.stretch.clone()?, out)
            }
            Operation::Column(Source::Members, _)
            | Operation::Id(Source::Members)
            | Operation::Cell(Source::Members, _) => {
                self.load(operation, self.members.iter().map(|&slot| slot as usize), out)?
            }
            Operation::Column(..) | Operation::Id(_) | Operation::Cell(..) => {
                self.load(operation, operands[0].iter().map(|&slot| slot as usize), out)?
            }
            Operation::Shifted(column, offset) => self.block.as_ref()?.shifted(column, offset, out)?,
            Operation::HasCell(offset) => self.block.as_ref()?.has_cell(offset, out)?,
            Operation::LookUp(table) => {
                // An index that is out of range is refused apart from this, unless its row does not count.
                let table = &program.tables[table][..];
                out.set(operands[0].iter().map(|&at| table.get(at as usize).copied().unwrap_or(0)));
            }
            Operation::Foreign(function) => {
                let whole = |operand: &&[u64]| (0..rows_of(operands)).map(|row| word_at(operand, row)).collect();
                out.set(program.foreign[function](&Vec::from_iter(operands.iter().map(whole)))?.into_iter());
            }
            Operation::Refuse => (!holds_anywhere()).then_some(())?,
            Operation::Alarm(reaction) if holds_anywhere() => return Some(reaction),
            Operation::Alarm(_) => {}
            Operation::Watch { divide, over, invalid } => return Some(worst_fault(operands, [divide, over, invalid])),
        }
        Some(Reaction::Ignore)
    }

    fn slots(&self, source: Source, out: &mut Register) {
        let places;
        let slots = match source {
            Source::Members => self.members,
            Source::Others(query) => &self.answers[query].slots,
            Source::Links(query) => {
                places = self.looker.link_places(&self.looker.rule().queries[query], self.members);
                &places
            }
        };
        vectorised!(out.set(slots.iter().map(|&slot| slot.into())));
    }

    /// With the grid, if they are its cells.
    #[inline(always)]
    fn values(&self, source: Source) -> Option<(&Values, Option<&Grid>)> {
        let rule = self.looker.rule();
        match source {
            Source::Members => {
                let (kind, table) = self.looker.table(rule.kind);
                Some((&table.values, kind.as_cells()))
            }
            Source::Others(query) => self.looker.others(&rule.queries[query]).ok(),
            Source::Links(query) => Some((self.looker.link_values(&rule.queries[query])?, None)),
        }
    }

    #[inline(always)]
    fn load(
        &self,
        operation: Operation,
        slots: impl ExactSizeIterator<Item = usize>,
        out: &mut Register,
    ) -> Option<()> {
        match operation {
            // A list of links lacks its columns while it is empty.
            _ if slots.len() == 0 => _ = out.resize(0),
            Operation::Column(source, column) => loading::gather(&self.values(source)?.0.columns[column], slots, out),
            Operation::Id(source) => match self.values(source)? {
                (values, Some(grid)) => loading::of_cells((grid, values), slots, out, |cell| grid.id_of(cell)),
                (values, None) => out.set(slots.map(|slot| values.ids[slot])),
            },
            Operation::Cell(source, axis) => {
                let (values, grid) = self.values(source)?;
                loading::of_cells((grid?, values), slots, out, |cell| cell[axis] as u64)
            }
            _ => return None,
        }
        Some(())
    }
}

#[inline(always)]
fn are_finite(words: &[u64]) -> bool {
    // Only an exponent with all bits set carries into the sign.
    let carries = |word: &u64| (word & f64::INFINITY.to_bits()) + (1 << 52);
    match words {
        _ if words.len() < FEWEST_TO_VECTORISE => words.iter().all(|&word| f64::from_bits(word).is_finite()),
        _ => vectorised!(words.iter().map(carries).fold(0, |any, carry| any | carry)) >> 63 == 0,
    }
}

/// The reaction to the worst fault behind the result of a `Watch`.
#[cold]
fn worst_fault(operands: &[&[u64]], [divide, over, invalid]: [Reaction; 3]) -> Reaction {
    let reaction = |row: usize| {
        let result = f64::from_bits(word_at(operands[1], row));
        let causes = || operands[2..].iter().map(|operand| f64::from_bits(word_at(operand, row)));
        match () {
            _ if result.is_finite() || word_at(operands[0], row) == 0 || causes().any(f64::is_nan) => Reaction::Ignore,
            _ if result.is_nan() => invalid,
            _ if causes().any(f64::is_infinite) => Reaction::Ignore,
            // The pole of `log1p` is at -1, and those of the other functions at 0.
            _ if causes().any(|cause| cause == 0.0 || cause == -1.0) => divide,
            _ => over,
        }
    };
    (0..rows_of(operands)).map(reaction).max().unwrap_or(Reaction::Ignore)
}
